"""The transition model in PyMC: rate = curve + wave + source's bias + deviation + noise."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_demo.arrays import BoolArray, FloatArray, IntArray
from bayes_demo.inference.priors import Prior, create
from bayes_demo.transition.equations import (
    LEVELS,
    LOWEST_CEILING,
    LOWEST_RATE,
    NOISE_DEGREES,
    Variant,
    correlation,
    wave_pace,
)
from bayes_demo.transition.inputs.indicators import Indicator
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.model import processes
from bayes_demo.transition.model.pooling import DATE_DEGREES, Pooling, Relation
from bayes_demo.transition.priors import series_parameters

SOURCES = ("source_offset", "source_drift", "source_noise")
LATENT = ("wave", "deviation", "true_rate")  # These have a value for every year.
POSITIVE = ("length", "noise", "noise_pre", "noise_post", "deviation_sd", "wave_sd", "wave_years")


def build_model(
    series: SeriesSet, variant: Variant, priors: Mapping[str, Prior], pooling: Pooling | None = None
) -> pm.Model:
    """Free variables are named `<parameter>_<rate>`, since each rate has priors of its own."""
    coords = {"country": series.codes, "rate": series.rates, "observation": range(len(series.year))}
    with pm.Model(coords=coords) as model:
        year = pm.Data("year", series.year, dims="observation")
        if pooling:
            _add_pooled_parameters(pooling, priors)
        for indicator in series.indicators:
            for name in series_parameters(variant, pooling is not None):
                label = f"{name}_{indicator.name}"
                create(label, priors[label], dims="country", **_bounds(name, indicator))

        values = {name: _at(_fitted(name, series), series.series_of) for name in variant.parameters}
        size = series.each("size")[series.series_of]
        variance = variant.noise_scale(year, series.progress, values, size) ** 2 + series.variance
        trend = variant.curve(year, values)
        if variant.waves:
            trend += _wave(series, year, values)
        mean = pm.Deterministic("trend", trend, dims="observation")
        if series.offset_labels:
            mean += size * _source_bias(series, variant, priors)
            if variant.waves:
                noises = create("source_noise", priors["source_noise"], lower=0.0, dims="offset")
                variance += (size * _by_source(noises, series)) ** 2
        if variant.robust:
            mean += _deviation(series, year, values)
        _observe(series, variant, pm.Deterministic("mean", mean, dims="observation"), variance**0.5)
    return model


def _at(values: Any, places: IntArray) -> Any:
    """Given a plain array, PyTensor would inspect its elements one by one."""
    return values[pt.constant(places)]


def _fitted(name: str, series: SeriesSet) -> Any:
    """A parameter by series, with levels on the fitted scale."""
    model = pm.modelcontext(None)
    parts = [model[f"{name}_{rate}"] for rate in series.rates]
    if name in LEVELS:
        parts = [i.fitted_scale(part) for i, part in zip(series.indicators, parts, strict=True)]
    return pt.concatenate(parts)


def _bounds(name: str, indicator: Indicator) -> dict[str, Any]:
    if name == "post":
        pre = pm.modelcontext(None)[f"pre_{indicator.name}"]
        if indicator.rising:
            return {"lower": pre}
        if indicator.log or indicator.signed:
            return {"lower": 0.0 if indicator.log else None, "upper": pre}
        return {"lower": 0.0, "upper": pt.maximum(pre, LOWEST_CEILING * indicator.size)}
    if name == "persistence":
        return {"lower": 0.0, "upper": 1.0}
    positive = {"pre": indicator.log, "level": not indicator.signed}.get(name, name in POSITIVE)
    return {"lower": 0.0} if positive else {}


def _moments(series: SeriesSet, year: Any) -> tuple[str, Any, BoolArray]:
    """Values of one year share their wave and deviation. Gives those years' dimension and gaps."""
    follows = np.isfinite(series.gap[series.moments])
    gap = pt.where(follows, _at(year, series.moments) - _at(year, series.moments - 1), 1.0)
    if len(series.moments) == len(series.year):
        return "observation", gap, follows
    pm.modelcontext(None).add_coord("moment", range(len(series.moments)))
    return "moment", gap, follows


def _wave(series: SeriesSet, year: Any, values: Mapping[str, Any]) -> Any:
    dim, gap, follows = _moments(series, year)
    sd, years = (_at(values[name], series.moments) for name in ("wave_sd", "wave_years"))
    apart = pt.where(follows, gap * wave_pace(years), processes.FAR_APART)
    return _at(processes.wave(apart, sd, dim)[:, 0], series.moment_of)


def _deviation(series: SeriesSet, year: Any, values: Mapping[str, Any]) -> Any:
    dim, gap, follows = _moments(series, year)
    sd, persistence = (
        _at(values[name], series.moments) for name in ("deviation_sd", "persistence")
    )
    return _at(
        processes.deviation(follows * correlation(persistence, gap), sd, dim), series.moment_of
    )


def _observe(series: SeriesSet, variant: Variant, mean: Any, scale: Any) -> None:
    """A `value` is the mean plus noise. A `count` is Poisson around such a `true_rate`."""
    model, counted = pm.modelcontext(None), np.flatnonzero(series.counted)
    noise = partial(pm.StudentT, nu=NOISE_DEGREES) if variant.robust else pm.Normal
    if not len(counted):
        noise("value", mu=mean, sigma=scale, observed=series.value, dims="observation")
        return
    if len(rest := np.flatnonzero(~series.counted)):
        model.add_coord("measured", rest)
        noise(
            "value",
            mu=_at(mean, rest),
            sigma=_at(scale, rest),
            observed=series.value[rest],
            dims="measured",
        )
    model.add_coord("counted", counted)
    rate = noise("true_rate", mu=_at(mean, counted), sigma=_at(scale, counted), dims="counted")
    log, size = (series.each(name)[series.series_of[counted]] for name in ("log", "size"))
    rate = pt.where(log, pt.exp(log * rate), pt.maximum(rate, LOWEST_RATE * size))
    expected = series.exposure[counted] * rate
    pm.Poisson("count", expected, observed=series.count[counted], dims="counted")


def _by_source(values: Any, series: SeriesSet) -> Any:
    return _at(pt.concatenate([values, [0.0]]), series.offset_of)


def _source_bias(series: SeriesSet, variant: Variant, priors: Mapping[str, Prior]) -> Any:
    """By observation: its source's offset where that source ends, plus its share of the drift."""
    pm.modelcontext(None).add_coord("offset", series.offset_labels)
    offsets = create("source_offset", priors["source_offset"], dims="offset")
    bias = _by_source(offsets, series)
    if not variant.waves:
        return bias
    of_offset, of_drift = priors["source_offset"], priors["source_drift"]
    if (of_offset.distribution, of_drift.distribution) == ("StudentT", "Normal"):
        # Offset and drift are jointly Student-t: a source that is far out can also drift far.
        t, normal = ({"mu": 0.0, "sigma": 1.0} | p.parameters for p in (of_offset, of_drift))
        score, degrees = (offsets - t["mu"]) / t["sigma"], t["nu"] + 1
        scale = normal["sigma"] * pt.sqrt((t["nu"] + score**2) / degrees)
        drifts = pm.StudentT("source_drift", degrees, mu=normal["mu"], sigma=scale, dims="offset")
    else:
        drifts = create("source_drift", of_drift, dims="offset")
    return bias + _by_source(drifts, series) * series.source_age


def _add_pooled_parameters(pooling: Pooling, priors: Mapping[str, Prior]) -> None:
    model = pm.modelcontext(None)
    if any(relation.regional for relation in pooling.relations):
        model.add_coord("region", pooling.regions)
    for relation in pooling.relations:
        for name in relation.scalars:
            create(name, priors[name], lower=0.0 if name.endswith("_sd") else None)
        if relation.regional:
            mean, given = effect_priors(relation, pooling.regions, priors).T
            shared = model[f"{relation.name}_region_sd"]
            sd = pt.where(np.isnan(given), shared, np.nan_to_num(given, nan=1.0))
            pm.Normal(relation.effects, mean, sd, dims="region")

        name, centre = f"{relation.parameter}_{relation.rate}", pooling.centre(relation, model)
        if relation.follows:
            centre = model[f"{relation.parameter}_{relation.follows}"] - centre
        arguments = {"mu": centre, "sigma": model[f"{relation.name}_sd"]}
        logged = relation.parameter == "length" or relation.indicator.log
        if relation.heavy_tailed:
            pm.StudentT(name, DATE_DEGREES, **arguments, dims="country")
        elif relation.parameter != "post":
            (pm.LogNormal if logged else pm.Normal)(name, **arguments, dims="country")
        elif logged:
            limits = _bounds("post", relation.indicator)
            pm.Truncated(name, pm.LogNormal.dist(**arguments), **limits, dims="country")
        else:
            limits = _bounds("post", relation.indicator)
            pm.TruncatedNormal(name, **arguments, **limits, dims="country")


def effect_priors(
    relation: Relation, regions: Sequence[str], priors: Mapping[str, Prior]
) -> FloatArray:
    """By region, the mean and standard deviation of its effect. NaN stands for `region_sd`."""
    rows = np.tile([0.0, np.nan], (len(regions), 1))
    for row, region in zip(rows, regions, strict=True):
        if prior := priors.get(relation.effect_prior(region)):
            row[:] = prior.parameters.get("mu", 0.0), prior.parameters.get("sigma", 1.0)
    return rows


def saved_draws(posterior: xr.Dataset, name: str) -> xr.DataArray:
    """The draws of one of the model's variables. The file holds `start_cbr` as part of `start`."""
    for rate in posterior.indexes.get("rate", ()):
        stem = name.removesuffix(f"_{rate}")
        if name not in posterior and stem in posterior:
            return posterior[stem].sel(rate=rate, drop=True)
    return posterior[name]
