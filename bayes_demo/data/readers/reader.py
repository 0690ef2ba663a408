"""The one reader: it carries out a description, and chooses no column itself."""

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.data.panel import RATES
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import companions, ranges, tables
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.keys import keyed_rows
from bayes_demo.data.readers.measures import EVENTS, Rows, count_and_sex
from bayes_demo.data.readers.options import Needs
from bayes_demo.data.readers.sheet import (
    LABELS,
    Column,
    Description,
    Piece,
    Roles,
    Series,
    Sheet,
    shown,
)
from bayes_demo.data.readers.vocabulary import COUNTS
from bayes_demo.errors import InputError


def carry_out(sheet: Sheet, description: Description, needs: Needs, wanted: Needs) -> Piece:
    """Read what is `wanted`. A fault outside what the command `needs` is only noted."""
    roles = description.roles
    piece = Piece(sheet.label, pd.DataFrame(columns=["name", "kind"]), notes=sheet.notes)
    piece.publisher, piece.credits = sheet.publisher, [sheet.credit] if sheet.credit else []
    if "origin" in roles or "year" not in roles:
        if "origin" in roles and "pairs" in wanted:
            piece.tables["pairs"] = tables.pairs(sheet, roles, description.measures)
        elif "origin" not in roles and "attributes" in wanted:
            piece.tables["attributes"] = tables.attributes(sheet, roles)
        return piece
    if description.by_age:
        rows = keyed_rows(sheet, description)
        piece.units = rows.units
        piece.tables, piece.series = tables.by_age(rows, description.by_age, roles["age"])
    elif description.columns:
        _read_indicators(piece, keyed_rows(sheet, description), description, needs, wanted)
    if sheet.unused:
        unused = dict.fromkeys(shown(heading, str) for heading in sheet.unused)
        sheet.note(f"unused columns: {listing(unused, 40)}.")
    return piece


def _read_indicators(
    piece: Piece, rows: Rows, description: Description, needs: Needs, wanted: Needs
) -> None:
    sheet, roles, columns = rows.sheet, description.roles, description.columns
    piece.units = rows.units
    has_rates = any(column.meaning.name in RATES for column in columns)
    stacked = sheet.cells.groupby(LABELS, observed=True).indices if LABELS in sheet.cells else {}
    for column in columns:
        name = column.meaning.name
        if not (wanted.can_use(count_and_sex(name)[0] or name) or column.own_name in wanted):
            sheet.unused.append(column.heading)
            continue
        sources = companions.source_columns(sheet, roles, column.own_name, name)
        at = stacked.get(column.heading, slice(0)) if column.stacked_in else slice(None)
        try:
            _read_column(piece, rows, column, at, sources)
        except InputError as error:
            # Trouble in a column that nothing will use should not stop the run.
            used = name in needs or (needs.can_use(name) and not has_rates)
            essential = used and (column.meaning.known or needs.names is not None)
            if essential or len(columns) == 1:
                raise
            sheet.notes.append(f"Left out {name}. {error}")
    _add_up_sexes(piece, sheet)
    if piece.series:
        _add_attributes(piece, rows, roles, description.measures, needs)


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
        columns = {"code_2" if names[h] == "code" else names[h]: t for h, t in traits.items()}
        piece.tables["attributes"] = pd.DataFrame(columns).rename_axis("code").reset_index()


def _add_up_sexes(piece: Piece, sheet: Sheet) -> None:
    """Counts with a column for each sex and none for both."""
    parts = {count_and_sex(series.name): series.values for series in piece.series}
    for name in [n for n in COUNTS if n not in {series.name for series in piece.series}]:
        if (name, "female") in parts and (name, "male") in parts:
            both = pd.concat(parts[name, sex].assign(sex=sex) for sex in ("female", "male"))
            if len(total := dict(tables.split_by_sex(both, add_up=True))[""]):
                total["value"] /= total["period"] if name in EVENTS else 1
                piece.series.append(Series(name, total, sheet.told.file, name))
                sheet.note(f"{name} is the sum of the two sexes.")


def _read_column(
    piece: Piece, rows: Rows, column: Column, at: IntArray | slice, sources: list[str]
) -> None:
    sheet, meaning = rows.sheet, column.meaning
    cells = sheet.cells[column.stacked_in or column.heading].iloc[at]
    multiple: float | FloatArray = 1.0
    if scale := sheet.scale_of(column.heading, meaning.name):
        meaning = meaning._replace(scale=scale)
    elif meaning.scale == 1:
        if meaning.name in COUNTS or count_and_sex(meaning.name)[0]:
            multiple = sheet.counted_in
        is_unnamed = column.stacked_in or words.says_nothing(column.heading)
        if rows.multiples is not None and meaning.name not in RATES and is_unnamed:
            multiple = multiple * rows.multiples[at]
    values = rows.numbers(cells, column.heading, meaning)
    table = rows.keys.iloc[at].assign(value=values * multiple)
    if column.errors:
        errors = sheet.cells[column.errors].iloc[at]
        table["se"] = rows.numbers(errors, column.errors, meaning) * multiple
    if sources:
        table["row"] = np.arange(len(sheet.cells))[at]
    if sources and words.role_of(sources[0])[0] != "method":
        positions, texts = parse.distinct(sheet.cells[sources[0]].iloc[at])
        table["source"] = pd.Categorical(texts).take(positions)
    if words.PROJECTED.search(column.heading):
        table["projection"] = True
    elif sheet.publisher == "Eurostat" and cells.dtype == "str":
        table["projection"] |= cells.str.contains(r" [a-z]*f").to_numpy()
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
            part = ranges.without_gaps(rows, part, meaning.name)
            ranges.check(rows, part, column.heading, meaning)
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
            found = Series(meaning.name + suffix, of_sex, sheet.told.file, column.own_name + suffix)
            found.scale, found.told = meaning.scale, sheet.told
            if every is not None:
                found.observations = of_sex
                found.values = companions.means(sheet, of_sex, found.name, sources)
            if len(of_sex):
                series.append(found)
