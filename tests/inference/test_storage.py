from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import bayes_demo as bd
from bayes_demo.families import FAMILIES
from bayes_demo.inference import storage

FIXTURES = Path(__file__).parents[1] / "fixtures"
SAVED = sorted(FIXTURES.glob("format_*/*.nc"))
DATES = FIXTURES / "format_1" / "transition.nc"


def test_every_format_and_every_family_has_a_saved_file():
    assert {path.parent.name for path in SAVED} == {
        f"format_{version}" for version in range(1, storage.FORMAT_VERSION + 1)
    }
    assert {storage.read_tree(path).attrs["model"] for path in SAVED} == set(FAMILIES)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_files_of_every_released_format_open_whole(path, tmp_path):
    fit = bd.load(path)
    assert isinstance(fit, bd.Posterior)
    assert len(fit.summary(interval=0.8))
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<figure" in page
    assert ("Failed diagnostics" in page) != fit.diagnose().passed
    fit.save(tmp_path / "again.nc")
    assert bd.load(tmp_path / "again.nc").draws.identical(xr.load_datatree(path))


def test_tables_keep_awkward_names_and_values(tmp_path):
    table = pd.DataFrame({"a/b c": ["NA", "", "Côte"], "row": [1.5, None, 2], "ok": [True] * 3})
    tree = storage.assemble("transition", {}, specification={}, tables={"t": table})
    storage.write_tree(tmp_path / "t.nc", tree)
    pd.testing.assert_frame_equal(
        storage.stored_table(storage.read_tree(tmp_path / "t.nc"), "t"), table
    )


def with_attributes(path, **changes):
    tree = xr.load_datatree(DATES)
    tree.attrs |= changes
    tree.to_netcdf(path)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.write_bytes(DATES.read_bytes()[:20_000]), "truncated or damaged"),
        (lambda path: path.write_text("code,year\n"), "not a posterior file"),
        (lambda path: xr.Dataset({"x": 1}).to_netcdf(path), "not one that bayes-demo wrote"),
        (lambda path: with_attributes(path, bayes_demo_format=99), "format 99.*Upgrade"),
        (lambda path: with_attributes(path, model="migration"), "'migration'.*Upgrade"),
    ],
    ids=["missing", "truncated", "text", "foreign", "newer format", "newer model"],
)
def test_an_unreadable_file_is_explained(tmp_path, make, message):
    make(tmp_path / "bad.nc")
    with pytest.raises(bd.InputError, match=rf"bad\.nc.*{message}"):
        bd.load(tmp_path / "bad.nc")
