"""Effective fertility's draws for a unit or a region, and the tables that summarise them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.fertility import decomposition, equations
from bayes_demo.fertility.decomposition import Growth
from bayes_demo.inference import storage
from bayes_demo.inference.options import interval_quantiles

OWN, UN, PERIOD = "", "_un", "_period"  # Whose mortality: the run's own, the UN's, the year's.
_QUORUM = 0.75  # Of a region's population. Sweden alone must not stand for the world of 1800.
_FIRST_COLUMNS = [
    "code",
    "name",
    "year",
    "tfr",
    "efr_labour",
    "efr_labour_low",
    "efr_labour_high",
    "efr_reproductive",
    "efr_reproductive_low",
    "efr_reproductive_high",
    "p_below_replacement",
]


@dataclass(frozen=True, eq=False)
class Path:
    """One measure of one unit or region by year. Known mortality has a single draw."""

    years: IntArray
    tfr: FloatArray
    survival: FloatArray  # By year and draw,
    efr: FloatArray  # as is this.


class Estimates:
    def __init__(self, tree: xr.DataTree) -> None:
        self.rows = storage.stored_table(tree, "measures")
        units, regions = (storage.stored_table(tree, name) for name in ("units", "regions"))
        self.names: dict[str, str] = dict(zip(units["code"], units["name"], strict=True))
        self.groups = {str(k): list(v) for k, v in regions.groupby("region", sort=False)["code"]}
        self.draws = tree["predictions"].to_dataset() if "predictions" in tree else None
        self._rows_of = self.rows.groupby("code").indices
        self._columns = {name: self.rows[name].to_numpy() for name in self.rows}
        self.measures = [
            name.removeprefix("survival_").removesuffix(PERIOD)
            for name in self.rows
            if name.startswith("survival_") and name.endswith(PERIOD)
        ]

    def name(self, key: str) -> str:
        return self.names.get(key, key)

    def has(self, key: str, basis: str) -> bool:
        values = self._columns.get(f"survival_labour{basis}")
        rows = np.concatenate([self._rows_of[code] for code in self.groups.get(key, [key])])
        return values is not None and bool(np.isfinite(values[rows]).all())

    @cached_property
    def _drawn(self) -> dict[str, dict[str, FloatArray]]:
        """By variable and country, the draws as (year, draw)."""
        if self.draws is None:
            return {}
        codes = self.draws["country"].to_numpy()
        arrays = {
            str(name): values.transpose("country", "year", "chain", "draw").to_numpy()
            for name, values in self.draws.items()
        }
        return {
            name: dict(zip(codes, values.reshape(*values.shape[:2], -1), strict=True))
            for name, values in arrays.items()
        }

    @cached_property
    def _group_rows(self) -> dict[str, dict[str, IntArray]]:
        """Each region's rows by member, in the years when enough of it is measured."""
        year, population, found = self._columns["year"], self._columns["population"], {}
        for name, members in self.groups.items():
            rows = [self._rows_of[code] for code in members]
            sizes = np.concatenate([np.full(len(own), population[own[-1]]) for own in rows])
            present = pd.Series(sizes).groupby(year[np.concatenate(rows)]).sum()
            years = present.index[present >= _QUORUM * present.max()]
            kept = {c: own[np.isin(year[own], years)] for c, own in zip(members, rows, strict=True)}
            found[name] = {code: own for code, own in kept.items() if len(own)}
        return found

    def _unit(self, code: str, rows: IntArray, measure: str, basis: str) -> Path:
        column = f"survival_{measure}{basis}"
        years, tfr, ratio = (self._columns[n][rows] for n in ("year", "tfr", "sex_ratio_at_birth"))
        alive = self._columns[column][rows, None]
        if self.draws is not None and code in self._drawn.get(column, {}):
            place = years - int(self.draws["year"][0])
            drawn = self._drawn[column][code][place.clip(0)]
            alive = np.where((place >= 0)[:, None] & np.isfinite(drawn), drawn, alive)
        return Path(years, tfr, alive, equations.born(measure, tfr, ratio)[:, None] * alive)

    def _members(self, key: str, measure: str, basis: str) -> list[tuple[Path, FloatArray]]:
        if key not in self.groups:
            path = self.path(key, measure, basis)
            return [(path, np.ones(len(path.years)))]
        return [
            (self._unit(code, rows, measure, basis), self._columns["population"][rows])
            for code, rows in self._group_rows[key].items()
        ]

    def path(self, key: str, measure: str = "labour", basis: str = OWN) -> Path:
        """A region's levels are population-weighted means of its members', draw by draw."""
        if key not in self.groups:
            return self._unit(key, self._rows_of[key], measure, basis)
        members = self._members(key, measure, basis)
        return _average([(path, weights, np.arange(len(weights))) for path, weights in members])

    @np.errstate(divide="ignore", invalid="ignore")  # A parish can have a year without births.
    def growth(self, key: str, basis: str = OWN) -> Growth | None:
        """Each year is set against the last over the same members, so that entry is no change."""
        linked = [
            (path, weights, np.flatnonzero(np.diff(path.years) == 1))
            for path, weights in self._members(key, "labour", basis)
        ]
        if not any(len(rows) for _, _, rows in linked):
            return None
        before, after = (_average([(p, w, rows + lag) for p, w, rows in linked]) for lag in (0, 1))
        return Growth(
            after.years,
            after.tfr / before.tfr - 1,
            after.survival / before.survival - 1,
            after.efr / before.efr - 1,
        )

    def table(self, keys: list[str], interval: float) -> pd.DataFrame:
        """The layout of `fertility.csv`, for units or for regions."""
        table = pd.concat([self._summary(key, interval) for key in keys], ignore_index=True)
        fixed = self._regional() if keys[0] in self.groups else self._fixed
        table = table.merge(fixed.drop(columns="tfr"), how="left", on=["code", "year"])
        table["replacement_efr_labour"] = table["efr_labour"] / table["efr_reproductive"]
        return table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]]

    def _summary(self, key: str, interval: float) -> pd.DataFrame:
        columns: dict[str, object] = {"code": key, "name": self.name(key)}
        for measure in self.measures:
            path = self.path(key, measure)
            columns |= {"year": path.years, "tfr": path.tfr}
            columns |= self.quantiles(f"efr_{measure}", path.efr, interval)
            columns |= self.quantiles(f"survival_{measure}", path.survival, interval)
            if measure == "reproductive":
                below = (path.efr < 1).mean(axis=1)
                columns["p_below_replacement"] = np.nan if self.draws is None else below
        return pd.DataFrame(columns)

    def quantiles(self, name: str, draws: FloatArray, interval: float) -> dict[str, FloatArray]:
        """Over the last axis. Without a Bayesian projection there is no interval to give."""
        if self.draws is None:
            low, median, high = np.nan * draws[..., 0], draws[..., 0], np.nan * draws[..., 0]
        else:
            low, median, high = _quantiles(draws, interval)
        return {name: median, f"{name}_low": low, f"{name}_high": high}

    @cached_property
    def _fixed(self) -> pd.DataFrame:
        """The units' measures that have no draws."""
        rows = self.rows
        table = rows[["code", "year", "tfr"]].copy()
        for basis in (PERIOD, UN, "_midpoint", "_average_age"):
            for measure in self.measures:
                if (column := f"survival_{measure}{basis}") in rows:
                    born = equations.born(measure, rows["tfr"], rows["sex_ratio_at_birth"])
                    table[f"efr_{measure}{basis}"] = born * rows[column]
        table["nrr"] = rows["tfr"] / rows["replacement_tfr"]
        kept = [
            "replacement_tfr",
            "average_age_labour",
            "average_age_reproductive",
            "tfr_approximate",
            "tfr_source",
            "sex_ratio_at_birth",
            "population",
            "years_unobserved",
        ]
        return table.join(rows[kept])

    def averaged(self, table: pd.DataFrame) -> pd.DataFrame:
        """Population-weighted means by region of a table that lines up with `rows`."""
        parts = []
        for name, members in self._group_rows.items():
            inside = table.iloc[np.concatenate(list(members.values()))]
            values = inside.drop(columns=["code", "year", "population"]).select_dtypes("number")
            sums = values.mul(inside["population"], axis="index").groupby(inside["year"])
            people = inside.groupby("year")["population"]
            means = sums.sum(skipna=False).div(people.sum(), axis="index")
            parts.append(means.assign(code=name, population=people.sum(), countries=people.size()))
        return pd.concat(parts).reset_index()

    def _regional(self) -> pd.DataFrame:
        return self.averaged(self._fixed.drop(columns="tfr_approximate"))

    def approximation_errors(self, against: str = OWN) -> pd.DataFrame:
        """Tables A.1 and A.2: each shortcut less the full measure, averaged over the years.

        Both measures are in children here, as the paper prints them.
        """
        rows = self.rows
        table = rows[["code", "year", "population"]].copy()
        for basis in (PERIOD, "_midpoint", "_average_age"):
            for measure in ("labour", "reproductive"):
                gap = rows[f"survival_{measure}{basis}"] - rows[f"survival_{measure}{against}"]
                table[f"{measure}{basis}"] = rows["tfr"] * gap
        return self.averaged(table) if self.groups else table

    def decomposition(self, keys: list[str], interval: float, basis: str = OWN) -> pd.DataFrame:
        tables = []
        for key in keys:
            if (growth := self.growth(key, basis)) is None:
                continue
            spans = np.array(growth.spans())
            parts = zip(*(growth.between(*span) for span in spans), strict=True)
            change, compensatory, altering = map(np.array, parts)
            divisor = np.where(change == 0, np.nan, change)[:, None]
            columns: dict[str, object] = {
                "code": key,
                "name": self.name(key),
                "first_year": spans[:, 0],
                "last_year": spans[:, 1],
                "tfr_change": 100 * change,
                **self.quantiles("compensatory", 100 * compensatory, interval),
                **self.quantiles("altering", 100 * altering, interval),
                **self.quantiles("compensatory_share", compensatory / divisor, interval),
                **self.quantiles("altering_share", altering / divisor, interval),
                "share_unstable": np.abs(change) < decomposition.NEAR_ZERO,
            }
            if basis == OWN and self.has(key, UN) and (given := self.growth(key, UN)):
                offset = np.array([given.between(*span)[1] for span in spans])
                columns["compensatory_share_un"] = (offset / divisor)[:, 0]
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _quantiles(draws: FloatArray, interval: float) -> FloatArray:
    """`np.quantile` over the last axis, by a sort, which is several times quicker here."""
    ordered = np.sort(draws, axis=-1)
    position = np.array(interval_quantiles(interval)) * (draws.shape[-1] - 1)
    below, above = (
        ordered[..., np.floor(position).astype(int)],
        ordered[..., np.ceil(position).astype(int)],
    )
    return np.moveaxis(below + position % 1 * (above - below), -1, 0)


def _average(members: list[tuple[Path, FloatArray, IntArray]]) -> Path:
    """The weighted mean by year of each member's chosen rows."""
    years = np.unique(np.concatenate([path.years[rows] for path, _, rows in members]))
    draws = max(path.efr.shape[1] for path, _, _ in members)
    total, tfr = np.zeros((2, len(years), 1))
    alive, efr = np.zeros((2, len(years), draws))
    for path, weights, rows in members:
        place, weight = np.searchsorted(years, path.years[rows]), weights[rows, None]
        total[place] += weight
        tfr[place] += weight * path.tfr[rows, None]
        alive[place] += weight * path.survival[rows]
        efr[place] += weight * path.efr[rows]
    return Path(years, (tfr / total)[:, 0], alive / total, efr / total)
