"""Is a world with a time trend and no contagion taken for contagion?

    python -m scripts.validation.contagion_trend [FOLDER] [--worlds 20] [--kinds surge,contagion]

Draws starts for the countries of the bundled data, or of FOLDER, at their real incomes, and puts
each world to the tests that `fit_contagion` runs. It counts the worlds in which an effect's 90%
interval lies wholly above 0: with no such effect, about one in twenty should for each.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

import bayes_demo as bd
from bayes_demo.contagion.effects import Hazard, regions_of
from bayes_demo.contagion.fitting import NEEDS
from bayes_demo.contagion.inputs.dates import StartDates
from bayes_demo.contagion.priors import DEFAULT_PRIORS, RIVAL_PRIORS
from bayes_demo.contagion.report.findings import verdict
from bayes_demo.contagion.rivals import fit_rivals, rival_table, rivals_of
from bayes_demo.contagion.simulation import simulate_starts
from bayes_demo.inference.inputs import as_panel
from bayes_demo.inference.sampling import Sampling

KINDS = ("straight", "surge", "regions", "contagion")
PRIORS = {name: own.prior for name, own in (DEFAULT_PRIORS | RIVAL_PRIORS).items()}
INCOME = (0.7, -0.2)
# Contagion, psi and the two bands: none, and near the estimates on the long-run data.
NONE, CONTAGION = (0.0, 1.0, 0.0, 0.0), (4.0, 0.5, 2.5, 1.0)


def draw_starts(
    kind: str, own: Hazard, real: np.ndarray, regions: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Countries that really started before their data keep their dates."""
    years, at_risk = own.world.years, real >= own.world.first
    middle = np.median(real[at_risk])
    member, names = pd.factorize(regions)
    rise = {
        "straight": 0.06 * (years - middle),
        "surge": 3 * expit((years - middle + 5) / 4),
        "regions": 0.06 * (years - middle) + rng.normal(0, 0.8, len(names))[member, None],
        "contagion": 0.0 * years,
    }[kind]
    world, patience = own.plus({"truth": rise}).world, rng.integers(2**32)

    def drawn(level: float) -> np.ndarray:
        truth = np.array([[level, *INCOME, 1.0, *(CONTAGION if kind == "contagion" else NONE)]])
        found = simulate_starts(world, real[None], truth, np.random.default_rng(patience))
        return np.where(at_risk, found["simulated"][0], real)

    # The level at which half have started by the year when half really had.
    return drawn(brentq(lambda x: np.mean(drawn(x)[at_risk] <= middle) - 0.5, -15, 3, xtol=0.05))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--worlds", type=int, default=20)
    parser.add_argument("--kinds", default=",".join(KINDS))
    arguments = parser.parse_args()
    panel = as_panel(arguments.folder, NEEDS)
    fit = bd.fit_contagion(panel, draws=10, chains=1, seed=1, progress=False, rivals=False)
    own, real = Hazard(fit._outcomes.world, fit._terms), fit._outcomes.starts
    codes = list(fit._outcomes.countries["code"])
    regions = regions_of(panel, codes, "subregion")
    dates = StartDates(codes, real, np.empty((0, len(real))), own.world.last, real > 0, "drawn")
    for kind in arguments.kinds.split(","):
        rng, tables = np.random.default_rng(KINDS.index(kind)), []
        for seed in range(arguments.worlds):
            starts = draw_starts(kind, own, real, regions, rng)
            rivals, drawn = rivals_of(own, starts, regions), replace(dates, central=starts)
            # One short chain places a 5% quantile well enough to count by.
            tests = fit_rivals(rivals, drawn, PRIORS, Sampling(400, 1, seed))
            tables.append(rival_table(tests, 0.9).assign(converged=True))
        every = pd.concat(tables)
        clear = (every["low"] > 0).groupby([every["starts"], every["allowing_for"]], sort=False)
        verdicts = pd.Series([" ".join(verdict(table).split()[:5]) for table in tables])
        print(f"\n{kind}: of {len(tables)} worlds, wholly above 0 in\n{clear.sum().to_string()}")
        print(f"The findings open with\n{verdicts.value_counts().to_string()}", flush=True)


if __name__ == "__main__":
    main()
