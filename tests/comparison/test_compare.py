from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from scipy.special import logsumexp
from scipy.stats import norm

import bayes_demo as bd
from bayes_demo.cli import main
from bayes_demo.comparison.ranking import rank, trails
from bayes_demo.comparison.scores import reweighted_score
from bayes_demo.families import FAMILIES
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.specification import to_toml
from tests.comparison import toy

VALUES = np.random.default_rng(1).normal(size=60)
DATA = toy.panel_of(VALUES)
SET = """
model = "comparison"
[shared]
model = "toy"
draws = 300
[models.right]
sd = 1.0
[models."too wide"]
sd = 3.0
"""


@pytest.fixture(autouse=True)
def toy_family(monkeypatch):
    family = SimpleNamespace(fit=toy.fit, result=toy.Toy, needs=(), needs_for=lambda _: ())
    monkeypatch.setitem(FAMILIES, "toy", family)
    toy.CALLS.clear()


@pytest.fixture
def toy_set(tmp_path):
    (tmp_path / "set.toml").write_text(SET)
    return tmp_path / "set.toml"


def compare(*models, **options):
    return bd.compare(*models, progress=False, **options)


def test_scores_errors_and_weights_are_the_exact_ones():
    result = compare({"wide": toy.fit(DATA, sd=1.6), "narrow": toy.fit(DATA, sd=0.6)})
    table = result.summary().set_index("model")
    assert list(result.summary())[:6] == ["model", "elpd", "se", "elpd_diff", "diff_se", "weight"]
    narrow, wide = toy.exact_scores(VALUES, 0.6), toy.exact_scores(VALUES, 1.6)
    assert list(table.index) == ["narrow", "wide"]
    np.testing.assert_allclose(table["elpd"], [narrow.sum(), wide.sum()], atol=0.15)
    np.testing.assert_allclose(table["se"], np.sqrt(60 * np.var([narrow, wide], 1, ddof=1)), 0.02)
    np.testing.assert_allclose(table["elpd_diff"], [0, (wide - narrow).sum()], atol=0.15)
    assert table["diff_se"]["wide"] == pytest.approx(np.sqrt(60 * np.var(wide - narrow)), 0.02)
    best = minimize_scalar(
        lambda w: -logsumexp([narrow, wide], b=[[w], [1 - w]], axis=0).sum(), bounds=(0, 1)
    )
    np.testing.assert_allclose(table["weight"], [best.x, 1 - best.x], atol=0.01)
    assert result.diagnose().passed


def test_the_verdict_separates_a_clear_win_from_a_tie():
    right, close, wide = (toy.fit(DATA, sd=sd) for sd in (0.9, 1.0, 3.0))
    assert '"sd=0.9" predicts the held-out data best' in repr(compare(wide, right))
    result = compare([wide, close, right])
    assert 'The data cannot tell these apart: "sd=0.9" and "sd=1.0".' in repr(result)
    assert 'Clearly worse: "sd=3.0"' in repr(result)


def test_a_lead_must_be_both_large_and_beyond_chance():
    def outcome(gaps, clusters=None):
        scores = pd.DataFrame({"a": -2000.0, "b": -2000.0 - gaps})
        table = rank(scores, pd.Series(scores.index if clusters is None else clusters))
        assert table["weight"].sum() == pytest.approx(1, abs=1e-5)
        return table["verdict"][1]

    signs = np.resize([1.0, -1.0], 100)
    assert outcome(0.5 + signs) == "worse"
    assert outcome(np.full(100, 0.03)) == "cannot be told from the best"
    assert outcome(0.5 + 5 * signs) == "cannot be told from the best"
    # The same gaps, but moving together within ten countries.
    assert outcome(0.5 + signs, np.arange(100) % 10) == "cannot be told from the best"


@pytest.mark.parametrize("series", [1, 2, 5])
def test_neighbouring_stretches_of_a_few_series_do_not_make_a_lead_out_of_chance(series):
    noise = np.random.default_rng(1).normal(0, 3, (150, series, 60))
    lasting = lfilter([1], [1, -0.7], noise)[..., -20:].reshape(150, -1)
    units = pd.RangeIndex(20 * series)

    def false_leads(clusters):
        zero, clusters = pd.Series(0.0, units), pd.Series(clusters, units)
        return np.mean([trails(zero, pd.Series(gaps), clusters) for gaps in lasting])

    # One-sided, so 2.5% is nominal.
    assert false_leads(units // 20) < 0.08 < 0.15 < false_leads(units)


def test_a_comparison_on_one_series_says_how_rough_its_errors_are(monkeypatch):
    whole = toy.Toy._held_out

    def one_series(fit):
        held_out = whole(fit)
        return replace(held_out, observations=held_out.observations.assign(cluster="all"))

    monkeypatch.setattr(toy.Toy, "_held_out", one_series)
    result = compare(toy.fit(DATA), toy.fit(DATA, sd=3.0))
    assert "come from 4 long runs" in repr(result)
    gaps = (toy.exact_scores(VALUES, 1.0) - toy.exact_scores(VALUES, 3.0)).reshape(4, 15).sum(1)
    assert result.summary()["diff_se"][1] == pytest.approx(2 * gaps.std(ddof=1), rel=0.03)
    assert "u000 ... u014" in set(result._chapter(0.9).sections[1].blocks[0].frame["held out"])


def test_units_with_a_high_pareto_k_are_refitted_or_else_flagged():
    values = np.array([0.0, 0.1, 3.5])
    fits = [toy.fit(toy.panel_of(values), sd=sd, draws=4000) for sd in (1.0, 2.0)]
    exact = toy.exact_scores(values, 1.0)

    quick = compare(fits, refit="none")
    assert not quick.diagnose().passed and "Pareto k is too high" in repr(quick)
    assert not quick.summary().set_index("model")["converged"]["sd=1.0"]
    assert "Failed diagnostics" in quick.plot().get_supxlabel()

    careful = compare(fits)
    scores = careful.draws["held_out"].sel(model="sd=1.0").to_dataset()
    assert careful.diagnose().passed and scores["refitted"][2]
    np.testing.assert_array_equal(scores["refitted"], scores["pareto_k"] > 0.7)
    np.testing.assert_allclose(scores["elpd"], exact, atol=0.1)
    assert compare(fits, refit="all").draws["held_out"]["refitted"].all()


def test_a_model_that_no_refit_could_save_is_not_refitted_unless_asked():
    fits = {"right": toy.fit(DATA), "narrow": toy.fit(DATA, sd=0.03)}
    result, thorough = compare(fits), compare(fits, refit="failed")
    spared = result.draws["held_out"]["immaterial"]
    assert spared.any() and not result.draws["held_out"]["refitted"].any()
    np.testing.assert_array_equal(spared, thorough.draws["held_out"]["refitted"])
    assert result.diagnose().passed and "The scores of narrow are rough" in repr(result)
    assert list(result.summary()["verdict"]) == list(thorough.summary()["verdict"])


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    means = np.random.default_rng(1).normal(0, 0.3, (150, 2, 200))
    elpd, mcse, _ = np.array([reweighted_score(norm.logpdf(1.0, mean)) for mean in means]).T
    assert mcse.mean() == pytest.approx(elpd.std(), rel=0.2)


def test_too_few_draws_or_a_failed_fit_or_refit_fail_the_comparison(monkeypatch):
    short = compare(toy.fit(DATA, draws=5, chains=2), toy.fit(DATA, sd=2.0))
    assert "failed their own diagnostics: sd=1.0." in short.diagnose().explanation
    assert not short.draws["held_out"]["refitted"].any()

    whole = toy.Toy._held_out

    def unsettled(fit):
        held_out = whole(fit)
        return replace(
            held_out, refit=lambda *a: [replace(r, converged=False) for r in held_out.refit(*a)]
        )

    monkeypatch.setattr(toy.Toy, "_held_out", unsettled)
    result = compare(toy.fit(DATA), toy.fit(DATA, sd=2.0), refit="all")
    assert "did not converge for 120 of the 120 scores" in result.diagnose().explanation


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (VALUES[:-2], r"only 'a' has 2 observations \(u058 and u059\)"),
        (np.append(VALUES, 1), r"only 'b' has 1 observation \(u060\)"),
        (np.append(VALUES[:-1], 7), r"values of 1 observation differ \(u059 is .* against 7\)"),
    ],
)
def test_different_observations_are_refused_with_the_difference(values, message):
    with pytest.raises(bd.InputError, match=message):
        compare({"a": toy.fit(DATA), "b": toy.fit(toy.panel_of(values))})


def test_other_bad_requests_are_refused_before_anything_is_fitted():
    fit, plan = toy.fit(DATA), {"model": "toy", "sd": 2.0}
    unscored = type("Plain", (Posterior,), {"_title": "Plain"})(fit.draws)
    toy.CALLS.clear()
    for models, options, message in [
        ([fit], {}, "at least two models"),
        ([fit, DATA], {}, "Cannot compare a Panel"),
        ([fit, fit], {"draws": 10}, "draws would have no effect"),
        ([fit, "nowhere.nc"], {}, "no such file"),
        ({"a": plan, "b": unscored}, {}, "b: Plain: .* no held-out data"),
        ({"a": plan, "b": plan | {"sdd": 1}}, {}, "Did you mean 'sd'"),
        ([fit, plan], {"shared": {"rate": "cbr"}}, "Unknown key 'rate'"),
        ([fit, plan], {"refit": "some"}, "Unknown refit"),
    ]:
        with pytest.raises(bd.InputError, match=message):
            compare(models, **options)
    assert not toy.CALLS


def test_finished_fits_are_reused_until_what_they_depend_on_changes(toy_set, tmp_path):
    extra = tmp_path / "extra.csv"
    extra.write_text("1")

    def fitted(data=DATA, **options):
        toy.CALLS.clear()
        compare(toy_set, data=data, fits=tmp_path / "fits", shared={"file": str(extra)}, **options)
        return toy.CALLS

    toy_set.write_text(SET.replace("3.0", "-3.0"))
    with pytest.raises(bd.InputError, match="too wide: sd must be above 0"):
        fitted()
    toy_set.write_text(SET)
    assert fitted() == [3.0]
    assert fitted() == []
    (tmp_path / "fits/right.nc").write_bytes(b"\x89HDF")
    assert fitted() == [1.0]
    extra.write_text("2")
    assert fitted() == [1.0, 3.0]
    assert fitted(seed=5) == [1.0, 3.0]
    assert fitted(toy.panel_of(VALUES + 1), seed=5) == [1.0, 3.0]

    toy.fit(DATA).save(tmp_path / "fits/right.nc")
    with pytest.raises(bd.InputError, match="would be overwritten"):
        fitted()


def test_a_set_may_name_saved_fits_and_optional_models(toy_set, tmp_path):
    toy.fit(DATA, sd=1.2).save(tmp_path / "earlier.nc")
    toy_set.write_text(
        SET.replace("[models.right]", '[models]\nsaved = "earlier.nc"\n[models.right]')
        + "[models.broken]\nsd = 0\noptional = true\n"
    )
    result = compare(toy_set, data=DATA)
    assert list(result.summary()["model"]) == ["right", "saved", "too wide"]
    assert "could not be fitted: broken" in repr(result)
    assert 'Left out "broken". sd must be above 0.' in result.notes


def test_the_command_writes_a_run_that_loads_and_repeats(tmp_path, capsys):
    for folder, sd in (("<b>one", 1.0), ("=two $", 3.0)):
        toy.fit(DATA, sd=sd).save(tmp_path / folder / "posterior.nc")
    out = tmp_path / "out"
    runs = [str(tmp_path / "<b>one/posterior.nc"), str(tmp_path / "=two $")]
    assert main(["compare", *runs, "--out", str(out), "--strict"]) == 0
    assert "predicts the held-out data best" in capsys.readouterr().out
    assert list(pd.read_csv(out / "comparison.csv")["model"]) == ["<b>one", "'=two $"]
    assert len(pd.read_csv(out / "held_out.csv")) == 120
    page = (out / "report.html").read_text()
    assert page.count("data:image/png") == 2 and "<b>one" not in page
    assert not pyplot.get_fignums()

    loaded = bd.load(out / "posterior.nc")
    (tmp_path / "again.toml").write_text(to_toml({"model": "comparison", **loaded.specification}))
    again = compare(tmp_path / "again.toml", data=DATA)
    pd.testing.assert_frame_equal(again.summary(), loaded.summary())
    again = FAMILIES["comparison"].fit(DATA, **loaded.specification)
    pd.testing.assert_frame_equal(again.summary(), loaded.summary())


def test_the_command_fits_a_set_to_data_with_shared_options(toy_set, tmp_path, capsys):
    data = tmp_path / "data.csv"
    DATA.frame.rename(columns={"value": "height"}).to_csv(data, index=False)
    assert main(["compare", str(toy_set), str(data)]) == 2
    assert f"write --data {data}" in capsys.readouterr().err
    command = ["compare", str(toy_set), "--data", str(data), "--out", str(tmp_path / "out")]
    assert main([*command, "--set", "sd=-1"]) == 2
    assert toy.CALLS == [-1]
