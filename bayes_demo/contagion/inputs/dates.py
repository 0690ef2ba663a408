"""Start dates, fixed or as posterior draws, from wherever the user has them.

The hazard calls its event a start, whether that is the corner of the fitted curve or the onset.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import BoolArray, FloatArray
from bayes_demo.contagion.inputs import date_tables
from bayes_demo.data import Panel, credits, published_dates
from bayes_demo.data.countries import find_country
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.readers import containers
from bayes_demo.errors import InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import storage
from bayes_demo.inference.diagnostics import converged, convergence
from bayes_demo.inference.posterior import Posterior

type Dates = PathLike | Posterior | pd.DataFrame | xr.DataArray

EVENTS = ("start", "onset", "peak_onset")
PUBLISHED = "published"
IN_MEMORY = "<given in Python>"

# Appendix C leaves a start empty whether it came before the data or has not come yet. Section 4
# names the one series of the second kind.
_PUBLISHED_NOT_STARTED = ("TCD", "cbr")
_NEVER = 1e6  # Stands for an infinite date in the diagnostics, which use ranks alone.


@dataclass(frozen=True, eq=False)
class StartDates:
    """Whole years by country; infinite where no start had come by `last_seen`."""

    codes: list[str]
    central: FloatArray  # (country,): the given date, or the median of the draws
    draws: FloatArray  # (date draw, country); no rows if the dates are fixed
    last_seen: FloatArray  # (country,)
    observed: BoolArray  # (country,): the start lies within the country's vital records
    label: str
    notes: tuple[str, ...] = ()
    credits: tuple[str, ...] = ()
    doubtful: tuple[str, ...] = ()  # The codes whose draws had not converged.
    misfits: tuple[str, ...] | None = None  # Those whose curve misfits; None if nobody checked.

    def subset(self, keep: BoolArray) -> "StartDates":
        codes = [code for code, kept in zip(self.codes, keep, strict=True) if kept]
        return replace(
            self,
            codes=codes,
            central=self.central[keep],
            draws=self.draws[:, keep],
            last_seen=self.last_seen[keep],
            observed=self.observed[keep],
            doubtful=tuple(code for code in self.doubtful if code in codes),
            misfits=self.misfits and tuple(code for code in self.misfits if code in codes),
        )

    def labels(self, panel: Panel) -> np.ndarray:
        names = panel.units["name"]
        return np.array([names.get(code, code) for code in self.codes], dtype=object)


def as_argument(dates: Dates) -> str:
    """How a saved specification records where the dates came from."""
    return os.fspath(dates) if isinstance(dates, str | os.PathLike) else IN_MEMORY


def read_dates(
    dates: Dates, rate: str, panel: Panel, count: int, event: str = "start"
) -> StartDates:
    """The dates of `event` in `rate`, with up to `count` joint draws if the source has draws."""
    if isinstance(dates, Posterior):
        return _from_tree(dates.draws, rate, event, panel, count, "the transition posterior")
    if isinstance(dates, xr.DataArray):
        if dates.name == "start" and event != "start":
            raise InputError(f'The array of dates is called "start". Give the draws of "{event}".')
        return _from_draws(dates, rate, panel, count, "the array of dates")
    if isinstance(dates, pd.DataFrame):
        sheet = containers.from_frame("The table of dates", dates)
        return _from_table(date_tables.interpret(sheet, rate, event), panel, "the table of dates")
    if not isinstance(dates, str | os.PathLike) or dates == IN_MEMORY:
        raise InputError(
            f'dates is {dates!r}. Give "published", the path of a saved transition posterior or of '
            "a dates.csv, or in Python the result of date_transitions."
        )
    if str(dates).strip().lower() == PUBLISHED:
        if event != "start":
            raise InputError(f"The published dates have no {event}. {date_tables.NO_ONSET}")
        return _published(rate, panel)
    path = Path(dates).expanduser()
    path = path / "posterior.nc" if path.is_dir() else path
    if not path.is_file():
        raise InputError(
            f"{path}: no such file of dates. Give the posterior.nc or dates.csv that "
            '`bayes-demo dates` wrote, or "published".'
        )
    if path.suffix.lower() == ".nc":
        return _from_tree(storage.read_tree(path), rate, event, panel, count, path.name)
    return _from_table(date_tables.read(path, rate, event), panel, path.name)


def _published(rate: str, panel: Panel) -> StartDates:
    rows = published_dates().query("rate == @rate")
    waiting = (rows["code"] == _PUBLISHED_NOT_STARTED[0]) & (rate == _PUBLISHED_NOT_STARTED[1])
    table = pd.DataFrame(
        {
            "label": rows["code"],
            "start": rows["start"].mask(waiting, np.inf),
            "last_seen": date_tables.PUBLISHED_LAST_YEAR,
            "observed": ~rows["start_projected"],
            "doubtful": False,
        }
    )
    found = _from_table(table, panel, "the published dates")
    return replace(found, credits=(credits.PUBLISHED_DATES,))


def _from_table(table: pd.DataFrame, panel: Panel, label: str) -> StartDates:
    table = table.assign(code=_codes(list(table["label"]), panel, label)).sort_values("code")
    undated = table["start"].isna()
    notes = [f"Start dates are from {label}, and are taken as certain."]
    if undated.any():
        notes.append(
            f"Left out, with no start date in {label} ({undated.sum()}): "
            f"{listing(table.loc[undated, 'label'], 12)}."
        )
    table = table[~undated]
    last_seen = table["last_seen"].to_numpy(float)
    starts = _whole_years(table["start"].to_numpy(float), last_seen)
    started, observed = np.isfinite(starts), table["observed"].to_numpy(bool)
    if projected := int((started & ~observed).sum()):
        notes.append(f"Dated before the vital records begin: {counted(projected, 'start')}.")
    return StartDates(
        list(table["code"]),
        starts,
        np.empty((0, len(table))),
        last_seen,
        started & observed,
        label,
        tuple(notes),
        doubtful=tuple(table.loc[table["doubtful"], "code"]),
        misfits=tuple(table.loc[table["misfit"], "code"]) if "misfit" in table else None,
    )


def _from_tree(
    tree: xr.DataTree, rate: str, event: str, panel: Panel, count: int, label: str
) -> StartDates:
    if "posterior" not in tree or "start" not in tree["posterior"].data_vars:
        raise InputError(
            f"{label} holds no draws of start dates (its model is {tree.attrs['model']!r}). Give "
            "the posterior of a Bayesian `bayes-demo dates` run whose shape is not flat, or the "
            "dates.csv of a least-squares run."
        )
    if event not in tree["posterior"].data_vars:
        raise InputError(f"{label} holds no draws of the {event}. {date_tables.NO_ONSET}")
    data = storage.stored_table(tree, "data")
    seen = data.dropna(subset=rate) if rate in data else data
    span = seen.groupby("code")["year"].agg(["min", "max"])
    found = _from_draws(tree["posterior"].to_dataset()[event], rate, panel, count, label, span)
    if "checks" not in tree or "misfit" not in tree["checks"].data_vars:
        return found
    reasons = tree["checks"].to_dataset()["misfit"].sel(rate=rate).to_series().fillna("")
    flagged = _codes([str(name) for name in reasons.index[reasons != ""]], panel, label)
    return replace(found, misfits=tuple(code for code in found.codes if code in flagged))


def _from_draws(
    draws: xr.DataArray,
    rate: str,
    panel: Panel,
    count: int,
    label: str,
    span: pd.DataFrame | None = None,
) -> StartDates:
    """`span` holds the first (`min`) and last (`max`) year of each country's vital records."""
    if "rate" in draws.coords:
        if rate not in (held := np.atleast_1d(draws["rate"])):
            raise InputError(f"{label} dates {listing(held)} only, not {rate}. Change the rate.")
        draws = draws.sel(rate=rate) if "rate" in draws.dims else draws
    if set(draws.dims) - {"chain"} != {"draw", "country"} or "country" not in draws.coords:
        raise InputError(
            f"{label} has the dimensions {listing(draws.dims)}. Give draws of the start with the "
            "dimensions chain (optional), draw and a labelled country."
        )
    chained = "chain" in draws.dims
    draws = (draws if chained else draws.expand_dims("chain")).transpose("chain", "draw", "country")
    labels = [str(name) for name in draws["country"].values]
    codes = np.array(_codes(labels, panel, label))
    values = draws.to_numpy().reshape(-1, len(codes)).astype(float)

    dated = ~np.isnan(values).any(axis=0)
    notes = [f"Start dates are draws from {label}."]
    if not dated.all():
        notes.append(f"Left out, with no {rate} dates in {label}: {listing(codes[~dated], 12)}.")
    doubtful: tuple[str, ...] = ()
    if chained and span is not None:
        checks = convergence(draws.clip(max=_NEVER))
        settled = converged(checks["r_hat"], checks["ess"]).to_numpy() | np.isinf(values).all(0)
        doubtful = tuple(codes[dated & ~settled])

    records = (pd.DataFrame(columns=["min", "max"]) if span is None else span).reindex(labels)
    first_seen = records["min"].astype(float).fillna(-np.inf).to_numpy()
    last_seen = np.floor(records["max"].astype(float).fillna(np.inf).to_numpy())
    central = _whole_years(np.quantile(values, 0.5, axis=0, method="lower"), last_seen)
    # Evenly spaced, so that the draws come from every chain and lie far apart within each.
    count = min(count, len(values))
    chosen = ((np.arange(count) + 0.5) * len(values) / max(count, 1)).astype(int)
    order = np.flatnonzero(dated)[np.argsort(codes[dated])]
    return StartDates(
        [str(code) for code in codes[order]],
        central[order],
        _whole_years(values[chosen], last_seen)[:, order],
        last_seen[order],
        (np.isfinite(central) & (central >= first_seen))[order],
        label,
        tuple(notes),
        doubtful=doubtful,
    )


def _whole_years(starts: FloatArray, last_seen: FloatArray) -> FloatArray:
    """A start after the records end is a forecast. All that was seen is that it had not come."""
    years = np.round(starts)
    return np.where(years > last_seen, np.inf, years)


def _codes(labels: list[str], panel: Panel, where: str) -> list[str]:
    """The panel's own label for a unit, or else the code of the country that it names."""
    own = {code.casefold(): code for code in panel.units.index}

    def code_of(label: str) -> str:
        if label in panel.units.index:
            return label
        country = find_country(label)
        return own.get(label.casefold()) or (country.code if country else label)

    codes = [code_of(label) for label in labels]
    if len(twice := np.flatnonzero(pd.Index(codes).duplicated())):
        raise InputError(f"{where} dates {labels[twice[0]]} twice. Keep one date per country.")
    return codes
