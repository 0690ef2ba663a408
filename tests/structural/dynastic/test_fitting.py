from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_demo as bd
from bayes_demo.data import Panel
from bayes_demo.families import read_specification
from bayes_demo.inference.outputs import write_run
from bayes_demo.structural.calibration.description import around, default_priors
from bayes_demo.structural.dynastic import fitting, hypotheses
from bayes_demo.structural.dynastic.model import CLOSURES, HYPOTHESES, OTHERS, country_model

QUICK = {"seed": 1, "chains": 2, "workers": 1, "progress": False}
STEPS = {"child_cost_step": 0.3, "technology_step": 0.2}
WIDE_ERROR = {hypotheses.DISCREPANCY: around(0.15, 0.5)}


@pytest.fixture(scope="module")
def fit():
    return bd.calibrate("dynastic", draws=20, fixed=STEPS, priors=WIDE_ERROR, **QUICK)


def test_simulate_replicates_the_paper_under_its_closure():
    paths = {c: bd.simulate("dynastic", closure=c)["natural_increase"] for c in CLOSURES}
    assert paths["paper"].sel(year=1740) == pytest.approx(4.697, abs=1e-3)
    assert paths["consistent"].sel(year=1740) == pytest.approx(9.723, abs=1e-3)


def test_higher_survival_raises_early_growth():
    sweden, england, france = (
        bd.simulate("dynastic", experiment=name)["natural_increase"].sel(year=[1740, 1775]).mean()
        for name in (None, "england_mortality", "france_mortality")
    )
    assert france < sweden < england


@pytest.mark.parametrize("hypothesis", HYPOTHESES)
def test_a_country_that_does_not_depart_is_experiment_one(hypothesis):
    model = country_model("france", hypothesis, np.zeros(7), "consistent")
    same, raised = (
        bd.simulate(model, {f"france_{hypothesis}_ratio": ratio})["natural_increase"]
        for ratio in (1.0, 1.3)
    )
    first = bd.simulate("dynastic", experiment="france_mortality")["natural_increase"]
    np.testing.assert_allclose(same, first)
    assert raised.sel(year=slice(1775, 1950)).mean() < same.sel(year=slice(1775, 1950)).mean()


def test_paths_are_recovered_from_simulated_data():
    model, rng = fitting.build(), np.random.default_rng(0)
    cost = 0.4 * np.exp(-0.6 * np.sin(np.linspace(0, 3.5, 12)))
    truth = {"beta": 1.3, "epsilon": 4.1, "child_cost": cost}
    truth["technology_growth"] = np.linspace(1.1, 1.9, 10)
    solved = bd.simulate(model, truth)
    targets = {}
    for name, size in {"natural_increase": 0.2, "productivity_growth": 0.02}.items():
        exact = solved[name].to_series()[1:]
        targets[name] = bd.Target(exact + rng.normal(0, size, len(exact)), size)
    targets["steady_states"] = bd.Target(solved["steady_states"].to_series(), 0.005)
    found = bd.calibrate(replace(model, targets=targets), draws=50, fixed=STEPS, **QUICK)
    for name, value in truth.items():
        draws = found.draws["posterior"][name].to_numpy()
        assert (np.abs(draws.mean((0, 1)) - value) < 3.5 * draws.std((0, 1))).all()
        assert (draws.std((0, 1)) < 0.1 * value).all()


def test_the_fit_finds_what_the_paper_found(fit):
    assert fit.draws["posterior"]["child_cost"].median(["chain", "draw"]).idxmin() == 1880
    tables = fit._tables(0.9)
    assert tables["mortality_share"]["median"].between(0.1, 0.5).all()
    france = tables["hypotheses"].query("country == 'france'").set_index("hypothesis")
    assert france["p_hypothesis"]["child_cost"] > 0.9
    assert france["p_hypothesis"].sum() == pytest.approx(1)


def test_a_saved_run_is_whole(fit, tmp_path):
    write_run(fit, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "mortality accounts for" in page
    assert "did not converge" in page
    loaded = bd.load(tmp_path / "posterior.nc")
    pd.testing.assert_frame_equal(loaded._hypotheses(), fit._hypotheses())
    for stage in ("sweden", "england_technology"):
        unchanged = loaded.counterfactual({"theta": 0.4}, stage=stage)
        assert unchanged["change"].abs().max() < 1e-9


def test_the_odds_follow_the_users_prior_and_their_range_is_given(fit):
    assert fit.priors.items() >= WIDE_ERROR.items()
    default = fitting.restore(fit.draws.copy())
    default.draws.attrs["specification"] = "{}"
    assert fit._log_odds("france")[0] < default._log_odds("france")[0] - 1
    assert fit._log_odds("france")[0] == pytest.approx(
        default._log_odds("france", 1.5)[0], abs=0.05
    )
    assert "from half to twice its size" in " ".join(fit._findings(0.9))


def test_assumptions_are_not_credited_to_the_data(fit):
    verdicts = fit.identification().set_index("parameter")["informed_by"]
    assert list(verdicts[["technology_growth[1915]", "beta"]]) == ["data", "assumptions"]
    assert set(verdicts[["child_cost[2020]", "child_cost[2055]"]]) == {"beyond the data"}


def test_each_observation_is_scored_once(fit):
    labels = fit._held_out().observations["label"].str.rpartition(" ")
    assert labels[0].value_counts().to_dict() == dict.fromkeys(
        ["natural_increase", "productivity_growth"]
        + [f"{country}_child_cost_increase" for country in OTHERS],
        7,
    )
    assert labels[2].max() == "1950"


def test_log_score_is_the_average_density():
    rng = np.random.default_rng(0)
    observed, predicted = np.array([np.nan, 0.1, -0.05]), rng.normal(0, 0.1, (40, 3))
    sizes = np.exp(rng.normal(np.log(0.1), 0.5, (20000, 1)))
    first, second = (observed - predicted)[:, 1:].T
    density = stats.norm.pdf(first, 0, sizes) * stats.norm.pdf(
        second, first / np.e, sizes * np.sqrt(1 - np.exp(-2))
    )
    score = hypotheses.log_score(observed, predicted, hypotheses.sizes({}))[0]
    assert score == pytest.approx(np.log(density.mean()), abs=0.02)


def test_data_replace_only_the_periods_that_they_cover():
    rates = pd.DataFrame({"code": "SWE", "year": range(1830, 1916), "cbr": 30.0, "cdr": 21.0})
    observed = fitting.build(Panel(rates)).targets["natural_increase"].observed
    assert list(observed.loc[1810:1915]) == [7.9, 9.0, 9.0, 5.94]
    with pytest.raises(bd.InputError, match="cover none of the 35-year periods"):
        fitting.build(Panel(rates.head(30)))


@pytest.mark.parametrize("settings", [{"closure": "open"}, {"stage": "world"}, {"fixed": {"x": 1}}])
def test_unknown_settings_are_refused(settings):
    with pytest.raises(bd.InputError, match="Unknown"):
        bd.calibrate("dynastic", **settings)


def test_the_shipped_specification_lists_the_defaults(request):
    written = read_specification(request.config.rootpath / "models/dynastic.toml", "dynastic")
    others = [
        country_model(country, hypothesis, np.zeros(7), "paper")
        for country in OTHERS
        for hypothesis in HYPOTHESES
    ]
    defaults = default_priors(fitting.build(), *others) | hypotheses.PRIORS
    assert written["priors"] == {name: default.prior for name, default in defaults.items()}


def test_a_later_stage_goes_to_arviz_with_its_own_variables(fit):
    tree = fit.to_arviz(stage="france_child_cost", draws=3)
    assert set(tree["log_prior"]) == {f"france_child_cost_ratio_{n}" for n in ("first", "steps")}
    assert tree["posterior"].sizes["draw"] == 3
    with pytest.raises(bd.InputError, match="Valid: sweden"):
        fit.model(stage="norway")
