import numpy as np
import pytest
from scipy import stats

import bayes_demo as bd
from bayes_demo import Parameter, Prior, StructuralModel, Target
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration import stages
from bayes_demo.structural.calibration.sampler import runs
from tests.structural.calibration import toys
from tests.structural.calibration.toys import QUICK, STANDARD


def draws_of(fit, *names):
    return np.array([fit.draws["posterior"][name].values.ravel() for name in names])


def test_a_linear_model_gets_its_closed_form_posterior():
    fit = bd.calibrate(toys.line(), draws=1000, **QUICK)
    draws, (mean, covariance) = draws_of(fit, "intercept", "slope"), toys.line_posterior()
    assert fit.diagnose().passed
    np.testing.assert_allclose(draws.mean(axis=1), mean, atol=0.03)
    np.testing.assert_allclose(np.cov(draws), covariance, rtol=0.12)


def test_proposals_without_an_equilibrium_are_rejected_and_counted():
    fit = bd.calibrate(toys.line(), fixed={"ceiling": 1.0}, draws=600, **QUICK)
    mean, covariance = toys.line_posterior()
    deviation = np.sqrt(covariance[0, 0])
    law = stats.truncnorm(-np.inf, (1 - mean[0]) / deviation, mean[0], deviation)
    [intercept] = draws_of(fit, "intercept")
    assert intercept.max() <= 1
    assert stats.kstest(intercept, law.cdf).statistic < 0.05
    failures = fit._table("stages")["no_equilibrium"].item()
    assert failures > 100
    [sampling] = (s for s in fit._chapter(0.9).sections if s.title == "Solving and sampling")
    assert sampling.blocks[0].text.startswith(f"{failures:,} of ")


def test_a_curved_ridge_with_an_unknown_discrepancy_agrees_with_quadrature():
    observed = np.array([1.1, 0.8, 1.0])
    model = StructuralModel(
        "ridge",
        parameters={"a": Parameter(STANDARD), "b": Parameter(STANDARD)},
        solve=lambda p: {"y": np.full(3, p["b"] + p["a"] ** 2)},
        coords={"case": ["i", "j", "k"]},
        targets={
            "y": Target(
                dict(zip("ijk", observed, strict=True)), Prior("LogNormal", mu=-1.5, sigma=0.7)
            )
        },
    )
    fit = bd.calibrate(model, draws=800, **QUICK)
    a, b, log_size = np.meshgrid(*np.linspace([-3, -6, -4.5], [3, 4, 1.5], 130).T, sparse=True)
    misfit = sum((y - b - a**2) ** 2 for y in observed) / np.exp(2 * log_size)
    weight = np.exp(-(misfit + a**2 + b**2 + ((log_size + 1.5) / 0.7) ** 2) / 2 - 3 * log_size)
    drawn = draws_of(fit, "a", "b", "y_discrepancy")
    drawn[2] = np.log(drawn[2])
    assert fit.diagnose().passed
    for draws, grid in zip(drawn, (a, b, log_size), strict=True):
        mean = (weight * grid).sum() / weight.sum()
        deviation = np.sqrt((weight * (grid - mean) ** 2).sum() / weight.sum())
        assert draws.mean() == pytest.approx(mean, abs=0.1 * deviation)
        assert draws.std() == pytest.approx(deviation, rel=0.08)


def test_memory_widens_the_intervals_of_a_model_that_misses_smoothly():
    years = np.arange(100.0)
    observed = dict(zip(years, np.sin(years / 12), strict=True))

    def width(**discrepancy):
        model = StructuralModel(
            "level",
            parameters={"level": Parameter(STANDARD)},
            solve=lambda p: {"y": np.full(100, p["level"])},
            coords={"year": years},
            targets={"y": Target(observed, Prior("HalfNormal"), **discrepancy)},
        )
        return draws_of(bd.calibrate(model, draws=100, chains=2, **QUICK), "level").std()

    assert width(memory=Prior("LogNormal", mu=3.5, sigma=0.7)) > 3 * width()


def test_a_later_stage_carries_uncertainty_forward_and_sends_none_back():
    sampling = Sampling(200, 4, 1)
    first = stages.run_stage(toys.line(), sampling)
    later = StructuralModel(
        "later",
        parameters={"extra": Parameter(STANDARD)},
        fixed={"slope": 0.0},
        solve=lambda p: {"z": p["slope"] ** 2 + p["extra"] * np.exp(p["slope"])},
        targets={"z": Target(3.0, 0.1)},
    )
    second = stages.run_stage(later, sampling, carried=first)
    slope, extra = first.groups["posterior"]["slope"], second.groups["posterior"]["extra"]
    precision = 1 + np.exp(2 * slope) / 0.1**2
    mean = (3 - slope**2) * np.exp(slope) / 0.1**2 / precision
    standardised = ((extra - mean) * np.sqrt(precision)).values.ravel()
    assert stats.kstest(standardised, "norm").statistic < 0.06
    assert extra.std() > 5 * precision.mean() ** -0.5


def test_a_later_stage_finds_its_equilibrium_again_or_says_that_there_is_none():
    def later(reach):
        return StructuralModel(
            "later",
            parameters={"x": Parameter(STANDARD)},
            solve=lambda p: {"z": 0.0} if abs(p["x"] - p["at"]) < reach else None,
            targets={"z": Target(0.0, 1.0)},
        )

    carried = [[{"at": at} for at in (0.0, 1.0, -1.0, 0.1)]]
    [run] = runs.sample(later(0.2), Sampling(4, 1, 1), carried).runs
    np.testing.assert_allclose(run.points[:, 0], [0, 1, -1, 0.1], atol=0.2)
    carried[0][1]["at"] = 50.0
    with pytest.raises(bd.InputError, match="under one of the earlier stage's draws"):
        runs.sample(later(0.2), Sampling(4, 1, 1), carried)


def test_the_seed_alone_decides_the_draws(tmp_path):
    # The solver has no importable name, as in a notebook.
    model = toys.line(solve=lambda p: {"y": p["slope"] * np.arange(6)}, experiments={})

    def draws(**settings):
        return draws_of(bd.calibrate(model, draws=10, chains=2, **QUICK | settings), "slope")

    np.testing.assert_array_equal(draws(), draws(workers=2))
    np.testing.assert_array_equal(draws(), draws(checkpoint=tmp_path))
    assert not np.array_equal(draws(), draws(seed=2))


def test_a_finished_run_resumes_from_its_checkpoints(tmp_path, monkeypatch):
    settings = QUICK | {"draws": 10, "chains": 2, "checkpoint": tmp_path}
    first = bd.calibrate(toys.line(), **settings)
    monkeypatch.setattr(runs, "Chain", None)
    assert bd.calibrate(toys.line(), **settings).summary().equals(first.summary())


def test_a_model_that_never_solves_is_refused():
    with pytest.raises(bd.InputError, match="no equilibrium at its published values"):
        bd.calibrate(toys.line(solve=lambda p: {"y": 1 / 0}), **QUICK)


def test_a_bug_in_the_solver_is_not_taken_for_a_missing_equilibrium():
    with pytest.raises(KeyError) as caught:
        bd.calibrate(toys.line(solve=lambda p: p["slop"]), **QUICK)
    assert "'slope': 0.5" in caught.value.__notes__[0]
