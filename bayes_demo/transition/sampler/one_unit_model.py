"""What is the same for every unit that is fitted on its own, worked out once from a model of one.

Rewriting PyTensor's graphs for each call would take longer than sampling a country does.
"""

from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import pymc as pm
from pymc.model.transform.conditioning import remove_value_transforms

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import COMPILING
from bayes_demo.transition.checks.sensitivity import LogPriors
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.inputs.indicators import Indicator
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.model.density import build_model


def one_unit(indicators: tuple[Indicator, ...]) -> SeriesSet:
    """Two made-up values of each indicator."""
    values = {indicator.name: 1.0 for indicator in indicators}
    frame = pd.DataFrame({"code": "unit", "year": [0.0, 1.0], **values})
    return SeriesSet.from_frame(frame, ["unit"], indicators)


class Specimen:
    def __init__(
        self,
        indicators: tuple[Indicator, ...],
        variant: Variant,
        priors: tuple[tuple[str, Prior], ...],
    ) -> None:
        model = build_model(one_unit(indicators), variant, dict(priors))
        self.model = remove_value_transforms(model)

    @cached_property
    def log_priors(self) -> LogPriors:
        return LogPriors(self.model)

    def initial_values(self, model: pm.Model) -> dict[str, FloatArray]:
        """PyMC's own, which every unit and year shares. Sources and counts are left to it."""
        return {
            name: np.full([len(model.coords[d]) for d in model.named_vars_to_dims[name]], value)
            for name, value in self._initial_values.items()
        }

    @cached_property
    def _initial_values(self) -> dict[str, float]:
        with COMPILING:
            return {name: values.flat[0] for name, values in self.model.initial_point().items()}


specimen = lru_cache(16)(Specimen)
