"""Opening a file of any kind, by its contents rather than its suffix, as sheets of cells."""

import bz2
import gzip
import io
import lzma
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from python_calamine import CalamineError, CalamineWorkbook

from bayes_demo.data import limits
from bayes_demo.data.lexicon import LISTS
from bayes_demo.data.readers import header
from bayes_demo.data.readers.cells import as_text
from bayes_demo.data.readers.options import Told
from bayes_demo.data.readers.sheet import NotATableError, Sheet
from bayes_demo.data.readers.text import read_text
from bayes_demo.data.readers.vocabulary import meaning_of, role_of
from bayes_demo.errors import InputError

# Sheets are opened on demand, so that one unreadable sheet need not stop the others.
type Opener = Callable[[], Sheet]

_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, lzma.LZMAError, CalamineError, pa.ArrowException,
    struct.error, EOFError, OSError, RuntimeError, ValueError,
)  # fmt: skip
_R_FILE = re.compile(rb"RD[ABX][23]\n|X\n\0\0\0[\2\3]")
_MAX_NESTING = 2


def may_hold_data(path: PurePosixPath | Path) -> bool:
    """Whether a file among others is worth opening: not hidden, a lock file or a description."""
    name = path.name.lower()
    is_about = name.startswith(tuple(LISTS["not_data"])) or name.endswith("metadata.csv")
    return path.suffix.lower() in LISTS["suffixes"] and not is_about


def open_file(path: Path, told: Told | None = None) -> Iterator[Opener]:
    try:
        limits.check_file_size(path.name, path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the file.") from error
    return _open(replace(told or Told(), file=path.name), data, nesting=0)


def _open(told: Told, data: bytes, nesting: int) -> Iterator[Opener]:
    name = told.file
    unpack = next((f for magic, f in _STREAMS.items() if data.startswith(magic)), None)
    if nesting > _MAX_NESTING:
        raise InputError(f"{name} lies in archives within archives. Unpack it first.")
    try:
        if unpack:
            inner = replace(told, file=re.sub(r"(?i)\.(gz|bz2|xz)$", "", name))
            yield from _open(inner, _unpacked(name, unpack, data), nesting + 1)
        elif data.startswith(b"PK\x03\x04"):
            yield from _open_zip(told, data, nesting)
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            yield from _open_workbook(told, data)
        elif data.startswith(b"PAR1"):
            yield partial(from_frame, told, _read_parquet(name, data))
        elif data.startswith(b"<stata_dta>") or name.lower().endswith(".dta"):
            with pd.read_stata(io.BytesIO(data), iterator=True) as stata:
                frame = stata.read().drop(columns="index", errors="ignore")
                yield partial(from_frame, told, frame, stata.variable_labels())
        elif data.startswith((b"$FL2", b"$FL3")):
            yield partial(from_frame, told, *_read_spss(name, data))
        elif _R_FILE.match(data):
            frames = _read_r(name, data)
            yield from (partial(from_frame, t, frames[t.tab]) for t in _tabs(told, list(frames)))
        else:
            yield partial(read_text, told, data)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name} is damaged, incomplete or protected by a password ({error}). "
            "Download or save it again."
        ) from error


def _unpacked(name: str, unpack: Callable[..., Any], data: bytes) -> bytes:
    unpacked = io.BytesIO()
    with unpack(io.BytesIO(data)) as stream:
        while chunk := stream.read(1 << 24):
            limits.check_unpacked_size(name, unpacked.tell() + len(chunk), len(data))
            unpacked.write(chunk)
    return unpacked.getvalue()


def _open_zip(told: Told, data: bytes, nesting: int) -> Iterator[Opener]:
    name, archive = told.file, zipfile.ZipFile(io.BytesIO(data))
    limits.check_unpacked_size(name, sum(m.file_size for m in archive.infolist()), len(data))
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        _check_extents(name, archive)
        yield from _open_workbook(told, data)
        return
    members = [m for m in sorted(archive.namelist()) if may_hold_data(PurePosixPath(m))]
    if not members:
        raise NotATableError(f"{name} holds no CSV, text, Excel, Stata or Parquet file.")
    names = [PurePosixPath(member).name for member in members]
    for member, short in zip(members, names, strict=True):
        shown = short if len(set(names)) == len(names) else member
        inner = replace(told, file=shown, alone=told.alone and len(members) == 1)
        yield from _open(inner, archive.read(member), nesting + 1)


def _check_extents(name: str, archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away would fill the memory."""
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            xml = archive.read(member)
            columns = set(re.findall(rb'<c r="([A-Z]{3})\d+"[^>/]*>', xml))
            if columns:  # up to two letters is 702 columns, which fits at any height
                rows = max(map(int, re.findall(rb'<c r="[A-Z]+(\d+)"[^>/]*>', xml)))
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(max(columns))))
                limits.check_shape(name, rows, width)


def _tabs(told: Told, tabs: list[str]) -> list[Told]:
    """The sheets that the user names or numbers, or else those that may hold data."""
    told.request.met |= dict.fromkeys(tabs)
    known = {str(at): tab for at, tab in enumerate(tabs, 1)} | {t.strip().lower(): t for t in tabs}
    entries = [entry for entry in told.plain("sheet") if entry.value.lower() in known]
    chosen = [known[told.accept("sheet", entry).lower()] for entry in entries]
    if told.alone:
        told.request.check_used("sheet")
    if not chosen:  # Maddison's other sheets repeat its "Full data"
        others = [tab for tab in tabs if "metadata" not in tab.lower()]
        chosen = ["Full data"] if "Full data" in tabs else others
    return [replace(told, tab=tab, alone=told.alone and len(chosen) == 1) for tab in chosen]


def _open_workbook(told: Told, data: bytes) -> Iterator[Opener]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for tab in _tabs(told, workbook.sheet_names):
        if rows := workbook.get_sheet_by_name(tab.tab).to_python(skip_empty_area=False):
            yield partial(_from_rows, tab, rows)


def _from_rows(told: Told, rows: list[list[Any]]) -> Sheet:
    limits.check_shape(told.file, len(rows), len(rows[0]))
    sheet, text = Sheet(told), [[as_text(cell) for cell in row] for row in rows]
    top = text if told.plain("header") else text[: header.SEARCHED_ROWS]
    numbers, evidence = header.find_header(top, told)
    if evidence < 0:
        raise sheet.refusal("holds no table with at least two columns.")
    headings, above = header.read_header(sheet, top, numbers, evidence), max(numbers, default=0)
    index = range(above + 1, len(text) + 1)
    sheet.cells = pd.DataFrame(text[above:], index, range(len(text[0])), dtype="str")
    return header.name_columns(sheet, headings)


def _read_parquet(name: str, data: bytes) -> pd.DataFrame:
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    limits.check_shape(name, file.metadata.num_rows, file.metadata.num_columns)
    return file.read().to_pandas()


def _read_spss(name: str, data: bytes) -> tuple[pd.DataFrame, dict[str, str]]:
    try:
        import pyreadstat
    except ImportError:
        raise NotATableError(
            f"{name} is an SPSS file. Save it as CSV, or run: pip install pyreadstat"
        ) from None
    try:
        frame, about = pyreadstat.read_sav(io.BytesIO(data), apply_value_formats=True)
    except pyreadstat.ReadstatError as error:
        raise ValueError(error) from error
    return frame, {heading: label or "" for heading, label in about.column_names_to_labels.items()}


def _read_r(name: str, data: bytes) -> dict[str, pd.DataFrame]:
    """The data frames of a workspace by name, or the one of an .rds file."""
    import rdata  # imports xarray, which takes too long for every read

    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # it raises all kinds
        parsed = rdata.parser.parse_data(data, extension=".rda" if data[:2] == b"RD" else ".rds")
        found = rdata.conversion.convert(parsed, default_encoding="utf-8")
        objects = found.items() if isinstance(found, dict) else [("", found)]
        if frames := {str(key): one for key, one in objects if isinstance(one, pd.DataFrame)}:
            return frames
    raise NotATableError(
        f"{name} is an R file in which no data frame could be read. Load it in R, and export the "
        'table with write.csv(table, "table.csv", row.names = FALSE).'
    )


def from_frame(
    name: Told | str, frame: pd.DataFrame, labels: Mapping[str, str] | None = None
) -> Sheet:
    """A DataFrame as a sheet. Its rows are numbered from 1, and an index that says something
    becomes a column. `labels` are Stata's or SPSS's descriptions of the columns."""
    sheet = Sheet(Told(file=name) if isinstance(name, str) else name)
    limits.check_shape(sheet.label, *frame.shape)
    index = frame.index
    if any(index.names) or index.dtype.kind not in "iu":
        levels = index.to_frame(index=False).set_axis([n or "" for n in index.names], axis=1)
        levels = levels.loc[:, [name not in set(frame.columns) for name in levels.columns]]
        columns = [*levels.items(), *frame.reset_index(drop=True).items()]
    else:
        columns = list(frame.reset_index(drop=True).items())
        if len(index) and index.min() >= 1000 and "year" not in str(list(frame)).lower():
            columns.insert(0, ("", pd.Series(index)))
    headings = [
        " ".join(map(as_text, label)) if isinstance(label, tuple) else as_text(label)
        for label, _ in columns
    ]
    cells = pd.DataFrame({i: _plain(column) for i, (_, column) in enumerate(columns)}, copy=False)
    if cells.empty:
        raise sheet.refusal("is empty.")
    sheet.cells = cells.set_axis(pd.RangeIndex(1, len(cells) + 1))
    header.name_columns(sheet, headings)
    for heading, label in (labels or {}).items():
        if role_of(label)[0] and not role_of(heading)[0] and label not in sheet.cells:
            sheet.rename({heading: label})
        elif meaning_of(label).known:
            sheet.meant[heading] = label
    return sheet


def _plain(column: pd.Series) -> pd.Series:
    """Numbers as they are, and anything else as text."""
    if column.dtype == "float32":  # Stata's default: 35.2 should not become 35.200001
        return column.astype("str").astype(float)
    if pd.api.types.is_numeric_dtype(column):
        return column
    if isinstance(column.dtype, pd.StringDtype):
        return column.astype("str").fillna("").str.strip()
    return column.astype(object).map(as_text).astype("str")
