"""A report's tables and figures as files of their own, for papers and slides."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from bayes_demo.files import atomic_path, write_csv, write_text
from bayes_demo.report import latex
from bayes_demo.report.blocks import Chapter, Explorer, Gallery, Picture, Table
from bayes_demo.report.paper import as_csv, for_paper

TABLE_FORMATS = ("csv", "tex")
FIGURE_FORMATS = ("png", "svg", "pdf")

_PRINT_DOTS_PER_INCH = 300


def export_chapter(chapter: Chapter, folder: Path, formats: Sequence[str]) -> None:
    if set(formats) & set(TABLE_FORMATS):
        _export_tables(chapter, folder, formats)
    if kinds := [kind for kind in FIGURE_FORMATS if kind in formats]:
        _export_figures(chapter, folder, kinds)


def _export_tables(chapter: Chapter, folder: Path, formats: Sequence[str]) -> None:
    taken: set[str] = set()
    titled = []
    for section in chapter.sections:
        for table in (block for block in section.blocks if isinstance(block, Table)):
            frame, name = table.frame, _file_name(table.name, taken)
            if chapter.failure and "converged" not in frame:
                frame = frame.assign(converged=False)
            paper = for_paper(table, chapter)
            titled.append((section.title, paper))
            if "csv" in formats:
                write_csv(folder / f"{name}.csv", frame)
                write_text(folder / "paper" / f"{name}.csv", as_csv(paper))
            if "tex" in formats:
                write_text(folder / f"{name}.tex", latex.tabular(paper))
    if "tex" in formats:
        write_text(folder / "paper" / "tables.tex", latex.document(titled))


def downloads(table: Table, chapter: Chapter) -> dict[str, str]:
    """By format, the files that the page offers under a table."""
    paper = for_paper(table, chapter)
    return {"csv": as_csv(paper), "tex": latex.tabular(paper)}


def _export_figures(chapter: Chapter, folder: Path, kinds: Sequence[str]) -> None:
    blocks = [block for section in chapter.sections for block in section.blocks]
    taken: set[str] = set()
    for label, draw in _figures(blocks):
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
