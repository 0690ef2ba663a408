"""`date_transitions` on awkward series, as a user calls it."""

from itertools import count

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayes_demo as bd
from bayes_demo.errors import BayesDemoWarning
from bayes_demo.transition.checks.convergence import diagnose
from bayes_demo.transition.result.tables import DATE_COLUMNS
from bayes_demo.transition.sampler import batches, series_step
from tests.transition.simulated import QUICK, rates, unit

RECENT = np.arange(1950, 2017)


def births(name, values, years=RECENT, **more):
    return pd.DataFrame({"country": name, "year": years, "cbr": values, **more})


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    famine = unit("Famine", 2, years=np.arange(1820, 2011))
    famine.loc[famine["year"].between(1845, 1848), "cdr"] += 45
    level = {height: rates(RECENT, 0, 1, height, height, rng) for height in (12, 28, 46)}
    frames = [
        unit("Plain", 1),
        famine,
        unit("Decennial", 3, years=np.arange(1820, 2011, 10)),
        unit("Late data", 4, births=(1975, 2050), deaths=(1920, 1990), years=RECENT),
        *(births(f"Flat {height}", values) for height, values in level.items()),
        births("Rising", rates(RECENT, 1960, 2000, 25, 40, rng)),
        births(
            "Spliced",
            level[46] - 12 * (RECENT >= 1985),
            cbr_source=np.where(RECENT < 1985, "a", "b"),
        ),
        births("Smooth", np.interp(RECENT, [1965, 2000], [45, 14])),
        births("Short", [40, 30, 20], [1950, 1970, 1990]),
    ]
    return bd.date_transitions(pd.concat(frames), **QUICK | {"draws": 500, "chains": 4})


@pytest.fixture(scope="module")
def table(fit):
    return fit.summary().set_index(["code", "rate"])


@pytest.mark.parametrize("code", ["Plain", "Famine", "Decennial"])
def test_known_dates_and_levels_are_recovered(fit, code):
    wide = fit.summary(interval=0.99).set_index(["code", "rate"])
    for rate, truths in {"cbr": (1900, 1960, 40, 13), "cdr": (1870, 1940, 29, 9)}.items():
        row = wide.loc[code, rate]
        for name, truth in zip(("start", "end", "pre", "post"), truths, strict=True):
            assert row[f"{name}_low"] < truth < row[f"{name}_high"]
        assert (row["start"], row["end"]) == pytest.approx(truths[:2], abs=10)
        assert (row["case"], row["start_status"], row["end_status"]) == (1, "pinned", "pinned")


def test_dates_outside_the_data_are_marked_and_blamed_on_the_prior(table):
    late = table.loc["Late data"]
    assert list(late["case"]) == [3, 2]
    assert late.loc["cbr", "end_status"] == "after data"
    assert late.loc["cdr", "start_status"] == "before data"
    assert late.loc["cdr", "prior_decides"] in ("start", "both")
    assert late.loc["cbr", "p_ended"] < 0.05
    assert table.loc[("Plain", "cbr"), "prior_decides"] == ""
    assert table.filter(like="p_case").sum(axis=1).to_numpy() == pytest.approx(1)


@pytest.mark.parametrize("code", ["Flat 12", "Flat 28", "Flat 46", "Rising", "Spliced"])
def test_no_decline_is_reported_where_there_is_none(table, code):
    row = table.loc[code, "cbr"]
    assert row["p_decline"] < 0.5
    assert row["start_status"] == row["end_status"] == "no decline seen"


def test_flat_series_are_before_or_after_by_their_level(table):
    assert table.loc[[("Flat 46", "cbr"), ("Flat 12", "cbr")], "case"].tolist() == [5, 6]


def test_an_interpolated_series_does_not_pass_as_exact(table):
    row = table.loc["Smooth", "cbr"]
    assert row["start_low"] < 1964.5 < 1965.5 < row["start_high"]


def test_short_series_are_listed_and_the_rest_converge(fit, table):
    assert "Short" not in table.index
    assert any("fewer than 5" in note and "Short (3)" in note for note in fit.notes)
    assert fit.diagnose().passed
    assert list(fit.summary().columns[:16]) == DATE_COLUMNS


def test_arviz_takes_the_draws(fit, table):
    one = {"country": ["Plain"], "rate": ["cbr"]}
    ess = az.ess(fit.draws, var_names=["start", "end"], coords=one)
    assert min(ess["start"].item(), ess["end"].item()) == pytest.approx(
        table.loc[("Plain", "cbr"), "ess"], rel=1e-3
    )


def test_the_verdict_is_arvizs_on_every_saved_parameter(fit, table):
    one = {"country": ["Famine"], "rate": ["cdr"]}
    draws = fit.draws["posterior"].to_dataset().drop_dims("offset")
    r_hat, ess = (f(draws.sel(one)).to_dataarray() for f in (az.rhat, az.ess))
    row = table.loc["Famine", "cdr"]
    worst = [float(r_hat.max()), float(ess.min())]
    assert [row["worst_r_hat"], row["worst_ess"]] == pytest.approx(worst, 1e-4)

    stuck = draws.assign(persistence=draws["persistence"] + 0.1 * draws["chain"].astype("f4"))
    checks = diagnose(stuck, fit._series).sel(one)
    assert checks["r_hat"].item() == pytest.approx(row["r_hat"])
    assert checks["worst_r_hat"].item() > 1.1


def test_thresholds_are_those_of_the_true_curve(fit, table):
    row = table.loc["Plain", "cbr"]
    for name, level in {"onset": 36, "halfway": 26.5}.items():
        assert row[f"{name}_low"] < 1900 + 60 * (40 - level) / 27 < row[f"{name}_high"]
    crossings = fit.crossing(20, rate="cbr").set_index("code")
    assert crossings.loc["Plain", "year_low"] < 1944.4 < crossings.loc["Plain", "year_high"]
    assert crossings.loc["Plain", "year_high"] - crossings.loc["Plain", "year_low"] < 12
    assert list(crossings.loc[["Plain", "Late data", "Flat 12"], "p_passed"]) == [1, 0, 1]
    assert crossings.loc["Late data", "year"] > 2016
    assert np.isnan(fit.crossing(1, countries="Plain")["year"]).all()


def test_a_saved_fit_equals_the_fresh_one(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bd.load(tmp_path / "fit.nc")
    loaded.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(0.5), fit.summary(0.5))
    pd.testing.assert_frame_equal(loaded.forecast(2030), fit.forecast(2030))
    pd.testing.assert_frame_equal(loaded.crossing(25), fit.crossing(25))
    assert (loaded.specification, repr(loaded)) == (fit.specification, repr(fit))


def test_figures_mark_unpinned_dates_and_never_round_them(fit, table):
    texts = [text.get_text() for text in fit.plot("late DATA").axes[1].texts]
    assert texts[0].startswith(f"{table.loc[('Late data', 'cbr'), 'start']:.0f} (")
    assert "after data" in texts[2]
    with pytest.raises(bd.InputError, match=r"Did you mean Plain.*timeline"):
        fit.plot("Plian")


def test_predictive_draws_resemble_the_data_only_after_fitting(fit):
    after, before = (
        fit.posterior_predictive("Spliced", draws=80),
        fit.prior_predictive("Spliced", draws=80),
    )
    seen = after["observed_data"]["value"]
    assert list(seen["year"]) == list(RECENT)
    assert abs(after["posterior_predictive"]["value"] - seen).median() < 3
    assert abs(before["prior_predictive"]["value"] - seen).median() > 5


def test_forecasts_follow_the_decline_and_widen(fit):
    ahead = fit.forecast(2040, countries="Late data").query("rate == 'cbr'").set_index("year")
    assert list(ahead.index) == list(range(2017, 2041))
    assert (
        ahead.loc[2030, "low"] < np.interp(2030, [1975, 2050], [40, 13]) < ahead.loc[2030, "high"]
    )
    width = ahead["high"] - ahead["low"]
    assert width[2017] < width[2025] < width[2040]
    with pytest.raises(bd.InputError, match="until is 1990"):
        fit.forecast(1990)


def test_draws_depend_on_the_seed_and_not_on_workers_batches_or_neighbours(monkeypatch):
    frame = pd.concat([unit(f"Unit {i}", i, years=np.arange(1800, 2011)) for i in range(14)])
    settings = QUICK | {"draws": 20, "chains": 1}

    def starts(**changes):
        return bd.date_transitions(frame, **settings | changes).draws["posterior"]["start"]

    first = starts()
    assert first.equals(starts(workers=2))
    assert first.sel(country=["Unit 3"]).equals(starts(countries="Unit 3"))
    assert not first.sel(country=["Unit 3"]).equals(starts(countries="Unit 3", seed=2))
    monkeypatch.setattr(batches, "BATCH", 7)
    assert first.equals(starts())


def test_one_failing_series_does_not_lose_the_rest(monkeypatch):
    real = batches.build_model

    def fragile(series, *arguments):
        if "Bad" in series.codes:
            raise FloatingPointError("overflow")
        return real(series, *arguments)

    monkeypatch.setattr(batches, "build_model", fragile)
    with pytest.warns(BayesDemoWarning, match="Bad could not be fitted.*overflow"):
        fit = bd.date_transitions(pd.concat([unit("Bad", 1), unit("Good", 2)]), **QUICK)
    assert set(fit.summary()["code"]) == {"Good"}


def test_an_interrupt_is_not_mistaken_for_a_finished_run(monkeypatch):
    real, calls = series_step.TransitionStep.step, count()

    def interrupted(self, point):
        if next(calls) == 450:
            raise KeyboardInterrupt
        return real(self, point)

    monkeypatch.setattr(series_step.TransitionStep, "step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bd.date_transitions(unit("Plain", 1), **QUICK)
    assert next(calls) < 460


def test_variants_and_priors_change_the_answer():
    frame = unit("Plain", 1, years=np.arange(1820, 2011))

    def row(**options):
        return bd.date_transitions(frame, rate="cbr", **QUICK, **options).summary().iloc[0]

    default, independent = row(), row(errors="independent")
    assert independent["end_high"] - independent["end_low"] < 0.7 * (
        default["end_high"] - default["end_low"]
    )
    assert row(shape="smooth")["start"] < default["start"] - 4
    bounded = row(priors={"start": bd.Prior("Uniform", lower=1915, upper=1940)})
    assert (bounded["start_low"] > 1915, bounded["start_status"]) == (True, "at bound")
    flat = row(shape="flat")
    assert np.isnan(flat["start"])
    assert flat["pre"] == flat["post"]
    assert row(until=1930)["end_status"] == "after data"


def test_a_failed_fit_says_so_everywhere(tmp_path):
    fit = bd.date_transitions(unit("Plain", 1), **QUICK | {"draws": 20})
    assert not fit.diagnose()
    assert not fit.summary()["converged"].any()
    assert not fit.forecast(2020)["converged"].any()
    assert "did not converge" in repr(fit)
    assert "Plain CBR" in fit._repr_html_()
    for figure in (fit.plot(), fit.plot("timeline")):
        assert any("Failed diagnostics" in text.get_text() for text in figure.texts)
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("Failed diagnostics") < page.index("Findings")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"lenght": bd.Prior("Normal")}}, "Did you mean 'length'.*pre_cbr"),
        ({"priors": {"length": bd.Prior("Uniform", lower=-2, upper=-1)}}, "wholly outside"),
        ({"shape": "wavy"}, "linear, smooth, flat"),
        ({"rate": "tfr"}, "cbr, cdr"),
        ({"group": "nation"}, "Unknown group 'nation'"),
        ({"rate": "cbr", "log": True, "method": "least-squares"}, "falling crude rates"),
        ({"interval": 90}, "between 0 and 1"),
        ({"draws": 0}, "draws is 0"),
        ({"until": 1824}, "the longest has 3"),
        ({"forecast": 2000}, "at least 2011"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(bd.InputError, match=message):
        bd.date_transitions(unit("Plain", 1), **QUICK | options)


def test_the_model_is_a_plain_pymc_model():
    model = bd.transition_model(countries="Brazil", rate="cbr")
    assert type(model) is pm.Model
    assert {"start_cbr", "length_cbr", "wave", "deviation"} <= {v.name for v in model.free_RVs}


def test_crises_and_smooth_series_in_the_reference_panel(reference_data):
    fit = bd.date_transitions(
        reference_data / "tidy" / "vital_rates.csv",
        countries="CHN,KOR,JPN,KHM,KEN,TCD",
        until=2016,
        **QUICK | {"draws": 500},
    )
    table = fit.summary().set_index(["rate", "code"])
    deaths = table.loc["cdr"]
    assert (deaths["end"] - deaths["start"]).min() >= 15
    assert deaths.loc["KEN", "end"] > 1965
    assert table.loc[("cbr", "TCD"), "start"] > 1990


def test_waves_drawn_again_for_arviz_are_those_of_the_fit(fit):
    posterior = fit.to_arviz(countries="Famine", draws=100)["posterior"]
    wave, last = posterior["wave"].sel(wave_state="height"), {"observation": -1}
    saved = fit.draws["posterior"].sel(country="Famine", rate="cdr")
    for again, kept in (
        (wave, saved["last_wave"]),
        (posterior["deviation"], saved["last_deviation"]),
    ):
        assert float(again[last].mean()) == pytest.approx(
            float(kept.mean()), abs=0.25 * float(kept.std())
        )
        assert float(again[last].std()) == pytest.approx(float(kept.std()), rel=0.2)
    assert np.array_equal(posterior["start_cdr"][..., 0], saved["start"][:, posterior["draw"]])
