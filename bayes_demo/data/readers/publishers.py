"""Each publisher's conventions, turned into the headings that any table could have."""

import datetime
import re

import numpy as np

from bayes_demo.data import credits
from bayes_demo.data.countries import is_un_region, plain_words
from bayes_demo.data.phrases import listing
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import sdmx, times
from bayes_demo.data.readers.roles import sample
from bayes_demo.data.readers.sheet import NotATableError, Sheet
from bayes_demo.data.readers.vocabulary import meaning_of, mentioned, role_of

# Headings by their letters and digits alone: "countrycode" -> "Country Code".
type Headings = dict[str, str]

_CODED = re.compile(r"^(\S+) - (.+)$")
TAKEN_AS_PER_CENT = " per 100 births"
PROJECTED = re.compile(r"(?i)variant\W*_*medium|project(ion|ed)")
# The last year that the UN's 2024 revision estimates rather than projects.
_LAST_UN_ESTIMATE = 2023


def adapt(sheet: Sheet) -> None:
    """Recognise the publisher, if any, and rewrite the sheet in general terms."""
    sdmx.recognise(sheet)
    _split_codes_from_labels(sheet)
    headings = {plain_words(heading).replace(" ", ""): heading for heading in sheet.cells}
    for recognise in (
        _world_bank, _oecd, _un, _un_r_packages, _hmd_and_hfd, _wonder, _groningen, _owid,
        _gapminder, _cepii,
    ):  # fmt: skip
        if not sheet.publisher:
            recognise(sheet, headings)
    if "variant" in headings:
        _keep_one_variant(sheet, headings)


def _split_codes_from_labels(sheet: Sheet) -> None:
    """PxWeb can write "code - label" in headings and cells alike. Places keep their codes."""
    for heading in [heading for heading in sheet.cells if _CODED.fullmatch(heading)]:
        column, label = sheet.cells[heading], _CODED.sub(r"\2", heading)
        texts = sample(column)
        if texts and all(map(_CODED.fullmatch, texts)) and label not in sheet.cells:
            kept = r"\1 \2" if role_of(label)[0] == "local" else r"\2"
            sheet.cells[heading] = column.astype("str").str.replace(_CODED, kept, regex=True)
            sheet.cells = sheet.cells.rename(columns={heading: label})


def _drop(sheet: Sheet, headings: Headings, names: str) -> None:
    sheet.cells = sheet.cells.drop(columns=[headings[n] for n in names.split() if n in headings])


def _rename(sheet: Sheet, headings: Headings, names: dict[str, str]) -> None:
    sheet.cells = sheet.cells.rename(columns={headings.get(k): v for k, v in names.items()})


def _oecd(sheet: Sheet, headings: Headings) -> None:
    """OECD.Stat's exports. Those of its Data Explorer are SDMX."""
    if "value" in headings and headings.keys() & {"powercode", "flagcodes"}:
        sheet.publisher, sheet.credit = "OECD", credits.OECD
        if {"variant", "sex"} <= headings.keys():
            sheet.likely_subject = "population"


def _world_bank(sheet: Sheet, headings: Headings) -> None:
    code = headings.get("indicatorcode") or headings.get("seriescode")
    name = headings.get("indicatorname") or headings.get("seriesname")
    # DataBank can also put each series in a column: "Population, total [SP.POP.TOTL]".
    coded = {h: m[1] for h in sheet.cells if (m := re.fullmatch(r"(.+) \[\w+(\.\w+)+\]", h))}
    if "countrycode" not in headings or not (coded or (code and name)):
        return
    sheet.publisher, sheet.credit = "World Bank", credits.WORLD_BANK
    sheet.cells = sheet.cells.rename(columns=coded)
    if code and name:
        # Names come in several languages; the code settles those that are not understood.
        by_code = parse.mapped(sheet.cells[code], lambda text: meaning_of(text).known)
        by_name = parse.mapped(sheet.cells[name], lambda text: meaning_of(text).known)
        sheet.cells[name] = sheet.cells[name].mask(by_code & ~by_name, sheet.cells[code])
    _drop(sheet, headings, "indicatorcode seriescode timecode")


_UN_COUNTS = {
    "births": "births", "deaths": "deaths", "deathsmale": "deaths_male",
    "deathsfemale": "deaths_female", "tpopulation1july": "population",
    "tpopulation1jan": "population 1 January", "poptotal": "population",
    "popmale": "population_male", "popfemale": "population_female",
}  # fmt: skip


def _un(sheet: Sheet, headings: Headings) -> None:
    place = headings.get("location") or headings.get("regionsubregioncountryorarea")
    number = headings.keys() & {"locid", "locationcode", "locationid", "countrycode"}
    if not place or "variant" not in headings:
        return
    variants = {plain_words(text) for text in parse.distinct(sheet.cells[headings["variant"]])[1]}
    if not number and not any(re.match("estimates|medi|high|low", text) for text in variants):
        return
    sheet.publisher, sheet.credit = "UN World Population Prospects", credits.UN
    if number:  # regions have a number but no ISO code
        _drop(sheet, headings, "iso3code iso2code iso3alphacode iso2alphacode iso3 iso2")
    if "locid" in headings:
        _rename(sheet, headings, {k: f"{name} (thousands)" for k, name in _UN_COUNTS.items()})


_R_PACKAGE_FILES = {
    "births": "births", "deaths": "deaths", "pop": "population", "cbr": "cbr", "cdr": "cdr",
    "tfr": "tfr", "e0": "e0", "mx": "mx", "percentASFR": "pasfr", "sexRatio": "sex_ratio_at_birth",
}  # fmt: skip


def _un_r_packages(sheet: Sheet, headings: Headings) -> None:
    """The tables of wpp2024 and its forerunners, where only the file's name says what they hold."""
    if "countrycode" not in headings or not headings.keys() & {"country", "name"}:
        return
    numbers = parse.distinct(sheet.cells[headings["countrycode"]])[1]
    named = re.search(rf"(?:^|[\W_])({'|'.join(_R_PACKAGE_FILES)})([FMB]?)(?![a-oq-z])", sheet.file)
    is_un = "900" in numbers or "wpp" in sheet.file.lower() or {"popm", "popf"} <= headings.keys()
    is_un = is_un or bool(named and named.start() == 0 and any(map(is_un_region, numbers)))
    if not is_un or not all(number.isdecimal() for number in numbers if number):
        return
    sheet.publisher, sheet.credit = "UN World Population Prospects", credits.UN
    _rename(sheet, headings, {"popm": "population_male", "popf": "population_female"})
    # The packages count in thousands, to three decimals. Whole numbers are someone's conversion.
    last = parse.read_numbers(sheet.cells.iloc[:, -1]).values
    sheet.counted_in = 1e3 if (last % 1 > 0).any() else 1.0
    if named and "year" not in headings:
        sheet.subject = _R_PACKAGE_FILES[named[1]]
        if named[2] in ("F", "M"):
            sheet.cells["sex"] = named[2]
    if re.search(r"proj(High|Low|\d\d[lu])", sheet.file):
        raise _only_projections(sheet, "a high or low variant")
    if "proj" in sheet.file:
        sheet.projected_after = -np.inf


def _only_projections(sheet: Sheet, which: str) -> NotATableError:
    return NotATableError(
        f"{sheet.label} holds only projections ({which}). Use the file with the estimates or the "
        "medium variant."
    )


def _keep_one_variant(sheet: Sheet, headings: Headings) -> None:
    """Keep the estimates and the central projection, and work out where that begins."""
    column = headings["variant"]
    variant = parse.mapped(sheet.cells[column], lambda t: plain_words(t).removesuffix(" variant"))
    estimated = np.isin(variant, ["estimates", "historical", "not applicable"])
    medium = np.isin(variant, ["medium", "median"])
    central = medium | np.isin(variant, ["baseline", "main", "central", "principal"])
    if not sheet.publisher and not (estimated | central).any():
        return
    others = sorted(set(sheet.cells.loc[~estimated & ~central, column]) - {""})
    if not (estimated | central).any():
        raise _only_projections(sheet, listing(others))
    if others:
        sheet.note(f"left out the variants {listing(others)}.")
    cells = sheet.cells.drop(columns=column)
    sheet.cells = (cells.assign(projection=central) if estimated.any() else cells)[
        estimated | central
    ]
    # The UN's Data Portal marks its projections in a column of their own.
    if estimated.any() or not medium.any() or "estimatemethod" in headings:
        return

    # The UN's CSV files call the estimates "Medium" too; they end where the revision was made.
    time = next((h for h in sheet.cells if role_of(h)[0] == "year"), None)
    years = sheet.cells[time] if time else sheet.cells.columns.to_series()
    five_yearly = bool((times.read_times(years)["period"] > 1).any())
    said = f"{sheet.file} {sheet.title}"
    if "sourceyear" in headings:
        said += f" WPP{parse.as_text(sheet.cells[headings['sourceyear']].iloc[0])}"
    named = re.search(r"(?i)(?:WPP|Prospects)[ _:]*(?:The )?(20\d\d)", said)
    revision = int(named[1]) if named else 2019 if five_yearly else 2022
    sheet.projected_after = 5 * round(revision / 5) if revision < 2022 else revision - 1
    if not named:
        sheet.note(
            f"the revision is not stated, so the years after {sheet.projected_after} count as "
            "projections. To set it, begin the file's name as the UN does, with WPP2024."
        )


_HMD_CONTENTS = {
    "life tables?|[fmb]ltper": "life table",
    "death rates|c?mx": "mx",
    "life expectancy|e0(per|coh)": "e0",
    "c?exposures?|exposrr": "exposure",
    "deaths": "deaths",
    "births|(tot)?birthsrr(bo)?": "births",
    "population": "population",
}


def _hmd_and_hfd(sheet: Sheet, headings: Headings) -> None:
    """The Human Mortality Database and its sister for fertility."""
    columns = headings.keys()
    dated = "Last modified" in sheet.title
    usual = {"year", "female", "male", "total"} <= columns or {"year", "age", "qx", "tx"} <= columns
    by_name = re.search(r"_\d+x\d+|^[A-Z_]{3,7}\.\w+\.txt$", sheet.file)
    if usual and (dated or by_name or "popname" in columns):
        sheet.publisher, sheet.credit = "Human Mortality Database", credits.HUMAN_MORTALITY_DATABASE
    elif columns & {"year", "cohort"} and (
        re.search(r"[a-z](RR|TR|VH|VV)(bo)?\.", sheet.file)
        or (dated and columns & {"total", "tfr", "asfr", "exposure", "cbr", "ccf"})
    ):
        sheet.publisher, sheet.credit = "Human Fertility Database", credits.HUMAN_FERTILITY_DATABASE
        if "exposure" in columns:
            sheet.cells["sex"] = "female"
    else:
        return
    title = sheet.title.split("Last modified")[0].replace("Total Population", "")
    title = re.sub(r",? *Civilian Population", " (civilian)", title)
    words = plain_words(title) or plain_words(sheet.file)
    by_cohort = re.search(r"\b(cohort|lexis(?! squares)|[fmb]ltcoh|cmx|cexposures|e0coh)\b", words)
    if by_cohort or columns & {"cohort", "ardy"}:
        raise NotATableError(
            f"{sheet.label} is by cohort. Use the period file, such as Mx_1x1 or birthsRR."
        )
    sheet.subject = next(
        (v for k, v in _HMD_CONTENTS.items() if re.search(rf"\b({k})\b", words)), ""
    )
    if sheet.subject == "life table":
        sex = re.search(r"\b(f)(emales|ltper)|\b(m)(ales|ltper)", words)
        sheet.cells["sex"] = (sex[1] or sex[3]) if sex else "total"

    if not columns & {"popname", "code"}:
        contents = r"Births|Death|Exposure|Life|Population|Total|Live|Period|Female|Crude"
        named = re.match(rf"(.+?)[, ]*, *({contents})", title)
        coded = re.match(r"([A-Z_]{3,7})(\.|[a-z]+RR)", sheet.file)
        if found := named or coded:
            sheet.cells["country"] = found[1]

    # Where borders changed, 1959- is the old territory and 1959+ the new.
    years = sheet.cells[headings["year"]].astype("str")
    sheet.cells[headings["year"]] = years.str.removesuffix("+")
    if (before_change := years.str.endswith("-")).any():
        sheet.cells = sheet.cells[~before_change]
        sheet.note("in a year when borders changed, the new territory is used.")


def _wonder(sheet: Sheet, headings: Headings) -> None:
    first = next(iter(headings), "")
    if first != "notes" or not any(f"{name}code" in headings for name in headings):
        return
    sheet.publisher, sheet.credit = "CDC WONDER", credits.CDC_WONDER
    # A subtotal leaves blank the keys that it sums over.
    is_total = sheet.cells[headings["notes"]] == "Total"
    for name in (name for name in headings if f"{name}code" in headings):
        column = sheet.cells[headings[name]]
        if column.dtype == "str":
            sheet.cells[headings[name]] = column.mask(is_total & (column == ""), "Total")
    _rename(sheet, headings, {"fertilityrate": "general fertility rate"})


def _groningen(sheet: Sheet, headings: Headings) -> None:
    columns = headings.keys()
    if "rgdpnapc" in columns or {"countrycode", "year", "gdppc", "pop"} <= columns:
        sheet.publisher = "Maddison Project Database"
        sheet.credit = credits.MADDISON_2018 if "rgdpnapc" in columns else credits.MADDISON
        _rename(sheet, headings, {"pop": "population (thousands)"})
        _drop(sheet, headings, "icig ibm region")
    elif {"rgdpna", "pop"} <= columns:
        sheet.publisher = "Penn World Table"
        sheet.credit = credits.PENN_WORLD_TABLE.replace(" 9.1", "")
        gdp, people = (parse.read_numbers(sheet.cells[headings[h]], ".") for h in ("rgdpna", "pop"))
        sheet.cells["gdp_per_head"] = gdp.values / people.values
        _rename(sheet, headings, {"pop": "population (millions)", "hc": "human_capital"})


def _owid(sheet: Sheet, headings: Headings) -> None:
    is_named = "owid" in f"{sheet.file} {' '.join(headings)}".lower()
    first = list(headings)[:3]
    if first != ["entity", "code", "year"] and not (is_named and first[:2] == ["entity", "year"]):
        return
    sheet.publisher, sheet.credit = "Our World in Data", credits.OUR_WORLD_IN_DATA
    for heading in sheet.cells:
        meaning = meaning_of(heading)
        unstated = meaning.name in ("imr", "u5mr") and not meaning.states_unit
        unstated &= heading.lower() != meaning.name  # the publisher spells them out
        if unstated and not (parse.read_numbers(sheet.cells[heading]).values > 100).any():
            sheet.cells = sheet.cells.rename(columns={heading: heading + TAKEN_AS_PER_CENT})
            sheet.note(
                f"{meaning.name} is taken to be in per cent, as in the publisher's charts. If it "
                f"is not, head the column '{meaning.name} per 1000'."
            )
    # Its long series continue with the UN's projections, and do not always say where.
    last = np.nanmax(times.read_times(sheet.cells[headings["year"]])["year"], initial=0)
    of_deaths = "cdr" in {mentioned(sheet.file), *(meaning_of(h).name for h in sheet.cells)}
    marked = any(PROJECTED.search(heading) for heading in sheet.cells)
    if not marked and last > (_LAST_UN_ESTIMATE if of_deaths else datetime.date.today().year):
        sheet.projected_after = _LAST_UN_ESTIMATE
        sheet.note(
            f"the years after {_LAST_UN_ESTIMATE} may be the UN's projections, and count as such. "
            "If they are observed, add a column projection that holds 0."
        )


def _gapminder(sheet: Sheet, headings: Headings) -> None:
    name = sheet.file.lower()
    concept = re.search(r"_rate_(births|deaths)_per_1000_population", name)
    if concept or "gapminder" in name or "ddf--datapoints" in name:
        sheet.publisher, sheet.credit = "Gapminder", credits.GAPMINDER
        if concept:
            sheet.note(
                "many of Gapminder's rates before 1950 are modelled or held constant, not "
                "observed; dates that rest on them will look surer than they are."
            )


def _cepii(sheet: Sheet, headings: Headings) -> None:
    if {"distcap", "comlangoff", "contig"} <= headings.keys():
        sheet.publisher, sheet.credit = "CEPII", credits.CEPII
