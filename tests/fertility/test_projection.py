from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import bayes_demo as bd
from bayes_demo.demography import survival
from bayes_demo.demography.schedules import Schedule
from bayes_demo.fertility import equations
from bayes_demo.futures import sampling
from bayes_demo.futures.mortality import forecast, indices, model
from bayes_demo.futures.mortality.changes import changes_of
from bayes_demo.futures.mortality.priors import OF_PROJECTION
from bayes_demo.inference.priors import merge_priors
from bayes_demo.inference.sampling import UNCOMPILED, Sampling
from tests.fertility.reference import log_density

PRIORS = merge_priors(OF_PROJECTION, None)
BANDS = np.repeat([0, 1, 2], [15, 30, 21])
TRUTH = {
    "decline": [0.03, 0.02, 0.012],
    "male_lag": [0.0, 0.002, 0.001],
    "momentum": [0.5, 0.3, 0.4],
    "recovery": [0.4, 0.3, 0.2],
    "worsening": [0.1, 0.2, 0.0],
    "shock": [[0.04, 0.03, 0.02], [0.005, 0.01, 0.006]],
    "spillover": [[0.6, 0.1, 0.4], [0.2, 0.0, 0.3]],
    "tail": [0.7, 0.4],
    "turbulence": 0.8,
    "volatility_spread": 0.4,
    "shared": 0.25,
    "worldwide": 0.4,
}


def simulated(units, periods, seed):
    """The model's equations, one country and period at a time."""
    p, rng = {k: np.array(v) for k, v in TRUTH.items()}, np.random.default_rng(seed)
    world, region = rng.normal(size=(periods, 2, 3)), rng.normal(size=(4, periods, 2, 3))
    volatility = rng.normal(0, p["volatility_spread"], units)
    schedules, sign = {}, np.array([[-1], [1]])
    for unit in range(units):
        k = [np.zeros((2, 3)), np.full((2, 3), -0.1)]
        for t in range(2, periods):
            record, before = np.min(k, axis=0), np.min(k[:-1], axis=0)
            excess, earlier = k[-1] - record, k[-2] - before
            common = (
                p["worldwide"] ** 0.5 * world[t] + (1 - p["worldwide"]) ** 0.5 * region[unit % 4, t]
            )
            z = p["shared"] ** 0.5 * common + (1 - p["shared"]) ** 0.5 * rng.normal(size=(2, 3))
            e = p["shock"] * np.sinh(p["tail"][:, None] * z) / p["tail"][:, None]
            e[:, 1] += p["spillover"][:, 0] * e[:, 0]
            e[:, 2] += p["spillover"][:, 1] * e[:, 0] + p["spillover"][:, 2] * e[:, 1]
            size = np.exp(volatility[unit] - volatility.mean()) * 5**0.5
            size *= 1 + p["turbulence"] * min(excess.mean() / 0.1, 1)
            k.append(
                k[-1]
                + 5 * (sign * p["male_lag"] - p["decline"])
                + p["momentum"] * (record - before + 0.1)
                - p["recovery"] * excess
                + p["worsening"] * (excess.clip(max=0.3) - earlier.clip(max=0.3))
                + size * (e[0] + sign * e[1])
            )
        years = 1950.0 + 5 * np.arange(periods)
        hazards = 0.005 * np.exp(k)[..., BANDS]
        schedules[f"U{unit}"] = Schedule(years, years + 4, hazards, years < 0)
    return schedules, {f"U{unit}": str(unit % 4) for unit in range(units)}


@pytest.fixture(scope="module")
def ragged():
    """Units that begin late, end early, skip a period or have one table for both sexes."""
    schedules, regions = simulated(7, 8, seed=0)
    period = np.arange(8)
    for code, kept in {
        "U0": period > 2,
        "U1": period < 6,
        "U2": period != 4,
        "U3": period > 6,
    }.items():
        schedules[code] = schedules[code].keep(kept)
    schedules["U4"].hazards[:, 1] = schedules["U4"].hazards[:, 0]
    return schedules, indices.history_of(schedules, regions, 65)


def test_the_compiled_density_and_its_gradient_are_the_full_covariances(ragged):
    data = changes_of(ragged[1])
    built = pm.model.transform.conditioning.remove_value_transforms(model.build_model(data, PRIORS))
    rng = np.random.default_rng(0)
    point = {name: np.array(value, float) for name, value in TRUTH.items()}
    point["volatility"] = rng.normal(0, 0.3, len(data.member))
    [terms] = built.logp(built.observed_RVs, sum=False)
    weights = rng.uniform(0.5, 2, data.change.shape[:3])
    names = [name for name in point if name != "volatility_spread"]
    slopes = pytensor.grad((weights * terms).sum(), [built.rvs_to_values[built[n]] for n in names])
    evaluate = built.compile_fn(
        [terms, *slopes], inputs=built.value_vars, on_unused_input="ignore", **UNCOMPILED
    )
    found, *slopes = evaluate(point)
    np.testing.assert_allclose(found, log_density(data, point), rtol=1e-9, atol=1e-9)
    for name, slope in zip(names, slopes, strict=True):
        step = 1e-7 * rng.normal(size=slope.shape)
        up, down = (log_density(data, point | {name: point[name] + h}) for h in (step, -step))
        assert (slope * step).sum() == pytest.approx((weights * (up - down)).sum() / 2, rel=1e-4)


def test_simulated_changes_are_typical_of_the_density(ragged):
    """The score of data drawn from a density has mean zero."""
    data = changes_of(ragged[1])
    point = {name: np.array(value, float) for name, value in TRUTH.items()}
    point["volatility"] = np.zeros(len(data.member))
    given = pm.do(model.build_model(data, PRIORS), point)
    drawn = [replace(data, change=x) for x in pm.draw(given["change"], 40, 1, **UNCOMPILED)]
    for name in ("shock", "spillover", "tail", "shared"):
        up, down = (point | {name: point[name] * factor} for factor in (1.01, 0.99))
        scores = [(log_density(each, up) - log_density(each, down)).sum() for each in drawn]
        assert stats.ttest_1samp(scores, 0).pvalue > 0.001, name


@pytest.fixture(scope="module")
def recovered():
    schedules, regions = simulated(60, 16, seed=2)
    seen = {code: schedule.observed(2009) for code, schedule in schedules.items()}
    history = indices.history_of(seen, regions, 65)
    fit = sampling.Fit.of_projection(changes_of(history), PRIORS)
    [(posterior, statistics)] = sampling.sample([fit], Sampling(250, 1, 1), "")
    assert not statistics["diverging"].any()
    return schedules, history, posterior


def test_known_parameters_are_recovered(recovered):
    posterior = recovered[2]
    mean, spread = posterior.mean(("chain", "draw")), posterior.std(("chain", "draw"))
    misses = np.concatenate([((mean[k] - v) / spread[k]).values.ravel() for k, v in TRUTH.items()])
    assert np.abs(misses).max() < 3.5
    assert np.sqrt(np.mean(misses**2)) < 1.4
    assert (spread["momentum"] < 0.08).all()


def test_simulated_futures_cover_what_the_equations_went_on_to_do(recovered):
    schedules, history, posterior = recovered
    futures = forecast.simulate(history, posterior, 20, [1])
    later = np.log([s.hazards[12:] / s.hazards[11] for s in schedules.values()])[..., [0, 15, 45]]
    rank = (futures.paths[:, 1:] < later[..., None]).mean(axis=-1)
    assert np.mean(np.abs(rank - 0.5) < 0.45) == pytest.approx(0.9, abs=0.06)
    assert np.mean(np.abs(rank - 0.5) < 0.25) == pytest.approx(0.5, abs=0.1)


def test_each_parameter_moves_the_futures(ragged):

    def paths(**changed):
        values = {name: (model.DIMS[name], value) for name, value in (TRUTH | changed).items()}
        known = xr.Dataset(values).expand_dims(chain=1, draw=20)
        return forecast.simulate(ragged[1], known, 40, [1]).paths

    before = paths()
    for name, value in TRUTH.items():
        assert not np.allclose(paths(**{name: 1.5 * np.array(value)}), before), name
    assert paths(decline=[0.05] * 3).mean() < before.mean() - 0.3


def test_the_survival_of_a_draw_is_that_of_its_own_life_tables(ragged):
    schedules, history = ragged
    known = xr.Dataset({name: (model.DIMS[name], value) for name, value in TRUTH.items()})
    futures = forecast.simulate(history, known.expand_dims(chain=1, draw=1), 90, [1])
    assert np.isfinite(futures.paths).all()
    for code in ("U1", "U3", "U4"):
        cohorts = np.arange(int(schedules[code].starts[0]), 1995)
        (quick,) = futures.cohort_survival(code, schedules[code], cohorts, [(15, 65)])
        curve = equations.curves(futures.typical(code, schedules[code]), cohorts)
        assert quick[:, 0] == pytest.approx(survival.mean_over(curve, (15, 65)), rel=1e-5)
    assert (quick[..., 0] == quick[..., 1]).all()


def test_annual_tables_are_averaged_in_fives_back_from_the_last():
    years = np.arange(1900.0, 2021)
    hazards = np.broadcast_to((years[:, None, None] - 1800) / 1e4, (len(years), 2, 66))
    history = indices.history_of({"A": Schedule(years, years, hazards, years < 0)}, {}, 65)
    assert history.periods.tolist() == list(range(1948, 2019, 5))
    assert np.exp(history.levels[:, 0, 0, 0]) == pytest.approx(15 * (history.periods - 1800) / 1e4)


def test_the_builder_returns_a_plain_model(twelve):
    built = bd.mortality_projection_model(twelve, until=2000)
    assert {variable.name for variable in built.free_RVs} == {*OF_PROJECTION, "volatility"}
    assert len(built.coords["country"]) == 12
