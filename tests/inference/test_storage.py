import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pandas as pd
import pytest
import xarray as xr

import bayes_demo as bd
from bayes_demo.families import FAMILIES
from bayes_demo.inference import on_disk, storage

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


def without(source, path, part):
    """`part` is a group or a variable, or an attribute after an "@"."""
    shutil.copyfile(source, path)
    place, _, attribute = part.partition("@")
    with h5py.File(path, "r+") as file:
        if attribute:
            del file[place or "/"].attrs[attribute]
        else:
            del file[place]
    return path


@pytest.mark.parametrize(
    ("name", "part", "message"),
    [
        ("format_1/transition", "posterior", "the group posterior"),
        ("format_1/transition", "posterior/start", "the variable start of posterior"),
        ("format_1/transition", "@specification", "the attribute specification"),
        ("format_2/transition", "waves", "the group waves"),
        ("format_1/transition_least_squares", "table_data@columns", "the attribute columns of"),
        ("format_1/comparison", "table_fits/column_1", "the variable column_1 of table_fits"),
        ("format_2/contagion", "simulations", "the group simulations"),
        ("format_2/fertility", "posterior/shock", "the variable shock of posterior"),
        ("format_1/structural", "posterior/slope", "the variable slope of posterior"),
    ],
)
def test_an_earlier_file_that_lacks_a_part_says_which(name, part, message, tmp_path):
    with pytest.raises(bd.InputError, match=rf"cut\.nc: lacks {message}"):
        bd.load(without(FIXTURES / f"{name}.nc", tmp_path / "cut.nc", part))


def test_a_file_lists_its_contents_so_that_any_loss_is_noticed(tmp_path):
    groups = {"extra": xr.Dataset({"x": 1.0, "y": 2.0}, attrs={"step": 5})}
    storage.write_tree(tmp_path / "whole.nc", storage.assemble("new", groups, specification={}))
    for part, message in {"extra": "group", "extra/y": "variable y", "extra@step": "step"}.items():
        with pytest.raises(bd.InputError, match=f"lacks the .*{message}"):
            storage.read_tree(without(tmp_path / "whole.nc", tmp_path / "cut.nc", part))


HOLDER = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"


@pytest.mark.skipif(sys.platform == "win32", reason="there a writer's lock bars every reader")
def test_a_file_that_another_program_or_this_one_holds_open_is_read(tmp_path):
    path = shutil.copyfile(DATES, tmp_path / "held.nc")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], **pipes) as holder:
        assert holder.stdout.readline()
        assert len(bd.load(path).summary())
        holder.communicate(b"\n")
    with xr.open_datatree(path):
        assert len(bd.load(path).summary())


def test_nothing_needs_a_lock_which_a_network_drive_may_lack(tmp_path, monkeypatch):
    expected, opened = xr.load_datatree(DATES), h5py.File.__init__

    def on_a_drive_without_locks(self, name, *arguments, **options):
        if isinstance(name, str | bytes | os.PathLike):  # HDF5 locks what it opens itself.
            raise OSError(errno.ENOLCK, "unable to lock file")
        opened(self, name, *arguments, **options)

    monkeypatch.setattr(h5py.File, "__init__", on_a_drive_without_locks)
    monkeypatch.setattr(on_disk, "MOST_IN_MEMORY", 0)
    bd.load(DATES).save(tmp_path / "fit.nc")
    assert bd.load(tmp_path / "fit.nc").draws.identical(expected)
    draws = expected["posterior"].to_dataset()
    assert on_disk.Spool(tmp_path).keep(draws).identical(draws)


def test_a_lazily_opened_fit_lets_go_of_its_file_and_then_says_so(monkeypatch):
    monkeypatch.setattr(on_disk, "MOST_IN_MEMORY", 0)
    streams, opened = [], Path.open

    def watched(path, *arguments, **options):
        streams.append(opened(path, *arguments, **options))
        return streams[-1]

    monkeypatch.setattr(Path, "open", watched)
    fit = bd.load(DATES)
    [stream] = (each for each in streams if each.name == str(DATES))
    assert fit.draws["posterior"]["start"].mean() > 1800
    fit.close()
    assert stream.closed
    with pytest.raises(bd.InputError, match=r"closed.*Load it again"):
        fit.draws["posterior"]["end"].mean()
