"""Project from earlier years, and score the bands against the UN's estimates of 2024.

With the argument `design`, only years up to 2010 are scored, which are those that may guide the
models. Without it the projections run to 2020.
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr

import bayes_demo as bd
from bayes_demo.arrays import FloatArray
from bayes_demo.futures.bundled import un_populations
from bayes_demo.inference.diagnostics import converged
from bayes_demo.inference.priors import merge_priors
from bayes_demo.inference.sampling import Sampling
from bayes_demo.population import model
from bayes_demo.population.fitting import Run
from bayes_demo.population.inputs.places import places_of
from bayes_demo.population.inputs.scenarios import BASELINE, Scenario
from bayes_demo.population.priors import PRIORS
from bayes_demo.population.world import fit_world
from scripts.common import show
from scripts.validation import old_revisions as old

QUANTILES = [0.1, 0.5, 0.9]
MISSED = 0.2  # By an 80% band.


def scores(band: FloatArray, truth: FloatArray) -> dict[str, float]:
    """Of the low, median and high of a population. The interval score is in log points."""
    low, median, high = 100 * np.log(band / truth)
    outside = np.maximum(low, 0) + np.maximum(-high, 0)
    return {
        "places": len(truth),
        "80% holds": np.mean(outside == 0),
        "interval score": np.mean(high - low + 2 / MISSED * outside),
        "error, %": 100 * np.mean(abs(band[1] / truth - 1)),
        "bias, %": np.mean(median),
    }


def rate_scores(band: FloatArray, truth: FloatArray) -> dict[str, float]:
    inside = pd.Series((band[0] <= truth) & (truth <= band[2]))[np.isfinite(band[0])]
    error = band[1] - truth
    return {"80% holds": inside.mean(), "error": np.mean(abs(error)), "bias": np.mean(error)}


def from_todays_estimates(base: int, years: list[int]) -> None:
    fit = bd.project_population(base=base, until=max(years), seed=1, progress=False)
    print(fit.diagnose().explanation)
    paths = fit.draws["predictions"].to_dataset().sel(scenario=BASELINE)
    truth = fit.draws["united_nations"]["people"].sum("sex")
    is_country = np.isin(paths["place"], un_populations()["code"])
    kinds = {"countries": is_country, "regions": ~is_country & (paths["place"] != "WLD").values}
    for year in years:
        rows, world = {}, {}
        for name, first_age in {"population": 0, "old": 65}.items():
            band = paths[name].sel(year=year).quantile(QUANTILES, "path").to_numpy()
            real = truth.sel(year=year)[:, first_age // 5 :].sum("age").to_numpy()
            rows |= {(name, k): scores(band[:, own], real[own]) for k, own in kinds.items()}
            world[name] = np.append(band[:, 0], real[0]) / 1e6
        show(f"From {base} to {year}", pd.DataFrame(rows).T)
        show("The world, in millions", pd.DataFrame(world, ["low", "median", "high", "real"]).T)


def as_known_in_2012() -> xr.Dataset:
    """Nothing later than that revision is used, not even for the size of revisions."""
    record = old.record_of_2012()
    revised = old.revisions_known_in_2012(record.codes)
    sampling = Sampling.checked(draws=1000, chains=4, seed=1, workers=None, progress=False)
    world = fit_world(model.data_of(record, revised), 2010, merge_priors(PRIORS, None), sampling)
    passed = converged(world.checks["r_hat"], world.checks["ess"])
    print(f"{passed.sum()} of {len(passed)} parameters converged.")
    run = Run(record, world, paths=1000, until=2020, rounds=revised.rounds, seed=1, interval=0.8)
    places = places_of(record.units, {}, None, None)
    return run.project(None, places, {BASELINE: Scenario()})[0].sel(scenario=BASELINE)


def outcomes_on_old_borders(codes: list[str]) -> pd.DataFrame:
    """A country that has split gets its parts' sum, and the rates of the largest."""
    people = old.table("wpp2024_population").groupby(["iso3", "year"])[old.SEXES].sum()
    totals = 1000 * people.sum(axis="columns").unstack()[[2010, 2020]]
    rates = old.table("wpp2024_indicators").query("start == 2015").set_index("iso3")
    rows = {}
    for code, joined in old.countries(2012)["parts_2024"][codes].items():
        parts = totals.loc[joined.split("+")]
        rows[code] = pd.concat([parts.sum(), rates.loc[parts[2020].idxmax(), ["tfr", "e0_female"]]])
    return pd.DataFrame(rows).T.astype(float)


def against_the_un() -> None:
    paths = as_known_in_2012()
    codes = list(paths["place"].values)
    truth = outcomes_on_old_borders(codes)
    ends = ("_lo80", "", "_hi80")
    totals = old.table("wpp2012_projected_totals").query("year == 2020").set_index("iso3")
    theirs = 1000 * totals.loc[codes, [f"total{end}" for end in ends]].to_numpy().T
    people = paths["population"]
    bands = {"ours": people.sel(year=2020).quantile(QUANTILES, "path").values, "UN": theirs}
    growth = {
        "ours": (people.sel(year=2020) / people.sel(year=2010)).median("path").to_numpy(),
        "UN": theirs[1] / old.record_of_2012().totals[:, -1],
    }
    real_growth = (truth[2020] / truth[2010]).to_numpy()
    rows = {
        who: scores(band, truth[2020].to_numpy())
        | {"error in growth, %": 100 * np.mean(abs(growth[who] / real_growth - 1))}
        for who, band in bands.items()
    }
    show("Populations in 2020, from what the 2012 revision knew", pd.DataFrame(rows).T)

    projected = old.table("wpp2012_projected_indicators").query("start == 2015").set_index("iso3")
    rates = {}
    for rate in ("tfr", "e0_female"):
        ours = paths[rate].sel(period=2017.5).quantile(QUANTILES, "path").to_numpy()
        theirs = projected.loc[codes, [rate + end for end in ends]].to_numpy().T
        rates[rate, "ours"] = rate_scores(ours, truth[rate].to_numpy())
        rates[rate, "UN"] = rate_scores(theirs, truth[rate].to_numpy())
    show("Rates in 2015-20", pd.DataFrame(rates).T)


def main() -> None:
    if "design" in sys.argv:
        from_todays_estimates(1980, [2000, 2010])
        from_todays_estimates(1990, [2000, 2010])
        return
    against_the_un()
    from_todays_estimates(1990, [2020])
    from_todays_estimates(2000, [2020])


if __name__ == "__main__":
    main()
