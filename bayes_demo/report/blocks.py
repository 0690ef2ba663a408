"""What a report is made of. All text is plain text: the page escapes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Text:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Code:
    text: str
    folded: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """It sorts, and if long has pages and a search box. Rows not `converged` are marked."""

    frame: pd.DataFrame
    name: str
    caption: str = ""
    opens: Sequence[str] | None = None  # Per row, the key of the figure that it opens.
    shown: pd.DataFrame | None = None  # The same rows for the page, if fewer columns read better.
    for_paper: pd.DataFrame | None = None  # The same rows for a paper, if not as shown.
    note: str = ""  # Follows the caption in a paper, where the page's text around it is lacking.
    interval: float | None = None  # If its intervals are not the chapter's.


@dataclass(frozen=True)
class Picture:
    """Drawn only when needed, so that a report never holds many figures in memory."""

    draw: Callable[[], Figure]
    name: str
    caption: str


@dataclass(frozen=True)
class Gallery:
    """One figure at a time, chosen from a list."""

    draw: Callable[[str], Figure]
    labels: Mapping[str, str]  # By key, in the order shown.
    name: str
    caption: str


@dataclass(frozen=True)
class Explorer:
    """A map, a timeline and each unit's figure, all drawn in the browser."""

    atlas: Callable[[], object]  # What its template shows: an Atlas, unless it names another.
    caption: str
    exported: Sequence[Picture | Gallery]  # The same as matplotlib draws it, for `export` alone.
    template: str = "explorer.html"


type Block = Text | Code | Table | Picture | Gallery | Explorer


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Chapter:
    """All that a report says about one result. `failure` and `cautions` come first."""

    title: str
    findings: Sequence[str]
    sections: Sequence[Section]
    failure: str = ""
    cautions: Sequence[str] = ()
    scope: str = ""
    interval: float = 0.9  # The probability in its intervals.
