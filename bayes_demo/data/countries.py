"""Which country or aggregate a single name or code stands for.

Matching is exact once case, accents, punctuation and word order are set aside. It is never
fuzzy: a near miss is how Niger becomes Nigeria.
"""

import re
import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

ASSETS = Path(__file__).parent / "assets"
WORLD = "WLD"

_FILLERS = {"the", "of", "and", "s"}
_ABBREVIATIONS = {
    "st": "saint",
    "rep": "republic",
    "dem": "democratic",
    "fed": "federated",
    "sts": "states",
    "is": "islands",
    "isl": "islands",
    "peoples": "people",
}

# Codes that publishers use beside or in place of ISO's current ones.
_OTHER_CODES = {
    "ADO": "AND", "IMY": "IMN", "KSV": "XKX", "KOS": "XKX", "OWID_KOS": "XKX", "ROM": "ROU",
    "TMP": "TLS", "WBG": "PSE", "ZAR": "COD", "OWID_CIS": "CHI", "OWID_USS": "SUN",
    "OWID_CZS": "CSK", "OWID_YGS": "YUG", "OWID_GDR": "DDR", "OWID_SRM": "SCG",
    "UK": "GBR", "EL": "GRC",
}  # fmt: skip

# Countries that share their name with a province, county or town.
_SHARED_NAMES = {
    "georgia", "luxembourg", "jersey", "niger", "mexico", "macedonia", "guatemala", "panama",
    "lebanon", "jordan", "holland", "salvador", "congo", "azerbaijan", "moldavia", "mali",
    "granada", "guadalupe", "luxemburg", "luxemburgo", "georgie", "georgien", "mexiko", "mexique",
}  # fmt: skip

_WORLD_BANK_AGGREGATES = frozenset(
    """AFE AFW ARB CEB CSS EAP EAR EAS ECA ECS EMU EUU FCS HIC HPC IBD IBT IDA IDB IDX INX LAC
    LCN LDC LIC LMC LMY LTE MEA MIC MNA NAC NOC OEC OED OSS PRE PSS PST SAS SSA SSF SST TEA TEC
    TLA TMN TSA TSS UMC""".split()  # noqa: SIM905
)
_COMPASS = r"((north|south|east|west)(ern)? ?|central |middle |sub saharan |latin |and )*"
_AGGREGATE = re.compile(
    rf"^{_COMPASS}(africa|asia|americas?|europe|oceania|caribbean)\b"
    r"|\b(low|middle|high) income\b|\b(countries|regions|small( island developing)? states)\b"
    r"|^(eu|ea|eea) ?\d*( \d{4})?$|^(efta|oecd|ida|ibrd|euro area|european union|arab world)\b"
    r"|^european (economic area|free trade association)\b"
    r"|^(melanesia|polynesia|middle east|australia (and )?new zealand|not classified)\b"
    r"|demographic dividend|^fragile and conflict| (un|wb|sdg|mpd|who)$"
)
_M49_REGIONS = frozenset({
    1, 2, 5, 9, 11, 13, 14, 15, 17, 18, 19, 21, 29, 30, 34, 35, 39, 53, 54, 57, 61, 62, 142, 143,
    145, 150, 151, 154, 155, 199, 202, 419, 432, 513, 722, 747, 753,
})  # fmt: skip
_WORLD = re.compile(r"(the )?world( total)?|wld|owid wrl|global|total all countries or areas")
_TOTAL = re.compile(
    r"(\d+ )?((total[est]?|totaal|insgesamt|both|amb[oa]s|bada|begge|beide|yhteensa|ogołem)( .*)?"
    r"|grand total|sub ?total|tot|sum|summe|summa|average|mean|gesamt|zusammen|ensemble|razem|alls"
    r"|i alt|samtliga|all[ae]?|tous|tod[oa]s|tutti|whole country|(hela )?riket|hel[ae] landet"
    r"|koko maa|france entiere|(todas las edades|tous ages|alle aldre|sukupuolet yhteensa)"
    r"|all (ages|years|months|sexes|persons|causes|races|origins|areas|regions|states|provinces)"
    r"( .*)?)"
)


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
    words = (_ABBREVIATIONS.get(word, word) for word in plain_words(name).split())
    return " ".join(sorted(word for word in words if word not in _FILLERS))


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
        key: Match(code, language == "en" and key not in _SHARED_NAMES)
        for key, code, language in zip(
            map(name_key, names["name"]), names["code"], names["language"], strict=True
        )
    }


@cache
def _by_code() -> dict[str, Match]:
    table = country_table()
    codes = {code: code for code in table.index} | _OTHER_CODES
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
    return name_key(label) in _SHARED_NAMES


def is_un_region(label: str) -> bool:
    """Whether the UN gives this number to a group of countries."""
    return label.isdecimal() and (int(label) >= 900 or int(label) in _M49_REGIONS)


def is_world(label: str) -> bool:
    return bool(_WORLD.fullmatch(plain_words(label)))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(plain_words(label)))


def is_aggregate(label: str) -> bool:
    """Whether a label that is not a country's names a group of countries."""
    return label in _WORLD_BANK_AGGREGATES or bool(_AGGREGATE.search(plain_words(label)))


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
