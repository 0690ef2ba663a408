"""What a single label means: a sex, an age group, or a part of a year."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bayes_demo.data.countries import is_total, plain_words
from bayes_demo.data.readers import languages
from bayes_demo.data.readers.cells import without_marks

_SUMMARY = re.compile(
    r"(?i)^((grand |sub ?)?totals?|sum|summe|average|mean|median|all years)\b| (sub)?total$"
)


def _words(text: str) -> str:
    return plain_words(without_marks(text))


def is_everyone(text: str) -> bool:
    """Whether a label stands for all sexes, ages, months or whatever its column divides by."""
    words = _words(text)
    return words in ("", "t", "tt", "z", "persons", "not applicable") or is_total(words)


def is_summary(text: str) -> bool:
    """Whether a label opens a row of sums or means: "Total", "Average", "Chad Total"."""
    return bool(_SUMMARY.search(text) or is_total(text))


def is_unknown(text: str) -> bool:
    return bool(languages.UNKNOWN.match(_words(text)))


def read_sex(text: str) -> str:
    """Which of "female", "male" and "total" a label is, or "" for none."""
    return "total" if is_everyone(text) else languages.SEXES.get(_words(text), "")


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
    words, under = re.subn(rf"^(y |aged? )?({languages.AGE_UNDER}) ", "", words)
    words = re.sub(
        r"\b(?:one )?(hundred)\b|\b([a-z]+ty) (one|two|three|four|five|six|seven|eight|nine)\b",
        lambda found: str(sum(languages.NUMBERS.get(word, 0) for word in found.groups())),
        words,
    )
    parts = [str(languages.NUMBERS.get(word, word)) for word in words.split()]
    numbers = [int(part) for part in parts if part.isdecimal()]
    if not 1 <= len(numbers) <= 2 or max(numbers) > 999:
        return np.nan
    if not all(part.isdecimal() or part in languages.AGE_WORDS for part in parts):
        return np.nan
    return 0.0 if under else float(numbers[0])


class Part(NamedTuple):
    """The `number`th of a year's `parts`: March is (3, 12)."""

    number: int
    parts: int


_PARTS_BY_WORD = {
    12: r"m|mm|months?|monat|mois|mes|mese|maand|manad|maned|kuukausi|miesiac",
    4: r"q|k|kv|kw|t|qtr|quarters?|quartal|trimestre|kwartaal|kvartal|neljannes|kwartał",
    52: r"w|u|v|weeks?|woche|kalenderwoche|semaine|semana|settimana|vecka|uke|uge|viikko|tydzien",
    2: r"s|h|half|half year|semester|semestre|halbjahr|halvar",
}
_ORDINALS = {
    word: str(number)
    for words in ("i ii iii iv", "first second third fourth")
    for number, word in enumerate(words.split(), 1)
}


def parts_named(words: str) -> int:
    """12 for "month", 4 for "quarter", and so on; otherwise 0."""
    return next((n for n, pattern in _PARTS_BY_WORD.items() if re.fullmatch(pattern, words)), 0)


def read_part(text: str, parts: int = 0) -> Part | None:
    """A month, quarter, week or half: "March", "M03", "Q1". A bare number is one of `parts`."""
    words = " ".join(_ORDINALS.get(w, w) for w in _words(text.removesuffix(".0")).split())
    months = [languages.MONTHS.get(word, 0) for word in words.split() if word != "to"]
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
