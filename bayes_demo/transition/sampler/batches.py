"""From series to draws: batches, the choice of sampler, and more effort where it is needed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms

from bayes_demo.arrays import BoolArray, FloatArray, IntArray
from bayes_demo.inference import on_disk
from bayes_demo.inference.attempts import Attempts
from bayes_demo.inference.diagnostics import MIN_ESS, converged
from bayes_demo.inference.execution import Failure, release_workers, run_pieces
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import PlainTrace, Sampling, sample_nuts, sample_with_step
from bayes_demo.transition.checks.convergence import BY_SERIES, diagnose, worst_of
from bayes_demo.transition.checks.misfits import find_misfits
from bayes_demo.transition.checks.sensitivity import LogPriors, prior_sensitivity
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.inputs.indicators import Indicator
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.model.density import LATENT, SOURCES, build_model
from bayes_demo.transition.model.pooling import Pooling
from bayes_demo.transition.result.estimates import Estimates, with_thresholds
from bayes_demo.transition.sampler import implemented
from bayes_demo.transition.sampler.kernel.tuning import TUNE
from bayes_demo.transition.sampler.one_unit_model import Specimen, one_unit, specimen
from bayes_demo.transition.sampler.recording import Recorder
from bayes_demo.transition.sampler.series_step import TransitionStep

SAMPLER = "a Gibbs step method that integrates out the levels, waves and deviations"
# Series in one call of pm.sample, and so in one piece that a worker takes or a checkpoint keeps.
BATCH = 60
_BATCHES_WORTH_WORKERS = 2  # Up to so many are sampled as one, since workers take seconds to start.

# Tuning steps in each repeat. A series that fails twice may have a mode that the scouts missed.
_REPEATS = (TUNE, 3 * TUNE, 6 * TUNE)
_AIMED_ESS = 1500  # R-hat needs well over the minimum ESS to settle below its own limit.
_FULL_AGAINST_LIGHT = 2  # About how much better full sweeps mix, where light ones fail.
_MOST_SWEEPS = 100
_PILOT_DRAWS = 200
_PILOT_ROUNDS = 3
_WORTH_A_PILOT = 3 * MIN_ESS  # Draws in all. A shorter run would cost little more than its pilot.
_PILOT_DOUBT = 0.7  # A short run overstates the ESS of a series that has a rare second mode.
_MOST_ROUNDS = 21
_POOLED_EFFORTS = (1, 4, 12)  # Times the turns between draws that the pilot chose.
_MOST_POOLED_TURNS = 15_000  # Series times turns. A repeat beyond this would take many minutes.


@dataclass(frozen=True)
class Job:
    """What is the same for every batch."""

    indicators: tuple[Indicator, ...]
    variant: Variant
    priors: Mapping[str, Prior]
    pooling: Pooling | None = None

    @cached_property
    def refusal(self) -> str:
        """What the fast step cannot handle, so that NUTS must sample. Empty if nothing."""
        if self.pooling:
            first = self.pooling.only([0])
            model = build_model(one_unit(self.indicators), self.variant, self.priors, first)
        else:
            model = self._specimen.model
        return implemented.refusal(model, self.variant, self.indicators, self.priors, self.pooling)

    @property
    def compiled(self) -> bool:
        return not self.refusal

    def model(self, series: SeriesSet) -> pm.Model:
        return build_model(series, self.variant, self.priors, self.pooling)

    def plain_model(self, series: SeriesSet) -> pm.Model:
        """Without the transforms that only NUTS needs."""
        return remove_value_transforms(self.model(series))

    def initial_values(self, model: pm.Model) -> dict[str, FloatArray]:
        return {} if self.pooling else self._specimen.initial_values(model)

    def log_priors(self, series: SeriesSet) -> LogPriors:
        return LogPriors(self.plain_model(series)) if self.pooling else self._specimen.log_priors

    @property
    def _specimen(self) -> Specimen:
        return specimen(self.indicators, self.variant, tuple(self.priors.items()))


class Drawn(NamedTuple):
    posterior: xr.Dataset
    waves: xr.Dataset  # Of some of the draws. Empty for errors that have none.
    checks: xr.Dataset  # Diagnostics, attempts, prior sensitivity and misfits, by country and rate.


def sample_countries(
    frame: pd.DataFrame, codes: Sequence[str], job: Job, sampling: Sampling
) -> tuple[Drawn, dict[str, str]]:
    """The draws, and by country the error of each that could not be fitted."""
    if job.pooling and job.compiled:
        series = SeriesSet.from_frame(frame, codes, job.indicators)
        return _judged(sample_pooled(series, job, sampling), series, job, sampling), {}
    batches = np.array_split(np.arange(len(codes)), _batch_count(len(codes), job))
    rows = frame.groupby("code").indices

    def series_of(own: Sequence[str]) -> SeriesSet:
        data = frame.take(np.concatenate([rows[code] for code in own]))
        return SeriesSet.from_frame(data, own, job.indicators)

    settings = sampling.for_piece(alone=len(batches) == 1)
    pieces = [(series_of([codes[i] for i in batch.tolist()]), job, settings) for batch in batches]
    spool = on_disk.Spool(sampling.checkpoint)

    def store(part: Drawn) -> Drawn:
        share = len(part.checks["country"]) / len(codes)
        fits = sum(group.nbytes for group in part) <= share * on_disk.MOST_IN_MEMORY
        return part if fits or share == 1 else Drawn(*map(spool.keep, part))

    run = partial(run_pieces, sample_batch, keep_going=not job.pooling, store=store)
    parts = run(pieces, sampling, "Sampling")

    # A batch that raised is taken apart, so that one bad series costs only its own country.
    singles = [
        (series_of([code]), job, sampling.for_piece())
        for (series, *_), part in zip(pieces, parts, strict=True)
        if isinstance(part, Failure)
        for code in series.codes
    ]
    errors = {}
    if singles:
        retried = run(singles, sampling, "Retrying singly")
        for (series, *_), part in zip(singles, retried, strict=True):
            if isinstance(part, Failure):
                errors[series.codes[0]] = f"{type(part.error).__name__}: {part.error}"
        parts += retried
    good = [part for part in parts if not isinstance(part, Failure)]
    if not good:
        raise parts[-1].error
    if len(good) == 1:
        return good[0], errors
    groups = [on_disk.joined(group, ("chain", "draw", "rate")) for group in zip(*good, strict=True)]
    if sum(group.nbytes for group in groups) <= on_disk.MOST_IN_MEMORY:
        return Drawn(*(group.load() for group in groups)), errors
    release_workers()
    return Drawn(*groups), errors


def _batch_count(countries: int, job: Job) -> int:
    if job.pooling:
        return 1
    if not job.compiled:
        return countries
    count = min(math.ceil(countries * len(job.indicators) / BATCH), countries)
    return count if count > _BATCHES_WORTH_WORKERS else 1


def sample_batch(series: SeriesSet, job: Job, sampling: Sampling, *, cores: int) -> Drawn:
    sampling = replace(sampling, workers=cores)
    if not job.compiled:
        drawn = _sample_with_nuts(series, job, sampling)
    elif job.pooling:
        drawn = sample_pooled(series, job, replace(sampling, workers=1))
    else:
        drawn = _sample_separately(series, job, sampling)
    return _judged(drawn, series, job, sampling)


def _judged(drawn: Drawn, series: SeriesSet, job: Job, sampling: Sampling) -> Drawn:
    posterior, waves, checks = drawn
    if "divergences" not in checks:
        checks["divergences"] = xr.zeros_like(checks["r_hat"], dtype=int)
    if "attempts" not in checks:
        checks["attempts"] = checks["r_hat"].copy(data=series.grid(np.sign(series.counts)))
    if not job.variant.flat:
        checks.update(prior_sensitivity(job.log_priors(series), posterior))
    unseen = series.grid(series.counts == 0)
    for variable in posterior.variables.values():
        if variable.dims == BY_SERIES:
            variable.values[..., unseen] = np.nan
    estimates = Estimates(series, job.variant, posterior, waves)
    checks.update(find_misfits(estimates, job.priors))
    return drawn


def _sample_with_nuts(series: SeriesSet, job: Job, sampling: Sampling) -> Drawn:
    model, recorder = job.model(series), Recorder(series, job.variant, sampling)
    names = [variable.name for variable in model.free_RVs]
    tree = sample_nuts(model, sampling, target_accept=0.9, var_names=names)
    values = {name: tree["posterior"][name].to_numpy() for name in names}
    for chain, draw in np.ndindex(sampling.chains, sampling.draws):
        recorder.record(chain, draw, {name: each[chain, draw] for name, each in values.items()})
    posterior = _by_country_and_rate(tree, recorder, series, job)
    checks = diagnose(posterior, series)
    divergences = int(tree["sample_stats"]["diverging"].sum())
    checks["divergences"] = xr.full_like(checks["r_hat"], divergences, dtype=int)
    return Drawn(posterior, recorder.waves(), checks)


def _sample_separately(series: SeriesSet, job: Job, sampling: Sampling) -> Drawn:
    """All get one light sweep between draws. Those that fail start afresh with more, in full."""
    sweeps = (series.counts > 0).astype(np.int64)
    label = f"Sampling {sweeps.sum()} series"
    posterior, waves = run_step(series, job, sampling, sweeps, label, light=True)
    checks = diagnose(posterior, series)
    attempts = Attempts(sampling, series.counts > 0)
    attempts.record(_passed(checks))
    for tune in attempts.allowed(_REPEATS):
        failed = attempts.waiting
        ess = _by_series(checks["worst_ess"])
        if attempts.counts.max() == 1:
            sweeps = failed * _more_sweeps(sweeps, _FULL_AGAINST_LIGHT * ess, least=2)
        else:
            sweeps = failed * _more_sweeps(sweeps, ess, least=3)
        label = f"Sampling {failed.sum()} hard series again, for longer"
        countries = series.grid(failed).any(axis=1)
        hard = series.only(failed).of_countries(countries)
        among = np.tile(countries, len(series.rates))
        again, new_waves = run_step(hard, job, sampling, sweeps[among], label, tune=tune)
        redone, seen = series.grid(failed), hard.grid(hard.counts > 0)
        for whole, part in ((posterior, again), (checks, diagnose(again, hard))):
            for name, draws in part.data_vars.items():
                if "offset" in draws.dims:
                    whole[name].loc[{"offset": draws["offset"]}] = draws
                else:
                    whole[name].values[..., redone] = draws.values[..., seen]
        if job.variant.waves:
            _replace_waves(waves, new_waves, failed[series.counts > 0])
        attempts.record(_passed(checks))
    checks["attempts"] = checks["r_hat"].copy(data=series.grid(attempts.counts))
    return Drawn(posterior, waves, checks)


def _passed(checks: xr.Dataset) -> BoolArray:
    return _by_series(converged(checks["worst_r_hat"], checks["worst_ess"]))


def _replace_waves(waves: xr.Dataset, new: xr.Dataset, which: BoolArray) -> None:
    waves["wave"].values[..., np.repeat(which, waves["points"].values)] = new["wave"].values
    waves["first_slope"].values[..., which] = new["first_slope"].values


def sample_pooled(series: SeriesSet, job: Job, sampling: Sampling) -> Drawn:
    """No series can be redone alone, so a short pilot decides how many sweeps each gets.

    A series with a date outside its data follows the world's parameters and pulls them in turn,
    which slows both. So the dates and the world take several turns between draws. If anything
    fails, all is sampled again with more turns.
    """
    sweeps, rounds = np.ones(len(series), np.int64), 2
    shared = job.pooling.variables if job.pooling else ()
    if sampling.chains > 1 and sampling.chains * sampling.draws >= _WORTH_A_PILOT:
        pilot = replace(sampling, draws=_PILOT_DRAWS)
        first = _run_chains(series, job, pilot, sweeps, _PILOT_ROUNDS, "Pilot run")[0]
        scale = sampling.draws / _PILOT_DRAWS
        of_series = scale * _by_series(diagnose(first, series)["worst_ess"])
        of_world = scale * worst_of(first, shared)[1]
        sweeps = np.minimum(_more_sweeps(sweeps, of_series * _PILOT_DOUBT, 1), _MOST_ROUNDS)
        rounds = min(int(_more_sweeps(np.array(_PILOT_ROUNDS), of_world, 2)), _MOST_ROUNDS)

    attempts, seen = Attempts(sampling), series.counts > 0
    for factor in attempts.allowed(_POOLED_EFFORTS):
        if factor > 1 and factor * rounds * seen.sum() > _MOST_POOLED_TURNS:
            break
        label = "Sampling the world" if factor == 1 else "Sampling the world again, for longer"
        posterior, waves = _run_chains(
            series, job, sampling, factor * sweeps, factor * rounds, label
        )
        checks = diagnose(posterior, series)
        attempts.record(_passed(checks)[seen].all() and converged(*worst_of(posterior, shared)))
    checks["attempts"] = checks["r_hat"].copy(data=series.grid(attempts.counts * seen))
    return Drawn(posterior, waves, checks)


def _run_chains(
    series: SeriesSet, job: Job, sampling: Sampling, sweeps: IntArray, rounds: int, label: str
) -> list[xr.Dataset]:
    """Threads would wait for one another at every turn, so each chain is a piece of its own."""
    seeds = np.random.SeedSequence([sampling.seed, rounds]).generate_state(sampling.chains)
    pieces = [
        (series, job, Sampling(sampling.draws, 1, int(seed)), sweeps, rounds, sampling.chains)
        for seed in seeds
    ]
    chains = np.arange(sampling.chains)
    return [
        xr.concat(group, "chain", data_vars="minimal").assign_coords(chain=chains)
        if group[0]
        else group[0]
        for group in zip(*run_pieces(_run_chain, pieces, sampling, label), strict=True)
    ]


def _run_chain(
    series: SeriesSet,
    job: Job,
    sampling: Sampling,
    sweeps: IntArray,
    rounds: int,
    among: int,
    *,
    cores: int,
) -> tuple[xr.Dataset, xr.Dataset]:
    settings = replace(sampling, workers=cores)
    return run_step(series, job, settings, sweeps, "", rounds=rounds, chains_in_all=among)


def _more_sweeps(sweeps: IntArray, ess: np.ndarray | float, least: int) -> IntArray:
    factor = np.maximum(np.ceil(_AIMED_ESS / np.nan_to_num(ess, nan=1.0)), least)
    return np.minimum(sweeps * factor, _MOST_SWEEPS).astype(np.int64)


def run_step(
    series: SeriesSet,
    job: Job,
    sampling: Sampling,
    sweeps: int | IntArray,
    label: str,
    *,
    tune: int = TUNE,
    light: bool = False,
    rounds: int = 1,
    chains_in_all: int | None = None,
) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and the waves, from one call of `pm.sample`."""
    model = job.plain_model(series)
    step = TransitionStep(
        model=model,
        series=series,
        variant=job.variant,
        priors=job.priors,
        pooling=job.pooling,
        sweeps=sweeps,
        light=light,
        rounds=rounds,
        threads=sampling.workers,
    )
    recorder = Recorder(series, job.variant, sampling, chains_in_all)
    names = [variable.name for variable in model.free_RVs if variable.name not in LATENT]
    tree = sample_with_step(
        model,
        step,
        sampling,
        tune=tune,
        label=label,
        record=recorder.record,
        trace=PlainTrace.of(model, names),
        initvals=job.initial_values(model),
    )
    return _by_country_and_rate(tree, recorder, series, job), recorder.waves()


def _by_country_and_rate(
    tree: xr.DataTree, recorder: Recorder, series: SeriesSet, job: Job
) -> xr.Dataset:
    """Single precision halves the file and still holds a date to within an hour."""
    drawn = tree["posterior"].variables
    variables: dict[str, Any] = {
        name: (BY_SERIES, np.stack([drawn[f"{name}_{r}"] for r in series.rates], -1, dtype="f4"))
        for name in job.variant.parameters
    }
    variables |= recorder.by_series()
    variables |= {name: drawn[name].astype("f4") for name in SOURCES if name in drawn}
    variables |= {name: drawn[name] for name in (job.pooling.variables if job.pooling else ())}
    if not job.variant.flat:
        variables["end"] = (BY_SERIES, variables["start"][1] + variables["length"][1])
    labelled = ("chain", "draw", "country", "offset", "region")
    coords = {name: drawn[name].to_numpy() for name in labelled if name in drawn}
    posterior = xr.Dataset(variables, coords | {"rate": np.array(series.rates, object)})
    return with_thresholds(posterior, job.variant, series)


def _by_series(grid: xr.DataArray) -> np.ndarray:
    return grid.transpose("rate", "country").to_numpy().ravel()
