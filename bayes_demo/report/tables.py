"""A table as the page shows it: headings in words, and each interval beside its estimate."""

import re
from dataclasses import dataclass

import pandas as pd

from bayes_demo.report.blocks import Table
from bayes_demo.report.formatting import readable
from bayes_demo.report.headings import RATES, heading

_ROWS_AS_HTML = 500  # More would slow the page, so the rest are packed and unpacked by its script.

type Row = tuple[list[str], bool, str]  # Its cells, whether it failed, and what it opens.


@dataclass(frozen=True)
class Layout:
    headings: list[str]
    numeric: list[bool]
    rows: list[Row]
    later_rows: list[Row]


def lay_out(table: Table) -> Layout:
    frame = (table.frame if table.shown is None else table.shown).rename(columns=str)
    numeric = frame.dtypes.map(pd.api.types.is_any_real_numeric_dtype)
    cells = readable(frame)
    for name in frame:
        cells = with_intervals(cells, name, f"{name}_low", f"{name}_high")
    if "rate" in cells:
        cells["rate"] = cells["rate"].replace(RATES)
    passed = table.frame.get("converged", [True] * len(frame))
    opens = [""] * len(frame) if table.opens is None else table.opens
    rows = list(zip(cells.to_numpy().tolist(), (not ok for ok in passed), opens, strict=True))
    return Layout(
        [_heading(name, table.caption) for name in cells],
        [numeric[name] for name in cells],
        rows[:_ROWS_AS_HTML],
        rows[_ROWS_AS_HTML:],
    )


def _heading(column: str, caption: str) -> str:
    """With the column's own name, if the caption calls it by that."""
    cited = "_" in column and column in re.findall(r"\w+", caption)
    return f"{heading(column)} ({column})" if cited else heading(column)


def with_intervals(cells: pd.DataFrame, name: str, low: str, high: str) -> pd.DataFrame:
    """The three columns become one, if all are there and no row has only one of the bounds."""
    if not {name, low, high} <= set(cells):
        return cells
    rows = cells[[name, low, high]].to_numpy().tolist()
    if not all(all(row) or not any(row[1:]) for row in rows):
        return cells
    joined = [f"{value} ({lower} to {upper})" if lower else value for value, lower, upper in rows]
    return cells.assign(**{name: joined}).drop(columns=[low, high])
