"""Contagion set against its rivals: the calendar and the region.

The count of earlier starts rises with time, as does much else. So one test asks what is left of
its effect beside a time trend. What time cannot mimic is a difference between countries in the
same year, so the other asks whether starts come sooner where more of the near countries have
started. Both are plain logits: without `psi` and the weights they sample in a second or two, and
no prior on those can pass a trend off as contagion.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.contagion.effects import Hazard
from bayes_demo.contagion.equations import World
from bayes_demo.contagion.inputs.dates import StartDates
from bayes_demo.contagion.inputs.proximity import as_bands
from bayes_demo.contagion.priors import NEAR_EFFECT, REGION_EFFECT, TIME_EFFECT
from bayes_demo.contagion.sampling import sample_hazard
from bayes_demo.inference.execution import run_pieces
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import Sampling

EVERYWHERE = "anywhere"  # The starts that the first test counts. The second's are a proximity.
DATE_SETS = 5  # Of the fit's date draws, so that the tests cost about as much as the fit.


@dataclass(frozen=True, eq=False)
class Rival:
    """One test. `base` holds what it allows for; `near` says which of the two it is."""

    base: Hazard
    near: bool

    def at(self, starts: FloatArray) -> Hazard:
        """The hazard to fit to these dates."""
        world, terms = self.base.world, self.base.terms
        plain = Hazard(
            replace(
                world,
                proximities=world.proximities[..., :0],
                weights=world.weights * (not self.near),
            ),
            replace(terms, proximities=(), has_access=not self.near, curved=False),
        )
        if not self.near:
            return plain
        closeness = self._closeness()
        return plain.plus(
            {
                self.parameters[name]: near_share(world, starts, closeness[name])
                for name in closeness
            }
        )

    @property
    def parameters(self) -> dict[str, str]:
        """The parameters that answer the test, by the starts whose effect they are."""
        if not self.near:
            return {EVERYWHERE: "contagion"}
        return {name: f"{NEAR_EFFECT}[{name}]" for name in self._closeness()}

    def _closeness(self) -> dict[str, FloatArray]:
        found: dict[str, FloatArray] = {}
        for m, name in enumerate(self.base.terms.proximities):
            values = self.base.world.proximities[..., m]
            # Log distance varies too little for a share weighted by it to differ from the world's.
            found |= as_bands(values) if name == "geographic" else {name: values}
        return found


def near_share(world: World, starts: FloatArray, closeness: FloatArray) -> FloatArray:
    """(country, year): the share of its near countries that have started, less the world's share.

    It is 0 for a country with none near.
    """
    closeness = closeness * (1 - np.eye(len(starts)))
    begun = world.weights * (starts[:, None] < world.years)
    near = closeness @ world.weights
    share = closeness @ begun / np.where(near > 0, near, 1)
    return np.where(near > 0, share - begun.sum(axis=0) / world.weights.sum(axis=0), 0)


def rivals_of(own: Hazard, starts: FloatArray, regions: np.ndarray) -> list[Rival]:
    """Each test, allowing for what `own` does and then for more."""
    if not own.terms.has_access or np.nanmin(own.world.first) == np.nanmax(own.world.last):
        return []
    ladder = [own]
    if not own.terms.has_effect(TIME_EFFECT):
        if "year" not in own.terms.covariates:
            ladder.append(own.with_straight_trend())
        ladder.append(own.with_flexible_trend(starts))
    # Variant 2 is itself the first of these.
    found = [Rival(base, near=False) for base in ladder[0 if own.terms.curved else 1 :]]
    if own.terms.proximities:
        found.append(Rival(ladder[-1], near=True))
        several = len(set(regions[starts >= own.world.first]) - {""}) > 1
        if several and not own.terms.has_effect(REGION_EFFECT):
            found.append(Rival(ladder[-1].with_regions(regions), near=True))
    return found


def fit_rivals(
    rivals: Sequence[Rival], dates: StartDates, priors: Mapping[str, Prior], sampling: Sampling
) -> xr.Dataset:
    """Draws of each tested effect, pooled over a few of the date draws if there are any."""
    count = min(len(dates.draws), DATE_SETS)
    chosen = np.linspace(0, len(dates.draws) - 1, count).astype(int)
    date_sets = dates.draws[chosen] if count else dates.central[None]
    seeds = np.random.SeedSequence([sampling.seed, 1]).generate_state(len(date_sets))
    pieces = [
        (rival, starts, priors, replace(sampling.for_piece(), seed=int(seed)))
        for rival in rivals
        for starts, seed in zip(date_sets, seeds, strict=True)
    ]
    fits = iter(run_pieces(_fit, pieces, sampling, "Testing against time and region"))
    rows = []
    for rival in rivals:
        draws, passed = zip(*(next(fits) for _ in date_sets), strict=True)
        for starts, effect in zip(rival.parameters, np.concatenate(draws, axis=-1), strict=True):
            rows.append((starts, rival.base.allows_for, effect, all(passed)))
    counted, allowed, effects, converged = zip(*rows, strict=True)
    return xr.Dataset(
        {
            "effect": (("test", "chain", "draw"), np.array(effects)),
            "starts": ("test", np.array(counted, object)),
            "allowing_for": ("test", np.array(allowed, object)),
            "converged": ("test", np.array(converged)),
        },
        attrs={"date_draws": count},
    )


def _fit(
    rival: Rival, starts: FloatArray, priors: Mapping[str, Prior], sampling: Sampling, *, cores: int
) -> tuple[FloatArray, bool]:
    hazard = rival.at(starts)
    chains = sample_hazard(hazard.world, starts, hazard.terms, priors, sampling, cores=cores)
    return np.array([chains.named[name] for name in rival.parameters.values()]), chains.converged


def rival_table(tests: xr.Dataset, interval: float) -> pd.DataFrame:
    """One row per tested effect, in log odds."""
    effect = tests["effect"].to_numpy()
    low, median, high = np.quantile(effect, interval_quantiles(interval), axis=(1, 2))
    return pd.DataFrame(
        {
            "starts": tests["starts"].to_numpy(),
            "allowing_for": [text or "no trend" for text in tests["allowing_for"].to_numpy()],
            "median": median,
            "low": low,
            "high": high,
            "p_positive": (effect > 0).mean(axis=(1, 2)),
            "converged": tests["converged"].to_numpy().astype(bool),
        }
    )
