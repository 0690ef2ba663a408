"""What the report and the terminal claim, and what they withhold."""

import numpy as np
import pytest

from bayes_demo.inference.outputs import printout
from bayes_demo.report.atlas import decimals_for, density, outline, quantiles, steps


def test_a_claim_from_a_handful_of_observed_dates_is_withheld_with_the_reason(small_world):
    facts = small_world.facts()
    claims = facts["claims"].set_index(["rate", "claim"]).sort_index()
    assert (claims.loc["cbr", "withheld"] == "").all()
    assert claims.loc["cbr", "p_holds"].notna().all()
    thin = claims.loc[["cdr", "both"]]
    assert thin[["p_holds", "median", "low", "high"]].isna().all(axis=None)
    assert thin["withheld"].str.endswith("in 4 of 22 countries, and a claim needs 20").all()
    income = facts["eras"].query("measure == 'gdp_per_head'").groupby("rate")["median"].count()
    assert income["cdr"] == 0 < income["cbr"]
    text = repr(small_world)
    assert "withheld for deaths: the data show income at the mortality start in 4 of 22" in text
    assert "Withheld: whether the death rate or the birth rate moved first" in text


def test_the_terminal_gets_the_verdict_and_three_findings(small_world):
    lines = printout(small_world, 100)
    assert len([line for line in lines if line.startswith("- ")]) == 3
    assert "did not converge" in lines[2]
    assert len(lines) < 14


def unpacked(packed):
    return np.cumsum(packed[1:]) / 10.0 ** packed[0]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_packed_values_are_right_to_a_two_hundredth_of_their_range(scale):
    values = scale * (500 + np.random.default_rng(0).normal(size=200))
    packed = steps(values, decimals_for(values, log=False))
    assert unpacked(packed) == pytest.approx(values, abs=np.ptp(values) / 200, rel=0)
    assert max(map(abs, packed[2:])) < 1000


def test_quantiles_and_densities_describe_the_draws():
    rng = np.random.default_rng(0)
    draws = rng.normal([1850, 1950], 5, size=(1001, 2))
    shares = [0.05, 0.5, 0.95]
    assert quantiles(draws, shares) == pytest.approx(np.quantile(draws, shares, axis=0))
    shape = density(draws[:, 0], (1700, 2000))
    years = np.linspace(*shape.span, len(shape.heights))
    assert np.average(years, weights=shape.heights) == pytest.approx(1850, abs=0.7)
    assert density(draws[:, 0], (1950, 2000)) is None


def test_outlines_run_clockwise_whichever_way_they_came():
    clockwise = np.array([[0, 0], [0, 1], [1, 1], [0, 0]], float)
    for ring in (clockwise, clockwise[::-1]):
        [edges] = outline(ring)
        assert np.transpose([unpacked(edge) for edge in edges]) == pytest.approx(clockwise)
