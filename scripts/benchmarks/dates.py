"""Effective draws of the dates per second: the step method against a plain `pm.sample` loop.

Both sample the same model on the reference panel. The loop takes every 47th country.
"""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import bayes_demo as bd
from scripts.common import Cost, reference_panel, show, timed, warm_up

EVERY = 47


def plain_loop(panel: bd.Panel, codes: list[str]) -> tuple[list[float], float]:
    """The lower ESS of each series' two dates, and the seconds spent after compiling."""
    sizes, sampling = [], 0.0
    for code in codes:
        model = bd.transition_model(panel, countries=code)
        tree = pm.sample(model=model, chains=4, cores=1, random_seed=1, quiet=True)
        posterior = tree["posterior"]
        sampling += posterior.attrs["sampling_time"]
        for rate in ("cbr", "cdr"):
            start, length = (
                posterior[f"{name}_{rate}"].values[..., 0] for name in ("start", "length")
            )
            sizes.append(min(az.ess(start), az.ess(start + length)))
    return sizes, sampling


def rates(sizes: list[float], cost: Cost) -> dict[str, float]:
    return {
        "series": len(sizes),
        "median ESS": np.median(sizes),
        "CPU s": cost.cpu,
        "elapsed s": cost.wall,
        "ESS per CPU s": np.sum(sizes) / cost.cpu,
    }


def main() -> None:
    panel = reference_panel()
    subset = list(panel.units.index[::EVERY])
    warm_up()
    plain_loop(panel.select(subset[0], until=1970), subset[:1])  # Fills PyTensor's cache likewise.
    with timed() as slow:
        sizes, sampling = plain_loop(panel, subset)
    with timed() as fast:
        table = bd.date_transitions(panel, seed=1, workers=1, progress=False).summary()
    rows = {"plain loop": rates(sizes, slow), "bayes-demo": rates(list(table["ess"]), fast)}
    show(f"One core; the loop on {', '.join(subset)}", pd.DataFrame(rows).T)
    ratio = rows["bayes-demo"]["ESS per CPU s"] / rows["plain loop"]["ESS per CPU s"]
    share = sampling / slow.wall
    print(
        f"Ratio {ratio:.0f}; {ratio * share:.0f} against the loop's sampling alone ({share:.0%})."
    )


if __name__ == "__main__":
    main()
