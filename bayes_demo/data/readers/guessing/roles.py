"""Which column is which, by its heading and by its values."""

import re
from collections.abc import Callable, Collection

import pandas as pd

from bayes_demo.data.countries import find_country, is_total, plain_words
from bayes_demo.data.lexicon import is_one
from bayes_demo.data.phrases import listing
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, times
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.cells import is_text, most, sample
from bayes_demo.data.readers.options import ACROSS, NONE
from bayes_demo.data.readers.sheet import KEY_ROLES, UNIT_ROLES, Roles, Sheet, shown
from bayes_demo.data.readers.vocabulary import heading_has, meaning_of, role_of


def kind_of(texts: list[str]) -> str:
    """The role that these labels give away, whatever their heading; "group" if only not places."""
    texts = [text for text in texts[:200] if not (is_total(text) or labels.is_unknown(text))]
    if not texts:
        return ""
    sexes = labels.read_sexes(texts)
    if all(sexes.values()) and (
        {"female", "male"} <= set(sexes.values())
        or any(len(text) > 3 and sex != "total" for text, sex in sexes.items())
    ):
        return "sex"
    if len(texts) > 1 and most(texts, labels.read_part):
        # S1 and T2 could be anyone's codes.
        bare = all(re.fullmatch(r"(?i)[^mq\W]\d+", text) for text in texts)
        return "" if bare else "part"
    aged = [t for t in texts if labels.read_age(t) >= 0]
    if len(aged) > 0.8 * len(texts) and any(re.search(r"[^\W\d]{2}|[+<]|\d-\d", t) for t in aged):
        return "age"
    if any(is_one("projection", text.lower()) for text in texts):
        return "projection"
    if all(map(words.is_unit_of_measure, texts)):
        return "unit of measure"
    if sorted(map(labels.read_bound, texts)) == [-1, 0, 1]:
        return "bound"
    if all(":" in text and role_of(text.split(":")[0])[0] == "local" for text in texts):
        return "local"  # "Region : North"
    return "group" if all(is_one("group", plain_words(text)) for text in texts) else ""


def _fits(role: str, heading: str, column: pd.Series) -> bool:
    """Words such as area, unit, period and measure have other uses, which the cells give away."""
    texts = sample(column)
    if role in ("name", "local"):
        is_vague = plain_words(heading) in ("area", "unit", "name") and is_text(column)
        if most(texts, re.compile(r"\d+\.\d\d+").fullmatch):  # "Area (sq km)"
            return False
        return bool(texts) and not (is_vague and kind_of(texts) not in ("", "part", "local"))
    if role == "age":
        return any(labels.read_age(text) >= 0 for text in texts)
    if role == "method":
        return is_text(column)
    if role == "indicator":
        return is_text(column) and kind_of(texts) != "unit of measure"
    if role == "part":
        return not _are_times(texts) and most(texts, lambda text: labels.read_part(text, 52))
    return bool(texts) or (role == "code" and not words.code_stem(heading))


def _are_times(texts: list[str]) -> bool:
    return most(texts, lambda text: times.read_time(text).first >= 1000)


def by_heading(sheet: Sheet, said: dict[str, list[str]]) -> Roles:
    """The roles that the user gives, and for the rest those that the headings suggest."""
    roles = _suggested(sheet)
    given = {option: [h for h in said[option] if h not in (ACROSS, NONE)] for option in said}
    places = {role: roles[role] for role in UNIT_ROLES if role in roles}
    if "unit" in given and set(given["unit"]) != set(places.values()):
        places = _unit_roles(sheet, given["unit"])
    taken = {heading for headings in given.values() for heading in headings}
    roles = {r: h for r, h in roles.items() if h not in taken and r not in (*said, *UNIT_ROLES)}
    roles |= {r: h for r, h in places.items() if h in given.get("unit", {h} - taken)}
    roles |= {role: headings[0] for role, headings in given.items() if headings and role != "unit"}
    for second in given.get("year", [])[1:2]:
        if _are_times(sample(sheet.cells[second])):
            _join_ends(sheet, roles, roles["year"], second)
        else:
            roles["part"] = second
    return roles


def _unit_roles(sheet: Sheet, headings: list[str]) -> Roles:
    """Several columns are larger places and the smaller ones within them, or codes and names."""
    roles: Roles = {}
    for heading in sorted(headings, key=lambda heading: sheet.cells[heading].nunique()):
        role = role_of(heading)[0]
        if role not in UNIT_ROLES or role in roles:
            role = "name" if not roles and is_text(sheet.cells[heading]) else "local"
        if role in roles:
            roles["within"] = roles[role]
        roles[role] = heading
    return roles


def _suggested(sheet: Sheet) -> Roles:
    offered: dict[str, list[str]] = {}
    for heading in sorted(sheet.cells, key=lambda heading: role_of(heading)[1]):
        role = role_of(heading)[0]
        is_value = role and sheet.said("indicator", heading)
        if role and not is_value and _fits(role, heading, sheet.cells[heading]):
            offered.setdefault(role, []).append(heading)

    # Publishers give a code and a label for each key: take the one that can be understood.
    understood: dict[str, Callable[[list[str]], bool]] = {
        "year": _are_times,
        "sex": lambda texts: most(texts, labels.read_sex),
        "indicator": lambda texts: any(meaning_of(text).known for text in texts),
    }
    for role in understood.keys() & offered.keys():
        if len(offered[role]) > 1:
            offered[role].sort(key=lambda h: not understood[role](sample(sheet.cells[h])))
    roles = {role: headings[0] for role, headings in offered.items()}
    if not {"origin", "destination"} <= roles.keys():
        roles = {r: heading for r, heading in roles.items() if r not in ("origin", "destination")}
    if "part" not in roles:
        roles.pop("day", None)
    ages = (sample(sheet.cells[h]) for h in sheet.cells if role_of(h)[0] == "age")
    if any(texts and all(map(is_total, texts)) for texts in ages):
        roles.pop("age", None)  # "Total" starts at 0 too
    for heading in offered.get("name", [])[1:]:
        if most(sample(sheet.cells[heading]), lambda t: len(t) == 3 and _is_surely_a_country(t)):
            roles.setdefault("code", heading)
    _settle_places(sheet, roles, offered.get("local", []))
    return roles


def _settle_places(sheet: Sheet, roles: Roles, locals_: list[str]) -> None:
    cells = sheet.cells
    if roles.get("name", "").lower() in ("area", "unit") and roles.keys() & {"code", "local"}:
        code = roles.get("code", "")
        if not (words.code_stem(code) and is_text(cells[roles["name"]])):
            del roles["name"]
    if stem := words.code_stem(code := roles.get("code", "")):
        # "Area code" settles a name only if it holds numbers or countries' codes.
        useful = not is_text(cells[code]) or most(sample(cells[code]), find_country)
        owners = [h for h in cells if plain_words(h) == stem and h not in roles.values()]
        if roles.keys() & {"name", "local"} and (not useful or owners):
            del roles["code"]
    if len(locals_) > 1:
        finest = sorted(locals_, key=lambda h: (bool(words.code_stem(h)), -cells[h].nunique()))
        roles["local"] = finest[0]
        for other in finest[1:]:
            if len(cells[[finest[0], other]].drop_duplicates()) > cells[finest[0]].nunique():
                roles.setdefault("within", other)
        named = [
            h for h in finest if plain_words(h) == plain_words(finest[0]) and is_text(cells[h])
        ]
        if named and not is_text(cells[finest[0]]) and not roles.keys() & {"code", "name"}:
            roles.update(code=roles.pop("local"), name=named[0])  # "Region" beside "region"

    local, country = roles.get("local"), roles.get("code") or roles.get("name")
    if local and country:
        places = cells.loc[cells[local] != "", [country, local]].drop_duplicates()
        shared = not places[local].is_unique
        if places[country].is_unique:
            if not shared and "name" not in roles and not is_text(cells[country]):
                roles["name"] = roles.pop("local")  # a number and its name
            elif (
                "regi" in plain_words(local)
                or words.code_stem(local)
                or (shared and local.lower() == "state")
            ):
                del roles["local"]
    if "local" not in roles:
        roles.pop("within", None)
    if len(roles.keys() & set(UNIT_ROLES)) == 1 and country and not is_text(cells[country]):
        _find_names(sheet, roles, country)


def _find_names(sheet: Sheet, roles: Roles, numbers: str) -> None:
    """Names under any heading or none, next to the places' numbers."""
    at = sheet.cells.columns.get_loc(numbers)
    for heading in [*sheet.cells.columns[at + 1 : at + 2], *sheet.cells.columns[:at][-1:]]:
        if heading not in roles.values() and _could_be_places(sheet, roles, heading):
            pairs = sheet.cells[[numbers, heading]].drop_duplicates()
            pairs = pairs[pairs[heading] != ""]
            if pairs[numbers].is_unique and pairs[heading].nunique() > 0.5 * len(pairs):
                roles.update(code=numbers, name=heading)
                return


def _could_be_places(sheet: Sheet, roles: Roles, heading: str) -> bool:
    # The corner of a table with years across may well say "Year".
    is_corner = role_of(heading)[0] == "year" and "year" not in roles
    if (role_of(heading)[0] and not is_corner) or meaning_of(heading).known:
        return False
    stem, column = words.code_stem(heading), sheet.cells[heading]
    if heading_has("grouping", heading) or words.is_auxiliary(stem or heading) or role_of(stem)[0]:
        return False
    texts = sample(column)
    is_no_place = all(labels.is_everyone(text) or text.lower() in labels.MONTHS for text in texts)
    return is_text(column) and not kind_of(texts) and not is_no_place


def _join_ends(sheet: Sheet, roles: Roles, *ends: str) -> None:
    first, last = (sheet.cells.pop(heading).map(parse.as_text) for heading in ends)
    roles["year"] = "(period)"
    sheet.cells["(period)"] = (first + "-" + last).str.strip("-")


def possible_years(sheet: Sheet, roles: Roles) -> dict[str, list[str]]:
    """The columns whose cells could be years, with a sample of them, the likeliest first."""
    body, found = sheet.cells[parse.filled_cells(sheet.cells) > 1], {}  # without the footers
    headings = [h for h in sheet.cells if h == roles.get("method") or h not in roles.values()]
    for heading in sorted(
        headings, key=lambda h: (words.is_auxiliary(h), not heading_has("year", h))
    ):
        texts = [text for text in sample(body[heading]) if re.search(r"\d", text[:30])]
        if texts and not meaning_of(heading).known:
            years = times.read_times(pd.Series(texts))["year"]
            if ((years >= 1000) & (years <= 2200) & (2 * years % 1 == 0)).mean() >= 0.9:
                found[heading] = texts
    return found


def guess_year(sheet: Sheet, roles: Roles) -> None:
    """Take a column for the year only on more evidence than that its numbers are in range."""
    ends = [
        [h for h in sheet.cells if re.fullmatch(rf"(?i)({end})[ _]?year|year[ _]?({end})", h)]
        for end in ("start|first|from", "end|last|to")
    ]
    if all(ends) and any(meaning_of(heading).known for heading in sheet.cells):
        return _join_ends(sheet, roles, ends[0][0], ends[1][0])
    units = [roles[role] for role in UNIT_ROLES if role in roles]
    if units and not sheet.cells.duplicated(units).any():
        return None
    for heading, texts in possible_years(sheet, roles).items():
        column, years = sheet.cells[heading], [times.read_time(text).first for text in texts]
        is_regular = sorted(years) in (years, years[::-1]) or 2 * column.nunique() <= len(column)
        is_likely = is_regular and 1700 <= max(years) <= 2101
        is_likely = is_likely or _are_times([text for text in texts if not text[:5].isdecimal()])
        is_serial = heading_has("identifier", heading) or "#" in heading
        is_likely = is_likely and not is_serial and (len(years) > 1 or "Unnamed" in heading)
        if is_likely or (heading_has("year", heading) and not words.is_auxiliary(heading)):
            if roles.get("method") == heading:
                del roles["method"]
            roles["year"] = heading
            return sheet.note(f"took the column {shown(heading)} for the year.")


def by_values(sheet: Sheet, roles: Roles, candidates: list[str], said: Collection[str]) -> None:
    """Find the sexes, ages, months and indicators under headings that we do not know."""
    for heading in candidates:
        column = sheet.cells[heading]
        if meaning_of(heading).known or pd.api.types.is_numeric_dtype(column):
            continue
        texts = sample(column)
        if not any(re.search(r"[^\W\d]|\d[+-]", text) for text in texts[:50]):
            continue
        kind = kind_of(texts)
        is_named = (meaning_of(text).known or sheet.said("indicator", text) for text in texts)
        if not kind and any(is_named):
            kind = "indicator"
        if words.is_auxiliary(heading) and kind != "projection":
            continue
        option = "unit" if kind == "local" else kind
        if kind not in ("", "group", "unit of measure") and option not in said:
            roles.setdefault(kind, heading)
    # Whoever picks one age or sex and names the values means that name for them.
    for role in ("age", "sex") if sheet.told.entries.get("indicator") else ():
        is_picked = role in roles and sheet.original.get(roles[role], roles[role]) in sheet.narrowed
        if is_picked and role not in said and sheet.cells[roles[role]].nunique() == 1:
            del roles[role]
        if "age" in roles:
            break


def _repeats(sheet: Sheet, roles: Roles, *more: str) -> int:
    """How many rows have the same keys as an earlier one."""
    keys = [*(roles[role] for role in KEY_ROLES if role in roles), *more]
    return int(sheet.cells.duplicated(keys).sum()) if keys else len(sheet.cells) - 1


def guess_unit(sheet: Sheet, roles: Roles, candidates: list[str]) -> None:
    """Take a column for the unit only if no other could as well be it, and say so."""
    cells = sheet.cells
    worded = [heading for heading in candidates if _could_be_places(sheet, roles, heading)]
    if "year" in roles:  # a column of places names one from the start
        worded = [heading for heading in worded if parse.as_text(cells[heading].iloc[0])]
    numbered = [
        heading
        for heading in candidates
        if (stem := words.code_stem(heading)) or plain_words(heading) in ("id", "no")
        if not (role_of(stem)[0] or heading_has("grouping", heading) or is_text(cells[heading]))
        if not words.is_auxiliary(stem)
    ]
    if not worded and not numbered:
        return
    before = _repeats(sheet, roles)
    dividing = [h for h in worded if _repeats(sheet, roles, h) < before]
    known = [h for h in worded if most(sample(cells[h]), _is_surely_a_country)]
    if not known and len(dividing) > 1 and _repeats(sheet, roles, dividing[0]):
        raise sheet.refusal(
            f"does not show which of {listing(map(shown, dividing))} names the places. Name one as "
            "the unit and keep one label of the others with where, or take them together:",
            unit=map(sheet.cite, dividing),
        )
    constant = [heading for heading in worded if len(sample(cells[heading])) == 1]
    numbered = [heading for heading in numbered if _repeats(sheet, roles, heading) < before]
    if "year" in roles:  # a row's own number is no place
        numbered = [heading for heading in numbered if not cells[heading].is_unique] or [
            heading for heading in numbered if cells[roles["year"]].nunique() == 1
        ]
    if found := known or dividing or numbered or constant:
        roles["local" if found is numbered else "name"] = found[0]
        sheet.note(f"took the column {shown(found[0])} for the unit.")


def _is_surely_a_country(text: str) -> bool:
    return len(text) > 2 and not text.isdigit() and bool(find_country(text))


def dividing_columns(
    sheet: Sheet, roles: Roles, candidates: list[str], is_year_said: bool
) -> list[str]:
    """Settle which column gives the time; return the others that tell rows apart by words."""
    if "part" in roles:
        without = {role: h for role, h in roles.items() if role not in ("part", "day")}
        if _repeats(sheet, without) == _repeats(sheet, roles):  # the month of a yearly count
            roles.pop("day", roles.pop("part"))
    timed = [h for h in candidates if role_of(h)[0] in ("year", "part") and "year" in roles]
    worded = [h for h in candidates if not words.is_auxiliary(h) and is_text(sheet.cells[h])]
    if not (timed or worded) or not (before := _repeats(sheet, roles)):
        return []
    for heading in timed if not is_year_said else ():
        texts = sample(sheet.cells[heading])
        is_dated = most(texts, lambda text: times.read_time(text).within >= 0)
        if is_dated and "part" not in roles and _repeats(sheet, roles, heading) < before:
            roles["year"] = heading
            return dividing_columns(sheet, roles, [h for h in candidates if h not in timed], True)
    return [heading for heading in worded if _repeats(sheet, roles, heading) < before]
