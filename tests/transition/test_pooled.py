"""The pooled model and the facts, on a simulated world whose facts are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.inference.diagnostics import parameter_table
from tests.transition.simulated import QUICK, unit, world

REFERENCE = Path(__file__).parents[2] / "posteriors" / "reference"
FRAME, TRUTH = world()


@pytest.fixture(scope="module")
def fit():
    # This world's lags and lengths differ less than the default priors' floors allow.
    narrow = {"lag_sd": 2.5, "log_length_cbr_sd": -1.5, "log_length_cdr_sd": -1.5}
    priors = {name: bd.Prior("LogNormal", mu=mu, sigma=0.5) for name, mu in narrow.items()}
    settings = QUICK | {"draws": 500, "forecast": 2060}
    return bd.date_transitions(FRAME, pooled=True, priors=priors, **settings)


def test_the_worlds_parameters_are_recovered(fit):
    # A Student-t with a scale of 23 is the nearest to the true normal, whose deviation is 28.
    truths = {
        "start_cbr_mean": 1925, "start_cbr_sd": 23, "lag_mean": 30, "lag_slope": 0, "gap_mean": 12,
        "pre_cbr_mean": 42, "post_cdr_mean": 8, "log_length_cbr_slope": -0.8,
        "log_length_cdr_mean": 3.7,
    }  # fmt: skip
    found = parameter_table(fit.draws["posterior"].to_dataset(), list(truths), 0.995)
    for row in found.itertuples():
        assert row.low < truths[row.parameter] < row.high, row.parameter
        assert (
            row.high - row.low < 3 * fit.priors[row.parameter].parameters["sigma"]
            or "_sd" in row.parameter
        )


def test_pooling_sharpens_unobserved_starts(fit):
    late = TRUTH[TRUTH["late"]]
    alone = bd.date_transitions(FRAME, countries=list(late.index), rate="cdr", **QUICK).summary()
    pooled = fit.summary().query("rate == 'cdr' and code in @late.index")
    widths = [(table["start_high"] - table["start_low"]).mean() for table in (pooled, alone)]
    assert widths[0] < 0.7 * widths[1]
    assert abs(pooled["start"].to_numpy() - late["cdr"].to_numpy()).mean() < 5


@pytest.mark.filterwarnings("ignore:.*did not converge")
def test_a_unit_fitted_against_the_saved_world_matches_the_joint_fit(fit, tmp_path):
    fit.save(tmp_path / "world.nc")
    settings = QUICK | {"draws": 500, "countries": "Unit 00"}
    alone = bd.date_transitions(FRAME, world=tmp_path / "world.nc", **settings)
    columns = ["start_low", "start", "start_high"]
    joint = fit.summary().query("code == 'Unit 00'")
    assert alone.summary()[columns].to_numpy() == pytest.approx(joint[columns].to_numpy(), abs=3)
    with pytest.raises(bd.InputError, match="with shape 'linear'"):
        bd.date_transitions(FRAME, world=fit, shape="smooth", **settings)


def test_recent_data_get_the_reference_world_unless_priors_are_given():
    own = {"gap_mean": bd.Prior("Normal", mu=8.86, sigma=0.1)}
    fit = bd.date_transitions(countries="KEN", pooled=True, priors=own, **QUICK | {"draws": 10})
    assert any("reference world" in note for note in fit.notes)
    assert fit.priors["gap_mean"] == own["gap_mean"]
    committed = pd.read_csv(REFERENCE / "pooled_parameters.csv", index_col="parameter")["median"]
    assert fit.priors["lag_mean"].parameters["mu"] == pytest.approx(committed["lag_mean"], abs=0.3)
    with pytest.raises(bd.InputError, match="default shape"):
        bd.date_transitions(countries="KEN", world="reference", shape="smooth")


def test_pooling_a_handful_of_units_is_warned_of():
    with pytest.warns(bd.BayesDemoWarning, match="Pooling only 2 units"):
        bd.date_transitions(
            FRAME, countries="Unit 01,Unit 02", pooled=True, **QUICK | {"draws": 10}
        )


def test_an_unpooled_fit_is_no_world_and_has_no_facts():
    single = bd.date_transitions(unit("Plain", 1), **QUICK | {"draws": 10})
    with pytest.raises(bd.InputError, match="not a pooled fit"):
        bd.date_transitions(FRAME, world=single)
    with pytest.raises(bd.InputError, match="at least 20"):
        single.facts()


def test_the_facts_are_those_of_the_simulation(fit):
    facts = fit.facts()
    claims = facts["claims"].query("basis == 'all'").set_index(["claim", "rate"])
    assert (claims.loc[["faster", "shorter"], "p_holds"] > 0.98).all()
    assert claims.loc[("income", "cbr"), "p_holds"] > 0.98
    spread = TRUTH["cdr"].std() - TRUTH["cbr"].std()
    assert claims.loc[("dispersed", "both"), "median"] == pytest.approx(spread, abs=2)

    cases = facts["cases"].set_index(["cdr_case", "cbr_case"])["mean"]
    assert cases["any", "any"] == 40
    missed = fit.summary().query("rate == 'cdr'").set_index("code")["p_case_2"]
    assert list(missed.index[missed > 0.5]) == list(TRUTH.index[TRUTH["late"]])
    assert cases["2", "any"] == pytest.approx(missed.sum(), abs=0.2)
    eras = facts["eras"].set_index(["rate", "basis", "era", "measure"])["median"]
    assert eras["cbr", "all", "all", "gdp_per_head"] == pytest.approx(2000, rel=0.03)
    assert eras["cbr", "all", "all", "level"] == pytest.approx(42, abs=1.5)
    assert eras["cdr", "observed", "all", "countries"] == 30
    assert facts["order"]["p_mortality_first"].mean() > 0.97
    assert np.corrcoef(facts["order"]["lag"], TRUTH["cbr"] - TRUTH["cdr"])[0, 1] > 0.7


def test_world_rates_are_the_weighted_average(fit):
    rates = fit.facts()["world"].set_index(["rate", "year"])["median"]
    # All units have the same population, so the weighted mean is the plain one.
    for rate in ("cbr", "cdr"):
        each = [np.interp(1970, rows["year"], rows[rate]) for _, rows in FRAME.groupby("country")]
        assert rates[rate, 1970] == pytest.approx(np.mean(each), abs=0.6)
    assert rates["growth", 1970] == pytest.approx(rates["cbr", 1970] - rates["cdr", 1970], abs=0.1)


def test_the_report_holds_the_facts(fit, tmp_path):
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("World rates", "lag_mean", "no population ageing", "Assumed, not learnt"):
        assert words in page


def test_a_claim_that_only_unobserved_starts_support_says_so(fit, monkeypatch):
    facts = fit._facts
    assert "from only the starts within the data" in facts.headline(0.9)
    assert "do not show" not in facts.headline(0.9)
    tables = facts.tables(0.9)
    tables["claims"].loc[
        tables["claims"].eval("basis == 'observed' & rate == 'cdr'"), "p_holds"
    ] = 0.49
    monkeypatch.setattr(facts, "tables", lambda interval: tables)
    sentence = facts.headline(0.9)
    assert sentence.startswith("The data alone do not show that later transitions are faster for d")
    assert sentence.endswith("49% for deaths.")
