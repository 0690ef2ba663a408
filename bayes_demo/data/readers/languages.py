"""The words of statistics offices in the main European languages, as `plain_words` spells them."""

import re

_SEX_WORDS = {
    "female": "f female females women woman girls w k v weiblich frauen madchen femmes filles "
    "feminin mujeres mujer ninas femenino mulheres feminino femmine donne vrouwen meisjes kvinnor "
    "flickor kvinner kvinder jenter piger naiset tytot konur stulkur kobiety dziewczeta",
    "male": "m male males men man boys h mannlich manner knaben jungen hommes garcons masculin "
    "hombres hombre varones ninos homens masculino maschi uomini mannen jongens pojkar menn mænd "
    "gutter drenge miehet pojat karlar drengir mezczyzni chłopcy",
}
SEXES = {word: sex for sex, words in _SEX_WORDS.items() for word in words.split()}

_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari tammikuu styczen",
    "february februar fevrier febrero fevereiro febbraio februari helmikuu luty",
    "march marz maerz mrz mars marzo marco maart mrt marts maaliskuu marzec",
    "april avril abril aprile huhtikuu kwiecien",
    "may mai mayo maio maggio mei maj toukokuu",
    "june juni juin junio junho giugno kesakuu czerwiec",
    "july juli juillet julio julho luglio heinakuu lipiec",
    "august aout agosto augustus augusti elokuu sierpien",
    "september septembre septiembre setiembre setembro settembre syyskuu wrzesien",
    "october oktober octobre octubre outubro ottobre lokakuu pazdziernik",
    "november novembre noviembre novembro marraskuu listopad",
    "december dezember decembre diciembre dezembro dicembre desember joulukuu grudzien",
)
MONTHS = {
    short: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for short in (name, name[:4], name[:3])
    if short != "jui" and not (name.endswith("kuu") and short != name)
}

UNKNOWN = re.compile(
    r"unk|ns$|nr$|not (stated|specified|reported)|unspecified|unbekannt|ohne angabe|inconnu|"
    r"non declare|desconocid|no consta|ignorad|sconosciut|non indicat|onbekend|okand|"
    r"uppgift saknas|ukjent|uoppgitt|uoplyst|tuntematon|nieznan"
)

AGE_UNDER = (
    r"under|less than|below|up to|unter|moins de|menos de|menores de|meno di|jonger dan|alle|"
    r"ponizej|lt"
)
# Whatever else may stand beside the numbers of an age group.
AGE_WORDS = frozenset(
    """y t ge age ages aged year years yr yrs old older over above more plus and or to of from than
    jahr jahre jahren jahrige bis unter und mehr alter von an ans a de et ou ano anos o mas mais e
    anno anni da oltre piu jaar tot en ouder ar ara ari og och eller eldre derover vuotta vuotiaat
    lat lata rok i wiecej""".split()  # noqa: SIM905
)
_SMALL_NUMBERS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen"
)
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety hundred"
NUMBERS = {
    **{word: number for number, word in enumerate(_SMALL_NUMBERS.split())},
    **{word: 10 * tens for tens, word in enumerate(_TENS.split(), 2)},
    **dict.fromkeys(["un", "einem", "uno", "um"], 1),
}

_IN_ENGLISH = {
    "total fertility rate": r"indicateur conjoncturel de fecondite|zusammengefasste geburtenziffer|"
    r"indicador coyuntural de fecundidad|indice sintetico de fecundidade?|figli per donna|"
    r"numero medio di figli per donna|totaal vruchtbaarheidscijfer|summerad fruktsamhet|"
    r"samlet fruktbarhetstall|samlet fertilitet|kokonaishedelmallisyysluku",
    "life expectancy": r"esperance de vie|esperan[zc]a de vida|speranza di vita|lebenserwartung|"
    r"levensverwachting|medellivslangd|forventet levealder|middellevetid|elinajanodote",
    "at birth": r"a la naissance|al nacer|al nacimiento|a nascenca|alla nascita|bei( der)? geburt",
    "infant mortality": r"sauglingssterblichkeit|zuigelingensterfte|spadbarnsdodlighet",
    "1 january": r"(op|am|au|al?) 1(er)? (de )?(januari?|janvier|enero|gennaio)",
    "birth rate": r"natalite|natalidade?|natalita|geburten(rate|ziffer)|geboortecijfer|fodelsetal",
    "death rate": r"mortalite|mortalidade?|mortalita|sterbe(rate|ziffer)|sterftecijfer|dodstal",
    "births": r"geburten|(lebend ?)?geborene|lebendgeburten|naissances( vivantes)?|nes vivants|"
    r"enfants nes vivants|"
    r"nacimientos|nacidos( vivos)?|nascimentos|(nados|nascidos) vivos|nati( vivi)?|nascite|"
    r"geboorten|levend ?geboren(en| kinderen)?|(levande ?)?fodda|(levende ?)?fødte|"
    r"(elavana )?syntyneet|urodzenia( zywe)?",
    "deaths": r"gestorbene|sterbefalle|todesfalle|deces|defunciones|fallecidos|obitos|morti|"
    r"decessi|overledenen|sterfgevallen|doda|døde|kuolleet|zgony",
    "population": r"bevolkerung(sstand)?|einwohner(zahl)?|poblacion|populacao|popolazione|"
    r"bevolking|(medel)?folkmangd|befolkning|(middel)?folkemengde|folketal|(keski)?vakiluku|ludnosc",
    "infant": r"infantile?",
    "thousands": r"tausend|milliers|miles|milhares|migliaia|tusental|tusen|ths|thnd",
    "millions": r"millionen|millones|milhoes|milioni|miljoen|miljoner|mln|mio",
}
_FOREIGN = re.compile("|".join(rf"\b(?P<w{i}>{p})\b" for i, p in enumerate(_IN_ENGLISH.values())))


def in_english(words: str) -> str:
    """The words, with those that name an indicator or a multiple translated."""
    english = list(_IN_ENGLISH)
    return _FOREIGN.sub(lambda found: english[int(str(found.lastgroup)[1:])], words)
