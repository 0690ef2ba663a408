"""Draws that stay in an HDF5 file and are read a slice at a time, for fits too large for memory."""

import tempfile
import weakref
from collections.abc import Collection, Hashable, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import IO, Any, Self

import h5py
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayes_demo.errors import InputError

MOST_IN_MEMORY = 300 * 2**20  # Bytes. The world's dates take about half of this.
_CHUNK_BYTES = 2**20
UNITS = 2  # The axis after chain and draw: countries, or whatever there are many of.


def has_units(variable: xr.Variable) -> bool:
    by_draw = variable.dims[:UNITS] == ("chain", "draw") and variable.ndim > UNITS
    return by_draw and variable.dtype.kind == "f" and variable.size > 0


def chunks_of(variable: xr.Variable) -> tuple[int, ...]:
    """All the draws of a few units lie together, since that is how they are read."""
    shape = list(variable.shape)
    shape[UNITS] = int(np.clip(_CHUNK_BYTES * shape[UNITS] // variable.nbytes, 1, shape[UNITS]))
    return tuple(shape)


class HeldFile:
    """An HDF5 file that stays open until `close`, or until the last draws that need it are gone.

    HDF5 gets a stream, never a path. It then takes no locks, which network drives may lack and
    other programs may hold. We need none, since a finished file is only ever replaced by renaming.
    """

    def __init__(self, stream: IO[bytes], mode: str, **options: Any) -> None:
        self.file = h5py.File(stream, mode, **options)
        self.close = weakref.finalize(self, _close, self.file, stream)


def _close(file: h5py.File, stream: IO[bytes]) -> None:
    with stream:
        file.close()


class _Blocks(BackendArray):
    """Arrays end to end along the units."""

    def __init__(self, blocks: Sequence[Any], held: HeldFile | None = None) -> None:
        self._held = held
        self._blocks, first = blocks, blocks[0]
        self._edges = np.cumsum([0, *(block.shape[UNITS] for block in blocks)]).tolist()
        self.shape = (*first.shape[:UNITS], self._edges[-1], *first.shape[UNITS + 1 :])
        self.dtype = first.dtype

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        self._require_open()
        spans = [k if isinstance(k, slice) else slice(k, k + 1 or None) for k in key]
        wanted = range(self.shape[UNITS])[spans[UNITS]]
        sizes = [len(range(size)[span]) for size, span in zip(self.shape, spans, strict=True)]
        found, done = np.empty(sizes, self.dtype), 0
        for block, (low, high) in zip(self._blocks, pairwise(self._edges), strict=True):
            if own := range(wanted[done:].start, min(wanted.stop, high), wanted.step):
                # HDF5 is slow at strides, so whole draws are read and thinned afterwards.
                units = slice(own.start - low, own.stop - low, own.step)
                part = np.asarray(block[:, :, units])
                found[:, :, done : done + len(own)] = part[*spans[:UNITS], :, *spans[UNITS + 1 :]]
                done += len(own)
        return found[tuple(slice(None) if isinstance(k, slice) else 0 for k in key)]

    def _require_open(self) -> None:
        if self._held and not self._held.close.alive:
            raise InputError("This fit is closed, and its draws are in its file. Load it again.")

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot share the open file, so it gets the numbers."""
        self._require_open()
        return _Blocks, ([np.asarray(block) for block in self._blocks],)

    def __deepcopy__(self, memo: object) -> Self:
        return self


def lazily(like: xr.Variable, blocks: Sequence[Any], held: HeldFile | None = None) -> xr.Variable:
    """`blocks` are lazy variables, or datasets of the `held` file."""
    return xr.Variable(like.dims, indexing.LazilyIndexedArray(_Blocks(blocks, held)), like.attrs)


class Spool:
    """A scratch file with no name, so that it goes when its last reader does, however that ends."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder or Path(tempfile.gettempdir())

    @cached_property
    def _held(self) -> HeldFile:
        self._folder.mkdir(parents=True, exist_ok=True)
        stream = tempfile.TemporaryFile(suffix=".draws", dir=self._folder)  # noqa: SIM115
        return HeldFile(stream, "w", rdcc_nbytes=0)  # Each of its many datasets would have a cache.

    def keep(self, part: xr.Dataset) -> xr.Dataset:
        """The same dataset, with its draws moved to the file."""
        moved = {}
        for name, variable in part.data_vars.variables.items():
            if has_units(variable):
                try:
                    block = self._held.file.create_dataset(
                        None, data=variable.to_numpy(), chunks=chunks_of(variable)
                    )
                except OSError as error:
                    raise InputError(
                        f"Cannot keep the draws in {self._folder} ({error}). Free some space, or "
                        "choose another place with --out or checkpoint=."
                    ) from error
                moved[name] = lazily(variable, [block], self._held)
        return part.assign(moved)


def joined(parts: Sequence[xr.Dataset], shared: Collection[str]) -> xr.Dataset:
    """Parts that differ in their units, but not along `shared`, end to end. No draws are read."""
    whole: dict[Hashable, xr.Variable] = {}
    coords: dict[Hashable, xr.Variable] = {}
    for name in dict.fromkeys(name for part in parts for name in part.variables):
        each = [part.variables[name] for part in parts if name in part.variables]
        first = each[0]
        if has_units(first):
            whole[name] = lazily(first, each)
            continue
        along = first.dims[0]
        variable = first if along in shared else type(first).concat(each, along)
        (coords if any(name in part.coords for part in parts) else whole)[name] = variable
    return xr.Dataset(whole, coords)
