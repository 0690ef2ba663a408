"""The tables of a fit: its dates with their statuses, crossings, forecasts and sources."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.data.phrases import listing
from bayes_demo.inference.diagnostics import converged
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.inference.priors import Prior
from bayes_demo.report.formatting import format_probability
from bayes_demo.transition.checks.misfits import SMALLEST_CHANGE
from bayes_demo.transition.checks.sensitivity import JUDGED_DATES
from bayes_demo.transition.checks.statuses import BEFORE_DATA, PINNED, statuses
from bayes_demo.transition.equations import DATES, Variant, observed_case
from bayes_demo.transition.result.estimates import Estimates, Values

SERIES_IN_WORDS = 6  # Up to this many, each series gets a sentence.
SHOWN_DATES = ("start", "onset", "end")
DATE_COLUMNS = [
    "code", "name", "rate", "start", "start_low", "start_high", "end", "end_low", "end_high",
    "pre", "post", "p_started", "p_ended", "case", "r_hat", "ess",
]  # fmt: skip
_ENDS = ("", "_low", "_high")
# Columns keep their places for good, so new ones go at the end.
_LAST_COLUMNS = [
    *(date + end for date in ("onset", "halfway") for end in _ENDS),
    *("onset_status", "misfit", "worst_r_hat", "worst_ess"),
    *(f"peak_onset{end}" for end in (*_ENDS, "_status")),
    *(f"{date}_prior_shift" for date in JUDGED_DATES),
    "caution",
]
_MIDDLE_COLUMNS = [
    *("start_status", "end_status", "p_decline"),
    *(f"p_case_{case}" for case in range(1, 7)),
    *("pre_low", "pre_high", "post_low", "post_high", "first_year", "last_year"),
    *("start_sensitivity", "end_sensitivity", "prior_decides"),
]
POOLED_BEFORE_DATA = (
    "a pooled interval for a start before the data may be too narrow: in tests, the 90% intervals "
    "held as few as three in four"
)


def dates_table(
    estimates: Estimates,
    checks: xr.Dataset,
    priors: Mapping[str, Prior],
    names: Mapping[str, str],
    interval: float,
    pooled: bool,
) -> pd.DataFrame:
    """Of the units in `names`."""
    series, quantiles = estimates.series, interval_quantiles(interval)
    by_series = {
        str(name): grid.transpose("rate", "country").to_numpy().ravel()
        for name, grid in checks.items()
    }
    rows = []
    for s, code, rate in estimates.fitted():
        if code not in names:
            continue
        values = estimates.values(s)
        row: dict[str, Any] = {"code": code, "name": names[code], "rate": rate}
        found = {name: column[s] for name, column in by_series.items()}
        if estimates.variant.flat:
            values |= {"pre": values["level"], "post": values["level"]}
        else:
            row |= _dates(estimates, s, values, quantiles)
            row |= statuses(estimates, s, row["p_decline"], found, priors)
            if pooled and row["start_status"] == BEFORE_DATA:
                row["caution"] = "; ".join(filter(None, [row["caution"], POOLED_BEFORE_DATA]))
        for level in ("pre", "post"):
            row |= _bounds(level, series.indicator(s).bounded(values[level]), quantiles)
        rows.append(row | {"first_year": series.first[s], "last_year": series.last[s]} | found)
    table = pd.DataFrame(rows)
    passed = converged(table["worst_r_hat"], table["worst_ess"])
    table["converged"] = passed & (table["divergences"] == 0)
    middle = [name for name in _MIDDLE_COLUMNS if name in table]
    table = table.reindex(columns=[*DATE_COLUMNS, "converged", *middle, *_LAST_COLUMNS])
    return table.assign(caution=table["caution"].astype("str").fillna(""))


def bands(draws: FloatArray, interval: float) -> dict[str, FloatArray]:
    """The columns `median`, `low` and `high`, from draws along the first axis."""
    low, median, high = np.quantile(draws, interval_quantiles(interval), axis=0)
    return {"median": median, "low": low, "high": high}


def _bounds(name: str, draws: FloatArray, quantiles: list[float]) -> dict[str, float]:
    low, median, high = np.quantile(draws, quantiles)
    return {name: median, f"{name}_low": low, f"{name}_high": high}


def _dates(estimates: Estimates, s: int, values: Values, quantiles: list[float]) -> dict[str, Any]:
    series, variant = estimates.series, estimates.variant
    indicator, first, last = series.indicator(s), series.first[s], series.last[s]
    start, end = values["start"].ravel(), values["end"].ravel()
    cases = np.bincount(observed_case(start, end, first, last), minlength=7)[1:] / len(start)
    without_drift = Variant(variant.shape, variant.errors)
    edges = without_drift.curve(np.array([first, last]), estimates.on_fitted_scale(s, values))
    moved = indicator.sign * (edges[:, 0] - edges[:, 1])
    found: dict[str, Any] = {}
    for date in DATES:
        found |= _bounds(date, values[date], quantiles)
    return found | {
        "p_started": np.mean(start < last),
        "p_ended": np.mean(end < last),
        "case": int(cases.argmax()) + 1,
        "p_decline": float(np.mean(moved >= SMALLEST_CHANGE * indicator.size)),
        **{f"p_case_{case}": share for case, share in enumerate(cases, 1)},
    }


def date_text(row: Any, date: str) -> str:
    """As in "1887 (1878-1898)", followed by the reason if the date is not pinned."""
    if pd.isna(row[date]):
        return ""
    text = f"{row[date]:.0f} ({row[f'{date}_low']:.0f}\N{EN DASH}{row[f'{date}_high']:.0f})"
    status = row.get(f"{date}_status", PINNED)
    return text if status == PINNED else f"{text} {status}"


def with_stalls(table: pd.DataFrame, stalls: pd.DataFrame) -> pd.DataFrame:
    """The table of dates, with each series' stalls and reversals in words."""
    words: dict[tuple[str, str], list[str]] = {}
    for row in stalls.to_dict("records"):
        years = f"{row['first_year']}\N{EN DASH}{row['last_year']}"
        text = f"a {row['kind']} in {years} ({format_probability(row['probability'])})"
        words.setdefault((row["code"], row["rate"]), []).append(text)
    series = zip(table["code"], table["rate"], strict=True)
    return table.assign(stalls=[listing(words.get(key, [])) for key in series])


def crossing_table(
    estimates: Estimates, wanted: Collection[int], level: float, interval: float
) -> pd.DataFrame:
    """A quantile that falls among the draws that never pass, or always had, is left empty."""
    rows = []
    for s, code, rate in estimates.fitted():
        if s in wanted:
            dates = estimates.crossing(s, level)
            found = np.quantile(dates, interval_quantiles(interval), method="inverted_cdf")
            low, year, high = np.where(np.isfinite(found), found, np.nan)
            passed = np.mean(dates <= estimates.series.last[s])
            rows.append((code, rate, level, year, low, high, passed))
    columns = ["code", "rate", "level", "year", "year_low", "year_high", "p_passed"]
    return pd.DataFrame(rows, columns=columns)


def forecast_table(
    estimates: Estimates, wanted: Collection[str], until: int, interval: float, seed: int
) -> pd.DataFrame:
    parts = []
    for s, code, rate in estimates.fitted():
        years = np.arange(np.floor(estimates.series.last[s]) + 1, until + 1)
        if code in wanted and len(years):
            draws = estimates.forecast(s, years, seed)
            row = {"code": code, "rate": rate, "year": years.astype(int)}
            parts.append(pd.DataFrame(row | bands(draws, interval)))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def sources_table(estimates: Estimates, interval: float) -> pd.DataFrame:
    """Each source's offset where it ends, and its drift and noise, on the fitted scale."""
    series = estimates.series
    if not series.offset_labels:
        return pd.DataFrame()
    table = pd.DataFrame([series.labels[s] for s in series.offset_owner], columns=["code", "rate"])
    own = series.offset_of[series.offset_of >= 0]
    table["source"], table["values"] = series.offset_sources, np.bincount(own)
    size = series.each("size")[series.offset_owner]
    for name in ("offset", "drift", "noise"):
        if f"source_{name}" in estimates.posterior:
            draws = estimates.posterior[f"source_{name}"].sel(offset=series.offset_labels)
            low, median, high = size * np.quantile(draws, interval_quantiles(interval), axis=(0, 1))
            table[[name + end for end in _ENDS]] = np.transpose([median, low, high])
    if "drift" in table:  # Rival sources have none; their draws are the prior's.
        drifts = np.bincount(own, series.source_age[series.offset_of >= 0]) > 0
        table.loc[~drifts, ["drift" + end for end in _ENDS]] = np.nan
    return table


def overview(table: pd.DataFrame) -> pd.DataFrame:
    """What fits a notebook."""
    shown = compact(table)[["name", "rate", *SHOWN_DATES, "pre", "post", "converged"]]
    return shown.assign(misfit=table["misfit"] != "")


def printed_table(table: pd.DataFrame) -> pd.DataFrame:
    """Empty where each series has a sentence."""
    if len(table) <= SERIES_IN_WORDS:
        return pd.DataFrame()
    return compact(table)[["name", "rate", "start", "end"]]


def compact(table: pd.DataFrame) -> pd.DataFrame:
    rows = table.to_dict("records")
    shown = table.assign(**{d: [date_text(row, d) for row in rows] for d in DATES})
    columns = ["code", "name", "rate", "start", "onset", "halfway", "end", "pre", "post", "case"]
    marks = shown.columns.intersection(["prior_decides"])
    return shown[
        [*columns, "p_started", "p_ended", *marks, "converged", "misfit", "peak_onset", "caution"]
    ]
