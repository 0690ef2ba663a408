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
    """Long tables get a search box. Rows whose `converged` column is false are marked."""

    frame: pd.DataFrame
    name: str
    caption: str = ""
    opens: Sequence[str] | None = None  # Per row, the key of the gallery figure that it opens.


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


type Block = Text | Code | Table | Picture | Gallery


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
