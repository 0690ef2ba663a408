from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.data import Panel, bundled
from bayes_demo.structural.growth import checks, fitting, inputs, model, priors, solvers
from bayes_demo.structural.growth.equations import YEARS

PUBLISHED = priors.FIXED | priors.PUBLISHED
BRITAIN = inputs.british_data(None)


@pytest.fixture(scope="module")
def world():
    return inputs.world_data(None, BRITAIN)


def test_a_few_distances_stand_for_every_country(world):
    few = inputs.solver_for(world.countries, world.unit_year)
    approximate, exact = few(PUBLISHED), replace(few, distances_solved=1000)(PUBLISHED)
    for name in exact:
        tolerance = 0.2 if name == "share_below_25" else 0.05
        np.testing.assert_allclose(approximate[name], exact[name], atol=tolerance)
    each = solvers.countries(PUBLISHED, few.kilometres)
    np.testing.assert_allclose(exact["world_cdr"], few.weights[1] @ each[:, 1])


def test_only_a_lasting_fall_below_25_counts():
    paths = np.full((3, 1, len(YEARS)), 30.0)
    paths[0, 0, 3], paths[0, 0, 10:], paths[2] = 20, 10, 20
    assert list(solvers.crossings(paths)) == [1875, 2110, 1690]
    shares = solvers.share_crossed(np.array([1872.0, 2110]), np.array([0.5, 0.5]))
    assert list(shares[17:20]) == pytest.approx([0, 40, 50])


def test_world_targets_are_weighted_by_the_people_of_2016(world):
    frame = bundled().select().frame
    people = frame.query("year == 2016").set_index("code")["population"]
    births = frame.query("1980 <= year <= 1989").groupby("code")["cbr"].mean()
    targeted = world.targets["world_cbr"]
    assert (targeted.index[3], targeted.iloc[3]) == pytest.approx(
        (1985, births @ people / people.sum())
    )
    assert world.targets["share_below_25"].index[0] == 1905
    assert world.targets["share_below_25"].is_monotonic_increasing
    distances = world.countries.set_index("code")["kilometres"]
    assert list(distances[["GBR", "DNK", "CHL"]]) == pytest.approx([0, 950, 11700], rel=0.02)


def test_the_currency_of_the_data_does_not_matter(world):
    frame = bundled().frame
    in_cents = inputs.world_data(Panel(frame.eval("gdp_per_head = 100 * gdp_per_head")), BRITAIN)
    name = "world_gdp_per_head"
    np.testing.assert_allclose(in_cents.targets[name], world.targets[name])


def test_own_distances_win_and_units_without_one_are_named():
    frame = bundled().frame
    frame["code"] = frame["code"].replace({"FRA": "Gaul", "ESP": "Iberia"})
    pairs = pd.DataFrame({"origin": "GBR", "destination": ["Gaul", "DNK"], "distcap": [300.0, 5]})
    world = inputs.world_data(Panel(frame, tables={"pairs": pairs}), BRITAIN)
    assert list(world.countries.set_index("code")["kilometres"][["Gaul", "DNK"]]) == [300, 5]
    assert any("distance from London: Iberia" in note for note in world.notes)


def test_british_series_become_twenty_year_means_and_short_ones_are_set_aside():
    years = np.arange(1680.0, 1795)
    frame = pd.DataFrame({"code": "GBR", "year": years, "cbr": years - 1650})
    frame["gdp_per_head"] = frame["cbr"].where(years >= 1760)
    frame["cdr"] = frame["cbr"].where(years > 1785)
    found = inputs.british_data(Panel(frame))
    assert found.targets["cbr"].iloc[[0, 1, -1]].to_dict() == {1690: 39.5, 1710: 59.5, 1787.5: 137}
    assert (found.unit_year, found.targets["gdp_per_head"].to_dict()) == (
        1770,
        {1787.5: 137 / 119.5},
    )
    assert "cdr (1786-1794) is not used" in found.notes[0]
    # Such an income ends too early to give the world's its unit.
    assert inputs.world_data(Panel(frame), found).unit_year > 2000


def test_offline_targets_are_data_but_for_one_assumption_of_the_papers():
    offline = fitting.build().targets
    assert {n: list(t.assumed) for n, t in offline.items() if len(t.assumed)} == {"cdr": [2090]}
    own = bundled().select("GBR").frame.query("1980 <= year < 2000")
    assert offline["cbr"].observed[1990] == pytest.approx(own["cbr"].mean())
    assert max(offline[name].observed.index[0] for name in ("cbr", "e0", "gdp_per_head")) < 1860
    assert offline["e0"].observed.index[-1] < 1950 <= offline["cdr"].observed.index[0]


def test_own_life_expectancy_stands_in_only_until_the_death_rates_begin():
    frame = pd.DataFrame({"code": "GBR", "year": np.arange(1860.0, 2000), "e0": 50.0, "cdr": 12.0})
    assert "e0" not in inputs.british_data(Panel(frame)).targets
    frame.loc[frame["year"] < 1920, "cdr"] = np.nan
    found = inputs.british_data(Panel(frame)).targets["e0"]
    assert found.to_dict() == {1870: 50, 1890: 50, 1910: 50}


def test_recent_incomes_are_compared_in_each_draws_own_units():
    recent = Panel(bundled().select("GBR").frame.query("year >= 1950"))
    stages = [fitting.build(recent, stage=stage) for stage in model.STAGES]
    for mu_b in (0.005, 0.008):
        britain, world = (bd.simulate(stage, {"mu_b": mu_b}) for stage in stages)
        unit = np.exp(np.log(britain["gdp_per_head"]).interp(year=1955).item())
        for paths, name in ((britain, "gdp_per_head"), (world, "world_gdp_per_head")):
            np.testing.assert_allclose(paths[f"relative_{name}"], paths[name] / unit)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"code": "SWE", "cbr": 30.0}, "for the United Kingdom"),
        ({"code": "GBR", "ancient_share": 0.8}, "not in per cent"),
    ],
)
def test_data_that_cannot_serve_are_refused(columns, message):
    with pytest.raises(bd.InputError, match=message):
        fitting.build(Panel(pd.DataFrame({"year": [1700, 1800], **columns})))


def test_ramps_are_dated_exactly():
    falling = np.interp(YEARS, [1850, 1950], [40, 15])
    found = np.array(checks.fit_ramps(np.array([falling, np.full(len(YEARS), 30.0)])))
    np.testing.assert_allclose(found.T, [[1850, 1950, 25], [np.nan] * 3])


def test_data_made_by_the_model_pass_the_untargeted_checks():
    codes = list("ABCDEFGH")
    paths = solvers.countries(PUBLISHED, np.geomspace(500, 15000, len(codes)))
    simulated = checks.simulated_transitions(paths[None], codes)
    dates = simulated.isel(draw=0, drop=True).to_dataframe().reset_index()
    years = np.arange(1690.0, 2091)
    columns = {"cbr": 0, "cdr": 1, "gdp_per_head": 2, "years_schooling": 4}
    series = pd.concat(
        pd.DataFrame({n: np.interp(years, YEARS, path[i]) for n, i in columns.items()}).assign(
            code=code, year=years
        )
        for code, path in zip(codes, paths, strict=True)
    )
    observed = checks.observed_transitions(dates.eval("end = start + length"), series)
    table = checks.check_table(simulated, observed, 0.9).set_index("check")
    np.testing.assert_allclose(table.loc["start_correlation", "median"], 1)
    table = table.drop("start_correlation")
    np.testing.assert_allclose(table["data"], table["median"], rtol=0.15, atol=0.01)
    assert (table.loc["length_trend", "median"] < 0).all()
