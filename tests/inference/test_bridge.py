"""Every family, as PyMC and ArviZ meet it. The fits are the saved files of each format."""

from functools import cache
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayes_demo as bd
from bayes_demo.inference import bridge, checks
from bayes_demo.inference.sampling import UNCOMPILED
from tests.structural.calibration import toys

FIXTURES = Path(__file__).parents[1] / "fixtures"
QUIET = {"progressbar": False, "compile_kwargs": UNCOMPILED}
GROUPS = {
    "posterior", "observed_data", "sample_stats", "log_likelihood", "log_prior", "prior",
    "posterior_predictive",
}  # fmt: skip
FITS = [
    "format_1/transition", "format_2/transition_pooled", "format_2/contagion", "format_2/fertility",
    "format_1/growth", "format_1/mortality", "format_1/dynastic", "format_1/unified",
]  # fmt: skip


@cache
def saved(name):
    return bd.load(FIXTURES / f"{name}.nc")


@cache
def bridged(name):
    return saved(name).model(), saved(name).to_arviz()


@pytest.mark.filterwarnings("ignore")  # The fixtures' draws are too few for ArviZ's liking.
@pytest.mark.parametrize("name", FITS)
def test_arvizs_own_tools_run(name):
    model, tree = bridged(name)
    assert set(tree.children) >= GROUPS
    assert {v.name for v in model.free_RVs} <= set(tree["posterior"].data_vars)
    # Pareto smoothing needs more draws than a fixture has, and no ties among them.
    count, rng = tree["posterior"].sizes["draw"], np.random.default_rng(0)
    tree = tree.isel(draw=np.arange(40) % count).map_over_datasets(
        lambda data: data.assign_coords(draw=range(40)) if "draw" in data.dims else data
    )
    for group in ("log_likelihood", "log_prior"):
        tree[group] = tree[group].to_dataset().map(lambda x: x + 1e-4 * rng.normal(size=x.shape))
    observed = model.observed_RVs[0].name
    parameter = min(tree["log_prior"].data_vars, key=lambda n: tree["posterior"][n].size)
    assert np.isfinite(az.loo(tree, var_name=observed).elpd)
    assert np.isfinite(az.psense_summary(tree, var_names=[parameter])["prior"]).all()
    az.plot_ppc_dist(tree, var_names=[observed], num_samples=2)
    az.plot_prior_posterior(tree, var_names=[parameter])
    az.plot_rank(tree, var_names=[parameter])
    plt.close("all")


@pytest.mark.filterwarnings(
    "error:The following trace variables", "ignore:The effect of Potentials"
)
@pytest.mark.parametrize("name", FITS)
def test_pymc_predicts_from_the_posterior_and_finds_the_same_density(name):
    model, tree = bridged(name)
    few = tree.isel(draw=slice(3))
    observed = model.observed_RVs[0].name
    drawn = pm.sample_posterior_predictive(few, model, random_seed=1, **QUIET)
    assert (
        drawn["posterior_predictive"][observed].shape == few["posterior_predictive"][observed].shape
    )
    assert drawn["observed_data"][observed].values == pytest.approx(tree["observed_data"][observed])

    terms = pm.compute_log_likelihood(few, model=model, extend_inferencedata=False, **QUIET)
    for target, own in terms.items():
        np.testing.assert_allclose(own, few["log_likelihood"][target], rtol=1e-5, atol=1e-5)
    # Were a free variable missing from the tree, PyMC would draw it from its prior.
    free = [variable.name for variable in model.free_RVs]
    kept = pm.sample_posterior_predictive(few, model, var_names=free, **QUIET)
    for variable in free:
        np.testing.assert_array_equal(
            kept["posterior_predictive"][variable], few["posterior"][variable]
        )


@pytest.mark.parametrize(
    ("name", "container"),
    [
        ("format_1/transition", "year"),
        ("format_2/contagion", "covariates"),
        ("format_2/fertility", "predictors"),
        ("format_1/dynastic", "natural_increase_data"),
    ],
)
def test_data_containers_are_live(name, container):
    model, tree = saved(name).model(), bridged(name)[1].isel(chain=[0], draw=[0])
    pm.set_data({container: model[container].get_value() + 1}, model=model)
    terms = pm.compute_log_likelihood(tree, model=model, extend_inferencedata=False, **QUIET)
    observed = model.observed_RVs[0].name
    assert not np.allclose(terms[observed], tree["log_likelihood"][observed])


@pytest.mark.parametrize("name", ["growth", "mortality", "dynastic", "unified"])
def test_a_plain_structural_model_starts_near_its_posterior_where_steps_are_accepted(name):
    model, tree = bridged(f"format_1/{name}")
    density = model.compile_fn(model.logp(jacobian=False, sum=False), **UNCOMPILED)
    start, rng = model.initial_point(), np.random.default_rng(1)
    nudged = [{k: v + 1e-5 * rng.normal(size=v.shape) for k, v in start.items()} for _ in range(5)]
    here, *near = (sum(map(np.sum, density(point))) for point in (start, *nudged))
    assert here > tree["sample_stats"]["lp"].min() - 10
    assert 0 < np.abs(np.array(near) - here).max() < 1


def test_a_model_of_ones_own_is_given_again_to_a_loaded_fit(tmp_path):
    fit = bd.calibrate(toys.line(), draws=10, chains=1, seed=1, workers=1, progress=False)
    fit.save(tmp_path / "own.nc")
    with pytest.raises(bd.InputError, match=r"load\(path, model"):
        bd.load(tmp_path / "own.nc").to_arviz()
    loaded = bd.load(tmp_path / "own.nc", model=toys.line()).to_arviz()
    assert loaded["log_prior"].dataset.equals(fit.to_arviz()["log_prior"].dataset)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("format_1/comparison", {}, "no PyMC model"),
        ("format_1/transition_least_squares", {}, "no PyMC model"),
        ("format_1/fertility", {}, "earlier version"),
        ("format_1/contagion", {"countries": "SWE"}, "countries= does not apply"),
        ("format_1/transition", {"stage": "world"}, "stage= does not apply"),
    ],
)
def test_what_cannot_be_bridged_says_why(name, arguments, message):
    with pytest.raises(bd.InputError, match=message):
        saved(name).to_arviz(**arguments)


def test_a_request_that_is_too_large_is_refused_with_a_remedy_that_works(monkeypatch):
    fit = saved("format_2/transition_pooled")
    whole = bridged("format_2/transition_pooled")[1]["log_likelihood"]["value"].nbytes
    monkeypatch.setattr(bridge, "LARGEST_BYTES", 5 * whole)
    with pytest.raises(bd.InputError, match=r"countries= or keep fewer draws with draws=\d") as why:
        fit.to_arviz()
    assert fit.to_arviz(draws=int(str(why.value).rpartition("=")[2].strip(".")))
    code = fit.summary()["code"].iloc[0]
    assert list(fit.to_arviz(countries=code)["posterior"]["country"]) == [code]


@pytest.mark.check_figures
@pytest.mark.parametrize(
    ("name", "sampler", "energy"),
    [
        ("format_2/transition", "Gibbs", False),
        ("format_2/contagion", "NUTS", True),
        ("format_2/fertility", "NUTS", True),
        ("format_1/dynastic", "Metropolis", False),
    ],
)
def test_a_report_names_its_sampler_and_has_arvizs_figures(name, sampler, energy):
    [section] = (s for s in saved(name)._chapter(0.9).sections if s.title == "Diagnostics")
    text, *pictures, _ = section.blocks
    names = ["ranks", "prior_posterior", "predictive", "energy"][: 3 + energy]
    assert sampler in text.text
    assert [picture.name for picture in pictures] == [f"check_{n}" for n in names]
    assert all(saved(name).plot(n).axes[0].has_data() for n in names)
    assert not plt.get_fignums()


@pytest.mark.check_figures
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stuck", [np.s_[:0], np.s_[:1], np.s_[:]], ids=["none", "one", "all"])
def test_the_shortest_or_a_stuck_run_still_has_its_figures(stuck):
    draws = np.random.default_rng(0).normal(size=(1 if stuck.stop == 0 else 2, 4))
    draws[stuck] = 1.0
    posterior = xr.Dataset({"a/b $": (("chain", "draw"), draws)})
    prior = xr.Dataset({"a/b $": (("chain", "draw"), [np.linspace(-2, 2, 50)])})
    for draw in checks.figures(checks.Watched(lambda: posterior, lambda names: prior)).values():
        assert draw()._repr_png_()
