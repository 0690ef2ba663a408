import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

import bayes_demo as bd
from bayes_demo.comparison.scores import direct_score, reweighted_score
from bayes_demo.data import Panel
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition.checks.held_out import block_edges
from bayes_demo.transition.checks.held_out_density import robust_blocks

QUICK = {"draws": 100, "chains": 2, "seed": 1, "workers": 1, "progress": False}


def simulated_panel(shape, errors, count=8):
    rng = np.random.default_rng(1)
    years = np.arange(1900, 2000)
    frames = []
    for i in range(count):
        done = np.clip((years - rng.uniform(1920, 1935)) / rng.uniform(30, 45), 0, 1)
        done = {"linear": done, "smooth": 3 * done**2 - 2 * done**3, "flat": 0 * done}[shape]
        noise = rng.normal(0, 0.4, len(years))
        if errors == "robust":
            slow = np.zeros(len(years) + 50)
            for t in range(1, len(slow)):
                slow[t] = 0.7 * slow[t - 1] + rng.normal(0, 0.6)
            noise = slow[50:] + 0.5 * rng.standard_t(3, len(years))
        frames.append(pd.DataFrame({"code": f"u{i}", "year": years, "cbr": 45 - 33 * done + noise}))
    return Panel(pd.concat(frames))


def log_density_by_scale_mixture(years, residual, scale, rho, sd, count=40_000):
    """Given its precisions Student-t noise is normal, and the whole series multivariate normal."""
    precision = np.random.default_rng(1).gamma(1.5, 1 / 1.5, (count, len(years)))
    covariance = sd**2 * rho ** np.abs(years[:, None] - years)
    covariance = covariance + np.eye(len(years)) * (scale**2 / precision)[:, None]
    distance = np.linalg.solve(covariance, residual) @ residual
    each = -0.5 * (distance + np.linalg.slogdet(2 * np.pi * covariance)[1])
    return logsumexp(each) - np.log(count)


@pytest.mark.parametrize(("rho", "sd"), [(0.94, 1.5), (0.3, 0.7), (0.9, 9.0)])
def test_the_block_density_is_the_brute_force_integral(rho, sd):
    years = np.array([1900.0, 1901, 1902, 1907, 1908, 1909, 1920, 1921])
    residual = np.array([1.0, 2.5, 1.2, -0.4, 2.4, 0.3, -2.0, -1.1])
    scale = np.linspace(1.2, 0.5, len(years))
    edges = np.array([0, 2, 4, 6, 8])
    found = robust_blocks(
        years, residual[None], scale[None], np.array([rho]), np.array([sd]), edges
    )

    def density(keep):
        return log_density_by_scale_mixture(years[keep], residual[keep], scale[keep], rho, sd)

    block = np.arange(8) // 2
    whole = density(block >= 0)
    np.testing.assert_allclose(found[0], [whole - density(block != b) for b in range(4)], atol=0.02)


def test_the_grid_follows_a_long_run_of_outlying_years():
    years, scale = np.arange(40.0), np.full(40, 0.5)
    residual = np.where((years >= 15) & (years < 30), 9.0, 0.0)
    residual[5] = 80
    grid = np.linspace(-15, 15, 601)
    step = stats.norm.pdf(grid, 0.9 * grid[:, None], np.sqrt(1 - 0.81)) * 0.05

    def density(seen):
        mass = stats.norm.pdf(grid) * 0.05
        for value, counted in zip(residual, seen, strict=True):
            mass = (mass * (stats.t.pdf(value, 3, grid, 0.5) if counted else 1)) @ step
        return np.log(mass.sum())

    found = robust_blocks(
        years, residual[None], scale[None], np.array([0.9]), np.ones(1), np.array([0, 10, 25, 40])
    )
    expected = density(years >= 0) - density((years < 10) | (years >= 25))
    assert found[0, 1] == pytest.approx(expected, abs=0.02)


@given(st.sets(st.integers(1750, 2020), min_size=5))
def test_blocks_cover_the_series_and_are_never_single_years(years):
    edges = block_edges(np.array(sorted(years), float))
    assert (edges[0], edges[-1]) == (0, len(years))
    assert len(edges) > 2 and np.diff(edges).min() >= 2


def test_the_shipped_set_picks_the_model_that_made_the_data(pytestconfig):
    result = bd.compare(
        pytestconfig.rootpath / "models/compare_transition.toml",
        data=simulated_panel("linear", "robust"),
        shared={"countries": None},
        **QUICK,
    )
    verdicts = result.summary().set_index("model")["verdict"]
    assert verdicts["linear robust"] == "best"
    assert set(verdicts[["linear independent", "no transition"]]) == {"worse"}


@pytest.mark.parametrize(("shape", "errors"), [("smooth", "independent"), ("flat", "robust")])
def test_the_default_model_loses_where_another_made_the_data(shape, errors):
    models = {"default": {}, "true": {"shape": shape, "errors": errors}}
    models = {name: keys | {"model": "transition"} for name, keys in models.items()}
    result = bd.compare(models, data=simulated_panel(shape, errors), **QUICK)
    assert result.summary()["model"][0] == "true"


def test_reweighting_agrees_with_refits_across_a_change_of_source():
    frame = simulated_panel("linear", "robust", count=2).frame
    early = frame["year"] < 1930
    frame = frame.assign(cbr=frame["cbr"] - 4 * early, cbr_source=np.where(early, "old", "new"))
    fit = bd.date_transitions(Panel(frame), **QUICK | {"draws": 390})
    held_out = fit._held_out()
    units = ["u0 cbr 1900-1919", "u1 cbr 1980-1999", "u0 cbr 1940-1959"]
    refits = held_out.refit(units, Sampling(390, 2, 1))
    for unit, refit in zip(units, refits, strict=True):
        draws = held_out.log_likelihood(unit)
        exact = direct_score(refit.log_likelihood)[0]
        assert exact == pytest.approx(reweighted_score(draws)[0], abs=0.5)
        assert -50 < exact < direct_score(draws)[0]


def test_pooled_fits_are_refitted():
    settings = QUICK | {"draws": 20, "countries": "BRA,KEN"}
    pooled = bd.date_transitions(pooled=True, **settings)
    held_out = pooled._held_out()
    units = list(held_out.observations["unit"].unique())
    refits = held_out.refit([units[0], units[-1]], Sampling(20, 2, 1))
    assert [refit.log_likelihood.shape for refit in refits] == [(2, 20)] * 2
    assert all(np.isfinite(refit.log_likelihood).all() for refit in refits)
