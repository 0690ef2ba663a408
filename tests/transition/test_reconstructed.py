"""What dating and its comparisons do with reconstructed death rates."""

import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.cli import main
from tests.transition.simulated import QUICK

TENTH_YEARS = list(range(1950, 2021, 10))


@pytest.mark.parametrize(("flags", "used"), [([], True), (["--no-reconstructed"], False)])
def test_they_are_used_and_named_unless_left_out(flags, used, tmp_path):
    command = ["dates", "--country", "SWE", "--method", "least-squares", "--out", str(tmp_path)]
    assert main([*command, *flags]) == 0
    fit = bd.load(tmp_path / "posterior.nc")
    assert fit.specification["reconstructed"] is used
    assert fit._series.reconstructed.any() == used
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("death rates are reconstructed, not observed" in page) == used


def test_they_do_not_stand_in_for_the_reference_world():
    fit = bd.date_transitions(countries="SWE,KEN", pooled=True, **QUICK | {"draws": 10})
    assert fit._series.reconstructed.any()
    assert any("against the reference world" in note for note in fit.notes)


def test_a_comparison_fits_its_models_without_them():
    models = {shape: {"model": "transition", "shape": shape} for shape in ("linear", "flat")}
    result = bd.compare(models, shared={"countries": "SWE", "rate": "cdr"}, refit="none", **QUICK)
    assert all(
        int(unit.split()[-1][:4]) in TENTH_YEARS for unit in result.draws["held_out"]["unit"].values
    )


def test_a_finished_fit_is_scored_only_on_blocks_without_them():
    scored = bd.date_transitions(countries="KEN", rate="cdr", **QUICK)._held_out()
    years = pd.to_numeric(scored.observations["label"].str.split().str[-1])
    assert len(years) and years.isin(TENTH_YEARS).all()
    assert "no reconstructed value" in scored.scheme
    with pytest.raises(bd.InputError, match="--no-reconstructed"):
        bd.date_transitions(countries="SWE", rate="cdr", **QUICK)._held_out()
