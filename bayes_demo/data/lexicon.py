"""The words and indicators that the readers know, which are listed in `assets/*.toml`."""

import re
import tomllib
from functools import cache
from pathlib import Path

ASSETS = Path(__file__).parent / "assets"
WORDS, INDICATORS, PUBLISHERS = (
    tomllib.loads((ASSETS / f"{name}.toml").read_text(encoding="utf-8"))
    for name in ("words", "indicators", "publishers")
)
LISTS = WORDS["lists"]


@cache
def pattern(name: str, around: str = "{}") -> re.Pattern[str]:
    """Any of the patterns listed under `name`, in the place of the braces."""
    return re.compile(around.format(f"(?:{'|'.join(WORDS['patterns'][name])})"))


def is_one(name: str, words: str) -> bool:
    return bool(pattern(name).fullmatch(words))


def has_one(name: str, words: str) -> bool:
    return bool(pattern(name, r"\b{}\b").search(words))
