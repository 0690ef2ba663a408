"""Numbers as people type them, and the marks that they put on any cell."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_demo.arrays import BoolArray, FloatArray, IntArray
from bayes_demo.data.lexicon import LISTS, pattern

MISSING = LISTS["missing"]
_INVISIBLE = "[\u200b-\u200f\u2060\ufeff\u00ad]"
_FOOTNOTE = pattern("footnote").pattern
_FOOTNOTES = re.compile(rf"(?:\s*(?:{_FOOTNOTE}))+$|^[*†]+|^\([a-z]\) ")
_UNMARKED = re.compile(r"[A-Za-z0-9._-]+( [A-Za-z0-9._-]+)*")
_RANGE = "\\[[\\d.]+ ?[-\u2013] ?[\\d.]+\\]"
# What may follow a number: also offices' flags, the per mille sign, and an interval.
_MARKS = (
    rf"(\s+[bcdefimnprsuz]{{1,3}}|\s+[EPR]|\s+\d\)|[\s\xa0]*({_FOOTNOTE}|‰|\([a-z]\)|{_RANGE}))+$"
)
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # East Asian keyboards
_WORDED = re.compile(r"[^\d:]*[^\W\d]|\d+[ .:-]+[^\W\da-z][^\W\d]{2}|\d+ [^\W\d]{4}")
_SAMPLED_ROWS, _SAMPLED_LABELS = 2000, 100
_SUFFIXES = {"k": 1e3, "M": 1e6, "B": 1e9}  # Gapminder writes 12.3k


def _decimal_evidence(mark: str, other: str) -> str:
    """Numbers that make sense only if `mark` is the decimal sign and `other` groups digits."""
    mark, other = re.escape(mark), re.escape(other)
    return (
        rf"^[+-]?(\d*{mark}(\d{{1,2}}|\d{{4,}})|(0|\d{{4,}})?{mark}\d+|\d*{mark}\d+[eE][+-]?\d+"
        rf"|\d{{1,3}}({other}\d{{2,3}})*{other}\d{{3}}({mark}\d+|{other}\d{{3}}))$"
    )


_ONLY_POINT, _ONLY_COMMA = _decimal_evidence(".", ","), _decimal_evidence(",", ".")
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


class Numbers(NamedTuple):
    values: FloatArray  # NaN where missing or unreadable
    unreadable: BoolArray
    ambiguous: BoolArray  # such as 1,234 when nothing shows which sign is the decimal one


def distinct(cells: pd.Series) -> tuple[IntArray, list[str]]:
    """Each cell's position among the distinct cells, and those as text."""
    positions, values = pd.factorize(cells, use_na_sentinel=False)
    return positions, [as_text(value) for value in values.tolist()]


def as_text(value: object) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())
    if value is None or value is pd.NA or value is pd.NaT or value != value:
        return ""
    if isinstance(value, float):
        # A fourth decimal keeps a true 1.234 from being taken for a grouped thousand.
        text = f"{value:.0f}" if value.is_integer() else str(value)
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    return str(value)


def mapped(cells: pd.Series, convert: Callable[[str], object]) -> np.ndarray:
    """`convert` of every cell's text, computed once for each distinct one."""
    positions, texts = distinct(cells)
    return np.array([convert(text) for text in texts])[positions]


def without_marks(text: str) -> str:
    """A label without footnote marks or stray spaces: "Sweden" of "Sweden [a]"."""
    if _UNMARKED.fullmatch(text):
        return text
    text = " ".join(re.sub(_INVISIBLE, "", text.translate(_FULL_WIDTH)).split())
    if text.count(")") > text.count("("):
        text = re.sub(r" ?[\da-z]\)$", "", text)
    return _FOOTNOTES.sub("", text).strip()


def is_blank(text: str) -> bool:
    return text.lower() in MISSING or without_marks(text).lower() in MISSING


def sample(column: pd.Series) -> list[str]:
    """Some of the distinct cells. The first rows catch labels that alternate with the stride."""
    rows = np.arange(len(column))
    rows = np.union1d(rows[:100], rows[:: max(1, len(rows) // _SAMPLED_ROWS)])
    cells = column.take(rows).unique()
    texts = map(as_text, cells[:: max(1, len(cells) // _SAMPLED_LABELS)].tolist())
    return [text for text in texts if not is_blank(text)]


def filled_cells(cells: pd.DataFrame) -> pd.Series:
    return (cells.notna() & (cells != "")).sum(axis="columns")


def most(texts: list[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)


def is_text(column: pd.Series) -> bool:
    """Whether most cells are words, perhaps after a code as in "02 Albacete"."""
    if pd.api.types.is_numeric_dtype(column) and column.dtype != bool:
        return False
    return most(sample(column), lambda text: _WORDED.match(without_marks(text)))


def has_value(column: pd.Series) -> BoolArray:
    filled = ~column.str.lower().isin(MISSING) if column.dtype == "str" else column.notna()
    return filled.to_numpy()


def decimal_sign(cells: pd.Series, never_grouped: bool = False) -> str:
    """The decimal sign that these cells prove, or "" if they prove neither or both."""
    if pd.api.types.is_numeric_dtype(cells):
        return ""
    patterns = (r"\d+\.\d", r"\d+,\d") if never_grouped else (_ONLY_POINT, _ONLY_COMMA)
    point, comma = (cells.astype("str").str.match(form).any() for form in patterns)
    return "" if point == comma else "." if point else ","


def read_numbers(cells: pd.Series, decimal: str = "", *, never_grouped: bool = False) -> Numbers:
    """Read a column. `decimal` is the sign to assume where the column itself does not show it.

    With `never_grouped` the values are known to be small, so either sign is a decimal one.
    """
    nowhere = np.zeros(len(cells), dtype=bool)
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return Numbers(np.where(np.isinf(values), np.nan, values), np.isinf(values), nowhere)

    text = cells.astype("str").fillna("").reset_index(drop=True)
    if (
        never_grouped
        or decimal == "."
        or (decimal and not text.str.contains(".", regex=False).any())
    ):
        try:  # most columns hold nothing but plain numbers
            plain = text.str.replace(",", ".") if never_grouped or decimal == "," else text
            values = _cast(plain.mask(text.isin(("", "..", ":", "NA"))))
            if not np.isinf(values).any():
                return Numbers(values, nowhere, nowhere)
        except pa.ArrowInvalid:
            pass

    wide = text.str.contains("[\uff01-\uff5e]").to_numpy()
    text[wide] = text[wide].str.translate(_FULL_WIDTH)
    missing = text.str.lower().isin(MISSING).to_numpy()
    text = text.str.replace(rf"{_INVISIBLE}|^[*†]+|^\([a-z]\)", "", regex=True).str.strip()
    text = text.str.replace(r"(\d)[EPRepr]$", r"\1", regex=True)
    text = text.str.replace(_MARKS, "", regex=True).str.strip()
    missing = missing | text.str.lower().isin(MISSING).to_numpy()
    text = text.str.replace("^[\u2212\u2013]", "-", regex=True)
    text = text.str.replace(r"^['$€£]\s*", "", regex=True)
    text = text.str.replace("(\\d)[ '\u2019\u00a0\u202f\u2009](\\d{3})", r"\1\2", regex=True)
    text = text.str.replace("(\\d{4})[ '\u2019\u00a0\u202f\u2009](\\d{3})", r"\1\2", regex=True)
    multiple = np.ones(len(text))
    for suffix, factor in _SUFFIXES.items():
        multiple[text.str.endswith(suffix).to_numpy()] = factor
    text = text.str.replace(r"(\d)[kMB]$", r"\1", regex=True)

    decimal = decimal_sign(text) or decimal
    either = text.str.match(_EITHER).to_numpy()
    comma = text.str.match(_ONLY_COMMA).to_numpy()
    if never_grouped:
        comma = comma | (either & text.str.contains(",", regex=False).to_numpy())
    elif decimal == ",":
        comma = comma | either
    grouped = (either | text.str.match(_ONLY_POINT).to_numpy()) & ~comma
    text[grouped] = text[grouped].str.replace(",", "")
    text[comma] = text[comma].str.replace(".", "").str.replace(",", ".")

    values = _cast(text.where(text.str.match(_PLAIN)).str.removeprefix("+")) * multiple
    unreadable = ~np.isfinite(values) & ~missing
    ambiguous = nowhere if decimal or never_grouped else either
    return Numbers(np.where(unreadable, np.nan, values), unreadable, ambiguous)


def _cast(text: pd.Series) -> FloatArray:
    return np.asarray(pc.cast(pa.array(text), pa.float64()).to_numpy(zero_copy_only=False))
