"""Which country or aggregate a single name or code stands for.

Matching is exact once case, accents, punctuation and word order are set aside. It is never
fuzzy: a near miss is how Niger becomes Nigeria.
"""

import re
import unicodedata
from functools import cache, lru_cache
from typing import NamedTuple

import pandas as pd

from bayes_demo.data.lexicon import ASSETS, LISTS, WORDS, is_one, pattern

WORLD = "WLD"


class Match(NamedTuple):
    code: str
    certain: bool  # False where the label could as well be a province's name or number


@lru_cache(maxsize=1 << 17)
def plain_words(text: str) -> str:
    """Lower-case words without accents or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("&", " and "))
    bare = re.sub("[\u0300-\u036f'\u2019`]", "", letters)
    return " ".join(re.findall(r"[^\W_]+", bare))


def name_key(name: str) -> str:
    """The same for "Korea, Rep." and "the Republic of Korea"."""
    words = (WORDS["abbreviations"].get(word, word) for word in plain_words(name).split())
    return " ".join(sorted(word for word in words if word not in LISTS["name_fillers"]))


@cache
def country_table() -> pd.DataFrame:
    """Codes, name, UN regions, capital's position and official languages, by ISO alpha-3."""
    blanks = {"latitude": [""], "longitude": [""]}
    return pd.read_csv(
        ASSETS / "countries.csv",
        index_col="code",
        dtype={"numeric": str},
        keep_default_na=False,
        na_values=blanks,
    )


@cache
def _by_name() -> dict[str, Match]:
    names = pd.read_csv(ASSETS / "country_names.csv", keep_default_na=False)
    return {
        key: Match(code, language == "en" and key not in LISTS["shared_names"])
        for key, code, language in zip(
            map(name_key, names["name"]), names["code"], names["language"], strict=True
        )
    }


@cache
def _by_code() -> dict[str, Match]:
    table = country_table()
    codes = {code: code for code in table.index} | WORDS["other_codes"]
    for column in ("alpha2", "numeric"):
        codes |= {short: code for code, short in table[column].items() if short}
    return {
        label: Match(code, label in ("UK", "US") or (len(label) > 2 and not label.isdigit()))
        for label, code in codes.items()
    }


def find_country(label: str) -> Match | None:
    """The country with this name, or this ISO alpha-2, alpha-3 or UN numeric code."""
    code = label.strip().upper()
    if re.fullmatch(r"\d{1,3}(\.0)?", code):
        code = code.removesuffix(".0").zfill(3)
    return _by_code().get(code) or _by_name().get(name_key(label))


def is_shared_name(label: str) -> bool:
    """Whether a country's name is also that of a province, county or town."""
    return name_key(label) in LISTS["shared_names"]


def is_un_region(label: str) -> bool:
    """Whether the UN gives this number to a group of countries."""
    return label.isdecimal() and (int(label) >= 900 or int(label) in LISTS["un_regions"])


def is_world(label: str) -> bool:
    return is_one("world", plain_words(label))


def is_total(label: str) -> bool:
    return bool(pattern("total", r"(\d+ )?{}").fullmatch(plain_words(label)))


def is_aggregate(label: str) -> bool:
    """Whether a label that is not a country's names a group of countries."""
    is_coded = label in LISTS["world_bank_aggregates"]
    return is_coded or bool(pattern("aggregate").search(plain_words(label)))


def describe_units(units: pd.DataFrame) -> pd.DataFrame:
    """Add regions and capitals to a table of `name` and `kind` indexed by code."""
    facts = country_table()[["region", "subregion", "latitude", "longitude"]].reindex(units.index)
    facts.loc[units["kind"] != "country"] = None
    described = pd.concat([units[["name", "kind"]], facts], axis="columns")
    return described.fillna({"region": "", "subregion": ""}).rename_axis("code").sort_index()


def units_of(codes: pd.Index) -> pd.DataFrame:
    """`name` and `kind` of codes that are already in their final form."""
    names = country_table()["name"].reindex(codes)
    units = pd.DataFrame({"name": names.fillna(codes.to_series()), "kind": "country"})
    units.loc[names.isna(), "kind"] = "other"
    units.loc[codes == WORLD] = ["World", "aggregate"]
    return units
