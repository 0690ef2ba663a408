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
    cells = _with_intervals(readable(frame))
    if "rate" in cells:
        cells["rate"] = cells["rate"].replace(RATES)
    passed = table.frame.get("converged", [True] * len(frame))
    opens = [""] * len(frame) if table.opens is None else table.opens
    rows = list(zip(cells.to_numpy().tolist(), (not ok for ok in passed), opens, strict=True))
    return Layout(
        [heading(name) + f" ({name})" * _is_cited(name, table.caption) for name in cells],
        [numeric[name] for name in cells],
        rows[:_ROWS_AS_HTML],
        rows[_ROWS_AS_HTML:],
    )


def _is_cited(column: str, caption: str) -> bool:
    return "_" in column and column in re.findall(r"\w+", caption)


def _with_intervals(cells: pd.DataFrame) -> pd.DataFrame:
    """`x`, `x_low` and `x_high` become one column, unless a row has only one of the bounds."""
    for name in list(cells):
        bounds = [f"{name}_low", f"{name}_high"]
        if not {name, *bounds} <= set(cells):
            continue
        rows = cells[[name, *bounds]].to_numpy().tolist()
        if all(all(row) or not any(row[1:]) for row in rows):
            cells[name] = [f"{x} ({low} to {high})" if low else x for x, low, high in rows]
            cells = cells.drop(columns=bounds)
    return cells
