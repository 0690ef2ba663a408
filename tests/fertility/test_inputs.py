import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo import InputError
from bayes_demo.data import Panel, read
from tests.fertility.made_up import QUICK, death_rate, fertility, life_tables, measured

SINGLE = np.arange(90)
ANNUAL = range(1950, 2021)


def value(fit, column, year):
    return fit.summary().set_index("year").at[year, column]


def by_hand(born, last_observed=2020):
    """Girls' and boys' chance of reaching each age, one year at a time."""
    curves = []
    for male in (False, True):
        alive = [1.0]
        for age in range(80):
            rate = death_rate(age, min(born + age, last_observed), male)
            alive.append(alive[-1] * (1 - rate / (1 + 0.7 * rate) if age == 0 else np.exp(-rate)))
        curves.append(np.array(alive))
    return curves


@pytest.mark.parametrize("years", [ANNUAL, range(1950, 2021, 10)])
def test_the_measures_match_a_calculation_by_hand(years):
    fit = measured(life_tables(years=years, ages=SINGLE), fertility(), ages=[80])
    girls, boys = by_hand(1990)
    both = (girls + 1.05 * boys) / 2.05
    assert value(fit, "efr_labour", 1990) == pytest.approx(3 * both[15:66].mean())
    assert value(fit, "efr_reproductive", 1990) == pytest.approx(3 / 2.05 * girls[15:50].mean())
    assert value(fit, "survival_to_80", 1990) == pytest.approx(both[80])
    assert value(fit, "efr_labour_midpoint", 1990) == pytest.approx(3 * both[40])
    assert value(fit, "years_unobserved", 1990) == 34
    assert fit.summary()[["efr_labour_low", "p_below_replacement"]].isna().all(axis=None)


def test_options_change_the_measure():
    tables = life_tables(ages=SINGLE), fertility()
    girls, boys = by_hand(1990, last_observed=1990)
    held = 3 * ((girls + 1.05 * boys) / 2.05)[20:61].mean()
    for option in ({"survival": "period"}, {"until": 1990}):
        fit = measured(*tables, working_ages=(20, 60), **option)
        assert value(fit, "efr_labour", 1990) == pytest.approx(held)
    assert fit.summary()["year"].max() == 1990


def test_rates_probabilities_and_survivors_give_one_answer():
    rates = life_tables(years=[1950]).rename(columns={"mx_female": "mx"}).drop(columns="mx_male")
    width = np.diff(rates["age"], append=90)
    dying = 1 - np.exp(-width * rates["mx"].to_numpy())
    dying[0] = rates["mx"][0] / (1 + 0.7 * rates["mx"][0])
    keys = rates.drop(columns="mx")
    forms = rates, keys.assign(qx=dying), keys.assign(lx=1e5 * np.cumprod([1, *(1 - dying[:-1])]))
    fits = [measured(form, fertility(years=[1950])) for form in forms]
    assert np.ptp([value(fit, "efr_labour", 1950) for fit in fits]) < 1e-9
    assert any("girls and boys alike" in note for note in fits[0].notes)


def test_five_yearly_abridged_tables_are_periods_unless_told_otherwise():
    tables = life_tables(years=range(1950, 2016, 5)), fertility(years=range(1950, 2016))
    periods, snapshots = measured(*tables), measured(*tables, table_years=1)
    assert value(periods, "efr_labour_period", 1972) == pytest.approx(
        value(snapshots, "efr_labour_period", 1970)
    )
    assert any("cover the 5 years" in note for note in periods.notes)


def test_projected_tables_are_used_only_when_asked_for():
    observed = life_tables().assign(projection=0)
    hoped = life_tables(years=[2030, 2040], pace=0.1).assign(projection=1)
    tables = pd.concat([observed, hoped]), fertility()
    held, given = measured(*tables), measured(*tables, projection="un")
    assert value(held, "efr_labour", 2020) == value(
        measured(observed, tables[1]), "efr_labour", 2020
    )
    assert value(given, "efr_labour", 2020) > value(held, "efr_labour", 2020) + 0.01
    assert value(held, "efr_labour_un", 2020) == value(given, "efr_labour", 2020)
    assert any("last death rates are held" in note for note in given.notes)


def test_births_and_women_approximate_total_fertility():
    people = life_tables(years=[1950, 1960], ages=range(0, 90, 5))[["country", "year", "age"]]
    people = people.assign(population_female=1000.0, population_male=1200.0)
    births = pd.DataFrame({"country": "Aland Parish", "year": range(1950, 1961), "births": 800.0})
    given = fertility(years=[1958, 1960])
    table = measured(life_tables(), people, births, given).summary().set_index("year")
    assert table.at[1955, "tfr"] == pytest.approx(35 * 800 / 7000)
    assert table.loc[1957:, "tfr_source"].tolist() == [
        "approximated", "given", "interpolated", "given",
    ]  # fmt: skip
    forced = measured(life_tables(), people, births, given, approximate_tfr=True)
    assert value(forced, "tfr", 1960) == pytest.approx(4)


def test_fertility_by_age_gives_the_total_and_weights_net_reproduction():
    rates = pd.DataFrame({"country": "Aland Parish", "year": 1950, "age": range(15, 50, 5)})
    rates["asfr"] = np.where(rates["age"] == 20, 400.0, 0.0)
    fit = measured(life_tables(years=[1950], ages=SINGLE), rates)
    girls, _ = by_hand(1950, last_observed=1950)
    assert value(fit, "tfr", 1950) == pytest.approx(2)
    assert value(fit, "nrr", 1950) == pytest.approx(2 / 2.05 * girls[20:26].mean(), rel=1e-4)


def test_annual_tables_win_over_periods_which_lengthen_them():
    annual = life_tables(years=range(1950, 1981), ages=SINGLE)
    fit = measured(life_tables(pace=0.05), annual, fertility())
    alone = measured(annual, fertility())
    assert value(fit, "efr_labour_period", 1970) == value(alone, "efr_labour_period", 1970)
    assert fit.summary()["year"].max() == 2020
    assert alone.summary()["year"].max() == 1990
    assert any("after the last observed one are left out" in note for note in alone.notes)


def test_a_region_is_weighted_and_a_new_member_is_no_change():
    tables = (
        pd.concat([life_tables("Hill"), life_tables("Dale")]),
        pd.concat([fertility("Hill", population=9e6), fertility("Dale", range(1985, 2021), 5.0)]),
    )
    fit = measured(*tables, regions={"Shire": "Hill,Dale"})
    assert fit.table("regions").set_index("year").loc[[1984, 1985], "tfr"].tolist() == [3, 3.2]
    parts = fit.table("decomposition").query("code == 'Shire'")
    assert (parts["tfr_change"] == 0).all()
    assert parts["share_unstable"].all()
    assert parts["compensatory_share"].isna().all()


def test_fertility_that_only_offsets_survival_is_wholly_compensatory():
    tables = life_tables(pace=0.04)
    tables[["mx_female", "mx_male"]] *= 3
    alive = measured(tables, fertility()).summary()["survival_labour"].to_numpy()
    row = measured(tables, fertility(tfr=2 / alive)).table("decomposition").iloc[0]
    assert (row["first_year"], row["last_year"], row["share_unstable"]) == (1950, 2020, False)
    assert row["compensatory_share"] == pytest.approx(1, abs=0.03)
    assert row["altering_share"] == pytest.approx(0, abs=1e-9)


def without(age, ages=SINGLE):
    table = life_tables(ages=ages)
    return table[(table["age"] != age) | (table["year"] != 1960)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (without(30), "1960, female has a gap in its ages between 29 and 31"),
        (without(0), "1960, female begins at age 1"),
        (without(1, np.array([0, 1, *range(5, 90, 5)])), "gap in its ages between 0 and 5"),
        (life_tables(ages=range(50)), "ends with age 49, but survival to 65"),
        (life_tables().assign(qx_female=1.2), "age 0 has qx 1.2"),
        (life_tables().assign(mx_male=12.0), "look like rates per 1,000"),
        (life_tables()[["country", "year", "age"]].assign(qx=1.0), "no chance of surviving age 0"),
        (life_tables()[["country", "year", "age"]].assign(lx=lambda t: t["age"] + 1), "survivors"),
    ],
)
def test_a_faulty_life_table_is_refused_by_name(table, message):
    with pytest.raises(InputError, match=message):
        measured(table, fertility())


@pytest.mark.parametrize(
    ("column", "message"),
    [({"qx": -0.1}, "between 0 and 1"), ({"qx": 1.2}, "qx 1.2"), ({"mx": 12.0}, "not per 1,000")],
)
def test_an_impossible_value_is_refused_whoever_built_the_panel(column, message):
    panel = read(life_tables(), fertility())
    tables = {"life_tables": panel.tables["life_tables"].assign(**column)}
    with pytest.raises(InputError, match=message):
        bd.effective_fertility(Panel(panel.frame, tables=tables), **QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"projection": "un"}, "no projected life tables"),
        ({"projection": "bayes", "until": 1965}, "four periods in a row"),
        ({"projection": "lee"}, "Unknown projection"),
        ({"until": 1900}, "no observed life tables"),
        ({"ages": [200]}, "ages up to"),
        ({"ages": [100]}, "survival to 100 is needed"),
        ({"working_ages": (65, 15)}, "a first and a last"),
        ({"regions": ["Hill"]}, "Give each name its members"),
        ({"regions": {"Aland Parish": "Aland Parish"}}, "already a region or unit"),
        ({"dates": 3}, "no draws of transition dates"),
        ({"priors": {"declin": bd.Prior("Normal", mu=0, sigma=1)}}, "Did you mean 'decline'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        measured(life_tables(), fertility(), **options)


def test_missing_or_absurd_fertility_is_refused():
    for tables, message in (
        ([life_tables()], "no fertility data"),
        ([fertility()], "lack life_tables"),
        ([life_tables(), fertility(tfr=2100.0)], "children per woman"),
    ):
        with pytest.raises(InputError, match=message):
            measured(*tables)


def test_files_in_the_layout_of_the_uns_downloads(tmp_path):
    place = {"LocID": 752, "ISO3_code": "SWE", "Location": "Sweden", "Variant": "Medium"}
    tidy = life_tables("Sweden", years=range(2015, 2095))
    width = tidy.groupby("year")["age"].diff(-1).abs()
    by_sex = [
        pd.DataFrame({**place, "Time": tidy["year"], "Sex": sex.capitalize()}).assign(
            AgeGrpStart=tidy["age"],
            AgeGrpSpan=width.fillna(-1),
            mx=tidy[f"mx_{sex}"],
            qx=(1 - np.exp(-width * tidy[f"mx_{sex}"])).fillna(1),
        )
        for sex in ("female", "male")
    ]
    pd.concat(by_sex).to_csv(tmp_path / "WPP2024_Life_Table_Abridged_Medium.csv", index=False)
    indicators = pd.DataFrame({**place, "Time": range(2015, 2095), "TFR": 3.0, "SRB": 105.0})
    indicators.to_csv(tmp_path / "WPP2024_Demographic_Indicators_Medium.csv", index=False)
    table = bd.effective_fertility(tmp_path, projection="un", **QUICK).summary()
    expected = measured(tidy, fertility("Sweden", range(2015, 2024)), projection="un").summary()
    assert table["year"].max() == 2023
    assert table["years_unobserved"].iloc[-1] == 64
    assert table["efr_labour"].tolist() == pytest.approx(expected["efr_labour"].tolist(), rel=1e-3)
