"""Numba's disk cache, made safe for kernels that span several files."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

_PACKAGE = Path(__file__).parent


def cached_kernel(*sources: str, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit(cache=True)` that notices a change anywhere in the function's model family.

    Numba watches only the function's own file, so it would go on using the old code of a helper
    or a constant from another. `sources` narrows the watch to these patterns within the family.
    Without a writable cache folder, each run compiles afresh.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        family = Path(inspect.getfile(function)).relative_to(_PACKAGE).parts[0]
        function.__qualname__ += f"_{_digest(family, sources)}"  # Names Numba's cache.
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:
            return numba.njit(**options)(function)

    return decorate


@cache
def _digest(family: str, patterns: tuple[str, ...]) -> str:
    folder = _PACKAGE / family
    sources = sorted(file for pattern in patterns or ["**/*.py"] for file in folder.glob(pattern))
    sources.append(_PACKAGE / "elementary.py")
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()[:10]
