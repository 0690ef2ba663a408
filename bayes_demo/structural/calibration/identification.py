"""What informs each parameter: the data, its prior or assumed targets."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.data.phrases import counted, listing

# The posterior's standard deviation over the prior's, in normal scores, and what to call it.
_VERDICTS = {"data": 0.5, "data and prior": 0.85, "prior": np.inf}
_CONFLICT = 3.0  # Prior standard deviations.
_MOSTLY = 0.5  # Of a parameter's precision.
_NAMED = 12

_SENTENCES = {
    "data": "The data at least halve the prior's spread for {}.",
    "assumptions": "What is known of {} comes more from assumed targets than from data and prior.",
    "beyond the data": "The data end before {}: those values are extrapolated or assumed.",
    "prior": "The data barely narrow the prior of {}.",
}


def verdicts(unknowns: pd.DataFrame, targets: pd.DataFrame, posterior: xr.Dataset) -> list[str]:
    """`informed_by` for each row of `unknowns`."""
    ends = targets[~targets["assumed"]].groupby("stage")["time"].max()
    found = []
    for row in unknowns.to_dict("records"):
        verdict = next(name for name, bound in _VERDICTS.items() if row["spread"] < bound)
        if verdict == "prior" and abs(row["shift"]) > 1:  # Moved, though no narrower.
            verdict = "data and prior"
        if verdict != "prior":
            if _previous_year(posterior[row["variable"]], row["element"]) >= ends.get(
                row["stage"], np.nan
            ):
                verdict = "beyond the data"
            elif row.get("assumed_share", 0.0) > _MOSTLY:
                verdict = "assumptions"
        found.append(verdict)
    return found


def _previous_year(draws: xr.DataArray, element: int) -> float:
    """The year of a path's element before this one; NaN for any other parameter."""
    labels = draws[draws.dims[-1]]
    timed = str(labels.name).endswith("year") and labels.dtype.kind in "fiu"
    return float(labels[element - 1]) if timed and element else np.nan


def findings(unknowns: pd.DataFrame, informed_by: list[str]) -> list[str]:
    """`informed_by` is for the rows of `unknowns` that are parameters."""
    parameters = unknowns.query("role == 'parameter'")
    return [
        sentence.format(_named(parameters, chosen))
        for verdict, sentence in _SENTENCES.items()
        if (chosen := np.array(informed_by) == verdict).any()
    ]


def overview(informed_by: list[str]) -> str:
    """The same in counts, without the names."""
    return (
        f"Of the {counted(len(informed_by), 'parameter')}, the data at least halve the prior's "
        f"spread for {informed_by.count('data') or 'none'}, and barely narrow it for "
        f"{informed_by.count('prior') or 'none'}."
    )


def conflicts(unknowns: pd.DataFrame) -> list[str]:
    if not (conflict := unknowns["shift"].abs().to_numpy() > _CONFLICT).any():
        return []
    return [
        f"The fit pulls {_named(unknowns, conflict)} more than {_CONFLICT:g} prior standard "
        "deviations away: check those priors and the data's units."
    ]


def _named(unknowns: pd.DataFrame, chosen: np.ndarray) -> str:
    """The chosen rows in words: a whole array by its name, a run of elements by its ends."""
    names, sizes = [], unknowns["variable"].value_counts()
    for variable, rows in unknowns[chosen].groupby("variable", sort=False):
        labels = [name.removeprefix(f"{variable}[")[:-1] for name in rows["parameter"]]
        if len(rows) == sizes[str(variable)]:
            names.append(str(variable))
        elif len(rows) > 2 and np.ptp(rows["element"].to_numpy()) == len(rows) - 1:
            names.append(f"{variable}[{labels[0]} to {labels[-1]}]")
        else:
            names.append(f"{variable}[{', '.join(labels)}]")
    return listing(names, _NAMED)
