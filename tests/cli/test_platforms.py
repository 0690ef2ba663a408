"""Windows, imitated: open files that cannot be moved, and legacy code pages."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo import files
from bayes_demo.cli import main
from bayes_demo.inference import execution, outputs, storage
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition import fitting
from bayes_demo.transition.sampler import batches
from tests.transition.simulated import unit

QUICKEST = ["dates", "--method", "least-squares", "--out", "out"]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def held(monkeypatch):
    """The paths put in this set behave as if another program had them open on Windows."""
    paths, replace = set(), os.replace

    def refusing(source, destination):
        if {Path(source), Path(destination)} & paths:
            raise PermissionError(errno.EACCES, "The process cannot access the file")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files, "_WAITS", (0,))
    return paths


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def earlier_run():
    Path("out").mkdir()
    for name in ("posterior.nc", "report.html", "dates.csv"):
        Path("out", name).write_text("earlier")
    return contents("out")


@pytest.mark.parametrize("name", ["posterior.nc", "report.html", "dates.csv"])
def test_an_open_file_is_named_before_anything_is_fitted(name, held, monkeypatch, capsys):
    before = earlier_run()
    held.add(Path("out", name))
    monkeypatch.setattr(fitting, "prepare", None)
    assert main(QUICKEST) == 2
    assert f"Cannot replace {Path('out', name)}: it is open" in capsys.readouterr().err
    assert contents("out") == before


def test_a_file_opened_during_the_fit_leaves_both_runs_whole(held, monkeypatch, capsys):
    before, write_run = earlier_run(), outputs.write_run

    def opened_meanwhile(*arguments):
        held.add(Path("out/posterior.nc"))
        return write_run(*arguments)

    monkeypatch.setattr(outputs, "write_run", opened_meanwhile)
    assert main([*QUICKEST, "--country", "Peru"]) == 2
    assert contents("out") == before
    [kept] = (path for path in Path("out").iterdir() if path.is_dir())
    assert f"the new ones are in {kept}" in capsys.readouterr().err
    assert set(contents(kept)) == set(before)
    assert set(bd.load(kept / "posterior.nc").summary()["code"]) == {"PER"}


@pytest.mark.parametrize("moves", range(6))
def test_old_and_new_files_never_lie_together_whenever_the_swap_stops(moves, monkeypatch):
    before, replace, done = earlier_run(), os.replace, []

    def stopping(source, destination):
        done.append(source)
        if len(done) == moves + 1:
            raise KeyboardInterrupt
        replace(source, destination)
        assert len({text for name, text in contents("out").items() if name in before}) <= 1

    monkeypatch.setattr(os, "replace", stopping)
    with pytest.raises(KeyboardInterrupt), files.atomic_files("out") as scratch:
        for name in before:
            (scratch / name).write_text("new")
    assert contents("out") == before


def full_disk(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_costs_no_sampling(monkeypatch, capsys):
    command = ["dates", "--country", "Peru", "--draws", "10", "--workers", "1", "--out", "out"]
    with monkeypatch.context() as patch:
        patch.setattr(storage.h5netcdf, "File", full_disk)
        assert main(command) == 2
    told = capsys.readouterr().err
    assert "No space left" in told and "finished sampling is kept" in told
    monkeypatch.setattr(batches, "run_step", None)
    assert main(command) == 0


def doubled(number, cores):
    return 2 * number


def test_a_checkpoint_that_cannot_be_written_does_not_stop_the_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(execution.pickle, "dump", full_disk)
    sampling = Sampling(4, 1, 1, checkpoint=tmp_path)
    with pytest.warns(bd.BayesDemoWarning, match="could not resume"):
        assert execution.run_pieces(doubled, [(1,), (2,)], sampling, "") == [2, 4]


@pytest.mark.parametrize(
    ("asked", "expected"), [("", "Łódź".encode()), ("cp1252", b"\\u0141\xf3d\\u017a")]
)
def test_any_name_can_be_printed_into_a_legacy_code_page(asked, expected, monkeypatch):
    unit("Łódź", 1).to_csv("towns.csv", index=False)
    monkeypatch.setenv("PYTHONIOENCODING", asked)
    redirected = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", redirected)
    assert main([*QUICKEST, "towns.csv"]) == 0
    assert expected in redirected.buffer.getvalue()
    assert set(pd.read_csv("out/dates.csv")["name"]) == {"Łódź"}


def test_the_package_runs_as_a_module_and_passes_on_its_exit_code():
    command = [sys.executable, "-m", "bayes_demo", "report", "missing.nc"]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == 2
    assert finished.stderr.startswith("bayes-demo: ") and "missing.nc" in finished.stderr
