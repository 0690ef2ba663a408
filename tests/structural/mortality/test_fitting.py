import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import bayes_demo as bd
from bayes_demo.data import Panel, bundled, read
from bayes_demo.demography import single_ages
from bayes_demo.families import read_specification
from bayes_demo.inference.outputs import write_run
from bayes_demo.structural.calibration.description import default_priors
from bayes_demo.structural.calibration.discrepancy import run_filter
from bayes_demo.structural.mortality import facts, fitting
from bayes_demo.structural.mortality.countries import share_density
from bayes_demo.structural.mortality.equations import Adoption, diffuse
from bayes_demo.structural.mortality.inputs import Inputs
from bayes_demo.structural.mortality.model import (
    crisis_burden,
    no_adoption_model,
    sweden_model,
    world_model,
)
from tests.structural.mortality import reference

QUICK = {"seed": 1, "chains": 2, "workers": 1, "progress": False}
TABLE_1 = {"sigma": 3.1468, "subsistence": 0.5665, "chance_ceiling": 1.3907}
TABLE_1 |= {"alpha_y": 0.0359, "theta": 0.2086}
SOCIETY = reference.simulated_society(10)
COUNTRIES = ["IND", "Niger", "BRA", "USA", "KOR", "COD"]


def simulated_sweden(cdr):
    """A panel whose life tables and first ages are those of the simulated society."""
    keys = {"code": "SWE", "sex": "total", "projection": False, "source": "simulated"}
    tables = []
    for year, chances in ((1751, SOCIETY.obsolete), (2017, SOCIETY.modern)):
        lived = np.r_[0.3 if year == 1751 else 0.14, np.full(111, 0.5)]
        rates = (1 - chances) / (1 - (1 - lived) * (1 - chances))
        tables.append(pd.DataFrame(keys | {"year": year, "age": reference.AGE, "mx": rates}))
    ages = pd.DataFrame(keys | {"year": 1751, "age": reference.AGE, "population": SOCIETY.ages})
    frame = {"code": "SWE", "year": reference.YEARS, "cbr": 1000 * SOCIETY.births, "cdr": cdr}
    return Panel(
        pd.DataFrame(frame), tables={"life_tables": pd.concat(tables), "population_by_age": ages}
    )


@pytest.fixture(scope="module")
def fit():
    fixed = {name: value for name, value in TABLE_1.items() if name != "sigma"}
    return bd.calibrate("mortality", countries=COUNTRIES, draws=8, fixed=fixed, **QUICK)


def test_parameters_are_recovered_despite_crises():
    truth = {"initial_share": 0.012, "obsolete_hazard": 1.1, "efficiency": 0.03}
    exact = bd.simulate("mortality", truth, data=simulated_sweden(20.0))["cdr"].to_numpy()
    noisy = exact + np.random.default_rng(0).normal(0, 0.02, len(exact)) * exact
    crises = pd.Series({21: 12.0, 22: 25.0, 58: 14.0, 167: 6.0}).reindex(range(267), fill_value=0)
    # The model's rate is the mean over good years and bad, so crises add nothing on average.
    noisy += (crises - crises.rolling(81, min_periods=1, center=True).mean()).to_numpy()
    found = bd.calibrate(
        fitting.build(simulated_sweden(noisy)), draws=60, fixed=TABLE_1, **QUICK
    ).draws["posterior"]
    for name, value in truth.items():
        assert abs(found[name].mean() - value) < 3 * found[name].std() < 0.8 * value


def test_crises_are_spread_over_ordinary_years():
    deaths = pd.Series(np.where(np.arange(200) % 20 == 10, 45.0, 25.0))
    assert crisis_burden(deaths)[50:150] == pytest.approx(1.0, abs=0.05)
    assert not crisis_burden(pd.Series(np.linspace(30, 10, 200)))[50:150].any()


def test_quadrature_matches_solving_at_every_share():
    society = SOCIETY._replace(births=SOCIETY.births[100:160], wage=SOCIETY.wage[100:160])
    observed = diffuse(Adoption(), society, 0.2).death_rate.copy()
    observed[30], observed[40:45] = 90.0, np.nan
    sizes, seen = np.array([1.0, 20.0, 0.5]), np.isfinite(observed)
    grid, chances = share_density(Adoption(), society, observed, sizes)
    design = np.column_stack([np.r_[np.inf, np.diff(np.flatnonzero(seen))], np.zeros(seen.sum())])
    exact = []
    for odds in grid:
        gaps = (observed - diffuse(Adoption(), society, special.expit(odds)).death_rate)[seen]
        exact.append(run_filter(gaps, design, sizes, True, np.empty((len(gaps), 3)), False))
    exact = special.softmax(exact - grid**2 / 18)
    assert np.abs(np.cumsum(chances - exact)).max() < 0.05
    assert special.expit(grid @ chances) == pytest.approx(0.2, abs=0.015)


def test_cross_section_of_a_made_up_world():
    wage = np.outer(np.arange(1.0, 6), [1, 1, 2])
    columns = {"wage": wage, "cdr": 20 * wage**-0.25, "cbr": np.full((5, 3), 30.0)}
    columns["population"] = np.outer([1e9] * 5, [1, 1.1, 1.2])
    sample = xr.Dataset(
        {f"observed_{name}": (["code", "year"], values) for name, values in columns.items()},
        {"code": list("ABCDE"), "year": [1960, 1961, 1962]},
    )
    data = facts.cross_section(sample, model=False)
    assert data["elasticity"].to_numpy() == pytest.approx(-0.25)
    assert data["first_ratio"] == pytest.approx(5**0.25)
    assert data["fall_poor"] == pytest.approx(20 * (1 - 2**-0.25))
    assert (data["increase"], data["poor_contribution"]) == pytest.approx((1.0, 0.2))
    model = facts.cross_section(sample.assign(cdr=sample["observed_cdr"] * 0 + 10), model=True)
    assert model["increase"] == pytest.approx(5 * (1.02**2 - 1))


def test_milestones_of_steady_growth():
    people = pd.Series(1e9 * 1.01 ** np.arange(100), 1800 + np.arange(100))
    draws = xr.DataArray(people, {"year": people.index}).expand_dims(
        chain=1, draw=2, variant=["adoption", "no_adoption"]
    )
    table = facts.milestones_table(draws, people, 0.9)
    expected = np.log([1.5, 2 / 1.5, 2.5 / 2]) / np.log(1.01)
    np.testing.assert_allclose(table[["data", "median"]].T, [expected] * 2, atol=0.01)


def test_the_bundled_run_says_what_it_lacks(fit):
    assert any("mortality.org" in note for note in fit.notes)
    assert "rests mostly on the priors" in repr(fit)
    shares = fit._own_tables(0.9)["sample"].set_index("code")["initial_share"]
    assert shares["NER"] < shares["BRA"] < shares["USA"]


def test_table_1_is_shown_at_both_incomes(fit):
    tables = fit._own_tables(0.9)
    errors = tables["sweden"].set_index("curve")["rms_error"]
    observed = fit._yearly("SWE")["cdr"]
    for label, scale in (("table 1, incomes times 10", 10), ("table 1 as printed", 1)):
        gaps = bd.simulate("mortality", income_scale=scale)["cdr"].to_series() - observed
        assert errors[label] == pytest.approx(np.sqrt((gaps**2).mean()))
    [units] = tables["units"].to_dict("records")
    assert units["median"] == pytest.approx(10 * fit.draws["posterior"]["sigma"].median())
    assert (units["table_1_as_printed"], units["table_1_incomes_scaled"]) == pytest.approx(
        (3.1468, 31.468)
    )
    assert "cut and approximate" in repr(fit)


def test_sweden_is_scored_once(fit):
    assert {label.split()[0] for label in fit._held_out().observations["label"]} == {
        "cdr",
        "world_cdr",
    }


def test_a_saved_run_is_whole(fit, tmp_path):
    written = {path.stem for path in write_run(fit, tmp_path)}
    assert {"sweden", "sample", "cross_country", "declines", "milestones"} <= written
    loaded = bd.load(tmp_path / "posterior.nc")
    assert repr(loaded) == repr(fit)
    assert loaded.plot("niger").axes[0].get_title("left") == "Niger: deaths per 1,000"
    for stage in ("sweden", "world"):
        assert loaded.counterfactual({"beta": 0.95}, stage=stage)["change"].abs().max() < 1e-3
    off = loaded.counterfactual("adoption_off").query("output == 'modern_share'")
    assert (off["change_high"] <= 0).all()


def test_long_series_borrow_ages_and_say_so():
    sweden = simulated_sweden(np.linspace(28, 9, 267))
    france = pd.DataFrame({"code": "FRA", "year": range(1816, 1950, 2), "cbr": 25.0, "cdr": 22.0})
    world = france.assign(code="WLD", population=1e9)
    frame = pd.concat([sweden.frame, france, world]).assign(gdp_per_head=2000.0)
    given = Inputs(Panel(frame, tables=sweden.tables), 10.0)
    sample, [long], world = given.others(None)
    assert not sample
    assert list(long.yearly.index) == list(range(1816, 1949))
    assert long.yearly["wage"].to_numpy() == pytest.approx(415.75, abs=0.01)
    assert world.yearly["wage"].pct_change().iloc[-1] == pytest.approx(0.01)
    notes = " ".join(given.closing_notes())
    assert "nearest death rate for FRA" in notes
    assert "interpolated for FRA" in notes


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"income_scale": 0}, "above zero"),
        ({"stage": "sweden", "countries": "FRA"}, "fits no other country"),
        ({"countries": "Afghanistan"}, "Cannot fit 1 unit"),
        ({"stage": "sweden", "fixed": {"country_noise": 0}}, "above zero"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(bd.InputError, match=message):
        bd.calibrate("mortality", **settings)


@pytest.mark.parametrize("name", ["initial_share", "efficiency", "obsolete_hazard"])
def test_impossible_values_have_no_equilibrium(name):
    with pytest.raises(bd.InputError, match="no equilibrium"):
        bd.simulate("mortality", {name: -0.5}, data=simulated_sweden(20.0))


def test_data_without_sweden_name_the_files_to_get():
    with pytest.raises(bd.InputError, match=r"Deaths_1x1\.txt.*mortality\.org"):
        bd.calibrate("mortality", bundled().select("France"))


def test_grouped_ages_and_rates_become_single_ages():
    people = single_ages.single_ages(pd.Series({0: 3.0, 1: 8.0, 5: 10.0}))
    assert people[:11] == pytest.approx([3, *[2] * 9, 0])
    rates = pd.DataFrame([{0: 0.2, 1: 0.02, 100: 0.5}])
    chances = single_ages.survival(rates, 90)[0]
    assert chances[[0, 50, 111]] == pytest.approx([1 - 0.2 / 1.14, 1 - 0.02 / 1.01, 0])
    assert (np.diff(chances[90:]) < 0).all()


@pytest.mark.parametrize(
    ("income_scale", "checks"),
    [(1, [24.833, 22.776, 20.422, 14.205]), (10, [24.832, 19.923, 10.424, 11.343])],
)
def test_swedish_check_values(sweden, income_scale, checks):
    deaths = bd.simulate("mortality", data=sweden, income_scale=income_scale)["cdr"]
    assert deaths.sel(year=[1751, 1870, 1950, 2017]).to_numpy() == pytest.approx(checks, abs=0.01)


@pytest.fixture(scope="module")
def sweden(reference_data):
    files = ("vital_rates.csv", "sweden_deaths_exposure.csv")
    return read(*(reference_data / "tidy" / name for name in files)).select("SWE")


def test_hmd_files_give_the_same_sweden(sweden, reference_data):
    files = ("SWE.Deaths_1x1.txt", "SWE.Exposures_1x1.txt", "hmd_all_countries_Births.txt")
    hmd = read(*(reference_data / "as_downloaded" / name for name in files))
    gap = bd.simulate("mortality", data=hmd)["cdr"] - bd.simulate("mortality", data=sweden)["cdr"]
    assert gap.sizes["year"] == 264
    assert np.abs(gap).max() < 0.4


def test_the_shipped_specification_lists_the_defaults(request):
    file = request.config.rootpath / "models/mortality.toml"
    written = read_specification(file, "mortality")
    yearly = pd.DataFrame({"cdr": 20.0, "population": 1e9}, reference.YEARS)
    defaults = default_priors(
        sweden_model(SOCIETY, yearly["cdr"]),
        no_adoption_model(SOCIETY, yearly["cdr"]),
        world_model(SOCIETY, yearly),
    )
    assert written["priors"].items() <= {name: d.prior for name, d in defaults.items()}.items()
    # Priors that depend on the data are there as comments.
    assert all(f"{name} = {{" in file.read_text() for name in defaults)
