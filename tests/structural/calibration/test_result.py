from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_demo as bd
from bayes_demo.inference.outputs import write_run
from bayes_demo.inference.sampling import Sampling
from tests.structural.calibration import toys
from tests.structural.calibration.toys import QUICK, STANDARD


@pytest.fixture(scope="module")
def fit():
    parameters = toys.line().parameters | {"idle": bd.Parameter(STANDARD, published=0.0)}
    return bd.calibrate(toys.line(parameters=parameters), **QUICK)


@pytest.fixture(scope="module")
def rich_fit():
    return bd.calibrate(toys.everything(), draws=20, chains=2, **QUICK)


def test_identification_tells_learnt_from_idle_parameters(fit):
    table = fit.identification().set_index("parameter")
    expected = [*np.sqrt(np.diag(toys.line_posterior()[1])), 1]
    np.testing.assert_allclose(table["sd_ratio"], expected, rtol=0.1)
    assert list(table["informed_by"]) == ["data", "data", "prior"]
    assert table.loc["idle", "prior_high"] == pytest.approx(1.645, abs=0.2)
    assert "barely narrow the prior of idle" in repr(fit)


def test_bands_of_the_path_and_of_the_data(fit):
    mean, covariance = toys.line_posterior()
    variance = np.diag(toys.DESIGN @ covariance @ toys.DESIGN.T)
    path = fit.paths(interval=0.8).query("output == 'y'")
    np.testing.assert_allclose(path["high"], toys.DESIGN @ mean + 1.282 * variance**0.5, atol=0.12)
    wide = 1.282 * np.sqrt(variance + np.diag(toys.GAP_COVARIANCE))
    table = fit._predictive(0.8)
    np.testing.assert_allclose(table["data_high"], toys.DESIGN @ mean + wide, atol=0.1)
    np.testing.assert_allclose(table["published"], 1 + toys.YEARS / 100)


def test_counterfactuals_are_differenced_draw_by_draw(fit):
    table = fit.counterfactual({"intercept": lambda p: p["intercept"] + 2})
    np.testing.assert_allclose(table[["change_low", "change", "change_high"]], 2)
    np.testing.assert_allclose(table["median"] - table["baseline"], 2)
    pd.testing.assert_frame_equal(fit.counterfactual("flat"), fit.counterfactual({"slope": 0}))


def test_a_counterfactual_says_how_many_draws_it_lost(fit):
    median = fit.summary().set_index("parameter").loc["intercept", "median"]
    table = fit.counterfactual({"ceiling": median})
    assert table["p_solved"].iloc[0] == pytest.approx(0.5, abs=0.1)
    assert table["high"].iloc[0] < median
    with pytest.raises(bd.InputError, match="No draw has an equilibrium"):
        fit.counterfactual({"ceiling": -100})


def test_a_change_that_cannot_act_is_not_an_effect_of_zero(fit):
    with pytest.warns(bd.BayesDemoWarning, match="Changing idle moves no output"):
        assert fit.counterfactual({"idle": 2})["change"].isna().all()
    with pytest.warns(bd.BayesDemoWarning, match="Changing idle moves no output"):
        assert fit.counterfactual({"idle": 2, "slope": 5})["change"].max() > 1


def test_assumed_values_are_marked_and_never_scored():
    late = bd.Target(toys.OBSERVED, 0.4, memory=25, noise=0.2, assumed=[80])
    final = bd.Target(2.0, 0.05, assumed=True)
    model = toys.line(targets={"y": late, "final": final})
    model = replace(model, solve=lambda p: toys.solve_line(p) | {"final": p["slope"]})
    fit = bd.calibrate(model, draws=20, chains=2, **QUICK)
    assert "2 are assumptions, not data: y in 80; final" in repr(fit)
    scored = fit._held_out().observations
    assert list(scored["label"]) == [f"y {t:g}" for t in toys.YEARS[:5]]
    assert set(scored["cluster"]) == {"y"}
    errors, seen = fit._fit_table(0.9), fit._predictive(0.9).head(5)
    assert errors[["observations", "assumed"]].to_numpy().tolist() == [[5, 1], [0, 1]]
    assert errors["rms_error"][0] == pytest.approx(
        seen.eval("(median - observed) ** 2").mean() ** 0.5
    )
    lines = {line.get_label(): line for line in fit.plot().axes[0].lines}
    assert (list(lines["assumed"].get_xdata()), len(lines["data"].get_xdata())) == ([80], 5)

    def precision(rows):
        design = toys.DESIGN[:rows]
        return np.eye(2) + design.T @ np.linalg.solve(toys.GAP_COVARIANCE[:rows, :rows], design)

    both = np.linalg.inv(precision(6) + np.diag([0, 0.05**-2]))
    table = fit.identification()
    expected = 1 - np.diag(both) / np.diag(np.linalg.inv(precision(5)))
    np.testing.assert_allclose(table["assumed_share"], expected, atol=1e-4)
    assert table["informed_by"][1] == "assumptions"


@pytest.mark.parametrize(("assumed", "message"), [([81], "no value at 81"), (80, "list of labels")])
def test_assumed_labels_must_be_the_targets_own(assumed, message):
    with pytest.raises(bd.InputError, match=message):
        bd.calibrate(toys.line(targets={"y": bd.Target(toys.OBSERVED, 0.4, assumed=assumed)}))


def test_priors_change_the_fit_and_the_specification_repeats_it():
    prior = bd.Prior("Normal", mu=-3, sigma=0.01)
    fit = bd.calibrate(toys.line(), priors={"slope": prior}, draws=20, chains=2, **QUICK)
    assert fit.summary()["median"][1] == pytest.approx(-3, abs=0.02)
    again = bd.calibrate(toys.line(), **fit.specification, workers=1, progress=False)
    assert again.summary().equals(fit.summary())


def test_a_loaded_result_equals_the_fresh_one(rich_fit, tmp_path):
    write_run(rich_fit, tmp_path)
    loaded = bd.load(tmp_path / "posterior.nc")
    for name, table in rich_fit._tables(0.9).items():
        pd.testing.assert_frame_equal(loaded._tables(0.9)[name], table)
        assert not pd.read_csv(tmp_path / f"{name}.csv")["converged"].any()
    assert "Failed diagnostics" in (tmp_path / "report.html").read_text()
    with pytest.raises(bd.InputError, match="Pass it as model="):
        loaded.counterfactual({"share": 0.5})
    pd.testing.assert_frame_equal(
        loaded.counterfactual({"share": 0.5}, model=toys.everything()),
        rich_fit.counterfactual({"share": 0.5}),
    )


def test_an_experiment_that_never_solves_is_reported(tmp_path):
    model = toys.line(experiments={"collapse": lambda p: None})
    fit = bd.calibrate(model, draws=10, chains=2, **QUICK)
    assert "collapse has no equilibrium in 20 of 20 draws" in repr(fit)
    assert "experiment_collapse.csv" not in [path.name for path in write_run(fit, tmp_path)]


def test_arviz_takes_the_draws(fit):
    assert list(az.summary(fit.draws).index) == ["intercept", "slope", "idle"]


def test_held_out_scores_match_the_closed_form_with_and_without_a_refit(fit):
    held_out = fit._held_out()
    precision = np.linalg.inv(toys.GAP_COVARIANCE + toys.DESIGN @ toys.DESIGN.T)
    own = precision[2, 2]
    expected = stats.norm(0, own**-0.5).logpdf((precision @ toys.OBSERVED.values)[2] / own)
    draws = held_out.log_likelihood("y 20")
    assert np.log(draws.size) - special.logsumexp(-draws) == pytest.approx(expected, abs=0.03)
    [refit] = held_out.refit(["y 20"], Sampling(500, 4, 1))
    assert refit.converged
    assert np.log(np.exp(refit.log_likelihood).mean()) == pytest.approx(expected, abs=0.03)


def test_every_kind_of_target_can_be_refitted(rich_fit):
    held_out = rich_fit._held_out()
    assert held_out.observations["label"].is_unique
    [refit] = held_out.refit(["panel b 20"], Sampling(10, 2, 1))
    assert np.isfinite(refit.log_likelihood).all()


def test_comparison_prefers_the_model_that_made_the_data():
    target = bd.Target(dict(zip(toys.YEARS, toys.YEARS / 50, strict=True)), 0.2)
    model = replace(toys.line(), targets={"y": target})
    fits = {
        "flat": bd.calibrate(model, fixed={"slope": 0}, draws=100, **QUICK),
        "sloped": bd.calibrate(model, draws=100, **QUICK),
    }
    ranking = bd.compare(fits, refit="none", progress=False).summary()
    assert list(ranking["model"]) == ["sloped", "flat"]
