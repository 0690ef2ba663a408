"""A table as it was found, and what is made of it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from bayes_demo.data.phrases import quoted
from bayes_demo.errors import InputError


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

    file: str
    cells: pd.DataFrame
    tab: str = ""  # the sheet of a workbook
    title: str = ""  # whatever stood above the headings
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # headings

    # What a publisher's conventions add to the cells.
    publisher: str = ""
    credit: str = ""
    subject: str = ""  # what is measured, where no heading says
    likely_subject: str = ""  # the same, if neither the user nor a title says either
    counted_in: float = 1.0  # 1,000 where counts are in thousands and no heading says so
    projected_after: float | None = None

    @property
    def label(self) -> str:
        return f"{self.file}, sheet {self.tab}" if self.tab else self.file

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.label}: {sentence}")

    def error(self, sentence: str, row: object = None) -> InputError:
        return InputError(f"{self.label}{'' if row is None else f', row {row}'}: {sentence}")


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


@dataclass
class Piece:
    """Everything taken from one sheet."""

    label: str
    units: pd.DataFrame  # name and kind, by code
    series: list[Series] = field(default_factory=list)
    projections: list[Series] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    unit_columns: list[str] = field(default_factory=list)
    in_folder: bool = False
    publisher: str = ""
    notes: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
