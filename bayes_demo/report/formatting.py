"""Numbers as people read them. A date is never rounded to its century."""

import math

import numpy as np
import pandas as pd


def format_number(value: float) -> str:
    """Three significant digits, but never fewer than the whole part."""
    if math.isnan(value):
        return ""
    if value == 0 or math.isinf(value):
        return f"{value:g}"
    if abs(value) < 1e-4:
        return f"{value:.1e}"
    return f"{value:.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def format_probability(value: float) -> str:
    """A few thousand draws cannot show certainty."""
    if value > 0.99:
        return "above 99%"
    return "below 1%" if value < 0.01 else f"{value:.0%}"


def percent(share: float) -> str:
    """An interval's probability, which is not rounded: 0.975 is "97.5%"."""
    return f"{100 * share:g}%"


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text."""
    return pd.DataFrame(
        {name: [_cell(str(name), value) for value in column] for name, column in table.items()}
    )


def _cell(column: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    if not isinstance(value, float | np.floating):
        return str(value)
    if column.endswith("r_hat"):
        return f"{value:.3f}"
    if column in ("ess", "worst_ess"):
        return f"{value:.0f}"
    return f"{value:.2f}" if column.startswith("p_") else format_number(float(value))
