import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_demo as bd
from bayes_demo.structural.calibration.sampler import step
from bayes_demo.structural.calibration.sampler.density import Density
from tests.structural.calibration import toys


def log_density_function(model):
    """Of the values themselves, without PyMC's transforms."""
    plain = pm.model.transform.conditioning.remove_value_transforms(model)
    return plain.compile_logp(mode="FAST_COMPILE")


def test_the_pymc_model_has_the_closed_form_density():
    logp = log_density_function(bd.calibration_model(toys.line()))
    likelihood = stats.multivariate_normal(toys.DESIGN @ [0.7, -0.2], toys.GAP_COVARIANCE)
    expected = likelihood.logpdf(toys.OBSERVED) + stats.norm.logpdf([0.7, -0.2]).sum()
    assert logp({"intercept": 0.7, "slope": -0.2}) == pytest.approx(expected)
    assert logp({"intercept": 101.0, "slope": 0.0}) == -np.inf


def test_the_sampler_targets_the_pymc_models_density():
    model = toys.everything()
    density, logp = Density(model), log_density_function(bd.calibration_model(model))

    def free_values(point):
        values = density.unknown_sizes.values(point[: density.split], density.values(point))
        path = values.pop("path")
        steps = np.diff(np.log(path)) / values["roughness"]
        return values | {"path_first": path[0], "path_steps": steps}

    def flat(point):
        return np.hstack(list(free_values(point).values()))

    for point in 0.8 * np.random.default_rng(3).standard_normal((4, density.size)):
        slopes = [(flat(point + h) - flat(point - h)) / 2e-5 for h in 1e-5 * np.eye(density.size)]
        in_scores = logp(free_values(point)) + np.linalg.slogdet(slopes)[1]
        expected = density.log_density(point) - density.size / 2 * np.log(2 * np.pi)
        assert in_scores == pytest.approx(expected, abs=1e-5)


def test_pymcs_own_sampler_runs_and_rejects_what_has_no_equilibrium():
    quick = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
    with bd.calibration_model(toys.line(), fixed={"ceiling": 1.0, "slope": 0.5}):
        theirs = pm.DEMetropolisZ(scaling=0.3, **quick)
        tree = pm.sample(
            400,
            tune=100,
            chains=1,
            step=theirs,
            random_seed=1,
            quiet=True,
            **quick,
            compute_convergence_checks=False,
        )
    intercept = tree["posterior"]["intercept"].values
    assert 0.9 < intercept.max() <= 1.0
    np.testing.assert_allclose(tree["posterior"]["y_predicted"][..., 0], intercept)


def test_the_sampler_refuses_a_pymc_model_with_a_term_that_it_would_ignore(monkeypatch):
    build = step.build_model

    def extended(model):
        with build(model) as built:
            pm.Potential("penalty", -(built["slope"] ** 2))
        return built

    monkeypatch.setattr(step, "build_model", extended)
    with pytest.raises(bd.InputError, match="cannot handle a model with penalty"):
        bd.calibrate(toys.line(), draws=10, chains=1, **toys.QUICK)


def test_the_step_method_gives_pymc_the_values_that_are_saved(monkeypatch):
    traces, sample = [], pm.sample
    monkeypatch.setattr(pm, "sample", lambda *a, **k: traces.append(sample(*a, **k)) or traces[-1])
    fit = bd.calibrate(toys.everything(), draws=10, chains=1, seed=1, workers=1, progress=False)
    bridged = fit.to_arviz()["posterior"]
    for name, values in traces[-1]["posterior"].data_vars.items():
        np.testing.assert_allclose(values, bridged[name])
