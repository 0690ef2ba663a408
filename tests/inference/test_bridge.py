"""Every family, as PyMC and ArviZ meet it. The fits are the saved files of each format."""

import json
from functools import cache
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayes_demo as bd
from bayes_demo.contagion import equations as hazard
from bayes_demo.contagion.sampling import vectors
from bayes_demo.fertility import fitting as fertility
from bayes_demo.fertility.bridge import saved_changes
from bayes_demo.inference import bridge, checks
from bayes_demo.inference.priors import to_dict
from bayes_demo.inference.sampling import UNCOMPILED
from bayes_demo.transition import fitting as transition
from tests.fertility.reference import log_density
from tests.structural.calibration import toys
from tests.transition.simulated import QUICK, unit

FIXTURES = Path(__file__).parents[1] / "fixtures"
QUIET = {"progressbar": False, "compile_kwargs": UNCOMPILED}
GROUPS = {
    "posterior",
    "observed_data",
    "sample_stats",
    "log_likelihood",
    "log_prior",
    "prior",
    "posterior_predictive",
}
FITS = [
    "format_1/transition",
    "format_2/transition_pooled",
    "format_2/contagion",
    "format_2/fertility",
    "format_1/growth",
    "format_1/mortality",
    "format_1/dynastic",
    "format_1/unified",
    "format_3/population",
]


@cache
def saved(name):
    return bd.load(FIXTURES / f"{name}.nc")


@cache
def bridged(name):
    return saved(name).model(), saved(name).to_arviz()


def padded(tree):
    """Pareto smoothing needs more draws than most fixtures have, and no ties among them."""
    count, rng = tree["posterior"].sizes["draw"], np.random.default_rng(0)
    if count >= 20:
        return tree
    tree = tree.isel(draw=np.arange(20) % count).map_over_datasets(
        lambda data: data.assign_coords(draw=range(20)) if "draw" in data.dims else data
    )
    for group in ("log_likelihood", "log_prior"):
        data = tree[group].to_dataset()
        drawn = {name: x for name, x in data.variables.items() if "chain" in x.dims and x.ndim > 1}
        tree[group] = data.assign({k: x * rng.normal(1, 1e-4, x.shape) for k, x in drawn.items()})
    return tree


@pytest.mark.filterwarnings("ignore")  # The fixtures' draws are too few for ArviZ's liking.
@pytest.mark.parametrize("name", FITS)
def test_arvizs_own_tools_run_with_no_arguments(name, tmp_path):
    model, tree = bridged(name)
    assert set(tree.children) >= GROUPS
    assert {v.name for v in model.free_RVs} <= set(tree["posterior"].data_vars)
    tree.to_netcdf(tmp_path / "tree.nc")
    tree = padded(tree)
    rows = sum(draws[0, 0].size for draws in tree["posterior"].data_vars.values())
    assert len(az.summary(tree)) == len(az.psense_summary(tree)) == rows
    assert set(az.rhat(tree).data_vars) == set(az.ess(tree).data_vars) == set(tree["posterior"])
    scored = az.loo(tree, pointwise=True)
    observed = [variable.name for variable in model.observed_RVs]
    assert np.isfinite(scored.elpd)
    assert scored.n_data_points == sum(tree["log_likelihood"][n][0, 0].size for n in observed)
    assert list(az.compare({"one": tree, "other": scored})["elpd_diff"]) == [0, 0]

    parameter = min(tree["log_prior"].data_vars, key=lambda n: tree["posterior"][n].size)
    az.plot_ppc_dist(tree, var_names=observed[:1], num_samples=2)
    az.plot_prior_posterior(tree, var_names=[parameter])
    az.plot_rank(tree, var_names=[parameter])
    plt.close("all")


@pytest.mark.filterwarnings("ignore")
def test_one_of_several_targets_can_still_be_scored_by_name():
    tree = padded(bridged("format_1/dynastic")[1])
    own = az.loo(tree, var_name="natural_increase_observed", pointwise=True).elpd_i
    labels = [f"natural_increase_observed[{at}]" for at in own["natural_increase_at"].values]
    among_all = az.loo(tree, pointwise=True).elpd_i.sel(point=labels)
    np.testing.assert_allclose(own, among_all, atol=0.05)  # Each has its own jitter.


@pytest.mark.filterwarnings("ignore")
def test_a_period_without_data_is_no_point_to_leave_out():
    tree = saved("format_2/fertility").draws.copy(deep=True)
    for name in ("seen", "change"):
        tree["mortality_changes"][name].values[1, :, 0] = 0
    assert az.loo(fertility.restore(tree).to_arviz()).n_data_points == 2 * 3 * 6 - 3


def test_a_fit_whose_prior_needed_nuts_goes_to_arviz():
    tree = saved("format_2/transition").draws.copy()
    specification = json.loads(tree.attrs["specification"])
    name = next(name for name in specification["priors"] if name.startswith("length"))
    specification["priors"][name] = to_dict(bd.Prior("Weibull", alpha=2, beta=70))
    tree.attrs["specification"] = json.dumps(specification)
    found = transition.restore(tree).to_arviz()
    expected = stats.weibull_min(2, scale=70).logpdf(found["posterior"][name])
    np.testing.assert_allclose(found["log_prior"][name], expected, rtol=1e-6)
    usual = saved("format_2/transition").to_arviz()
    assert found["posterior"]["wave"].equals(usual["posterior"]["wave"])


def test_a_fit_in_logarithms_is_scored_on_the_scale_of_the_data():
    data = unit("Testland", 1, years=np.arange(1850, 2000, 10))
    fit = bd.date_transitions(data, rate="cbr", log=True, errors="independent", **QUICK)
    tree = fit.to_arviz(draws=2)
    p = {name: draws.item() for name, draws in tree["posterior"].isel(chain=0, draw=0).items()}
    done = np.clip((data["year"] - p["start_cbr"]) / p["length_cbr"], 0, 1)
    median = p["pre_cbr"] ** (1 - done) * p["post_cbr"] ** done
    floor = 0.01 * fit._indicators[0].size
    before, after = np.hypot(floor, [p["noise_pre_cbr"], p["noise_post_cbr"]])
    law = stats.lognorm(before + (after - before) * done, scale=median)
    np.testing.assert_allclose(tree["log_likelihood"]["value"][0, 0], law.logpdf(data["cbr"]))


def density_of_dates(fit, tree, draw):
    """Straight lines with Student-t noise, for series that have one source."""
    terms = []
    seen = tree["observed_data"]["value"].to_dataframe()
    for (code, rate), rows in seen.groupby(["code", "indicator"], sort=False):
        p = {k.removesuffix(f"_{rate}"): x for k, x in draw.sel(country=code).items()}
        size = next(i.size for i in fit._indicators if i.name == rate)
        dates, year = [p["start"], p["start"] + p["length"]], rows["year"]
        mean = np.interp(year, dates, [p["pre"], p["post"]]) + p["deviation"].values[rows.index]
        if "wave" in p:
            mean += p["wave"].sel(wave_state="height").values[rows.index]
            dates = [year.min(), year.max()]
        scale = np.interp(year, dates, np.hypot(0.5 * size, [p["noise_pre"], p["noise_post"]]))
        terms.append(stats.t(3, mean, scale).logpdf(rows["value"]))
    return np.concatenate(terms), tree["log_likelihood"]["value"][0, 0]


def density_of_contagion(fit, tree, draw):
    """The paper's sum over every country and year, where the model has runs of years."""
    world, starts = fit._outcomes.world, fit._outcomes.starts
    by_country = hazard.log_likelihood(world, starts, vectors(draw, fit._terms))
    found = tree["log_likelihood"]["started"][0, 0].to_dataframe().groupby("code")["started"].sum()
    return by_country, found.reindex(fit._outcomes.countries["code"], fill_value=0.0)


def density_of_fertility(fit, tree, draw):
    values = {name: each.to_numpy() for name, each in draw.items()}
    return log_density(saved_changes(fit.draws), values), tree["log_likelihood"]["change"][0, 0]


@pytest.mark.parametrize(
    ("name", "density"),
    [
        ("format_1/transition", density_of_dates),
        ("format_2/transition_pooled", density_of_dates),
        ("format_2/contagion", density_of_contagion),
        ("format_2/fertility", density_of_fertility),
    ],
)
def test_the_log_likelihood_is_that_of_plain_numpy(name, density):
    tree = bridged(name)[1]
    draw = tree["posterior"].to_dataset().isel(chain=0, draw=0)
    expected, found = density(saved(name), tree, draw)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
@pytest.mark.parametrize("name", ["growth", "mortality", "dynastic", "unified"])
def test_a_structural_samplers_density_is_the_pymc_models_per_unit_of_the_data(name):
    fit, (model, tree) = saved(f"format_1/{name}"), bridged(f"format_1/{name}")
    few = tree.isel(draw=slice(3))
    terms = pm.compute_log_likelihood(few, model=model, extend_inferencedata=False, **QUIET)
    for target, description in fit._as_fitted(None, None).targets.items():
        own = terms[f"{target}_observed"]
        if description.log:
            own = own - np.log(fit.draws["observed_data"][target])
        np.testing.assert_allclose(own, few["log_likelihood"][f"{target}_observed"], atol=1e-4)


@pytest.mark.filterwarnings(
    "error:The following trace variables", "ignore:The effect of Potentials"
)
@pytest.mark.parametrize("name", FITS)
def test_pymc_predicts_from_the_posterior(name):
    model, tree = bridged(name)
    few = tree.isel(draw=slice(3))
    observed = model.observed_RVs[0].name
    drawn = pm.sample_posterior_predictive(few, model, random_seed=1, **QUIET)
    assert (
        drawn["posterior_predictive"][observed].shape == few["posterior_predictive"][observed].shape
    )
    assert drawn["observed_data"][observed].values == pytest.approx(tree["observed_data"][observed])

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
