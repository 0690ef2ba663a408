"""Sampling settings, a progress bar, and `pm.sample` with the guards that every model needs."""

import os
import secrets
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends import NDArray
from rich.console import Console
from rich.progress import Progress

from bayes_demo.errors import InputError
from bayes_demo.files import PathLike, write_text
from bayes_demo.inference import options

# For graphs that are evaluated a few times or do no arithmetic: compiling would cost more.
UNCOMPILED = {"mode": "FAST_COMPILE"}
# PyTensor's rewriters are shared, so threads that compile at once get other graphs and roundings.
COMPILING = threading.RLock()


@dataclass(frozen=True)
class Sampling:
    """How much to sample, and where. Build it from users' options with `Sampling.checked`."""

    draws: int
    chains: int
    seed: int
    workers: int = 1
    progress: bool = False
    scheduler: Any = None
    checkpoint: Path | None = None

    @classmethod
    def checked(
        cls,
        *,
        draws: int,
        chains: int,
        seed: int | None,
        workers: int | None,
        progress: bool,
        scheduler: Any = None,
        checkpoint: PathLike | None = None,
    ) -> "Sampling":
        """Without a seed one is drawn, so that every result records how to repeat it."""
        if not (scheduler is None or isinstance(scheduler, str) or hasattr(scheduler, "submit")):
            raise InputError(f"scheduler is {scheduler!r}. Give an address or a Dask client.")
        if not (checkpoint is None or isinstance(checkpoint, str | os.PathLike)):
            raise InputError(f"checkpoint is {checkpoint!r}. Give the path of a folder.")
        folder = None if checkpoint is None else Path(checkpoint)
        workers = usable_cores() if workers is None else workers
        return cls(
            draws=options.whole_number("draws", draws, 4),
            chains=options.whole_number("chains", chains, 1),
            workers=options.whole_number("workers", workers, 1),
            progress=options.flag("progress", progress),
            seed=_fresh_seed(folder) if seed is None else options.whole_number("seed", seed, 0),
            scheduler=scheduler,
            checkpoint=folder,
        )

    def specification(self) -> dict[str, int]:
        """The settings that decide the draws. Where they are made does not."""
        return {"draws": self.draws, "chains": self.chains, "seed": self.seed}

    def for_piece(self, *stream: int, alone: bool = False) -> "Sampling":
        """The settings for a piece of `run_pieces`. One that is `alone` shows its progress.

        Pieces with different numbers in `stream` get unrelated seeds.
        """
        show = alone and self.progress and self.scheduler is None
        seed = int(np.random.SeedSequence([self.seed, *stream]).generate_state(1)[0])
        return Sampling(self.draws, self.chains, seed if stream else self.seed, progress=show)


def _fresh_seed(checkpoint: Path | None) -> int:
    """A run that resumes takes the seed that its first attempt drew."""
    seed = secrets.randbits(31)
    if checkpoint is None:
        return seed
    file = checkpoint / "seed"
    if not file.is_file():
        write_text(file, str(seed))
    return int(file.read_text())


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def progress_bar(label: str, total: int, show: bool) -> Iterator[Callable[[], None]]:
    """Yield a function to call once per unit of work. A log file gets one line, not a bar."""
    console = Console(stderr=True)
    live = show and (console.is_terminal or console.is_jupyter)
    if show and not live:
        print(f"{label}...", file=sys.stderr, flush=True)
    if not live:
        yield lambda: None
        return
    with Progress(console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)


def sample_nuts(
    model: pm.Model, sampling: Sampling, *, tune: int = 1000, **kwargs: Any
) -> xr.DataTree:
    """NUTS by nutpie, whose chains run in threads and do not depend on the number of workers."""
    with progress_bar("Sampling with NUTS", 1, sampling.progress):
        tree = _sample(model, sampling, tune, sampling.workers, nuts_sampler="nutpie", **kwargs)
    return _whole(tree, sampling)


class PlainTrace(NDArray):
    """For variables with no transform. PyMC would compile a function to copy them, every chain."""

    @classmethod
    def of(cls, model: pm.Model, names: Sequence[str]) -> "PlainTrace":
        order = [variable.name for variable in model.value_vars]
        places, dims = [order.index(name) for name in names], model.named_vars_to_dims
        return cls(
            model=model,
            vars=[model.value_vars[place] for place in places],
            fn=lambda *values: [values[place] for place in places],
            var_shapes={n: tuple(len(model.coords[d]) for d in dims.get(n, ())) for n in names},
            var_dtypes={name: model[name].dtype for name in names},
        )

    def setup(self, draws: int, chain: int, sampler_vars: Any = None) -> None:
        self.samples: dict[str, np.ndarray] = {}  # Chains get shallow copies of one trace.
        super().setup(draws, chain, sampler_vars)


class _Interrupted(BaseException):
    """Carries an interrupt out through `pm.sample`, which would swallow the ordinary kind."""


def sample_with_step(
    model: pm.Model,
    step: Any,
    sampling: Sampling,
    *,
    tune: int,
    label: str,
    record: Callable[[int, int, Any], None] | None = None,
    **kwargs: Any,
) -> xr.DataTree:
    """Run a step method, chain after chain, in this process.

    `record` is given the chain, the number and the whole point of each draw after tuning.
    """
    per_chain = tune + sampling.draws
    done = 0
    with (
        progress_bar(label, sampling.chains * per_chain, sampling.progress) as advance,
        ExitStack() as until_first_draw,
    ):
        until_first_draw.enter_context(COMPILING)

        def count(trace: Any, draw: Any) -> None:
            nonlocal done
            until_first_draw.close()
            if done != draw.chain * per_chain + draw.draw_idx:
                raise _Interrupted
            done += 1
            if record and draw.draw_idx >= tune:
                record(draw.chain, draw.draw_idx - tune, draw.point)
            advance()

        try:
            tree = _sample(
                model,
                sampling,
                tune,
                1,
                step=step,
                callback=count,
                nuts_sampler="pymc",
                compile_kwargs=dict(UNCOMPILED),
                **kwargs,
            )
        except _Interrupted:
            raise KeyboardInterrupt from None
    if done < sampling.chains * per_chain:
        raise KeyboardInterrupt
    return tree


def _sample(model: pm.Model, sampling: Sampling, tune: int, cores: int, **how: Any) -> xr.DataTree:
    return pm.sample(
        sampling.draws,
        model=model,
        tune=tune,
        chains=sampling.chains,
        cores=cores,
        blas_cores=None,  # `execution` holds the limit, which is the whole process's.
        random_seed=sampling.seed,
        quiet=True,
        compute_convergence_checks=False,
        **how,
    )


def _whole(tree: xr.DataTree, sampling: Sampling) -> xr.DataTree:
    """PyMC answers an interrupt with the draws so far; they must not pass for a finished run."""
    sizes = tree["posterior"].sizes
    if (sizes["chain"], sizes["draw"]) != (sampling.chains, sampling.draws):
        raise KeyboardInterrupt
    return tree
