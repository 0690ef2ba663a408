import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayes_demo as bd
from bayes_demo.demography import survival
from bayes_demo.demography.schedules import Schedule
from bayes_demo.fertility import density, equations, model
from bayes_demo.fertility.projection import forecast, indices
from bayes_demo.inference.priors import merge_priors
from bayes_demo.inference.sampling import UNCOMPILED

PRIORS = merge_priors(model.PRIORS, None)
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


def test_the_quick_density_is_the_pymc_models(ragged):
    data = model.changes_of(ragged[1])
    priors = PRIORS | {
        "momentum": bd.Prior("StudentT", nu=4, mu=0.2, sigma=0.3),
        "tail": bd.Prior("Normal", mu=0.5, sigma=0.5),
        "decline": bd.Prior("Uniform", lower=0, upper=0.05),
    }
    target, reference = density.target(data, priors), model.build_model(data, priors)
    logp = reference.compile_logp(**UNCOMPILED)

    def by_pymc(u):
        values = target.values(u)
        values["volatility"] = values.pop("free_volatility")
        return logp({reference.rvs_to_values[reference[k]].name: v for k, v in values.items()})

    a, b = target.start + target.jitter * np.random.default_rng(0).normal(size=(2, target.size))
    assert target(a)[0] - target(b)[0] == pytest.approx(by_pymc(a) - by_pymc(b), rel=1e-8)
    numeric = [(target(a + h)[0] - target(a - h)[0]) / 2e-7 for h in 1e-7 * np.eye(target.size)]
    assert target(a)[1] == pytest.approx(numeric, rel=1e-4, abs=1e-4)


def test_shared_shocks_have_the_density_of_the_full_covariance():
    region, values = np.array([0, 0, 0, 1, 1, 2]), np.random.default_rng(1).normal(size=6)
    covariance = 0.7 * np.eye(6) + 0.3 * (0.4 + 0.6 * (region[:, None] == region))
    totals, counts = np.bincount(region, values)[None], np.bincount(region)[None].astype(float)
    found = model._nested_normal(values @ values, totals, counts, 0.3, 0.4).eval(**UNCOMPILED)
    assert found == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(values))


@pytest.fixture(scope="module")
def recovered():
    schedules, regions = simulated(60, 16, seed=2)
    seen = {code: schedule.observed(2009) for code, schedule in schedules.items()}
    history = indices.history_of(seen, regions, 65)
    data = model.changes_of(history)
    posterior, statistics = density.as_groups(data, [density.sample_chain(data, PRIORS, 250, [1])])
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
    dims = {parameter.name: parameter.dims for parameter in model.PARAMETERS}

    def paths(**changed):
        values = {name: (dims[name], value) for name, value in (TRUTH | changed).items()}
        known = xr.Dataset(values).expand_dims(chain=1, draw=20)
        return forecast.simulate(ragged[1], known, 40, [1]).paths

    before = paths()
    for name, value in TRUTH.items():
        assert not np.allclose(paths(**{name: 1.5 * np.array(value)}), before), name
    assert paths(decline=[0.05] * 3).mean() < before.mean() - 0.3


def test_the_survival_of_a_draw_is_that_of_its_own_life_tables(ragged):
    schedules, history = ragged
    dims = {parameter.name: parameter.dims for parameter in model.PARAMETERS}
    known = xr.Dataset({name: (dims[name], value) for name, value in TRUTH.items()})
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
    assert {variable.name for variable in built.free_RVs} == {*model.PRIORS, "volatility"}
    assert len(built.coords["country"]) == 12
