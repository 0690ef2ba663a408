"""Any layout brought to one row per unit and time."""

import re

from bayes_demo.data.countries import find_country, is_total, is_world
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, shaping, times, units
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.cells import is_text
from bayes_demo.data.readers.guessing import roles as find
from bayes_demo.data.readers.measures import count_and_sex
from bayes_demo.data.readers.options import ACROSS
from bayes_demo.data.readers.shaping import Stacking
from bayes_demo.data.readers.sheet import Description, Roles, Sheet, free_columns, has_unit
from bayes_demo.data.readers.vocabulary import meaning_of, role_of, says_nothing

_EVENTS = ("cbr", "cdr", "births", "deaths")


def arrange(sheet: Sheet, one_indicator: bool) -> Description:
    """Bring a sheet to one row per unit and time, and say which heading plays which role.

    `one_indicator` is true if something outside the cells says what all the values are.
    """
    said = shaping.keys_said(sheet)
    roles = find.by_heading(sheet, said)
    description = Description(roles)
    if "origin" in roles:
        return description
    dated = _year_headings(sheet, roles, said.get("year", []))
    if not dated and "year" not in roles and "year" not in said:
        find.guess_year(sheet, roles)

    def others() -> list[str]:
        free = [h for h in free_columns(sheet, roles) if h not in dated]
        return [heading for heading in free if not sheet.said("indicator", heading)]

    over_time = bool(dated) or "year" in roles
    if over_time:
        shaping.drop_closing_sum(sheet, roles)
        shaping.join_units_of_measure(sheet, roles, others())
        find.by_values(sheet, roles, others(), said)
        shaping.fill_down_keys(sheet, roles)
    if not has_unit(roles) and "unit" not in said:
        find.guess_unit(sheet, roles, others())
    if not over_time:
        return description
    shaping.fill_down_units(sheet, roles)
    for heading in find.dividing_columns(sheet, roles, others(), "year" in said):
        _keep_totals(sheet, description, heading)

    stacking = _years_across(roles, dated) if dated else _across(sheet, roles, one_indicator, said)
    if stacking:
        shaping.lengthen(sheet, roles, stacking)
    if "bound" in roles:
        shaping.bounds_as_errors(sheet, roles)
    return description


def _year_headings(sheet: Sheet, roles: Roles, said: list[str]) -> dict[str, tuple[str, str]]:
    """The indicator and the year of each column of a wide table; nothing for a long one."""
    dated = {heading: found for heading in sheet.cells if (found := times.heading_year(heading))}
    if said and ACROSS not in said:
        return {}
    if "year" in roles:
        if len(dated) < 2 or not is_text(sheet.cells[roles["year"]]):
            return {}
        del roles["year"]
    stems = {stem for stem, _ in dated.values()}
    names = {count_and_sex(meaning_of(stem).name)[0] or meaning_of(stem).name for stem in stems}
    events = names.intersection(_EVENTS) or {"female", "male"} & set(map(labels.read_sex, stems))
    if all(stems) and len({year for _, year in dated.values()}) < 3 and not (events or said):
        return {}
    early = {heading: ("", heading) for heading in sheet.cells if re.fullmatch(r"\d{1,3}", heading)}
    return early | dated


def _years_across(roles: Roles, dated: dict[str, tuple[str, str]]) -> Stacking:
    stacking = {"year": {heading: year for heading, (_, year) in dated.items()}}
    stems = {heading: stem for heading, (stem, _) in dated.items()}
    if any(stems.values()):
        kind = find.kind_of(list(set(stems.values())))
        stacking[kind if kind in {"sex", "age", "part"} - roles.keys() else "indicator"] = stems
    return stacking


def _across(
    sheet: Sheet, roles: Roles, one_indicator: bool, said: dict[str, list[str]]
) -> Stacking:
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
    if ages and (said["age"] == [ACROSS] if "age" in said else "age" not in roles and ages[4:]):
        return {"age": {heading: heading for heading in ages}}
    is_said = said.get("unit") == [ACROSS]
    if not is_said and (has_unit(roles) or "age" in roles or "unit" in said):
        return {}

    places = [h for h in free if not (says_nothing(h) or role_of(h)[0] or is_text(sheet.cells[h]))]
    places = [heading for heading in places if not sheet.said("indicator", heading)]
    split = _units_and_indicators(places)
    unknown = not any(meaning_of(heading).known for heading in places)
    places = [h for h in places if "%" not in h and (coded or h != "SE")]  # a standard error
    countries = [h for h in places if is_world(h) or find_country(parse.without_marks(h))]
    are_alike = one_indicator and len(places) > 1 and not find.kind_of(places)
    if split:
        stacking = {
            "name": {heading: unit for heading, (unit, _) in split.items()},
            "indicator": {heading: name for heading, (_, name) in split.items()},
        }
    elif (is_said and places) or (unknown and (are_alike or 2 * len(countries) > len(places))):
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


def _keep_totals(sheet: Sheet, description: Description, heading: str) -> None:
    """Where rows are also divided by cause, residence or the like, their total is the series."""
    texts = [text for text in parse.distinct(sheet.cells[heading])[1] if text]
    totals = [text for text in texts if is_total(text)]
    if not totals and len(alls := [t for t in texts if re.match(r"(?i)alle?a? ", t)]) == 1:
        totals = alls
    if not totals:
        return
    total, roles = min(totals, key=len), description.roles  # "Total" beside "Total abroad"
    staying = [total, *(text for text in ("", *texts) if text.lower() in ("", "not applicable"))]
    kept = parse.mapped(sheet.cells[heading], staying.__contains__)
    keys = sheet.cells[[roles[role] for role in find.KEY_ROLES if role in roles]]
    # A single closing total is not a series of totals.
    if 2 * len(keys[kept].drop_duplicates()) >= len(keys.drop_duplicates()) and not kept.all():
        sheet.note(
            f"of {quoted(heading)}, kept {quoted(total)} and left out "
            f"{listing(quoted(text) for text in texts if text not in staying)}. If these are "
            "places, name the column in the option unit."
        )
        units.keep_rows(sheet, roles, kept, f"with no row for {quoted(total)}")
        if (found := sheet.original.get(heading, heading)) in sheet.found:
            description.where[heading] = parse.distinct(sheet.found[found][sheet.cells.index])[1]
