"""Check the contagion model against the paper, and its intervals against simulated worlds.

    python -m scripts.validation.contagion paper FOLDER
    python -m scripts.validation.contagion coverage [--worlds 30]
    python -m scripts.validation.contagion priors [FOLDER]
    python -m scripts.validation.contagion dates FOLDER POSTERIOR

`paper` needs the Maddison Project's GDP and population, and a pairs table with distance,
language, religion and legal origin. `coverage` draws starts for the bundled countries from 1950.
`priors` repeats the default run under other priors. `dates` fits the starts and the onsets
of a dating run.
"""

import argparse
import time

import numpy as np
import pandas as pd

import bayes_demo as bd
from bayes_demo.contagion.fitting import NEEDS
from bayes_demo.contagion.inputs.dates import EVENTS
from bayes_demo.contagion.priors import DEFAULT_PRIORS, RIVAL_PRIORS
from bayes_demo.contagion.published import published_estimates
from bayes_demo.contagion.sampling import sample_hazard
from bayes_demo.contagion.simulation import simulate_starts
from bayes_demo.contagion.terms import VARIANTS
from bayes_demo.data import read
from bayes_demo.inference.sampling import Sampling

# Only its maximum-likelihood table, or its data, is wanted from such a fit.
BRIEF = {"draws": 10, "chains": 1, "seed": 1, "progress": False, "rivals": False}
FULL = {"seed": 1, "workers": 1, "progress": False}

# Intercept, log GDP, its square, contagion, psi and the two distance bands.
TRUTHS = {
    "contagion": (-6.0, 0.7, -0.2, 3.0, 0.6, 2.0, 0.5),
    "none": (-3.3, 0.7, -0.2, 0.0, 0.6, 0.0, 0.0),
}


def paper(folder: str) -> None:
    panel = read(folder, needs=NEEDS)
    for rate, weighted in (("cbr", False), ("cbr", True), ("cdr", False)):
        print(f"\nMaximum likelihood (the paper's), {rate}{', weighted' if weighted else ''}")
        for variant in VARIANTS:
            fit = bd.fit_contagion(
                panel, rate=rate, variant=variant, weighted=weighted, sample="paper", **BRIEF
            )
            ours = fit._baseline().set_index("parameter")["estimate"]
            theirs = published_estimates(rate, weighted, variant)
            cells = (f"{name} {ours[name]:.3f} ({value})" for name, value in theirs.items())
            print(
                f"{variant}: {len(fit._outcomes.starts)} countries,",
                ", ".join(cells).replace("nan", "no maximum"),
            )
    for sample in ("paper", "all"):
        print(f"\nPosterior of variant 5, sample {sample}")
        print(bd.fit_contagion(panel, sample=sample, **FULL))


def coverage(worlds: int) -> None:
    whole = bd.bundled()
    recent = bd.Panel(whole.frame.query("year >= 1950"), tables={"pairs": whole.tables["pairs"]})
    fit = bd.fit_contagion(recent, **BRIEF)  # The span for which the true intercepts were set.
    world, real, terms = fit._outcomes.world, fit._outcomes.starts, fit._terms
    rng = np.random.default_rng(1)
    for name, truth in TRUTHS.items():
        dates, vectors = np.tile(real, (worlds, 1)), np.tile(truth, (worlds, 1))
        drawn = simulate_starts(world, dates, vectors, rng)["simulated"]
        bounds = []
        for seed, starts in enumerate(np.where(np.isnan(drawn), dates, drawn)):
            chains = sample_hazard(world, starts, terms, fit.priors, Sampling(300, 2, seed))
            bounds.append(np.quantile(chains.parameters, [0.05, 0.95], axis=(0, 1)))
        low, high = np.swapaxes(bounds, 0, 1)
        table = {
            "truth": truth,
            "covered": ((low <= truth) & (truth <= high)).sum(axis=0),
            "wholly above 0": (low > 0).sum(axis=0),
        }
        print(f"\n90% intervals in {worlds} worlds with {name}")
        print(pd.DataFrame(table, terms.vector))


def priors(folder: str | None) -> None:
    """Each prior twice as wide, and its centre moved by one of its old standard deviations."""
    defaults = {name: own.prior for name, own in (DEFAULT_PRIORS | RIVAL_PRIORS).items()}
    for shift in (-1, 1):
        moved = {}
        for name, prior in defaults.items():
            mu, sigma = prior.parameters.values()
            moved[name] = bd.Prior(prior.distribution, mu=mu + shift * sigma, sigma=2 * sigma)
        fit = bd.fit_contagion(folder, priors=moved, **FULL)
        print(f"\nTwice as wide, centres moved by {shift:+} standard deviation\n{fit}", flush=True)


def dates(folder: str, posterior: str) -> None:
    panel = read(folder, needs=NEEDS)
    for event in (name for name in EVENTS if name in bd.load(posterior).draws["posterior"]):
        began = time.process_time()
        fit = bd.fit_contagion(panel, dates=posterior, event=event, **FULL)
        attempts = fit.diagnose().table["attempts"].value_counts().to_dict()
        print(
            f"\n{event}: {time.process_time() - began:.0f} s of CPU; refits by attempts: {attempts}"
        )
        print(fit, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    checks = parser.add_subparsers(dest="check", required=True)
    checks.add_parser("paper").add_argument("folder")
    checks.add_parser("coverage").add_argument("--worlds", type=int, default=30)
    checks.add_parser("priors").add_argument("folder", nargs="?")
    dated = checks.add_parser("dates")
    dated.add_argument("folder")
    dated.add_argument("posterior")
    arguments = vars(parser.parse_args())
    runs = {"paper": paper, "coverage": coverage, "priors": priors, "dates": dates}
    runs[arguments.pop("check")](**arguments)


if __name__ == "__main__":
    main()
