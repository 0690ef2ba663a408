"""Weak guesses become questions, impossible values are stopped, and common layouts are read."""

import numpy as np
import pandas as pd
import pytest
import rdata
from pandas.testing import assert_frame_equal

from bayes_demo.data import Panel, read
from bayes_demo.errors import InputError
from tests.data.samples import EXPECTED, clean_frame, followed, values, workbook


def series(name, numbers, **unit):
    years = 1900 + np.arange(len(numbers))
    return pd.DataFrame({**(unit or {"parish": "Ed"}), "year": years, name: numbers})


def test_a_table_outranks_its_files_name(write):
    label = "Infant mortality rate (deaths before age one per 1000 live births)"
    text = f"Country,Year,Indicator,Rate\nChad,1960,{label},95\n"
    assert values(read(write(text, "death_rates.csv")), "imr") == {("TCD", 1960): 95}
    for other in (
        text.replace(label, "Marriages per 1000"),
        "Cancer deaths\nCountry,1960\nChad,9\n",
    ):
        with pytest.raises(InputError, match="does not say"):
            read(write(other, "death_rates.csv"))
    titled = read(write("Births\nCountry,1960,1961\nChad,4500,4600\n", "cdr.csv"))
    assert titled.indicators == ("births",)


def test_a_name_that_may_count_only_some_deaths_is_a_question(write):
    text = "year,value\n1973,9007\n1974,8106\n"
    with pytest.raises(InputError, match=r'(?s)does not say.*indicator="values"'):
        read(write(text, "USAccDeaths.csv"))
    for name in ("NewZealandDeaths.csv", "LundDeaths.csv"):
        assert read(write(text, name)).indicators == ("deaths",)


def test_rows_that_differ_in_unnamed_ages_are_not_offered_for_dropping(write):
    rows = [f"{year},{age},{year - age},{age * age}" for year in (1974, 1975) for age in range(90)]
    file = write("\n".join(["year,A,C,D", *rows]), "lexis.csv")
    with pytest.raises(InputError, match=r"If that holds ages") as refusal:
        read(file)
    assert str(refusal.value).count("bd.read") == 1
    assert str(refusal.value).endswith('age="A")')
    assert len(read(file, age="A").tables["other_by_age"]) == len(rows)


def test_death_rates_by_age_that_are_per_thousand_are_refused():
    rates = pd.DataFrame({"year": 1974, "age": range(0, 90, 10), "mx": np.geomspace(0.4, 90, 9)})
    with pytest.raises(InputError, match="look like rates per 1,000"):
        read(rates)
    assert read(rates, scale={"mx": 0.001}).tables["life_tables"]["mx"].max() == pytest.approx(0.09)


@pytest.mark.parametrize("heading", ["Px", "Ax"])
def test_a_heading_alone_does_not_make_a_column_of_a_life_table(heading):
    table = pd.DataFrame({"year": 1974, "age": range(40, 90, 5), heading: range(1500, 1510)})
    other = {heading: f"other_{heading.lower()}"}
    with pytest.raises(InputError, match=f"(?s)impossibly high.*{other[heading]}"):
        read(table)
    assert list(read(table, indicator=other).tables) == ["other_by_age"]


@pytest.mark.parametrize(
    ("heading", "numbers", "is_year"),
    [
        ("Yıl", [1950, 1951, 1952], True),  # noqa: RUF001
        ("YYYYMMDD", [19500101, 19510101, 19520101], True),
        ("Survey", ["1950 DHS", "MICS 1951", "Census (1952)"], True),
        ("Folio", [1950, 1951, 1952], False),
        ("Plot", [1401, 1402, 1403], False),
        ("Altitude", [1950, 1820, 1990], False),
    ],
)
def test_a_number_is_not_a_year_merely_for_being_in_range(heading, numbers, is_year):
    frame = pd.DataFrame({heading: numbers, "cbr": 30.0})
    if is_year:
        assert list(read(frame).frame["year"]) == [1950, 1951, 1952]
    else:
        with pytest.raises(InputError, match=f'year="{heading}"'):
            read(frame)


def test_serial_numbers_months_and_copies_of_the_year_play_no_role(write):
    text = (
        "Item #,Start month,Start year,End year,Buried\n1801,May,1700,1701,9\n1802,May,1701,1702,8"
    )
    assert read(write(text, "Lund.csv")).frame.to_numpy().tolist() == [
        ["Lund", 1700, 9],
        ["Lund", 1701, 8],
    ]
    with pytest.raises(InputError, match="other than identifiers"):
        read(write("country,year,TimeDim,row id\nChad,1950,1950,1\nChad,1951,1951,2\n"))


def test_one_cause_or_a_rate_is_not_the_count_of_deaths(write):
    text = "measure,location,cause,metric,year,val\nDeaths,Peru,Mumps,Number,1990,900\n"
    assert followed(write(text)).indicators == ("deaths_from_mumps",)
    everything = text.replace("Mumps", "All causes")
    assert read(write(everything)).indicators == ("deaths",)
    assert "deaths" not in read(write(everything.replace("Number", "Rate"))).indicators
    footed = "Year,Deaths\n2001,900\n---\nICD-10 Codes: B26 (Mumps)\n"
    assert followed(write(footed)).indicators == ("deaths_from_b26_mumps",)
    rate = read(write("country,1990,1991\nPeru,900,850\n", "deaths per 100000.csv"))
    assert list(rate.frame["cdr"]) == [9, 8.5]
    with pytest.raises(InputError, match="does not say"):
        read(write("country,year,Rate\nPeru,1990,900\n", "deaths.csv"))


@pytest.mark.parametrize(
    ("name", "numbers", "unit", "kept"),
    [
        ("tfr", [0, 1.6, 1.5, 0], {}, [1.6, 1.5]),
        ("e0", [0, 60], {}, [60]),
        ("cbr", [0, 30], {"country": "Peru"}, [30]),
        ("imr", [150, 0, 140, 135, 120], {}, [150, 140, 135, 120]),
        ("births", [310, 0, 0, 295], {}, [310, 295]),
        ("births", [3, 0, 0, 5], {}, [3, 0, 0, 5]),
        ("cbr", [40, 0, 13, 27, 53], {}, [40, 0, 13, 27, 53]),
        ("imr", [2.7, 0, 8.1, 2.6, 5.5], {"country": "Liechtenstein"}, [2.7, 0, 8.1, 2.6, 5.5]),
    ],
)
def test_zeros_are_gaps_unless_the_population_is_small(name, numbers, unit, kept, write):
    frame = series(name, numbers, **unit)
    for source in (frame, write(frame.to_csv(index=False))):
        panel = read(source)
        assert list(panel.frame[name]) == kept
        assert ("kept as true" if 0 in kept else "left out as gaps") in " ".join(panel.notes)


def test_the_user_decides_what_a_zero_is():
    assert list(read(series("births", [3, 0]), missing=0).frame["births"]) == [3]
    assert list(read(series("births", [300, 0]), missing="none").frame["births"]) == [300, 0]


@pytest.mark.parametrize(
    ("name", "right", "factor"),
    [
        ("imr", [151, 90, 21], 1e-3),
        ("u5mr", [251, 190, 21], 100),
        ("tfr", [6.1, 4, 2], 1000),
        ("marital_fertility", [0.8, 0.6, 0.3], 1000),
        ("cdr", [25, 20, 9], 100),
        ("population", [3.93e6, 5.31e6, 7.24e6], 1e-6),
    ],
)
def test_values_in_another_unit_are_refused_with_their_scale(name, right, factor, write):
    path = write(series(name, np.multiply(right, factor)).to_csv(index=False))
    with pytest.raises(InputError, match="scale="):
        read(path)
    assert list(followed(path).frame[name]) == pytest.approx(right)


@pytest.mark.parametrize("column", [{"tfr": 0.0}, {"e0": 400.0}, {"imr": -1.0}])
def test_a_panel_built_by_hand_is_held_to_the_same_ranges(column):
    with pytest.raises(InputError, match=r"PER 1950 has an? (impossible|negative)"):
        Panel(pd.DataFrame({"code": ["PER"], "year": 1950, **column}))


def test_bounds_give_a_standard_error(write):
    rows = "Peru,Lower,83.551,1\nPeru,Median,100,2\nPeru,Upper,116.449,\n"
    panel = read(write(f"country,Bounds (90%),1990,1991\n{rows}", "u5mr.csv"))
    assert list(panel.frame["u5mr"]) == [100, 2]
    np.testing.assert_allclose(panel.frame["u5mr_se"], [10, np.nan], rtol=1e-4)


def test_a_legend_below_the_table(write):
    rows = [["Crude death rate"], ["GEO", 2010, 2011], ["Spain", 8.1, 8], ["Malta", ":", ":"], []]
    rows += [["Flags"], ["b", "break in series"], [":", "not available"]]
    panel = read(write(workbook({"A": rows}), "a.xlsx"))
    assert values(panel, "cdr") == {("ESP", 2010): 8.1, ("ESP", 2011): 8}
    assert "no values: Malta." in " ".join(panel.notes)


def test_a_second_row_of_headings(write):
    months = ",".join(f"2001.{month:02}" for month in range(1, 13))
    text = f"District,{months}\nDistrict{',Total (Person)' * 12}\nEd{',500' * 12}\n"
    assert values(followed(write(text)), "births") == {("Ed", 2001): 6000}
    text = "Parish,Year,Births,,Population\n,,boys,girls,\nEd,1800,21,19,1000\n"
    assert values(read(write(text)), "cbr") == {("Ed", 1800): 40}


def test_regions_and_years_within_labels(write):
    rows = ["2003 DHS,Total,5", "2003 DHS,Region : A,6", "2008-09 DHS,Region : A,4"]
    text = "\nKenya,".join(["Country,Survey,Characteristic,Total fertility rate 15-49", *rows])
    expected = {("KEN", 2003): 5, ("Region : A", 2003): 6, ("Region : A", 2008.5): 4}
    assert values(read(write(text)), "tfr") == expected
    wide = read(write("country,year_1960,year_1961\nChad,45,46\n"), indicator="cbr")
    assert list(wide.frame["year"]) == [1960, 1961]


@pytest.mark.parametrize(
    ("ages", "kept"),
    [
        (["0", "1", "1 - 4", "2"], {0: 0, 1: 1, 2: 3}),
        (
            ["0-4", "0", "1-4", "5-64", "65+", "65-84", "85+", "0-64"],
            {0: 1, 1: 2, 5: 3, 65: 5, 85: 6},
        ),
        (["Under 1", "Under 5", "5-9", "10+", "10-14"], {0: 1, 5: 2, 10: 3}),
        (["0", "1 year", "Open-ended age class"], {0: 0, 1: 1, 2: 2}),
    ],
)
def test_the_finest_age_groups_that_leave_no_hole(ages, kept):
    frame = pd.DataFrame({"country": "Chad", "year": 1990, "age": ages})
    table = read(frame.assign(deaths=range(len(ages)))).tables["deaths_by_age"]
    assert dict(zip(table["age"], table["deaths"], strict=True)) == kept


@pytest.mark.parametrize("suffix", ["dta", "sav", "rda", "rds"])
def test_statistical_packages_files_and_their_labels(suffix, tmp_path):
    path, labels = tmp_path / f"a.{suffix}", {"v1": "Country", "v2": "Year", "v3": "Birth rate"}
    coded = clean_frame().set_axis([*labels, "cdr"], axis="columns")
    if suffix == "dta":
        coded.to_stata(path, version=118, variable_labels=labels)
    elif suffix == "sav":
        pytest.importorskip("pyreadstat").write_sav(coded, path, column_labels=labels)
    else:
        frame = clean_frame().astype({"country": object})
        write = rdata.write_rda if suffix == "rda" else rdata.write_rds
        write(path, {"rates": frame, "n": np.ones(2)} if suffix == "rda" else frame)
    assert_frame_equal(read(path).frame, EXPECTED)


def test_an_r_file_without_a_table_is_named(tmp_path):
    rdata.write_rda(tmp_path / "a.rda", {"cbr": np.ones(3)})
    with pytest.raises(InputError, match=r"a\.rda is an R file.*write\.csv"):
        read(tmp_path / "a.rda")


@pytest.mark.parametrize(
    ("name", "column", "count", "first"),
    [
        ("zero_shown_as_dot.xlsx", "tfr", 35, ["NOR", 1970, 2.6]),
        ("MortalityRateInfants.csv", "imr", 10, ["PER", 1960, 95]),
        ("item_number_as_year.csv", "buried", 8, ["item number as year", 1700, 420]),
        ("gbd_one_cause.csv", "deaths_from_measles", 6, ["PER", 1990, 900]),
        ("imr_per_birth.csv", "imr", 10, ["Northshire", 1871, 151]),
        ("eurostat_flag_legend.xlsx", "cdr", 8, ["BEL", 2010, 9.1]),
        ("u5mr_bounds.csv", "u5mr", 10, ["KEN", 1990.5, 120]),
        ("statcompiler_survey_year.csv", "tfr", 15, ["KEN", 1989, 6.1]),
        ("dhs_api_recall_periods.csv", "tfr", 3, ["KEN", 1993, 5.6]),
        ("gho_sex_codes.csv", "e0", 6, ["PER", 2000, 60]),
        ("kosis_months.csv", "births", 2, ["kosis months", 2001, 60462]),
        ("undata_footnotes_population.csv", "population", 3, ["CHN", 1990, 7_400_000]),
        ("eurostat_open_age_population.csv", "population", 3, ["NLD", 2003, 103_000]),
        ("naissances_no_header.txt", "births", 2, ["naissances no header", 2010, 643_300]),
        ("labelled.dta", "marital_fertility", 5, ["Eastmark", 1870, 0.8]),
        ("labelled.dta", "imr", 5, ["Eastmark", 1870, 190]),
    ],
)
def test_the_reference_inputs_that_went_wrong(name, column, count, first, reference_data):
    panel = followed(reference_data.parent / "inputs" / name)
    rows = panel.tables.get("population_by_age", panel.frame)[["code", "year", column]].dropna()
    assert len(rows) == count
    assert list(rows.iloc[0]) == pytest.approx(first)


def test_the_reference_workspace_is_named_as_an_r_file(reference_data):
    with pytest.raises(InputError, match="is an R file"):
        read(reference_data.parent / "inputs" / "workspace.rda")
