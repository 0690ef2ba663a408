"""Held-out coverage of the mortality projection, from several cut-off years.

    python -m scripts.validation.fertility [FILE...] [--until 1979,1989,1999,2009] [--draws 1000]
    python -m scripts.validation.fertility [FILE...] --priors

Without files it uses the bundled data. A single cut-off is what `bayes-demo fertility --holdout`
reports; this saves refitting the full data for each. `--priors` instead repeats the default run
with each of the projection's priors twice as wide and off centre.
"""

import argparse

import pandas as pd

import bayes_demo as bd
from bayes_demo.data import bundled, read
from bayes_demo.demography.survival import WORKING_AGES
from bayes_demo.fertility import backtest
from bayes_demo.fertility.equations import Spans
from bayes_demo.fertility.fitting import NEEDS
from bayes_demo.fertility.inputs.countries import Study
from bayes_demo.futures.mortality.priors import OF_PROJECTION
from bayes_demo.futures.sampling import sample
from bayes_demo.inference.diagnostics import convergence_check, parameter_table
from bayes_demo.inference.priors import merge_priors
from bayes_demo.inference.sampling import Sampling

INTERVAL = 0.9
PATHS = 500
SETTINGS = {
    "survival": "cohort",
    "projection": "bayes",
    "until": None,
    "table_years": None,
    "approximate_tfr": False,
}


def report(study: Study, until: int, sampling: Sampling) -> None:
    earlier = study.projection(until, stream=1)
    fit = earlier.fit(merge_priors(OF_PROJECTION, None))
    [(posterior, statistics)] = sample([fit], sampling, f"To {until}")
    cases = study.held_out(earlier, posterior, PATHS, sampling.seed)
    checks = parameter_table(posterior, [str(name) for name in posterior], INTERVAL)
    divergences = int(statistics["diverging"].sum())
    verdict = convergence_check(checks, list(checks["parameter"]), "parameters", divergences)
    print(f"\nFitted up to {until}. {verdict}")
    print(backtest.coverage(cases, INTERVAL).round(3).to_string(index=False))

    own = cases[cases["measure"] == backtest.PERIOD]
    tail = (1 - INTERVAL) / 2
    inside = own["rank"].between(tail, 1 - tail)
    by_region = inside.groupby(own["code"].map(study.pool_regions)).mean()
    print(
        pd.concat([by_region, pd.Series({"All": inside.mean()})]).round(2).to_string(), flush=True
    )


def moved(prior: bd.Prior) -> bd.Prior:
    """Twice as wide, and its centre moved by an old standard deviation; a Beta becomes flat."""
    first, second = prior.parameters.values()
    if prior.distribution == "Beta":
        return bd.Prior("Beta", alpha=1, beta=1)
    if prior.distribution == "Gamma":
        mean, sd = first / second, first**0.5 / second
        return bd.Prior("Gamma", alpha=((mean + sd) / sd / 2) ** 2, beta=(mean + sd) / sd**2 / 4)
    return bd.Prior(prior.distribution, mu=first - second, sigma=2 * second)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="data files or folders")
    parser.add_argument("--until", default="1979,1989,1999,2009", help="the cut-off years")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--priors", action="store_true")
    arguments = parser.parse_args()
    sampling = Sampling.checked(
        draws=arguments.draws,
        chains=4,
        seed=arguments.seed,
        workers=arguments.workers,
        progress=True,
    )
    panel = read(*arguments.files, needs=NEEDS) if arguments.files else bundled()
    if arguments.priors:
        priors = {name: moved(default.prior) for name, default in OF_PROJECTION.items()}
        run = sampling.specification() | {"workers": arguments.workers}
        fit = bd.effective_fertility(panel, priors=priors, holdout=0, **run)
        print(fit, fit.summary().query("code == 'NGA'").iloc[-1, :7], sep="\n")
        return
    study = Study(panel, None, None, Spans(WORKING_AGES, ()), SETTINGS)
    for until in arguments.until.split(","):
        report(study, int(until), sampling)


if __name__ == "__main__":
    main()
