"""Each row's unit, time, sex and age, and the rows that hold no data."""

import datetime
import re

import numpy as np
import pandas as pd

from bayes_demo.arrays import BoolArray
from bayes_demo.data.countries import plain_words
from bayes_demo.data.lexicon import LISTS, is_one
from bayes_demo.data.phrases import counted, listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, times, units
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.measures import Rows, decimal_of
from bayes_demo.data.readers.sheet import Description, Roles, Sheet

_PARTIAL = re.compile(r"(?i).*\d{4} ?\(.*\b(partial|incomplete|to date)\b.*\)")


def keyed_rows(sheet: Sheet, description: Description) -> Rows:
    """Read the keys, and drop the rows that hold no data."""
    roles, measures = description.roles, description.measures
    _drop_partial_years(sheet, roles["year"])
    time = times.read_times(sheet.cells[roles["year"]])
    dated = ~np.isnan(time["year"])
    if not dated.all():
        _check_undated(sheet, roles, measures, ~dated)
        sheet.cells, time = sheet.cells[dated], {name: v[dated] for name, v in time.items()}
    has_value = np.logical_or.reduce([parse.has_value(sheet.cells[h]) for h in measures])
    if not has_value.any():
        raise sheet.refusal("has no values. Check that it is the right file.")
    if not has_value.all():
        units.keep_rows(sheet, roles, has_value, "with no values")
        time = {name: values[has_value] for name, values in time.items()}
    if "part" in roles:
        time |= times.read_parts(sheet, roles["part"], roles.get("day"))

    codes, described = units.identify(sheet, roles)
    keys = pd.DataFrame({"code": codes, **time}, index=sheet.cells.index, copy=False)
    names = {column.meaning.name for column in description.every_column}
    has_counts = bool(names & {"births", "deaths"})
    if "within" in keys or not _are_surveys(sheet, roles, keys):
        keys = times.settle_parts(keys, has_counts=has_counts)
    if has_counts and "within" in time and "within" not in keys and "part" not in roles:
        sheet.note("each date is taken to stand for its whole year.")
    keys["projection"] = _projected(sheet, roles, keys["year"])
    if "sex" in roles:
        positions, texts = parse.distinct(sheet.cells[roles["sex"]])
        sexes = labels.read_sexes(texts)
        named = [
            sexes[t] or ("unknown" if labels.is_unknown(t) else words.snake_case(t)) for t in texts
        ]
        keys["sex"] = pd.Categorical(named).take(positions)
    if "age" in roles:
        keys["age"] = parse.mapped(sheet.cells[roles["age"]], labels.read_age)
        # An open age group without a number begins where a country's single ages end.
        is_open = parse.mapped(
            sheet.cells[roles["age"]], lambda t: is_one("age_open", plain_words(t))
        )
        if is_open.any():
            tables = keys.groupby([k for k in ("code", "year", "sex") if k in keys], observed=True)
            keys["age"] = np.where(is_open, tables["age"].transform("max") + 1, keys["age"])
    rows = Rows(sheet, keys, described, decimal_of(sheet, measures), roles)
    if "measured in" in roles:
        rows.multiples = parse.mapped(sheet.cells[roles["measured in"]], words.multiple_in)
    return rows


def _drop_partial_years(sheet: Sheet, heading: str) -> None:
    positions, texts = parse.distinct(sheet.cells[heading])
    if partial := [text for text in texts if _PARTIAL.fullmatch(text)]:
        sheet.note(f"left out as incomplete: {listing(partial)}.")
        sheet.cells = sheet.cells[~np.isin(texts, partial)[positions]]


def _are_surveys(sheet: Sheet, roles: Roles, keys: pd.DataFrame) -> bool:
    """Decimal years may fall a quarter apart by chance; but then they are from other sources."""
    headings = [h for h in sheet.cells if h.lower().endswith("_source")]
    headings += [roles[role] for role in ("source", "method") if role in roles]
    if not headings or not (keys["year"] % 1).any():
        return False
    order = np.lexsort((keys["year"], keys["code"].array.codes))
    sources = sheet.cells.groupby(headings, observed=True, dropna=False).ngroup().to_numpy()
    gaps = np.diff(keys["year"].to_numpy()[order])
    close = (np.diff(keys["code"].array.codes[order]) == 0) & (gaps > 0) & (gaps < 0.9)
    return 2 * np.count_nonzero(np.diff(sources[order])[close]) > close.sum()


def _projected(sheet: Sheet, roles: Roles, year: pd.Series) -> BoolArray:
    this_year = datetime.date.today().year
    last_observed = sheet.projected_after
    if last_observed is None:
        last_observed = this_year - 1 if year.max() > this_year else this_year
    projected = year.to_numpy() > last_observed
    if "projection" in roles:
        return projected | parse.mapped(sheet.cells[roles["projection"]], _is_yes)
    if sheet.projected_after is None and projected.any():
        sheet.note(
            f"it runs to {year.max():g} without marking projections. Years from {this_year} count "
            "as projected; if earlier ones are too, cut them off with --until."
        )
    return projected


def _is_yes(text: str) -> bool:
    return text.lower() in LISTS["yes"] or is_one("projection", text.lower())


def _check_undated(sheet: Sheet, roles: Roles, measures: list[str], where: BoolArray) -> None:
    """Rows without a year may be footers or totals, but must not hold an observation."""
    undated = sheet.cells[where]
    has_value = np.zeros(len(undated), dtype=bool)
    for heading in measures:
        has_value |= ~np.isnan(parse.read_numbers(undated[heading]).values)
    # A total under "Sex" or "Age" is an observation like any other.
    divisions = {
        roles.get(role) for role in ("sex", "age", "part", "indicator", "source", "method")
    }
    for heading in set(undated) - set(measures) - divisions if has_value.any() else ():
        has_value &= ~parse.mapped(undated[heading], labels.is_summary)
    if has_value.any():
        text = parse.as_text(undated[roles["year"]][has_value].iloc[0])
        raise sheet.error(
            f"{f'{quoted(text)} is not a year' if text else 'the year is missing'}. Write a "
            "year (1950), a period (1950-1955) or a date with a four-digit year.",
            undated.index[has_value],
        )
    count = counted(undated.index.nunique(), "row")
    sheet.note(f"skipped {count} of text or totals, from row {undated.index[0]}.")
