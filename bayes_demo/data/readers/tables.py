"""Tables that are not one value per unit and year: pairs, attributes, and data by age."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_demo.arrays import BoolArray
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, ranges, times, units
from bayes_demo.data.readers.cells import is_text
from bayes_demo.data.readers.measures import EVENTS, Rows, decimal_of
from bayes_demo.data.readers.sheet import UNIT_ROLES, AgeColumn, Roles, Series, Sheet
from bayes_demo.data.readers.vocabulary import COUNTS, Meaning, snake_case

AGE_KEYS = ["code", "year", "age", "sex"]
# Ages that stop before this cannot be a whole population, so they are not added up.
_LOWEST_OPEN_AGE = 65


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
        raise sheet.refusal("lists units but says nothing about them.")
    codes, described = units.identify(sheet, roles)
    keyed = pd.DataFrame({"code": codes}, sheet.cells.index)
    return _with_columns(Rows(sheet, keyed, described, decimal_of(sheet, headings)), headings)


def _with_columns(rows: Rows, headings: list[str]) -> pd.DataFrame:
    table = rows.keys.copy()
    for heading in headings:
        name, cells = snake_case(heading), rows.sheet.cells[heading]
        name = f"{name}_2" if name in table or name == "year" else name
        if is_text(cells):
            table[name] = cells.mask(cells == "")
        else:
            table[name] = rows.numbers(cells, heading, Meaning(name))
    keys = list(rows.keys)
    table = rows.without_duplicates(table, {name: name for name in table if name not in keys})
    return table.astype(dict.fromkeys(keys, "str")).sort_values(keys, ignore_index=True)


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
                sheet.cells.index[odd],
            )
        sheet.note(f"left out {counted(rest.sum(), 'row')} for an unknown age.")

    blocks: dict[tuple[str, str], list[pd.DataFrame]] = {}
    given: dict[str, list[pd.DataFrame]] = {}
    for column in columns:
        keys = rows.keys
        if column.sex or "sex" not in keys:
            keys = keys.assign(sex=column.sex or "total")
        given_scale = sheet.scale_of(column.heading, column.measure)
        meaning = Meaning(column.measure, scale=given_scale or column.scale)
        values = rows.numbers(sheet.cells[column.heading], column.heading, meaning)
        if rows.multiples is not None and column.scale == 1 and not given_scale:
            values = values * rows.multiples
        block = keys.assign(value=values)
        ranges.check(rows, block, column.heading, meaning)
        if column.meaning.known and overall.any():
            whole = block[overall & ~keys["projection"].to_numpy()].drop(columns="age").dropna()
            whole["value"] *= column.meaning.scale / column.scale
            whole = ranges.without_gaps(rows, whole, column.meaning.name)
            ranges.check(rows, whole, column.heading, column.meaning)
            given.setdefault(column.meaning.name, []).append(whole)
        block["value"] = block["value"].mask(_overlapping(sheet, block, ages))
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
        table = table[[*AGE_KEYS, *measures, "period", "projection"]].assign(source=sheet.told.file)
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
        series += [Series(name, both, sheet.told.file, name, told=sheet.told)] if len(both) else []
    return tables, series


def _overlapping(sheet: Sheet, block: pd.DataFrame, ages: str) -> BoolArray:
    """Where age groups lie within others, the rows to leave out: the wider groups, unless the
    finer ones would leave a hole."""
    spans = pd.DataFrame(
        {"first": block["age"].array, "last": parse.mapped(sheet.cells[ages], labels.last_age)}
    )
    spans, dropped = spans[block["value"].notna().to_numpy()].dropna(), np.zeros(len(block), bool)
    distinct = spans.drop_duplicates().to_numpy()
    wide = [
        (a, z) for a, z in distinct if ((distinct >= a) & (distinct <= z)).all(axis=1).sum() > 1
    ]
    if not wide:
        return dropped
    keys = [key for key in ("code", "year", "parts", "within", "sex") if key in block]
    table = block.groupby(keys, observed=True).ngroup().to_numpy()[spans.index]
    oldest = spans["last"].groupby(table).transform("max")
    for first, last in sorted(wide, key=lambda span: (-span[0], span[1])):
        is_own = (spans["first"] == first) & (spans["last"] == last)
        is_inner = (spans["first"] >= first) & (spans["last"] <= last) & ~is_own
        is_inner &= is_own.groupby(table).transform("any") & ~dropped[spans.index]
        inner = spans.where(is_inner).groupby(table)
        is_filled = inner["first"].transform("min") == first
        is_filled &= (inner["last"].transform("max") == last) | ((oldest == last) & (last < np.inf))
        dropped[spans.index] |= (is_own & is_filled | is_inner & ~is_filled).to_numpy()
    if dropped.any():
        left_out = listing(parse.distinct(sheet.cells[ages][dropped])[1])
        sheet.note(
            f"age groups overlap, so the finest that leave no hole are kept, without {left_out}."
        )
    return dropped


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
