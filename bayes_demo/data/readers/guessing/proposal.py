"""The description that guessing proposes for a sheet, and the options that would say the same."""

import re

import numpy as np

from bayes_demo.data.countries import plain_words
from bayes_demo.data.lexicon import is_one, pattern
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, shaping, times
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.guessing import layout, naming, publishers, sdmx
from bayes_demo.data.readers.guessing.roles import possible_years
from bayes_demo.data.readers.options import ACROSS, NONE, Needs, Option
from bayes_demo.data.readers.sheet import (
    KEY_ROLES,
    UNIT_ROLES,
    Description,
    Piece,
    Roles,
    Sheet,
    free_columns,
    shown,
)

_OF_DEATHS = ("deaths", "cdr", "imr", "u5mr", "mx")


def propose(sheet: Sheet, needs: Needs, wanted: Needs) -> Description:
    """Fill in what the user left unsaid. The sheet is left with one row per unit and time."""
    sdmx.split_keys(sheet)
    shaping.keep_where(sheet)
    publishers.adapt(sheet)
    subject, waiting = sheet.told.one("indicator"), sheet.told.request.waiting
    description = layout.arrange(sheet, bool(subject or waiting or naming.mentions(sheet)))
    roles = description.roles
    measures = description.measures = _measure_headings(sheet, roles, needs)
    if "origin" in roles:
        return description
    if "year" not in roles:
        _check_is_attribute_table(sheet, roles, measures)
    elif not measures:
        numeric = [h for h in free_columns(sheet, roles) if not parse.is_text(sheet.cells[h])]
        raise sheet.refusal(
            f"has no column of numbers, other than identifiers, among {sheet.headings}. Add one, "
            "such as cbr, or say which holds the values.",
            indicator={sheet.cite(heading): "values" for heading in numeric[-1:]},
        )
    elif "age" in roles:
        naming.name_by_age(sheet, description, subject)
        names = {c: (c.table, c.measure, c.meaning.name) for c in description.by_age}
        description.by_age = [c for c in names if any(map(wanted.can_use, names[c]))]
        sheet.unused += [c.heading for c in names if c not in description.by_age]
    else:
        is_plain = not ("indicator" in roles or subject or waiting or sheet.publisher)
        named = (sheet.said("indicator", h) or sheet.meant.get(h, h) for h in measures)
        if not is_plain or any(map(wanted.may_be_under, named)):
            naming.split_columns(sheet, description)
            naming.name_columns(sheet, description, subject)
            naming.settle_rivals(sheet, description.columns, needs)
    _check_all_causes(sheet, description)
    return description


def _measure_headings(sheet: Sheet, roles: Roles, needs: Needs) -> list[str]:
    """The columns of values. Any other that holds something and plays no role is unused."""
    free = free_columns(sheet, roles)
    names = {words.snake_case(h) for h in free} | {words.meaning_of(h).name for h in free}
    keys = set(map(plain_words, roles.values()))

    def is_measure(heading: str) -> bool:
        if said := sheet.said("indicator", heading):
            return said != NONE
        if words.meaning_of(heading).known or heading == "value":
            return True
        asked = needs.asks_for(words.snake_case(heading))
        is_key = words.role_of(heading)[0] in ("code", "year", "part", "day", "age", "sex")
        is_key = is_key or heading in sheet.narrowed or _is_identifier(sheet, roles, heading)
        if (is_key or words.is_auxiliary(heading)) and not asked:
            return False
        return not parse.is_text(sheet.cells[heading])

    measures = [heading for heading in free if is_measure(heading)]
    named = [h for h in measures if not h.startswith("Unnamed: ") or sheet.said("indicator", h)]
    measures = named or measures[-1:]
    for heading in free:
        name = words.snake_case(heading)
        # A key's second spelling, such as "Year Code" beside "Year", says nothing more.
        is_twin = (words.code_stem(heading) or plain_words(heading)) in keys
        is_source = name.endswith("_source") and name.removesuffix("_source") in names
        if heading in measures or is_twin or is_source:
            continue
        if texts := parse.sample(sheet.cells[heading]):
            # A column with one value may say that all the rows are a part of the whole.
            texts = [text for text in texts if not labels.is_everyone(text)]
            narrows = words.heading_has("grouping", heading) and not words.is_auxiliary(heading)
            if narrows and len(texts) == 1 and not words.role_of(heading)[0]:
                heading = f"{heading} ({quoted(texts[0])})"
            sheet.unused.append(heading)
    return measures


def _is_identifier(sheet: Sheet, roles: Roles, heading: str) -> bool:
    """A serial number, or the year again."""
    if is_one("serial", plain_words(heading)) or "year" not in roles:
        return "year" in roles
    own, years = (
        [times.read_time(parse.as_text(cell)).first for cell in sheet.cells[name].iloc[:20]]
        for name in (heading, roles["year"])
    )
    return np.allclose(own, years, rtol=0, atol=1) and years[0] >= 1000


def _check_is_attribute_table(sheet: Sheet, roles: Roles, measures: list[str]) -> None:
    keys = [roles[role] for role in UNIT_ROLES if role in roles]
    meant = [words.meaning_of(sheet.said("indicator", h) or h).name for h in measures]
    over_time = not {"cbr", "cdr", "births", "deaths"}.isdisjoint(meant)
    named = any(words.role_of(h)[0] or "unit" in sheet.told.accepted for h in keys)
    over_time = over_time and sheet.told.one("year") != NONE
    if named and not over_time and sheet.cells.duplicated(keys).mean() <= 0.5:
        return
    fault = f"has no year column and no years as headings; its headings are {sheet.headings}. If"
    for heading in possible_years(sheet, roles):
        raise sheet.refusal(f"{fault} {shown(heading)} holds the years:", year=sheet.cite(heading))
    for row, cells in sheet.found.head(50).iterrows():
        texts = list(filter(None, map(parse.as_text, cells)))
        if parse.most(texts, times.heading_year) or "year" in map(str.lower, texts):
            raise sheet.refusal(f"{fault} row {row} holds the headings:", header=row)
    year = re.findall(r"(?<!\d)(?:1[5-9]|20)\d\d(?!\d)", f"{sheet.label} {sheet.title} 2000")[0]
    raise sheet.refusal(f"{fault} all rows are for one year, such as {year}:", year=f"={year}")


def _check_all_causes(sheet: Sheet, description: Description) -> None:
    """The deaths from one cause are not `deaths`, unless the user says so."""
    found = [(c.heading, c.meaning.name) for c in description.every_column]
    found = [(heading, name) for heading, name in found if name.startswith(_OF_DEATHS)]
    if not found or "indicator" in sheet.told.accepted:
        return
    samples = [parse.sample(sheet.cells[h]) for h in sheet.cells if words.heading_has("cause", h)]
    causes = [texts[0] for texts in samples if len(texts) == 1 and not texts[0].isdecimal()]
    lines = (line.partition(": ") for line in (*sheet.title.split("\n"), *sheet.footer))
    causes += [rest for start, _, rest in lines if rest and pattern("cause").match(start.lower())]
    for cause in causes:
        if not (labels.is_everyone(cause) or is_one("all_causes", plain_words(cause))):
            suffix = f"_from_{words.snake_case(cause)[:30]}"
            raise sheet.refusal(
                f"is about one cause, {quoted(cause)}, so it does not hold all deaths. Give the "
                "values a name of their own:",
                indicator={sheet.cite(heading): name + suffix for heading, name in found},
            )


def spell_out(sheet: Sheet, description: Description, piece: Piece) -> None:
    """Give a piece the column behind each role, and the options that would say what was guessed."""
    keys: dict[str, list[str]] = {"unit": []}
    for role in (role for role in (*KEY_ROLES, "source", "method") if role in description.roles):
        keys.setdefault("unit" if role in UNIT_ROLES else role, []).append(description.roles[role])
    options: dict[str, Option] = {"header": sheet.header}
    for role, headings in keys.items():
        found = [sheet.original.get(heading, heading) for heading in headings]
        piece.account[role] = listing(map(shown, found)) or "no column"
        if found and set(found) <= set(sheet.found):
            options[role] = map(sheet.cite, headings)
            piece.unit_columns += map(shown, found) if role == "unit" else ()
        elif found in (["(name)"], [f"({role})"]):
            options[role], piece.account[role] = ACROSS, "the headings"
    sayable = ("header", "unit", "year", "age", "sex")
    options = {o: options[o] for o in sayable if o in options and not sheet.told.plain(o)}
    for column in description.every_column:
        name = getattr(column, "measure", column.meaning.name)
        scale = sheet.scale_of(column.heading, name) or column.meaning.scale
        origin = shown(sheet.original.get(column.heading, column.heading))
        piece.account[name] = origin if scale == 1 else f"{origin} times {scale:,.10g}"
    known = [c for c in description.columns if c.meaning.known and c.meaning.rank >= 0]
    known = [c for c in known if c.meaning.name == words.meaning_of(c.heading).name != c.heading]
    named = {sheet.cite(column.heading): column.meaning.name for column in known}
    where = {sheet.cite(heading): kept for heading, kept in description.where.items()}
    indicator = [named, description.subject or ()]
    piece.guessed = sheet.told.scoped(**options, where=where, indicator=indicator)
