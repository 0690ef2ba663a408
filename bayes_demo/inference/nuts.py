"""PyMC's NUTS on a model that is compiled once, and then sampled for many chains and refits.

nutpie is the quicker sampler, but `pm.sample` compiles for it anew at every call, which takes
longer than these models take to sample.
"""

import threading
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.blocking import DictToArrayBijection, RaveledVars
from pymc.model.transform.optimization import freeze_model
from scipy.optimize import approx_fprime, minimize

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.sampling import COMPILING, Sampling, sample_with_step


class Compiled:
    """A model, whose data can be set, and its density on the sampler's coordinates."""

    def __init__(self, model: pm.Model) -> None:
        # Taken before freezing and with a separate input for each variable, the density has no
        # sizes in it, so data of another size find its machine code in PyTensor's cache. PyMC
        # means to forbid `ravel_inputs=False`, so we allow only one minor version of it.
        self._start = model.initial_point()
        self._density = model.logp_dlogp_function(ravel_inputs=False, initial_point=self._start)
        self._density.trust_input = True
        self._origin = DictToArrayBijection.map(self._start)
        self.model = model
        self._frozen = freeze_model(model)  # It keeps the functions that start and record a run.
        self.visited: list[FloatArray] = []  # By the last run.
        self(self.origin)  # Numba compiles at the first call.

    @property
    def origin(self) -> FloatArray:
        return self._origin.data

    def __call__(self, point: FloatArray) -> tuple[float, FloatArray]:
        """The log density and its gradient."""
        value, gradient = self._density(self._origin._replace(data=point))
        return float(value), gradient

    def curvature(self, point: FloatArray) -> FloatArray:
        slopes = approx_fprime(point, lambda x: -self(x)[1], 1e-5).reshape(len(point), -1)
        return np.nan_to_num(slopes + slopes.T) / 2

    def sample(
        self,
        sampling: Sampling,
        start: Callable[[np.random.Generator], FloatArray],
        tune: int,
        **options: Any,
    ) -> xr.DataTree:
        """`start` gives a chain its first point; `options` are those of `pm.NUTS`."""
        step = _NUTS(
            model=self._frozen, logp_dlogp_func=self._density, initial_point=self._start, **options
        )
        step.start, step.order, self.visited = start, list(self._start), []
        return sample_with_step(
            self._frozen,
            step,
            sampling,
            tune=tune,
            label="",
            var_names=[variable.name for variable in self.model.free_RVs],
            record=lambda *_: self.visited.append(step.position),
        )


class _NUTS(pm.NUTS):
    """For `initvals`, PyMC would compile a function for each chain of each run."""

    start: Callable[[np.random.Generator], FloatArray]
    order: list[str]  # Of the density's variables, which freezing a model does not keep.
    position: FloatArray

    def step(self, point: dict[str, Any]) -> Any:
        moved, statistics = super().step({name: point[name] for name in self.order})
        return {name: moved[name] for name in point}, statistics

    def astep(self, q0: RaveledVars) -> Any:
        here = q0 if self.iter_count else q0._replace(data=self.start(self.rng))
        moved, statistics = super().astep(here)
        self.position = moved.data
        return moved, statistics


def laplace(density: Compiled) -> tuple[FloatArray, FloatArray]:
    """The mode, and the covariance of a normal that matches the peak."""
    mode = minimize(as_loss(density), density.origin, jac=True, method="BFGS").x
    precisions, axes = np.linalg.eigh(density.curvature(mode))
    # A prior with a kink or a flat top can leave a direction without curvature.
    return mode, axes / np.maximum(np.abs(precisions), 1e-2) @ axes.T


def as_loss(
    function: Callable[[FloatArray], tuple[float, FloatArray]],
) -> Callable[[FloatArray], tuple[float, FloatArray]]:
    """A log density and its gradient, as `minimize` wants them."""

    def loss(point: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = function(point)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e30, np.zeros_like(point)  # Turns a line search back.
        return -value, -gradient

    return loss


def compiled(key: Hashable, build: Callable[[], pm.Model]) -> Compiled:
    """The model that `key` stands for. Each thread has its own, since data are set in it."""
    kept = _place(threading.get_ident(), key)
    if not kept:
        with COMPILING:
            kept.append(Compiled(build()))
    return kept[0]


@lru_cache(maxsize=16)
def _place(thread: int, key: Hashable) -> list[Compiled]:
    return []
