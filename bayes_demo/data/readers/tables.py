"""Tables that are not one value per unit and year: pairs, attributes, and data by age."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_demo.data import limits
from bayes_demo.data.countries import plain_words
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, times, units
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.languages import SEXES
from bayes_demo.data.readers.measures import COUNTS, EVENTS, Rows, decimal_of
from bayes_demo.data.readers.options import Declarations
from bayes_demo.data.readers.roles import UNIT_ROLES, Roles, is_text
from bayes_demo.data.readers.sheet import NotATableError, Series, Sheet
from bayes_demo.data.readers.vocabulary import Meaning

AGE_KEYS = ["code", "year", "age", "sex"]

# Life tables tell lx from Lx by case alone, so those two get names that survive lower case.
_CASED = {"Lx": "person_years", "nLx": "person_years", "Tx": "person_years_above"}
_SYNONYMS = {"nmx": "mx", "nqx": "qx", "nax": "ax", "cdr": "mx", "cbr": "asfr", "tfr": "asfr",
             "e0": "ex"}  # fmt: skip
_TABLE_OF = {
    **dict.fromkeys(
        ["mx", "qx", "px", "ax", "lx", "dx", "sx", "ex", *_CASED.values()], "life_tables"
    ),
    **{name: f"{name}_by_age" for name in COUNTS},
    **dict.fromkeys(["asfr", "pasfr"], "fertility_by_age"),
}
# Ages that stop before this cannot be a whole population, so they are not added up.
_LOWEST_OPEN_AGE = 65


class AgeColumn(NamedTuple):
    heading: str
    table: str
    measure: str
    sex: str  # "" if the rows say, or if it is both sexes
    scale: float
    overall: Meaning  # what its row for all ages holds


def pairs(sheet: Sheet, roles: Roles, measures: list[str]) -> pd.DataFrame:
    ends = [roles["origin"], roles["destination"]]
    sheet.cells = sheet.cells[(sheet.cells[ends] != "").all(axis="columns")]
    if "year" in roles:
        year = times.read_times(sheet.cells[roles["year"]])["year"]
        sheet.cells = sheet.cells[year == np.nanmax(year)]
        sheet.note(f"pairs have no time dimension, so only {np.nanmax(year):g} is used.")
    both = pd.concat([sheet.cells[end] for end in ends]).to_frame("country")
    codes, described = units.identify(replace(sheet, cells=both), {"name": "country"})
    half = len(sheet.cells)
    keys = pd.DataFrame({"origin": codes[:half], "destination": codes[half:]}, sheet.cells.index)
    numeric = [heading for heading in measures if not is_text(sheet.cells[heading])]
    return _with_columns(Rows(sheet, keys, described, decimal_of(sheet, numeric)), numeric)


def attributes(sheet: Sheet, roles: Roles) -> pd.DataFrame:
    roles = {role: roles[role] for role in ("code", "name") if role in roles} or roles
    keys = [roles[role] for role in UNIT_ROLES if role in roles]
    headings = [heading for heading in sheet.cells if heading not in keys]
    sheet.cells = sheet.cells[(sheet.cells[headings] != "").any(axis="columns")]
    if sheet.cells.empty:
        raise NotATableError(f"{sheet.label} lists units but says nothing about them.")
    codes, described = units.identify(sheet, roles)
    keyed = pd.DataFrame({"code": codes}, sheet.cells.index)
    return _with_columns(Rows(sheet, keyed, described, decimal_of(sheet, headings)), headings)


def _with_columns(rows: Rows, headings: list[str]) -> pd.DataFrame:
    table = rows.keys.copy()
    for heading in headings:
        name, cells = words.snake_case(heading), rows.sheet.cells[heading]
        name = f"{name}_2" if name in table or name == "year" else name
        if is_text(cells):
            table[name] = cells.mask(cells == "")
        else:
            table[name] = rows.numbers(cells, heading, Meaning(name))
    keys = list(rows.keys)
    table = rows.without_duplicates(table, {name: name for name in table if name not in keys})
    return table.astype(dict.fromkeys(keys, "str")).sort_values(keys, ignore_index=True)


def spread_indicators(sheet: Sheet, roles: Roles, measures: list[str]) -> list[str]:
    """Give each indicator of a stacked table by age a column, and return the measures."""
    values = [heading for heading in measures if words.says_nothing(heading)]
    if "indicator" not in roles or len(values) != 1:
        return measures
    positions, names = parse.distinct(sheet.cells[roles["indicator"]])
    if len(names) == 1 and not words.meaning_of(names[0]).known:
        return measures
    limits.check_shape(sheet.label, len(positions), len(names))
    cells = sheet.cells.pop(values[0])
    empty = "" if cells.dtype == "str" else np.nan
    spread = {name: cells.where(positions == i, empty) for i, name in enumerate(names) if name}
    sheet.cells = sheet.cells.drop(columns=roles.pop("indicator")).assign(**spread)
    return [heading for heading in measures if heading != values[0]] + list(spread)


def age_columns(
    sheet: Sheet, roles: Roles, measures: list[str], subject: str, declared: Declarations
) -> list[AgeColumn]:
    """What each column of a table by age measures, for which sex, and where it belongs."""
    if "indicator" in roles and sheet.cells[roles["indicator"]].nunique() > 1:
        raise NotATableError(
            f"{sheet.label} stacks several indicators by age. Give each a column or a file."
        )
    # M and F are sexes only as a pair: m alone is a death rate.
    paired = {"f", "m"} <= {heading[-1].lower() for heading in measures}
    columns = []
    for heading in measures:
        spaced = re.sub(r"(?<=[a-z])(?=Female|Male|Total|[FM]$)", " ", parse.without_marks(heading))
        parts = plain_words(declared.for_column(heading) or spaced).split()
        said = [
            part
            for part in parts
            if part in ("total", "both", "all")
            or (part in SEXES and len(part) > 1 and part != "woman")
            or (paired and part in ("f", "m") and part == parts[-1])
        ]
        sexes = [labels.read_sex(part) for part in said]
        rest = " ".join(part for part in parts if part not in said)
        scale = words.multiple_in(rest)
        if words.says_nothing(re.sub(r"(in )?(thousand|million)s?", "", rest)):
            rest = subject = subject or declared.take_next() or sheet.likely_subject
            if not subject:
                raise NotATableError(
                    f"{sheet.label} does not say what its values by age are. Say so with "
                    f'--indicator "{sheet.file}=mx" (or deaths, exposure, population, asfr).'
                )
        meaning = words.meaning_of(rest)
        if not meaning.known and words.meaning_of(heading).known:
            meaning, sexes = words.meaning_of(heading), []
        measure = _CASED.get(heading) or _SYNONYMS.get(meaning.name, meaning.name)
        if measure == "mx" and meaning.states_unit:
            scale = meaning.scale / 1000
        elif measure in COUNTS:
            scale = max(scale, meaning.scale, sheet.counted_in)
            meaning = meaning._replace(scale=scale)
        else:
            scale = 1.0
        table = _TABLE_OF.get(measure, "other_by_age")
        sex = sexes[0] if sexes else ""
        columns.append(AgeColumn(heading, table, measure, sex, scale, meaning))
    return columns


def by_age(
    rows: Rows, columns: list[AgeColumn], ages: str
) -> tuple[dict[str, pd.DataFrame], list[Series]]:
    """The tables by age, and the totals over all ages: as given, or added up from counts."""
    sheet = rows.sheet
    aged = rows.keys["age"].notna().to_numpy()
    overall = ~aged & parse.mapped(sheet.cells[ages], lambda t: bool(t) and labels.is_everyone(t))
    if "sex" in rows.keys and rows.keys["sex"].nunique() > 1:  # a closing total names no age
        overall |= ((rows.keys["sex"] == "total") & (sheet.cells[ages] == "")).to_numpy()
    if (rest := ~aged & ~overall).any():
        odd = ~parse.mapped(sheet.cells[ages], labels.is_unknown) & rest
        if odd.any():
            texts = sorted(parse.distinct(sheet.cells[ages][odd])[1])
            raise sheet.error(
                f"cannot read the age {listing(map(repr, texts))}. Write ages as 0, 1-4 or 85+; "
                "a spreadsheet may have turned them into dates.",
                sheet.cells.index[odd][0],
            )
        sheet.note(f"left out {counted(rest.sum(), 'row')} for an unknown age.")

    blocks: dict[tuple[str, str], list[pd.DataFrame]] = {}
    given: dict[str, list[pd.DataFrame]] = {}
    for column in columns:
        keys = rows.keys
        if column.sex or "sex" not in keys:
            keys = keys.assign(sex=column.sex or "total")
        meaning = Meaning(column.measure, scale=column.scale)
        values = rows.numbers(sheet.cells[column.heading], column.heading, meaning)
        if rows.multiples is not None and column.scale == 1:
            values = values * rows.multiples
        block = keys.assign(value=values)
        rows.check(block, meaning)
        if column.overall.known and overall.any():
            whole = block[overall & ~keys["projection"].to_numpy()].drop(columns="age").dropna()
            whole["value"] *= column.overall.scale / column.scale
            rows.check(whole, column.overall)
            given.setdefault(column.overall.name, []).append(whole)
        block = block if aged.all() else block[aged]
        if "parts" in block:
            block = rows.without_duplicates(block.dropna(), {"value": column.measure})
            block = rows.in_years(block, column.measure)
        block = block.rename(columns={"value": column.measure})
        siblings = blocks.setdefault((column.table, column.sex), [])
        if siblings and "parts" not in keys:  # the same rows
            siblings[0][column.measure] = block[column.measure].to_numpy()
        else:
            siblings.append(block)

    tables, totals = {}, {}
    for name in dict.fromkeys(table for table, _ in blocks):
        table = pd.concat(b for (table, _), some in blocks.items() if table == name for b in some)
        measures = [c for c in table if c not in (*AGE_KEYS, "period", "projection")]
        empty = table[measures].isna().all(axis="columns").to_numpy()
        if empty.any():  # a stacked table has empty cells on the other indicators' rows
            table = table[~(empty & table.duplicated(AGE_KEYS, keep=False).to_numpy())]
        table = rows.without_duplicates(table, {measure: measure for measure in measures})
        if measures[0] in COUNTS:
            totals[measures[0]] = _over_all_ages(table, measures[0])
        table = table.dropna(subset=measures, how="all").astype({"code": "str", "sex": "str"})
        table = table[[*AGE_KEYS, *measures, "period", "projection"]].assign(source=sheet.file)
        if len(table):
            tables[name] = table.sort_values(["code", "sex", "year", "age"], ignore_index=True)

    for name, parts in given.items():
        whole = rows.in_years(rows.without_duplicates(pd.concat(parts), {"value": name}), name)
        whole = pd.concat([whole.drop(columns="projection"), totals.get(name)], ignore_index=True)
        totals[name] = whole.drop_duplicates(["code", "year", "sex"])
    series = []
    for name, values in totals.items():
        if name in EVENTS:
            values = values.assign(value=values["value"] / values["period"])
        both = dict(split_by_sex(values, add_up=name in COUNTS)).get("", values[:0])
        series += [Series(name, both, sheet.file, name)] if len(both) else []
    return tables, series


def _over_all_ages(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Totals, where every age from birth to old age has a value."""
    table = table[~table["projection"].to_numpy()].sort_values("age", kind="stable")
    keys = ["code", "year", "period", "sex"]
    table = table.assign(step=table.groupby(keys, observed=True)["age"].diff())
    groups = table.groupby(keys, observed=True)
    totals = groups[measure].sum(skipna=False)
    if measure != "births":
        ages, steps = groups["age"], groups["step"]
        # Single ages must have no gap; groups may widen, as 0, 1-4, 5-9 does.
        even = steps.max() <= steps.median().where(steps.median() <= 1, 20)
        totals = totals[(ages.min() == 0) & (ages.max() >= _LOWEST_OPEN_AGE) & even]
    return totals.dropna().rename("value").reset_index()


def split_by_sex(values: pd.DataFrame, add_up: bool) -> Iterator[tuple[str, pd.DataFrame]]:
    """A suffix such as "_female" and the values for each sex; "" for both together."""
    if "sex" not in values:
        yield "", values
        return
    parts = {
        str(sex): part.drop(columns="sex") for sex, part in values.groupby("sex", observed=True)
    }
    if add_up and parts.keys() - {"total", "unknown"} == {"female", "male"}:
        keys = ["code", "year"]
        both = parts["female"].drop(columns="se", errors="ignore")
        both = both.merge(parts["male"][[*keys, "value"]], on=keys)
        both["value"] = both.pop("value_x") + both.pop("value_y")
        if "unknown" in parts:
            unknown = both[keys].merge(parts["unknown"], how="left")["value"]
            both["value"] += unknown.fillna(0).to_numpy()
        both = pd.concat([parts.get("total"), both], ignore_index=True)
        parts["total"] = both.drop_duplicates(keys)
    for sex, part in parts.items():
        yield ("" if sex == "total" else f"_{sex}"), part
