import numpy as np
import pytest
import xarray as xr
from scipy.integrate import trapezoid

import bayes_demo as bd
from bayes_demo.comparison.scores import direct_score, reweighted_score
from bayes_demo.families import parse_specification
from bayes_demo.futures.mortality import indices
from bayes_demo.futures.mortality.changes import changes_of
from bayes_demo.futures.mortality.held_out import Predictor
from bayes_demo.futures.mortality.model import DIMS
from bayes_demo.inference.sampling import Sampling
from bayes_demo.inference.specification import read_toml
from tests.fertility.made_up import QUICK, fertility, life_tables, measured
from tests.fertility.reference import log_density
from tests.fertility.test_projection import TRUTH, simulated


def test_a_countrys_score_is_the_joint_density_over_that_of_the_rest():
    schedules, regions = simulated(6, 6, seed=0)
    schedules["U0"] = schedules["U0"].keep(np.arange(6) > 0)
    schedules["U0"].hazards[:, 1] = schedules["U0"].hazards[:, 0]
    data = changes_of(indices.history_of(schedules, regions, 65))
    truth = {name: np.array(value) for name, value in TRUTH.items()}
    volatility = np.array([0.3, -0.2, 0.1, 0.4, 0.0, -0.6])
    draw = {name: (DIMS[name], value) for name, value in truth.items()}
    draws = xr.Dataset(draw | {"volatility": ("country", volatility)}).expand_dims(chain=1, draw=1)
    predictor = Predictor(data, draws)

    def likelihood(data, volatility):
        return log_density(data, truth | {"volatility": volatility}).sum()

    for unit in (0, 4):
        rest, grid, sd = np.delete(volatility, unit), np.linspace(-3, 3, 200), 0.4 * (6 / 5) ** 0.5
        joint = [likelihood(data, np.insert(rest, unit, rest.mean() + own)) for own in grid]
        given = np.exp(joint - likelihood(data.without(unit), rest) - (grid / sd) ** 2 / 2)
        expected = np.log(trapezoid(given, grid) / sd / np.sqrt(2 * np.pi))
        assert predictor.log_likelihood(unit).item() == pytest.approx(expected, abs=1e-3)


@pytest.fixture(scope="module")
def fits(pytestconfig):
    """The shipped default, and the same with a momentum that is surely too strong."""
    written = read_toml(pytestconfig.rootpath / "models/compare_fertility.toml")
    for name, own in written["models"].items():
        arguments = parse_specification(written["shared"] | own, name)[1]
    panel = bd.bundled().select("SWE,NOR,FRA,GHA,KEN,IND,BGD,BRA,MEX,JPN")
    arguments |= QUICK | {"chains": 1, "draws": 400, "countries": "SWE", "priors": None}
    wrong = {"priors": {"momentum": bd.Prior("Normal", mu=3, sigma=0.02)}}
    return [bd.effective_fertility(panel, **arguments | own) for own in ({}, wrong)]


def test_a_wrong_projection_is_found_worse_from_its_saved_file(fits, tmp_path):
    fits[1].save(tmp_path / "wrong.nc")
    result = bd.compare({"default": fits[0], "wrong": tmp_path / "wrong.nc"}, progress=False)
    assert list(result.summary()[["model", "verdict"]].iloc[1]) == ["wrong", "worse"]
    assert result.draws["held_out"].sizes["unit"] == 10


def test_reweighting_agrees_with_a_refit(fits):
    held_out = fits[0]._held_out()
    units = held_out.observations["unit"].unique()
    scores = np.array([reweighted_score(held_out.log_likelihood(unit)) for unit in units])
    best = scores[:, 2].argmin()
    (refit,) = held_out.refit([units[best]], Sampling(400, 1, 1))
    assert direct_score(refit.log_likelihood)[0] == pytest.approx(scores[best, 0], abs=1)
    assert not refit.converged


def test_fits_that_cannot_be_scored_say_why(fits):
    groups = {k: node.to_dataset() for k, node in fits[0].draws.children.items()}
    del groups["mortality_changes"]
    earlier = xr.DataTree.from_dict(groups)
    earlier.attrs = fits[0].draws.attrs
    for fit, message in [
        (measured(life_tables(), fertility()), "fitted no mortality projection"),
        (type(fits[0])(earlier), "saved by an earlier version"),
    ]:
        with pytest.raises(bd.InputError, match=message):
            bd.compare({"a": fits[0], "b": fit}, progress=False)
