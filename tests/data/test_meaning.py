"""What labels and values are taken to mean, and which are refused."""

import datetime

import pandas as pd
import pytest

from bayes_demo.data import read
from bayes_demo.data.countries import country_table, find_country
from bayes_demo.data.readers.vocabulary import meaning_of
from bayes_demo.errors import InputError
from tests.data.samples import CLEAN, clean_frame, values


def units(heading, *labels):
    panel = read(pd.DataFrame({heading: labels, "year": 1900, "cbr": 30.0}))
    return panel.units["kind"].to_dict()


NAMES = {
    "NAM": ["NA", "516"],
    "COD": ["Congo, Dem. Rep.", "Zaire", "Congo (Kinshasa)", "DR Congo"],
    "COG": ["Congo", "Congo, Rep.", "Republic of the Congo", "Congo-Brazzaville"],
    "KOR": ["Korea, Rep.", "South Korea", "Republic of Korea"],
    "PRK": ["Korea, Dem. People\u2019s Rep.", "North Korea", "Dem. People's Republic of Korea"],
    "NER": ["Niger"],
    "NGA": ["NIGERIA"],
    "GIN": ["Guinea"],
    "GNB": ["Guinea Bissau"],
    "LKA": ["Ceylon", "lka", "144.0"],
    "SWE": ["Suède", "Schweden"],
    "SUN": ["USSR"],
}


@pytest.mark.parametrize(("code", "names"), NAMES.items())
def test_names_and_codes(code, names):
    assert {find_country(name).code for name in names} == {code}


def test_every_country_is_found_by_the_name_that_we_print():
    names = country_table()["name"]
    assert [find_country(name).code for name in names] == list(names.index)


def test_a_near_miss_is_not_a_country():
    assert units("country", "Nigeria", "Nigeri") == {"NGA": "country", "Nigeri": "other"}


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("state", ["Georgia"]),
        ("country", ["Georgia", "Alabama"]),
        ("name", ["Georgia", "Alabama", "Texas"]),
        ("country", ["GA", "AL", "TX", "NY"]),
        ("province", ["Luxembourg", "Namur"]),
        ("parish", ["4", "8", "12"]),
        ("unit", ["4", "8", "12"]),
        ("parish_id", [4, 8, 12]),
        ("region", ["Caribbean Coast", "Andes", "Amazon"]),
        ("country", ["<script>", "=1+1", "Åre"]),
    ],
)
def test_other_units_keep_their_own_labels(heading, labels):
    assert units(heading, *labels) == dict.fromkeys(map(str, labels), "other")


def test_georgia_among_countries_is_the_country():
    assert set(units("country", "Georgia")) == {"GEO"}
    assert set(units("country", "UK", "England", "Niger")) == {"GBR", "England", "NER"}
    assert set(units("code", 268, 51)) == {"GEO", "ARM"}
    assert set(units("name", "Georgia", "Armenia", "Azerbaijan")) == {"GEO", "ARM", "AZE"}


def test_provinces_beside_a_country_column():
    places = {"country": ["USA", "India", "Pakistan", "USA"], "year": 1900, "cbr": 30.0}
    panel = read(pd.DataFrame(places | {"province": ["Georgia", "Punjab", "Punjab", ""]}))
    assert list(panel.units.index) == ["Georgia", "Punjab (India)", "Punjab (Pakistan)", "USA"]
    assert pd.isna(panel.units.loc["Georgia", "latitude"])
    assert list(panel.select("georgia").units.index) == ["Georgia"]
    continents = pd.DataFrame(places | {"region": ["America", "Asia", "Asia", "America"]})
    assert list(read(continents).units.index) == ["IND", "PAK", "USA"]


def test_own_codes_that_happen_to_be_a_countrys_stay_apart():
    provinces = {"code": ["MAR", "LAZ"], "name": ["Marche", "Lazio"], "year": 1900, "cbr": 30.0}
    morocco = {"iso3": ["MAR"], "year": 1900, "cbr": 45.0}
    panel = read(pd.DataFrame(provinces), pd.DataFrame(morocco))
    assert values(panel.select("Morocco"), "cbr") == {("MAR", 1900): 45}
    assert list(panel.select("Marche").frame["cbr"]) == [30]


def test_aggregates():
    groups = ["Low income", "Sub-Saharan Africa", "Latin America & Caribbean", "EU27", "Total"]
    found = units("country", "South Africa", "Central African Republic", "World", *groups)
    assert found == {"ZAF": "country", "CAF": "country"} | dict.fromkeys(
        ["WLD", *groups], "aggregate"
    )


@pytest.mark.parametrize(
    "heading",
    ["Neonatal mortality rate", "Adolescent birth rate", "cbr_low", "Population growth (%)",
     "GDP per capita growth", "Death rate, female", "Population density"],
)  # fmt: skip
def test_related_measures_are_not_taken_for_ours(heading):
    assert not meaning_of(heading).known


def test_projections_are_not_observations():
    next_year = datetime.date.today().year + 1
    frame = {"country": "Chad", "year": [2000, 2001, next_year], "cbr": [50, 49, 40]}
    assert list(read(pd.DataFrame(frame)).frame["year"]) == [2000, 2001]
    flagged = read(pd.DataFrame(frame | {"projection": [False, True, True]}))
    assert list(flagged.frame["year"]) == [2000]
    assert list(flagged.tables["projections"]["cbr"]) == [49, 40]


def test_conflicting_duplicates(write):
    message = r"table.csv, row 8: Namibia 1950 appears twice \(cbr 43.1 and 33\). Keep one"
    with pytest.raises(InputError, match=message):
        read(write(f"{CLEAN}NAM,1950,33,\n"))


def test_rows_that_complement_each_other_are_joined(write):
    assert values(read(write(f"{CLEAN}CIV,1960,,25\n")), "cdr")["CIV", 1960] == 25


@pytest.mark.parametrize("rate", ["cbr", "cdr"])
@pytest.mark.parametrize(
    ("factor", "message"),
    [(-1, "negative"), (1e-3, "per person.*1,000"), (0.1, "per cent.*by 10"), (100, "counts")],
)
def test_rates_in_the_wrong_unit(rate, factor, message):
    frame = clean_frame()
    frame[rate] *= factor
    with pytest.raises(InputError, match=f"row 1: Côte d'Ivoire 1950 has {rate} .*{message}"):
        read(frame)


def test_one_country_in_the_wrong_unit(write):
    with pytest.raises(InputError, match=r"row 8: Chad 1950 has cbr 0.045.*per person"):
        read(write(f"{CLEAN}Chad,1950,0.045,\n"))


def test_a_heading_that_states_the_unit_is_believed(write):
    panel = read(write("country,year,Birth rate (%),deaths per 1000\nQatar,2010,1.25,1.1\n"))
    assert panel.frame[["cbr", "cdr"]].to_numpy().tolist() == [[12.5, 1.1]]
    assert any("converted" in note for note in panel.notes)


def test_counts_become_rates_between_censuses(write):
    rows = ["1800,40,30,1", "1805,60,45,", "1810,120,100,4", "1811,120,100,"]
    table = "parish,year,Births,Deaths,Population (thousands)\n" + "\n".join(
        f"Ed,{r}" for r in rows
    )
    panel = read(write(table))
    assert list(values(panel, "cbr").values()) == pytest.approx([40, 30, 30])
    assert list(values(panel, "cdr").values()) == pytest.approx([30, 22.5, 25])
    assert any("interpolated for 1 value; 1 count had no" in note for note in panel.notes)
    with pytest.raises(InputError, match="in thousands"):
        read(write(table.replace(" (thousands)", "")))


def test_counts_by_sex_are_added_up(write):
    table = "country,year,sex,births,pop\nChad,1950,F,20,500\nChad,1950,M,22,500\n"
    assert values(read(write(table)), "cbr") == {("TCD", 1950): 42}


def test_trouble_in_an_unneeded_column_is_a_note(write):
    path = write("country,year,cbr,population\nChad,1950,45,-5\n")
    assert any("negative" in note for note in read(path, needs=["cbr"]).notes)
    with pytest.raises(InputError, match="negative"):
        read(path)


WIDE = "country,1950,1960\nChad,45.5,46\n"


def test_a_file_that_does_not_say_what_it_holds(write):
    first, second = write(WIDE, "births.csv"), write(WIDE.replace("4", "2"), "other.csv")
    with pytest.raises(InputError, match=r'births.csv does not say(.|\n)*indicator="cbr"\)$'):
        read(first)
    with pytest.raises(InputError, match=r"other.csv does not say"):
        read(first, second, indicator="cbr")
    for option in (["cbr", "cdr"], [f"{second}=cdr", "CBR"], {"births": "cbr", "o*": "cdr"}):
        row = read(first, second, indicator=option).frame.iloc[0]
        assert (row["cbr"], row["cdr"]) == (45.5, 25.5)


def test_naming_a_column(write):
    path = write("country,year,nativitet,dodlighet\nChad,1950,45,25\n")
    with pytest.raises(InputError, match="--indicator COLUMN=cbr"):
        read(path).require("cbr")
    assert read(path, indicator=["nativitet=cbr", "dodlighet=cdr"]).indicators == ("cbr", "cdr")
    for option, message in {
        "nativitt=cbr": "no file, sheet or column",
        "cbr": "fits no file",
    }.items():
        with pytest.raises(InputError, match=message):
            read(path, indicator=option)


def test_counts_from_files_named_for_them(write):
    births = write("country,1950,1960\nChad,4500,4600\n", "births.csv")
    people = write("Population in thousands\ncountry,1950,1960\nChad,100,115\n", "people.csv")
    assert list(read(births, people).frame["cbr"]) == [45, 40]
