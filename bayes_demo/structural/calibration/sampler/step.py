"""How `pm.sample` collects the draws of our own Metropolis chain.

This is an adapter and no general step method. The chain evaluates `Density`, never the PyMC model,
and has warmed up beforehand: all chains learn their proposals together, for which `pm.sample` has
no place. It carries on from where it stands, so it cannot take turns with another step.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.model.transform.conditioning import remove_value_transforms
from pymc.step_methods.compound import BlockedStep

from bayes_demo.data.phrases import listing
from bayes_demo.errors import InputError
from bayes_demo.inference.sampling import PlainTrace, Sampling, sample_with_step
from bayes_demo.structural.calibration.model import build_model, point_at
from bayes_demo.structural.calibration.sampler.chain import Chain, Run

SAMPLER = "bayes-demo's own Metropolis sampler, whose proposals follow the posterior's curved shape"


class TransportStep(BlockedStep):
    """Works on the model without its transforms, and updates all its variables.

    `advance` moves the `chain` on by one draw. Each draw's `scores` and `gaps` are statistics, so
    that nothing has to be solved again.
    """

    name = "transport"
    stats_dtypes_shapes = {"scores": (object, [None]), "gaps": (object, [None])}  # noqa: RUF012

    def __init__(
        self,
        vars: Any = None,
        *,
        model: pm.Model,
        chain: Chain,
        advance: Callable[[], None],
        blocked: bool = True,
    ) -> None:
        known = {*point_at(chain.density, chain.point), "equilibrium"}
        known.update(f"{target}_observed" for target in chain.density.model.targets)
        terms = [term.name for term in (*model.basic_RVs, *model.potentials)]
        if unknown := [name for name in terms if name not in known]:
            raise InputError(
                f"The sampler of calibrate cannot handle a model with {listing(unknown)}. Use one "
                "of PyMC's own that needs no gradient."
            )
        self.vars, self._chain, self._advance = model.value_vars, chain, advance

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self._chain.rng = self.rng

    def step(self, point: Mapping[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        self._advance()
        scores, gaps = self._chain.state()
        values = point_at(self._chain.density, scores)
        return {name: values[name] for name in point}, [{"scores": scores, "gaps": gaps}]


def draw(chain: Chain, advance: Callable[[], None], draws: int) -> Run:
    model = remove_value_transforms(build_model(chain.density.model))
    tree = sample_with_step(
        model,
        TransportStep(model=model, chain=chain, advance=advance),
        Sampling(draws, 1, int(chain.rng.integers(2**31))),
        tune=0,
        label="",
        trace=PlainTrace.of(model, [variable.name for variable in model.free_RVs]),
    )
    scores, gaps = (tree["sample_stats"][name].to_numpy()[0] for name in ("scores", "gaps"))
    return chain.run(list(zip(np.stack(scores), np.stack(gaps), strict=True)))
