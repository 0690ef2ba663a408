import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import bayes_demo as bd
from bayes_demo.cli import main
from tests.report.conftest import DISTRICTS, district_rates


def colours_around(figure, x, y):
    """Those of a few pixels at a place on the first panel, in steps from its centre."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    column, row = figure.axes[0].transData.transform((x, y)).astype(int)
    return {tuple(p) for p in pixels[row - 4 : row + 4, column - 4 : column + 4].reshape(-1, 3)}


def test_the_command_keeps_the_outlines_and_each_unit_gets_its_dates_colour(tmp_path):
    district_rates().to_csv(tmp_path / "rates.csv", index=False)
    (shapes := tmp_path / "districts.geojson").write_text(json.dumps(DISTRICTS))
    words = ["dates", tmp_path / "rates.csv", "--method", "least-squares", "--shapes", shapes]
    assert main([*map(str, words), "--out", str(tmp_path)]) == 0
    shapes.unlink()
    fit = bd.load(tmp_path / "posterior.nc")
    assert fit.specification["shapes"] == str(shapes)
    figure = fit.map(rate="cbr")
    ring, lake, east = (colours_around(figure, x, 0) for x in (-4500, -2500, 2500))
    assert lake == {(255, 255, 255)}
    (early,), (late,) = ring, east
    assert early[1] < 60 and late[1] > 190  # Viridis runs from purple to yellow.
    fit.report(tmp_path / "again.html", export="svg")
    assert (tmp_path / "again_files" / "map_of_units.svg").exists()


def test_a_date_that_is_not_pinned_down_is_hollow(small_world):
    deaths = small_world.summary().query("rate == 'cdr'")
    places = pd.DataFrame({"code": deaths["code"], "lat": 5.0, "lon": np.arange(len(deaths))})
    with pytest.warns(bd.BayesDemoWarning, match=f"Not on the map.*{deaths['name'].iloc[-1]}"):
        figure = small_world.map("start", rate="cdr", shapes=places[:-1])
    hollow = (figure.axes[0].collections[0].get_facecolors() == 1).all(axis=1)
    assert list(hollow) == list(deaths["start_status"][:-1] != "pinned")
    assert 0 < hollow.sum() < len(hollow)
    assert "Failed diagnostics" in figure.get_supxlabel()


def test_countries_need_no_shapes_and_are_hatched_where_unsure(small_world):
    with pytest.warns(bd.BayesDemoWarning, match="Not on the map"):
        figure = small_world.map("pre")
    births, deaths = (
        sum(len(part.get_paths()) for part in panel.axes[0].collections if part.get_hatch())
        for panel in figure.subfigs
    )
    unsure = small_world.summary().query("start_status != 'pinned' and code.str.len() == 3")
    unsure = unsure.query("code != 'MLT'")["rate"]  # Malta is a point.
    assert (births, deaths) == ((unsure == "cbr").sum(), (unsure == "cdr").sum())
    assert deaths > 10


def test_coordinates_in_the_data_make_a_map_and_without_any_the_error_says_how():
    rates = district_rates()
    located = rates.assign(Latitude=50.0, Longitude=np.where(rates["country"] == "Ring", 4.0, 5.0))
    fit = bd.date_transitions(located, method="least-squares")
    assert len(fit.map("end").axes[0].collections[0].get_offsets()) == 2
    with pytest.raises(bd.InputError, match="start, end, pre"):
        fit.map("onset")
    with pytest.raises(bd.InputError, match="Add shapes="):
        bd.date_transitions(rates, method="least-squares").map()
