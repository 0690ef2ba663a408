from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.cli import main
from bayes_demo.families import read_specification
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration.description import default_priors
from bayes_demo.structural.growth import fitting, solvers
from bayes_demo.structural.growth.model import STAGES, world_model
from bayes_demo.structural.growth.priors import PUBLISHED, TABLE_6
from tests.structural.calibration.toys import QUICK

MODELS = Path(__file__).parents[3] / "models"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("growth")
    options = "--draws 8 --chains 2 --workers 1 --seed 1 --country Peru --strict"
    assert main(["calibrate", "growth", *options.split(), "--out", str(out)]) == 3
    return out


@pytest.fixture(scope="module")
def loaded(run):
    return bd.load(run / "posterior.nc")


def test_the_command_runs_both_stages_offline(run):
    parameters = pd.read_csv(run / "parameters.csv")
    assert list(parameters)[:6] == ["parameter", "median", "low", "high", "r_hat", "ess"]
    assert set(PUBLISHED) < set(parameters["parameter"])
    assert pd.read_csv(run / "country_paths.csv")["code"].nunique() == 187
    assert len(pd.read_csv(run / "untargeted.csv")) > 10
    page = (run / "report.html").read_text()
    assert all(text in page for text in ("Failed diagnostics", "Peru", "Untargeted checks"))
    assert "cut and approximate" in page
    assert "fitted to life expectancy" in page
    assert pd.read_csv(run / "predictive.csv").query("assumed")["time"].tolist() == [2090]


def test_any_country_can_be_drawn(loaded):
    assert loaded.plot("Kenya").axes[0].get_title("left").startswith("Kenya, 6,8")
    with pytest.raises(bd.InputError, match="The other figures: fit, fit_world"):
        loaded.plot("Atlantis")


def test_a_loaded_result_runs_new_counterfactuals_from_its_own_draws(loaded):
    for stage in STAGES:
        same = loaded.counterfactual({"delta": lambda p: p["delta"]}, stage=stage)
        np.testing.assert_allclose(same[["change_low", "change_high"]], 0, atol=1e-9)
    later = loaded.counterfactual({"ln_d_m": lambda p: p["ln_d_m"] + 3}, stage="world")
    assert later.query("output == 'world_cdr' and year == 1950")["change_low"].item() > 0


def test_the_world_is_solved_under_britains_draws(loaded):
    britain = loaded.country_paths().query("code == 'GBR' and output == 'cbr'")
    own = loaded.paths().query("output == 'cbr'")
    np.testing.assert_allclose(britain[["low", "high"]], own[["low", "high"]])


def test_a_saved_world_stage_can_be_refitted_for_comparison(loaded):
    held_out = loaded._held_out()
    [refit] = held_out.refit(["share_below_25 1995"], Sampling(8, 2, 1))
    assert np.isfinite(refit.log_likelihood).all()


@pytest.fixture(scope="module")
def britain():
    fixed = {name: value for name, value in TABLE_6.items() if name != "mu_m"}
    settings = {"stage": "britain", "fixed": fixed | {"c_tilde": 0.12}, "draws": 8, "chains": 2}
    return bd.calibrate("growth", sensitivity=True, **settings, **QUICK)


def test_fits_that_did_not_converge_give_no_range_over_priors(britain):
    table = britain._tables(0.9)["sensitivity"]
    assert list(table["priors"][:3]) == ["as fitted", "wider and lower", "wider and higher"]
    assert table["median"].isna().all()
    assert "no range over priors is given for any result" in repr(britain)


def test_britain_alone_with_subsistence_fixed(britain):
    fit = britain
    assert not {"l0", "theta"} & set(fit.summary()["parameter"])
    np.testing.assert_allclose(fit._paths()["c_tilde"], 0.12)
    with pytest.raises(bd.InputError, match="Britain alone"):
        fit.untargeted()


def recovered(model, truth, observed, free):
    """Each free parameter's error in posterior standard deviations, and its `sd_ratio`."""
    fixed = {name: truth[name] for name in model.parameters if name not in free}
    fit = bd.calibrate(replace(model, targets=observed), fixed=fixed, draws=60, **QUICK)
    draws = fit.draws["posterior"]
    errors = [(draws[name].mean() - truth[name]) / draws[name].std() for name in free]
    return np.abs(errors), fit.identification()["sd_ratio"]


def noisy(model, truth, sizes):
    rng, path = np.random.default_rng(1), bd.simulate(model, truth)
    return {
        name: bd.Target(
            path[name].to_series() * rng.lognormal(0, size, path[name].size), size, log=True
        )
        for name, size in sizes.items()
    }


def test_britains_parameters_are_recovered_from_simulated_data():
    model = fitting.build()
    changes = {
        "gamma": 0.7,
        "tau2": 0.024,
        "mu_a": 0.0045,
        "mu_b": 0.007,
        "mu_m": 0.008,
        "delta": 5,
    }
    truth = {name: PUBLISHED[name] for name in model.parameters} | changes
    sizes = dict.fromkeys(["cbr", "cdr", "gdp_per_head", "schooling"], 0.03)
    errors, ratios = recovered(model, truth, noisy(model, truth, sizes), changes)
    assert errors.max() < 3
    assert ratios.max() < 0.3


def test_diffusion_is_recovered_from_simulated_data():
    world = solvers.World(np.array([1000.0, 5000, 12000]), np.full((3, 3), 1 / 3))
    model = world_model(world, {})
    truth = {
        "lambda": 4.5, "ln_d_a": -25, "ln_d_b": -23, "ln_d_m": -21, "varphi": 0.08, "theta": 1.4,
    }  # fmt: skip
    sizes = dict.fromkeys(["world_cbr", "world_cdr", "world_gdp_per_head"], 0.02)
    errors, ratios = recovered(model, truth, noisy(model, truth, sizes), truth)
    assert errors.max() < 3
    assert ratios.max() < 0.7


def test_the_long_series_give_targets_for_both_stages(reference_data):
    panel = bd.read(reference_data / "tidy", needs=fitting.NEEDS)
    britain, world = (fitting.build(panel, stage=stage).targets for stage in STAGES)
    assert [len(target.observed) for target in britain.values()] == [17, 17, 15, 2, 8]
    assert britain["schooling"].observed.iloc[-1] == pytest.approx(11.4, abs=0.1)
    assert world["share_below_25"].observed.index[0] < 1920


def test_the_specification_lists_the_default_priors():
    written = read_specification(MODELS / "growth.toml", "growth")
    defaults = default_priors(*(fitting.build(stage=stage) for stage in STAGES))
    always = {name: own.prior for name, own in defaults.items() if not name.startswith("e0_")}
    assert written["priors"] == always
