import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import softmax
from scipy.stats import bernoulli

import bayes_demo as bd
from bayes_demo.cli import main
from bayes_demo.contagion import equations, sampling
from bayes_demo.contagion.priors import DEFAULT_PRIORS, RIVAL_PRIORS
from bayes_demo.contagion.terms import VARIANTS
from bayes_demo.errors import BayesDemoWarning
from bayes_demo.families import read_specification
from bayes_demo.inference.sampling import Sampling
from tests.contagion.worlds import QUICK, contagious_world, simulated_world, study_of

FULL = {"seed": 1, "workers": 1, "progress": False, "rivals": False}


@pytest.fixture(scope="module")
def fit():
    panel, dates = contagious_world()
    return bd.fit_contagion(panel, dates=dates, **FULL)


@pytest.fixture(scope="module")
def uncertain():
    """Each date is off by about 12 years, and all of them together by a further 8."""
    panel, dates = simulated_world(2, size=60, access=0.5, intercept=-6)
    rng = np.random.default_rng(1)
    noise = rng.normal(0, 12, (50, len(dates))) + rng.normal(0, 8, (50, 1))
    draws = xr.DataArray(
        dates["start"].to_numpy() + noise,
        dims=("draw", "country"),
        coords={"country": list(dates["code"])},
    )
    return bd.fit_contagion(panel, dates=draws, variant=2, date_draws=6, **QUICK)


def test_simulated_contagion_is_recovered(fit):
    assert fit.diagnose().passed
    table = fit.summary(0.99).set_index("parameter")
    truth = {"intercept": -6.5, "log_gdp": 1, "log_gdp_squared": 0, "access": 0.2, "psi": 0.7}
    for name, value in (truth | {"under_800km": 3, "from_800_to_2000km": 0}).items():
        assert table.loc[name, "low"] < value < table.loc[name, "high"], name
    assert table.loc["contagion", "low"] > 0 and table.loc["under_800km", "low"] > 1
    assert "under_800km" not in "".join(line for line in fit._findings(0.9) if "little" in line)
    assert "No verdict on contagion" in repr(fit) and "not cause" in repr(fit)


def test_a_world_without_contagion_shows_none():
    panel, dates = simulated_world(1, size=60)
    none = bd.fit_contagion(panel, dates=dates, **QUICK | {"draws": 300})
    effect = none.summary().set_index("parameter").loc["contagion"]
    assert effect["low"] < 0 < effect["high"] < 1.5
    assert "The data say little about psi, under_800km" in repr(none)


def test_the_draws_match_the_posterior_worked_out_by_importance_sampling():
    """Few starts, so that the priors and the changes of coordinates all matter."""
    panel, dates = simulated_world(4, size=8, access=0.5, near=2)
    study, terms = study_of(panel, dates, 8)
    priors = {name: default.prior for name, default in terms.default_priors().items()}
    world, starts = study.world, study.dates.central
    chains = sampling.sample_hazard(world, starts, terms, priors, Sampling(390, 2, 1))

    rng = np.random.default_rng(1)
    mu, sigma = np.array([list(prior.parameters.values()) for prior in priors.values()]).T
    proposals = rng.normal(mu, sigma, (100_000, len(mu)))
    proposals[:, 4] = np.exp(proposals[:, 4])
    weights = softmax([equations.log_likelihood(world, starts, x).sum() for x in proposals])
    assert 1 / np.sum(weights**2) > 400
    mean = weights @ proposals
    sd = np.sqrt(weights @ (proposals - mean) ** 2)
    np.testing.assert_allclose((chains.parameters.mean(axis=(0, 1)) - mean) / sd, 0, atol=0.2)
    np.testing.assert_allclose(chains.parameters.std(axis=(0, 1)) / sd, 1, atol=0.2)


def test_outputs_describe_the_simulated_world(fit):
    tables = fit._tables(0.9)
    predictions, decades, what_if = (tables[n] for n in ("predictions", "decades", "what_if"))
    truth = contagious_world()[1]["start"]
    assert list(predictions["observed"].fillna(2050)) == list(truth)
    assert 0.8 < fit._outcomes.coverage(0.9) <= 0.98
    assert decades["observed"].sum() == what_if["observed"].iloc[-1] == (truth <= 2000).sum()
    assert decades["simulated"].sum() == pytest.approx(decades["observed"].sum(), rel=0.15)
    assert what_if["without_contagion_high"].iloc[-1] < what_if["simulated"].iloc[-1]
    assert tables["access"]["access"].is_monotonic_increasing
    narrow = fit._tables(0.5)["predictions"]
    assert (narrow["predicted_low"] > predictions["predicted_low"]).mean() > 0.9


def test_maximum_likelihood_is_a_maximum_of_the_direct_formula(fit):
    estimates = fit._table("maximum_likelihood").set_index("parameter")["estimate"]
    best, outcomes = estimates[list(fit._terms.vector)].to_numpy(), fit._outcomes

    def direct(point):
        return equations.log_likelihood(outcomes.world, outcomes.starts, point).sum()

    assert direct(best) == pytest.approx(estimates["log_likelihood"])
    risk = equations.at_risk(outcomes.world, outcomes.starts)
    started = (outcomes.starts[:, None] == outcomes.world.years)[risk]
    constant = bernoulli.logpmf(started, started.mean()).sum()
    shown = fit._tables(0.9)["maximum_likelihood"].set_index("parameter")["estimate"]
    assert shown["pseudo_r2"] == pytest.approx(1 - direct(best) / constant)
    for step in 0.01 * np.eye(len(best)):
        assert max(direct(best + step), direct(best - step)) < direct(best) + 1e-6


def test_uncertain_dates_widen_the_intervals_and_each_refit_is_judged(uncertain):
    ratios = uncertain._tables(0.9)["date_uncertainty"].set_index("parameter")["width_ratio"]
    assert ratios["intercept"] > 1.15
    assert uncertain.draws["posterior"].sizes["draw"] == 6 * QUICK["draws"]
    check = uncertain.diagnose()
    assert set(check.table["dates"]) == {"median dates", *(f"date draw {i}" for i in range(6))}
    # Pooled, the draws would pass for enough; no single refit has them.
    assert not check.passed and uncertain.summary()["ess"].max() < 400
    assert not uncertain._tables(0.9)["predictions"]["converged"].any()


def test_a_loaded_result_equals_the_fresh_one_and_makes_its_report(uncertain, tmp_path):
    uncertain.save(tmp_path / "fit.nc")
    loaded = bd.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(uncertain)
    for name, table in uncertain._tables(0.9).items():
        pd.testing.assert_frame_equal(loaded._tables(0.9)[name], table)
    loaded.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count("data:image/png") == 6
    assert "What uncertain dates cost" in page and "did not converge" in page


def test_the_specification_repeats_the_fit_and_priors_and_seed_change_it():
    first = bd.fit_contagion(variant="curved", countries="BRA,KEN,IND,EGY,MEX", **QUICK)
    again = first.specification | {"workers": 2, "progress": False}
    pd.testing.assert_frame_equal(bd.fit_contagion(**again).summary(), first.summary())
    assert not bd.fit_contagion(**again | {"seed": 2}).summary().equals(first.summary())
    priors = {"psi": bd.Prior("Normal", mu=1, sigma=1), "legal": bd.Prior("Normal", mu=0, sigma=2)}
    changed = bd.fit_contagion(**again | {"priors": priors})
    assert changed.draws["posterior"]["psi"].std() > 1.2 * first.draws["posterior"]["psi"].std()
    assert any("no legal" in note for note in changed.notes)


# The shipped comparison fits all nine.
@pytest.mark.parametrize("variant", [1, 2, 4, 9])
def test_a_variant_fits_with_its_own_parameters(variant):
    panel, dates = simulated_world(1, size=20, access=0.5)
    settings = QUICK | {"draws": 20, "chains": 1}
    result = bd.fit_contagion(panel, dates=dates, variant=variant, weighted=True, **settings)
    added = {1: [], 2: ["contagion", "access"]}.get(
        variant, ["contagion", "psi", *VARIANTS[variant].proximities, "access"]
    )
    assert list(result.summary()["parameter"])[3:] == added
    assert f"variant {variant}" in repr(result)


def test_a_fit_that_fails_is_repeated_with_more_care(monkeypatch):
    study, terms = study_of(*simulated_world(1, size=20), 1)
    priors = {name: default.prior for name, default in terms.default_priors().items()}
    monkeypatch.setattr(sampling, "_EFFORTS", ((0.05, 20, 1), (0.85, 150, 2)))
    chains = sampling.sample_hazard(
        study.world, study.dates.central, terms, priors, Sampling(300, 4, 1)
    )
    assert (chains.attempts, chains.converged, chains.parameters.shape[1]) == (2, True, 300)


def test_the_command_runs_on_a_transition_posterior_and_on_its_table(tmp_path, capsys):
    quick = ["--draws", "30", "--chains", "2", "--seed", "1", "--workers", "1"]
    countries = ["--country", "BRA,KEN,IND,EGY,MEX,NER,SWE", "--rate", "cbr"]
    assert main(["dates", *countries, *quick, "--out", str(tmp_path)]) == 0
    out = tmp_path / "contagion"
    command = ["contagion", "--variant", "1", "--covariate", "years_schooling", *quick]
    command += ["--out", str(out), "--date-draws", "2", "--dates"]
    assert main([*command, str(tmp_path / "posterior.nc"), "--strict"]) == 3
    assert "had not converged" in capsys.readouterr().err
    table = pd.read_csv(out / "parameters.csv")
    assert list(table)[:6] == ["parameter", "median", "low", "high", "r_hat", "ess"]
    assert "years_schooling" in set(table["parameter"])
    from_draws = bd.load(out / "posterior.nc")._outcomes.starts

    with pytest.warns(BayesDemoWarning, match="had not converged"):
        fixed = bd.fit_contagion(dates=tmp_path / "dates.csv", variant=1, **QUICK)
    np.testing.assert_allclose(fixed._outcomes.starts, from_draws, atol=1)
    assert main([*command, str(out / "posterior.nc")]) == 2
    assert "holds no draws of start dates" in capsys.readouterr().err


def test_the_shipped_specification_lists_the_defaults(pytestconfig):
    written = read_specification(pytestconfig.rootpath / "models/contagion.toml")
    for name, prior in written.pop("priors").items():
        assert prior == (DEFAULT_PRIORS | RIVAL_PRIORS)[name].prior
    assert {k: v or None for k, v in written.items()} == {
        k: bd.fit_contagion.__kwdefaults__[k] or None for k in written
    }
