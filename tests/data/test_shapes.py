import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_demo as bd
from bayes_demo.data.shapes.plane import GRID_STEPS, Shapes, simplified
from bayes_demo.data.shapes.sources import read_shapes, with_coordinates


def square(x, y, side=1.0):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def feature(*polygons, **properties):
    geometry = {"type": "MultiPolygon", "coordinates": list(polygons)}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def units(*names, kind="other"):
    return pd.DataFrame({"name": names, "kind": kind}, index=list(names))


def area(polygons):
    """Outer rings run clockwise and holes the other way, so holes are taken off."""
    rings = [ring for polygon in polygons for ring in polygon]
    return sum(r[1:, 0] @ r[:-1, 1] - r[:-1, 0] @ r[1:, 1] for r in rings) / 2


def test_features_match_by_any_property_and_the_rest_are_named():
    shapes, notes, lacking = read_shapes(
        collection(
            feature([square(4, 50)], serial=1, nom="LIEGE"),
            feature([square(5, 50)], serial=2, nom="Mons"),
            feature([square(5, 51)], serial=3, nom="Mons"),
            feature([square(4, 51)], serial=4, nom="Namur"),
            feature([square(120, -30)], serial=5, nom="Perth"),
        ),
        units("Liège", "Mons", "Huy"),
    )
    assert {code: len(polygons) for code, polygons in shapes.areas.items()} == {
        "Liège": 1,
        "Mons": 2,
    }
    assert len(shapes.background) == 1
    assert notes == [
        "The map is from the given shapes, matched to 2 units by nom.",
        "Several features have the same nom, and are drawn as one unit: Mons.",
        "Features that match no fitted unit: Namur and Perth.",
    ]
    assert lacking.endswith(": Huy.")


def test_countries_match_by_other_names_but_not_by_serial_numbers():
    features = feature([square(0, 0)], n=76, name="Korea, Rep."), feature([square(1, 0)], n=410)
    shapes = read_shapes(collection(*features), units("KOR", "BRA", kind="country")).shapes
    assert list(shapes.areas) == ["KOR"] and len(shapes.background) == 1


def test_two_properties_that_disagree_must_be_told_apart(tmp_path):
    path = tmp_path / "a=b.geojson"
    features = [feature([square(i, 0)], serial=i, code=f"0{3 - i}") for i in (1, 2)]
    path.write_text(json.dumps(collection(*features)), encoding="utf-8-sig")
    with pytest.raises(bd.InputError, match=r"serial and code both match.*FILE=code"):
        read_shapes(path, units("1", "2"))
    areas = read_shapes(f"{path}=code", units("1", "2")).shapes.areas
    assert areas["1"][0][0][:, 0].mean() > areas["2"][0][0][:, 0].mean()
    with pytest.raises(bd.InputError, match=r"no property 'cod'. Choose from serial and code"):
        read_shapes(f"{path}=cod", units("1", "2"))


def test_projected_holes_islands_and_specks_survive_saving():
    ring = [[*position, 12.5] for position in square(5e5, 4e6, 1000)[:-1]]  # Open, with heights.
    hole = square(5e5 + 250, 4e6 + 250, 500)
    features = [
        feature([ring, hole], [square(5e5 + 1500, 4e6, 500)[::-1]], name="Land"),
        feature([hole], name="Town"),
        feature([square(5e5 + 1200, 4e6 + 900, 2)], name="Speck"),
    ]
    matched = read_shapes(collection(*features), units("Land", "Town", "Speck"))
    shapes, steps_in_a_metre = Shapes.from_table(matched.shapes.to_table()), GRID_STEPS / 2000
    assert "already projected" in matched.notes[1]
    assert area(shapes.areas["Land"]) == (1000 * steps_in_a_metre) ** 2
    assert area(shapes.areas["Town"]) == (500 * steps_in_a_metre) ** 2
    assert shapes.points["Speck"] == pytest.approx([1005, 2005], abs=2)


@pytest.mark.parametrize(
    ("west", "east"), [(10, 20), (178, -179), (-170, 30)], ids=["region", "date line", "world"]
)
def test_degrees_keep_their_areas_and_directions(west, east):
    features = feature([square(west, -40.5)], name="SW"), feature([square(east, 59.5)], name="NE")
    areas = read_shapes(collection(*features), units("SW", "NE")).shapes.areas
    ratio = np.cos(np.radians(60)) / np.cos(np.radians(40))
    assert area(areas["NE"]) / area(areas["SW"]) == pytest.approx(ratio, rel=0.05)
    assert (areas["NE"][0][0][0] > areas["SW"][0][0][0]).all()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), min_size=2, max_size=25))
def test_a_simplified_line_stays_near_every_point(positions):
    line = np.array(positions, float)
    kept = simplified(line, 3.0)
    along = np.linspace(kept[:-1], kept[1:], 400).reshape(-1, 2)
    assert np.linalg.norm(line[:, None] - along, axis=2).min(axis=1).max() <= 3.06
    assert len(simplified(np.linspace(line[0], line[-1], 9), 0.01)) == 2


def test_coordinates_come_from_a_table_or_from_the_data(tmp_path):
    (tmp_path / "places.csv").write_text("Parish;Lat;Lon\nA;47,2;13,2\nB;47,9;13,2\nC;;\n")
    matched = read_shapes(tmp_path / "places.csv", units("A", "B", "C"))
    assert matched.shapes.points["B"] == pytest.approx([0, GRID_STEPS / 2])
    assert matched.lacking.endswith(": C.")
    rows = {"parish": "Grossarl", "year": [1800, 1801], "cbr": 30.0, "lat": 47.2, "lng": -13.2}
    panel = bd.read(pd.DataFrame(rows))
    located = with_coordinates(panel.units, panel)
    assert list(located.iloc[0][["latitude", "longitude"]]) == [47.2, -13.2]


LINE = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": square(0, 0)}}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.shp", "", "not GeoJSON.*QGIS"),
        ("a.geojson", '{"type": "FeatureColl', "not valid JSON"),
        ("a.json", {"type": "Topology"}, "is TopoJSON"),
        ("a.json", [1, 2], "no GeoJSON FeatureCollection"),
        ("a.json", collection(), "no polygons or points"),
        ("a.json", collection(LINE), "no polygons or points"),
        ("a.json", collection(LINE, feature(square(0, 0))), "feature 2: its geometry"),
        ("a.json", collection(feature([square(0, np.nan)])), "feature 1: its geometry"),
        ("a.json", collection(feature([square(0, 0)], nom="Z")), "such as 'A'.*has nom 'Z'"),
        ("a.csv", "name,x,y\nA,1,2", "no columns latitude and longitude, only name, x and y"),
        ("a.csv", "name,lat,lon\nA,120,2", "row 1: .*latitude '120'"),
        ("a.csv", "", "is not a table"),
        ("absent.json", None, "No such file"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(bd.InputError, match=f"{name}.*{message}"):
        read_shapes(tmp_path / name, units("A"))
