"""Other indicators than the crude rates, and data as they were measured."""

import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.cli import main
from tests.transition.simulated import QUICK

YEARS = np.arange(1840, 2011, 2)
START, END = 1900, 1960
GAIN = 0.15  # Life expectancy goes on rising by so much a year after its transition.


def path(pre, post, years=YEARS):
    return np.interp(years, [START, END], [pre, post])


def frame(years=YEARS, **columns):
    return pd.DataFrame({"country": "Testland", "year": years, **columns})


def noise(sd, count=None):
    return np.random.default_rng(0).normal(0, sd, count or len(YEARS))


def assert_recovers(row, pre, post, widest=35):
    for name, truth in {"start": START, "end": END, "pre": pre, "post": post}.items():
        assert row[f"{name}_low"] < truth < row[f"{name}_high"], name
    assert row["start_high"] - row["start_low"] < widest


def test_falling_rising_logarithmic_and_unknown_indicators_are_dated_together(tmp_path):
    data = frame(
        tfr=path(6, 2) + noise(0.1),
        e0=path(35, 75) + GAIN * (YEARS - END).clip(0) + noise(1),
        imr=np.exp(path(np.log(200), np.log(5)) + noise(0.05)),
        literacy=path(0.2, 0.95) + noise(0.01),
    )
    fit = bd.date_transitions(data, rate=["tfr", "e0", "imr", "literacy"], forecast=2020, **QUICK)
    table = fit.summary().set_index("rate")
    levels = {"tfr": (6, 2), "e0": (35, 75), "imr": (200, 5), "literacy": (0.2, 0.95)}
    ahead = fit.forecast(2020).query("year == 2020").set_index("rate")
    for rate, (pre, post) in levels.items():
        assert_recovers(table.loc[rate], pre, post)
        in_2020 = post + GAIN * (2020 - END) if rate == "e0" else post
        assert ahead.loc[rate, "low"] < in_2020 < ahead.loc[rate, "high"]
    assert table.loc["e0", "onset_low"] < START + 60 * 3.5 / 40 < table.loc["e0", "onset_high"]
    assert table.loc["imr", "halfway"] == pytest.approx(START + 60 * 0.181, abs=4)
    assert fit.crossing(55, rate="e0")["year"].item() == pytest.approx(1930, abs=2)
    with pytest.raises(bd.InputError, match="differ in their units"):
        fit.crossing(55)

    assert "life expectancy rises from" in repr(fit)
    assert any("literacy is fitted as a rise, with priors scaled" in note for note in fit.notes)
    assert [axes.get_yscale() for axes in fit.plot().axes[:4]] == ["linear"] * 2 + ["log", "linear"]
    fit.save(tmp_path / "fit.nc")
    assert repr(bd.load(tmp_path / "fit.nc")) == repr(fit)
    again = bd.date_transitions(data, **fit.specification, progress=False)
    pd.testing.assert_frame_equal(again.summary(), fit.summary())


def test_without_crude_rates_the_error_lists_what_can_be_dated(tmp_path):
    frame(tfr=path(6, 2), literacy=0.5).to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(bd.InputError, match=r"tfr.*literacy.*--rate tfr"):
        bd.date_transitions(tmp_path / "data.csv")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        # Among values as erratic as a small place's, a zero is no gap.
        ({"imr": np.resize([0, 40, 9, 25], len(YEARS))}, "Testland 1840: imr is not above zero"),
        ({"imr": path(200, 5), "imr_se": -1.0}, "1840.*imr_se"),
    ],
)
def test_values_that_cannot_be_fitted_are_named(columns, message):
    with pytest.raises(bd.InputError, match=message):
        bd.date_transitions(frame(**columns), rate="imr")


def test_standard_errors_weigh_the_values():
    doubtful = (YEARS > 1850) & (YEARS < 1900)
    data = frame(tfr=path(6, 2) + noise(0.05) + 1.5 * doubtful)
    plain, weighed = (
        bd.date_transitions(each, rate="tfr", **QUICK).summary().iloc[0]
        for each in (data, data.assign(tfr_se=np.where(doubtful, 3, 0.05)))
    )
    assert plain["pre"] > 6.7
    assert weighed["pre"] == pytest.approx(6, abs=0.3)


def test_a_tiny_parish_is_fitted_from_its_counts_zeros_included():
    years = np.arange(1800, 2011)
    chance = np.random.default_rng(0).poisson(path(40, 12, years) * [[0.15], [1500]])
    small, large = (
        bd.date_transitions(frame(years, births=births, population=people), **QUICK)
        for births, people in zip(chance, (150, 1.5e6), strict=True)
    )
    assert (chance[0] == 0).any()
    assert "Poisson" in " ".join(small.notes) and "Poisson" not in " ".join(large.notes)
    assert_recovers(small.summary().iloc[0], 40, 12, widest=70)
    widths = [np.ptp(f.summary()[["halfway_low", "halfway_high"]].values) for f in (small, large)]
    assert widths[0] > 1.5 * widths[1]
    replicates = small.posterior_predictive(draws=20)["posterior_predictive"]["count"]
    assert replicates.mean() == pytest.approx(chance[0].mean(), rel=0.15)

    alone = bd.date_transitions(frame(years, births=chance[1] // 1000), rate="births", **QUICK)
    assert alone.summary()["start"].item() == pytest.approx(START, abs=20)


@pytest.mark.parametrize("months", [0, 0.31], ids=["on the same dates", "in the same years"])
def test_each_kind_of_source_has_its_own_bias_and_noise(months):
    rng, truth = np.random.default_rng(0), path(6, 2)
    sources = {"census": (0, 0.05), "register": (-0.8, 0.05), "survey": (0, 0.6)}
    data = pd.concat(
        frame(YEARS + months * i, tfr=truth + rng.normal(bias, sd, len(YEARS)), source=name)
        for i, (name, (bias, sd)) in enumerate(sources.items())
    )
    fit = bd.date_transitions(data, rate="tfr", **QUICK)
    found = fit.sources().set_index("source")
    assert list(found["values"]) == [len(YEARS)] * 3
    assert found.loc["register", "offset"] - found.loc["census", "offset"] == pytest.approx(
        -0.8, abs=0.05
    )
    assert found.loc["survey", "noise_low"] > 3 * found.loc["census", "noise_high"]
    assert_recovers(fit.summary().iloc[0], 6, 2)


def provinces(count=60):
    """The south is 30 years later, and a standard deviation of towns brings the fall 8 earlier."""
    rng = np.random.default_rng(0)
    towns, frames, starts = rng.normal(0.3, 0.1, count), [], []
    for i in range(count):
        start = 1880 + 30 * (i % 2) - 80 * (towns[i] - 0.3) + rng.normal(0, 4)
        years = np.array([1870, 1930]) if i < 6 else np.arange(1860, 1971, 10)
        index = np.interp(years, [start, start + 45], [0.7, 0.25]) + rng.normal(
            0, 0.015, len(years)
        )
        columns = {"nation": ("North", "South")[i % 2], "towns": towns[i], "Ig": index}
        frames.append(pd.DataFrame({"province": f"P{i:02}", "year": years} | columns))
        starts.append(start)
    return pd.concat(frames), np.array(starts)


def test_provinces_are_pooled_within_nations_with_a_covariate(tmp_path):
    data, starts = provinces()
    data.to_csv(tmp_path / "provinces.csv", index=False)
    options = (
        "--rate Ig --group nation --covariate towns --draws 200 --chains 2 --seed 1 --workers 1"
    )
    assert not main(
        ["dates", str(tmp_path / "provinces.csv"), *options.split(), "--out", str(tmp_path)]
    )
    fit = bd.load(tmp_path / "posterior.nc")
    table, found = fit.summary(), fit.parameters(0.99).set_index("parameter")
    assert len(table) == 60
    assert np.mean((table["start_low"] < starts) & (starts < table["start_high"])) > 0.85
    assert (table["start_high"] - table["start_low"])[:6].max() < 30
    on_start, on_pace = (
        found.loc[f"{n}_marital_fertility_per_towns"] for n in ("start", "log_length")
    )
    assert (
        on_start["low"]
        < -80 * data.groupby("province")["towns"].first().std()
        < on_start["high"]
        < 0
    )
    assert on_pace["low"] < 0 < on_pace["high"]
    south, north = (
        found.loc[f"start_marital_fertility_by_region[{n}]", "median"] for n in ("South", "North")
    )
    assert south - north == pytest.approx(30, abs=5)
    assert "One standard deviation more of towns" in (tmp_path / "report.html").read_text("utf-8")
