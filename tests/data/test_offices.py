"""Statistics offices' layouts, from invented values: which column is which, and what is noise."""

import csv
import io
import os
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayes_demo.data import read
from bayes_demo.data.readers.labels import read_age
from bayes_demo.data.readers.vocabulary import meaning_of
from bayes_demo.errors import InputError
from bayes_demo.inference.inputs import as_panel
from tests.data.samples import values

PORTAL = (
    "IndicatorId,IndicatorName,Source,SourceYear,LocationId,Location,Iso3,TimeId,Time,VariantId,"
    "Variant,SexId,Sex,AgeId,AgeStart,AgeEnd,Age,EstimateMethodId,EstimateMethod,Value\n"
) + "".join(
    f"{name},WPP,2024,578,Norway,NOR,7,{year},4,Median,3,Both sexes,188,0,-1,Total,2,{how},{v}\n"
    for name, v in (("55,Crude birth rate", 9.5), ("49,Total population by sex", 5500000))
    for year, how in ((2023, "Interpolation"), (2024, "Projection"))
)
WONDER = (
    "Notes,Year,Year Code,State,State Code,Deaths,Population,Crude Rate\n"
    ",2001,2001,Georgia,13,64000,8000000,800.0\n"
    ",2001,2001,Arizona,04,Suppressed,5000000,Unreliable\n"
    ",2002 (provisional and partial),2002,Georgia,13,9000,8000000,112.5\n"
    "Total,2001,2001,,,117000,13000000,900.0\nTotal,,,,,117000,13000000,900.0\n"
    "---\nDataset: Deaths\n"
)

# File name: its text, and each indicator's right values.
FILES = {
    "yearbook.csv": (
        'T02,"Population, surface area"\nRegion/Country/Area,,Year,Series,Value,Footnotes,Source\n'
        '1,"Total, all countries or areas",2005,Population mid-year estimates (millions),'
        '"6,500.5",,UN\n'
        "57,Micronesia,2005,Population mid-year estimates (millions),0.5,1,UN\n"
        "268,Georgia,2005,Population mid-year estimates (millions),4.25,Some words.,UN\n",
        {"population": {("WLD", 2005): 6500.5e6, ("Micronesia (UN)", 2005): 5e5,
                        ("GEO", 2005): 4.25e6}},
    ),
    "area_codes.csv": (
        "Area Code,Area Name,Year,cbr\n2,Africa,2005,37\n8,Albania,2005,14\n578,Norway,2005,12\n",
        {"cbr": {("Africa", 2005): 37, ("ALB", 2005): 14, ("NOR", 2005): 12}},
    ),
    "bare_numbers.csv": (
        "Area,Year,cbr\n1,2005,20\n8,2005,14\n578,2005,12\n",
        {"cbr": {("WLD", 2005): 20, ("ALB", 2005): 14, ("NOR", 2005): 12}},
    ),
    "other_numbers.csv": (
        "Area Code,Area,Year,cbr\n2,Afghanistan,2005,45\n4,Algeria,2005,21\n",
        {"cbr": {("AFG", 2005): 45, ("DZA", 2005): 21}},
    ),
    "wpp_cdr.txt": (
        "country_code,country,1950\n954,Micronesia,14\n583,Micronesia (Fed. States of),18\n",
        {"cdr": {("Micronesia (UN)", 1950): 14, ("FSM", 1950): 18}},
    ),
    "births.txt": (
        "country_code,country,1950\n900,World,90000.5\n578,Norway,62.25\n",
        {"births": {("WLD", 1950): 90_000_500, ("NOR", 1950): 62_250}},
    ),
    "portal.csv": (PORTAL, {"cbr": {("NOR", 2023): 9.5}, "population": {("NOR", 2023): 5.5e6}}),
    "undata_births.csv": (
        "Country or Area,Year,Area,Month,Record Type,Source Year,Value,Value Footnotes\n"
        'Chile,2010,Total,Total,By occurrence,2012,2400,"1,2"\n'
        "Chile,2010,Total,January,By occurrence,2012,190,1\n"
        "Chile,2010,Urban,Total,By occurrence,2012,2000,\n\nfootnoteSeqID,Footnote\n1,Roughly.\n",
        {"births": {("CHL", 2010): 2400}},
    ),
    "oecd.csv": (
        "LOCATION,Country,SEX,Sex,VAR,Variant,TIME,Time,Unit Code,Unit,PowerCode,Value\n"
        "BEL,Belgium,TT,Total,VAR1,Baseline,1960,1960,PER,Persons,thousands,9100.5\n",
        {"population": {("BEL", 1960): 9_100_500}},
    ),
    "explorer.csv": (
        "STRUCTURE,STRUCTURE_ID,REF_AREA,Reference area,MEASURE,Measure,UNIT_MEASURE,"
        "Unit of measure,TIME_PERIOD,Time period,OBS_VALUE,Observation value,"
        "UNIT_MULT,Unit multiplier\n"
        "DATAFLOW,OECD:X,BEL,Belgium,DE,Deaths,PS,Persons,1990,,104.5,,3,Thousands\n"
        "DATAFLOW,OECD:X,BEL,Belgium,DE,Deaths,R,Per 100 000 inhabitants,1990,,1050,,0,Units\n",
        {"deaths": {("BEL", 1990): 104_500}, "cdr": {("BEL", 1990): 10.5}},
    ),
    "totbirthsRR.txt": (
        "Total live births\nLast modified: 02/03/2023\nCode,Year,Total\n"
        "DEUTNP,1995,760000\nGBR_NP,1995,730000\nGBR_SCO,1995,60000\n",
        {"births": {("DEU", 1995): 760_000, ("GBR", 1995): 730_000, ("Scotland", 1995): 60_000}},
    ),
    "wonder.txt": (
        WONDER,
        {
            "cdr": {("Georgia", 2001): 8, ("Total", 2001): 9},
            "deaths": {("Georgia", 2001): 64_000, ("Total", 2001): 117_000},
            "population": {("Georgia", 2001): 8e6, ("Arizona", 2001): 5e6, ("Total", 2001): 13e6},
            "crude_rate": {("Georgia", 2001): 800, ("Total", 2001): 900},
        },
    ),
    "pxweb.csv": (
        "region,2019 Födda,2019 Döda\n00 Sverige,1145,887\n0114 Upplands Väsby,55,..\n",
        {"births": {("SWE", 2019): 1145, ("0114 Upplands Väsby", 2019): 55},
         "deaths": {("SWE", 2019): 887}},
    ),
    "nacimientos.csv": (
        "Provincia,Nacionalidad,2021\nTotal,Ambas nacionalidades,9000\nTotal,Española,8000\n"
        "18 Granada,Ambas nacionalidades,700\n18 Granada,Española,600\n",
        {"births": {("Total", 2021): 9000, ("18 Granada", 2021): 700}},
    ),
    "nations.csv": (
        "Year,Crude birth rate: United Kingdom,Crude birth rate: Great Britain,"
        "Crude birth rate: England and Wales,Crude birth rate: Wales\n2011,12.8,12.7,12.9,11.6\n",
        {"cbr": {("GBR", 2011): 12.8, ("Great Britain", 2011): 12.7,
                 ("England and Wales", 2011): 12.9, ("Wales", 2011): 11.6}},
    ),
    "cited.csv": (
        "Entity,Year,Crude Birth Rate (OWID based on Smith and Lee (1981)),Death rate [Lee 1990]\n"
        "England,1600,33,24\n",
        {"cbr": {("England", 1600): 33}, "cdr": {("England", 1600): 24}},
    ),
    "Norway.csv": (
        ",Population (x 1000)[1],Birth rate[a],Notes,Flag,row_id\n1900[b],2230,29.7[114],1,2,1\n"
        " 1901 (p),2255¹,29.6 [note 3],see 1,,2\n1902*,2275 1),28.9\u200b†,,x,3\n",
        {
            "cbr": {("NOR", 1900): 29.7, ("NOR", 1901): 29.6, ("NOR", 1902): 28.9},
            "population": {("NOR", 1900): 2230e3, ("NOR", 1901): 2255e3, ("NOR", 1902): 2275e3},
        },
    ),
    "burials.csv": (
        "parish,year,deaths\nEd,1800,30\nEd,1801,31\n,,61\n",
        {"deaths": {("Ed", 1800): 30, ("Ed", 1801): 31}},
    ),
    "coded.csv": (
        "Region - region,Tid - year,ContentsCode - contents,TAB1\n"
        "00 - Sweden,2020 - 2020,B1 - Live births,990\n"
        "03 - Uppsala,2020 - 2020,B1 - Live births,40\n",
        {"births": {("SWE", 2020): 990, ("03 Uppsala", 2020): 40}},
    ),
    "double.csv": (
        "Region,region,men Births 2020,women Births 2020\n0114,Väsby,30,29\n0115,Täby,20,19\n",
        {"men_births": {("Väsby", 2020): 30, ("Täby", 2020): 20},
         "women_births": {("Väsby", 2020): 29, ("Täby", 2020): 19},
         "births": {("Väsby", 2020): 59, ("Täby", 2020): 39}},
    ),
    "pivot.csv": (
        "Country,Year,Births\nChad,1900,30\nChad Total,,30\nMali,1900,10\nMali Total,,10\n"
        "Grand Total,,40\n",
        {"births": {("TCD", 1900): 30, ("MLI", 1900): 10}},
    ),
    "birth_rates.csv": (
        "year,FI,NO\n1900,32,29\n", {"cbr": {("FIN", 1900): 32, ("NOR", 1900): 29}},
    ),
    "Wales.csv": (
        'Year,Total Fertility Rate (TFR)1,"Crude Birth Rate (CBR): all births per 1,000 '
        'population of all ages"\n2010,1.9,11.5\n',
        {"cbr": {("Wales", 2010): 11.5}, "tfr": {("Wales", 2010): 1.9}},
    ),
    "genesis.csv": (
        "Gestorbene: Deutschland,,\n,männlich,weiblich\n1950,400,380\n1951,410,385\n____\n"
        "Stand: 01.01.2024\n",
        {"deaths_male": {("DEU", 1950): 400, ("DEU", 1951): 410},
         "deaths_female": {("DEU", 1950): 380, ("DEU", 1951): 385},
         "deaths": {("DEU", 1950): 780, ("DEU", 1951): 795}},
    ),
    "defunciones.csv": (
        "Kod,Provincias,Periodo,Defunciones\n3,Soria,2021,950\n4,Lugo,2021,5.120\n",
        {"deaths": {("Soria", 2021): 950, ("Lugo", 2021): 5120}},
    ),
    "France.csv": (
        "Année,Espérance de vie à la naissance,Mortalité infantile (pour 1 000 enfants nés vivants)"
        "\n1950,66.5 [66.1-66.9],52\n",
        {
            "e0": {("FRA", 1950): 66.5},
            "imr": {("FRA", 1950): 52},
            "mortalite_infantile_pour_1_000_enfants_nes_vivants": {("FRA", 1950): 52},
        },
    ),
    "infant_mortality.csv": ("country,1950\nChad,190\n", {"imr": {("TCD", 1950): 190}}),
    "InfantMortality2010.csv": (
        "country,Year,Mortality\nChad,1950,90\n", {"imr": {("TCD", 1950): 90}},
    ),
    "chart.csv": (
        "Entity,Code,Year,Under-five mortality rate\nChad,TCD,1990,21.5\n",
        {"u5mr": {("TCD", 1990): 215}, "under_five_mortality_rate": {("TCD", 1990): 21.5}},
    ),
    "owid.csv": (
        "Entity,Code,Year,Death rate\nNorway,NOR,2023,8\nNorway,NOR,2024,8.1\n",
        {"cdr": {("NOR", 2023): 8}},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_an_offices_file_gives_its_values_however_it_is_saved(name, write):
    text, expected = FILES[name]
    panel = read(write(text, name))
    assert {indicator: values(panel, indicator) for indicator in panel.indicators} == expected

    resaved = io.StringIO()
    delimiter = ";\t"[len(name) % 2]
    csv.writer(resaved, delimiter=delimiter).writerows(csv.reader(io.StringIO(text)))
    assert_frame_equal(read(write(resaved.getvalue().encode("utf-16"), name)).frame, panel.frame)


@pytest.mark.parametrize(
    ("heading", "both", "male", "female"),
    [
        ("kön", "båda könen", "pojkar", "flickor"),
        ("Merkmal", "Insgesamt", "männlich", "weiblich"),
        ("", None, "H", "M"),
    ],
)
def test_sexes_are_not_places(heading, both, male, female, write):
    rows = [f"1800,{sex},{n}" for sex, n in ((both, 590), (male, 300), (female, 290)) if sex]
    panel = read(write("\n".join([f"år,{heading},births", *rows]), "Lund.csv"))
    assert values(panel, "births") == {("Lund", 1800): 590}
    assert values(panel, "births_female") == {("Lund", 1800): 290}


def test_the_column_of_units_is_named_and_doubt_is_refused(write):
    notes = read(write("year,Ort,cbr\n1800,Ed,30\n1800,Berg,40\n")).notes
    assert "table.csv: took the column 'Ort' for the unit." in notes
    crossed = "".join(f"1800,{a},{b},30\n" for a in ("Ed", "Berg") for b in ("north", "south"))
    for text, message in {
        f"year,Ort,Sida,cbr\n{crossed}": "which of 'Ort' and 'Sida'",
        "year,kind,cbr\n1800,urban,30\n1800,rural,40\n": "differ in 'kind'",
        "year,cause,deaths\n1800,Smallpox,30\n1800,Typhus,40\n": "differ in 'cause'",
        "year,Sex Code,deaths\n1800,1,30\n1800,2,40\n": "differ in 'Sex Code'",
    }.items():
        with pytest.raises(InputError, match=message):
            read(write(text))


@pytest.mark.parametrize(
    ("heading", "labels", "countries"),
    [
        ("region", ["Skåne", "Sweden", "Halland", "Gotland"], ["SWE"]),
        ("Bundesland", ["Bayern", "Hessen", "Deutschland"], ["DEU"]),
        ("code", ["SE", "SE11", "SE12", "SE21"], ["SWE"]),
        ("municipio", ["Neiva", "Colombia", "Pitalito"], []),
        ("parish", ["March", "May"], []),
        ("town", ["Peru", "Bangor", "Lewiston"], []),
    ],
)
def test_a_country_beside_its_parts(heading, labels, countries):
    units = read(pd.DataFrame({heading: labels, "year": 1900, "cbr": 30.0})).units
    assert len(units) == len(labels)
    assert list(units.index[units["kind"] == "country"]) == countries


EUROSTAT_FORMS = {
    "codes": ("{0}", "{0}"),
    "labels": ("{0}", "{1}"),
    "both in one": ("{0}: {1}", "{0}: {1}"),
    "side by side": ("{0},{1}", "{0},{1}"),
}


@pytest.mark.parametrize(("heading", "cell"), EUROSTAT_FORMS.values(), ids=EUROSTAT_FORMS)
def test_eurostat_means_the_same_by_codes_and_labels(heading, cell, write):
    beside = "," if "," in cell else ""
    headings = [("indic_de", "Indicator"), ("geo", "Geopolitical entity (reporting)"),
                ("TIME_PERIOD", "Time"), ("OBS_VALUE", "Observation value")]  # fmt: skip
    lines = ["STRUCTURE,STRUCTURE_ID," + ",".join(heading.format(*h) for h in headings)]
    for indicator, place, value in [
        (("GBIRTHRT", "Crude birth rate"), ("DE", "Germany"), 10.5),
        (("GBIRTHRT", "Crude birth rate"), ("DE_TOT", "Germany including former GDR"), 11.5),
        (("AVG", "Average population - total"), ("XK", "Kosovo*"), 1500000),
    ]:
        keys = f"{cell.format(*indicator)},{cell.format(*place)}"
        lines.append(f"dataflow,ESTAT:DEMO_GIND(1.0),{keys},1975{beside},{value}{beside}")
    panel = read(write("\n".join(lines)))
    assert values(panel, "cbr") == {("DEU", 1975): 11.5, ("Germany (West until 1990)", 1975): 10.5}
    assert values(panel, "population") == {("XKX", 1975): 1_500_000}


def test_sexes_and_ages_under_blank_headings(write):
    table = (
        'Deaths,,,\n,,1990,1991\nMale,Less than 1 year,90,93\n" ",1 year,9,6\n'
        '" ",All ages,900,910\n'
        'Female,Less than 1 year,80,83\n" ",1 year,6,5\n" ",All ages,800,810\n'
    )
    panel = read(write(table, "Lund.csv"), indicator="deaths")
    deaths = panel.tables["deaths_by_age"].query("year == 1991").set_index(["sex", "age"])["deaths"]
    assert deaths.to_dict() == {
        ("female", 0): 83,
        ("female", 1): 5,
        ("male", 0): 93,
        ("male", 1): 6,
    }
    assert values(panel, "deaths") == {("Lund", 1990): 1700, ("Lund", 1991): 1720}


def test_ages_in_words():
    ages = {
        0: ["On 1st year", "Under one year", "< 1 year", "Y_LT1", "Menos de 1 año", "0 år"],
        1: ["1 bis unter 5 Jahre", "De 1 a 4 años", "Y1-4", "one year", "2nd year"],
        12: ["12-"],
        85: ["85 years and over", "85 ans ou plus", "Y_GE85", "Eighty-five and over", "85+[a]"],
    }
    assert {age: {read_age(text) for text in texts} for age, texts in ages.items()} == {
        age: {age} for age in ages
    }
    assert pd.isna([read_age(t) for t in ("5-Sep", "0-27 days", "1950", "2.5", "Ward 5")]).all()


@pytest.mark.parametrize(
    "heading",
    ["Deaths (Cancer)", "Deaths (COVID-19)", "Birth rate (urban)", "Births (F)", "tfr_se",
     "Death rate (infant, UN 2019)", "Population (aged 65+)", "Deaths (from malaria)"],
)  # fmt: skip
def test_brackets_that_change_the_meaning_are_not_decoration(heading):
    assert not meaning_of(heading).known


def test_surveys_keep_their_dates_errors_and_sources(write):
    rows = "".join(f"TCD,{1970 + i / 2},6.{i},0.2,survey {i % 2},100\n" for i in range(6))
    panel = read(write(f"iso3,year,tfr,tfr_se,tfr_source,imr\n{rows}"))
    assert panel.indicators == ("tfr", "tfr_se", "imr")
    assert list(panel.frame["tfr_source"]) == ["survey 0", "survey 1"] * 3


def test_a_file_that_yields_nothing_is_an_error(write):
    with pytest.raises(InputError, match="no column of numbers"):
        read(write("country,year,comment,flag\nChad,1950,words,1\n"))
    with pytest.raises(InputError, match="yields no values"):
        read(write("country,year,cbr\nChad,1950,: c\n"))
    panel = read(write("country,year,wage\nChad,1950,3\n", "folder/a.csv").parent, needs=["cbr"])
    with pytest.raises(InputError, match="lack cbr, needed for this model; they hold wage"):
        panel.require("cbr")


@pytest.mark.parametrize(
    ("name", "kinds", "last"),
    [
        ("un_yearbook_area_code.csv", {"AFG": "country", "SWE": "country", "WLD": "aggregate"},
         {"population": 6900.1e6}),
        ("scb_sex.csv", {"scb sex": "other"}, {"births": 64_000}),
        ("eurostat_2_0_both.csv", {"DEU": "country", "EA20": "aggregate"}, {"cbr": 18.1}),
        ("ons_rates.csv", {"GBR": "country", "Wales": "other"}, {"cbr": 9.3}),
        ("hfd_totbirthsRR.txt", {"DEU": "country", "GBR": "country"}, {"births": 129_000}),
        ("unpopulation_dataportal_20250101.csv", {}, {"year": 2023, "population": 10.4e6}),
        ("owid_source_in_heading.csv", {}, {"cbr": 37.1, "cdr": 31.1}),
        ("wpp_r_cbr.txt", {"FSM": "country", "Micronesia (UN)": "aggregate"}, {"cbr": 36.3}),
        ("ine_provincia_births.csv", {"02 Albacete": "other", "Total": "aggregate"},
         {"births": 16_000}),
        ("nz_infoshare.csv", {}, {"age": 1, "deaths": 9}),
        ("iceland_ages.csv", {}, {"age": 2, "deaths": 1}),
        ("oecd_baseline.csv", {"NLD": "country"}, {"year": 1952, "population": 10_100_500}),
        ("wonder_year.txt", {}, {"year": 2001, "cdr": 8.4946}),
        ("wikipedia_value_mark.csv", {"SWE": "country"}, {"cbr": 26.5}),
    ],
)  # fmt: skip
def test_the_reference_inputs(name, kinds, last):
    path = Path(os.environ.get("BAYES_DEMO_REFERENCE_DATA", "absent/data")).parent / "inputs" / name
    if not path.is_file():
        pytest.skip("needs the folder inputs beside BAYES_DEMO_REFERENCE_DATA")
    panel = read(path)
    assert panel.units["kind"][list(kinds)].to_dict() == kinds
    row = panel.tables.get("deaths_by_age", panel.frame).iloc[-1]
    assert row[list(last)].to_dict() == pytest.approx(last, rel=1e-5)


def test_a_footer_is_not_a_list_of_empty_units(write):
    panel = read(write("region,1990,1991\nOtago,900,910\nNelson,,\nSymbols:,,\nP provisional,,\n"),
                 indicator="births")  # fmt: skip
    assert "table.csv: skipped 1 unit with no values: Nelson." in panel.notes


def test_a_vague_heading_is_named_and_a_declared_one_is_not_read_twice(write):
    notes = read(write("country,year,Mortality\nChad,1950,28\n")).notes
    assert "took 'Mortality' for cdr" in " ".join(notes)
    path = write("country,year,cbr\nChad,1950,28\n")
    assert read(path, indicator="cbr=cdr", needs=["cbr", "cdr"]).indicators == ("cdr",)


def test_empty_units_and_unused_columns_are_named(write):
    path = write(
        "country,year,cbr,births,deaths,population,wage,observer\n"
        "Chad,1950,45,450,250,10000,3,A. N.\nMali,1950,..,,,,,\nPeru,1950,: c,,,,,\n"
    )
    for data in (path, read(path)):
        notes = " ".join(as_panel(data, ("cbr", "cdr")).notes)
        assert "skipped 1 unit with no values: Mali." in notes
        assert "no values in the columns that were read: Peru." in notes
        assert "unused columns: observer." in notes
        assert "unless an option names them: births and wage." in notes
    assert "observer and wage" in " ".join(read(path.parent, needs=["cbr", "cdr"]).notes)
