"""Which indicator each column of values holds."""

import re

import numpy as np
import pandas as pd

from bayes_demo.data import limits
from bayes_demo.data.countries import plain_words
from bayes_demo.data.lexicon import INDICATORS, LISTS, WORDS
from bayes_demo.data.panel import RATES
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import companions, labels
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.options import Needs
from bayes_demo.data.readers.sheet import LABELS, AgeColumn, Column, Description, Roles, Sheet
from bayes_demo.data.readers.vocabulary import COUNTS, PROJECTED, Meaning

# Values whose median is above this are no rates per 1,000.
_COUNTS_FROM = 100


def mentions(sheet: Sheet) -> list[tuple[str, str]]:
    """The indicators that are mentioned around the values, and where. The table outranks its
    file's name, which is not heard at all if the table speaks of something that we do not know."""
    places = [(sheet.told.tab, "sheet's name"), *((t, "title") for t in sheet.title.split("\n"))]
    for heading in sheet.cells.columns.difference(sheet.narrowed):
        if words.role_of(heading)[0] == "indicator":
            for text in (t for t in parse.sample(sheet.cells[heading])[:1] if " " in t):
                is_unit = words.is_unit_of_measure(text.split(" per ")[0])
                places += [] if is_unit else [(text, "table")]
    places.sort(key=lambda place: words.mentioned(place[0]) in COUNTS)
    is_outranked = any(words.mentioned(text) is None or at == "table" for text, at in places)
    if not is_outranked and not words.may_count_a_part(sheet.told.file):
        places.append((sheet.told.file, "file's name"))
    found = []
    for text, at in places:
        if name := words.mentioned(text):
            said = f"{text} {sheet.title}" if name in COUNTS else ""
            multiple = {1e3: " thousands", 1e6: " millions"}.get(words.multiple_in(said), "")
            per = words.denominator_in(text)
            base = re.match(r"\w+ ?(100 ?000|10 ?000|1 ?000|thousand)\b", per)
            if base and name in ("births", "deaths") and re.search("birth|born|wom", per):
                continue  # neither a count nor a crude rate
            is_rate = base and name in ("births", "deaths", *words.PER_THOUSAND)
            found.append((f"{name} {base[0]}" if base and is_rate else name + multiple, at))
    return found


def _subject(sheet: Sheet, description: Description, headings: list[str], must: bool) -> str:
    """What unnamed values are: by the user's bare names, their publisher, or the words nearby.
    If nothing says, and they `must` be named, the user is asked."""
    waiting, is_by_age = sheet.told.request.waiting, "age" in description.roles
    if waiting and (sheet.told.alone or not sheet.subject):
        sheet.told.accepted.add("indicator")
        return waiting.pop(0)
    if sheet.subject:
        return sheet.subject
    cells = sheet.cells.get(headings[0], sheet.cells[description.measures[0]])
    median = pd.Series(parse.read_numbers(cells.iloc[:: len(cells) // 5000 + 1]).values).median()
    # A file called "births" may hold counts or rates; only large numbers settle it.
    may_count = (median > _COUNTS_FROM or is_by_age) and "rate" not in headings[0].lower()
    may_count = may_count or any(map(words.denominator_in, headings))
    for subject, where in (*mentions(sheet), (sheet.likely_subject, "publisher's layout")):
        if subject and (may_count or words.meaning_of(subject).name not in COUNTS):
            description.subject = subject
            sheet.note(f"the {where} says that the values are {subject}.")
            return subject
    if not must:
        return ""
    around = f"{sheet.label} {sheet.title}".lower()
    examples = next(names for hint, names in WORDS["examples"].items() if re.search(hint, around))
    example = examples[2 * is_by_age + (not median > _COUNTS_FROM)]
    is_part = words.mentioned(around) is None or words.may_count_a_part(sheet.told.file)
    if is_part or any(words.heading_has("cause", h) for h in sheet.cells):
        example = "values"
    names = ["mx", "asfr", *COUNTS] if is_by_age else INDICATORS
    raise sheet.refusal(
        f"does not say what its values are; their median is {median:,.7g}. Name them: "
        f"{', '.join(names)}, or anything else. If they are {example}:",
        indicator=example,
    )


def split_columns(sheet: Sheet, description: Description) -> None:
    """The measures. With an indicator column, the values under each of its labels are one."""
    roles, errors = description.roles, companions.standard_errors(description.measures)
    measures = [heading for heading in description.measures if heading not in errors.values()]
    values = [heading for heading in measures if words.says_nothing(heading)]
    stacked = "indicator" in roles and (values or len(measures) == 1)
    stacked = stacked or (len(values) == 1 and "measured in" in roles)
    if stacked and sheet.said("indicator", (values or measures)[0]):
        roles.pop("indicator", None)
    elif stacked:
        value, index = (values or measures)[0], sheet.cells.index
        measures = [heading for heading in measures if heading != value]
        names = (
            sheet.cells[roles["indicator"]] if "indicator" in roles else pd.Series("value", index)
        )
        if "measured in" in roles:
            names = names.astype("str") + "\x01" + sheet.cells[roles["measured in"]].astype("str")
            names = pd.Series(parse.mapped(names, lambda t: words.with_unit(*t.split("\x01"))))
        positions, texts = parse.distinct(names)
        lowered = [parse.without_marks(text).lower() for text in texts]
        roles["measure"], sheet.cells[LABELS] = LABELS, pd.Categorical(lowered).take(positions)
        first: dict[str, str] = {}
        for position in pd.unique(positions[parse.has_value(sheet.cells[value])]):
            first.setdefault(lowered[position], texts[position])
        for label, text in first.items():
            meaning, own_name = words.meaning_of(text), words.snake_case(label)
            description.columns.append(
                Column(label, meaning, own_name, errors.get(value, ""), value)
            )
    for heading in measures:
        meaning, own_name = (
            words.meaning_of(sheet.meant.get(heading, heading)),
            words.snake_case(heading),
        )
        description.columns.append(Column(heading, meaning, own_name, errors.get(heading, "")))


def name_columns(sheet: Sheet, description: Description, subject: str) -> None:
    """Settle each column's indicator, from the user's word, its heading or the words nearby."""
    columns, waiting = description.columns, sheet.told.request.waiting
    for column in columns:
        if column.own_name in LISTS["vague"] and column.meaning.name == "cdr":
            named = words.meaning_of(next(iter(mentions(sheet)), [""])[0])
            if named.name in ("imr", "u5mr"):
                column.meaning, column.own_name = named, named.name
        if name := sheet.said("indicator", column.heading):
            said = words.meaning_of(name)  # a heading that agrees still gives the unit
            agrees = said.name == column.meaning.name and said.scale == 1 and not said.states_unit
            column.meaning = (column.meaning if agrees else said)._replace(rank=-1, known=True)
            column.own_name = said.name if column.heading.startswith("Unnamed") else column.own_name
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
    charted = sheet.publisher == "Our World in Data" and words.mentioned(sheet.told.file) in RATES
    lone = len(columns) == 1 and columns[0].meaning.rank >= 0
    if lone and (subject or (not columns[0].meaning.known and (waiting or charted))):
        unclear = columns
    elif not by_sex and any(column.meaning.known for column in columns) and not subject:
        return
    if not unclear:
        if subject and columns and not any(column.meaning.rank < 0 for column in columns):
            raise sheet.error(
                f"there are several columns ({listing(c.heading for c in columns)}). Say which "
                f"one holds {subject}, as in:",
                indicator={sheet.cite(columns[0].heading): subject},
            )
        return

    # Beside columns that have names, "men" or "mean" is a name too.
    is_optional = len(blank) < len(columns) and unclear[0].own_name != "value"
    held = {column.meaning.name for column in columns if column.meaning.known}
    if not subject and is_optional and not waiting and held & {m for m, _ in mentions(sheet)[:1]}:
        return
    headings = [column.heading for column in unclear]
    subject = subject or _subject(sheet, description, headings, must=not is_optional)
    for column in unclear if subject else ():
        as_rate = words.meaning_of(f"{subject} {_per(column)}")
        column.meaning = meaning = as_rate if as_rate.known else words.meaning_of(subject)
        column.own_name = meaning.name
        if (sex := sexes.get(column.heading)) in ("female", "male"):
            column.own_name = f"{meaning.name}_{sex}"
            column.meaning = Meaning(column.own_name, scale=meaning.scale)


def _per(column: Column) -> str:
    return words.denominator_in(column.heading) if words.says_nothing(column.heading) else ""


def settle_rivals(sheet: Sheet, columns: list[Column], needs: Needs) -> None:
    """Where columns claim the same indicator, the best keeps it and the rest their own names."""
    holders: dict[tuple[str, bool], Column] = {}
    for column in sorted(columns, key=lambda c: (c.meaning.rank, c.own_name != c.meaning.name)):
        name = column.meaning.name
        holder = holders.setdefault((name, bool(PROJECTED.search(column.heading))), column)
        if holder is column:
            if column.own_name in LISTS["vague"] and column.meaning.rank >= 0 and name in needs:
                sheet.note(
                    f"took {quoted(column.heading)} for {name}. If it is something else, give the "
                    f"indicator {column.own_name}=NAME."
                )
            continue
        column.meaning = Meaning(column.own_name if column.own_name != name else f"{name}_2")
        if name in needs and holder.own_name != name:
            sheet.note(
                f"{name} is {quoted(holder.heading)}. To use {quoted(column.heading)} instead, "
                f"give the indicator {column.own_name}={name}."
            )


def _spread_indicators(sheet: Sheet, roles: Roles, measures: list[str]) -> list[str]:
    """Give each indicator of a stacked table by age a column, and return the measures."""
    values = [heading for heading in measures if words.says_nothing(heading)]
    if "indicator" not in roles or len(values) != 1 or sheet.said("indicator", values[0]):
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


def name_by_age(sheet: Sheet, description: Description, subject: str) -> None:
    """What each column of a table by age measures, for which sex, and where it belongs."""
    description.measures = _spread_indicators(sheet, description.roles, description.measures)
    description.roles.pop("indicator", None)  # any rows that it alone tells apart will be refused
    # M and F are sexes only as a pair: m alone is a death rate.
    paired = {"f", "m"} <= {heading[-1].lower() for heading in description.measures}
    for heading in description.measures:
        spaced = re.sub(r"(?<=[a-z])(?=Female|Male|Total|[FM]$)", " ", parse.without_marks(heading))
        parts = plain_words(sheet.said("indicator", heading) or spaced).split()
        said = [
            part
            for part in parts
            if part in ("total", "both", "all")
            or (part in words.SEXES and len(part) > 1 and part != "woman")
            or (paired and part in ("f", "m") and part == parts[-1])
        ]
        sexes = [labels.read_sex(part) for part in said]
        rest = " ".join(part for part in parts if part not in said)
        scale = words.multiple_in(rest)
        if words.says_nothing(re.sub(r"(in )?(thousand|million)s?", "", rest)):
            rest = subject = subject or _subject(sheet, description, [heading], must=True)
        meaning = words.meaning_of(rest)
        if (
            not (meaning.known or sheet.said("indicator", heading))
            and words.meaning_of(heading).known
        ):
            meaning, sexes = words.meaning_of(heading), []
        measure = WORDS["cased_by_age"].get(heading) or WORDS["by_age"].get(
            meaning.name, meaning.name
        )
        if measure == "mx" and meaning.states_unit:
            scale = meaning.scale / 1000
        elif measure in COUNTS:
            scale = max(scale, meaning.scale, sheet.counted_in)
            meaning = meaning._replace(scale=scale)
        else:
            scale = 1.0
        fitting = (name for name, held in WORDS["tables_by_age"].items() if measure in held)
        table, sex = next(fitting, "other_by_age"), sexes[0] if sexes else ""
        description.by_age.append(AgeColumn(heading, table, measure, sex, scale, meaning))
