"""Bulky things made small for the page, which unpacks them with the browser's own gzip."""

import base64
import gzip
import json
from dataclasses import dataclass
from functools import cache
from importlib import metadata, resources

_LEVEL = 5  # Higher ones take twice as long, to save 2%.


@dataclass(frozen=True)
class Library:
    packed: str
    notice: str


def packed(content: object) -> str:
    """Lists, dictionaries and dataclasses as gzipped JSON, in letters that HTML leaves alone."""
    text = json.dumps(content, default=vars, allow_nan=False, separators=(",", ":"))
    return _compressed(text.encode())


@cache
def plotting_library() -> Library:
    """plotly.js as the package plotly ships it, and the notice that its licence asks for."""
    script = resources.files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()
    banner = script[: script.index(b"*/")].decode().replace("*", "").strip("/ \n")
    files = metadata.files("plotly") or []
    licences = [file.read_text("utf-8") for file in files if file.name == "LICENSE.txt"]
    lines = [line.strip() for line in banner.splitlines()]
    return Library(_compressed(script), "\n".join([*lines, "", *licences[:1]]))


def _compressed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, _LEVEL, mtime=0)).decode()
