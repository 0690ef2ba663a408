"""What a posterior file should hold, so that one that lacks a part is refused when it is opened.

A file lists its own contents. Those saved before files did so are checked for the parts that
every fit of their kind had.
"""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

ATTRIBUTE = "contents"
_JSON_ATTRIBUTES = ("specification", "notes", "credits", "versions")

# By group, its variables, and its attributes after an "@".
type Contents = dict[str, list[str]]


def listed(tree: xr.DataTree) -> Contents:
    return {
        name: [*map(str, group.variables), *(f"@{key}" for key in group.attrs)]
        for name, group in tree.children.items()
    }


def missing(tree: xr.DataTree) -> list[str]:
    """In words, such as "the group posterior"."""
    written = {name: _parsed(tree.attrs.get(name)) for name in _JSON_ATTRIBUTES}
    if lacking := [f"the attribute {name}" for name, value in written.items() if value is None]:
        return lacking
    expected = _parsed(tree.attrs.get(ATTRIBUTE)) or _unlisted(tree, written["specification"])
    found = listed(tree)
    for group, parts in expected.items():
        if group not in found:
            lacking.append(f"the group {group}")
            continue
        for part in (part for part in parts if part not in found[group]):
            kind = "attribute" if part.startswith("@") else "variable"
            lacking.append(f"the {kind} {part.removeprefix('@')} of {group}")
    return lacking


def _parsed(text: Any) -> Any:
    try:
        return json.loads(text)
    except (TypeError, ValueError):
        return None


def _unlisted(tree: xr.DataTree, specification: Mapping[str, Any]) -> Contents:
    """This describes files that were released, so it never changes."""
    expected: Contents = {}
    match tree.attrs["model"]:
        case "transition":
            expected = _of_dates(specification)
        case "contagion":
            expected = _tables("countries", "refits", "maximum_likelihood") | {
                "posterior": ["intercept"],
                "sample_stats": ["diverging"],
                "observed_data": ["start", "start_draws"],
                "constant_data": ["years", "covariates", "proximities", "weights", "first", "last"],
                "simulations": ["given_others", "simulated", "without_contagion"],
            }
        case "fertility":
            expected = _tables("measures", "cohort_sizes", "units") | {"constant_data": ["hazard"]}
            if priors := specification.get("priors"):
                expected |= {"posterior": list(priors), "sample_stats": ["diverging"]}
        case "comparison":
            scores = ["elpd", "mcse", "pareto_k", "reliable", "refitted", "@scheme", "@skipped"]
            expected = _tables("fits") | {"held_out": scores}
        case "structural" | "growth" | "mortality" | "dynastic" | "unified":
            expected = _tables("stages", "unknowns", "targets", "experiments") | {"paths_0": []}
            expected |= _alike(tree, "posterior", "prior")
            expected |= _alike(tree, "observed_data", "fitted", "log_likelihood")
    for name, group in tree.children.items():
        if name.startswith("table_"):
            count = len(_parsed(group.attrs.get("columns")) or ())
            expected[name] = ["@columns", *(f"column_{i}" for i in range(count))]
    return expected


def _of_dates(specification: Mapping[str, Any]) -> Contents:
    if specification.get("method") == "least-squares":
        return _tables("data", "units", "lines")
    drawn = ["level", "noise"]
    if specification.get("shape") != "flat":
        drawn = ["start", "length", "end", "pre", "post", "noise_pre", "noise_post"]
    expected = _tables("data", "units") | {"checks": ["r_hat", "ess", "divergences"]}
    if specification.get("errors") != "independent":
        drawn += ["persistence", "deviation_sd", "last_deviation"]
    if specification.get("errors") == "waves":
        drawn += ["wave_sd", "wave_years", "last_wave", "last_wave_slope"]
        expected["waves"] = ["wave", "first_slope", "points"]
    return expected | {"posterior": ["country", "rate", *drawn]}


def _tables(*names: str) -> Contents:
    return {f"table_{name}": [] for name in names}


def _alike(tree: xr.DataTree, *groups: str) -> Contents:
    """Each of these groups has the variables that any of them has."""
    names = {str(name) for group in groups if group in tree for name in tree[group].data_vars}
    return {group: sorted(names) for group in groups}
