"""Delimited text in any common encoding, with any common separator."""

import codecs
import csv
import io
import itertools
import re

import charset_normalizer
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayes_demo.data import limits
from bayes_demo.data.phrases import quoted
from bayes_demo.data.readers import header
from bayes_demo.data.readers.options import NONE, Told
from bayes_demo.data.readers.sheet import Sheet
from bayes_demo.errors import InputError

_DELIMITERS = (",", ";", "\t", "|")
_SPACES = " "
_HEAD_BYTES = 2_000_000
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_utf8(sheet: Sheet, data: bytes) -> bytes:
    """The text in UTF-8 with plain line ends."""
    marked = next((e for mark, e in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), "")
    encoding, start = sheet.told.one("encoding") or marked, data[:2000]
    if not encoding and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data.decode()
    except (UnicodeError, LookupError):
        if sheet.told.plain("encoding"):
            raise _other_encoding(sheet, data, f"the text is not in {quoted(encoding)}") from None
        if encoding:
            raise sheet.refusal("is damaged or not text. Save it again as CSV.") from None
        data = data if 0 in data else _from_windows(sheet, data)
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if b"\x00" in data:
        raise sheet.refusal("is not a table in a format that can be read. Save it as CSV or Excel.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _other_encoding(sheet: Sheet, data: bytes, fault: str, row: object = ()) -> InputError:
    likely = charset_normalizer.from_bytes(data[:_HEAD_BYTES]).best()
    return sheet.error(
        f'{fault}. Save the file as "CSV UTF-8", or name its encoding and check the names read:',
        row,
        encoding=likely.encoding if likely else "latin-1",
    )


def _from_windows(sheet: Sheet, data: bytes) -> bytes:
    """Read as Windows-1252 whatever is not UTF-8: pasting between files leaves some of each."""
    for run in re.finditer(rb"[\x80-\xff]{4,}", data):
        # Western words never have this many accents in a row; other alphabets always do.
        if len(set(run[0])) > 2 and "\ufffd" in run[0].decode(errors="replace"):
            row = data.count(b"\n", 0, run.start()) + 1
            fault = "the text is in neither UTF-8 nor a Western European encoding"
            raise _other_encoding(sheet, data, fault, row)
    sheet.note("not UTF-8, so read as Windows-1252. If names look wrong, give its encoding.")
    stray = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    text = data.decode(errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda found: stray[ord(found[0])], text).encode()


def read_text(told: Told, data: bytes) -> Sheet:
    sheet, name = Sheet(told), told.file
    data = _as_utf8(sheet, data)
    limits.check_shape(name, data.count(b"\n"), 1)
    searched = header.SEARCHED_ROWS + max((span.start for span in told.rows("header")), default=0)
    lines = data[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:searched]
    opening = "".join(lines).lstrip()[:20].lower()
    if not opening:
        raise sheet.refusal("is empty. Save or download it again.")
    if opening.startswith(("<!doctype", "<html", "<?xml", "{", "[{")):
        raise sheet.refusal("is a web page, XML or JSON. Download the data as CSV or Excel.")

    evidence, sheet.delimiter, numbers, rows = _find_layout(sheet, lines)
    headings, above = header.read_header(sheet, rows, numbers, evidence), max(numbers, default=0)
    below = [row for row in rows[above:] if row]
    if below and all(
        len(r) == len(headings) + 1 and r[0] == str(i) for i, r in enumerate(below, 1)
    ):
        headings = ["", *headings]  # R writes row numbers without a heading
    limits.check_shape(name, data.count(b"\n"), len(headings))

    offset = 0
    for _ in range(above):
        offset = data.find(b"\n", offset) + 1 or len(data)
    body = memoryview(data)[offset:]
    if sheet.delimiter == _SPACES:
        body = memoryview(b"\n".join(b" ".join(line.split()) for line in bytes(body).split(b"\n")))
    titles = lines[: min(numbers, default=1) - 1]
    sheet.title = "\n".join(line.strip(f' "{sheet.delimiter}') for line in titles).strip()
    sheet.cells = _read_rows(sheet, body, len(headings), first_row=above + 1)
    return header.name_columns(sheet, headings)


def _find_layout(sheet: Sheet, lines: list[str]) -> tuple[int, str, list[int], list[list[str]]]:
    """The delimiter under which the header makes most sense: its evidence, itself, the header's
    rows, and the first rows."""
    layouts: dict[tuple[int, int, bool], tuple[int, str, list[int], list[list[str]]]] = {}
    for delimiter in (*_DELIMITERS, _SPACES):
        if delimiter == _SPACES and any(rank[0] > 0 for rank in layouts):
            break
        try:
            rows = _split_lines(lines, delimiter)
        except csv.Error:
            continue
        limits.check_shape(sheet.label, 1, max(map(len, rows)))
        numbers, evidence = header.find_header(rows, sheet.told, full_width=delimiter == _SPACES)
        is_likely = delimiter != _SPACES or (sheet.told.plain("header") and not layouts)
        if evidence > 0 or (evidence == 0 and is_likely):
            width = len(rows[min(max(numbers, default=len(rows) // 2), len(rows)) - 1])
            regular = sum(len(row) == width > 1 for row in rows)
            # A comma that splits rows as well as another sign does is a decimal one.
            rank = (evidence, regular, delimiter != ",")
            layouts.setdefault(rank, (evidence, delimiter, numbers, rows))
    if not layouts:
        raise sheet.refusal(
            "has no columns between commas, semicolons or tabs. If spaces separate them, say "
            "which row holds the headings:",
            header=NONE if re.search(r"\d{4}", lines[0]) else 1,
        )
    return layouts[max(layouts)]


def _split_lines(lines: list[str], delimiter: str) -> list[list[str]]:
    """One list of cells per line, so that a stray quote in a title cannot swallow the header."""
    if delimiter == _SPACES:
        lines = [" ".join(line.split()) for line in lines]
    rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines]
    for i, (line, following) in enumerate(itertools.pairwise(lines)):
        if line.count('"') % 2 and following.count('"') % 2 and rows[i]:
            # A heading typed on two lines: the row counts as the later one.
            joined = [f"{line} {following}"]
            rows[i], rows[i + 1] = [], next(csv.reader(joined, delimiter=delimiter))
    return rows


def _read_rows(sheet: Sheet, body: memoryview, width: int, first_row: int) -> pd.DataFrame:
    """Every row as text, indexed by its number in the file."""
    names = [str(position) for position in range(width)]
    if not len(body):
        return pd.DataFrame(columns=names, dtype="str")
    ragged: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number + first_row - 1] = row.text
        return "skip"

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(
                delimiter=sheet.delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid as error:
        raise sheet.error("a row never ends. Look for a quote that is not closed.") from error
    numbers = pd.RangeIndex(first_row, first_row + len(table) + len(ragged))
    cells = pd.DataFrame(
        {name: pd.array(pc.utf8_trim_whitespace(table[name]), dtype="str") for name in names},
        index=numbers.difference(list(ragged)),
        copy=False,
    )
    if ragged:
        rows = [_fit_row(sheet, number, text, width) for number, text in ragged.items()]
        mended = pd.DataFrame(rows, index=list(ragged), columns=names, dtype="str")
        cells = pd.concat([cells, mended]).sort_index()
    for name in names if re.search(b'"', body) else ():
        _check_quotes(sheet, cells[name], width)
        if cells[name].iloc[:100].str.startswith('"').any():  # quoted after a space: a, "b"
            cells[name] = cells[name].str.replace(r'^"(.*)"$', r"\1", regex=True)
    return cells


def _fit_row(sheet: Sheet, number: int, text: str, width: int) -> list[str]:
    """Pad a short row. A long one is a remark, unless it holds numbers that would be lost."""
    if any(number in span for span in sheet.told.rows("skip")):
        return [""] * width
    try:
        reader = csv.reader(io.StringIO(text), delimiter=sheet.delimiter, skipinitialspace=True)
        row = [cell.strip() for cell in next(reader, [])]
    except csv.Error:
        raise _unclosed_quote(sheet, number) from None
    if any(row[width:]):
        if sum(bool(re.fullmatch(r"-?[\d.,]+", cell)) for cell in row) >= 2:
            raise sheet.error(
                f"{len(row)} cells under {width} headings. Put quotes around any name or number "
                f"that contains {sheet.delimiter!r}, or add the missing heading.",
                number,
            )
        row = [f"# {text}"]
    return (row + [""] * width)[:width]


def _check_quotes(sheet: Sheet, column: pd.Series, width: int) -> None:
    """A cell that holds whole rows began with a quote that was never closed."""
    broken = column[column.str.contains("\n", regex=False)]
    if broken.empty:
        return
    separators = np.array([cell.count(sheet.delimiter) for cell in broken])
    swallowed = broken[(separators >= width - 1) & broken.str.contains(r"\n.*\d")]
    if len(swallowed):
        raise _unclosed_quote(sheet, swallowed.index[0])


def _unclosed_quote(sheet: Sheet, row: int) -> InputError:
    fault = "a quote opens here and swallows the rows below. Close or remove it."
    return InputError(f"{sheet.label}, row {row}: {fault}")
