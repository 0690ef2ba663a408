import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayes_demo as bd
from bayes_demo.data import Panel, read
from bayes_demo.demography import model_life_table, single_ages
from bayes_demo.families import read_specification
from bayes_demo.inference.outputs import write_run
from bayes_demo.structural.calibration.description import default_priors, published_values
from bayes_demo.structural.unified import fitting, inputs, markets
from bayes_demo.structural.unified.equations import Structure
from bayes_demo.structural.unified.history import History, structure_at
from bayes_demo.structural.unified.model import unified_model
from tests.structural.unified import simulated

QUICK = {"seed": 1, "chains": 2, "workers": 1, "progress": False}


def periods(panel=None, smoothing=3, selection="annual"):
    return inputs.periods(panel or simulated.panel(), smoothing, selection)[0]


def all_but(model, *free):
    values = published_values(model)
    return {name: values[name] for name in model.parameters if not name.startswith(free)}


@pytest.fixture(scope="module")
def fit():
    fixed = all_but(fitting.build(), "child_price", "quality_price", "beta")
    return bd.calibrate("unified", draws=12, fixed=fixed, **QUICK)


def test_the_sampled_parameters_give_back_table_1():
    values = published_values(fitting.build(simulated.panel()))
    assert structure_at(values) == pytest.approx(Structure())


def test_periods_from_steady_growth():
    steady = dict.fromkeys(("population", "real_wage"), 1.01 ** (simulated.YEARS - 1450.0))
    table = periods(simulated.panel(**steady))
    assert (table.index[0], table.index[-1]) == (1475, 2000)
    np.testing.assert_allclose(table.filter(like="growth"), 1.01**15)
    assert (table["unselected"] == 1).all()
    assert table.query("fitted").index[0] == 1550
    assert table["schooling"][1700] == pytest.approx(
        table["literacy"][1700] * table["schooling"][1820] / table["literacy"][1820]
    )


def test_options_change_the_steady_states():
    dip = simulated.panel(
        population=lambda f: f["population"] * np.where(f["year"] == 1700, 0.9, 1)
    )
    base = bd.simulate("unified", data=dip)
    assert base["elasticity"].sel(year=1715) > base["elasticity"].sel(year=1685) + 0.03
    for option in ({"smoothing": 1}, {"selection": "generational"}, {"drag": True}):
        other = bd.simulate("unified", data=dip, **option)
        assert np.abs(other["quality_price"] / base["quality_price"] - 1).max() > 0.02


def test_parameters_are_recovered_from_simulated_data():
    table, rng = periods(), np.random.default_rng(0)
    model = unified_model(table, False)
    truth = {"child_price_constant": -2.0, "child_price_schooling": 0.5, "base_age": 25.0}
    truth |= {"quality_price_constant": -1.0, "quality_price_literacy": -0.4}
    solved = bd.simulate(model, truth)
    for name in ("population_growth", "wage_growth"):
        table[name] = solved[f"explained_{name}"] * np.exp(rng.normal(0, 0.01, len(table)))
    table["first_birth_age"] = solved["first_birth_age"] + rng.normal(0, 0.3, len(table))
    model = unified_model(table, False)
    found = bd.calibrate(model, draws=50, fixed=all_but(model, *truth), **QUICK).draws["posterior"]
    for name, value in truth.items():
        assert abs(found[name].mean() - value) < 3 * found[name].std() < 0.7 * max(1, value / 20)


def test_held_prices_stay_put_and_the_past_does_not_move():
    base, held = (
        bd.simulate("unified", data=simulated.panel(), experiment=name)
        for name in (None, "prices_1850")
    )
    past, later = {"year": slice(None, 1850)}, {"year": slice(1850, None)}
    np.testing.assert_allclose(held["cbr"].sel(past), base["cbr"].sel(past))
    for price in ("child_price", "quality_price"):
        np.testing.assert_allclose(held[price].sel(later), base[price].sel(year=1850), rtol=1e-6)


def test_a_held_regressor_moves_prices_by_its_coefficient():
    base, held = (
        bd.simulate("unified", data=simulated.panel(), experiment=name).sel(year=2000)
        for name in (None, "schooling_1850")
    )
    change = periods()["schooling"][1850] - periods()["schooling"][2000]
    assert np.log(held["child_price"] / base["child_price"]) == pytest.approx(0.847 * change)


def test_a_saved_run_is_whole(fit, tmp_path):
    write_run(fit, tmp_path)
    shares = pd.read_csv(tmp_path / "counterfactuals.csv").set_index("held")["median"]
    assert shares["child_price"] > 0.8 > 0.2 > shares["quality_price"]
    assert "wage_premium" not in set(pd.read_csv(tmp_path / "regressions.csv")["term"])
    loaded = bd.load(tmp_path / "posterior.nc")
    assert repr(loaded) == repr(fit)
    assert any("lack wage_premium" in note for note in loaded.notes)
    assert loaded.counterfactual({"drag": 0})["change"].abs().max() < 1e-9
    assert repr(loaded).startswith("Unified growth in a simulated country")
    assert "Simulated data" in loaded.plot("fit").get_supylabel()
    assert all(pd.read_csv(path)["simulated"].all() for path in tmp_path.glob("*.csv"))


def test_a_weaker_taste_for_children_lowers_births_at_the_same_prices(fit):
    table = fit.counterfactual({"alpha": 0.2}).query("year == 1850").set_index("output")
    assert (table["change_high"][["births", "cbr", "children", "population_growth"]] < -0.01).all()
    assert table["change"][["child_price", "quality_price"]].abs().max() < 1e-6


def test_the_whole_sample_regression_holds_regressors_level_before_their_data(fit):
    table = fit._periods()
    table.loc[:1600, "literacy"] = np.nan
    short = fitting.restore(fit.draws)
    short._periods = lambda: table
    found = short._whole_sample()
    filled = table.fillna({"literacy": table["literacy"].dropna().iloc[0]}).assign(constant=1.0)
    design = filled[list(found["term"])].to_numpy()
    logs = np.log(np.concatenate(fit._paths()["quality_price"].values))
    by_draw = np.linalg.solve(design.T @ design, design.T @ logs.T)
    np.testing.assert_allclose(found["least_squares"], np.median(by_draw, axis=1), atol=1e-8)
    assert set(found["periods_assumed"]) == {len(table.loc[:1600])}


def test_demand_has_the_papers_closed_form_at_an_elasticity_of_one():
    table = periods()
    history, values = History(table), published_values(unified_model(table, False))
    values["initial_elasticity"] = 1.0
    n, child_price, q, quality_price = markets.schedules(history, values, history.base)
    own, supplied = history.solve(values), markets.MULTIPLES == 1
    assert child_price[supplied] == pytest.approx(own["child_price"][history.base])
    np.testing.assert_allclose(n * child_price, (n * child_price)[0])  # Its equation [4].
    ratio = values["beta_over_alpha"] / (1 - values["beta_over_alpha"])
    np.testing.assert_allclose(q, ratio * child_price[supplied] / quality_price)  # And [1].


def test_england_without_a_fertility_decline(reference_data):
    england = read(reference_data / "tidy" / "england.csv")
    base, held = (bd.simulate("unified", data=england, experiment=e) for e in (None, "prices_1850"))
    assert base["elasticity"].sel(year=1850) == pytest.approx(0.9, abs=0.01)
    assert base["births"].sel(year=2000) < 0.25
    assert held["births"].sel(year=slice(1850, None)).min() > 0.9 * base["births"].sel(year=1850)


def test_the_model_life_table_predicts_sweden(reference_data):
    panel = read(reference_data / "tidy" / "sweden_deaths_exposure.csv")
    deaths, exposure = (
        single_ages.by_age(panel, f"{x}_by_age", "SWE") for x in ("deaths", "exposure")
    )
    survival = single_ages.survival((deaths / exposure).loc[:2014], 90)
    years = single_ages.life_expectancy(survival)
    predicted = special.expit(model_life_table.powers(years) @ model_life_table.fitted()[0])
    errors = predicted - model_life_table.generational_mortality(survival)
    assert np.sqrt((errors[years > 25] ** 2).mean(axis=0)).max() < 0.06


def test_mortality_falls_with_life_expectancy():
    odds = (
        model_life_table.powers(np.linspace(*model_life_table.COVERED))
        @ model_life_table.fitted()[0]
    )
    assert (np.diff(odds, axis=0) < 0).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"e0": np.nan}, "lack e0.*ourworldindata"),
        ({"e0": 400.0}, "1450 has an impossible e0"),
        ({"real_wage": 0.0}, "1450: real_wage is 0"),
        ({"urban_pct": 0.5}, "in per cent"),
        ({"real_wage": lambda f: f["real_wage"].where(f["year"] < 1800)}, "among them 1850"),
        ({"urban_pct": lambda f: f["urban_pct"].where(f["year"] > 1950)}, "urbanisation cover"),
        ({"code": lambda f: np.where(f["year"] % 2, "One", "Other")}, "takes one"),
    ],
)
def test_bad_data_are_refused(changes, message):
    with pytest.raises(bd.InputError, match=message):
        fitting.build(simulated.panel(**changes))


def test_the_three_required_series_are_enough():
    bare = Panel(simulated.yearly()[["code", "year", "population", "real_wage", "e0"]])
    assert np.isfinite(bd.simulate("unified", data=bare)["explained_wage_growth"]).all()


def test_the_offline_example_says_what_to_get(fit):
    assert any("simulated" in note and "Bank of England" in note for note in fit.notes)


def test_smoothing_must_be_odd():
    with pytest.raises(bd.InputError, match="odd number"):
        bd.calibrate("unified", simulated.panel(), smoothing=2)


def test_the_shipped_specification_lists_the_defaults(request):
    file = request.config.rootpath / "models/unified.toml"
    written = read_specification(file, "unified")
    defaults = default_priors(fitting.build(simulated.panel(wage_premium=1.5, cbr=30.0, cdr=20.0)))
    assert written["priors"].items() <= {name: d.prior for name, d in defaults.items()}.items()
    # Priors that depend on the data are there as comments.
    assert all(f"{name} = {{" in file.read_text() for name in defaults)
