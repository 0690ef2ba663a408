"""A table as a paper prints it: headings in words, intervals in brackets, marks and a note."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

import pandas as pd

from bayes_demo.files import csv_text
from bayes_demo.report.blocks import Chapter, Table
from bayes_demo.report.formatting import percent, readable
from bayes_demo.report.headings import RATES, STATUSES, heading
from bayes_demo.report.tables import with_intervals

_VERDICTS = ["converged", "misfit", "withheld", "status"]
_SOUND_STATUSES = ("", "pinned")
_NOT_CONVERGED = "Failed its convergence diagnostics, so these numbers are unreliable."
_MISFIT = "One transition does not describe the series, so do not rely on this row."
_FAILED_FIT = "The fit failed its diagnostics, so its numbers are unreliable."
_INTERVAL = re.compile(r"\(-?\d[\d.e-]*( to |\N{EN DASH})-?\d[\d.e-]*\)")
# A true minus sign also keeps a spreadsheet from taking the cell for a formula.
_HYPHEN_AS_MINUS = re.compile(r"(?:^|(?<=[ (]))-(?=\d)")
_BYTE_ORDER_MARK = "\ufeff"  # Without it Excel garbles accents and minus signs.


@dataclass(frozen=True)
class Cell:
    text: str
    marks: str = ""  # The letters of the footnotes that apply, as in "a,c".


@dataclass(frozen=True)
class PaperTable:
    headings: list[str]
    numeric: list[bool]
    rows: list[list[Cell]]
    note: str
    footnotes: dict[str, str]  # By letter.


def for_paper(table: Table, chapter: Chapter) -> PaperTable:
    """Verdicts become marks: `<x>_status` on the cell `x`, and those of a row on its first cell."""
    frame = _source(table).rename(columns=str)
    marked = [name for name in frame if f"{name}_status" in frame]
    statuses = {name: list(frame.pop(f"{name}_status")) for name in marked}
    frame = frame.drop(columns=_VERDICTS, errors="ignore")
    if "name" in frame:
        frame = frame.drop(columns="code", errors="ignore")
    cells, by_row = _as_text(frame), table.frame.filter(_VERDICTS)
    if chapter.failure and "converged" in by_row and not by_row["converged"].any():
        by_row = by_row.assign(converged=True)  # The note says it of the whole table.

    letters: dict[str, str] = {}  # By footnote, in order of appearance.
    rows = []
    bracketed = False
    verdicts = by_row.reset_index(drop=True).to_dict("index")
    for i, texts in enumerate(cells.to_dict("records")):
        row: list[Cell] = []
        for name, text in texts.items():
            footnotes = [] if row else list(_row_footnotes(verdicts[i]))
            if text and name in statuses:
                footnotes += _status_footnotes(statuses[name][i])
            marks = sorted(letters.setdefault(note, _letter(len(letters))) for note in footnotes)
            row.append(Cell(_HYPHEN_AS_MINUS.sub("\N{MINUS SIGN}", text), ",".join(marks)))
            bracketed = bracketed or bool(_INTERVAL.search(text))
        rows.append(row)

    return PaperTable(
        headings=[heading(name) for name in cells],
        numeric=[pd.api.types.is_any_real_numeric_dtype(frame[name]) for name in cells],
        rows=rows,
        note=_note(table, chapter, list(cells), bracketed=bracketed),
        footnotes={letter: text for text, letter in letters.items()},
    )


def _source(table: Table) -> pd.DataFrame:
    return next(f for f in (table.for_paper, table.shown, table.frame) if f is not None)


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Each interval stands beside its estimate, and a column with nothing in it is left out."""
    cells = readable(frame)
    for name in list(cells):
        if "median" in name.split("_"):
            bounds = [name.replace("median", end) for end in ("low", "high")]
            cells = with_intervals(cells, name, *bounds)
        cells = with_intervals(cells, name, f"{name}_low", f"{name}_high")
    if "rate" in cells:
        cells["rate"] = cells["rate"].replace(RATES)
    return cells.loc[:, (cells != "").any()] if len(cells) else cells


def _row_footnotes(row: Mapping[Any, Any]) -> Iterator[str]:
    if not row.get("converged", True):
        yield _NOT_CONVERGED
    if _is_set(row.get("misfit")):
        yield _MISFIT
    if _is_set(reason := row.get("withheld")):
        yield f"Withheld, since {reason}." if isinstance(reason, str) else "Withheld."
    yield from _status_footnotes(row.get("status"))


def _is_set(verdict: object) -> bool:
    return isinstance(verdict, str | bool) and bool(verdict)


def _status_footnotes(status: object) -> list[str]:
    """A status that has no explanation speaks for itself."""
    if not isinstance(status, str) or status in _SOUND_STATUSES:
        return []
    return [STATUSES.get(status, f"{status[0].upper()}{status[1:]}.")]


def _letter(place: int) -> str:
    """After z come aa, bb and so on."""
    rounds, within = divmod(place, len(ascii_lowercase))
    return ascii_lowercase[within] * (rounds + 1)


def _note(table: Table, chapter: Chapter, columns: list[str], *, bracketed: bool) -> str:
    def in_words(word: re.Match[str]) -> str:
        return f"“{heading(word[0])}”" if word[0] in columns else word[0]

    sentences = [re.sub(r"\w+_\w+", in_words, table.caption), table.note]
    if bracketed:
        interval = percent(table.interval or chapter.interval)
        sentences.append(f"Brackets hold {interval} equal-tailed intervals.")
    if chapter.failure:
        sentences.append(_FAILED_FIT)
    return " ".join(filter(None, sentences))


def as_csv(table: PaperTable) -> str:
    """Marks follow their cells in square brackets, and the notes take the last rows."""
    rows = [
        [f"{cell.text} [{cell.marks}]" if cell.marks else cell.text for cell in row]
        for row in table.rows
    ]
    notes = [f"Note: {table.note}"] if table.note else []
    notes += [f"[{letter}] {text}" for letter, text in table.footnotes.items()]
    blanks = [""] * (len(table.headings) - 1)
    rows += [[note, *blanks] for note in notes]
    frame = pd.DataFrame([table.headings, *rows])  # Headings can repeat, so they are a row here.
    _, _, text = csv_text(frame).partition("\n")
    return _BYTE_ORDER_MARK + text
