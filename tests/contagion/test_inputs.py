import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from bayes_demo import InputError, fit_contagion
from bayes_demo.contagion.equations import at_risk
from bayes_demo.contagion.inputs.dates import read_dates
from bayes_demo.contagion.inputs.world import income
from bayes_demo.data import Panel, bundled
from tests.contagion.worlds import simulated_world, study_of


def gdp_panel(**series):
    rows = [(code, *item) for code, values in series.items() for item in values.items()]
    return Panel(pd.DataFrame(rows, columns=["code", "year", "gdp_per_head"]))


def table(**starts):
    return pd.DataFrame({"code": list(starts), "start": list(starts.values())})


def starts_in(dates, rate="cbr"):
    found = read_dates(dates, rate, bundled(), 0)
    return dict(zip(found.codes, found.central, strict=True))


def test_gdp_reaches_back_to_1500_by_the_rule_of_appendix_d():
    panel = gdp_panel(
        GBR={1500: 1500, 2000: 2500},
        MEX={1650: 3000, 2000: 4000},
        NPL={1900: 1176, 2000: 2000},
        USA={1820: 1177, 2000: 2000},
        TCD={1901: 500, 1990: 600},
    )
    years = np.arange(1500, 2001)
    gdp, reaches = income(panel, ["GBR", "MEX", "NPL", "USA", "TCD"], years, extend=True)
    np.testing.assert_array_equal(gdp[:, 0], [1500, 3000, 1176, np.nan, np.nan])
    assert list(reaches) == [True, True, True, False, False]
    assert gdp[0, 250] == 2000
    assert np.isnan(gdp[4, -1])
    assert list(income(panel, ["GBR", "MEX", "NPL"], years, extend=False)[1]) == [
        True,
        False,
        False,
    ]


def test_countries_enter_late_are_censored_or_are_only_neighbours():
    late = {1950: 2000, 2000: 3000}
    panel = gdp_panel(GBR={1500: 1500, 2000: 2500}, BRA=late, TCD=late, AUS=late)
    dates = table(GBR=1880, BRA=1960, TCD=2030, AUS=1890, FRA=1800)
    study, _ = study_of(panel, dates, 3)
    years = dict(
        zip(study.dates.codes, at_risk(study.world, study.dates.central).sum(1), strict=True)
    )
    assert years == {"GBR": 381, "BRA": 11, "TCD": 51, "AUS": 0, "FRA": 0}
    assert any("started before" in note and "Australia" in note for note in study.notes)
    assert any("lack gdp_per_head" in note and "FRA" in note for note in study.notes)
    assert study_of(panel, dates, 1, sample="paper")[0].dates.codes == ["GBR"]

    narrowed, _ = study_of(panel, dates, 3, chosen=["BRA"], since=1955, until=1990)
    assert at_risk(narrowed.world, narrowed.dates.central).sum() == 6
    assert len(narrowed.dates.codes) == 5


def test_population_weights_average_one_and_keep_those_of_1950_before_it():
    panel, dates = simulated_world(1, size=10)
    weights = study_of(panel, dates, weighted=True)[0].world.weights
    np.testing.assert_allclose(weights.mean(axis=0), 1)
    np.testing.assert_array_equal(weights[:, 0], weights[:, 49])
    people = panel.frame.query("year == 1980")["population"]
    np.testing.assert_allclose(weights[:, 79], people / people.mean())


def test_pairs_hold_both_ways_and_missing_ones_count_as_average():
    panel = gdp_panel(**{code: {1950: 900, 2000: 3000} for code in ("ARG", "BRA", "CHL")})
    pairs = pd.DataFrame({"origin": "ARG", "destination": ["BRA", "CHL"], "distw": [800, 799]})
    panel = Panel(panel.frame, tables={"pairs": pairs})
    study, _ = study_of(panel, table(ARG=1955, BRA=1960, CHL=1965))
    near, middling = np.moveaxis(study.world.proximities, -1, 0)
    assert (near[0, 2], near[2, 0], near[0, 1], middling[1, 0], near[1, 2]) == (1, 1, 0, 1, 0.5)
    assert any("2 pairs lack distw" in note for note in study.notes)


def test_own_covariates_are_standardised_and_own_proximities_rescaled():
    panel, dates = simulated_world(1, size=10)
    study, terms = study_of(
        panel, dates, 3, covariates=["schooling", "year"], proximities=["trade"]
    )
    assert terms.free[3:] == ("schooling", "year", "contagion", "psi", "trade")
    np.testing.assert_allclose(study.world.covariates[..., 3:].std(axis=(0, 1)), 1)
    assert (study.world.proximities.min(), study.world.proximities.max()) == (0, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variant": 7}, "needs a pairs table .* comrelig or religion_overlap"),
        ({"variant": "bands-legal"}, "common_legal_origin"),
        ({"variant": 10}, "Unknown variant '10'"),
        ({"variant": 1, "proximities": ["comlang_off"]}, "Variant 1 has no contagion"),
        ({"covariates": ["literacy"]}, "lack literacy"),
        ({"covariates": ["psi"]}, "Two parameters would be called 'psi'"),
        ({"covariates": 3}, "list of column names"),
        ({"sample": "paper", "countries": "Kenya"}, "paper's sample is empty"),
        ({"since": 2100}, "No year is left"),
        ({"rate": "tfr"}, "Unknown rate"),
        ({"priors": {"pis": {"distribution": "HalfNormal", "sigma": 1}}}, "Did you mean 'psi'"),
        ({"dates": "nowhere.csv"}, "no such file of dates"),
        ({"dates": "<given in Python>"}, "path of a saved transition posterior"),
        ({"dates": table(KEN=1900, NGA=1900)}, "nothing to explain"),
        ({"dates": table(BRA=1960, Brazil=1961)}, "dates Brazil twice"),
        ({"dates": table(BRA=1960, CHL="soon")}, "row 2: start is 'soon'"),
        ({"dates": table(BRA=1960, CHL=196)}, "row 2: start is '196'"),
        ({"dates": table(BRA=1960).assign(rate="cdr")}, "no row has the rate cbr"),
        ({"dates": table(BRA=1960).rename(columns={"start": "x"})}, "needs the columns code"),
        ({"dates": xr.DataArray(np.zeros((2, 2)))}, "labelled country"),
    ],
)
def test_bad_input_says_what_is_needed(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_contagion(**arguments)


def test_published_dates_censor_the_one_start_that_had_not_come():
    births, deaths = starts_in("published"), starts_in("published", "cdr")
    assert (births["DNK"], deaths["DNK"], births["TCD"]) == (1886, 1834, np.inf)
    assert "AUS" not in births  # Its start precedes its records.
    found = read_dates("published", "cdr", bundled(), 0)
    assert not found.observed[found.codes.index("AFG")]


def test_a_dates_csv_censors_forecast_starts_and_marks_failed_fits(tmp_path):
    file = tmp_path / "dates.csv"
    file.write_text(
        "code,name,rate,start,p_started,case,converged,first_year,last_year\n"
        "BRA,Brazil,cbr,1961.6,1,3,False,1950,2010\n"
        "BRA,Brazil,cdr,1920,1,2,True,1950,2010\n"
        "TCD,Chad,cbr,2013,0.3,5,True,1950,2010\n"
        "SWE,Sweden,cbr,1900,1,6,True,1950,2010\n"
    )
    found = read_dates(file, "cbr", bundled(), 20)
    assert starts_in(file) == {"BRA": 1962, "SWE": 1900, "TCD": np.inf}
    assert list(found.observed) == [True, False, False]
    assert (len(found.draws), found.doubtful, found.last_seen[2]) == (0, ("BRA",), 2010)


def test_a_least_squares_table_has_empty_and_projected_starts():
    rows = table(BRA=1960, TCD=None, AUS=None, KEN=None)
    rows = rows.assign(case=[3, 5, 2, 2], start_projected=[None, None, None, 1930])
    assert starts_in(rows) == {"BRA": 1960, "KEN": 1930, "TCD": np.inf}


def test_the_authors_layout_counts_a_start_only_in_cases_1_and_3(tmp_path):
    file = tmp_path / "authors.csv"
    file.write_text(
        "iso3,CBRchosenMod,CDRchosenMod,CBR_start,CDR_start,CDR_end_year_a,CDR_augmented_indic\n"
        "BRA,3,2,1961,1950,1911,1\nAUS,2,2,1861,1861,1861,0\nTCD,5,1,7,1955,1955,0\n"
    )
    assert starts_in(file) == {"BRA": 1961, "TCD": np.inf}
    assert starts_in(file, "cdr") == {"BRA": 1911, "TCD": 1955}


@given(
    st.lists(st.integers(1500, 2100), min_size=3, max_size=3),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_users_own_table_reads_however_it_was_saved(tmp_path_factory, years, mark, encoding):
    file = tmp_path_factory.mktemp("dates") / "mine.csv"
    rows = [("Country", "Start"), *zip(["Côte d'Ivoire", "chile", "KOR"], years, strict=True)]
    file.write_text("".join(f"{a}{mark}{b}\r\n" for a, b in rows), encoding, newline="")
    assert starts_in(file) == dict(zip(["CIV", "CHL", "KOR"], years, strict=True))


def test_date_draws_stay_joint_and_come_from_every_chain():
    shift = np.arange(40.0).reshape(4, 10, 1)
    draws = xr.DataArray(
        shift + np.array([1950, 1900, np.nan]),
        dims=("chain", "draw", "country"),
        coords={"country": ["Chile", "BRA", "PER"]},
    )
    found = read_dates(draws, "cbr", bundled(), 4)
    assert found.codes == ["BRA", "CHL"]
    np.testing.assert_array_equal(found.draws, [[1905 + i, 1955 + i] for i in (0, 10, 20, 30)])
    assert any("PER" in note for note in found.notes)
