"""A panel's life tables, of any layout and from any mix of files, checked and made `Schedule`s."""

import datetime
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data import Panel
from bayes_demo.data.phrases import listing
from bayes_demo.demography import survival
from bayes_demo.demography.schedules import Schedule
from bayes_demo.errors import InputError

_KEYS = ["code", "source", "sex", "year"]
_WIDEST_GROUP = 20
_HIGHEST_RATE = 5.0  # Deaths per year lived. Even centenarians' rates stay near 1.
_LONG_GAP = 15


def schedules_of(
    panel: Panel, oldest: int, table_years: int | None
) -> tuple[dict[str, Schedule], list[str]]:
    """Each unit's hazards at ages 0 to `oldest`, and notes on how the tables were taken."""
    rows = panel.tables["life_tables"].sort_values([*_KEYS, "age"], ignore_index=True)
    notes: list[str] = []
    table = rows.groupby(_KEYS, sort=False).ngroup().to_numpy()
    width = _checked_widths(rows, table, oldest)
    hazard = _checked_hazards(rows, table, width, oldest)

    tables = rows.drop_duplicates(_KEYS, ignore_index=True)[[*_KEYS, "period", "projection"]]
    hazards = np.full((len(tables), oldest + 1), np.nan)
    wanted = rows["age"].to_numpy() <= oldest
    hazards[table[wanted], rows["age"].to_numpy(int)[wanted]] = hazard[wanted]
    hazards = pd.DataFrame(hazards).ffill(axis="columns").to_numpy()

    abridged = np.bincount(table, width > 1) > 0
    tables = _with_periods(tables.assign(abridged=abridged), panel, table_years, notes)
    schedules, used = {}, np.zeros(len(tables), dtype=bool)
    columns = {name: tables[name].to_numpy() for name in tables}
    for code, own in tables.groupby("code").indices.items():
        female, male = _choose({name: values[own] for name, values in columns.items()})
        female, male = own[female], own[male]
        used[female] = used[male] = True
        schedules[str(code)] = Schedule(
            columns["start"][female],
            columns["end"][female],
            np.stack([hazards[female], hazards[male]], axis=1),
            columns["projection"][female] | columns["projection"][male],
        )
    return schedules, notes + _account(tables, used, schedules, panel.units["name"].to_dict())


def _refuse(rows: pd.DataFrame, wrong: np.ndarray, problem: str, **values: np.ndarray) -> None:
    if wrong.any():
        i = int(np.argmax(wrong))
        row = rows.iloc[i]
        sex = "" if row["sex"] == "total" else f", {row['sex']}"
        told = problem.format(age=row["age"], **{name: v[i] for name, v in values.items()})
        raise InputError(f"{row['source']}: {row['code']} {row['year']:g}{sex} {told}")


def _next(values: FloatArray, table: np.ndarray) -> FloatArray:
    """The value in the next row of the same table."""
    return np.where(np.append(table[1:] == table[:-1], False), np.roll(values, -1), np.nan)


def _checked_widths(rows: pd.DataFrame, table: np.ndarray, oldest: int) -> FloatArray:
    """The years in each age group. A table's last is taken to be as wide as the one before."""
    age = rows["age"].to_numpy()
    first = np.append(True, table[1:] != table[:-1])
    _refuse(rows, first & (age > 0), "begins at age {age:g}. Survival needs every age from 0.")
    following = _next(age, table)
    width = following - age
    gap = (width > _next(width, table)) | (width > _WIDEST_GROUP)
    # Without its row for 1-4, a table would pass the infants' rate off as that of ages 0-4.
    narrowest = pd.Series(width).where(first).groupby([rows["code"], rows["source"]])
    gap |= first & (width > narrowest.transform("min").to_numpy())
    _refuse(
        rows,
        gap & (age < oldest),
        "has a gap in its ages between {age:g} and {following:g}. Add the missing rows: groups "
        "may widen with age (0, 1, 5, 10) but not narrow, and span at most 20 years.",
        following=following,
    )
    last = np.isnan(width)
    width = np.where(last, np.where(first, 1, np.roll(width, 1)), width)
    _refuse(
        rows,
        last & (age + width < oldest),
        f"ends with age {{age:g}}, but survival to {oldest} is needed. Add the older ages, or "
        "ask for younger ones (working_ages, ages).",
    )
    return width


def _checked_hazards(
    rows: pd.DataFrame, table: np.ndarray, width: FloatArray, oldest: int
) -> FloatArray:
    """From each row's first of qx, px, mx and lx."""
    given = rows.reindex(columns=["qx", "px", "mx", "lx"]).astype(float)
    qx, px, mx, lx = given.to_numpy().T
    age = rows["age"].to_numpy()
    for name, values in (("qx", qx), ("px", px)):
        problem = f"has {name} {{value:g}} at age {{age:g}}. A probability lies between 0 and 1; "
        remedy = "divide by 1,000 if these are per 1,000."
        _refuse(rows, (values < 0) | (values > 1), problem + remedy, value=values)
    _refuse(
        rows,
        (mx < 0) | ((mx > _HIGHEST_RATE) & (age < min(oldest, 90))),
        "has mx {value:g} at age {age:g}. Give deaths per year lived, such as 0.02, not per 1,000.",
        value=mx,
    )
    next_lx = _next(lx, table)
    _refuse(rows, next_lx > lx, "has more survivors (lx) after age {age:g} than at it. Correct it.")
    with np.errstate(invalid="ignore", divide="ignore"):
        dying = np.where(np.isnan(qx), 1 - px, qx)
        dying = np.where(np.isnan(dying) & np.isnan(mx), 1 - next_lx / lx, dying)
    from_rate = np.where((age == 0) & (width == 1), survival.infant_hazard(mx), mx)
    # In the open last group everyone dies, and only a rate says how soon.
    hazard = np.where(dying < 1, survival.hazard_of_dying(dying) / width, from_rate)
    _refuse(
        rows,
        np.isnan(hazard) & (age < oldest),
        f"gives no chance of surviving age {{age:g}}, but survival to {oldest} is needed. Give "
        "mx, lx or a qx below 1 there, or ask for younger ages (working_ages, ages).",
    )
    return hazard


def _with_periods(
    tables: pd.DataFrame, panel: Panel, table_years: int | None, notes: list[str]
) -> pd.DataFrame:
    """The years that each table covers, where a file labels a period by its first year alone."""
    series = tables.groupby(["source", "code", "sex"])["year"]
    spacing = series.diff().groupby(tables["source"])
    five_yearly = (spacing.transform("min") == 5) & (spacing.transform("median") == 5)
    guess = np.where(five_yearly & tables["abridged"], 5.0, 1.0)
    unlabelled = tables["period"] == 1
    if table_years is not None:
        guess = np.where(spacing.transform("min") < table_years, 1.0, table_years)
    length = tables["period"].mask(unlabelled, guess)
    start = tables["year"] - (tables["period"] - 1) / 2
    end = start + length - 1

    # A period that reaches into projected years is no observation.
    widened = unlabelled & (length > 1)
    projected_from = float(datetime.date.today().year)
    if len(projections := panel.tables.get("projections", pd.DataFrame())):
        projected_from = min(projected_from, projections["year"].min())
    for source, years in length[widened].groupby(tables["source"]):
        notes.append(
            f"{source}: each life table is taken to cover the {years.max():g} years that begin "
            f"with its year, and to be a projection if they reach {projected_from:g}. For single "
            "years set table_years to 1."
        )
    projection = tables["projection"] | (widened & (end >= projected_from))
    return tables.assign(start=start, end=end, projection=projection)


def _choose(tables: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Among one unit's tables, those for girls and those for boys, in order of time.

    Tables by sex come first, and annual ones before periods. The others only lengthen the
    record; a table for one sex or for both together then serves for girls and boys alike.
    """
    time = (tables["start"] + tables["end"]) / 2

    def lengthen(taken: np.ndarray, offered: np.ndarray) -> np.ndarray:
        """Which of `offered` lie outside the years of `taken`."""
        if not len(taken):
            return np.ones(len(offered), dtype=bool)
        first, last = tables["start"][taken].min(), tables["end"][taken].max()
        return (time[offered] < first) | (time[offered] > last)

    def of_sex(sex: str) -> np.ndarray:
        own = np.flatnonzero(tables["sex"] == sex)
        files = [own[tables["source"][own] == name] for name in np.unique(tables["source"][own])]
        taken = own[:0]
        for file in sorted(files, key=lambda f: (np.ptp(time[f]) / max(len(f) - 1, 1), -len(f))):
            taken = np.append(taken, file[lengthen(taken, file)])
        return taken

    women, men = of_sex("female"), of_sex("male")
    _, in_women, in_men = np.intersect1d(time[women], time[men], return_indices=True)
    female, male = women[in_women], men[in_men]
    for single in (of_sex("total"), women, men):
        more = single[lengthen(female, single)]
        female, male = np.append(female, more), np.append(male, more)
    order = np.argsort(time[female])
    return female[order], male[order]


def _account(
    tables: pd.DataFrame,
    used: np.ndarray,
    schedules: Mapping[str, Schedule],
    names: Mapping[str, str],
) -> list[str]:
    notes = [
        f"{source}: some life tables of {listing(codes.map(names).unique())} are not used, as "
        "tables by sex or for shorter periods cover the same years."
        for source, codes in tables.loc[~used, "code"].groupby(tables["source"])
    ]
    alike = [
        names[code]
        for code, s in schedules.items()
        if (s.hazards[:, 0] == s.hazards[:, 1]).all(axis=1).any()
    ]
    if alike:
        notes.append(
            f"For {listing(alike)} there are years without a life table for each sex, so the one "
            "that there is serves for girls and boys alike."
        )
    if gappy := [names[c] for c, s in schedules.items() if (np.diff(s.times) > _LONG_GAP).any()]:
        notes.append(
            f"The life tables of {listing(gappy)} have gaps of more than {_LONG_GAP} years, across "
            "which death rates are interpolated."
        )
    return notes
