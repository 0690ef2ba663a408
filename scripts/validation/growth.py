"""Long checks of the growth calibration.

    python -m scripts.validation.growth recovery [--replications 15]
    python -m scripts.validation.growth carrying POSTERIOR [--draws 200]

`recovery` draws all of Britain's parameters and discrepancies from the prior, simulates series of
the length of the real ones, and counts how often the intervals hold the truth. `carrying` draws the
world's parameters again under some of a saved run's British draws, with much longer chains.
"""

import argparse

import numpy as np
import pandas as pd

import bayes_demo as bd
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration.result import Calibration
from bayes_demo.structural.calibration.sampler import carrying
from bayes_demo.structural.calibration.sampler.density import Density
from bayes_demo.structural.calibration.sampler.runs import MOST_MOVES, sample
from bayes_demo.structural.growth import equations
from bayes_demo.structural.growth.model import WORLD, britain_model

PERIODS = equations.YEARS[equations.YEARS <= 2010]
OBSERVED_AT = {
    "cbr": PERIODS,
    "cdr": PERIODS,
    "gdp_per_head": PERIODS[2:],
    "ancient_share": np.array([1690, 1890]),
    "schooling": PERIODS[9:],
}


def replication(seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    density = Density(britain_model({n: pd.Series(1.0, t) for n, t in OBSERVED_AT.items()}))
    gaps = None
    while gaps is None:
        gaps = density.gaps(point := rng.standard_normal(density.size))
    seen = density.observations
    data = seen.table.assign(
        value=seen.natural(gaps - density.simulate_gaps(density.sizes(point), rng))
    )
    observed = {
        str(n): rows.set_index("time")["value"] for n, rows in data.groupby("target", sort=False)
    }
    fit = bd.calibrate(britain_model(observed), seed=seed, draws=60, workers=1, progress=False)
    table = fit.identification().set_index("parameter")
    truth = pd.Series(density.values(point))[table.index]
    return pd.DataFrame(
        {
            "covered": truth.between(table["low"], table["high"]),
            "sd_ratio": table["sd_ratio"],
            "error": (table["median"] - truth).abs(),
            "prior_error": (table["prior_median"] - truth).abs(),
        }
    )


def recovery(arguments: argparse.Namespace) -> None:
    results = pd.concat(replication(seed) for seed in range(arguments.replications))
    print(results.groupby(level=0, sort=False).mean().to_string(float_format="{:.3g}".format))
    print(f"The 90% intervals held {results['covered'].sum()} of {len(results)} true values.")


def carried_again(arguments: argparse.Namespace) -> None:
    fit = bd.load(arguments.posterior)
    assert isinstance(fit, Calibration)
    stretches = fit._stretches()
    model, carried = stretches.model(WORLD), stretches.carried(WORLD)
    assert carried is not None
    each = arguments.draws // len(carried)
    sampling = Sampling(2 * each, len(carried), seed=0)
    carrying.SHARE_OF_JOURNEY = np.inf  # Every draw gets the most moves allowed.
    runs = sample(model, sampling, [c[:each] for c in carried], 4 * MOST_MOVES).runs
    density = Density(model)
    long = pd.DataFrame([density.values(point) for run in runs for point in run.points])
    usual = fit.draws["posterior"].to_dataset()[list(model.parameters)].to_dataframe()
    long = long[list(usual)]
    table = pd.DataFrame(
        {"mean": usual.mean(), "long_mean": long.mean(), "sd": usual.std(), "long_sd": long.std()}
    )
    table["shift_in_sd"] = (table["long_mean"] - table["mean"]) / table["sd"]
    print(table.to_string(float_format="{:.3g}".format))
    print(f"Monte Carlo error of a shift: {np.sqrt(1 / len(long) + 1 / len(usual)):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Long checks of the growth calibration.")
    checks = parser.add_subparsers(required=True)
    first, second = checks.add_parser("recovery"), checks.add_parser("carrying")
    first.add_argument("--replications", type=int, default=15)
    first.set_defaults(run=recovery)
    second.add_argument("posterior")
    second.add_argument("--draws", type=int, default=200)
    second.set_defaults(run=carried_again)
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
