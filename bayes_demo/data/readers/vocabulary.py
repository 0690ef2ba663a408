"""What column headings mean: which are keys, and which indicator the others hold."""

import re
from functools import lru_cache
from typing import NamedTuple

from bayes_demo.data.countries import find_country, is_total, plain_words
from bayes_demo.data.lexicon import INDICATORS, LISTS, WORDS, has_one, is_one, pattern
from bayes_demo.data.readers.cells import without_marks

COUNTS = ("births", "deaths", "population", "exposure")
SEXES = {word: sex for sex, words in WORDS["sexes"].items() for word in words}
_ROLE_OF = {
    heading: (role, rank)
    for role, headings in WORDS["roles"].items()
    for rank, heading in enumerate(headings)
}
_INDICATOR_OF = {
    heading: (name, rank)
    for name, facts in INDICATORS.items()
    for rank, heading in enumerate(facts["headings"])
}
_ENGLISH = {name: re.compile(rf"\b({'|'.join(p)})\b") for name, p in WORDS["in_english"].items()}
_MULTIPLES = {rf"\b({'|'.join(p)})\b": float(factor) for factor, p in WORDS["multiples"].items()}
PROJECTED = re.compile(r"(?i)variant\W*_*medium|project(ion|ed)")
PER_THOUSAND = ("cbr", "cdr", "imr", "u5mr")
_PER = pattern("per")
_BRACKETS = re.compile(r"\s*[(\[](?:[^()\[\]]|\([^()]*\))*[)\]]")
# Added to the rank of a heading that is known only once its brackets are set aside.
_CITED, _ANNOTATED = 100, 200


class Meaning(NamedTuple):
    name: str
    known: bool = False
    rank: int = 0  # the lowest wins where several columns could be this indicator
    scale: float = 1.0  # to persons, or to a rate per 1,000
    states_unit: bool = False


@lru_cache(maxsize=4096)
def role_of(heading: str) -> tuple[str, int]:
    """The heading's role and its rank among that role's headings, or ("", 0) for a measure."""
    words = plain_words(re.sub(r"\s*[(\[].*[)\]]\s*$", "", without_marks(heading)))
    words = words.replace(" ", "")
    if words in _ROLE_OF:
        return _ROLE_OF[words]
    role, rank = _ROLE_OF.get(re.sub("(name|label)$", "", words), ("", 0))
    if role in ("name", "local", "sex", "age"):
        return role, rank
    role, rank = _ROLE_OF.get(code_stem(heading).replace(" ", ""), ("", 0))
    return {"name": ("code", 100 + rank), "local": ("local", 100 + rank)}.get(role, ("", 0))


def _spaced(heading: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)


def code_stem(heading: str) -> str:
    """What a column of codes is about: "area" of "Area Code" or "AreaID". Otherwise ""."""
    words = plain_words(_spaced(re.sub(r"\s*\(.*\)$", "", heading)))
    if _ROLE_OF.get(words.replace(" ", ""), ("",))[0] == "code":
        return ""
    if found := pattern("code", "(.+) {}|(?:code|codigo|codice|cod) (.+)").fullmatch(words):
        return found[1] or found[2]
    joined = re.fullmatch(r"(\w{3,})(id|code)", words)  # TIMEID, but not covid
    is_key = joined and (joined[1] in _ROLE_OF or re.search("(category|type|method)$", joined[1]))
    return joined[1] if joined and is_key else ""


def is_auxiliary(heading: str) -> bool:
    """Whether a column holds footnotes, flags or identifiers."""
    if heading == "#" or snake_case(heading).endswith("_source"):
        return True
    words = plain_words(_spaced(without_marks(heading)))
    is_code = " " not in words and bool(code_stem(heading))
    is_listed = has_one("remark", words) or is_one("auxiliary", words)
    return (is_listed or is_code) and not meaning_of(heading).known


def heading_has(name: str, heading: str) -> bool:
    """Whether one of the patterns listed under `name` is among the heading's words."""
    return has_one(name, plain_words(_spaced(heading)))


def divides_people(heading: str) -> bool:
    """Whether a column's rows are different people, and not different accounts of the same."""
    return not (pattern("about_source").search(heading.lower()) or is_auxiliary(heading))


def is_unit_of_measure(label: str) -> bool:
    words = _plain(label)
    is_unit = is_one("unit_of_measure", words) and not re.fullmatch(r"(unit|number) \w+", words)
    return is_unit and not meaning_of(label).known


def denominator_in(text: str) -> str:
    """The "per 1 000 people" of "Births per 1,000 people", if there is any."""
    found = _PER.search(_plain(text))
    return found.string[found.start() :] if found else ""


def with_unit(name: str, unit: str) -> str:
    """An indicator's label with what its unit of measure adds: deaths may be per 1,000."""
    unit = re.sub(r"(?i)( (10e\d+|units))+$", "", unit)
    per = "" if denominator_in(name) else denominator_in(unit)
    is_relative = has_one("relative", _plain(unit))
    if meaning_of(name).name in COUNTS and is_relative and (not per or "cent" in per):
        return f"{name} as {unit}"
    return f"{name} {per}".strip()


def snake_case(heading: str) -> str:
    return plain_words(heading.replace("%", " pct ")).replace(" ", "_")


def says_nothing(heading: str) -> bool:
    words = _PER.sub("", plain_words(without_marks(heading))).strip()
    words = re.sub(r"(?<=.) persons?$", "", words)
    if words in LISTS["uninformative"] or re.fullmatch(r"unnamed \d+", words):
        return True
    return len(words) > 1 and " " not in words and (words in SEXES or is_total(words))


def _plain(heading: str) -> str:
    spelt = heading.replace("‰", " per 1000 ").replace("%", " per cent ")
    words = plain_words(re.sub(r"/\s*(?=1)", " per ", spelt)).replace("percent", "per cent")
    for english, foreign in _ENGLISH.items():
        words = foreign.sub(english, words)
    return words


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning:
    """The indicator that a heading names, with the factor that brings it to our units."""
    bare = re.sub(r"(?i)(\)|rates?)\d(,\d)*$", r"\1", without_marks(heading))  # a raised number
    if defined := pattern("defined", "(?i){}").fullmatch(bare):
        bare = f"{defined[1]} {defined[2]}"
    for spelling in dict.fromkeys([bare, _spaced(bare)]):
        if meaning := _literal_meaning(spelling):
            return meaning
    # Brackets may cite a source, but "Deaths (Cancer)" and "Birth rate (urban)" are other things.
    rest, penalty = bare, _CITED
    for bracket in _BRACKETS.findall(bare):
        words = _plain(bracket)
        qualifies = has_one("qualified", words) or has_one("grouping", words)
        qualifies = qualifies or is_one("group", words) or bool(SEXES.keys() & words.split())
        if not without_marks(bracket):
            rest = rest.replace(bracket, " ")
        elif defined := pattern("definition").fullmatch(words):
            rest = rest.replace(bracket, f" {defined[2]}")
        elif qualifies or "per " in words or multiple_in(words) > 1:
            continue
        elif has_one("citation", words) and not re.search(r"\bfrom [a-z]", bracket):
            rest = rest.replace(bracket, " ")
        elif re.match(r"\W*[A-Z][a-z]", bracket) and not find_country(words):
            rest, penalty = rest.replace(bracket, " "), _ANNOTATED
    meaning = _literal_meaning(rest) if rest != bare else None
    if meaning and (penalty == _CITED or re.search(r"(?i)crude|c[bd]r|birth.?rate", rest)):
        return meaning._replace(rank=meaning.rank + penalty)
    return Meaning(snake_case(heading))


def names_only_an_indicator(heading: str) -> bool:
    """False for "Birth rate (Wales)", where the brackets may hold a place."""
    return meaning_of(heading).known and meaning_of(heading).rank < _ANNOTATED


def _literal_meaning(heading: str) -> Meaning | None:
    words = _plain(heading)
    if (
        has_one("gdp_per_head", words)
        and not has_one("qualified", words)
        and "per cent" not in words
    ):
        # Constant prices suit comparisons over time; Maddison's rgdpnapc is the papers' measure.
        current = bool(re.search(r"current|\bcd\b|cgdppc|lcu", words))
        exact = words in ("gdp per head", "rgdpnapc")
        rank = 0 if exact else 1 + 2 * current + ("ppp" not in words)
        return Meaning("gdp_per_head", True, rank)

    per = _PER.search(words)
    if of_births := pattern("per_birth").fullmatch(words):
        who = of_births["who"] or ("under 5" if of_births["age"] else "")
        words = f"{of_births['rate']} {who}" if of_births["rate"] else f"{who} mortality"
    words, multiple = _PER.sub(" ", words), 1.0
    for spelling, factor in _MULTIPLES.items():
        words, found = re.subn(spelling, " ", words)
        multiple = factor if found else multiple
    words = pattern("fillers", r"\b{}\b").sub(" ", words)
    core = dict.fromkeys(WORDS["singulars"].get(word, word) for word in words.split())
    name, rank = _INDICATOR_OF.get(" ".join(core), ("", 0))
    for short in core.keys() & INDICATORS.keys() if not name else ():  # "Birth rate (CBR)"
        if _INDICATOR_OF.get(" ".join(w for w in core if w != short), ("",))[0] == short:
            name = short
    if per:
        name = {"births": "cbr", "deaths": "cdr"}.get(name, name)
    if name in ("cbr", "cdr") and of_births:
        return None
    if name in PER_THOUSAND:
        denominator = WORDS["denominators"].get(per[1].replace(" ", ""), 1000) if per else 1000
        return Meaning(name, True, rank, 1000 / denominator, bool(per))
    return Meaning(name, True, rank, multiple) if name and not per else None


def multiple_in(text: str) -> float:
    """1,000 for "Population (thousands)", and so on."""
    words = _PER.sub(" ", _plain(text))
    if power := re.search(r"\b10e(\d\d?)\b", words):
        return 10.0 ** int(power[1])
    return next((f for p, f in _MULTIPLES.items() if re.search(p, words)), 1.0)


def mentioned(text: str) -> str | None:
    """The one indicator that a title or a file name mentions, or "". None if it mentions a part
    of one, such as the deaths from one cause."""
    words = _plain(_spaced(text))
    words = re.sub(r"\b(infant mortality|mortality rate infants?|imr)\d*\b", "imr", words)
    words = re.sub(r"\bunder ?(5|five) mortality\b", "u5mr", words)
    words = re.sub(r"(imr|u5mr) .*", r"\1", words)  # its unit mentions deaths and births
    found = [
        name
        for name, facts in INDICATORS.items()
        if any(re.search(rf"\b({p})\b", words) for p in facts.get("mentions", ()))
    ]
    if found and (has_one("qualified", words) or has_one("one_cause", words)):
        return None
    found = [name for name in found if name not in COUNTS] or found
    return found[0] if len(found) == 1 and not re.search(r"births? (and|or) death", words) else ""


def may_count_a_part(file: str) -> bool:
    """Whether a count's name is run together with more than a place: "USAccDeaths.csv"."""
    glued = re.search(r"([A-Za-z]+)(?:Births|Deaths)", file)
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", glued[1]) if glued else []
    before = without_indicators(" ".join(parts))
    return " " in before and not find_country(before)


def without_indicators(text: str) -> str:
    """What a file or sheet name says besides its contents: "Lund" of "Lund_birth_rates"."""
    words = re.split(r"[\s_.\-]+", text)
    return " ".join(w for w in words if w and not is_one("contents", w.lower()))
