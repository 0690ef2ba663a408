import numpy as np
import pytest
import xarray as xr

import bayes_demo as bd
from bayes_demo.comparison.scores import direct_score, reweighted_score
from bayes_demo.contagion import equations
from bayes_demo.inference.sampling import Sampling
from tests.contagion.worlds import QUICK, SHORT, contagious_world, simulated_world


def test_the_shipped_set_picks_the_variant_that_made_the_data(pytestconfig):
    panel, dates = contagious_world()
    shipped = pytestconfig.rootpath / "models/compare_contagion.toml"
    result = bd.compare(shipped, data=panel, shared={"dates": dates}, **SHORT)
    verdicts = result.summary().set_index("model")["verdict"]
    assert len(verdicts) == 11 and "trend only" in verdicts
    assert "could not be fitted: flexible trend and regions" in repr(result)
    # Variant 9 contains variant 5.
    assert set(verdicts.index[verdicts != "worse"]) == {"5 bands", "9 bands-legal"}


def test_without_contagion_income_alone_is_not_beaten():
    panel, dates = simulated_world(1, size=60)
    models = [{"model": "contagion", "dates": dates, "variant": v} for v in (1, 2)]
    result = bd.compare(models, data=panel, shared={"rivals": False}, **SHORT)
    assert result.summary().set_index("model")["elpd_diff"]["variant=1"] > -2
    assert "cannot tell these apart" in repr(result)


def test_a_country_is_scored_whole_and_reweighting_agrees_with_a_refit():
    panel, dates = simulated_world(1, size=25, access=0.3)
    fit = bd.fit_contagion(panel, dates=dates, variant=2, **QUICK | {"draws": 500})
    held_out, outcomes = fit._held_out(), fit._outcomes
    units = list(held_out.observations["unit"].unique())
    draws = np.array([held_out.log_likelihood(unit) for unit in units])
    direct = equations.log_likelihood(
        outcomes.world, outcomes.starts, fit._vectors("posterior")[1, 7]
    )
    np.testing.assert_allclose(draws[:, 1, 7], direct)

    scores = np.array([reweighted_score(unit) for unit in draws])
    optimism = np.array([direct_score(unit)[0] for unit in draws]) - scores[:, 0]
    most = np.argmax(optimism * (scores[:, 2] < 0.6))
    (refit,) = held_out.refit([units[most]], Sampling(500, 4, 1))
    assert refit.converged
    assert direct_score(refit.log_likelihood)[0] == pytest.approx(
        scores[most, 0], abs=optimism[most] / 2
    )


def test_fits_are_compared_at_the_median_dates_and_refused_on_others():
    panel, dates = simulated_world(1, size=15, access=0.3)
    coords = {"draw": range(3), "country": list(dates["code"])}
    draws = xr.DataArray(dates["start"].to_numpy() + np.array([[-2], [0], [2]]), coords)

    def fit(dates, **options):
        return bd.fit_contagion(panel, dates=dates, variant=2, **QUICK | options)

    fixed = fit(dates)
    same = bd.compare({"a": fixed, "b": fit(draws)}, progress=False)
    assert same.summary()["elpd_diff"].abs().max() == 0
    moved = dates.assign(start=dates["start"] - (dates["code"] == "unit 003"))
    with pytest.raises(bd.InputError, match=r"unit 003 cbr start is \d+ against \d+"):
        bd.compare(fixed, fit(moved), progress=False)
    with pytest.raises(bd.InputError, match=r"only 'rate=cbr' has 30 observations"):
        bd.compare(fixed, fit(dates, rate="cdr"), progress=False)
