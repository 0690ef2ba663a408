"""What column headings mean: which are keys, and which indicator the others hold."""

import re
from functools import lru_cache
from typing import NamedTuple

from bayes_demo.data.countries import find_country, is_total, plain_words
from bayes_demo.data.readers.cells import without_marks
from bayes_demo.data.readers.languages import SEXES, in_english

# For each role, headings without spaces or punctuation, the most trusted first.
_ROLES = {
    "year": "year years yr time timeperiod period date calendaryear refyear referenceyear "
    "referencedate jahr annee ano anio anno ar jaar vuosi rok periode periodo "
    "perioden tid zeit refdate",
    "part": "month months monat monate mois mes mese maand manad maned kuukausi miesiac quarter "
    "qtr quartal trimestre kwartaal kvartal week woche semaine semana settimana vecka uke uge",
    "day": "day dayofmonth dateofmonth tag jour dia giorno dag",
    "code": "iso3 iso3c iso3code iso3alphacode isoa3 isoalpha3 iso31661alpha3 alpha3 alpha3code "
    "countryiso3code countryiso3 isocode iso countrycode iso2 iso2c iso2code isoa2 isoalpha2 "
    "alpha2 m49 m49code unm49 uncode iso3n isonumeric isonum locid locationcode locationid "
    "refarea geo geocode code popname",
    "name": "country countryname countries countryorarea countryarea countryterritory nation "
    "regionsubregioncountryorarea economy land pays pais paese entity location geoname "
    "countryregion regioncountryarea referencearea geopoliticalentity geography kraj name place "
    "territory territorio gebiet omrade alue area unit",
    "local": "parish village town city neighbourhood neighborhood municipality commune district "
    "county department prefecture canton oblast province state subregion region paroisse parroquia "
    "freguesia parrocchia socken forsamling sogn gemeinde municipio municipios concelho comune "
    "gemeente kommun kommune kunta gmina sveitarfelag kreis bezirk distrito powiat departement "
    "departamento kanton provincia provincias provincie lan fylke maakunta wojewodztwo bundesland "
    "comunidadautonoma comunidadesyciudadesautonomas regions regione regiao regio regios",
    "age": "age agegrpstart agestart agegrp agegroup ageclass ages agegroups fiveyearagegroups "
    "tenyearagegroups singleyearages ageofmother alter altersgruppe altersjahre edad idade eta "
    "leeftijd alder aldur ika wiek",
    "sex": "sex gender geschlecht sexe sexo sesso geslacht kon køn kjønn kyn sukupuoli płec",
    "indicator": "indicatorname seriesname indicator series variable indicde measure "
    "indicatorcode seriescode indicateur indikator indicador contents tabellinnehall "
    "statistikkvariabel tiedot",
    "variant": "variant",
    "projection": "projection projected isprojection forecast",
    "source": "source datasource sourcetype sources quelle fuente fonte bron kalla kilde",
    "method": "method estimationmethod recordtype methode metodo survey",
    "origin": "origin iso3o isoo codeo countryo from country1 iso31 iso1 reporter exporter",
    "destination": "destination iso3d isod coded countryd to country2 iso32 partner importer",
}
_ROLE_OF = {
    heading: (role, rank)
    for role, headings in _ROLES.items()
    for rank, heading in enumerate(headings.split())
}

_CODE = r"codes?|id|no|nr|codigo|codice|cod|kod|kode"
# Footnotes, flags and identifiers, and what publishers say about a value rather than measure.
_AUXILIARY = re.compile(
    r"\b((foot ?)?notes?|comments?|remarks?|flags?|annotations?|symbols?|anmerkung\w*|fussnote\w*"
    r"|notas?|fotnot\w*)\b"
    r"|^(index|rows?|row ?(names?|number)|id|no|nr|status|(obs|observation|conf|data) status.*|"
    r"reliability|record type|author|source.*|decimals|sort ?order|last (update|observed)|vector|"
    r"coordinate|terminated|base per(iod)?|reference period|"
    r"mid ?period|(time|age) ?mid|"
    r"age ?(end|grp ?span)|day of (week|year)|dguid|revision|kode?)$"
    rf"|^(code|codigo|codice|cod|id) | ({_CODE.replace('no|', '')})$"
)
# Headings and labels that divide a population otherwise than by place.
_GROUPING = re.compile(
    r"\b(causes?|causas?|todesursache|icd|races?|ethnic\w*|origin|marital|civil\w*|familienstand|"
    r"legitim\w*|nationalit\w*|nacionalidad\w*|citizenship|staatsangehorigkeit|religion|"
    r"education\w*|order|parity|occupation|types?|category|scenario|method|variant|sex|age|status|"
    r"freq(uency)?)\b"
)
_GROUP = re.compile(
    r"urba\w+|rura\w+|(il)?legitim\w+|(in|outside|out of) (marriage|wedlock)|(un|never )?married|"
    r"single|widowed|divorced|white|black|(non )?hispanic|nationals?|foreign\w*|low|high|medium|"
    r"lower|upper|observed|estimated?|provisional|final|annual|monthly|yes|no|true|false"
)
_UNIT_OF_MEASURE = re.compile(
    r"(in )?(persons?|people|numbers?|nr|units?|counts?|rate|years|thousands?|millions?|per ?cent"
    r"(age)?|anzahl|antal|nombre|personas|personnes|personen)\b.*|(.* )?per .*"
)
_UNIT_HEADING = re.compile(
    r"units?( of)?( measure(ment)?)?|measure|uom|unit mult(iplier)?|power ?code|scalar factor|"
    r"einheit|enhet|unite|unidade?"
)
PROJECTION = re.compile(r"(?i)(project(ion|ed)|forecast|prognos[ei])s?( value)?")

# What is left of a heading without its units and filler words, the preferred measure first.
_INDICATORS = {
    "cbr": "cbr|birth rate|birthrate|natality|natality rate|sp dyn cbrt|gbirthrt",
    "cdr": "cdr|death rate|deathrate|mortality|mortality rate|sp dyn cdrt|gdeathrt",
    "births": "birth|lbirth|baptisms",
    "deaths": "death|burials",
    "population": "population|pop|tpopulation1july|poptotal|sp pop totl|population 1 july|"
    "inhabitants|tpopulation1jan|population 1 january",
    "exposure": "exposure|exposures|exposure to risk|person years",
    "tfr": "tfr|fertility rate|fertility|children per woman|children per woman fertility|"
    "fertility rate birth per woman|fertility rate children per woman|sp dyn tfrt|"
    "fertility rate children per women|totferrt",
    "e0": "e0|lex|life exp|life expect|life expectancy|life expectancy at birth|"
    "life expectancy at birth years|life expectancy years|"
    "period life expectancy at birth|sp dyn le00",
    "marital_fertility": "marital fertility|ig|i g|index marital fertility|marital fertility index|"
    "marital fertility ig|ig marital fertility|index marital fertility ig|coale s ig",
    "imr": "imr|infant mortality rate|infant mortality|mortality rate infant|infant death rate|"
    "sp dyn imrt|infmorrt|death rate infant",
    "u5mr": "u5mr|under 5 mortality rate|under 5 mortality|mortality rate under 5|sh dyn mort|"
    "child mortality 0 5 year olds dying",
    "sex_ratio_at_birth": "sex ratio at birth|srb",
}
_INDICATOR_OF = {
    core: (name, rank)
    for name, cores in _INDICATORS.items()
    for rank, core in enumerate(cores.split("|"))
}
_PLURALS = {"births": "birth", "deaths": "death", "rates": "rate", "five": "5", "under5": "under 5"}
PER_THOUSAND = ("cbr", "cdr", "imr", "u5mr")
# "Infant deaths per 1,000 live births", alone or as the unit of a rate.
_PER_BIRTH = re.compile(
    r"(?P<rate>.*(mortality|rate|imr|u5mr).*?)?(?P<who>infant )?(deaths? )?"
    r"(?P<age>under (age )?(5|five) )?(deaths )?"
    r"(per|pour|por|je) ?(1 ?000|thousand|100) (live ?)?(births?|born)"
)
_FILLERS = re.compile(
    r"\b(sex (all|total)|age all|hist|hmd|both sexes|variant \w+|mid ?year|as of|"
    r"by sex|crude|annual|average|mean|live|registered|x|on|for|"
    r"number|no|of|the|in|by|estimates?|historical|projections?|projected|persons|people|"
    r"taux|tasa|taxa|tasso|brute?|bruta|rohe|de|di|anzahl|a?antal|nombre|numero|insgesamt|totale?)\b"
)
_PER = re.compile(
    r"\b(?:per|pour|por|je|pro) ?(1 ?000|thousand|mille?|100 ?000|10 ?000|100|cent|person|capita|"
    r"head)\b( (mid ?year )?(people|population|pop|persons|inh\w*|habitant\w*|abitanti|inv\w*))?"
)
_DENOMINATORS = {"100000": 1e5, "10000": 1e4, "100": 100, "cent": 100, "person": 1, "capita": 1,
                 "head": 1}  # fmt: skip
_MULTIPLES = {r"millions?|mn|1 ?000 ?000": 1e6, r"thousands?|1 ?000s?|000s?": 1e3}
_GDP_PER_HEAD = re.compile(
    r"\b(gdp|income|gross domestic product) ?(per ?(head|capita|person|cap)|pc|pcap)\b|\brgdpnapc\b"
    r"|\bcgdppc\b"
)
_QUALIFIED = re.compile(
    r"\b(growth|change|log|ln|index|ratio|share|percent|infant|child|under|maternal|neonatal|"
    r"adolescent|teen\w*|specific|standardi[sz]ed|still\w*|cause|density|urban|rural|annotations)\b"
)
_MENTIONS = {
    "cbr": r"cbrt?|birth ?rates?|births per (1 ?000|thousand)",
    "cdr": r"cdrt?|death ?rates?|deaths per (1 ?000|thousand)|mortality rates?",
    "gdp_per_head": r"(gdp|income) ?(per ?(head|capita|person)|pc)",
    "tfr": r"tfr|total fertility",
    "e0": r"life expectancy",
    "imr": "imr",
    "u5mr": "u5mr",
}
_COUNT_MENTIONS = {
    "births": "births?",
    "deaths": "deaths?",
    "exposure": "exposures?",
    "population": "pop(ulation)?",
}
_UNINFORMATIVE = {"", "value", "values", "obs value", "val", "rate", "rates", "data", "number",
                  "count", "total", "observation", "observation value", "estimate", "valeur",
                  "wert", "valor", "valore", "waarde", "anzahl", "antal", "nombre",
                  "both sexes"}  # fmt: skip
_BRACKETS = re.compile(r"\s*[(\[](?:[^()\[\]]|\([^()]*\))*[)\]]")
# A name, and then what it means: "Birth rate: all births per 1,000 population of all ages".
_DEFINED = re.compile(
    r"(?i)(.*rate.*): (?:all |live )*(?:births|deaths) (per [\d, ]+ population)( of all ages)?"
)
_CITATION = re.compile(
    r"\b(based on|sources?|from|after|et al|table|owid|un|wpp|hmd|hfd|who|oecd|eurostat|maddison|"
    r"world bank|wdi|gapminder|clio infra|ons|insee|ine|scb|census|[a-z]+ (1[5-9]|20)\d\d[a-z]?)\b"
)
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
    found = re.fullmatch(rf"(.+) (?:{_CODE})|(?:code|codigo|codice|cod) (.+)", words)
    if found:
        return found[1] or found[2]
    joined = re.fullmatch(r"(\w{3,})(id|code)", words)  # TIMEID, but not covid
    is_key = joined and (joined[1] in _ROLE_OF or re.search("(category|type|method)$", joined[1]))
    return joined[1] if joined and is_key else ""


def is_auxiliary(heading: str) -> bool:
    """Whether a column holds footnotes, flags or identifiers."""
    if heading == "#" or snake_case(heading).endswith("_source"):
        return True
    words = plain_words(_spaced(without_marks(heading)))
    return (
        bool(_AUXILIARY.search(words) or (" " not in words and code_stem(heading)))
        and not meaning_of(heading).known
    )


def is_grouping(heading: str) -> bool:
    return bool(_GROUPING.search(plain_words(_spaced(heading))))


def is_group(label: str) -> bool:
    return bool(_GROUP.fullmatch(plain_words(label)))


def divides_people(heading: str) -> bool:
    """Whether a column's rows are different people, and not different accounts of the same."""
    about_source = re.search(r"(?i)source|survey|series|method|stud(y|ies)|data", heading)
    return not (about_source or is_auxiliary(heading))


def is_unit_of_measure(label: str) -> bool:
    words = in_english(plain_words(label.replace("%", " per cent ")))
    is_unit = _UNIT_OF_MEASURE.fullmatch(words) and not re.fullmatch(r"(unit|number) \w+", words)
    return bool(is_unit) and not meaning_of(label).known


def may_give_unit_of_measure(heading: str) -> bool:
    return bool(_UNIT_HEADING.fullmatch(plain_words(heading)))


def denominator_in(text: str) -> str:
    """The "per 1 000 people" of "Births per 1,000 people", if there is any."""
    found = _PER.search(_plain(text))
    return found.string[found.start() :] if found else ""


def with_unit(name: str, unit: str) -> str:
    """An indicator's label with what its unit of measure adds: deaths may be per 1,000."""
    unit = re.sub(r"(?i)( (10e\d+|units))+$", "", unit)
    per = "" if denominator_in(name) else denominator_in(unit)
    relative = re.search(
        r"grow|grwth|per cent|\b(pc|rate|ratio|index|share|change)\b", _plain(unit)
    )
    is_count = meaning_of(name).name in _COUNT_MENTIONS
    if is_count and relative and (not per or "cent" in per):
        return f"{name} as {unit}"
    return f"{name} {per}".strip()


def snake_case(heading: str) -> str:
    return plain_words(heading.replace("%", " pct ")).replace(" ", "_")


def says_nothing(heading: str) -> bool:
    words = _PER.sub("", plain_words(without_marks(heading))).strip()
    if words in _UNINFORMATIVE or re.fullmatch(r"unnamed \d+", words):
        return True
    return len(words) > 1 and " " not in words and (words in SEXES or is_total(words))


def _plain(heading: str) -> str:
    spelt = heading.replace("‰", " per 1000 ").replace("%", " per cent ")
    words = plain_words(re.sub(r"/\s*(?=1)", " per ", spelt)).replace("percent", "per cent")
    return in_english(words)


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning:
    """The indicator that a heading names, with the factor that brings it to our units."""
    bare = re.sub(r"(?i)(\)|rates?)\d(,\d)*$", r"\1", without_marks(heading))  # a raised number
    if defined := _DEFINED.fullmatch(bare):
        bare = f"{defined[1]} {defined[2]}"
    for spelling in dict.fromkeys([bare, _spaced(bare)]):
        if meaning := _literal_meaning(spelling):
            return meaning
    # Brackets may cite a source, but "Deaths (Cancer)" and "Birth rate (urban)" are other things.
    rest, penalty = bare, _CITED
    for bracket in _BRACKETS.findall(bare):
        words = _plain(bracket)
        qualifies = _QUALIFIED.search(words) or _GROUPING.search(words) or _GROUP.fullmatch(words)
        if not without_marks(bracket):
            rest = rest.replace(bracket, " ")
        elif qualifies or "per " in words or SEXES.keys() & words.split() or multiple_in(words) > 1:
            continue
        elif _CITATION.search(words) and not re.search(r"\bfrom [a-z]", bracket):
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
    if _GDP_PER_HEAD.search(words) and not _QUALIFIED.search(words) and "per cent" not in words:
        # Constant prices suit comparisons over time; Maddison's rgdpnapc is the papers' measure.
        current = bool(re.search(r"current|\bcd\b|cgdppc|lcu", words))
        exact = words in ("gdp per head", "rgdpnapc")
        rank = 0 if exact else 1 + 2 * current + ("ppp" not in words)
        return Meaning("gdp_per_head", True, rank)

    per = _PER.search(words)
    if of_births := _PER_BIRTH.fullmatch(words):
        who = of_births["who"] or ("under 5" if of_births["age"] else "")
        words = f"{of_births['rate']} {who}" if of_births["rate"] else f"{who} mortality"
    words, multiple = _PER.sub(" ", words), 1.0
    for pattern, factor in _MULTIPLES.items():
        words, found = re.subn(rf"\b({pattern})\b", " ", words)
        multiple = factor if found else multiple
    core = dict.fromkeys(_PLURALS.get(word, word) for word in _FILLERS.sub(" ", words).split())
    name, rank = _INDICATOR_OF.get(" ".join(core), ("", 0))
    for short in core.keys() & _INDICATORS.keys() if not name else ():  # "Birth rate (CBR)"
        if _INDICATOR_OF.get(" ".join(w for w in core if w != short), ("",))[0] == short:
            name = short
    if per:
        name = {"births": "cbr", "deaths": "cdr"}.get(name, name)
    if name in ("cbr", "cdr") and of_births:
        return None
    if name in PER_THOUSAND:
        denominator = _DENOMINATORS.get(per[1].replace(" ", ""), 1000) if per else 1000
        return Meaning(name, True, rank, 1000 / denominator, bool(per))
    return Meaning(name, True, rank, multiple) if name and not per else None


def multiple_in(text: str) -> float:
    """1,000 for "Population (thousands)", and so on."""
    words = _PER.sub(" ", in_english(plain_words(text)))
    if power := re.search(r"\b10e(\d\d?)\b", words):
        return 10.0 ** int(power[1])
    return next((f for p, f in _MULTIPLES.items() if re.search(rf"\b({p})\b", words)), 1.0)


def mentioned(text: str) -> str:
    """The one indicator that a title or a file name mentions, or ""."""
    words = in_english(plain_words(_spaced(text)))
    infant = r"\b(infant mortality|mortality rate infant|imr)\d*\b"
    words = re.sub(r"\bunder ?(5|five) mortality\b", "u5mr", re.sub(infant, "imr", words))
    words = re.sub(r"(imr|u5mr) .*", r"\1", words)  # its unit mentions deaths and births
    if _QUALIFIED.search(words):
        return ""
    for mentions in (_MENTIONS, _COUNT_MENTIONS):
        found = [name for name, p in mentions.items() if re.search(rf"\b({p})\b", words)]
        if found:
            both_rates = re.search(r"births? (and|or) death", words)
            return found[0] if len(found) == 1 and not both_rates else ""
    return ""


def without_indicators(text: str) -> str:
    """What a file or sheet name says besides its contents: "Lund" of "Lund_birth_rates"."""
    contents = (
        r"cbr|cdr|births?|deaths?|rates?|crude|vital|pop|population|data|table|and|"
        r"(sheet|tabelle|feuil|hoja|blad)\d*"
    )
    words = re.split(r"[\s_.\-]+", text)
    return " ".join(w for w in words if w and not re.fullmatch(contents, w, re.IGNORECASE))
