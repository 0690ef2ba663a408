"""The posterior file: one netCDF tree of draws, data, specification and a format version."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo import __version__
from bayes_demo.data.phrases import listing
from bayes_demo.errors import InputError
from bayes_demo.files import PathLike, atomic_path
from bayes_demo.inference import contents, on_disk
from bayes_demo.inference.priors import Prior, to_dict

FORMAT_VERSION = 3
FORMAT_ATTRIBUTE = "bayes_demo_format"

_LIBRARIES = ("pymc", "arviz", "pytensor", "numba", "numpy", "pandas")
_TABLE_PREFIX = "table_"
_CHUNKS_AT_ONCE = 16


def assemble(
    kind: str,
    groups: Mapping[str, xr.Dataset],
    *,
    specification: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame] | None = None,
    sampler: str = "",
    notes: Sequence[str] = (),
    credits: Sequence[str] = (),
) -> xr.DataTree:
    """The tree behind a result.

    `specification` holds the keyword arguments that repeat the fit, with the priors and seed that
    were used. `tables` holds the data, and anything else that is a table rather than draws.
    """
    stored = {_TABLE_PREFIX + name: _to_dataset(table) for name, table in (tables or {}).items()}
    tree = xr.DataTree.from_dict(
        {name: _storable(data) for name, data in {**groups, **stored}.items()}
    )
    tree.attrs = {
        FORMAT_ATTRIBUTE: FORMAT_VERSION,
        "model": kind,
        "sampler": sampler,
        "specification": json.dumps(specification, default=_as_json),
        "notes": json.dumps(list(notes)),
        "credits": json.dumps(list(credits)),
        "versions": json.dumps({"bayes-demo": __version__} | {n: version(n) for n in _LIBRARIES}),
        contents.ATTRIBUTE: json.dumps(contents.listed(tree)),
    }
    return tree


def groups_of(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """The groups of a tree from `pm.sample`, without the warm-up."""
    return {k: node.to_dataset() for k, node in tree.children.items() if not k.startswith("warmup")}


def stored_table(tree: xr.DataTree, name: str) -> pd.DataFrame:
    group = tree[_TABLE_PREFIX + name]
    columns = json.loads(group.attrs["columns"])
    return pd.DataFrame({label: group[f"column_{i}"].to_numpy() for i, label in enumerate(columns)})


def _to_dataset(table: pd.DataFrame) -> xr.Dataset:
    # Variables are numbered because users' column names need not be valid in netCDF.
    variables = {}
    for i, (label, column) in enumerate(table.items()):
        numeric = pd.api.types.is_numeric_dtype(column)
        values = column.to_numpy() if numeric else column.astype("str").fillna("").to_numpy(object)
        variables[f"column_{i}"] = ("row", values, {"long_name": str(label)})
    return xr.Dataset(variables, attrs={"columns": json.dumps([str(c) for c in table.columns])})


def _storable(data: xr.Dataset) -> xr.Dataset:
    """netCDF attributes hold only text and numbers."""
    data = data.copy()
    data.attrs = {
        key: value if type(value) in (str, int, float) else json.dumps(value, default=str)
        for key, value in data.attrs.items()
    }
    return data


def _as_json(value: object) -> Any:
    if isinstance(value, Prior):
        return to_dict(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"A specification cannot hold {value!r}.")


def write_tree(path: PathLike, tree: xr.DataTree) -> None:
    large = _large_variables(tree)
    rest = _with_variables(tree, dict.fromkeys(large))
    encoding = {
        node.path: {
            name: {"zlib": True, "complevel": 1, "shuffle": True}
            for name, variable in node.data_vars.items()
            if variable.dtype.kind in "fi" and variable.size > 1000
        }
        for node in rest.subtree
    }
    # A stream rather than a path, for the reason that `on_disk.HeldFile` gives.
    with atomic_path(path) as scratch, scratch.open("w+b") as stream:
        rest.to_netcdf(stream, engine="h5netcdf", encoding=encoding)
        with h5netcdf.File(stream, "r+") as file:
            for (group, name), variable in large.items():
                _write_in_slabs(file[group], name, variable)


def _write_in_slabs(group: Any, name: str, variable: xr.Variable) -> None:
    """xarray would read all of it first."""
    for dim, size in variable.sizes.items():
        if dim not in group.dimensions:
            group.dimensions[dim] = size
    chunks = on_disk.chunks_of(variable)
    target = group.create_variable(
        name,
        variable.dims,
        variable.dtype,
        fillvalue=np.nan,
        chunks=chunks,
        compression="gzip",
        compression_opts=1,
        shuffle=True,
    )
    target.attrs.update(variable.attrs)
    step = _CHUNKS_AT_ONCE * chunks[on_disk.UNITS]
    for first in range(0, variable.shape[on_disk.UNITS], step):
        target[:, :, first : first + step] = variable[:, :, first : first + step].to_numpy()


def _large_variables(tree: xr.DataTree) -> dict[tuple[str, str], xr.Variable]:
    """By group and name, the draws that stay on disk. Empty if the whole tree fits in memory."""
    if tree.nbytes <= on_disk.MOST_IN_MEMORY:
        return {}
    return {
        (node.path, str(name)): variable
        for node in tree.subtree
        for name, variable in node.data_vars.variables.items()
        if on_disk.has_units(variable)
    }


def _with_variables(
    tree: xr.DataTree, changes: Mapping[tuple[str, str], xr.Variable | None]
) -> xr.DataTree:
    """A copy with some variables replaced, or for None left out."""
    groups = {node.path: node.to_dataset(inherit=False) for node in tree.subtree}
    for (path, name), new in changes.items():
        old = groups[path]
        groups[path] = old.drop_vars(name) if new is None else old.assign({name: new})
    return xr.DataTree.from_dict(groups)


def _open(file: Path) -> xr.DataTree:
    with ExitStack() as stack:
        stream = stack.enter_context(file.open("rb"))
        with xr.open_datatree(stream, engine="h5netcdf") as opened:
            large = _large_variables(opened)
            rest = _with_variables(opened, dict.fromkeys(large)).load()
        if not large:
            return rest
        held = on_disk.HeldFile(stream, "r")
        stack.pop_all()
    lazy = {
        (group, name): on_disk.lazily(like, [held.file[group][name]], held)
        for (group, name), like in large.items()
    }
    tree = _with_variables(rest, lazy)
    tree.set_close(held.close)
    return tree


def read_tree(path: PathLike) -> xr.DataTree:
    """A large fit's draws are read when they are used, from the file as it was when opened.

    The tree's `close()` lets go of that file.
    """
    file = Path(path)
    if not file.is_file():
        raise InputError(f"{file}: no such file. Give the posterior.nc that a run wrote.")
    try:
        tree = _open(file)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{file}: {_why_unreadable(file)}") from error
    found = tree.attrs.get(FORMAT_ATTRIBUTE)
    if not isinstance(found, int | np.integer) or "model" not in tree.attrs:
        raise InputError(
            f"{file}: a netCDF file, but not one that bayes-demo wrote. Give the posterior.nc of "
            "a run, or open this one with xarray.load_datatree."
        )
    if found > FORMAT_VERSION:
        raise InputError(
            f"{file}: saved in format {found} by a newer bayes-demo; this one reads formats up to "
            f"{FORMAT_VERSION}. Upgrade bayes-demo."
        )
    if lacking := contents.missing(tree):
        tree.close()
        raise InputError(
            f"{file}: lacks {listing(lacking)}, so it was changed after it was saved. Use the "
            "original, or open this one with xarray.load_datatree."
        )
    return tree


def _why_unreadable(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            opening = stream.read(4)
    except OSError as error:
        return (
            f"cannot be read ({error.strerror}). Check its permissions, and close any program "
            "that is writing to it."
        )
    if opening in (b"\x89HDF", b""):
        return "the file is truncated or damaged. Copy it again, or repeat the run."
    return "not a posterior file. Give the posterior.nc that a run wrote."
