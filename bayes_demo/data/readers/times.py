"""Years, periods and dates, and parts of years added up to whole ones."""

import calendar
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data.countries import plain_words
from bayes_demo.data.phrases import counted, listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels
from bayes_demo.data.readers.sheet import Sheet
from bayes_demo.data.readers.vocabulary import role_of

LATEST_YEAR = 3000
PART_NAMES = {2: "half-years", 4: "quarters", 12: "months", 52: "weeks", 365: "days"}

_YEAR = re.compile(r"(?:yr|year|[xy_'])? ?(-?\d{1,4}(?:\.\d+)?)(?: ?\[yr\d+\]| ?[pe]|jj00)?")
_PERIOD = re.compile(r"(\d{4}) ?(?:[-\u2013\u2014/_]|to) ?(\d{4}|\d{1,2})")
_YEAR_AND_MONTH = re.compile(r"\d{4}[-/](0?[1-9]|1[0-2])")
_YEAR_AND_REST = re.compile(r"(\d{4})(?:(\d\d)(\d\d)?|(\D.*))|(.*\D)(\d{4})")
_IN_LABEL = re.compile(r"\D*([12]\d{3}(?: ?[-\u2013/] ?\d\d(?:\d\d)?)?)\D*")
_DAYS = 12 * 31  # a day's place in the year need only keep the order and rough spacing


class Time(NamedTuple):
    first: float
    last: float
    within: float = np.nan  # for a date or a part of a year, the share of the year before it
    parts: int = 0  # how many such parts a year has, where the label says


_NO_TIME = Time(np.nan, np.nan)


def read_time(text: str, *, as_month: bool = False, month_first: bool = False) -> Time:
    """What one cell names. The options settle "2000-12" and "01/02/2000"."""
    text = parse.without_marks(text).lower()
    if re.fullmatch(r"[12][,. ']\d{3}([.,]0+)?", text):
        text = text[0] + text[2:5]
    is_month = bool(_YEAR_AND_MONTH.fullmatch(text))
    if (period := _PERIOD.fullmatch(text)) and not (as_month and is_month):
        first, last = int(period[1]), int(period[1][: 4 - len(period[2])] + period[2])
        last += 10 ** len(period[2]) if last < first and len(period[2]) < 4 else 0
        if 0 <= last - first <= (100 if len(period[2]) == 4 else 25):
            return Time(first, last)
        if not is_month:
            return _NO_TIME
    if re.fullmatch(r"\d{3}0s", text):
        return Time(int(text[:4]), int(text[:4]) + 9)
    if single := _YEAR.fullmatch(text.replace(",", ".")):
        time = Time(float(single[1]), float(single[1]))
    else:
        time = _read_date(re.sub(r"[ t]\d\d?:\d\d.*", "", text), month_first)
    return time if time.first <= LATEST_YEAR else _NO_TIME


def _read_date(text: str, month_first: bool) -> Time:
    if not (found := _YEAR_AND_REST.fullmatch(text)):
        return _NO_TIME
    year = int(found[1] or found[6])
    rest = " ".join(filter(None, found.group(2, 3, 4, 5)))
    words = [word for word in plain_words(rest).split() if word not in ("de", "of")]
    numbers = [int(word) for word in words if word.isdecimal()]
    months = [labels.MONTHS[word] for word in words if word in labels.MONTHS]
    if len(words) == 2 and numbers and len(numbers + months) == 2:
        month, day = months + numbers
        if not months and found[6] and not (month_first or day > 12):
            month, day = day, month
        if 1 <= month <= 12 and 1 <= day <= 31:
            return Time(year, year, (31 * (month - 1) + day - 1) / _DAYS)
    elif part := labels.read_part(rest, 12):
        # "2000-04" may as well be a quarter, or a yearly count's date; the spacing will tell.
        parts = 0 if part.parts == 12 and len(numbers + months) == len(words) else part.parts
        return Time(year, year, (part.number - 1) / (part.parts + (part.parts == 52)), parts)
    return _NO_TIME


def _are_months(texts: Sequence[str]) -> bool:
    """Whether labels such as "2000-12" are months, rather than periods that follow one another."""
    short = {text for text in texts if re.fullmatch(r"\d{4}[-/]\d\d?", text)}
    if not all(map(_YEAR_AND_MONTH.fullmatch, short)):
        return False
    spans = sorted(time[:2] for time in map(read_time, short))
    longest = 10 if len(spans) > 1 else 5
    fit = all(0 < last - first <= longest for first, last in spans)
    in_turn = all(a[1] <= b[0] for a, b in itertools.pairwise(spans))
    return not (fit and in_turn) or (len(spans) == 1 and short.pop().endswith("-01"))


def _month_comes_first(texts: Sequence[str]) -> bool:
    """In dates such as 01/02/2000: a month is at most 12, and else it is what varies more."""
    pairs = [found for text in texts if (found := re.match(r"(\d\d?)\D+(\d\d?)\D+\d{4}", text))]
    firsts, seconds = ({int(pair[i]) for pair in pairs} or {0} for i in (1, 2))
    return max(firsts) <= 12 and (max(seconds) > 12 or len(firsts) > len(seconds))


def read_times(cells: pd.Series) -> dict[str, FloatArray]:
    """Each cell's middle `year` and the `period` in years; for any dates, `within` and `parts`."""
    positions, texts = parse.distinct(cells)
    texts = [parse.without_marks(text) for text in texts]
    # "2008-09 DHS" is a time only among its like: "Change since 1990" under years is not.
    worded = [_IN_LABEL.fullmatch(t) if np.isnan(read_time(t).first) else None for t in texts]
    if 2 * sum(map(bool, worded)) > sum(bool(re.search(r"\d{4}", text)) for text in texts):
        texts = [found[1] if found else text for found, text in zip(worded, texts, strict=True)]
    dotted = {text[5:].ljust(2, "0") for text in texts if re.fullmatch(r"\d{4}[.,]\d+", text)}
    if len(dotted) > 2 and all(len(month) == 2 and "01" <= month <= "12" for month in dotted):
        texts = [re.sub(r"^(\d{4})[.,](\d+)$", lambda m: f"{m[1]}m{m[2]:0<2}", t) for t in texts]
    options = {"as_month": _are_months(texts), "month_first": _month_comes_first(texts)}
    times = np.array([read_time(text, **options) for text in texts], dtype=float).reshape(-1, 4)
    first, last, within, parts = times.T
    is_period = last > first
    # 1950-1955 followed by 1955-1960 is five years from July to July; 1950-1954 includes both.
    ends_shared = bool(np.isin(last[is_period], first[is_period]).any())
    length = np.where(is_period, last - first + (not ends_shared), 1.0)
    split_year = np.array([bool(re.fullmatch(r"\d{4}/\d+", text)) for text in texts], dtype=bool)
    length[split_year & (last - first == 1)] = 1.0
    found = {"year": (first + last) / 2, "period": length}
    if not np.isnan(within).all():
        found |= {"within": within, "parts": parts}
    return {name: values[positions] for name, values in found.items()}


def heading_year(heading: str) -> tuple[str, str] | None:
    """The indicator, if any, and the time of a wide table's heading: "1950", "cbr_1950"."""
    if not re.search(r"\d{3}", heading):
        return None
    heading = parse.without_marks(heading)
    if read_time(heading).first >= 1000:
        return "", heading
    year = r"(?P<year>[12]\d{3}(?:[MQK.]\d\d?|[-/]\d{4})?)"
    found = re.fullmatch(rf"(?P<stem>.*[^\d\s_.(-])[\s_.(-]*{year}\)?", heading) or re.fullmatch(
        rf"{year}[\s_]+(?P<stem>[^\W\d].*)", heading
    )
    if not found or re.search(r"(?i)\b(per|pour|por|je|in|x)$", found["stem"]):
        return None
    return "" if role_of(found["stem"])[0] == "year" else found["stem"], found["year"]


def read_parts(sheet: Sheet, heading: str, days: str | None) -> dict[str, FloatArray]:
    """`within` and `parts` from a column of months or quarters. `parts` is -1 if it is unknown."""
    cells = sheet.cells[heading]
    named = [labels.parts_named(word) for word in plain_words(heading).split() if len(word) > 2]

    def place(text: str) -> tuple[float, float]:
        if part := labels.read_part(text, max(named, default=0)):
            if part.parts == 12 and 4 in named and 12 not in named:  # a quarter by its month
                part = labels.Part((part.number + 2) // 3, 4)
            return (part.number - 1) / (part.parts + (part.parts == 52)), part.parts
        if labels.is_everyone(text) or re.match(r"(?i)annual|year|jan\w*\W+de[cz]", text):
            return np.nan, 0
        if labels.is_unknown(text):
            return np.nan, -1
        raise sheet.error(
            f"{quoted(text)} under {quoted(heading)} is not a month, a quarter or a week. "
            "Write it as March, M03 or Q1.",
            cells.index[parse.mapped(cells, text.__eq__)],
        )

    within, parts = parse.mapped(cells, place).T.copy()
    if days:
        day = parse.read_numbers(sheet.cells[days], ".").values
        daily = (parts == 12) & ~np.isnan(day)
        within[daily] += (day[daily] - 1) / _DAYS
        parts[daily] = np.where((day[daily] >= 1) & (day[daily] <= 31), 365, -1)
    return {"within": within, "parts": parts}


def settle_parts(keys: pd.DataFrame, *, has_counts: bool) -> pd.DataFrame:
    """The keys, with `within` and `parts` (1 for a whole year) only if some rows are not yearly.

    Dates and decimal years are parts of years where a unit has them at a regular step.
    """
    is_decimal = (keys["year"].to_numpy() % 1 > 0) & (keys["period"].to_numpy() == 1)
    if "within" not in keys and not is_decimal.any():
        return keys
    keys = keys.assign(within=keys.get("within", np.nan), parts=keys.get("parts", 0.0))
    dated = keys["within"].notna()
    time = keys["year"] + keys["within"].fillna(0)
    unsettled = (keys["parts"] == 0) & (keys["period"] == 1) & (dated | is_decimal.any())
    points = pd.DataFrame({"code": keys["code"].array.codes, "time": time.to_numpy()})
    fewest = 3 if is_decimal.any() else 1 if has_counts else 2
    steps = _regular_steps(points[unsettled.to_numpy()], fewest)
    steps = points.merge(steps, how="left")
    parts, alone = steps["parts"].fillna(0).to_numpy(), steps["alone"].eq(True).to_numpy()
    if is_decimal.any() and not has_counts:  # two yearly surveys may well be half a year apart
        parts = np.where(parts == 2, 0, parts)
    parts = np.where(unsettled & (dated | is_decimal | ~alone), parts, 0) + keys["parts"].to_numpy()
    if not parts.any():
        return keys.drop(columns=["within", "parts"])
    year = np.where(parts > 0, np.floor(time), keys["year"])
    within = np.where(parts > 0, (time - year).round(6), 0.0)
    return keys.assign(year=year, within=within, parts=np.where(parts == 0, 1, parts))


def _regular_steps(points: pd.DataFrame, fewest: int) -> pd.DataFrame:
    """For each unit and time, its unit's steps per year (or 0), and whether it stands alone."""
    points = points.drop_duplicates().sort_values(["code", "time"], ignore_index=True)
    code, times = points["code"], points.groupby("code")["time"]
    gap = times.diff().where(lambda gap: gap < 0.9)
    alone = gap.isna() & gap.groupby(code).shift(-1).isna()
    usual = gap.groupby(code).transform("quantile", 0.25)
    close = gap.notna().groupby(code).transform("sum")
    # A yearly series may change its day of reference now and then.
    usual = usual.where((close >= 11) | (3 * close >= times.transform("size")))
    parts = pd.Series(0, points.index)
    for candidate in PART_NAMES:
        fits = (usual * candidate).between(0.8, 1.25)
        regular = (gap * candidate).between(0.8, 1.25) & fits
        # A missing month leaves a gap of two steps.
        whole = ((gap * candidate).round() / (gap * candidate)).between(0.8, 1.25)
        fits &= whole.groupby(code).transform("sum") >= 0.8 * close
        fits &= regular.groupby(code).transform("sum") >= 0.5 * close
        if (regular & fits).sum() >= fewest:
            parts[fits] = candidate
    return points.assign(parts=parts, alone=alone)


def to_years(
    sheet: Sheet, table: pd.DataFrame, name: str, names: pd.Series, *, add: bool, whole: bool
) -> pd.DataFrame:
    """Parts of years added up or averaged. With `whole`, a year that lacks a part is left out.

    A value that the file gives for the year itself ranks above one from its parts.
    """
    if "parts" not in table:
        return table
    keys = [key for key in ("code", "year", "age", "sex") if key in table]
    if (unknown := table["parts"] < 0).any():
        sheet.note(f"left out {counted(unknown.sum(), 'value')} of {name} for an unknown date.")
    divided = table[table["parts"] > 1].sort_values("parts", kind="stable")
    groups = divided.groupby([*keys, "parts"], observed=True, sort=False)["value"]
    leap = (divided["parts"] == 365) & divided["year"].map(calendar.isleap).astype(bool)
    enough = groups.transform("size") >= (divided["parts"] + leap if whole else 1)
    years = divided.assign(value=groups.transform("sum" if add else "mean"))
    if "se" in years:  # as for independent errors
        squares = (divided["se"] ** 2).groupby(groups.ngroup().to_numpy())
        years["se"] = squares.transform("sum", skipna=False) ** 0.5
        years["se"] /= 1 if add else groups.transform("size")
    years = years[enough.to_numpy()]
    kept = pd.concat([table[table["parts"] == 1], years.drop_duplicates(keys)])
    kept = kept.drop_duplicates(keys)
    if steps := [PART_NAMES[parts] for parts in kept["parts"].unique() if parts > 1]:
        sheet.note(f"{name}: {listing(steps)} are {'added up' if add else 'averaged'} to years.")
    lost = divided[keys].drop_duplicates().merge(kept[keys], how="left", indicator=True)
    lost = lost.loc[lost["_merge"] == "left_only", ["code", "year"]].drop_duplicates()
    if len(lost):
        where = [f"{names[code]} {year:g}" for code, year in lost.itertuples(index=False)]
        sheet.note(f"{name}: left out {counted(len(lost), 'incomplete year')}: {listing(where)}.")
    return kept.drop(columns=["within", "parts"])
