"""Death rates that were computed from births and mortality, and how to tell them from data."""

import pandas as pd

from bayes_demo.data.panel import Panel

SOURCE = "reconstructed"
NOTE = (
    "Death rates whose source is 'reconstructed' are not observations. They are computed from the "
    "birth rate and life expectancy or infant mortality, and each has a standard error."
)
LEFT_OUT = "Reconstructed death rates are left out: only observed ones are used."


def is_reconstructed(frame: pd.DataFrame, indicator: str = "cdr") -> pd.Series:
    """By row of a panel's frame."""
    sources = frame.get(f"{indicator}_source", pd.Series("", frame.index))
    return sources.isin([SOURCE])


def observed_only(panel: Panel) -> Panel:
    """The panel without its reconstructed death rates, for models that would score them."""
    frame, tables = panel.frame, dict(panel.tables)
    if not (computed := is_reconstructed(frame)).any():
        return panel
    for column in frame.columns.intersection(["cdr", "cdr_se", "cdr_source"]):
        frame[column] = frame[column].mask(computed)
    if "cdr_se" in frame and frame["cdr_se"].isna().all():
        frame = frame.drop(columns="cdr_se")
    if (several := tables.get("observations")) is not None:
        tables["observations"] = several[several["source"] != SOURCE]
    notes = [*(note for note in panel.notes if note != NOTE), LEFT_OUT]
    return Panel(frame, panel.units, notes=notes, credits=panel.credits, tables=tables)
