"""Which indicator each column of values holds."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from bayes_demo.arrays import IntArray
from bayes_demo.data.panel import RATES
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import companions, labels, publishers
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.measures import COUNTS, looks_like_counts
from bayes_demo.data.readers.options import Declarations, Needs
from bayes_demo.data.readers.roles import Roles
from bayes_demo.data.readers.sheet import NotATableError, Sheet
from bayes_demo.data.readers.vocabulary import Meaning

_VAGUE = ("mortality", "mortality_rate", "fertility")


@dataclass
class Column:
    """The cells of one measure: a whole column, or the rows of one indicator."""

    heading: str
    cells: pd.Series
    rows: IntArray | slice
    meaning: Meaning
    own_name: str
    errors: str = ""  # the heading of its standard errors


def subject_by_name(sheet: Sheet) -> tuple[str, str]:
    """The indicator that the sheet's name, title or file name mentions, and which of them."""
    places = [(sheet.tab, "sheet's name"), *((t, "title") for t in sheet.title.split("\n"))]
    found = [
        (words.mentioned(text), text, at) for text, at in (*places, (sheet.file, "file's name"))
    ]
    for name, text, at in sorted(found, key=lambda entry: entry[0] in COUNTS):
        if name:
            multiple = words.multiple_in(f"{text} {sheet.title}") if name in COUNTS else 1
            return name + {1e3: " thousands", 1e6: " millions"}.get(multiple, ""), at
    return "", ""


def split_columns(sheet: Sheet, roles: Roles, measures: list[str]) -> Iterator[Column]:
    """Each measure's cells. With an indicator column, the values under each of its labels."""
    errors = companions.standard_errors(measures)
    measures = [heading for heading in measures if heading not in errors.values()]
    values = [heading for heading in measures if words.says_nothing(heading)]
    stacked = "indicator" in roles and (values or len(measures) == 1)
    if stacked or (len(values) == 1 and "measured in" in roles):
        value, index = (values or measures)[0], sheet.cells.index
        measures = [heading for heading in measures if heading != value]
        names = (
            sheet.cells[roles["indicator"]] if "indicator" in roles else pd.Series("value", index)
        )
        if "measured in" in roles:
            names = names.astype("str") + "\x01" + sheet.cells[roles["measured in"]].astype("str")
            names = pd.Series(parse.mapped(names, lambda t: words.with_unit(*t.split("\x01"))))
        positions, texts = parse.distinct(names)
        text_of, lowered = pd.factorize(pd.Series([parse.without_marks(t).lower() for t in texts]))
        for group, rows in pd.Series(positions).groupby(text_of[positions]).indices.items():
            meaning = words.meaning_of(texts[positions[rows[0]]])
            label, cells = lowered[group], sheet.cells[value].iloc[rows]
            yield Column(
                label, cells, rows, meaning, words.snake_case(label), errors.get(value, "")
            )
    for heading in measures:
        meaning = words.meaning_of(heading)
        as_written = heading.removesuffix(publishers.TAKEN_AS_PER_CENT * bool(sheet.publisher))
        own_name = words.snake_case(as_written)
        cells = sheet.cells[heading]
        yield Column(heading, cells, slice(None), meaning, own_name, errors.get(heading, ""))


def name_columns(sheet: Sheet, columns: list[Column], subject: str, declared: Declarations) -> None:
    """Settle each column's indicator, from the user's word, its heading or the file's name."""
    for column in columns:
        if name := declared.for_column(column.heading):
            column.meaning = words.meaning_of(name)._replace(rank=-1, known=True)
        elif column.own_name in _VAGUE and column.meaning.name == "cdr":
            named = subject_by_name(sheet)[0]
            if named in ("imr", "u5mr"):
                column.meaning, column.own_name = words.meaning_of(named), named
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
    charted = sheet.publisher == "Our World in Data" and words.mentioned(sheet.file) in RATES
    lone = len(columns) == 1
    if lone and (subject or (not columns[0].meaning.known and (declared.waiting or charted))):
        unclear = columns
    elif not by_sex and any(column.meaning.known for column in columns) and not subject:
        return
    if not unclear:
        if subject and not any(column.meaning.rank < 0 for column in columns):
            raise sheet.error(
                f"there are several columns ({listing(c.heading for c in columns)}). Say which "
                f"one holds {subject} with --indicator COLUMN={subject}."
            )
        return

    subject = subject or sheet.subject or declared.take_next()
    if not subject:
        subject, where = subject_by_name(sheet)
        # A file called "births" may hold counts or rates; only large numbers settle it.
        if subject in COUNTS and not any(_per(c) or looks_like_counts(c.cells) for c in unclear):
            subject = ""
        if not subject and sheet.likely_subject:
            subject, where = sheet.likely_subject, "publisher's layout"
        held = subject in {column.meaning.name for column in columns if column.meaning.known}
        if (held or not subject) and len(blank) < len(columns) and unclear[0].own_name != "value":
            return  # beside columns that have names, "men" or "mean" is a name too
        if not subject:
            raise NotATableError(
                f"{sheet.label} does not say what its values are. Say so with --indicator "
                f'"{sheet.tab or sheet.file}=cbr" (or cdr, tfr, births, deaths, population, '
                'gdp_per_head); in Python, indicator="cbr".'
            )
        sheet.note(f"the {where} says that the values are {subject}.")
    for column in unclear:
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
        holder = holders.setdefault(
            (name, bool(publishers.PROJECTED.search(column.heading))), column
        )
        if holder is column:
            if column.own_name in _VAGUE and column.meaning.rank >= 0 and name in needs:
                sheet.note(
                    f"took {quoted(column.heading)} for {name}. If it is something else, say so "
                    f"with --indicator {column.own_name}=NAME."
                )
            continue
        column.meaning = Meaning(column.own_name if column.own_name != name else f"{name}_2")
        if name in needs and holder.own_name != name:
            sheet.note(
                f"{name} is {quoted(holder.heading)}. To use {quoted(column.heading)} instead, "
                f"add --indicator {column.own_name}={name}."
            )
