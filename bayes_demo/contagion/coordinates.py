"""PyMC transforms under which the hazard's posterior is close to normal. They change no prior.

Starts are seen at a narrow range of exposures, which fixes the level of the log odds there
(intercept + contagion) and their slope (contagion * psi), but leaves a curved ridge between the
three parameters. So a sampler moves level and slope in place of intercept and contagion.

A proximity's weight enters through its exponential, so its posterior has a cliff on the right and
a long tail on the left. Its coordinate is stretched above 0 to even that out.
"""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import Transform

from bayes_demo.inference.priors import Prior, unnamed


def straightened(priors: Mapping[str, Prior], psi: Any) -> dict[str, Any]:
    contagion = _beside("contagion", priors["contagion"], psi, _Slope())
    intercept = _beside("intercept", priors["intercept"], contagion, _Level())
    return {"contagion": contagion, "intercept": intercept}


def _beside(name: str, prior: Prior, other: Any, transform: Transform) -> Any:
    """A transform sees only its variable's inputs, so `other` is made one that has no effect."""
    return pm.CustomDist(
        name,
        other,
        dist=lambda other, size: unnamed(prior, size=size),
        logp=lambda value, other: pm.logp(unnamed(prior), value),
        support_point=lambda variable, size, other: support_point(unnamed(prior)),
        default_transform=transform,
    )


class _Slope(Transform):
    name = "slope"

    def forward(self, value: Any, size: Any, psi: Any, *_: Any) -> Any:
        return value * psi

    def backward(self, value: Any, size: Any, psi: Any, *_: Any) -> Any:
        return value / psi

    def log_jac_det(self, value: Any, size: Any, psi: Any, *_: Any) -> Any:
        return -pt.log(psi)


class _Level(Transform):
    name = "level"

    def forward(self, value: Any, size: Any, contagion: Any, *_: Any) -> Any:
        return value + contagion

    def backward(self, value: Any, size: Any, contagion: Any, *_: Any) -> Any:
        return value - contagion

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        return pt.zeros_like(value)


class _Stretch(Transform):
    """A hyperbola: a unit of the coordinate is one of the weight far below 0, a quarter above."""

    name = "stretched"

    def forward(self, value: Any, *_: Any) -> Any:
        return (5 * value + 3 * pt.sqrt(value**2 + 1)) / 2

    def backward(self, value: Any, *_: Any) -> Any:
        return (5 * value - 3 * pt.sqrt(value**2 + 4)) / 8

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        return pt.log((5 - 3 * value / pt.sqrt(value**2 + 4)) / 8)


STRETCH = _Stretch()
