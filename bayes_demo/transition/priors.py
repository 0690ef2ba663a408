"""The default priors of the transition model, each with its reason."""

from collections.abc import Sequence

import numpy as np

from bayes_demo.errors import InputError
from bayes_demo.inference.priors import Default, Prior, PriorOverrides, as_prior, merge_priors
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.inputs.indicators import CRUDE_RATES, KNOWN, Indicator
from bayes_demo.transition.model.pooling import Relation


def _normal(mu: float, sigma: float, reason: str) -> Default:
    return Default(Prior("Normal", mu=mu, sigma=sigma), reason)


def _log_normal(mu: float, sigma: float, reason: str) -> Default:
    return Default(Prior("LogNormal", mu=mu, sigma=sigma), reason)


def _at_least(floor: float, mu: float, sigma: float, reason: str) -> Default:
    return Default(Prior("TruncatedNormal", mu=mu, sigma=sigma, lower=floor), reason)


def _both(name: str, default: Default) -> dict[str, Default]:
    return {f"{name}_{rate}": default for rate in CRUDE_RATES}


SERIES_DEFAULTS: dict[str, Default] = {
    "start_cbr": _normal(
        1940, 60, "Covers France's early fertility decline and those yet to come."
    ),
    "start_cdr": _normal(
        1900, 60, "Mortality declines began from the 18th to the late 20th century."
    ),
    **_both("length", _log_normal(4.1, 0.6, "About 60 years, and 90% between 22 and 160.")),
    "pre_cbr": _normal(42, 7, "From Europe's 30 per 1,000 to the Sahel's 55."),
    "pre_cdr": _normal(28, 6, "A life expectancy between about 25 and 50 years."),
    "post_cbr": _normal(12, 3, "Two children or fewer and long lives. Kept between 0 and pre."),
    "post_cdr": _normal(8, 3, "From young populations to old ones. Kept between 0 and pre."),
    **_both(
        "drift", _normal(0, 0.1, "After the end, up to about 2 per 1,000 a decade either way.")
    ),
    "level_cbr": _normal(28, 14, "With no transition, any birth rate ever recorded."),
    "level_cdr": _normal(14, 10, "With no transition, any lasting death rate ever recorded."),
    **_both("noise_pre", _log_normal(-0.5, 1, "Harvests and epidemics: 0.1 to 3 per 1,000.")),
    **_both("noise_post", _log_normal(-1.2, 1, "Modern rates move less from year to year.")),
    **_both("noise", _log_normal(-0.5, 1, "Year-to-year noise of 0.1 to 3 per 1,000.")),
    **_both(
        "persistence",
        Default(
            Prior("Beta", alpha=4, beta=1.5),
            "Deviations last for years. Their annual correlation is 0.95 times this.",
        ),
    ),
    **_both(
        "deviation_sd",
        _log_normal(0.3, 0.4, "Baby booms of 1 to 3 per 1,000: too small to mimic a transition."),
    ),
    "source_offset": Default(
        Prior("StudentT", nu=2, mu=0, sigma=1),
        "Sources mostly agree within 1 per 1,000, but incomplete registers miss by 10 or more.",
    ),
}

_AT_LEAST = (
    "Smoothing hides the rough deviation without removing it, so its size is kept at {} or more."
)

# These were chosen on half of the UN's countries, and by predicting 1975-1995 from earlier years.
_WITH_WAVES = {
    "wave_sd_cbr": _log_normal(0.7, 0.35, "Booms and stalls of 1 to 3.5 per 1,000."),
    "wave_sd_cdr": _log_normal(0.2, 0.5, "Slow swings of 0.5 to 3 per 1,000."),
    **_both(
        "wave_years",
        _log_normal(2.65, 0.3, "About 14 years, at which distance a wave's correlation is a half."),
    ),
    "deviation_sd_cbr": Default(
        Prior("TruncatedNormal", mu=1, sigma=1, lower=0.9), _AT_LEAST.format(0.9)
    ),
    "deviation_sd_cdr": Default(
        Prior("TruncatedNormal", mu=0.5, sigma=1, lower=0.4), _AT_LEAST.format(0.4)
    ),
    "source_drift": _normal(
        0, 1, "An early source's bias changes by about its own size. The scale grows with it."
    ),
    "source_noise": _log_normal(-0.5, 1, "A source's own noise: from next to none to 3 per 1,000."),
}

# The drift variant is for forecasts. These were chosen by predicting 1975-1995 from earlier years.
_WITH_DRIFT = {
    "post_cbr": _normal(17, 6, "The steep fall often ends well above the final level."),
    "drift_cbr": _normal(-0.05, 0.12, "After the steep fall, births mostly go on falling slowly."),
    "deviation_sd_cbr": _log_normal(
        0.8, 0.15, "Stalls and spurts of 2 to 3 per 1,000, however smooth the past has been."
    ),
}

# The pooled model learns these instead of taking them from the list above.
POOLED_PARAMETERS = ("start", "length", "pre", "post")

_SPREAD = "The spread between countries: within a factor of about two of the unpooled prior's."
# Waves can stand in for real differences between units, and would shrink these spreads almost to
# zero. Dates outside the data would then pass as known to within a few years. The crude rates'
# floors were chosen by predicting starts after 1950 from data cut at 1995.
_LENGTHS = _at_least(0.3, 0.5, 0.3, "Lengths differ by a third or more, whatever waves explain.")
_CRUDE_LENGTHS = _at_least(
    0.4, 0.5, 0.3, "Lengths differ by a half or more, whatever waves explain."
)
_REGIONS = "Regions differ about as much as the countries within one, or a little less."
_LOG_LENGTH = "Log years, for a start in 1950: the unpooled prior's 60, give or take a half."
_SPEED_UP = "Change in log length per century of later start. Centred on none."

WORLD_DEFAULTS: dict[str, Default] = {
    "start_cbr_mean": _normal(
        1940, 30, "The average fertility start, somewhere from 1880 to 2000."
    ),
    "start_cbr_sd": _at_least(15, 25, 20, "Starts differ by at least 15 years within a region."),
    "lag_mean": _normal(20, 30, "Years from the mortality start to a fertility start in 1950."),
    "lag_slope": _normal(0, 50, "Change in that lag per century of later start. Centred on none."),
    "lag_sd": _at_least(15, 20, 15, "Lags differ by at least 15 years, whatever waves explain."),
    "pre_cbr_mean": _normal(42, 5, "The unpooled prior's centre, loosely held."),
    "pre_cbr_sd": _log_normal(1.8, 0.5, _SPREAD),
    "gap_mean": _normal(9, 5, "Births less deaths before the transition. The paper fixes 8.86."),
    "gap_sd": _at_least(4, 5, 3, "Countries' gaps differ by 4 to 10 per 1,000."),
    "post_cbr_mean": _normal(12, 3, "The unpooled prior's centre, loosely held."),
    "post_cbr_sd": _at_least(2, 3, 2, "Final birth rates differ by 2 per 1,000 or more."),
    "post_cdr_mean": _normal(8, 3, "The unpooled prior's centre, loosely held."),
    "post_cdr_sd": _log_normal(1.1, 0.5, _SPREAD),
    "log_length_cbr_mean": _normal(4.1, 0.5, _LOG_LENGTH),
    "log_length_cbr_slope": _normal(0, 1, _SPEED_UP),
    "log_length_cbr_sd": _CRUDE_LENGTHS,
    "log_length_cdr_mean": _normal(4.1, 0.5, _LOG_LENGTH),
    "log_length_cdr_slope": _normal(0, 1, _SPEED_UP),
    "log_length_cdr_sd": _CRUDE_LENGTHS,
    "start_cbr_region_sd": _log_normal(3.4, 0.5, _REGIONS),
    "lag_region_sd": _log_normal(2.7, 0.5, _REGIONS),
    "pre_cbr_region_sd": _log_normal(1.4, 0.5, _REGIONS),
    "gap_region_sd": _log_normal(1.1, 0.5, _REGIONS),
    "log_length_cbr_region_sd": _log_normal(-1.4, 0.5, _REGIONS),
    "log_length_cdr_region_sd": _log_normal(-1.4, 0.5, _REGIONS),
}


# Pooled without births, death rates have no lag and no gap.
_DEATHS_ALONE = {
    "start_cdr_mean": _normal(1900, 30, "The average mortality start, from 1850 to 1950."),
    "pre_cdr_mean": _normal(28, 5, "The unpooled prior's centre, loosely held."),
    **{
        f"{name}_cdr_{part}": WORLD_DEFAULTS[f"{name}_cbr_{part}"]
        for name in ("start", "pre")
        for part in ("sd", "region_sd")
    },
}
_WITHIN = "About half the unpooled prior's spread, within a factor of four."
_SHIFTS = "Years per standard deviation of the covariate: up to 25 either way."
_SHIFTS_PACE = "Change in log length per standard deviation of the covariate: up to a half."
_SOURCES = ("source_offset", "source_drift", "source_noise")

# Why the start, the first level and the last level of each other known indicator lie where they do.
_REASONS = {
    "tfr": (
        "As for the birth rate.",
        "From western Europe's 4 children to 8 in parts of Africa and Arabia.",
        "Countries past their transition have between 1.2 and 2.4.",
    ),
    "marital_fertility": (
        "From France before 1830 to the edges of Europe after 1950.",
        "Without family limitation the index lies between 0.5 and 0.9.",
        "With it, between 0.1 and 0.4.",
    ),
    "imr": (
        "Infant mortality fell later than the death rate: from about 1830 on.",
        "Between 100 and 320 of 1,000 died in their first year.",
        "Now about 3 in the healthiest countries, and still falling slowly.",
    ),
    "u5mr": (
        "As for infant mortality.",
        "Between 200 and 540 of 1,000 died before five.",
        "Now about 3 in the healthiest countries, and still falling slowly.",
    ),
    "e0": (
        "As for the death rate.",
        "Between 24 and 44 years.",
        "The rise slows at between 70 and 90 years. Kept above pre.",
    ),
}
_LONG_RISE = _log_normal(4.6, 0.4, "About a century, and 90% between 50 and 190 years.")
_OWN = {name: {"length": _LONG_RISE} for name in ("imr", "u5mr", "e0")}
# With a drift, `post` is the level at which the fast change gives way to a slow one. These were
# chosen by predicting the years up to 1995 from data that end 10 and 20 years earlier.
_LONG_WAVES = _log_normal(3.0, 0.3, "About 20 years: a lead or a lag is slow to fade.")
_CHILDREN_WITH_DRIFT = {
    "drift": _normal(-0.02, 0.007, "Where it is lowest, it still falls by 1 to 3% a year."),
    "wave_sd": _log_normal(-1.7, 0.35, "Slow swings of 10 to 30%."),
    "wave_years": _LONG_WAVES,
}
_OWN_WITH_DRIFT = {
    "tfr": {
        "post": _normal(1.8, 0.5, "The fast fall ends at between 1 and 2.6 children."),
        "drift": _normal(
            -0.003, 0.005, "Low fertility moves by up to 0.1 a decade, more often down than up."
        ),
        "wave_sd": _log_normal(-1.0, 0.35, "Booms and stalls of 0.2 to 0.65 children."),
        "wave_years": _LONG_WAVES,
    },
    "imr": _CHILDREN_WITH_DRIFT
    | {"post": _log_normal(1.2, 0.6, "The fall slows at between 1 and 9 per 1,000.")},
    "u5mr": _CHILDREN_WITH_DRIFT
    | {"post": _log_normal(1.4, 0.6, "The fall slows at between 1.5 and 11 per 1,000.")},
    "e0": {
        "length": _log_normal(4.2, 0.5, "The fast rise takes between 30 and 150 years."),
        "post": _normal(70, 6, "The rise slows at between 60 and 80 years. Kept above pre."),
        "drift": _normal(0.18, 0.05, "Long-lived countries still gain 1 to 2.6 years a decade."),
    },
}
_NO_DRIFT = _normal(0, 1e-9, "Held at zero, since this indicator ends in a plateau.")
_FROM_DATA = (
    "Scaled to these data: the middle of their years, give or take half their span.",
    "Scaled to these data: the units' early values, give or take half the range of all.",
    "Scaled to these data: the units' late values, give or take half the range of all.",
)
_SIZED = ("noise_pre", "noise_post", "noise", "deviation_sd", "wave_sd", "drift")


def series_parameters(variant: Variant, pooled: bool) -> list[str]:
    """The parameters that have a fixed prior for each series."""
    return [name for name in variant.parameters if not (pooled and name in POOLED_PARAMETERS)]


def default_priors(
    variant: Variant,
    indicators: Sequence[Indicator] = (KNOWN["cbr"], KNOWN["cdr"]),
    relations: Sequence[Relation] = (),
) -> dict[str, Default]:
    """`relations` are those of a pooled model."""
    crude = SERIES_DEFAULTS | (_WITH_DRIFT if variant.after == "drift" else {})
    crude |= _WITH_WAVES if variant.waves else {}
    known, rates = dict(crude), [indicator.name for indicator in indicators]
    for indicator in indicators:
        if indicator.from_data or indicator.name not in CRUDE_RATES:
            known |= _in_own_units(indicator, variant)
        if variant.after == "mixed" and not indicator.keeps_moving:
            known[f"drift_{indicator.name}"] = _NO_DRIFT
    if set(rates) < set(CRUDE_RATES):  # One specification serves runs of either rate.
        rates = list(CRUDE_RATES)
    names = [
        f"{name}_{rate}" for name in series_parameters(variant, bool(relations)) for rate in rates
    ]
    own = {name: known[name] for name in (*names, *_SOURCES) if name in known}
    world: dict[str, Default] = {}
    for relation in relations:
        world |= _of_relation(relation, variant)
    return {name: world[name] for name in WORLD_DEFAULTS if name in world} | world | own


def _in_own_units(indicator: Indicator, variant: Variant) -> dict[str, Default]:
    """Its own dates and levels, and the birth rate's errors times its size."""
    crude = SERIES_DEFAULTS | (_WITH_WAVES if variant.waves else {})
    start, pre, post = _FROM_DATA if indicator.from_data else _REASONS[indicator.name]
    level = _log_normal if indicator.log else _normal
    between = (indicator.pre[0] + indicator.post[0]) / 2
    reach = abs(indicator.pre[0] - indicator.post[0]) / 2 + indicator.pre[1]
    found = {name.removesuffix("_cbr"): d for name, d in crude.items() if name.endswith("_cbr")}
    reason = f"The birth rate's times {indicator.size:g}" + (", in logs." if indicator.log else ".")
    found |= {
        n: Default(_times(found[n].prior, indicator.size), reason) for n in _SIZED if n in found
    }
    found |= {
        "start": _normal(*indicator.start, start),
        "pre": level(*indicator.pre, pre),
        "post": level(*indicator.post, post),
        "level": level(between, reach, "With no transition, anywhere from pre to post."),
    }
    if not indicator.from_data:
        found |= _OWN.get(indicator.name, {})
    found |= _with_drift(indicator, variant)
    return {f"{name}_{indicator.name}": default for name, default in found.items()}


def _with_drift(indicator: Indicator, variant: Variant) -> dict[str, Default]:
    return _OWN_WITH_DRIFT[indicator.name] if variant.drifts and indicator.keeps_moving else {}


def _times(prior: Prior, factor: float) -> Prior:
    given = prior.parameters
    if prior.distribution == "LogNormal":
        return Prior("LogNormal", **given | {"mu": round(given["mu"] + np.log(factor), 2)})
    return Prior(prior.distribution, **{k: float(f"{v * factor:.3g}") for k, v in given.items()})


def _of_relation(r: Relation, variant: Variant) -> dict[str, Default]:
    indicator = r.indicator
    if indicator.from_data or indicator.name not in CRUDE_RATES:
        centre, sd = (4.1, 0.6) if r.parameter == "length" else getattr(indicator, r.parameter)
        if own := _with_drift(indicator, variant).get(r.parameter):
            centre, sd = own.prior.parameters["mu"], own.prior.parameters["sigma"]
        found = {
            f"{r.name}_mean": _normal(centre, sd, "The unpooled prior, for the average unit."),
            f"{r.name}_slope": _normal(0, 1, _SPEED_UP),
            f"{r.name}_sd": _log_normal(round(np.log(sd / 2), 2), 0.8, _WITHIN),
            f"{r.name}_region_sd": _log_normal(round(np.log(sd / 2), 2), 0.8, _WITHIN),
        }
        found |= {f"{r.name}_sd": _LENGTHS} if r.parameter == "length" else {}
    else:
        found = dict(WORLD_DEFAULTS)
        found |= _DEATHS_ALONE
    effect = _normal(0, 0.3, _SHIFTS_PACE) if r.parameter == "length" else _normal(0, 15, _SHIFTS)
    found |= {r.per(covariate): effect for covariate in r.covariates}
    return {name: found[name] for name in r.scalars}


def resolve_priors(
    overrides: PriorOverrides | None,
    variant: Variant,
    indicators: Sequence[Indicator] = (KNOWN["cbr"], KNOWN["cdr"]),
    relations: Sequence[Relation] = (),
) -> dict[str, Prior]:
    """The priors of one variant. A name without its rate, such as `length`, sets every rate's."""
    defaults = default_priors(variant, indicators, relations)
    rates = dict.fromkeys([*(indicator.name for indicator in indicators), *CRUDE_RATES])
    groups = {
        name: [label for rate in rates if (label := f"{name}_{rate}") in defaults]
        for name in series_parameters(variant, bool(relations))
    }
    regional = {}
    if isinstance(overrides, dict):
        stems = tuple(f"{r.effects}[" for r in relations if r.regional)
        regional = {k: as_prior(k, v) for k, v in overrides.items() if str(k).startswith(stems)}
        overrides = {name: prior for name, prior in overrides.items() if name not in regional}
    for name, prior in regional.items():
        given = prior.parameters
        if prior.distribution != "Normal" or "tau" in given or given.get("sigma", 1) <= 0:
            raise InputError(f"The prior for {name} is {prior}. Give Normal(mu, sigma above 0).")
    return merge_priors(defaults, overrides, groups) | regional
