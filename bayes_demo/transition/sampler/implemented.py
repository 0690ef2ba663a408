"""What the fast step method implements. It refuses the rest, which NUTS then samples.

The kernel states the density a second time and never reads the PyMC model's. So these lists are
its own: a shape that is added to `equations.py` joins them only once the kernel has it too.
"""

from collections.abc import Mapping, Sequence

import pymc as pm

from bayes_demo.data.phrases import listing
from bayes_demo.inference.priors import Prior
from bayes_demo.transition.equations import LEVELS, Variant
from bayes_demo.transition.inputs.indicators import Indicator
from bayes_demo.transition.model.pooling import Pooling
from bayes_demo.transition.sampler.kernel import densities
from bayes_demo.transition.sampler.kernel.layout import COLUMNS

_VARIANTS = {
    "shape": ("linear", "smooth", "flat"),
    "errors": ("waves", "robust", "independent"),
    "after": ("plateau", "drift", "mixed"),
}
_OTHER_VARIABLES = (
    "source_offset",
    "source_drift",
    "source_noise",
    "wave",
    "deviation",
    "true_rate",
    "value",
    "count",
)


def refusal(
    model: pm.Model,
    variant: Variant,
    indicators: Sequence[Indicator],
    priors: Mapping[str, Prior],
    pooling: Pooling | None,
) -> str:
    """What the step cannot handle, such as "the prior for length_cbr". Empty if nothing."""
    for option, implemented in _VARIANTS.items():
        if (chosen := getattr(variant, option)) not in implemented:
            return f"{option}={chosen!r}"
    known = {f"{name}_{indicator.name}" for name in COLUMNS for indicator in indicators}
    known.update(_OTHER_VARIABLES, pooling.variables if pooling else ())
    terms = [term.name for term in (*model.basic_RVs, *model.potentials)]
    if unknown := [name for name in terms if name not in known]:
        return f"a model with {listing(unknown)}"
    if names := unsupported_priors(priors, indicators):
        return f"the prior for {listing(names)}"
    return ""


def unsupported_priors(priors: Mapping[str, Prior], indicators: Sequence[Indicator]) -> list[str]:
    """The names of the priors that the kernel cannot handle."""
    needed = {"source_offset": ("Normal", "StudentT"), "source_drift": ("Normal",)}
    for i in indicators:
        needed |= {f"{name}_{i.name}": ("LogNormal" if i.log else "Normal",) for name in LEVELS}
        needed[f"drift_{i.name}"] = ("Normal",)
    return [
        name
        for name, prior in priors.items()
        if densities.encode(prior) is None
        or prior.distribution not in needed.get(name, [prior.distribution])
    ]
