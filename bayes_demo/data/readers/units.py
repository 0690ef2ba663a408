"""Which unit each row belongs to.

A label is judged by the company it keeps: Georgia among American states is a state, and 4
among parish numbers is not Afghanistan.
"""

import re
from collections import Counter
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_demo.arrays import BoolArray
from bayes_demo.data import countries
from bayes_demo.data.countries import Match
from bayes_demo.data.lexicon import PUBLISHERS, WORDS, is_one, pattern
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers.sheet import UNIT_ROLES, Roles, Sheet
from bayes_demo.data.readers.vocabulary import role_of, without_indicators

_GROUPING_PUBLISHERS = {each["name"] for each in PUBLISHERS["publisher"] if "groups" in each}
_WEST_GERMANY = "Germany (West until 1990)"
_NAMED = 40


class Unit(NamedTuple):
    code: str
    name: str
    kind: str


def identify(sheet: Sheet, roles: Roles) -> tuple[pd.Categorical, pd.DataFrame]:
    """Each row's code, and the name and kind of each code."""
    present = [role for role in UNIT_ROLES if role in roles]
    if not present:
        unit = _unit_of_whole_sheet(sheet)
        sheet.note(f"no column names a country or unit, so all rows are taken as {unit.name!r}.")
        return _as_codes(np.zeros(len(sheet.cells), dtype=int), [unit])

    columns = {role: parse.distinct(sheet.cells[roles[role]]) for role in present}
    combined = np.zeros(len(sheet.cells), dtype=np.int64)
    for positions, texts in columns.values():
        combined = pd.factorize(combined * len(texts) + positions)[0]
    firsts = pd.Series(combined).drop_duplicates().index.to_numpy()
    labels = {role: [""] * len(firsts) for role in UNIT_ROLES}
    for role, (positions, texts) in columns.items():
        labels[role] = _tidied([texts[position] for position in positions[firsts]])

    headings = " ".join(countries.plain_words(roles[r]) for r in ("code", "name") if r in roles)
    places = _nested(labels["within"], labels["local"]) if "within" in roles else labels["local"]
    if headings:
        codes, names = _in_common_terms(sheet, labels["code"], labels["name"])
        local = role_of(roles.get("name", ""))[0] == "local"
        # What is said of the larger places' labels is of no interest if none is a unit.
        noted = replace(sheet, notes=[]) if all(places) else sheet
        units = _within_countries(_resolve(noted, codes, names, headings, local), places)
    else:
        units = _resolve(sheet, labels["code"], places, countries.plain_words(roles["local"]), True)
    blank = np.array([not unit.code for unit in units])[combined]
    if blank.any():
        raise sheet.error(
            "there are values but no country or unit. Fill it in.",
            sheet.cells.index[blank],
        )
    return _as_codes(combined, units)


def keep_rows(sheet: Sheet, roles: Roles, kept: BoolArray, lacking: str) -> None:
    """Drop the other rows, and name the units that go with them."""
    heading = next((roles[role] for role in ("local", "name", "code") if role in roles), None)
    if heading:
        left, gone = (parse.distinct(sheet.cells[heading][rows])[1] for rows in (kept, ~kept))
        staying = {countries.plain_words(label) for label in left} | {""}
        lost = [
            label
            for label in gone
            if countries.plain_words(label) not in staying
            and len(label) <= 80
            and role_of(label)[0] not in ("code", "name")
        ]
        if lost:
            sheet.note(f"skipped {counted(len(lost), 'unit')} {lacking}: {listing(lost, _NAMED)}.")
    sheet.cells = sheet.cells[kept]


def _tidied(labels: list[str]) -> list[str]:
    """Labels without stray spaces, and in one spelling where they differ only by case or a mark."""
    clean = [" ".join(label.split()) for label in labels]
    present = set(clean)
    for i, label in enumerate(clean):
        bare = parse.without_marks(label)
        if bare != label and (
            countries.find_country(bare) or (bare in present and label[-1] != ")")
        ):
            clean[i] = bare
    spellings: dict[str, str] = {}
    for label in sorted(clean, key=lambda label: (label.isupper() or label.islower(), label)):
        spellings.setdefault(label.casefold(), label)
    return [spellings[label.casefold()] for label in clean]


def _in_common_terms(sheet: Sheet, codes: list[str], names: list[str]) -> tuple[list[str], ...]:
    """Publishers' own labels translated, so that a code and its name mean the same territory."""
    rows = [
        [WORDS["populations"].get(label, label) for label in row]
        for row in zip(codes, names, strict=True)
    ]
    whole = [any(is_one("all_germany", countries.plain_words(x)) for x in row) for row in rows]
    if any(whole):
        for i, row in enumerate(rows):
            found = {match.code for match in map(countries.find_country, row) if match}
            if whole[i]:
                rows[i] = ["DEU", "Germany"]
            elif "DEU" in found:
                rows[i] = [_WEST_GERMANY, _WEST_GERMANY]
                sheet.note(
                    "Germany is DE_TOT, which includes the former GDR; DE is a unit of its own."
                )
    return [code for code, _ in rows], [name for _, name in rows]


def _has_un_numbers(codes: list[str], names: list[str], headings: str, standard: bool) -> bool:
    """Whether numbers are the UN's: by their names if they have any, or else by all being valid."""
    pairs = [(c, n) if c else (n, "") for c, n in zip(codes, names, strict=True)]
    pairs = [(code, name) for code, name in pairs if code.isdecimal()]
    if standard or not pairs:
        return bool(pairs)
    votes = 0
    for code, name in pairs:
        by_code, by_name = countries.find_country(code), countries.find_country(name)
        if by_name and countries.plain_words(name) != "micronesia":
            votes += 1 if by_code and by_code.code == by_name.code else -1
        elif countries.is_un_region(code):
            votes += bool(by_name) or countries.is_world(name) or countries.is_aggregate(name)
    if any(name for _, name in pairs):
        return votes > 0
    numbers = [int(code) for code, _ in pairs if countries.find_country(code)]
    valid = len(numbers) + sum(countries.is_un_region(code) for code, _ in pairs)
    plausible = bool(re.search(r"area|location|geo|code|countr", headings))
    return plausible and valid > 0.9 * len(pairs) and max(numbers, default=0) > 100


def _wholes(matches: list[Match | None], labels: list[str], headings: str, local: bool) -> set[int]:
    """The rows that are a country although most of their neighbours are its parts."""
    found, beginnings = [], Counter(label[:2] for label in labels)
    for i, (match, label) in enumerate(zip(matches, labels, strict=True)):
        if match and not label.isdigit() and not countries.is_shared_name(label):
            begins_others = 2 * beginnings[label] > len(labels) > 1  # SE beside SE11 and SE12
            if len(label) > 3 or label in ("UK", "US", "USA") or begins_others:
                found.append((i, match))
    alone = len({match.code for _, match in found}) == 1
    if not local or pattern("large_parts").search(headings):
        return {i for i, match in found if alone or match.certain}
    # Villages are named after countries, but a total stands first or last.
    is_town = pattern("towns").search(headings)
    return {i for i, _ in found if alone and not is_town and i in (0, len(labels) - 1)}


def _resolve(
    sheet: Sheet, codes: list[str], names: list[str], headings: str, local: bool
) -> list[Unit]:
    standard = bool(pattern("standard_heading").search(headings) or (sheet.publisher and not local))
    numbered = (any(codes) or not local) and _has_un_numbers(codes, names, headings, standard)
    standard, local = standard or numbered, local and not numbered
    declared = standard or (not local and bool(pattern("country_heading").search(headings)))
    rows = list(zip(codes, names, strict=True))
    matches = [_match(code, name, standard, declared) for code, name in rows]
    regions = [numbered and countries.is_un_region(code or name) for code, name in rows]
    times_named = Counter(match.code for match in matches if match)
    set_apart = {}
    for i, (match, (code, name)) in enumerate(zip(matches, rows, strict=True)):
        loose = WORDS["loose_names"].get(countries.plain_words(name or code))
        has_own_code = name and code and countries.find_country(code)
        if match and loose and not has_own_code and (regions[i] or times_named[match.code] > 1):
            set_apart[i], matches[i] = Unit(loose[0], *loose), None
    groups = [
        not match
        and (region or any(countries.is_world(x) or countries.is_aggregate(x) for x in row))
        for match, region, row in zip(matches, regions, rows, strict=True)
    ]
    certain = sum(bool(match and match.certain) for match in matches)
    known = sum(map(bool, matches))
    unknown = sum(
        not (match or group or countries.is_total(name or code)) and bool(code or name)
        for match, group, code, name in zip(matches, groups, codes, names, strict=True)
    )
    if local:
        take_certain = take_doubtful = (certain + sum(groups)) > 9 * unknown
    else:
        take_certain = declared or known + sum(groups) >= unknown
        outnumber = certain >= max(unknown, 1) if declared else certain > unknown
        take_doubtful = standard or outnumber or known >= 4 * unknown

    repeated = {name for name, count in Counter(names).items() if count > 1}
    wholes = _wholes(matches, [name or code for code, name in rows], headings, local)
    units = []
    for i, (match, group, (code, name)) in enumerate(zip(matches, groups, rows, strict=True)):
        serial = not code or code.startswith("OWID_") or (code.isdigit() and name not in repeated)
        label = (name or code) if serial else code
        if i in set_apart:
            units.append(set_apart[i])
        elif match and (i in wholes or (take_certain if match.certain else take_doubtful)):
            units.append(
                Unit(match.code, countries.country_table().at[match.code, "name"], "country")
            )
        elif (
            countries.is_world(code)
            or countries.is_world(name)
            or (regions[i] and not (code and name) and int(code or name) in (1, 900))
        ):
            units.append(Unit(countries.WORLD, "World", "aggregate"))
        else:
            grouped = (group and take_certain) or countries.is_total(name or code)
            grouped |= sheet.publisher in _GROUPING_PUBLISHERS
            grouped |= sheet.publisher == "Our World in Data" and not code and " (" in name
            units.append(Unit(label, name or code, "aggregate" if grouped else "other"))

    strangers = sorted({unit.name for unit in units if unit.kind == "other" and unit.code})
    if strangers and any(unit.kind == "country" for unit in units):
        sheet.note(f"not known as countries, so kept under their own labels: {listing(strangers)}.")
    elif strangers and known and not local:
        sheet.note(
            f"most labels are not countries, so all {len(strangers):,} are kept as they are. "
            "If some are countries, give their codes in a column iso3."
        )
    return units


def _match(code: str, name: str, standard: bool, declared: bool) -> Match | None:
    """The country of a row. Only a standard code can overrule or stand in for a name."""
    by_code = countries.find_country(code) if code else None
    by_name = countries.find_country(name) if name else None
    if not by_name and (uncoded := re.fullmatch(r"\d+ (\D{4,})", name)):  # "00 Sverige"
        by_name = (
            None if countries.is_shared_name(uncoded[1]) else countries.find_country(uncoded[1])
        )
    if by_name and by_code and by_name.code == by_code.code:
        return Match(by_code.code, by_code.certain or by_name.certain)
    if by_code and (standard or (declared and by_code.certain and not by_name)):
        return by_code
    if not name:
        return by_code
    return None if name.isdigit() and not declared else by_name


def _nested(parents: list[str], places: list[str]) -> list[str]:
    """Districts beside their provinces. A total is the province; a shared name is qualified."""
    users = Counter(place for place, _ in set(zip(places, parents, strict=True)))
    labels = []
    for parent, place in zip(parents, places, strict=True):
        if not place or countries.is_total(place):
            labels.append(parent or place)
        else:
            labels.append(f"{place} ({parent})" if parent and users[place] > 1 else place)
    return labels


def _within_countries(parents: list[Unit], places: list[str]) -> list[Unit]:
    """Provinces beside a country column, in which the country may also stand for itself."""
    if not any(places):
        return parents
    units = []
    labels = _nested([parent.name for parent in parents], places)
    for parent, place, label in zip(parents, places, labels, strict=True):
        match = None if countries.is_shared_name(place) else countries.find_country(place)
        is_whole = not place or countries.is_total(place)
        is_whole = is_whole or bool(match and match.code == parent.code and len(place) > 2)
        units.append(parent if is_whole else Unit(label, label, "other"))
    return units


def _unit_of_whole_sheet(sheet: Sheet) -> Unit:
    file, tab = sheet.told.file, sheet.told.tab
    stem = "" if file.startswith("DataFrame") else PurePosixPath(file).stem
    own = [without_indicators(tab), without_indicators(stem)]
    for label in (own[0], *re.split(r"[\n,:;]", sheet.title), own[1], *own[1].split()):
        match = countries.find_country(label)
        word_of_name = label not in own and len(label.strip()) <= 3 and not label.isupper()
        in_full = len(label.strip()) > 3 and not countries.is_shared_name(label)
        if match and (match.certain or in_full) and not word_of_name:
            return Unit(match.code, countries.country_table().at[match.code, "name"], "country")
    label = own[0] or own[1] or "unnamed"
    label = label if re.search(r"[^\W\d]", label) else tab or stem
    return Unit(label, label, "other")


def _as_codes(positions: np.ndarray, units: list[Unit]) -> tuple[pd.Categorical, pd.DataFrame]:
    table = pd.DataFrame(units)
    codes = pd.Categorical(table["code"]).take(positions).remove_unused_categories()
    return codes, table.drop_duplicates("code").set_index("code").loc[codes.categories]
