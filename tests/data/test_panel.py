import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bayes_demo.data import Panel, bundled, published_dates, read
from bayes_demo.data.outlines import country_outlines
from bayes_demo.data.reconstructed import observed_only
from bayes_demo.errors import InputError
from tests.data.samples import EXPECTED, values


def test_the_data_layer_does_not_load_the_modelling_libraries():
    script = "import sys, bayes_demo.data; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "pandas" in loaded.split()
    assert not {"pymc", "arviz", "matplotlib", "pooch"} & set(loaded.split())


def test_a_panel_cannot_be_changed():
    source = EXPECTED.copy()
    panel = Panel(source, tables={"attributes": pd.DataFrame({"code": ["NAM"], "area": [1.0]})})
    for table in (source, panel.frame, panel.units, panel.tables["attributes"]):
        table.iloc[0, 0] = "changed"
    assert (panel.frame.iloc[0, 0], panel.units.iloc[0, 0]) == ("CIV", "Côte d'Ivoire")
    assert panel.tables["attributes"].iloc[0, 0] == "NAM"
    with pytest.raises(AttributeError):
        panel.frame = source
    with pytest.raises(TypeError):
        panel.tables["pairs"] = source


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"year": 1950}, "CIV 1950 appears twice"),
        ({"cbr": -1}, "negative cbr"),
        ({"cdr": np.inf}, "infinite cdr"),
        ({"year": np.nan}, "no year"),
        ({"cbr": "high"}, "numbers only"),
    ],
)
def test_a_panel_is_validated(change, message):
    with pytest.raises(InputError, match=message):
        Panel(EXPECTED.assign(**change))


@pytest.mark.parametrize(
    "countries",
    ["Korea, Rep.,chad, Congo, Dem. Rep.", ["Korea, Rep.", "TD", "Zaire"], ("KOR,TCD", 180)],
)
def test_selecting_by_names_with_commas(countries):
    assert list(bundled().select(countries).units.index) == ["COD", "KOR", "TCD"]


def test_aggregates_are_left_out_unless_asked_for():
    everyone = bundled().select()
    assert "WLD" not in everyone.units.index
    assert "Left out 1 aggregate (World)" in everyone.notes[-1]
    world = bundled().select("world", until=1960)
    assert (set(world.frame["code"]), world.frame["year"].max()) == ({"WLD"}, 1960)
    assert world.credits == bundled().credits
    assert "pairs" in world.tables


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"countries": "Chad,Swedn"}, r"'Swedn'. Did you mean Sweden\?"),
        ({"countries": "USSR"}, "no data for Soviet Union"),
        ({"countries": []}, "No country was named"),
        ({"until": 1400}, "they begin in 1500"),
    ],
)
def test_a_bad_selection(options, message):
    with pytest.raises(InputError, match=message):
        bundled().select(**options)


def test_require_says_how_to_supply_what_is_missing():
    bundled().require("cbr", "pairs")
    with pytest.raises(InputError, match=r"lack gdp_per_head, needed for contagion.*download"):
        Panel(EXPECTED).require("cbr", "gdp_per_head", purpose="contagion")


def test_labels_stay_text_in_a_notebook():
    panel = read(pd.DataFrame({"country": ["Chad", "<script>"], "year": 1950, "cbr": 40}))
    assert "<script>" in repr(panel)
    assert "<script>" not in panel._repr_html_()
    assert "&lt;script&gt;" in panel._repr_html_()


def test_the_bundled_panel():
    panel = bundled()
    assert panel.units["kind"].value_counts().to_dict() == {"country": 187, "aggregate": 1}
    assert panel.select().units[["latitude", "longitude"]].notna().all(axis=None)
    assert {year for _, year in values(observed_only(panel), "cdr")} == set(range(1950, 2021, 10))
    assert panel.frame["cbr"].dropna().between(4, 60).all()
    # Statistics Sweden's rates for 1950 are 16.4 and 10.0.
    assert values(panel, "cbr")["SWE", 1950] == pytest.approx(16.4, abs=0.3)
    assert values(panel, "cdr")["SWE", 1950] == pytest.approx(10.0, abs=0.1)


def test_the_bundled_rates_are_close_to_the_uns(reference_data):
    published = read(reference_data / "tidy/wpp2024_annual.csv").frame.set_index(["code", "year"])
    observed = observed_only(bundled()).frame.set_index(["code", "year"])
    errors = (observed - published)[["cbr", "cdr"]].abs()
    assert (errors.median() < 0.35).all()
    assert (errors.quantile(0.95) < 2).all()


def test_the_bundled_pairs():
    pairs = bundled().tables["pairs"].set_index(["origin", "destination"])
    assert len(pairs) == 187**2
    assert pairs.loc[("GBR", "FRA"), "distcap"] == pytest.approx(344, abs=5)
    assert pairs.loc[("IDN", "TLS"), "distcap"] == pytest.approx(2090, abs=30)
    assert list(pairs.loc[[("BRA", "PRT"), ("BRA", "ARG")], "comlang_off"]) == [1, 0]


def test_the_published_dates():
    dates = published_dates().set_index(["code", "rate"])
    assert len(dates) == 2 * 186
    assert dates.loc["DNK", ["start", "end"]].to_numpy().tolist() == [[1886, 1982], [1834, 1943]]
    assert dates.loc[("AFG", "cdr"), "start_projected"]
    assert np.isnan(dates.loc[("AFG", "cbr"), "end"])
    assert dates.loc[("CZE", "cbr"), "name"] == "Czechoslovakia"


def test_outlines_surround_their_capitals():
    from matplotlib.path import Path

    outlines = country_outlines()
    for code in ("BRA", "FRA", "MNG", "LSO"):
        capital = bundled().units.loc[code, ["longitude", "latitude"]].tolist()
        assert any(Path(ring).contains_point(capital, radius=-0.3) for ring in outlines[code])
    assert list(outlines).index("ZAF") < list(outlines).index("LSO")
