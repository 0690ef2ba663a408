"""Running independent pieces of a fit here or on a Dask cluster, keeping the finished ones.

A piece is a call `function(*arguments, cores=n)` whose result depends on its arguments alone
(seed included), so it does not matter where, when or on how many cores it runs.
"""

import logging
import pickle
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_limits

from bayes_demo import __version__
from bayes_demo.errors import BayesDemoWarning, InputError
from bayes_demo.files import atomic_path
from bayes_demo.inference.sampling import Sampling, progress_bar

_CONNECT_SECONDS = 10
_POLL_SECONDS = 2
# How long a cluster may have no workers, or its scheduler not answer, before the run stops.
_PATIENCE_SECONDS = 120

type _Pieces = dict[int, tuple[Any, ...]]


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a piece that raised."""

    error: Exception


def run_pieces(
    function: Callable[..., Any],
    pieces: Sequence[tuple[Any, ...]],
    sampling: Sampling,
    label: str,
    *,
    keep_going: bool = False,
    store: Callable[[Any], Any] = lambda result: result,
) -> list[Any]:
    """The result of each piece, in order.

    A piece that raises does not stop the others. Once they are done and saved its error is raised,
    or with `keep_going` returned as a `Failure`. Pieces and results must pickle. Each result goes
    to `store` as it comes, and only what that returns is held.
    """
    files = [_checkpoint_file(function, piece, sampling.checkpoint) for piece in pieces]
    restored = enumerate(map(_restore, files))
    results = {i: store(found) for i, found in restored if found is not None}
    waiting = {i: piece for i, piece in enumerate(pieces) if i not in results}
    if results:
        label += f" (resuming: {len(results)} of {len(pieces)} pieces were finished)"
    run = _run_locally if sampling.scheduler is None else _run_on_dask
    # A lone piece that runs in this process shows its own progress.
    alone = len(pieces) == len(waiting) == 1 and sampling.scheduler is None
    with progress_bar(label, len(waiting), sampling.progress and not alone) as advance:
        for i, result in run(function, waiting, sampling) if waiting else ():
            failed = isinstance(result, Failure)
            if (file := files[i]) and not failed:
                _keep(result, file)
            results[i] = result if failed else store(result)
            advance()
    ordered = [results[i] for i in range(len(pieces))]
    for result in ordered:
        if isinstance(result, Failure) and not keep_going:
            raise result.error
    return ordered


class _BlasLimit:
    """The limit is the whole process's, so it stays until the last thread that needs it leaves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limits = ExitStack()

    def hold(self) -> None:
        with self._lock:
            # Each holder sets it anew: a library may have been loaded since the first did.
            self._limits.enter_context(threadpool_limits(limits=1, user_api="blas"))
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limits.close()


_BLAS_LIMIT = _BlasLimit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threaded linear algebra rounds differently, and a chain amplifies that into other draws."""
    _BLAS_LIMIT.hold()
    try:
        yield
    finally:
        _BLAS_LIMIT.release()


@one_blas_thread()
def _attempt(function: Callable[..., Any], i: int, piece: tuple[Any, ...], cores: int) -> Any:
    try:
        return i, function(*piece, cores=cores)
    except Exception as error:
        return i, Failure(error)


def _run_locally(
    function: Callable[..., Any], pieces: _Pieces, sampling: Sampling
) -> Iterator[Any]:
    # joblib starts fresh interpreters that need no `__main__` guard; one job stays in this process.
    jobs = min(sampling.workers, len(pieces))
    run = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    attempt = joblib.delayed(_attempt)
    cores = sampling.workers // jobs
    yield from run(attempt(function, i, piece, cores) for i, piece in pieces.items())


def release_workers() -> None:
    """Local workers otherwise stay, with their memory, for five minutes in case of more work."""
    get_reusable_executor(reuse=True).shutdown()


def _run_on_dask(
    function: Callable[..., Any], pieces: _Pieces, sampling: Sampling
) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install the extra: pip install ".[dask]" in the checkout.'
        ) from None
    with ExitStack() as stack:
        client = sampling.scheduler
        if isinstance(client, str):
            try:
                client = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                problem = f"No Dask scheduler answers at {sampling.scheduler} ({error})."
                if sampling.checkpoint and any(sampling.checkpoint.glob("*.piece")):
                    raise _stopped(problem, sampling) from None  # lost between two stages
                raise InputError(
                    f"{problem} Check the address, or leave the scheduler out to run on this "
                    "machine."
                ) from None
            stack.callback(_close, client)
        # A client that has lost its scheduler forgets the address.
        address = getattr(client.scheduler, "address", None)
        if client.status != "running":
            raise InputError("The Dask client is closed or has lost its scheduler. Make a new one.")
        futures: dict[Any, int] = {}
        stack.callback(_abandon, futures)
        try:
            for i, piece in pieces.items():
                call = pickle.dumps((function, i, piece))
                futures[client.submit(_attempt_pickled, call, pure=False)] = i
            for future in _as_completed(client, list(futures), address, sampling):
                try:
                    outcome = future.result()
                except distributed.KilledWorker:
                    problem = (
                        "One piece of the fit killed every Dask worker that tried it, most often "
                        "for lack of memory: see the workers' logs."
                    )
                    outcome = futures[future], Failure(_stopped(problem, sampling))
                del futures[future]
                future.release()
                yield outcome
        except (CancelledError, OSError) as error:
            problem = f"The Dask scheduler at {address} was lost, or cancelled the run."
            raise _stopped(problem, sampling) from error


def _as_completed(
    client: Any, futures: list[Any], address: str | None, sampling: Sampling
) -> Iterator[Any]:
    """Unlike Dask's own, this does not wait for ever on a cluster that cannot do the work."""
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    remaining, idle_since = len(futures), None
    while remaining:
        try:
            yield done.get(timeout=_POLL_SECONDS)
            remaining -= 1
        except queue.Empty:
            if client.status != "running":
                raise ConnectionError from None
            if client.nthreads(callback_timeout=_PATIENCE_SECONDS):
                idle_since = None
            elif idle_since is None:
                idle_since = time.monotonic()
                warnings.warn(
                    f"The Dask scheduler at {address} has no workers. Waiting up to "
                    f"{_PATIENCE_SECONDS:g} seconds for one.",
                    BayesDemoWarning,
                    stacklevel=1,
                )
            elif time.monotonic() - idle_since >= _PATIENCE_SECONDS:
                problem = (
                    f"The Dask scheduler at {address} had no workers for {_PATIENCE_SECONDS:g} "
                    f"seconds. Start one with `dask worker {address}`."
                )
                raise _stopped(problem, sampling) from None


def _stopped(problem: str, sampling: Sampling) -> InputError:
    if sampling.checkpoint is None:
        return InputError(
            f"{problem} Run the fit again; with checkpoint= a folder, it could resume next time."
        )
    return InputError(
        f"{problem} Finished pieces are kept in {sampling.checkpoint}. To resume, repeat the "
        "command, with a working cluster or without the scheduler."
    )


def _close(client: Any) -> None:
    """Quietly: a client that is trying to reconnect would log a traceback."""
    logger = logging.getLogger("distributed.client")
    disabled, logger.disabled = logger.disabled, True
    try:
        client.close()
    finally:
        logger.disabled = disabled


def _abandon(futures: dict[Any, int]) -> None:
    """Dask drops the work that nobody holds. Unlike `cancel`, this needs no reply."""
    for future in futures:
        future.release()


def _attempt_pickled(call: bytes) -> Any:
    """Dask would search the arguments for its own collections, so they travel as bytes."""
    function, i, piece = pickle.loads(call)
    return _attempt(function, i, piece, cores=1)


def _checkpoint_file(
    function: Callable[..., Any], piece: tuple[Any, ...], folder: Path | None
) -> Path | None:
    if folder is None:
        return None
    key = joblib.hash((__version__, function.__module__, function.__qualname__, piece))
    return folder / f"{key}.piece"


def _keep(result: Any, file: Path) -> None:
    """A piece that cannot be kept for a later run still serves this one."""
    try:
        with atomic_path(file) as scratch, scratch.open("wb") as stream:
            pickle.dump(result, stream, pickle.HIGHEST_PROTOCOL)
    except InputError:
        warnings.warn(
            f"Cannot write to {file.parent}, so this run could not resume if it were stopped. "
            "Check the folder's permissions and the disk's free space.",
            BayesDemoWarning,
            stacklevel=1,
        )


def _restore(file: Path | None) -> Any:
    if file is None or not file.is_file():
        return None
    try:
        return pickle.loads(file.read_bytes())
    except (pickle.UnpicklingError, EOFError, AttributeError, ImportError):
        return None  # Damaged, or left by other library versions: the piece runs again.


def clear_checkpoints(folder: Path) -> None:
    """Remove what `run_pieces` and `Sampling` left in `folder`, and nothing else."""
    with suppress(OSError):  # The run is written by now, so what will not go may stay.
        for file in [*folder.glob("*.piece"), *folder.glob("seed")]:
            file.unlink()
        folder.rmdir()
