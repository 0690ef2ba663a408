"""One look for every figure, without touching matplotlib's global settings."""

import functools
import io
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY = "#666666"
FAILURE_RED = "#b3261e"

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


class _NotebookFigure(Figure):
    """Shows as a cell's last line whether or not pyplot was ever imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def new_figure(width: float = 8.5, height: float = 4.5, layout: Any = "constrained") -> Figure:
    """An empty figure, sized in inches, that pyplot does not keep alive."""
    return _NotebookFigure(figsize=(width, height), layout=layout)


def styled[**P](draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Decorate a function that makes a figure."""

    @functools.wraps(draw)
    def draw_in_style(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with mpl.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return draw_in_style


def literal(text: str) -> str:
    """A user's label, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def mark_failed(figure: Figure) -> None:
    """A figure travels without its report, so it carries the warning itself."""
    figure.supxlabel("Failed diagnostics: see diagnose()", color=FAILURE_RED, fontsize=9)
