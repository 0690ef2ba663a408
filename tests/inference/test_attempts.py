"""The policy for sampling again, and what results record of it."""

import numpy as np
import pytest

import bayes_demo as bd
from bayes_demo.inference.attempts import Attempts
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration.sampler import runs
from bayes_demo.transition.sampler import batches
from tests.structural.calibration import toys
from tests.transition.simulated import QUICK, unit


@pytest.mark.parametrize(
    ("draws", "chains", "counts"),
    [(200, 4, [1, 2, 3, 0]), (199, 4, [1, 1, 1, 0]), (5000, 1, [1, 1, 1, 0])],
)
def test_only_what_failed_is_repeated_and_a_quick_look_never_is(draws, chains, counts):
    needed = np.array([1, 2, 99, 1])
    attempts = Attempts(Sampling(draws, chains, 1), [True, True, True, False])
    for effort in attempts.allowed([1, 2, 3]):
        attempts.record(effort >= needed)
    assert list(attempts.counts) == counts
    assert attempts.waiting[2]


def test_a_saved_fit_says_which_series_were_sampled_again_and_how_often(monkeypatch, tmp_path):
    verdicts = iter([[True, False], [True, False], [True, True]])
    monkeypatch.setattr(batches, "_passed", lambda checks: np.array(next(verdicts)))
    data = unit("Testland", 1, years=np.arange(1850, 2000, 15))
    bd.date_transitions(data, **QUICK | {"draws": 400}).save(tmp_path / "fit.nc")
    attempts = bd.load(tmp_path / "fit.nc").draws["checks"]["attempts"].sel(country="Testland")
    assert attempts.to_series().to_dict() == {"cbr": 1, "cdr": 3}


def test_a_calibration_says_how_often_its_chains_were_lengthened(monkeypatch):
    verdicts = iter([False, True])
    monkeypatch.setattr(runs, "_converged", lambda runs: next(verdicts))
    fit = bd.calibrate(toys.line(), draws=400, chains=2, **toys.QUICK)
    assert fit._table("stages")["attempts"].item() == 2
