"""Any layout brought to one row per unit and time."""

import re

import numpy as np
import pandas as pd

from bayes_demo.data import limits
from bayes_demo.data.countries import find_country, is_total, is_world
from bayes_demo.data.phrases import counted, listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, times, units
from bayes_demo.data.readers import roles as find
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.measures import count_and_sex
from bayes_demo.data.readers.roles import UNIT_ROLES, Roles, free_columns, has_unit, is_text
from bayes_demo.data.readers.sheet import NotATableError, Sheet
from bayes_demo.data.readers.vocabulary import meaning_of, role_of, says_nothing

# For each new role, its value under each of the headings to be stacked.
type Stacking = dict[str, dict[str, str]]

_EVENTS = ("cbr", "cdr", "births", "deaths")


def arrange(sheet: Sheet, one_indicator: bool) -> Roles:
    """Bring a sheet to one row per unit and time, and say which heading plays which role.

    `one_indicator` is true if something outside the cells says what all the values are.
    """
    roles = find.by_heading(sheet)
    if "origin" in roles:
        return roles
    dated = _year_headings(sheet, roles)
    if not dated and "year" not in roles:
        find.guess_year(sheet, roles)

    def others() -> list[str]:
        return [heading for heading in free_columns(sheet, roles) if heading not in dated]

    over_time = bool(dated) or "year" in roles
    if over_time:
        _drop_closing_sum(sheet, roles)
        _join_units_of_measure(sheet, roles, others())
        find.by_values(sheet, roles, others())
        _fill_down_keys(sheet, roles)
    if not has_unit(roles):
        find.guess_unit(sheet, roles, others())
    if not over_time:
        return roles
    _fill_down_units(sheet, roles)
    for heading in find.dividing_columns(sheet, roles, others()):
        _keep_totals(sheet, roles, heading)

    stacking = _years_across(roles, dated) if dated else _across(sheet, roles, one_indicator)
    return _lengthen(sheet, roles, stacking) if stacking else roles


def _year_headings(sheet: Sheet, roles: Roles) -> dict[str, tuple[str, str]]:
    """The indicator and the year of each column of a wide table; nothing for a long one."""
    dated = {heading: found for heading in sheet.cells if (found := times.heading_year(heading))}
    if "year" in roles:
        if len(dated) < 2 or not is_text(sheet.cells[roles["year"]]):
            return {}
        del roles["year"]
    stems = {stem for stem, _ in dated.values()}
    names = {count_and_sex(meaning_of(stem).name)[0] or meaning_of(stem).name for stem in stems}
    events = names.intersection(_EVENTS) or any(map(labels.read_sex, stems))
    if all(stems) and len({year for _, year in dated.values()}) < 3 and not events:
        return {}
    if len(dated) == 1 and any(re.fullmatch(r"\d+[.,]\d+", heading) for heading in sheet.cells):
        raise NotATableError(
            f"{sheet.label} starts with values. Add a first row of headings, such as country, "
            "year, cbr, cdr."
        )
    early = {heading: ("", heading) for heading in sheet.cells if re.fullmatch(r"\d{1,3}", heading)}
    return early | dated


def _years_across(roles: Roles, dated: dict[str, tuple[str, str]]) -> Stacking:
    stacking = {"year": {heading: year for heading, (_, year) in dated.items()}}
    stems = {heading: stem for heading, (stem, _) in dated.items()}
    if any(stems.values()):
        kind = find.kind_of(list(set(stems.values())))
        stacking[kind if kind in {"sex", "age", "part"} - roles.keys() else "indicator"] = stems
    return stacking


def _across(sheet: Sheet, roles: Roles, one_indicator: bool) -> Stacking:
    """Ages, months or places in the headings of a table with a year column."""
    free = free_columns(sheet, roles)
    coded = sum(len(h) == 2 and h.isupper() for h in free) > 1  # NO beside SE is Norway
    free = [
        h for h in free if not words.is_auxiliary(h) or (coded and h.isupper() and find_country(h))
    ]
    ages = [heading for heading in free if labels.read_age(heading) >= 0]
    parts = [heading for heading in free if labels.read_part(heading)]
    if "part" not in roles and len(parts) >= 4 and find.kind_of(parts) == "part":
        totals = [heading for heading in free if is_total(heading)][:1]
        return {"part": {heading: heading for heading in parts + totals}}
    if "age" not in roles and len(ages) >= 5:
        return {"age": {heading: heading for heading in ages}}
    if has_unit(roles) or "age" in roles:
        return {}

    places = [h for h in free if not (says_nothing(h) or role_of(h)[0] or is_text(sheet.cells[h]))]
    split = _units_and_indicators(places)
    countries = [h for h in places if is_world(h) or find_country(parse.without_marks(h))]
    unknown = not any(meaning_of(heading).known for heading in places)
    if split:
        stacking = {
            "name": {heading: unit for heading, (unit, _) in split.items()},
            "indicator": {heading: name for heading, (_, name) in split.items()},
        }
    elif unknown and (
        2 * len(countries) > len(places)
        or (one_indicator and len(places) > 1 and not find.kind_of(places))
    ):
        totals = [h for h in free if is_total(h) and not any(map(labels.read_sex, set(free) - {h}))]
        stacking = {"name": {heading: heading for heading in places + totals}}
    else:
        return {}
    sheet.note(f"took the headings for units: {listing(dict.fromkeys(stacking['name'].values()))}.")
    return stacking


def _units_and_indicators(headings: list[str]) -> dict[str, tuple[str, str]]:
    """The halves of each heading, if all are like "Sweden birth rate" and there are two places."""
    split = {heading: found for heading in headings if (found := _unit_and_indicator(heading))}
    places = {unit for unit, _ in split.values()}
    for heading in set(headings) - set(split):  # an indicator that we do not know, in a known place
        name, _, place = heading.rpartition(": ")
        if place in places:
            split[heading] = place, name
    names = {name for _, name in split.values()}
    compared = len(names) < len(split) or any(map(find_country, places))
    if len(split) < len(headings) or len(places) < 2 or not compared or find.kind_of(list(places)):
        return {}
    return {heading: split[heading] for heading in headings}


def _unit_and_indicator(heading: str) -> tuple[str, str] | None:
    if words.names_only_an_indicator(heading):
        return None
    parts = re.split(r"[\s_]+", parse.without_marks(heading))
    for size in range(len(parts) - 1, 0, -1):
        for unit, name in ((parts[:-size], parts[-size:]), (parts[size:], parts[:size])):
            if words.names_only_an_indicator(" ".join(name)):
                place = re.sub(r"^\((.*)\)$", r"\1", " ".join(unit).strip(" ,:-"))
                return place, " ".join(name).strip(" ,:-")
    return None


def _drop_closing_sum(sheet: Sheet, roles: Roles) -> None:
    """A last row that has no label, and adds up the columns above it."""
    key = roles.get("year") or sheet.cells.columns[0]
    if len(sheet.cells) < 3 or parse.as_text(sheet.cells[key].iloc[-1]):
        return
    sums = []
    for heading in free_columns(sheet, roles):
        values = parse.read_numbers(sheet.cells[heading]).values
        if not np.isnan(values[-1]):
            sums.append(np.isclose(values[-1], np.nansum(values[:-1])))
    if sums and all(sums):
        sheet.note(f"skipped row {sheet.cells.index[-1]}, which adds up the others.")
        sheet.cells = sheet.cells.iloc[:-1]


def _join_units_of_measure(sheet: Sheet, roles: Roles, candidates: list[str]) -> None:
    """Columns that say "Persons", "thousands" or "per 100,000" become one."""
    said = []
    for heading in candidates:
        if not words.may_give_unit_of_measure(heading):
            continue
        column = sheet.cells[heading]
        if is_text(column):
            said.append(column.astype("str"))
        elif re.search(r"(?i)mult|power", heading):
            said.append(column.map(lambda power: f"10e{parse.as_text(power)}").astype("str"))
        else:
            continue
        del sheet.cells[heading]
    if said:
        roles["measured in"] = "(unit of measure)"
        sheet.cells["(unit of measure)"] = sum((" " + part for part in said[1:]), said[0])


def _fill_down_keys(sheet: Sheet, roles: Roles) -> None:
    """Nested tables give each year, sex or indicator only on the first of its rows."""
    for role in ("year", "sex", "age", "indicator") if len(sheet.cells) > 1 else ():
        if role not in roles:
            continue
        column = sheet.cells[roles[role]]
        blank = column.isna() | (column == "")
        if blank.iloc[0] or not blank.any():
            continue
        rows = find.filled_cells(sheet.cells.drop(columns=roles[role])) > 1
        if role == "year":  # a sum over the years has none
            for heading in (roles[unit] for unit in UNIT_ROLES if unit in roles):
                sums = parse.mapped(sheet.cells[heading], labels.is_summary)
                rows &= ~sums | sheet.cells[heading].duplicated(keep=False)
        repeated = (column == column.shift()) & ~blank
        if blank[rows].sum() >= max(2, rows.sum() / 2) and not repeated.any():
            sheet.cells[roles[role]] = column.mask(blank & rows).ffill()


def _fill_down_units(sheet: Sheet, roles: Roles) -> None:
    """Spreadsheets often name each unit on its first row only, or in a merged cell."""
    headings = [roles[role] for role in UNIT_ROLES if role in roles]
    names = sheet.cells[headings]
    blank = (names.isna() | (names == "")).all(axis="columns")
    if not headings or not blank.any():
        return
    filled = find.filled_cells(sheet.cells) > 1
    repeated = (names == names.shift()).all(axis="columns") & ~blank
    nested = blank.mean() >= 0.5 and not repeated.any()
    if (blank & filled).any() and (nested or not names[~blank].duplicated().any()):
        sheet.cells[headings] = names.mask(blank, axis="index").ffill()
        sheet.note(f"took {counted(blank.sum(), 'row')} without a unit for the one named above.")


def _keep_totals(sheet: Sheet, roles: Roles, heading: str) -> None:
    """Where rows are also divided by cause, residence or the like, their total is the series."""
    texts = [text for text in parse.distinct(sheet.cells[heading])[1] if text]
    totals = [text for text in texts if is_total(text)]
    if not totals and len(alls := [t for t in texts if re.match(r"(?i)alle?a? ", t)]) == 1:
        totals = alls
    if len(totals) > 1:  # "Total" beside "Total abroad"
        totals = [min(totals, key=len)]
    if totals:
        kept = parse.mapped(
            sheet.cells[heading], lambda t: t in totals or t.lower() in ("", "not applicable")
        )
        keys = sheet.cells[[roles[role] for role in find.KEY_ROLES if role in roles]]
        # A single closing total is not a series of totals.
        is_series = 2 * len(keys[kept].drop_duplicates()) >= len(keys.drop_duplicates())
        if is_series and not kept.all():
            sheet.note(
                f"of {quoted(heading)}, kept {quoted(totals[0])} and left out "
                f"{listing(quoted(text) for text in texts if text not in totals)}. If these are "
                "places, head the column 'district'."
            )
            units.keep_rows(sheet, roles, kept, f"with no row for {quoted(totals[0])}")


def _lengthen(sheet: Sheet, roles: Roles, stacking: Stacking) -> Roles:
    """Stack columns into one."""
    cells, stacked = sheet.cells, list(next(iter(stacking.values())))
    limits.check_shape(sheet.label, len(cells) * len(stacked), 1)
    if "indicator" in stacking and "indicator" in roles:
        del roles["indicator"]
    others = [heading for heading in free_columns(sheet, roles) if heading not in set(stacked)]
    # Words stay, since they may be what tells two clashing rows apart.
    carried = [h for h in others if is_text(cells[h]) and not meaning_of(h).known and h != "value"]
    sheet.unused += [h for h in others if h not in carried and find.sample(cells[h])]

    rows = np.tile(np.arange(len(cells)), len(stacked))
    long = {h: pd.Categorical(cells[h]).take(rows) for h in (*roles.values(), *carried)}
    for role, values in stacking.items():
        roles[role] = f"({role})"
        long[roles[role]] = pd.Categorical(list(values.values())).repeat(len(cells))
    columns = [cells[heading] for heading in stacked]
    if not all(pd.api.types.is_numeric_dtype(column) for column in columns):
        columns = [
            column.map(parse.as_text).astype("str") if column.dtype != "str" else column
            for column in columns
        ]
    values_stacked = pd.concat(columns, ignore_index=True).array
    sheet.cells = pd.DataFrame(long | {"value": values_stacked}, cells.index[rows], copy=False)
    return roles
