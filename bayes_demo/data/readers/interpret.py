"""From a sheet's cells to indicators by unit and year, or to one of the other tables."""

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data.countries import plain_words
from bayes_demo.data.panel import RATES
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import companions, labels, layout, naming, publishers, tables
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.keys import keyed_rows
from bayes_demo.data.readers.measures import COUNTS, EVENTS, Rows, count_and_sex
from bayes_demo.data.readers.naming import Column
from bayes_demo.data.readers.options import Declarations, Needs
from bayes_demo.data.readers.roles import UNIT_ROLES, Roles, free_columns, is_text, sample
from bayes_demo.data.readers.sheet import NotATableError, Piece, Series, Sheet, shown
from bayes_demo.errors import InputError


def interpret(sheet: Sheet, declared: Declarations, needs: Needs, *, only_needed: bool) -> Piece:
    """Read a sheet. With `only_needed`, whatever the command cannot use is passed over."""
    own_headings = " ".join(sheet.cells).lower()
    publishers.adapt(sheet)
    subject = declared.for_sheet(sheet)
    roles = layout.arrange(
        sheet, bool(subject or declared.waiting or naming.subject_by_name(sheet)[0])
    )
    measures = _measure_headings(sheet, roles, declared, needs)
    piece = Piece(sheet.label, pd.DataFrame(columns=["name", "kind"]), notes=sheet.notes)
    piece.publisher, piece.credits = sheet.publisher, [sheet.credit] if sheet.credit else []
    wanted = needs if only_needed else Needs()

    if "origin" in roles:
        if "pairs" in wanted:
            piece.tables["pairs"] = tables.pairs(sheet, roles, measures)
    elif "year" not in roles:
        _check_is_attribute_table(sheet, roles, measures)
        if "attributes" in wanted:
            piece.tables["attributes"] = tables.attributes(sheet, roles)
    elif "age" in roles:
        subject = (
            subject
            or sheet.subject
            or ("" if declared.waiting else naming.subject_by_name(sheet)[0])
        )
        measures = tables.spread_indicators(sheet, roles, measures)
        columns = tables.age_columns(sheet, roles, measures, subject, declared)
        columns = [
            column
            for column in columns
            if any(map(wanted.can_use, (column.table, column.measure, column.overall.name)))
        ]
        sheet.unused += [h for h in measures if h not in {column.heading for column in columns}]
        if columns:
            rows = keyed_rows(sheet, roles, measures, [subject])
            piece.units = rows.units
            piece.tables, piece.series = tables.by_age(rows, columns, roles["age"])
    else:
        _read_indicators(piece, sheet, roles, measures, subject, declared, needs, wanted)

    if "year" in roles and "origin" not in roles:
        taken = [roles[role] for role in UNIT_ROLES if role in roles]
        piece.unit_columns = [shown(h) for h in taken if h.lower() in own_headings]
        if sheet.unused:
            unused = dict.fromkeys(shown(heading, str) for heading in sheet.unused)
            sheet.note(f"unused columns: {listing(unused, 40)}.")
    if not (only_needed or piece.series or piece.projections or piece.tables):
        why = " ".join(note for note in sheet.notes if "left out" in note.lower())
        raise NotATableError(f"{sheet.label} yields no values. {why or 'Check its headings.'}")
    return piece


def _measure_headings(
    sheet: Sheet, roles: Roles, declared: Declarations, needs: Needs
) -> list[str]:
    """The columns of values. Any other that holds something and plays no role is unused."""
    free = free_columns(sheet, roles)
    names = {words.snake_case(h) for h in free} | {words.meaning_of(h).name for h in free}
    keys = set(map(plain_words, roles.values()))

    def is_measure(heading: str) -> bool:
        if declared.for_column(heading) or words.meaning_of(heading).known or heading == "value":
            return True
        asked = needs.asks_for(words.snake_case(heading))
        is_key = words.role_of(heading)[0] in ("code", "year", "part", "day", "age", "sex")
        if (is_key or words.is_auxiliary(heading)) and not asked:
            return False
        return not is_text(sheet.cells[heading])

    measures = [heading for heading in free if is_measure(heading)]
    named = [h for h in measures if not h.startswith("Unnamed: ") or declared.for_column(h)]
    measures = named or measures[-1:]
    for heading in free:
        name = words.snake_case(heading)
        # A key's second spelling, such as "Year Code" beside "Year", says nothing more.
        is_twin = (words.code_stem(heading) or plain_words(heading)) in keys
        is_source = name.endswith("_source") and name.removesuffix("_source") in names
        if heading in measures or is_twin or is_source:
            continue
        if texts := sample(sheet.cells[heading]):
            # A column with one value may say that all the rows are a part of the whole.
            texts = [text for text in texts if not labels.is_everyone(text)]
            narrows = words.is_grouping(heading) and not words.is_auxiliary(heading)
            if narrows and len(texts) == 1 and not words.role_of(heading)[0]:
                heading = f"{heading} ({quoted(texts[0])})"
            sheet.unused.append(heading)
    return measures


def _check_is_attribute_table(sheet: Sheet, roles: Roles, measures: list[str]) -> None:
    keys = [roles[role] for role in UNIT_ROLES if role in roles]
    over_time = any(
        words.meaning_of(h).name in ("cbr", "cdr", "births", "deaths") for h in measures
    )
    named = any(words.role_of(heading)[0] for heading in keys)
    if over_time or not named or sheet.cells.duplicated(keys).mean() > 0.5:
        raise NotATableError(
            f"{sheet.label} has no year column and no years as headings; its headings are "
            f"{listing(map(quoted, sheet.cells))}. Start it with a row such as country, year, "
            "cbr, cdr."
        )


def _read_indicators(
    piece: Piece,
    sheet: Sheet,
    roles: Roles,
    measures: list[str],
    subject: str,
    declared: Declarations,
    needs: Needs,
    wanted: Needs,
) -> None:
    if not measures:
        raise NotATableError(f"{sheet.label} has no column of numbers. Add one, such as cbr.")
    self_describing = not ("indicator" in roles or subject or declared.waiting or sheet.publisher)
    if self_describing and not any(
        wanted.may_be_under(declared.for_column(h) or h) for h in measures
    ):
        return
    said = [subject, *declared.waiting[:1], *map(declared.for_column, measures)]
    rows = keyed_rows(sheet, roles, measures, said)
    piece.units = rows.units
    columns = list(naming.split_columns(sheet, roles, measures))
    naming.name_columns(sheet, columns, subject, declared)
    naming.settle_rivals(sheet, columns, needs)
    has_rates = any(column.meaning.name in RATES for column in columns)

    for column in columns:
        name = column.meaning.name
        if not (wanted.can_use(count_and_sex(name)[0] or name) or column.own_name in wanted):
            sheet.unused.append(column.heading)
            continue
        sources = companions.source_columns(sheet, roles, column.own_name, name)
        try:
            _read_column(piece, rows, column, sources)
        except InputError as error:
            # Trouble in a column that nothing will use should not stop the run.
            used = name in needs or (needs.can_use(name) and not has_rates)
            essential = used and (column.meaning.known or needs.names is not None)
            if essential or len(columns) == 1:
                raise
            sheet.notes.append(f"Left out {name}. {error}")
    _add_up_sexes(piece, sheet)
    if piece.series:
        _add_attributes(piece, rows, roles, measures, needs)


def _add_attributes(
    piece: Piece, rows: Rows, roles: Roles, measures: list[str], needs: Needs
) -> None:
    names = {h: words.snake_case(h) for h in rows.sheet.cells if h not in measures}
    if "attributes" not in needs and not any(map(needs.asks_for, names.values())):
        return
    traits = companions.traits(rows, roles, measures)
    rows.sheet.unused[:] = [
        h for h in rows.sheet.unused if not (h in traits and needs.asks_for(names[h]))
    ]
    if traits:
        columns = {names[h] + "_2" * (names[h] == "code"): t for h, t in traits.items()}
        piece.tables["attributes"] = pd.DataFrame(columns).rename_axis("code").reset_index()


def _add_up_sexes(piece: Piece, sheet: Sheet) -> None:
    """Counts with a column for each sex and none for both."""
    parts = {count_and_sex(series.name): series.values for series in piece.series}
    for name in [n for n in COUNTS if n not in {series.name for series in piece.series}]:
        if (name, "female") in parts and (name, "male") in parts:
            both = pd.concat(parts[name, sex].assign(sex=sex) for sex in ("female", "male"))
            if len(total := dict(tables.split_by_sex(both, add_up=True))[""]):
                total["value"] /= total["period"] if name in EVENTS else 1
                piece.series.append(Series(name, total, sheet.file, name))
                sheet.note(f"{name} is the sum of the two sexes.")


def _read_column(piece: Piece, rows: Rows, column: Column, sources: list[str]) -> None:
    sheet, meaning = rows.sheet, column.meaning
    multiple: float | FloatArray = 1.0
    if meaning.scale == 1 and (meaning.name in COUNTS or count_and_sex(meaning.name)[0]):
        multiple = sheet.counted_in
    if meaning.scale == 1 and rows.multiples is not None and meaning.name not in RATES:
        stacked = not isinstance(column.rows, slice) or words.says_nothing(column.heading)
        multiple = multiple * rows.multiples[column.rows] if stacked else multiple
    values = rows.numbers(column.cells, column.heading, meaning)
    table = rows.keys.iloc[column.rows].assign(value=values * multiple)
    if column.errors:
        errors = sheet.cells[column.errors].iloc[column.rows]
        table["se"] = rows.numbers(errors, column.errors, meaning) * multiple
    if sources:
        table["row"] = np.arange(len(sheet.cells))[column.rows]
    if sources and words.role_of(sources[0])[0] != "method":
        positions, texts = parse.distinct(sheet.cells[sources[0]].iloc[column.rows])
        table["source"] = pd.Categorical(texts).take(positions)
    if publishers.PROJECTED.search(column.heading):
        table["projection"] = True
    elif sheet.publisher == "Eurostat" and column.cells.dtype == "str":
        table["projection"] |= column.cells.str.contains(r" [a-z]*f").to_numpy()
    if table["value"].hasnans:
        table = table[table["value"].notna().to_numpy()]
    if meaning.name in words.PER_THOUSAND and meaning.scale != 1:
        sheet.note(f"converted {quoted(column.heading)} to a rate per 1,000.")

    for projected, series in ((False, piece.series), (True, piece.projections)):
        chosen = (table["projection"] == projected).to_numpy()
        part = (table if chosen.all() else table[chosen]).drop(columns="projection")
        if not len(part):
            continue
        if not projected:
            rows.check(part, meaning)
        every = companions.observations(rows, part, sources)
        if every is None:
            part = part.drop(columns="row", errors="ignore")
            part = rows.without_duplicates(part, {"value": meaning.name})
        part = rows.in_years(part, meaning.name) if every is None else every
        if not len(part):
            continue
        if meaning.name in EVENTS and (part["period"] > 1).any():
            for name in part.columns.intersection(["value", "se"]):
                part[name] /= part["period"]
            sheet.note(f"{meaning.name} over a period are taken as its total, and given per year.")
        add_up = meaning.name in COUNTS and every is None
        for suffix, of_sex in tables.split_by_sex(part, add_up=add_up):
            found = Series(meaning.name + suffix, of_sex, sheet.file, column.own_name + suffix)
            found.scale = meaning.scale
            if every is not None:
                found.observations = of_sex
                found.values = companions.means(sheet, of_sex, found.name, sources)
            if len(of_sex):
                series.append(found)
