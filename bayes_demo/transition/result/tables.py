"""The tables of a fit: its dates with their statuses, crossings, forecasts and sources."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.diagnostics import converged
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.inference.priors import Prior, support
from bayes_demo.transition.checks.misfits import SMALLEST_CHANGE
from bayes_demo.transition.checks.sensitivity import NARROW_YEARS, SENSITIVE
from bayes_demo.transition.equations import THRESHOLDS, Variant, observed_case
from bayes_demo.transition.result.estimates import Estimates, Values

SERIES_IN_WORDS = 6  # Up to this many, each series gets a sentence.
SHOWN_DATES = ("start", "onset", "end")
DATE_COLUMNS = [
    "code", "name", "rate", "start", "start_low", "start_high", "end", "end_low", "end_high",
    "pre", "post", "p_started", "p_ended", "case", "r_hat", "ess",
]  # fmt: skip
_ENDS = ("", "_low", "_high")
_LAST_COLUMNS = [
    *(date + end for date in THRESHOLDS for end in _ENDS),
    "onset_status", "misfit", "worst_r_hat", "worst_ess",
]  # fmt: skip

# A date is pinned when it very probably lies among the data, with a 90% interval this narrow.
WIDEST_PINNED = 40.0
PINNED = "pinned"
# Draws pile up at a bound if this share lie within a tenth of their 90% interval's width of it.
_PILED_UP = 0.05


def dates_table(
    estimates: Estimates,
    checks: xr.Dataset,
    priors: Mapping[str, Prior],
    names: Mapping[str, str],
    interval: float,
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
        doubted = {date: found.pop(f"misfit_{date}") for date in ("start", "end")}
        if estimates.variant.flat:
            values |= {"pre": values["level"], "post": values["level"]}
        else:
            row |= _dates(estimates, s, values, quantiles, priors, doubted)
        for level in ("pre", "post"):
            row |= _bounds(level, values[level], quantiles)
        row |= {"first_year": series.first[s], "last_year": series.last[s]} | found
        if not estimates.variant.flat:
            start, end = (
                row[f"{date}_sensitivity"] > SENSITIVE and _width(values[date]) > NARROW_YEARS
                for date in ("start", "end")
            )
            row["prior_decides"] = ("", "start", "end", "both")[int(start) + 2 * int(end)]
        rows.append(row)
    table = pd.DataFrame(rows)
    passed = converged(table["worst_r_hat"], table["worst_ess"])
    table["converged"] = passed & (table.pop("divergences") == 0)
    leading = [*DATE_COLUMNS, "converged"]
    middle = table.columns.drop([*leading, *_LAST_COLUMNS], errors="ignore")
    return table.reindex(columns=[*leading, *middle, *_LAST_COLUMNS])


def _bounds(name: str, draws: FloatArray, quantiles: list[float]) -> dict[str, float]:
    low, median, high = np.quantile(draws, quantiles)
    return {name: median, f"{name}_low": low, f"{name}_high": high}


def _dates(
    estimates: Estimates,
    s: int,
    values: Values,
    quantiles: list[float],
    priors: Mapping[str, Prior],
    doubted: Mapping[str, bool],
) -> dict[str, object]:
    series, variant = estimates.series, estimates.variant
    indicator, first, last = series.indicator(s), series.first[s], series.last[s]
    start, end = values["start"].ravel(), values["end"].ravel()
    cases = np.bincount(observed_case(start, end, first, last), minlength=7)[1:] / len(start)
    without_drift = Variant(variant.shape, variant.errors)
    edges = without_drift.curve(np.array([first, last]), estimates.on_fitted_scale(s, values))
    moved = indicator.sign * (edges[:, 0] - edges[:, 1])
    p_decline = float(np.mean(moved >= SMALLEST_CHANGE * indicator.size))
    piled = {
        n: piles_up(values[n], priors.get(f"{n}_{indicator.name}")) for n in ("start", "length")
    }

    def status(date: str, side: str) -> str:
        if p_decline < 0.5:
            return f"no {indicator.change} seen"
        doubt = "at bound" if any(piled.values()) else "misfit" if doubted[side] else ""
        return _status(values[date], first, last, p_decline, doubt)

    return {
        **{
            k: v
            for date in ("start", "end", *THRESHOLDS)
            for k, v in _bounds(date, values[date], quantiles).items()
        },
        "p_started": np.mean(start < last),
        "p_ended": np.mean(end < last),
        "case": int(cases.argmax()) + 1,
        "start_status": status("start", "start"),
        "end_status": status("end", "end"),
        "onset_status": status("onset", "start"),
        "p_decline": p_decline,
        **{f"p_case_{case}": share for case, share in enumerate(cases, 1)},
    }


def _width(draws: FloatArray) -> float:
    """Always of the 90% interval, so that a date's marks do not change with `interval`."""
    return float(np.ptp(np.quantile(draws, [0.05, 0.95])))


def piles_up(draws: FloatArray, prior: Prior | None) -> bool:
    """A length's own bound of zero is not the prior's doing."""
    bounds = [b for b in (support(prior) if prior else ()) if np.isfinite(b) and b != 0]
    return any(np.mean(abs(draws - bound) < _width(draws) / 10) > _PILED_UP for bound in bounds)


def _status(draws: FloatArray, first: float, last: float, p_decline: float, doubt: str) -> str:
    """Whether the data pin a date down, and if not, why not."""
    before, after = np.mean(draws <= first), np.mean(draws >= last)
    if max(before, after) >= 0.5:
        return "before data" if before > after else "after data"
    narrow = _width(draws) <= WIDEST_PINNED
    return doubt or (PINNED if narrow and min(1 - before - after, p_decline) >= 0.9 else "vague")


def date_text(row: Any, date: str) -> str:
    """As in "1887 (1878-1898)", followed by the reason if the date is not pinned."""
    if pd.isna(row[date]):
        return ""
    text = f"{row[date]:.0f} ({row[f'{date}_low']:.0f}\N{EN DASH}{row[f'{date}_high']:.0f})"
    status = row.get(f"{date}_status", PINNED)
    return text if status == PINNED else f"{text} {status}"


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
            low, median, high = np.quantile(draws, interval_quantiles(interval), axis=0)
            bands = {"year": years.astype(int), "median": median, "low": low, "high": high}
            parts.append(pd.DataFrame({"code": code, "rate": rate} | bands))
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
    shown = table.assign(
        **{d: [date_text(row, d) for row in rows] for d in (*SHOWN_DATES, "halfway")}
    )
    columns = ["code", "name", "rate", "start", "onset", "halfway", "end", "pre", "post", "case"]
    marks = shown.columns.intersection(["prior_decides"])
    return shown[[*columns, "p_started", "p_ended", *marks, "converged", "misfit"]]
