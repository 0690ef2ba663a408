"""A report's tables and figures as files of their own, for papers and slides."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from bayes_demo.files import atomic_path, write_csv, write_text
from bayes_demo.report.blocks import Chapter, Explorer, Gallery, Picture, Table
from bayes_demo.report.formatting import readable

TABLE_FORMATS = ("csv", "tex")
FIGURE_FORMATS = ("png", "svg", "pdf")

_PRINT_DOTS_PER_INCH = 300
_TEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # After the \\ that ends a row, these two would be read as its options.
        "*": "{*}",
        "\N{EN DASH}": "--",
    }
)


def export_chapter(chapter: Chapter, folder: Path, formats: Sequence[str]) -> None:
    blocks = [block for section in chapter.sections for block in section.blocks]
    taken: set[str] = set()
    for table in (block for block in blocks if isinstance(block, Table)):
        frame, name = table.frame, _file_name(table.name, taken)
        if chapter.failure and "converged" not in frame:
            frame = frame.assign(converged=False)
        if "csv" in formats:
            write_csv(folder / f"{name}.csv", frame)
        if "tex" in formats:
            write_text(folder / f"{name}.tex", to_latex(frame))

    taken.clear()
    kinds = [kind for kind in FIGURE_FORMATS if kind in formats]
    for label, draw in _figures(blocks) if kinds else ():
        figure, name = draw(), _file_name(label, taken)
        for kind in kinds:
            # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
            with (
                atomic_path(folder / f"{name}.{kind}") as file,
                mpl.rc_context({"pdf.fonttype": 42}),
            ):
                figure.savefig(file, format=kind, dpi=_PRINT_DOTS_PER_INCH)


def _figures(blocks: Sequence[object]) -> Iterator[tuple[str, Callable[[], Figure]]]:
    for block in blocks:
        if isinstance(block, Picture):
            yield block.name, block.draw
        elif isinstance(block, Gallery):
            for key in block.labels:
                yield f"{block.name}_{key}", partial(block.draw, key)
        elif isinstance(block, Explorer):
            yield from _figures(block.exported)


def _file_name(label: str, taken: set[str]) -> str:
    """A user's label may hold slashes, or differ from another only in letter case."""
    name = stem = re.sub(r"[^\w-]+", "_", label)[:60]
    copies = 1
    while name.lower() in taken:
        copies += 1
        name = f"{stem}_{copies}"
    taken.add(name.lower())
    return name


def to_latex(frame: pd.DataFrame) -> str:
    """A `tabular` with booktabs rules."""
    alignment = "".join("lr"[pd.api.types.is_any_real_numeric_dtype(t)] for t in frame.dtypes)
    header, *rows = (
        " & ".join(str(cell).translate(_TEX_ESCAPES) for cell in cells) + r" \\"
        for cells in (frame.columns, *readable(frame).to_numpy())
    )
    opening = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule"]
    return "\n".join([*opening, *rows, r"\bottomrule", r"\end{tabular}", ""])
