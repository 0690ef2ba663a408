"""From a sheet's cells to indicators by unit and year, or to one of the other tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.data.countries import plain_words
from bayes_demo.data.panel import RATES
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import companions, labels, layout, publishers, tables
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.keys import keyed_rows
from bayes_demo.data.readers.measures import COUNTS, EVENTS, Rows, count_and_sex, looks_like_counts
from bayes_demo.data.readers.options import Declarations, Needs
from bayes_demo.data.readers.roles import UNIT_ROLES, Roles, free_columns, is_text, sample
from bayes_demo.data.readers.sheet import NotATableError, Piece, Series, Sheet, shown
from bayes_demo.data.readers.vocabulary import Meaning
from bayes_demo.errors import InputError


@dataclass
class Column:
    """The cells of one measure: a whole column, or the rows of one indicator."""

    heading: str
    cells: pd.Series
    rows: IntArray | slice
    meaning: Meaning
    own_name: str
    errors: str = ""  # the heading of its standard errors


def interpret(sheet: Sheet, declared: Declarations, needs: Needs, *, only_needed: bool) -> Piece:
    """Read a sheet. With `only_needed`, whatever the command cannot use is passed over."""
    own_headings = " ".join(sheet.cells).lower()
    publishers.adapt(sheet)
    subject = declared.for_sheet(sheet)
    roles = layout.arrange(sheet, bool(subject or declared.waiting or _subject_by_name(sheet)[0]))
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
            subject or sheet.subject or ("" if declared.waiting else _subject_by_name(sheet)[0])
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
            rows = keyed_rows(sheet, roles, measures, subject)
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


def _subject_by_name(sheet: Sheet) -> tuple[str, str]:
    """The indicator that the sheet's name, title or file name mentions, and which of them."""
    places = [(sheet.tab, "sheet's name"), *((t, "title") for t in sheet.title.split("\n"))]
    found = [
        (words.mentioned(text), text, at) for text, at in (*places, (sheet.file, "file's name"))
    ]
    for name, text, at in sorted(found, key=lambda entry: entry[0] in COUNTS):
        if name:
            multiple = words.multiple_in(f"{text} {sheet.title}") if name in COUNTS else 1
            return name + {1e3: " thousands", 1e6: " millions"}.get(multiple, ""), at
    return "", ""


def _split_columns(sheet: Sheet, roles: Roles, measures: list[str]) -> Iterator[Column]:
    """Each measure's cells. With an indicator column, the values under each of its labels."""
    errors = companions.standard_errors(measures)
    measures = [heading for heading in measures if heading not in errors.values()]
    values = [heading for heading in measures if words.says_nothing(heading)]
    stacked = "indicator" in roles and (values or len(measures) == 1)
    if stacked or (len(values) == 1 and "measured in" in roles):
        value, index = (values or measures)[0], sheet.cells.index
        measures = [heading for heading in measures if heading != value]
        names = (
            sheet.cells[roles["indicator"]] if "indicator" in roles else pd.Series("value", index)
        )
        if "measured in" in roles:
            names = names.astype("str") + "\x01" + sheet.cells[roles["measured in"]].astype("str")
            names = pd.Series(parse.mapped(names, lambda t: words.with_unit(*t.split("\x01"))))
        positions, texts = parse.distinct(names)
        text_of, lowered = pd.factorize(pd.Series([parse.without_marks(t).lower() for t in texts]))
        for group, rows in pd.Series(positions).groupby(text_of[positions]).indices.items():
            meaning = words.meaning_of(texts[positions[rows[0]]])
            label, cells = lowered[group], sheet.cells[value].iloc[rows]
            yield Column(
                label, cells, rows, meaning, words.snake_case(label), errors.get(value, "")
            )
    for heading in measures:
        meaning, own_name = words.meaning_of(heading), words.snake_case(heading)
        cells = sheet.cells[heading]
        yield Column(heading, cells, slice(None), meaning, own_name, errors.get(heading, ""))


def _name_columns(
    sheet: Sheet, columns: list[Column], subject: str, declared: Declarations
) -> None:
    """Settle each column's indicator, from the user's word, its heading or the file's name."""
    for column in columns:
        if name := declared.for_column(column.heading):
            column.meaning = words.meaning_of(name)._replace(rank=-1, known=True)
    sexes = labels.read_sexes([c.heading for c in columns if not c.meaning.known])
    by_sex = set(sexes.values()) >= {"female", "male"}
    blank = [
        column
        for column in columns
        if not column.meaning.known
        and (words.says_nothing(column.heading) or (by_sex and sexes[column.heading]))
    ]
    unclear = blank if by_sex else blank[:1] + [c for c in blank[1:] if _per(c)]
    # Our World in Data rewords its headings, but names each file after its chart.
    charted = sheet.publisher == "Our World in Data" and words.mentioned(sheet.file) in RATES
    lone = len(columns) == 1
    if lone and (subject or (not columns[0].meaning.known and (declared.waiting or charted))):
        unclear = columns
    elif not by_sex and any(column.meaning.known for column in columns) and not subject:
        return
    if not unclear:
        if subject and not any(column.meaning.rank < 0 for column in columns):
            raise sheet.error(
                f"there are several columns ({listing(c.heading for c in columns)}). Say which "
                f"one holds {subject} with --indicator COLUMN={subject}."
            )
        return

    subject = subject or sheet.subject or declared.take_next()
    if not subject:
        subject, where = _subject_by_name(sheet)
        # A file called "births" may hold counts or rates; only large numbers settle it.
        if subject in COUNTS and not any(_per(c) or looks_like_counts(c.cells) for c in unclear):
            subject = ""
        if not subject and sheet.likely_subject:
            subject, where = sheet.likely_subject, "publisher's layout"
        held = subject in {column.meaning.name for column in columns if column.meaning.known}
        if (held or not subject) and len(blank) < len(columns) and unclear[0].own_name != "value":
            return  # beside columns that have names, "men" or "mean" is a name too
        if not subject:
            raise NotATableError(
                f"{sheet.label} does not say what its values are. Say so with --indicator "
                f'"{sheet.tab or sheet.file}=cbr" (or cdr, births, deaths, population, '
                'gdp_per_head); in Python, indicator="cbr".'
            )
        sheet.note(f"the {where} says that the values are {subject}.")
    for column in unclear:
        as_rate = words.meaning_of(f"{subject} {_per(column)}")
        column.meaning = meaning = as_rate if as_rate.known else words.meaning_of(subject)
        column.own_name = meaning.name
        if (sex := sexes.get(column.heading)) in ("female", "male"):
            column.own_name = f"{meaning.name}_{sex}"
            column.meaning = Meaning(column.own_name, scale=meaning.scale)


def _per(column: Column) -> str:
    return words.denominator_in(column.heading) if words.says_nothing(column.heading) else ""


def _settle_rivals(sheet: Sheet, columns: list[Column], needs: Needs) -> None:
    """Where columns claim the same indicator, the best keeps it and the rest their own names."""
    holders: dict[tuple[str, bool], Column] = {}
    for column in sorted(columns, key=lambda c: (c.meaning.rank, c.own_name != c.meaning.name)):
        name = column.meaning.name
        holder = holders.setdefault(
            (name, bool(publishers.PROJECTED.search(column.heading))), column
        )
        if holder is column:
            continue
        column.meaning = Meaning(column.own_name if column.own_name != name else f"{name}_2")
        if name in needs and holder.own_name != name:
            sheet.note(
                f"{name} is {quoted(holder.heading)}. To use {quoted(column.heading)} instead, "
                f"add --indicator {column.own_name}={name}."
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
    rows = keyed_rows(sheet, roles, measures, subject or next(iter(declared.waiting), ""))
    piece.units = rows.units
    columns = list(_split_columns(sheet, roles, measures))
    _name_columns(sheet, columns, subject, declared)
    _settle_rivals(sheet, columns, needs)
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
    names = {heading: words.snake_case(heading) for heading in rows.sheet.cells}
    if "attributes" not in needs and not any(
        map(needs.asks_for, set(names.values()) - set(map(words.snake_case, measures)))
    ):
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
    if meaning.name in RATES and meaning.scale != 1:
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
            if every is not None:
                found.observations = of_sex
                found.values = companions.means(sheet, of_sex, found.name, sources)
            if len(of_sex):
                series.append(found)
