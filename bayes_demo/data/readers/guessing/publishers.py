"""Each publisher's conventions, turned into the headings that any table could have.

`assets/publishers.toml` lists them. A rule here says whether a file is the publisher's, and if so
does what the list cannot say.
"""

import datetime
import re

import numpy as np

from bayes_demo.data import credits
from bayes_demo.data.countries import is_un_region, plain_words
from bayes_demo.data.lexicon import LISTS, PUBLISHERS
from bayes_demo.data.phrases import listing
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import times
from bayes_demo.data.readers.guessing import sdmx
from bayes_demo.data.readers.sheet import NotATableError, Sheet
from bayes_demo.data.readers.vocabulary import PROJECTED, meaning_of, mentioned, role_of

# Headings by their letters and digits alone: "countrycode" -> "Country Code".
type Headings = dict[str, str]

_CODED = re.compile(r"^(\S+) - (.+)$")
# The last year that the UN's 2024 revision estimates rather than projects.
_LAST_UN_ESTIMATE = 2023


def adapt(sheet: Sheet) -> None:
    """Recognise the publisher, if any, and rewrite the sheet in general terms."""
    sdmx.recognise(sheet)
    _split_codes_from_labels(sheet)
    headings = {plain_words(heading).replace(" ", ""): heading for heading in sheet.cells}
    for publisher in PUBLISHERS["publisher"] if not sheet.publisher else ():
        choices = [
            *([name] for name in publisher.get("headings", ())),
            *publisher.get("any_of", ()),
        ]
        fits = all(headings.keys() & choice for choice in choices)
        fits = fits and bool(re.search(publisher.get("file", ""), sheet.told.file.lower()))
        if fits and ("rule" not in publisher or _RULES[publisher["rule"]](sheet, headings)):
            sheet.publisher = publisher["name"]
            sheet.credit = getattr(credits, publisher["credit"]).replace("Table 9.1", "Table")
            sheet.likely_subject = publisher.get("likely_subject", "")
            dropped = [headings[name] for name in publisher.get("drop", ()) if name in headings]
            sheet.cells = sheet.cells.drop(columns=dropped)
            renamed = publisher.get("rename", {}).items()
            sheet.rename({headings[old]: new for old, new in renamed if old in headings})
            if "note" in publisher:
                sheet.note(publisher["note"])
            break
    if "variant" in headings:
        _keep_one_variant(sheet, headings)


def _split_codes_from_labels(sheet: Sheet) -> None:
    """PxWeb can write "code - label" in headings and cells alike. Places keep their codes."""
    for heading in [heading for heading in sheet.cells if _CODED.fullmatch(heading)]:
        column, label = sheet.cells[heading], _CODED.sub(r"\2", heading)
        texts = parse.sample(column)
        if texts and all(map(_CODED.fullmatch, texts)) and label not in sheet.cells:
            kept = r"\1 \2" if role_of(label)[0] == "local" else r"\2"
            sheet.cells[heading] = column.astype("str").str.replace(_CODED, kept, regex=True)
            sheet.rename({heading: label})


def _world_bank(sheet: Sheet, headings: Headings) -> bool:
    code = headings.get("indicatorcode") or headings.get("seriescode")
    name = headings.get("indicatorname") or headings.get("seriesname")
    # DataBank can also put each series in a column: "Population, total [SP.POP.TOTL]".
    coded = {h: m[1] for h in sheet.cells if (m := re.fullmatch(r"(.+) \[\w+(\.\w+)+\]", h))}
    sheet.rename(coded)
    if code and name:
        # Names come in several languages; the code settles those that are not understood.
        by_code = parse.mapped(sheet.cells[code], lambda text: meaning_of(text).known)
        by_name = parse.mapped(sheet.cells[name], lambda text: meaning_of(text).known)
        sheet.cells[name] = sheet.cells[name].mask(by_code & ~by_name, sheet.cells[code])
    return bool(coded or (code and name))


def _un_variants(sheet: Sheet, headings: Headings) -> bool:
    variants = map(plain_words, parse.distinct(sheet.cells[headings["variant"]])[1])
    return any(re.match("estimates|medi|high|low", text) for text in variants)


def _un_r_packages(sheet: Sheet, headings: Headings) -> bool:
    """The tables of wpp2024 and its forerunners, where only the file's name says what they hold."""
    numbers, file = parse.distinct(sheet.cells[headings["countrycode"]])[1], sheet.told.file
    named = re.search(
        rf"(?:^|[\W_])({'|'.join(PUBLISHERS['un_r_files'])})([FMB]?)(?![a-oq-z])", file
    )
    is_un = "900" in numbers or "wpp" in file.lower() or {"popm", "popf"} <= headings.keys()
    is_un = is_un or bool(named and named.start() == 0 and any(map(is_un_region, numbers)))
    if not is_un or not all(number.isdecimal() for number in numbers if number):
        return False
    # The packages count in thousands, to three decimals. Whole numbers are someone's conversion.
    last = parse.read_numbers(sheet.cells.iloc[:, -1]).values
    sheet.counted_in = 1e3 if (last % 1 > 0).any() else 1.0
    if named and "year" not in headings:
        sheet.subject = PUBLISHERS["un_r_files"][named[1]]
        if named[2] in ("F", "M"):
            sheet.cells["sex"] = named[2]
    if re.search(r"proj(High|Low|\d\d[lu])", file):
        raise _only_projections(sheet, "a high or low variant")
    if "proj" in file:
        sheet.projected_after = -np.inf
    return True


def _only_projections(sheet: Sheet, which: str) -> NotATableError:
    return sheet.refusal(f"holds only projections ({which}). Use the file with the estimates.")


def _keep_one_variant(sheet: Sheet, headings: Headings) -> None:
    """Keep the estimates and the central projection, and work out where that begins."""
    column = headings["variant"]
    variant = parse.mapped(sheet.cells[column], lambda t: plain_words(t).removesuffix(" variant"))
    estimated = np.isin(variant, LISTS["estimated_variants"])
    medium = np.isin(variant, LISTS["medium_variants"])
    central = medium | np.isin(variant, LISTS["central_variants"])
    if column in sheet.narrowed and sheet.publisher:  # the user's choice stands in for the medium
        medium = central = ~estimated
    if not sheet.publisher and not (estimated | central).any():
        return
    others = sorted(set(sheet.cells.loc[~estimated & ~central, column]) - {""})
    if not (estimated | central).any():
        raise _only_projections(sheet, listing(others))
    if others:
        sheet.note(f"left out the variants {listing(others)}.")
    if estimated.any():
        sheet.cells["projection"] = central
    sheet.cells = sheet.cells.drop(columns=column)[estimated | central]
    # The UN's Data Portal marks its projections in a column of their own.
    if estimated.any() or not medium.any() or "estimatemethod" in headings:
        return

    # The UN's CSV files call the estimates "Medium" too; they end where the revision was made.
    time = next((h for h in sheet.cells if role_of(h)[0] == "year"), None)
    years = sheet.cells[time] if time else sheet.cells.columns.to_series()
    five_yearly = bool((times.read_times(years)["period"] > 1).any())
    said = f"{sheet.told.file} {sheet.title}"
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


def _human_mortality(sheet: Sheet, headings: Headings) -> bool:
    usual = {"female", "male", "total"} <= headings.keys() or {"age", "qx", "tx"} <= headings.keys()
    by_name = re.search(r"_\d+x\d+|^[A-Z_]{3,7}\.\w+\.txt$", sheet.told.file)
    is_marked = "Last modified" in sheet.title or bool(by_name) or "popname" in headings
    return usual and is_marked and _human_databases(sheet, headings)


def _human_fertility(sheet: Sheet, headings: Headings) -> bool:
    usual = headings.keys() & {"total", "tfr", "asfr", "exposure", "cbr", "ccf"}
    by_name = re.search(r"[a-z](RR|TR|VH|VV)(bo)?\.", sheet.told.file)
    is_marked = bool(by_name or (usual and "Last modified" in sheet.title))
    if is_marked and "exposure" in headings:
        sheet.cells["sex"] = "female"
    return is_marked and _human_databases(sheet, headings)


def _human_databases(sheet: Sheet, headings: Headings) -> bool:
    """What the Human Mortality Database and its sister for fertility have in common."""
    columns, file = headings.keys(), sheet.told.file
    title = sheet.title.split("Last modified")[0].replace("Total Population", "")
    title = re.sub(r",? *Civilian Population", " (civilian)", title)
    words = plain_words(title) or plain_words(file)
    by_cohort = re.search(r"\b(cohort|lexis(?! squares)|[fmb]ltcoh|cmx|cexposures|e0coh)\b", words)
    if by_cohort or columns & {"cohort", "ardy"}:
        raise sheet.refusal("is by cohort. Use the period file, such as Mx_1x1 or birthsRR.")
    subjects = PUBLISHERS["hmd_contents"].items()
    sheet.subject = next((v for k, v in subjects if re.search(rf"\b({k})\b", words)), "")
    if sheet.subject == "life table":
        sex = re.search(r"\b(f)(emales|ltper)|\b(m)(ales|ltper)", words)
        sheet.cells["sex"] = (sex[1] or sex[3]) if sex else "total"

    if not columns & {"popname", "code"}:
        contents = r"Births|Death|Exposure|Life|Population|Total|Live|Period|Female|Crude"
        named = re.match(rf"(.+?)[, ]*, *({contents})", title)
        coded = re.match(r"([A-Z_]{3,7})(\.|[a-z]+RR)", file)
        if found := named or coded:
            sheet.cells["country"] = found[1]

    # Where borders changed, 1959- is the old territory and 1959+ the new.
    years = sheet.cells[headings["year"]].astype("str")
    sheet.cells[headings["year"]] = years.str.removesuffix("+")
    if (before_change := years.str.endswith("-")).any():
        sheet.cells = sheet.cells[~before_change]
        sheet.note("in a year when borders changed, the new territory is used.")
    return True


def _wonder(sheet: Sheet, headings: Headings) -> bool:
    if next(iter(headings)) != "notes" or not any(f"{name}code" in headings for name in headings):
        return False
    # A subtotal leaves blank the keys that it sums over.
    is_total = sheet.cells[headings["notes"]] == "Total"
    for name in (name for name in headings if f"{name}code" in headings):
        column = sheet.cells[headings[name]]
        if column.dtype == "str":
            sheet.cells[headings[name]] = column.mask(is_total & (column == ""), "Total")
    return True


def _penn(sheet: Sheet, headings: Headings) -> bool:
    gdp, people = (parse.read_numbers(sheet.cells[headings[h]], ".") for h in ("rgdpna", "pop"))
    sheet.cells["gdp_per_head"] = gdp.values / people.values
    return True


def _owid(sheet: Sheet, headings: Headings) -> bool:
    is_named = "owid" in f"{sheet.told.file} {' '.join(headings)}".lower()
    first = list(headings)[:3]
    if first != ["entity", "code", "year"] and not (is_named and first[:2] == ["entity", "year"]):
        return False
    for heading in sheet.cells:
        meaning = meaning_of(heading)
        unstated = meaning.name in ("imr", "u5mr") and not meaning.states_unit
        unstated &= heading.lower() != meaning.name  # the publisher spells them out
        if unstated and not (parse.read_numbers(sheet.cells[heading]).values > 100).any():
            sheet.meant[heading] = f"{heading} per 100 births"
            sheet.note(
                f"{meaning.name} is taken to be in per cent, as in the publisher's charts. If it "
                "is not, give it the scale 1."
            )
    # Its long series continue with the UN's projections, and do not always say where.
    last = np.nanmax(times.read_times(sheet.cells[headings["year"]])["year"], initial=0)
    of_deaths = "cdr" in {mentioned(sheet.told.file), *(meaning_of(h).name for h in sheet.cells)}
    marked = any(PROJECTED.search(heading) for heading in sheet.cells)
    if not marked and last > (_LAST_UN_ESTIMATE if of_deaths else datetime.date.today().year):
        sheet.projected_after = _LAST_UN_ESTIMATE
        sheet.note(
            f"the years after {_LAST_UN_ESTIMATE} may be the UN's projections, and count as such. "
            "If they are observed, add a column projection that holds 0."
        )
    return True


_RULES = {
    "world_bank": _world_bank,
    "un_variants": _un_variants,
    "un_r_packages": _un_r_packages,
    "human_mortality": _human_mortality,
    "human_fertility": _human_fertility,
    "wonder": _wonder,
    "penn": _penn,
    "owid": _owid,
}
