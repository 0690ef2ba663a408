"""The columns that a fit does not date, which later questions use as covariates and groups."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_demo.data import Panel
from bayes_demo.data.phrases import listing
from bayes_demo.data.readers.vocabulary import meaning_of
from bayes_demo.errors import InputError
from bayes_demo.inference import options
from bayes_demo.transition.inputs.indicators import KNOWN

_NEARLY_ALL = 0.9  # Of the units that have the covariates in the best year.


def column_named(what: str, name: str, held: Collection[str]) -> str:
    """By its name in the panel, or by its heading in the file: `Ig` is `marital_fertility`."""
    read_as = meaning_of(name).name
    if read_as in held and (read_as in KNOWN or name not in held):
        return read_as
    return options.choice(what, name, held)


def attributes_of(panel: Panel) -> pd.DataFrame:
    table = panel.tables.get("attributes")
    return pd.DataFrame() if table is None else table.set_index("code")


@dataclass(frozen=True, eq=False)
class OtherColumns:
    over_time: pd.DataFrame  # `code`, `year`, and a column for each indicator.
    fixed: pd.DataFrame  # Indexed by code.

    @classmethod
    def of(cls, panel: Panel, codes: pd.Index) -> "OtherColumns":
        names = [name for name in panel.indicators if not name.endswith("_se")]
        rows = panel.frame[panel.frame["code"].isin(codes)]
        return cls(rows[["code", "year", *names]], attributes_of(panel).reindex(codes))

    @classmethod
    def saved(cls, over_time: pd.DataFrame, fixed: pd.DataFrame) -> "OtherColumns":
        """From a fit's tables, which also hold what describes its values."""
        described = over_time.columns.str.endswith(("_source", "_se", "_exposure", "_rivals"))
        rows = over_time.loc[:, ~described].groupby(["code", "year"], as_index=False).mean()
        return cls(rows, fixed)

    def tables(self, saved: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """What a fit's file must hold of these, beside the columns that are `saved` anyway."""
        names = self.over_time.columns.drop(["code", "year"]).difference(saved.columns, sort=False)
        rest = self.over_time[["code", "year", *names]].dropna(how="all", subset=names)
        fixed = self.fixed.rename_axis("code").reset_index()
        return {"other_columns": rest, "attributes": fixed}

    def covariates(
        self, names: Sequence[str], codes: pd.Index, year: int | None, option: str
    ) -> tuple[pd.DataFrame, list[str]]:
        """A value for each unit, or NaN where it has none; and a note on the year that was used.

        `option` is the caller's name for `year`, for the messages.
        """
        held = [*self.over_time.columns.drop(["code", "year"]), *self.fixed.columns]
        names = [column_named("covariate", name, held) for name in names]
        rows = self.over_time[self.over_time["code"].isin(codes)]
        by_unit, values, changing = rows.groupby("code"), pd.DataFrame(index=codes), []
        for name in names:
            values[name] = by_unit[name].first() if name in rows else self.fixed[name]
            if name in rows and (by_unit[name].nunique() > 1).any():
                changing.append(name)
        notes = []
        if changing:
            if year is None:
                year = _first_common_year(rows, changing)
            year = options.whole_number(option, year, 0)
            for name in changing:
                values[name] = _in_year(rows, name, year)
            notes.append(
                f"Every unit's {listing(changing)} is taken in {year}, between its nearest years "
                f"if need be. Choose another year with {option}."
            )
        for name in names:
            _check(values[name], f" in {year}" if name in changing else "", option)
        return values.astype(float), notes


def _check(values: pd.Series, when: str, option: str) -> None:
    name = values.name
    if not pd.api.types.is_numeric_dtype(values):
        raise InputError(
            f"The covariate {name} must be a number that differs between units. For a column of "
            f"labels, use --group {name}, or compare its groups with contrast()."
        )
    if values.nunique() < 2:
        fault = f"no unit has a value{when}" if values.isna().all() else f"it does not{when}"
        remedy = f"Choose another year with {option}." if when else "Leave it out."
        raise InputError(
            f"The covariate {name} must be a number that differs between units, but {fault}. "
            + remedy
        )


def _in_year(rows: pd.DataFrame, name: str, year: int) -> pd.Series:
    """Interpolated, but never extrapolated. A switch, which is 0 or 1, keeps its last value."""
    known = rows.dropna(subset=name).sort_values("year")
    before = known[known["year"] <= year].groupby("code")[["year", name]].last()
    if known[name].isin([0, 1]).all():
        return before[name]
    after = known[known["year"] >= year].groupby("code")[["year", name]].first()
    span = after["year"] - before["year"]
    share = ((year - before["year"]) / span).mask(span == 0, 0.0)
    return before[name] + share * (after[name] - before[name])


def _first_common_year(rows: pd.DataFrame, names: Sequence[str]) -> int:
    """The first year in which nearly all units have the covariates, and these differ."""
    complete = rows.dropna(subset=names)
    if complete.empty:
        complete = rows.dropna(subset=names, how="all")
    spans = complete.groupby("code")["year"].agg(["min", "max"]).to_numpy()
    years = np.unique(np.ceil(complete["year"]))
    covered = ((spans[:, :1] <= years) & (years <= spans[:, 1:])).sum(axis=0)
    candidates = [int(year) for year in years[covered >= _NEARLY_ALL * covered.max()]]
    for year in candidates:
        if all(_in_year(rows, name, year).nunique() > 1 for name in names):
            return year
    return candidates[0]
