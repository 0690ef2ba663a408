"""Finding the table among title rows, unit rows, empty rows and footers."""

import itertools
import re
import statistics
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_demo.data.phrases import counted, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, times
from bayes_demo.data.readers.languages import SEXES
from bayes_demo.data.readers.sheet import NotATableError, Sheet
from bayes_demo.data.readers.vocabulary import meaning_of, role_of, snake_case

SEARCHED_ROWS = 200

_KEYS = {"year", "code", "name", "local", "origin", "destination", "age", "part"}
_REMARK = re.compile(r"(?i)#\s|(sources?|notes?|data from database|last updated?|quelle)\s*:")
_UNITS = re.compile(r"(?i)\(?((in )?(thousands|millions|persons|years?)|%|‰|(\w+ )?per .*)\)?")

type Rows = Sequence[Sequence[str]]


def _filled(row: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _evidence(row: Sequence[str]) -> int:
    """How many of a row's cells read as headings, or 0 if it cannot be a header."""
    filled = _filled(row)
    if len(filled) < 2 or filled[0].endswith(":"):
        return 0
    if re.search(r'[\t;|] ?"?\d{4}', filled[-1]):  # split at the wrong delimiter
        return 0
    roles = [role_of(cell)[0] for cell in filled]
    keys = sum(role in _KEYS for role in roles)
    dated = [found for cell in filled if (found := times.heading_year(cell))]
    steps = np.diff([times.read_time(year).first for _, year in dated])
    # Months and indicators repeat a year, but a row of values does not repeat a whole cell.
    in_order = ((steps >= 0).all() or (steps <= 0).all()) and len(set(dated)) == len(dated)
    if len(dated) >= 2 and (keys or (in_order and 2 * len(dated) > len(filled))):
        return keys + len(dated)
    known = sum(map(bool, roles)) + sum(meaning_of(cell).known for cell in filled[:100])
    numbers = sum(cell[0].isdigit() for cell in filled)
    if (keys and known >= 2) or ("year" in roles and not numbers):
        return known
    divisions = sum(snake_case(cell) in SEXES for cell in filled[:100])
    months = sum(bool(labels.read_part(cell)) for cell in filled[:100] if len(cell) > 1)
    return divisions + months if not numbers and (divisions > 1 or months > 3) else 0


def find_header(rows: Rows, *, full_width: bool = False) -> tuple[int, int]:
    """The position of the header among the first rows, and the strength of the evidence."""
    widths = [len(_filled(row)) for row in rows]
    if max(widths, default=0) < 2:
        return 0, -1
    usual = statistics.median_low(width for width in widths if width >= 2)
    for position, row in enumerate(rows):
        fits = widths[position] == usual if full_width else 2 * widths[position] > usual
        if fits and (evidence := _evidence(row)):
            return position, evidence
    return next(i for i, width in enumerate(widths) if width >= max(2, usual - 1)), 0


def title_of(rows: Rows) -> str:
    return "\n".join(", ".join(_filled(row)) for row in rows if _filled(row))


def headings_at(rows: Rows, position: int) -> Sequence[str]:
    """The header. Where its headings repeat, the row above says which group each belongs to."""
    headings = rows[position]
    repeated = {cell for cell, count in Counter(_filled(headings)).items() if count > 1}
    if not repeated or not position or len(_filled(rows[position - 1])) < 2:
        return headings
    group, qualified = "", []
    for heading, above in itertools.zip_longest(headings, rows[position - 1], fillvalue=""):
        group = above.strip() or group
        qualified.append(f"{group} {heading}" if heading.strip() in repeated else heading)
    return qualified[: len(headings)]


def name_columns(sheet: Sheet, headings: Sequence[str]) -> Sheet:
    """Put headings on a sheet's cells, and drop the rows and columns that hold no data."""
    cells = sheet.cells.set_axis(range(len(headings)), axis="columns")
    headings = [" ".join(re.sub("[\ufeff\u200b]", "", heading).split()) for heading in headings]
    filled = pd.DataFrame({i: _is_filled(column) for i, column in cells.items()})
    kept = filled.any(axis="columns").to_numpy()
    if not kept.any():
        raise NotATableError(f"{sheet.label} has headings but no rows. Check that it is complete.")

    first = cells[int(filled.any().to_numpy().argmax())]
    remark = parse.mapped(first, lambda text: bool(_REMARK.match(text)))
    repeated = parse.mapped(first, lambda text: text == headings[int(str(first.name))] != "")
    if repeated.any() and len(headings) > 1:
        repeated &= (cells[1] == headings[1]).to_numpy()
    if (remark := remark & kept).any():
        sheet.note(f"skipped {counted(remark.sum(), 'remark')}, from row {cells.index[remark][0]}.")
    kept = kept & ~remark & ~repeated
    if not kept.all():
        cells, filled = cells[kept], filled[kept]

    top = [parse.as_text(cell) for cell in cells.iloc[0]] if len(cells) else []
    if any(top) and all(_UNITS.fullmatch(cell) for cell in top if cell):
        headings = [
            heading if role_of(heading)[0] else f"{heading} {unit}".strip()
            for heading, unit in zip(headings, top, strict=True)
        ]
        cells, filled = cells.iloc[1:], filled.iloc[1:]
    if not len(cells):
        raise NotATableError(f"{sheet.label} has headings but no rows. Check that it is complete.")

    columns: dict[str, pd.Series] = {}
    for position, heading in enumerate(headings):
        if not heading and not filled[position].any():
            continue
        name = heading if snake_case(heading) or heading == "#" else f"Unnamed: {position}"
        if name in columns and not columns[name].equals(cells[position]):
            if role_of(name)[0] in _KEYS or meaning_of(name).known or times.heading_year(name):
                raise sheet.error(f"two columns are headed {quoted(name)}. Remove or rename one.")
            name = f"{name} {position + 1}"
        columns[name] = cells[position]
    sheet.cells = pd.DataFrame(columns, copy=False)
    return sheet


def _is_filled(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.StringDtype):
        return column != ""
    return column.notna()
