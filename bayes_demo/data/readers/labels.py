"""What a single label means: a sex, an age group, or a part of a year."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bayes_demo.data.countries import is_total, plain_words
from bayes_demo.data.lexicon import LISTS, WORDS, has_one, pattern
from bayes_demo.data.readers.cells import without_marks
from bayes_demo.data.readers.vocabulary import SEXES

MONTHS = {
    short: int(month)
    for month, names in WORDS["months"].items()
    for name in names
    for short in (name, name[:4], name[:3])
    if short != "jui" and not (name.endswith("kuu") and short != name)
}


def _words(text: str) -> str:
    return plain_words(without_marks(text))


def is_everyone(text: str) -> bool:
    """Whether a label stands for all sexes, ages, months or whatever its column divides by."""
    words = _words(text)
    return words in LISTS["everyone"] or is_total(words)


def is_summary(text: str) -> bool:
    """Whether a label opens a row of sums or means: "Total", "Average", "Chad Total"."""
    return bool(pattern("summary").search(text.lower()) or is_total(text))


def is_unknown(text: str) -> bool:
    return bool(pattern("unknown").match(_words(text)))


def read_sex(text: str) -> str:
    """Which of "female", "male" and "total" a label is, or "" for none."""
    return "total" if is_everyone(text) else SEXES.get(_words(text), "")


def read_sexes(texts: Collection[str]) -> dict[str, str]:
    """The same for a column's labels: beside H for hombres, M is mujeres."""
    sexes = {text: read_sex(text) for text in texts}
    if {"h", "m"} <= {text.lower() for text in texts}:
        sexes |= {text: "female" for text in texts if text.lower() == "m"}
    return sexes


def read_age(text: str) -> float:
    """The age at which a group starts: 1 for "1-4", 110 for "110+". NaN for anything else."""
    text = without_marks(text).removesuffix(".0")
    if re.search(r"\d[.,/]\d|^-", text):
        return np.nan
    words = re.sub(r"(?<=\d)(?=\D)|(?<=\D)(?=\d)", " ", plain_words(text.replace("<", " lt ")))
    words = " ".join(words.split())
    if nth := re.fullmatch(r"(?:on |in )?(?:(\d+) (?:st|nd|rd|th)|first) year(?: of life)?", words):
        return float(nth[1] or 1) - 1
    if words in ("infant", "infants"):
        return 0.0
    words, under = pattern("age_under", "^(y |aged? )?{} ").subn("", words)
    words = re.sub(
        r"\b(?:one )?(hundred)\b|\b([a-z]+ty) (one|two|three|four|five|six|seven|eight|nine)\b",
        lambda found: str(sum(WORDS["numbers"].get(word, 0) for word in found.groups())),
        words,
    )
    parts = [str(WORDS["numbers"].get(word, word)) for word in words.split()]
    numbers = [int(part) for part in parts if part.isdecimal()]
    if not 1 <= len(numbers) <= 2 or max(numbers) > 999:
        return np.nan
    if not all(part.isdecimal() or part in LISTS["age_words"] for part in parts):
        return np.nan
    return 0.0 if under else float(numbers[0])


def last_age(text: str) -> float:
    """The age at which a group ends: 4 for "1-4" and "under 5", infinity for "85+"."""
    numbers = [float(number) for number in re.findall(r"\d+", without_marks(text).split(".")[0])]
    words = re.sub(r"[\d ]+", " ", _words(text.replace("<", " lt ")))
    if re.search(r"\+|\d-$", text) or has_one("age_over", words):
        return np.inf
    if len(numbers) == 2 or (numbers and has_one("age_under", words)):
        return numbers[-1] - has_one("age_under", words)
    return read_age(text)


def read_bound(text: str) -> float:
    """-1 for "Lower bound", 1 for "Upper", 0 for the estimate between them; otherwise NaN."""
    sides = {"lower": -1.0, "upper": 1.0, "central": 0.0}
    return next((side for name, side in sides.items() if has_one(name, _words(text))), np.nan)


class Part(NamedTuple):
    """The `number`th of a year's `parts`: March is (3, 12)."""

    number: int
    parts: int


def parts_named(words: str) -> int:
    """12 for "month", 4 for "quarter", and so on; otherwise 0."""
    named = WORDS["parts_of_year"].items()
    return next((int(n) for n, patterns in named if re.fullmatch("|".join(patterns), words)), 0)


def read_part(text: str, parts: int = 0) -> Part | None:
    """A month, quarter, week or half: "March", "M03", "Q1". A bare number is one of `parts`."""
    words = " ".join(WORDS["ordinals"].get(w, w) for w in _words(text.removesuffix(".0")).split())
    months = [MONTHS.get(word, 0) for word in words.split() if word != "to"]
    if months and all(months):
        if len(months) == 1:
            return Part(months[0], 12)
        is_quarter = len(months) == 2 and months[1] - months[0] == 2 and months[1] % 3 == 0
        return Part(months[1] // 3, 4) if is_quarter else None
    found = re.fullmatch(r"(\D*?) ?(\d{1,2})(?:st|nd|rd|th|er|e|o)?(?: ?(\D+))?", words)
    if not found:
        return None
    if named := found[1] or found[3]:
        parts = parts_named(named)
    fits = parts and 1 <= int(found[2]) <= parts + (parts == 52)
    return Part(int(found[2]), parts) if fits else None
