"""Standard errors, several sources in a year, and the traits of units."""

import os
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayes_demo.data import read
from bayes_demo.data.readers.vocabulary import meaning_of
from bayes_demo.errors import InputError

SURVEYS = """iso3,year,tfr,se,method,source
TCD,1990.5,7,0.3,Direct,DHS
TCD,1990.5,6,0.4,Indirect,DHS
TCD,1995.25,6.4,,Direct,Census
MLI,1990,7.1,0.1,Direct,DHS
"""
PROVINCES = """province,nation,year,Ig,Language,Literacy,weather
Limburg,Belgium,1880,0.8,Dutch,61,wet
Limburg,Belgium,1890,0.7,,61,dry
Limburg,Netherlands,1880,0.9,Dutch,70,wet
Luxembourg,Belgium,1880,0.75,French,80,wet
"""


def test_every_value_of_a_year_is_an_observation(write):
    panel = read(write(SURVEYS), needs=["tfr"])
    assert panel.tables["observations"].fillna(-1).to_numpy().tolist() == [
        ["MLI", 1990, "tfr", 7.1, "DHS, Direct", 0.1],
        ["TCD", 1990.5, "tfr", 7, "DHS, Direct", 0.3],
        ["TCD", 1990.5, "tfr", 6, "DHS, Indirect", 0.4],
        ["TCD", 1995.25, "tfr", 6.4, "Census, Direct", -1],
    ]
    assert list(panel.frame["tfr"]) == [7.1, 6.5, 6.4]
    assert panel.frame["tfr_se"][1] == pytest.approx(0.25)
    assert "3 kinds of source by 'source' and 'method'" in " ".join(panel.notes)
    assert "nused" not in " ".join(panel.notes)
    assert list(panel.select("Chad", until=1992).tables["observations"]["value"]) == [7, 6]
    again = read(pd.read_csv(StringIO(SURVEYS)))
    assert_frame_equal(again.tables["observations"], panel.tables["observations"])


def test_decimal_years_are_months_only_within_one_source():
    frame = pd.DataFrame({"iso3": "TCD", "year": [2000 + i / 12 for i in range(24)], "tfr": 6.0})
    assert len(read(frame.assign(source=["old"] * 12 + ["new"] * 12)).frame) == 2
    assert len(read(frame.assign(source=["DHS", "MICS"] * 12)).frame) == 24


def test_observations_follow_the_file_that_wins(write):
    other = write("iso3,year,tfr\nMLI,1990,5\nNER,1990,8\n", "other.csv")
    merged = read(other, read(write(SURVEYS)))
    rows = merged.tables["observations"]
    assert list(rows["value"]) == [5, 8, 7, 6, 6.4]
    assert list(rows["source"][:3]) == ["other.csv", "other.csv", "DHS, Direct"]
    assert merged.frame.set_index("code")["tfr_se"][["MLI", "NER"]].isna().all()


@pytest.mark.parametrize(
    "text",
    [
        "iso3,year,tfr\nTCD,1990,7\nTCD,1990,6\n",
        "iso3,year,tfr,source\nTCD,1990,7,UN\nTCD,1990,6,UN\n",
        "iso3,year,tfr,source,home\nTCD,1990,7,DHS,rural\nTCD,1990,6,DHS,urban\nTCD,1991,6,VR,urban\n",
    ],
)
def test_repeats_that_sources_do_not_explain_are_refused(write, text):
    with pytest.raises(InputError, match="Chad 1990 appears twice"):
        read(write(text))


@pytest.mark.parametrize("heading", ["cbr_se", "CBR stderr", "Standard error", "SE (birth rate)"])
def test_standard_errors_are_scaled_with_their_indicator(write, heading):
    path = write(f"country,year,Births per 100 people,{heading}\nChad,1990,4.5,0.2\n")
    panel = read(path.parent, needs=["cbr"])
    assert panel.frame.iloc[0].to_dict() == {"code": "TCD", "year": 1990, "cbr": 45, "cbr_se": 2}


def test_labels_that_stay_with_a_unit_are_its_attributes(write):
    path = write(PROVINCES)
    panel = read(path.parent, needs=["marital_fertility", "LANGUAGE", "Literacy", "absent"])
    assert panel.indicators == ("marital_fertility", "literacy")
    assert panel.tables["attributes"].to_dict("list") == {
        "code": ["Limburg (Belgium)", "Limburg (Netherlands)", "Luxembourg"],
        "nation": ["Belgium", "Netherlands", "Belgium"],
        "language": ["Dutch", "Dutch", "French"],
    }
    assert "table.csv: unused columns: weather." in panel.notes
    assert "attributes" in read(path, needs=["attributes"]).tables
    assert not read(path, needs=["marital_fertility"]).tables
    assert "ig" in read(path, needs=["Ig"]).indicators


@pytest.mark.parametrize(
    ("heading", "name", "scale"),
    [
        ("Mortality rate, infant (per 1,000 live births)", "imr", 1),
        ("Infant Mortality Rate (infant deaths per 1,000 live births)", "imr", 1),
        ("Infant deaths per 100 live births", "imr", 10),
        ("Taux de mortalité infantile", "imr", 1),
        ("Under-Five Mortality (deaths under age 5 per 1,000 live births)", "u5mr", 1),
        ("Mortality rate, under-5 (per 1,000 live births)", "u5mr", 1),
        ("Index of marital fertility (Ig)", "marital_fertility", 1),
        ("Infant deaths", "infant_deaths", 1),
        ("Deaths per 1000 births", "deaths_per_1000_births", 1),
        ("nonmarital_fertility", "nonmarital_fertility", 1),
    ],
)
def test_headings_of_other_indicators(heading, name, scale):
    assert (meaning_of(heading).name, meaning_of(heading).scale) == (name, scale)


def test_counts_stay_beside_their_rates_and_stand_alone(write):
    births = write("year,births\n1700,0\n1701,6\n", "in/Lund.csv")
    assert list(read(births.parent, needs=["cbr"]).frame["births"]) == [0, 6]
    write("parish,year,population\nLund,1700,150\nLund,1701,150\n", "in/people.csv")
    frame = read(births.parent, needs=["cbr"]).frame
    assert frame[["cbr", "births"]].to_numpy().tolist() == [[0, 0], [40, 6]]


def test_the_reference_series_read_as_they_are():
    folder = Path(os.environ.get("BAYES_DEMO_REFERENCE_DATA", "absent")) / "series"
    if not folder.is_dir():
        pytest.skip("needs BAYES_DEMO_REFERENCE_DATA")
    given = pd.read_csv(folder / "tfr_observations.csv")
    rows = read(folder / "tfr_observations.csv").tables["observations"]
    assert sorted(zip(rows["year"], rows["value"], strict=True)) == sorted(
        zip(given["year"], given["tfr"], strict=True)
    )
    panel = read(folder / "princeton_indices.csv", needs=["marital_fertility", "nation"])
    assert (panel.frame.groupby("code")["marital_fertility"].count() >= 5).sum() == 939
    assert panel.tables["attributes"]["nation"].count() == len(panel.units) == 1960


def test_a_column_with_a_standard_name_is_still_there_under_its_heading():
    frame = pd.DataFrame({"country": "Chad", "year": [1950, 1951], "infant_mortality": [190, 180]})
    assert read(frame).frame[["imr", "infant_mortality"]].to_numpy().tolist() == [
        [190] * 2,
        [180] * 2,
    ]
    assert read(frame, needs=["imr"]).indicators == ("imr",)
