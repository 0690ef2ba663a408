"""Small models whose posteriors are known."""

import numpy as np
import pandas as pd

from bayes_demo import Parameter, Prior, StructuralModel, Target

YEARS = np.array([0.0, 10, 20, 30, 50, 80])
OBSERVED = pd.Series([1.3, 0.9, 1.9, 1.4, 2.6, 2.2], YEARS)
DESIGN = np.column_stack([np.ones(6), YEARS / 50])
GAP_COVARIANCE = 0.4**2 * np.exp(-np.abs(YEARS[:, None] - YEARS) / 25) + 0.2**2 * np.eye(6)
STANDARD = Prior("Normal", mu=0, sigma=1)
QUICK = {"seed": 1, "workers": 1, "progress": False}


def solve_line(p):
    if p["intercept"] > p["ceiling"]:
        return None
    return {"y": p["intercept"] + p["slope"] * YEARS / 50, "final": p["intercept"] + p["slope"]}


def flat_line(p):
    return solve_line({**p, "slope": 0.0})


def line(**changes):
    parts = {
        "parameters": {
            "intercept": Parameter(STANDARD, published=1.0, reason="Any level."),
            "slope": Parameter(STANDARD, published=0.5),
        },
        "fixed": {"ceiling": 100.0},
        "solve": solve_line,
        "coords": {"year": YEARS},
        "targets": {"y": Target(OBSERVED, 0.4, memory=25, noise=0.2)},
        "experiments": {"flat": flat_line},
    }
    return StructuralModel("line", **parts | changes)


def line_posterior():
    """Mean and covariance of (intercept, slope), in closed form."""
    weighted = np.linalg.solve(GAP_COVARIANCE, DESIGN).T
    covariance = np.linalg.inv(weighted @ DESIGN + np.eye(2))
    return covariance @ weighted @ OBSERVED.to_numpy(), covariance


def solve_everything(p):
    if p["share"] > 0.9:
        return None
    return {
        "level": p["path"] * p["share"],
        "panel": p["effect"][:, None] + p["path"],
        "total": p["path"].sum(),
    }


def everything():
    """Arrays, a walk, bounds, a panel, logarithms, interpolation and a robust target."""
    half = Prior("HalfNormal", sigma=0.5)
    panel = {("b", 0): 1.0, ("a", 10): 2.0, ("a", 0): 1.5, ("b", 20): 0.4}
    return StructuralModel(
        "everything",
        parameters={
            "path": Parameter(Prior("LogNormal"), lower=0, dim="year", step="roughness"),
            "effect": Parameter(STANDARD, lower=-1, upper=2, dim="unit", published=[0.0, 0.5]),
            "roughness": Parameter(half, lower=0),
            "share": Parameter(Prior("Beta", alpha=2, beta=3)),
        },
        solve=solve_everything,
        coords={"year": [0, 10, 20], "unit": ["a", "b"]},
        dims={"panel": ["unit", "year"]},
        targets={
            "level": Target(
                {0: 0.5, 5: 0.6, 20: 0.3}, half, memory=10, noise=half, log=True, robust=True
            ),
            "panel": Target(panel, 0.5, memory=Prior("Gamma", mu=20, sigma=5), error=0.1),
            "sum": Target(3.0, 1.0, output="total"),
        },
    )
