"""Finding the table among title rows, unit rows, empty rows and footers."""

import re
import statistics
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_demo.data.lexicon import pattern
from bayes_demo.data.phrases import counted, listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, times
from bayes_demo.data.readers.options import NONE, Told
from bayes_demo.data.readers.sheet import Sheet
from bayes_demo.data.readers.vocabulary import SEXES, meaning_of, role_of, snake_case

SEARCHED_ROWS = 200

_KEYS = {"year", "code", "name", "local", "origin", "destination", "age", "part"}
_REMARK, _UNITS = pattern("remark_row", "(?i){}"), pattern("units_row", r"(?i)\(?{}\)?")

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


def find_header(rows: Rows, told: Told, *, full_width: bool = False) -> tuple[list[int], int]:
    """The numbers of the rows that hold the headings, and the strength of the evidence."""
    widths = [len(_filled(row)) for row in rows]
    if max(widths, default=0) < 2:
        return [], -1
    if told.values("header"):
        numbers = sorted({n for span in told.rows("header") for n in span[:SEARCHED_ROWS]})
        return numbers, max((_evidence(rows[n - 1]) for n in numbers if n <= len(rows)), default=0)
    usual = statistics.median_low(width for width in widths if width >= 2)
    position = next(i for i, width in enumerate(widths) if width >= max(2, usual - 1))
    evidence = 0
    for i, row in enumerate(rows):
        fits = widths[i] == usual if full_width else 2 * widths[i] > usual
        if fits and (evidence := _evidence(row)):
            position = i
            break
    # Where headings repeat, the row above says which group each belongs to.
    repeats = len(set(_filled(rows[position]))) < widths[position]
    is_grouped = repeats and position and widths[position - 1] >= 2
    return [position, position + 1] if is_grouped else [position + 1], evidence


def read_header(sheet: Sheet, rows: Rows, numbers: list[int], evidence: int) -> list[str]:
    """The headings in the rows with these numbers. What stands above them is the title."""
    if numbers and numbers[-1] > len(rows):
        raise sheet.refusal(f"has no row {numbers[-1]} to take headings from. Try:", header=1)
    sheet.header = numbers
    if not numbers:
        return [""] * statistics.mode(len(row) for row in rows if len(_filled(row)) > 1)
    sheet.title = "\n".join(filter(None, (", ".join(_filled(r)) for r in rows[: numbers[0] - 1])))
    if not evidence and not sheet.told.values("header"):
        _check_is_no_observation(sheet, rows[numbers[-1] - 1 :])
    return _joined([rows[number - 1] for number in numbers])


def _check_is_no_observation(sheet: Sheet, rows: Rows) -> None:
    """A row with a year in it, above more years, is not a row of headings."""
    years = [[i for i, c in enumerate(r, 1) if times.read_time(c).first >= 1000] for r in rows[:3]]
    named = any(role_of(cell)[0] or meaning_of(cell).known for cell in _filled(rows[0]))
    if years[0] and not named and all(years[0][0] in found for found in years):
        values = [i for i, c in enumerate(rows[0], 1) if re.fullmatch(r"[\d .,]*\d", c.strip())]
        names = {i: f"column_{i}" for i in values if i != years[0][0]}
        raise sheet.refusal(
            f"starts with values ({listing(map(quoted, _filled(rows[0])))}). Add a first row of "
            "headings, or take the columns by position and give each indicator its name:",
            header=NONE,
            year=years[0][0],
            indicator=names if len(names) > 1 else (),
            skip=[f"1-{sheet.header[-1] - 1}"] if sheet.title else (),
        )


def _joined(rows: Rows) -> list[str]:
    """Rows of headings as one. A merged cell reaches to the right, and a key keeps its own name."""
    width = max(map(len, rows))
    *upper, headings = ([cell.strip() for cell in row] + [""] * (width - len(row)) for row in rows)
    for row in reversed(upper):
        counts, group = Counter(headings), ""
        for i, (above, own) in enumerate(zip(row, headings, strict=True)):
            group = "" if role_of(above)[0] else above or group
            is_named = counts[own] == 1 and not above and meaning_of(own).known
            if role_of(above)[0] in _KEYS and (_UNITS.fullmatch(own) or not role_of(own)[0]):
                headings[i] = above
            elif own != above and not is_named and (counts[own] > 1 or not role_of(own)[0]):
                headings[i] = f"{above or (group if own else '')} {own}".strip()
    return headings


def _is_second_header(headings: list[str], top: list[str], below: pd.DataFrame) -> bool:
    """Whether the first row holds units of measure, or words where numbers follow."""
    if all(_UNITS.fullmatch(cell) for cell in top if cell):
        return True
    is_corner = top[0] in ("", headings[0]) or role_of(top[0])[0]
    if not is_corner or any(re.match(r"[\d.,]*\d(?![\d-]*\+|\d*-\d)", cell) for cell in top):
        return False
    worded = [i for i, cell in enumerate(top) if not parse.is_blank(cell)]
    return any(parse.sample(below[i]) and not parse.is_text(below[i]) for i in worded)


def _legend(cells: pd.DataFrame) -> pd.DataFrame:
    """The rows below the last number, from an empty row, a symbol or a caption onward."""
    last = cells.tail(SEARCHED_ROWS)
    start = len(last)
    for position, row in reversed(list(enumerate(last.to_numpy()))):
        first, *others = map(parse.as_text, row)
        if any(re.match(r"\W*\d", cell) for cell in others):
            return last[start:]
        is_symbol = len(first) == 1 and not first.isdigit()
        if is_symbol or re.fullmatch(r"\W+|.*:", first) or not (first or any(others)):
            start = position
    return last[:0]


def name_columns(sheet: Sheet, headings: Sequence[str]) -> Sheet:
    """Put headings on a sheet's cells, and drop the rows and columns that hold no data."""
    cells = sheet.cells.set_axis(range(len(headings)), axis="columns")
    for span in sheet.told.rows("skip"):
        cells = cells[(cells.index < span.start) | (cells.index >= span.stop)]
    if len(legend := _legend(cells)):
        cells = cells[: -len(legend)]
        sheet.footer = [text for text in map(parse.as_text, legend.to_numpy().flat) if text]
        if sheet.footer:
            sheet.note(f"skipped the text below the table, from row {legend.index[0]}.")
    headings = [" ".join(re.sub("[\ufeff\u200b]", "", heading).split()) for heading in headings]
    filled = pd.DataFrame({i: _is_filled(column) for i, column in cells.items()})
    kept = filled.any(axis="columns").to_numpy()
    if not kept.any():
        raise sheet.refusal("has headings but no rows. Check that it is complete.")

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
    is_open = any(top) and not sheet.told.plain("header")
    if is_open and _is_second_header(headings, top, cells.iloc[1:SEARCHED_ROWS]):
        headings = _joined([headings, top])
        sheet.header.append(int(cells.index[0]))
        cells, filled = cells.iloc[1:], filled.iloc[1:]
    if not len(cells):
        raise sheet.refusal("has headings but no rows. Check that it is complete.")

    columns: dict[str, pd.Series] = {}
    for position, heading in enumerate(headings):
        if not heading and not filled[position].any():
            continue
        name = heading if snake_case(heading) or heading == "#" else f"Unnamed: {position}"
        if name in columns and not columns[name].equals(cells[position]):
            is_known = role_of(name)[0] in _KEYS or meaning_of(name).known
            if (is_known or times.heading_year(name)) and not sheet.told.plain("header"):
                raise sheet.error(
                    f"two columns are headed {quoted(name)}. Remove or rename one. To read the "
                    f"second as '{name} {position + 1}':",
                    header=sheet.header,
                )
            name = f"{name} {position + 1}"
        columns[name] = cells[position]
        sheet.positions.setdefault(name, position + 1)
    sheet.cells = pd.DataFrame(columns, copy=False)
    sheet.found = sheet.cells.copy(deep=False)
    return sheet


def _is_filled(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.StringDtype):
        return column != ""
    return column.notna()
