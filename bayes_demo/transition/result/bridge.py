"""Some countries of a fit of dates, as PyMC and ArviZ see them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayes_demo.errors import InputError
from bayes_demo.inference import bridge
from bayes_demo.inference.checks import REPLICATES, Watched
from bayes_demo.inference.sampling import UNCOMPILED
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.model.density import LATENT, saved_draws
from bayes_demo.transition.sampler.batches import Job
from bayes_demo.transition.sampler.implemented import refusal
from bayes_demo.transition.sampler.series_step import TransitionStep

_SWEEPS = 12  # Between one saved draw's waves and the next one's, which start from them.
_NUMBERS_PER_VALUE = 10  # Latent values and their priors, the replicate and the log likelihood.


@dataclass(frozen=True, eq=False)
class Selection:
    """`posterior` is that of the whole fit."""

    series: SeriesSet
    job: Job
    posterior: xr.Dataset
    seed: int

    @cached_property
    def model(self) -> pm.Model:
        return self.job.model(self.series)

    def sampled(self, draws: int | None) -> bridge.Sampled:
        kept = bridge.thinned(self.posterior, draws)
        fewer = "name some countries with countries=" if len(self.series.codes) > 1 else ""
        bridge.require_room(_NUMBERS_PER_VALUE * len(self.series.year), kept, fewer)
        given = self._given(self._parameters(kept))
        posterior = given.posterior.assign(self._latent(given.posterior))
        logged = self.series.each("log")[self.series.series_of][~self.series.counted]
        return replace(given, posterior=posterior, logged={"value": logged} if logged.any() else {})

    def prior_predictive(self, draws: int) -> xr.DataTree:
        with bridge.quiet():
            tree = pm.sample_prior_predictive(
                draws, self.model, random_seed=self.seed, compile_kwargs=dict(UNCOMPILED)
            )
        groups = {k: node.to_dataset() for k, node in tree.children.items() if k != "constant_data"}
        return bridge.labelled(groups, self._labels)

    def posterior_predictive(self, draws: int) -> xr.DataTree:
        """As one chain."""
        own = self._parameters(self.posterior)
        flat = own.stack(sample=("chain", "draw"), create_index=False).drop_vars(["chain", "draw"])
        kept = flat.isel(sample=np.linspace(0, flat.sizes["sample"] - 1, draws).astype(int))
        one = kept.rename(sample="draw").expand_dims(chain=[0]).transpose("chain", "draw", ...)
        given = self._given(one.assign_coords(draw=np.arange(draws)))
        groups = bridge.replicates(given, self.seed)
        del groups["constant_data"]
        return bridge.labelled(groups, self._labels)

    def watched(self, shown: list[tuple[str, str]], names: dict[str, str]) -> Watched:
        """Of the series `shown`, each a code and a rate."""
        titles = {(code, rate): f"{names[code]} {rate}" for code, rate in shown}
        wanted = {
            f"{title}: {name}": (f"{name}_{rate}", code)
            for (code, rate), title in titles.items()
            for name in self.job.variant.parameters
        }

        def picked(draws: xr.Dataset, titles: Any) -> xr.Dataset:
            chosen = {title: wanted[title] for title in titles}
            return xr.Dataset(
                {k: draws[n].sel(country=c, drop=True) for k, (n, c) in chosen.items()}
            )

        def prior(titles: list[str]) -> xr.Dataset:
            variables = {wanted[title][0] for title in titles}
            return picked(bridge.prior(self.model, sorted(variables), 500, self.seed), titles)

        def replicated() -> dict[str, xr.Dataset]:
            groups = self.posterior_predictive(REPLICATES).children
            return {
                name: self._by_series(node.to_dataset(), titles) for name, node in groups.items()
            }

        return Watched(lambda: picked(self._parameters(self.posterior), wanted), prior, replicated)

    def _by_series(self, data: xr.Dataset, titles: dict[tuple[str, str], str]) -> xr.Dataset:
        series, found = self.series, {}
        for i, ((code, rate), title) in enumerate(titles.items()):
            s = series.index(code, rate)
            counted = bool(series.counted[series.rows(s)].any())
            values = data["count" if counted else "value"].variable
            own = series.series_of[series.counted == counted] == s
            scale = " (counts)" if counted else " (logarithms)" if series.indicator(s).log else ""
            found[title + scale] = (*values.dims[:-1], f"year_{i}"), values.to_numpy()[..., own]
        return xr.Dataset(found)

    def _parameters(self, posterior: xr.Dataset) -> xr.Dataset:
        """Under the model's names, for these countries."""
        found = {}
        for name in (v.name for v in self.model.free_RVs if v.name not in LATENT):
            values = saved_draws(posterior, name)
            own = {dim: list(self.model.coords[dim]) for dim in values.dims[2:]}
            found[name] = values.sel(own).astype(float)
        return xr.Dataset(found)

    def _given(self, own: xr.Dataset) -> bridge.Sampled:
        """A series without data has no draws, and its prior is all that is known of it."""
        if gaps := [name for name, values in own.items() if values.isnull().any()]:
            prior = bridge.prior(
                self.model, gaps, own.sizes["chain"] * own.sizes["draw"], self.seed
            )
            own.update({n: own[n].fillna(prior[n].to_numpy().reshape(own[n].shape)) for n in gaps})
        return bridge.Sampled(self.model, own, latent=LATENT, redrawn=LATENT, labels=self._labels)

    def _latent(self, parameters: xr.Dataset) -> dict[str, xr.DataArray]:
        """The file cannot hold these for every year, so they are drawn again given each draw."""
        series, model, job = self.series, self.model, self.job
        dims = {
            v.name: model.named_vars_to_dims[v.name] for v in model.free_RVs if v.name in LATENT
        }
        if not dims:
            return {}
        if refused := refusal(model, job.variant, series.indicators, {}, job.pooling):
            raise InputError(
                f"to_arviz() draws each year's wave again with the fast sampler, which cannot "
                f"handle {refused}. Use fit.draws, or sample fit.model() with pm.sample."
            )
        step = TransitionStep(
            model=model,
            series=series,
            variant=job.variant,
            priors=job.priors,
            pooling=job.pooling,
            sweeps=_SWEEPS * (series.counts > 0),
            held=True,
        )
        step.setup_chain(np.random.default_rng(self.seed), 0, 0)
        shape = (parameters.sizes["chain"], parameters.sizes["draw"])
        coords = {name: {dim: list(model.coords[dim]) for dim in own} for name, own in dims.items()}
        found = {n: np.zeros((*shape, *map(len, own.values()))) for n, own in coords.items()}
        point = {name: values[0, 0] for name, values in found.items()}
        point |= {"true_rate": series.pilot[series.counted]} if "true_rate" in point else {}
        arrays = {str(name): values.to_numpy() for name, values in parameters.items()}
        for at in [(0, 0)] * 5 + list(np.ndindex(shape)):
            point = step.step(point | {name: values[at] for name, values in arrays.items()})[0]
            for name, values in found.items():
                values[at] = point[name]
        return {n: xr.DataArray(found[n], coords[n], ("chain", "draw", *dims[n])) for n in dims}

    @cached_property
    def _labels(self) -> dict[str, tuple[str, Any]]:
        """Each observation's `code`, `indicator` and `year`; with counts, each count's."""
        series = self.series
        code, rate = np.array(series.labels, object)[series.series_of].T
        dim, rows = ("counted", series.counted) if series.counted.any() else ("observation", ...)
        labels = {"code": code, "indicator": rate, "year": series.year}
        return {name: (dim, values[rows]) for name, values in labels.items()}
