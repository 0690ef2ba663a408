"""A table as it was found, and what is made of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.readers.options import Option, Options, Told
from bayes_demo.data.readers.vocabulary import Meaning, snake_case
from bayes_demo.errors import InputError

# The heading that plays each role: {"year": "Time", "name": "Location"}.
type Roles = dict[str, str]

# `local` is a place within a country, and `within` a larger one that it lies in.
UNIT_ROLES = ("code", "name", "local", "within")
KEY_ROLES = (*UNIT_ROLES, "year", "part", "day", "age", "sex", "indicator")
LABELS = "(measure)"  # in a stacked table, the column that says what each value is
_MOST_OFFERED = 100


class NotATableError(InputError):
    """Not data that we can place. Among other files or sheets it is skipped, with a note."""


def shown(heading: str, named: Callable[[str], str] = quoted) -> str:
    """A column as a message names it, even if it has no heading."""
    position = heading.removeprefix("Unnamed: ")
    unnamed = position != heading and position.isdecimal()
    return f"number {int(position) + 1} (no heading)" if unnamed else named(heading)


@dataclass
class Sheet:
    """Cells under their headings, indexed by the row numbers that the user sees."""

    told: Told
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    title: str = ""  # whatever stood above the headings
    footer: list[str] = field(default_factory=list)  # and below the values
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # headings

    # The table as the file has it, which is what the user's options speak of.
    found: pd.DataFrame = field(default_factory=pd.DataFrame)
    positions: dict[str, int] = field(default_factory=dict)
    header: list[int] = field(default_factory=list)  # rows
    original: dict[str, str] = field(default_factory=dict)  # by the heading that replaced it
    narrowed: list[str] = field(default_factory=list)  # the headings in `where`

    # What a publisher's conventions add to the cells.
    publisher: str = ""
    credit: str = ""
    subject: str = ""  # what is measured, where no heading says
    likely_subject: str = ""  # the same, if neither the user nor a title says either
    counted_in: float = 1.0  # 1,000 where counts are in thousands and no heading says so
    projected_after: float | None = None
    meant: dict[str, str] = field(default_factory=dict)  # by heading, its fuller wording

    @property
    def label(self) -> str:
        return self.told.label

    @property
    def headings(self) -> str:
        return listing(map(shown, self.found), 20)

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.label}: {sentence}")

    def error(self, sentence: str, rows: object = (), **answer: Option) -> InputError:
        """A fault at the first of `rows`. Without a better answer, it offers to leave them out."""
        numbers = np.unique(np.asarray(rows, dtype=int))
        if len(numbers) and not answer and self.told.request.arguments:
            runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)[:_MOST_OFFERED]
            answer = {"skip": [f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs]}
            sentence += f" To leave out {'such rows' if len(numbers) > 1 else 'the row'}:"
        place = f"{self.label}, row {numbers[0]}" if len(numbers) else self.label
        return InputError(f"{place}: {sentence}{self.told.offer(**answer)}")

    def refusal(self, predicate: str, **answer: Option) -> NotATableError:
        return NotATableError(f"{self.label} {predicate}{self.told.offer(**answer)}")

    def rename(self, names: dict[str, str]) -> None:
        self.cells = self.cells.rename(columns=names)
        self.original |= {new: self.original.get(old, old) for old, new in names.items()}

    def find(self, name: str) -> str:
        """The file's heading for a column that the user names or numbers, or ""."""
        placed = [heading for heading, at in self.positions.items() if str(at) == name]
        alike = [heading for heading in self.positions if snake_case(heading) == snake_case(name)]
        return next(iter(placed or ([name] if name in alike else alike)), "")

    def cite(self, heading: str) -> str | int:
        """The reverse: how an option names this column."""
        found = self.original.get(heading, heading)
        is_awkward = found.isdecimal() or "=" in found or found.startswith("Unnamed: ")
        return self.positions.get(found, found) if is_awkward else found

    def said(self, option: str, heading: str, *others: str) -> str:
        """What an option says about a column, or about the rows with a label."""
        found = self.original.get(heading, heading)
        for entry in self.told.entries.get(option, ()):
            is_named = snake_case(entry.key) in map(snake_case, (heading, found, *others))
            is_placed = entry.key == str(self.positions.get(found)) and entry.key not in self.found
            if entry.key and not entry.key.startswith("*") and (is_named or is_placed):
                return self.told.accept(option, entry)
        return ""

    def scale_of(self, heading: str, name: str) -> float:
        """The factor that the user gives for a column or its indicator, or 0."""
        return float(self.said("scale", heading, name) or self.told.one("scale") or 0)


def free_columns(sheet: Sheet, roles: Roles) -> list[str]:
    taken = set(roles.values())
    return [heading for heading in sheet.cells if heading not in taken]


def has_unit(roles: Roles) -> bool:
    return bool(roles.keys() & set(UNIT_ROLES))


@dataclass
class Column:
    """One measure: a whole column, or the rows of a stacked one that have the label `heading`."""

    heading: str
    meaning: Meaning
    own_name: str
    errors: str = ""  # the heading of its standard errors
    stacked_in: str = ""  # the heading of its values, if it is not a whole column


class AgeColumn(NamedTuple):
    heading: str
    table: str
    measure: str
    sex: str  # "" if the rows say, or if it is both sexes
    scale: float
    meaning: Meaning  # what its row for all ages holds


@dataclass
class Description:
    """How to read a sheet: what the user said, and for the rest what guessing proposes."""

    roles: Roles
    where: dict[str, list[str]] = field(default_factory=dict)  # the labels that guessing kept
    subject: str = ""  # what guessing took unnamed values for
    measures: list[str] = field(default_factory=list)  # the headings of values
    columns: list[Column] = field(default_factory=list)
    by_age: list[AgeColumn] = field(default_factory=list)

    @property
    def every_column(self) -> list[Column | AgeColumn]:
        return [*self.columns, *self.by_age]


@dataclass
class Series:
    """One indicator from one file.

    `values` has `code`, `year`, `value`, `period` (the years that a value covers) and, if the
    data give them, `source` and `se`. Where a year has several values, it holds their mean, and
    `observations` holds them all.
    """

    name: str
    values: pd.DataFrame
    file: str
    own_name: str = ""  # the name to keep it under if another file supplies `name`
    folder: int | None = None  # which of the user's folders it was found in
    observations: pd.DataFrame | None = None
    scale: float = 1.0  # what the file's numbers were multiplied by
    told: Told = field(default_factory=Told)


@dataclass
class Piece:
    """Everything taken from one sheet."""

    label: str
    units: pd.DataFrame  # name and kind, by code
    series: list[Series] = field(default_factory=list)
    projections: list[Series] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    unit_columns: list[str] = field(default_factory=list)
    account: dict[str, str] = field(default_factory=dict)  # the column behind each role
    guessed: Options = field(default_factory=dict)  # the options that would say the same
    in_folder: bool = False
    publisher: str = ""
    notes: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
