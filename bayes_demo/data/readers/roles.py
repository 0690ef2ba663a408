"""Which column is which, by its heading and by its values."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_demo.data.countries import find_country, is_total, plain_words
from bayes_demo.data.phrases import listing
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, times
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.sheet import NotATableError, Sheet, shown
from bayes_demo.data.readers.vocabulary import meaning_of, role_of

# The heading that plays each role: {"year": "Time", "name": "Location"}.
type Roles = dict[str, str]

# `local` is a place within a country, and `within` a larger one that it lies in.
UNIT_ROLES = ("code", "name", "local", "within")
KEY_ROLES = (*UNIT_ROLES, "year", "part", "day", "age", "sex", "indicator")
_SAMPLED_ROWS, _SAMPLED_LABELS = 2000, 100
_WORDED = re.compile(r"[^\d:]*[^\W\d]|\d+[ .:-]+[^\W\da-z][^\W\d]{2}|\d+ [^\W\d]{4}")


def free_columns(sheet: Sheet, roles: Roles) -> list[str]:
    taken = set(roles.values())
    return [heading for heading in sheet.cells if heading not in taken]


def has_unit(roles: Roles) -> bool:
    return bool(roles.keys() & set(UNIT_ROLES))


def sample(column: pd.Series) -> list[str]:
    """Some of the distinct cells. The first rows catch labels that alternate with the stride."""
    rows = np.arange(len(column))
    rows = np.union1d(rows[:100], rows[:: max(1, len(rows) // _SAMPLED_ROWS)])
    cells = column.take(rows).unique()
    texts = map(parse.as_text, cells[:: max(1, len(cells) // _SAMPLED_LABELS)].tolist())
    return [text for text in texts if not parse.is_blank(text)]


def filled_cells(cells: pd.DataFrame) -> pd.Series:
    return (cells.notna() & (cells != "")).sum(axis="columns")


def _most(texts: list[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)


def is_text(column: pd.Series) -> bool:
    """Whether most cells are words, perhaps after a code as in "02 Albacete"."""
    if pd.api.types.is_numeric_dtype(column) and column.dtype != bool:
        return False
    return _most(sample(column), lambda text: _WORDED.match(parse.without_marks(text)))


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
    if len(texts) > 1 and _most(texts, labels.read_part):
        # S1 and T2 could be anyone's codes.
        bare = all(re.fullmatch(r"(?i)[^mq\W]\d+", text) for text in texts)
        return "" if bare else "part"
    aged = [t for t in texts if labels.read_age(t) >= 0]
    if len(aged) > 0.8 * len(texts) and any(re.search(r"[^\W\d]{2}|[+<]|\d-\d", t) for t in aged):
        return "age"
    if any(words.PROJECTION.fullmatch(text) for text in texts):
        return "projection"
    if all(map(words.is_unit_of_measure, texts)):
        return "unit of measure"
    return "group" if all(map(words.is_group, texts)) else ""


def _fits(role: str, heading: str, column: pd.Series) -> bool:
    """Words such as area, unit, period and measure have other uses, which the cells give away."""
    texts = sample(column)
    if role in ("name", "local"):
        is_vague = plain_words(heading) in ("area", "unit", "name") and is_text(column)
        return bool(texts) and not (is_vague and kind_of(texts) not in ("", "part"))
    if role == "age":
        return any(labels.read_age(text) >= 0 for text in texts)
    if role == "method":
        return is_text(column)
    if role == "indicator":
        return is_text(column) and kind_of(texts) != "unit of measure"
    if role == "part":
        return not _are_times(texts) and _most(texts, lambda text: labels.read_part(text, 52))
    return bool(texts) or (role == "code" and not words.code_stem(heading))


def _are_times(texts: list[str]) -> bool:
    return _most(texts, lambda text: times.read_time(text).first >= 1000)


def by_heading(sheet: Sheet) -> Roles:
    offered: dict[str, list[str]] = {}
    for heading in sorted(sheet.cells, key=lambda heading: role_of(heading)[1]):
        role = role_of(heading)[0]
        if role and _fits(role, heading, sheet.cells[heading]):
            offered.setdefault(role, []).append(heading)

    # Publishers give a code and a label for each key: take the one that can be understood.
    understood: dict[str, Callable[[list[str]], bool]] = {
        "year": _are_times,
        "sex": lambda texts: _most(texts, labels.read_sex),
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
        if _most(sample(sheet.cells[heading]), lambda t: len(t) == 3 and _is_surely_a_country(t)):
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
        useful = not is_text(cells[code]) or _most(sample(cells[code]), find_country)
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
    if words.is_grouping(heading) or words.is_auxiliary(stem or heading) or role_of(stem)[0]:
        return False
    texts = sample(column)
    return is_text(column) and not kind_of(texts) and not all(map(labels.is_everyone, texts))


def guess_year(sheet: Sheet, roles: Roles) -> None:
    ends = [
        [h for h in sheet.cells if re.fullmatch(rf"(?i)({end})[ _]?year|year[ _]?({end})", h)]
        for end in ("start|first|from", "end|last|to")
    ]
    if all(ends) and any(meaning_of(heading).known for heading in sheet.cells):
        first, last = (sheet.cells.pop(found[0]).map(parse.as_text) for found in ends)
        roles["year"] = "(period)"
        sheet.cells["(period)"] = (first + "-" + last).str.strip("-")
        return
    body = sheet.cells[filled_cells(sheet.cells) > 1]  # without the footers
    for heading in sorted(free_columns(sheet, roles), key=words.is_auxiliary):
        texts = [text for text in sample(body[heading]) if re.search(r"\d", text)]
        years = np.array([times.read_time(text).first for text in texts if len(text) < 30])
        if meaning_of(heading).known or len(years) < (1 if "Unnamed" in heading else 2):
            continue
        if ((years >= 1000) & (years <= 2200) & (years % 1 == 0)).mean() < 0.9:
            continue
        units = [roles[role] for role in UNIT_ROLES if role in roles]
        if not units or sheet.cells.duplicated(units).any():
            roles["year"] = heading
            sheet.note(f"took the column {shown(heading)} for the year.")
            return


def by_values(sheet: Sheet, roles: Roles, candidates: list[str]) -> None:
    """Find the sexes, ages, months and indicators under headings that we do not know."""
    for heading in candidates:
        column = sheet.cells[heading]
        if meaning_of(heading).known or pd.api.types.is_numeric_dtype(column):
            continue
        texts = sample(column)
        if not any(re.search(r"[^\W\d]|\d[+-]", text) for text in texts[:50]):
            continue
        kind = kind_of(texts)
        if not kind and is_text(column) and any(meaning_of(text).known for text in texts):
            kind = "indicator"
        if words.is_auxiliary(heading) and kind != "projection":
            continue
        if kind in ("sex", "age", "part", "projection", "indicator"):
            roles.setdefault(kind, heading)


def _repeats(sheet: Sheet, roles: Roles, *more: str) -> int:
    """How many rows have the same keys as an earlier one."""
    keys = [*(roles[role] for role in KEY_ROLES if role in roles), *more]
    return int(sheet.cells.duplicated(keys).sum()) if keys else len(sheet.cells) - 1


def guess_unit(sheet: Sheet, roles: Roles, candidates: list[str]) -> None:
    """Take a column for the unit only if no other could as well be it, and say so."""
    cells = sheet.cells
    worded = [heading for heading in candidates if _could_be_places(sheet, roles, heading)]
    numbered = [
        heading
        for heading in candidates
        if (stem := words.code_stem(heading)) or plain_words(heading) in ("id", "no")
        if not (role_of(stem)[0] or words.is_grouping(heading) or is_text(cells[heading]))
        if not words.is_auxiliary(stem)
    ]
    if not worded and not numbered:
        return
    before = _repeats(sheet, roles)
    dividing = [h for h in worded if _repeats(sheet, roles, h) < before]
    known = [h for h in worded if _most(sample(cells[h]), _is_surely_a_country)]
    if not known and len(dividing) > 1 and _repeats(sheet, roles, dividing[0]):
        raise NotATableError(
            f"{sheet.label}: cannot tell which of {listing(map(shown, dividing))} names the "
            "places. Head that column 'country' or 'district', and keep one value of the others."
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


def dividing_columns(sheet: Sheet, roles: Roles, candidates: list[str]) -> list[str]:
    """Settle which column gives the time; return the others that tell rows apart by words."""
    if "part" in roles:
        without = {role: h for role, h in roles.items() if role not in ("part", "day")}
        if _repeats(sheet, without) == _repeats(sheet, roles):  # the month of a yearly count
            roles.pop("day", roles.pop("part"))
    timed = [h for h in candidates if role_of(h)[0] in ("year", "part") and "year" in roles]
    worded = [h for h in candidates if not words.is_auxiliary(h) and is_text(sheet.cells[h])]
    if not (timed or worded) or not (before := _repeats(sheet, roles)):
        return []
    for heading in timed:
        texts = sample(sheet.cells[heading])
        is_dated = _most(texts, lambda text: times.read_time(text).within >= 0)
        if is_dated and "part" not in roles and _repeats(sheet, roles, heading) < before:
            roles["year"] = heading
            return dividing_columns(sheet, roles, [h for h in candidates if h not in timed])
    return [heading for heading in worded if _repeats(sheet, roles, heading) < before]
