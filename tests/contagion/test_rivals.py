from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayes_demo as bd
from bayes_demo.contagion import equations
from bayes_demo.contagion.effects import Hazard
from bayes_demo.contagion.priors import DEFAULT_PRIORS, RIVAL_PRIORS
from bayes_demo.contagion.report.findings import verdict
from bayes_demo.contagion.rivals import fit_rivals, near_share, rival_table, rivals_of
from bayes_demo.inference.sampling import Sampling
from tests.contagion.test_likelihood import random_world
from tests.contagion.worlds import QUICK, SHORT, contagious_world, simulated_world, study_of

PRIORS = {name: own.prior for name, own in (DEFAULT_PRIORS | RIVAL_PRIORS).items()}


def put_to_the_tests(panel, dates, variant, chosen=slice(None)):
    study, terms = study_of(panel, dates, variant)
    rivals = rivals_of(Hazard(study.world, terms), study.dates.central, np.full(len(dates), ""))
    return rival_table(fit_rivals(rivals[chosen], study.dates, PRIORS, Sampling(200, 1, 1)), 0.9)


def test_a_world_with_a_trend_and_no_contagion_is_not_taken_for_contagion():
    table = put_to_the_tests(*simulated_world(1, size=80, intercept=-6.5, rise=3.5), 5)
    assert table["allowing_for"][0] == "no trend" and table["low"][0] > 0
    assert "do not show contagion" in verdict(table.assign(converged=True))


def test_a_straight_trend_is_not_taken_for_contagion_over_five_centuries():
    years, rng = np.arange(1500, 2001), np.random.default_rng(1)
    codes = [f"unit {i}" for i in range(60)]
    begun = rng.random((len(codes), len(years))) < expit(0.06 * (years - 2000))
    dates = pd.DataFrame({"code": codes, "start": years[begun.argmax(axis=1)]})
    frame = pd.DataFrame({"code": codes * 2, "year": np.repeat([1500, 2000], len(codes))})
    panel = bd.Panel(frame.assign(gdp_per_head=np.tile(rng.lognormal(7.5, 0.3, len(codes)), 2)))
    [test] = put_to_the_tests(panel, dates, 2, slice(1)).itertuples()
    assert test.allowing_for == "a straight time trend" and test.low < 0 < test.high


def test_contagion_between_neighbours_is_found_given_the_year():
    table = put_to_the_tests(*contagious_world(), 4, slice(-1, None))
    assert verdict(table.assign(converged=True)).startswith("Given the year, transitions")
    assert table.set_index("starts")["low"]["under_800km"] > 0


@pytest.mark.parametrize(
    ("lows", "converged", "words"),
    [
        ((1, -1, 1, 1), True, "Given the year and the region"),
        ((1, -1, 1, 1), True, "(probability 97%, in this model). That is weak evidence"),
        ((1, -1, 1, 1), True, "cannot be told from a flexible time trend"),
        ((1, -1, 1, -1), True, "cannot tell contagion from lasting differences"),
        ((1, 1, -1, -1), True, "Near countries do not clearly matter"),
        ((1, -1, -1, -1), True, "do not show contagion"),
        ((1, 1, 1, 1), False, "No verdict"),
    ],
)
def test_the_verdict_rests_on_the_hardest_test(lows, converged, words):
    flexible = "a flexible time trend"
    tests = {
        "starts": ["anywhere", "anywhere", "under_800km", "under_800km"],
        "allowing_for": ["no trend", flexible, flexible, f"{flexible} and regions"],
    }
    table = pd.DataFrame(tests).assign(low=lows, p_positive=0.97, converged=converged)
    assert words in verdict(table)


def test_the_near_share_is_the_plain_count():
    world, starts, _ = random_world(3)
    near = world.proximities[..., 0] * (np.arange(7) > 0)[:, None]
    found = near_share(world, starts, near)
    for i, t in np.ndindex(found.shape):
        others = [j for j in range(7) if j != i and near[i, j]]
        begun, people = starts < world.years[t], world.weights[:, t]
        share = np.average(begun[others or slice(None)], weights=people[others or slice(None)])
        assert found[i, t] == pytest.approx(share - np.average(begun, weights=people), abs=1e-12)


def test_effects_of_time_and_region_are_recovered_and_saved(tmp_path):
    early, late = (
        simulated_world(seed, size=60, intercept=level, rise=3)
        for seed, level in ((1, -5.5), (1, -7.5))
    )
    panel, north = early[0], np.arange(60) % 2 == 0
    dates = early[1].where(pd.Series(north), late[1], axis="index")
    regions = {"North": list(dates["code"][north]), "South": list(dates["code"][~north])}
    options = {"dates": dates, "variant": 1, "trend": "flexible", "regions": regions}
    fit = bd.fit_contagion(panel, **options, **QUICK)
    draws, outcomes = fit.draws["posterior"].to_dataset(), fit._outcomes
    gap = draws["region_effect[North]"] - draws["region_effect[South]"]
    assert 0.5 < gap.quantile(0.01) < 2 < gap.quantile(0.99)
    timed = np.array([name.startswith("time_effect[") for name in fit._terms.covariates])
    path = outcomes.world.covariates[0][:, timed] @ outcomes.median_parameters[:-2][timed]
    assert path[59] - path[19] == pytest.approx(3, abs=1.2)

    model = bd.contagion_model(panel, **options)
    point = fit.to_arviz(draws=4)["posterior"].isel(chain=0, draw=0)
    world = replace(outcomes.world, weights=outcomes.world.weights + 1)  # Else access is 0 / 0.
    direct = equations.log_likelihood(world, outcomes.starts, fit._vectors("posterior")[0, 0])
    at = {value: point[value.name].to_numpy() for value in model.value_vars}
    assert model.datalogp.eval(at, mode="FAST_COMPILE") == pytest.approx(direct.sum())
    fit.save(tmp_path / "fit.nc")
    assert repr(bd.load(tmp_path / "fit.nc")) == repr(fit)
    assert set(fit.priors) >= {"time_effect", "region_effect"}
    assert "with a flexible time trend and regions" in repr(fit)


def test_a_fit_reports_its_tests_and_whether_they_converged(tmp_path):
    fit = bd.fit_contagion(variant="count", trend="linear", **SHORT | {"draws": 20, "chains": 1})
    fit.save(tmp_path / "fit.nc")
    loaded = bd.load(tmp_path / "fit.nc")
    assert "year" in set(loaded.summary()["parameter"])
    assert list(loaded._tables(0.9)["rivals"]["allowing_for"]) == ["a flexible time trend"]
    assert "its tests did not converge" in repr(loaded)
    assert "converged" in loaded.plot("rivals").axes[0].get_yticklabels()[0].get_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "cubic"}, "Unknown trend"),
        ({"regions": "county"}, "Unknown regions"),
        ({"regions": "subregion"}, "None of the countries at risk has a region"),
        ({"regions": {"A": ["unit 001"], "B": ["unit 001"]}}, "puts unit 001 in A and B"),
        ({"regions": {"A/B": ["unit 001"]}}, "without a slash"),
    ],
)
def test_bad_trends_and_regions_are_refused(options, message):
    panel, dates = simulated_world(1, size=8, access=0.5)
    with pytest.raises(bd.InputError, match=message):
        bd.fit_contagion(panel, dates=dates, **options)
