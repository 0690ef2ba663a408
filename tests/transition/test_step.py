"""The step method against the PyMC model's own distribution, NUTS and brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import bayes_demo as bd
from bayes_demo.errors import BayesDemoWarning
from bayes_demo.inference.sampling import UNCOMPILED
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.inputs.indicators import KNOWN
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.model.density import LATENT, build_model
from bayes_demo.transition.model.pooling import BY_GROUP, Pooling
from bayes_demo.transition.priors import resolve_priors
from bayes_demo.transition.sampler.series_step import TransitionStep
from tests.transition.simulated import QUICK, unit

YEARS = np.array([1890, 1900, 1901, 1902, 1925, 1930, 1950, 1951, 1975, 1976, 2000.0])
REPEATED_YEARS = np.array([1890, 1900, 1900, 1900, 1925, 1930, 1950, 1950, 1975, 1976, 2000.0])
# Wide and overlapping, so that the bounds on `post` matter.
LOOSE = {"pre_cdr": bd.Prior("Normal", mu=14, sigma=4), "post": bd.Prior("Normal", mu=7, sigma=6)}
OVERLAPPING = {
    "post_e0": bd.Prior("Normal", mu=40, sigma=10),
    "post_imr": bd.Prior("LogNormal", mu=4.8, sigma=0.6),
}


def setting(count, variant, overrides=None, rates=("cbr", "cdr"), traits=None, **columns):
    codes = [f"u{i}" for i in range(count)]
    rows = {"year": YEARS, f"{rates[0]}_source": (YEARS // 50).astype(str)} | columns
    one = pd.DataFrame(rows | dict.fromkeys(rates, 20.0))
    frame = pd.concat([one] * count).assign(code=np.repeat(codes, len(one)))
    indicators = [KNOWN[rate] for rate in rates]
    series = SeriesSet.from_frame(frame, codes, indicators)
    pooling = None if traits is None else Pooling.of(indicators, BY_GROUP, traits)
    priors = resolve_priors(overrides, variant, indicators, pooling.relations if pooling else ())
    model = remove_value_transforms(build_model(series, variant, priors, pooling))
    return {
        "model": model,
        "series": series,
        "variant": variant,
        "priors": priors,
        "pooling": pooling,
    }


def joint_draws(model, count, seed):
    variables = [*model.free_RVs, *model.observed_RVs]
    drawn = pm.draw(variables, count, random_seed=seed, **UNCOMPILED)
    return [{v.name: d[i] for v, d in zip(variables, drawn, strict=True)} for i in range(count)]


def with_data(series, truth):
    value, count, counted = series.value.copy(), series.count.copy(), series.counted
    value[~counted], count[counted] = truth.get("value", ()), truth.get("count", ())
    log = series.each("log")[series.series_of][counted]
    plain = np.maximum(count[counted], log / 2) / series.exposure[counted]
    value[counted] = np.log(plain, where=log, out=plain)
    return replace(series, value=value, count=count)


def advanced(arguments, truth, scout, tune, steps, seed, **more):
    """Tune from elsewhere, so that tuning knows the data alone, and then step from the truth."""
    step = TransitionStep(**arguments | {"series": with_data(arguments["series"], truth)}, **more)
    step.setup_chain(np.random.default_rng(seed), tune, steps)
    for start, count in ((scout, tune), (truth, steps)):
        point = {name: value for name, value in start.items() if name not in ("value", "count")}
        for _ in range(count):
            point = step.step(point)[0]
    return point


def assert_same_distribution(before, after, name):
    """Paired draws of one distribution: equally likely to be higher, and to be farther out."""
    assert np.mean(before != after) > 0.9, f"{name} does not move"
    ranks = stats.rankdata([before, after]).reshape(2, -1) - len(before) - 0.5
    for statistic in (ranks, abs(ranks)):
        assert stats.ttest_rel(*statistic).pvalue > 1e-4, name


CASES = {
    "default": {"overrides": LOOSE},
    "robust, smooth with drift": {
        "variant": Variant("smooth", "robust", "drift"),
        "overrides": {"length": bd.Prior("Normal", mu=40, sigma=30)},
    },
    "independent": {
        "variant": Variant(errors="independent"),
        "overrides": {"source_offset": bd.Prior("Normal", mu=1, sigma=3)},
    },
    "flat": {"variant": Variant("flat")},
    "rising, logarithmic and with standard errors": {
        "rates": ("e0", "imr"),
        "overrides": OVERLAPPING,
        "e0_se": np.linspace(0, 4, len(YEARS)),
    },
    "rival sources": {"rates": ("tfr",), "year": REPEATED_YEARS, "tfr_source": list("abcabcabcab")},
    "counts": {
        "rates": ("cbr", "imr"),
        "cbr_exposure": np.r_[0, 0, [0.15] * 7, 3, 3],
        "imr_exposure": 0.2,
    },
}


@pytest.mark.parametrize("case", CASES)
def test_steps_leave_the_models_joint_distribution_unchanged(case):
    """Parameters drawn with their data are a posterior draw, and must stay one (Geweke 2004)."""
    arguments = setting(1000, **{"variant": Variant()} | CASES[case])
    model = arguments["model"]
    truth, scout = joint_draws(model, 2, seed=1)
    after = advanced(arguments, truth, scout, tune=60, steps=25, seed=2)
    for name in after:
        pair = (truth[name], after[name])
        # Years of one series are not independent, so each series gives only a few.
        for first in (0, 5) if name in LATENT else (0,):
            every = slice(first, None, len(YEARS) if name in LATENT else 1)
            assert_same_distribution(*(each[every].ravel() for each in pair), name)

    # What the data say of the parameters would be lost by a step that only kept the prior.
    observed = model.observed_RVs[-1]
    (term,) = model.replace_rvs_by_values([pm.logp(observed, truth[observed.name])])
    density = model.compile_fn(
        term, inputs=model.value_vars, on_unused_input="ignore", **UNCOMPILED
    )
    before = {name: truth[name] for name in after}
    by_unit = (density(point).reshape(1000, -1).sum(axis=1) for point in (before, after))
    assert_same_distribution(*by_unit, "the likelihood")


@pytest.mark.parametrize("rates", [("cbr", "cdr"), ("imr",)], ids="+".join)
def test_pooled_steps_leave_the_joint_distribution_unchanged(rates):
    mean, mu, sigma = {"cbr": ("post_cdr_mean", 4, 2), "imr": ("post_imr_mean", 4.5, 0.3)}[rates[0]]
    overlapping = {mean: bd.Prior("Normal", mu=mu, sigma=sigma)}
    traits = pd.DataFrame({"region": ["North", "North", "South"], "towns": [1.0, 4.0, 2.0]})
    arguments = setting(3, Variant(), overlapping, rates, traits)
    pooling = arguments["pooling"]
    scout, *truths = joint_draws(arguments["model"], 251, seed=3)
    # One sweep in two rounds, so that the light round is tested too.
    afters = [advanced(arguments, t, scout, 0, 14, i, rounds=2) for i, t in enumerate(truths)]

    def quantities(point):
        """The scores tie the units to the world, which a wrong step would loosen."""
        fitted = point | {k: np.log(point[k]) for k in ("pre_imr", "post_imr") if k in point}
        scores = {
            f"{r.name} score": (r.outcome(fitted) - pooling.centre(r, point))
            / point[f"{r.name}_sd"]
            for r in pooling.relations
        }
        return {name: np.ravel(x)[0] for name, x in (point | scores).items() if name != "value"}

    before, after = (pd.DataFrame(map(quantities, points)) for points in (truths, afters))
    for name in before:
        assert_same_distribution(before[name].to_numpy(), after[name].to_numpy(), name)


def test_the_posterior_equals_brute_force_integration():
    """Prior draws weighted by a dense normal density, in a case with two modes and a crisis."""
    year = np.array([1900, 1915, 1930, 1945, 1960, 1975, 1990.0])
    value = np.array([39, 37, 44, 31, 27, 26, 19.0])
    rng, count = np.random.default_rng(0), 200_000
    start, length = rng.normal(1940, 60, (count, 1)), rng.lognormal(4.1, 0.6, (count, 1))
    done = np.clip((year - start) / length, 0, 1)
    before, after = (np.hypot(0.5, rng.lognormal(mu, 1, (count, 1))) for mu in (-0.5, -1.2))
    noise = (before + (after - before) * (year - 1900) / 90) ** 2 * 3 / rng.chisquare(3, done.shape)
    sd = stats.truncnorm(-0.1, np.inf, 1).rvs((count, 1, 1), rng)
    kept = 0.95 * rng.beta(4, 1.5, sd.shape)
    covariance = sd**2 * kept ** abs(year - year[:, None]) + noise[:, None] * np.eye(len(year))
    wave, years = rng.lognormal(0.7, 0.35, sd.shape), rng.lognormal(2.65, 0.3, sd.shape)
    apart = np.sqrt(3) * abs(year - year[:, None]) / years
    covariance += wave**2 * (1 + apart) * np.exp(-apart)
    covariance += (
        49 * (1 - done[:, None]) * (1 - done[..., None]) + 9 * done[:, None] * done[..., None]
    )
    error = (value - 42 + 30 * done)[..., None]
    misfit = (error * np.linalg.solve(covariance, error)).sum(axis=(1, 2))
    weight = np.exp(-0.5 * (misfit + np.linalg.slogdet(covariance)[1]))

    frame = pd.DataFrame({"country": "Testland", "year": year, "cbr": value})
    posterior = bd.date_transitions(frame, **QUICK | {"draws": 5000}).draws["posterior"]
    for name, exact in {"start": start, "end": start + length}.items():
        shares = [0.05, 0.25, 0.5, 0.75, 0.95]
        points = np.quantile(exact.ravel(), shares, weights=weight, method="inverted_cdf")
        found = [float((posterior[name] < point).mean()) for point in points]
        assert found == pytest.approx(shares, abs=0.03)


def test_an_unsupported_prior_falls_back_to_nuts_says_so_and_agrees():
    frame = unit("Testland", 5, years=np.arange(1860, 2001, 7)).drop(columns="cdr")
    settings = QUICK | {"draws": 1500}
    fast = bd.date_transitions(frame, **settings).summary().iloc[0]
    # The default prior again, in a parametrisation that the kernel does not know.
    same = {"start_cbr": bd.Prior("Normal", mu=1940, tau=60**-2)}
    with pytest.warns(BayesDemoWarning, match="start_cbr, so NUTS is used"):
        fit = bd.date_transitions(frame, priors=same, **settings)
    assert any("NUTS" in note for note in fit.notes)
    slow = fit.summary().iloc[0]
    for name in ("start", "end", "pre", "post"):
        columns = [f"{name}_low", name, f"{name}_high"]
        width = fast[f"{name}_high"] - fast[f"{name}_low"]
        assert list(slow[columns]) == pytest.approx(list(fast[columns]), abs=0.12 * width)


def test_the_step_gives_the_same_draws_in_spawned_processes():
    arguments = setting(2, Variant())
    common = {"model": arguments["model"], "chains": 2, "random_seed": 4, "quiet": True}
    common |= {"compute_convergence_checks": False, "compile_kwargs": dict(UNCOMPILED)}
    here, spawned = (
        pm.sample(20, tune=20, step=TransitionStep(**arguments), cores=n, mp_ctx="spawn", **common)
        for n in (1, 2)
    )
    assert here["posterior"].to_dataset().equals(spawned["posterior"].to_dataset())
