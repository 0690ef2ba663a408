import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.cli import main
from bayes_demo.transition.result.tables import DATE_COLUMNS

SMALL = ["--country", "Brazil", "--draws", "30", "--chains", "2", "--workers", "1"]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_dates_writes_its_files_and_its_own_specification_repeats_it(tmp_path, capsys):
    (tmp_path / "run.toml").write_text("draws = 5000\ninterval = 0.5\nforecast = 2030\n")
    assert main(["dates", *SMALL, "--spec", "run.toml", "--strict"]) == 3
    printed = capsys.readouterr()
    assert "did not converge" in printed.out
    assert (
        printed.out.splitlines()[-1] == f"Open the report: {Path('posteriors/dates/report.html')}"
    )
    assert "bundled data" in printed.err
    out = tmp_path / "posteriors" / "dates"
    names = {"posterior.nc", "report.html", "dates.csv", "forecast.csv", "sources.csv"}
    assert {path.name for path in out.iterdir()} == names
    table = pd.read_csv(out / "dates.csv")
    assert list(table.columns[:16]) == DATE_COLUMNS

    fit = bd.load(out / "posterior.nc")
    assert (fit.specification["draws"], fit.specification["interval"]) == (30, 0.5)
    assert fit.draws.attrs["command"].endswith(f"--seed {fit.specification['seed']}")
    again = bd.date_transitions(progress=False, **fit.specification).summary(0.5)
    assert list(table["start_low"]) == pytest.approx(list(again["start_low"]), abs=1e-3)

    assert main(["report", str(out / "posterior.nc"), "--interval", "0.8", "--export", "tex"]) == 0
    assert "80% interval" in (tmp_path / "posteriors/report/report.html").read_text(
        encoding="utf-8"
    )
    assert (tmp_path / "posteriors/report/report_files/dates.tex").exists()


def test_an_interrupted_run_leaves_earlier_outputs_intact(tmp_path, monkeypatch):
    command = ["dates", "--method", "least-squares", "--out", "out", "--country"]
    assert main([*command, "Chad"]) == 0
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("bayes_demo.inference.outputs.write_csv", interrupt)
    assert main([*command, "Peru"]) == 130
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["dates", "--country", "Brasill"], "Did you mean Brazil"),
        (["report", "taken"], "not a posterior file"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, capsys, words, message):
    (tmp_path / "taken").write_text("a file")
    assert main(words) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


REFUSALS = {
    "dates birth.csv": "Did you mean births.csv?",
    "dates huge/rates.csv": "rates.csv is 1 MB; the limit is 0 MB",
    "calibrate growth huge": "rates.csv is 1 MB; the limit is 0 MB",
    "dates --spec missing.toml": "missing.toml",
    "dates --world missing.nc": "missing.nc",
    "dates --out births.csv/run": "not a writable folder",
    "contagion --dates missing.nc": "missing.nc",
    "compare missing.toml": "missing.toml",
    "report missing.nc": "missing.nc",
}
IN_A_NEW_PROCESS = """
import sys
from bayes_demo import cli
cli.build_parser()
assert not {"numpy", "pandas", "pymc", "matplotlib"} & set(sys.modules)
from bayes_demo.data import limits
limits.MAX_FILE_BYTES = 1000
for command in sys.argv[1:]:
    assert cli.main(command.split()) == 2
    assert not {"pymc", "pytensor", "numba"} & set(sys.modules), command
"""


def test_help_and_the_refusal_of_a_path_import_no_heavy_library(tmp_path):
    (tmp_path / "births.csv").write_text("a file")
    (tmp_path / "huge").mkdir()
    (tmp_path / "huge" / "rates.csv").write_bytes(bytes(1_000_000))
    command = [sys.executable, "-c", IN_A_NEW_PROCESS, *REFUSALS]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    for line, message in zip(finished.stderr.splitlines(), REFUSALS.values(), strict=True):
        assert message in line
    assert sorted(path.name for path in tmp_path.iterdir()) == ["births.csv", "huge"]
