import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.report import Chapter, Table, write_page
from bayes_demo.report.formatting import format_number
from bayes_demo.report.tables import lay_out
from tests.transition.simulated import unit

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format_1"
AWKWARD = ["<script>alert(1)</script>", "=1+1", "$x_$ & 100%", "../Östra"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    frame = pd.concat([unit(name, i) for i, name in enumerate(AWKWARD)])
    fits = [bd.date_transitions(frame, method="least-squares"), bd.load(FIXTURES / "transition.nc")]
    place = tmp_path_factory.mktemp("report")
    bd.write_report(fits, place / "report.html", export="csv,tex")
    return place


def test_numbers_keep_their_whole_part():
    numbers = [1873.4, 12.345, -0.012345, 0.0, float("nan")]
    assert [format_number(x) for x in numbers] == ["1873", "12.3", "-0.0123", "0", ""]


def test_exported_tables_keep_text_as_text(folder):
    names = set(pd.read_csv(folder / "report_files" / "1_transition" / "dates.csv")["name"])
    assert {"'=1+1", AWKWARD[0]} <= names
    tex = (folder / "report_files" / "1_transition" / "dates.tex").read_text(encoding="utf-8")
    assert r"\$x\_\$ \& 100\%" in tex
    paper = pd.read_csv(folder / "report_files" / "1_transition" / "paper" / "dates.csv")
    assert {"'=1+1", AWKWARD[0]} <= set(paper["Name"])


def test_figures_export_in_each_format_under_safe_names(tmp_path):
    fit = bd.date_transitions(unit("../Östra", 1), method="least-squares")
    fit.report(tmp_path / "page.html", export=["png", "svg", "pdf"])
    files = {path.name: path.read_bytes() for path in (tmp_path / "page_files").iterdir()}
    openings = {"pdf": b"%PDF", "png": b"\x89PNG", "svg": b"<?xm"}
    assert {name: data[:4] for name, data in files.items()} == {
        f"country__Östra.{kind}": opening for kind, opening in openings.items()
    }
    with pytest.raises(bd.InputError, match="csv, tex, png, svg, pdf"):
        fit.report(tmp_path / "page.html", export="gif")


def test_a_table_has_headings_in_words_and_each_interval_beside_its_estimate():
    frame = pd.DataFrame(
        {"rate": ["cbr"], "lag": 3.0, "lag_low": -1.0, "lag_high": 12.0, "p_started": 0.5}
    ).assign(year=1900.0, year_low=1890.0, year_high=np.nan, converged=False)
    layout = lay_out(Table(frame, "any", "p_started is as of the last year."))
    assert dict(zip(layout.headings, layout.rows[0][0], strict=True)) == {
        "Indicator": "birth rate",
        "Lag in years": "3.00 (-1.00 to 12.0)",
        "Probability started (p_started)": "0.50",
        "Year": "1900",
        "Year lower bound": "1890",
        "Year upper bound": "",
        "Converged": "no",
    }
    assert layout.rows[0][1]


def test_only_a_page_that_draws_in_the_browser_carries_the_library(folder, tmp_path):
    write_page(tmp_path / "plain.html", [Chapter("Plain", ["A finding."], [])])
    assert (tmp_path / "plain.html").stat().st_size < 30_000
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count('id="plotting-library"') == page.count("Permission is hereby granted") == 1
    assert not re.search("https?://", page)
