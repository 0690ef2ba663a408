"""TOML specifications: a fitting function's keyword arguments, written down."""

import inspect
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from bayes_demo.data import read
from bayes_demo.errors import InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import options

# The table of a specification that holds the arguments of `read`.
READING = "read"


def read_toml(path: PathLike) -> dict[str, Any]:
    file = Path(path)
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Give the path of a TOML file.") from None
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # As older Windows editors save. A wrong guess garbles a name, which is then refused.
        text = content.decode("cp1252", errors="replace")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{file}: not valid TOML: {error}. Put text in straight quotes and write decimals "
            "with a point."
        ) from None


def keyword_arguments(
    written: Mapping[str, Any], function: Callable[..., Any], where: str
) -> dict[str, Any]:
    """`written` as arguments for `function`. Unknown keys are refused, never ignored."""
    valid, arguments = _keywords(function), dict(written)
    try:
        for key in arguments:
            if key not in valid and key in _keywords(read):
                raise InputError(f"{key} says how to read a file. Put it under a line [{READING}].")
            if key == READING:
                raise InputError(
                    f"[{READING}] has no effect here, since the data are read once for all models. "
                    "Give its keys as flags, or to read()."
                )
            if key not in valid:
                raise options.unknown("key", key, valid)
        if isinstance(priors := arguments.get("priors"), Mapping):
            from bayes_demo.inference.priors import as_prior  # PyMC, which reading does not need

            arguments["priors"] = {name: as_prior(name, prior) for name, prior in priors.items()}
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return arguments


def reading_arguments(written: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The table [read] of a specification, as arguments for `read`."""
    table, valid = written.get(READING, {}), [key for key in _keywords(read) if key != "needs"]
    if not isinstance(table, Mapping):
        raise InputError(f'{where}: {READING} must be a table, as in [{READING}] unit = "Country".')
    for key in (key for key in table if key not in valid):
        raise InputError(f"{where}, [{READING}]: {options.unknown('key', key, valid)}")
    return dict(table)


def _keywords(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]


def to_toml(specification: Mapping[str, Any]) -> str:
    """TOML has no null, so an option that was left unset is left out."""
    return tomli_w.dumps(_without_nulls(specification))


def _without_nulls(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_without_nulls(item) for item in value if item is not None]
    return value
