"""The calibrated mortality model: Sweden, the countries since 1960, long series and the world."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import special

from bayes_demo.structural.calibration.description import StructuralModel, published_values
from bayes_demo.structural.calibration.outputs import band_table
from bayes_demo.structural.calibration.result import Calibration
from bayes_demo.structural.calibration.view import Headline
from bayes_demo.structural.mortality import facts, plots
from bayes_demo.structural.mortality.countries import VARIANTS
from bayes_demo.structural.mortality.inputs import SWEDEN, WORLD, Series
from bayes_demo.structural.mortality.model import (
    EARLY,
    no_adoption_model,
    sweden_model,
    world_model,
)
from bayes_demo.structural.mortality.view import MortalityView

GROUPS = {"long_series": "Long series", "sample": "Each country since 1960"}
_FORCES = {"adoption_off": "adoption switched off", "no_income_growth": "no income growth"}


class MortalityCalibration(Calibration):
    _title = "Diffusion of modern health technology"
    _rival_stages = ("no_adoption",)

    def plot(self, which: str | None = None, *, interval: float | None = None) -> Figure:
        """A figure by name, or a country's death rates by its name or code."""
        names, wanted = self._names(), str(which).strip().lower()
        for code in names.index[
            (names.index.str.lower() == wanted) | (names.str.lower() == wanted)
        ]:
            for group in self._groups():
                if code in self._tree[group]["code"]:
                    return self._marked(self._country_figure(group, self._interval(interval), code))
        return super().plot(which, interval=interval)

    def _names(self) -> pd.Series:
        return self._table("names").astype("str").set_index("code")["name"]

    def _groups(self) -> list[str]:
        return [group for group in GROUPS if group in self._tree]

    def _yearly(self, code: str) -> pd.DataFrame:
        yearly = self._table("yearly")
        return yearly[yearly["code"] == code].set_index("year").drop(columns="code")

    def _rebuild(self, stage: str, wages: float = 1.0) -> StructuralModel:
        """`wages` multiplies the incomes of this run."""
        code, ages = WORLD if stage == "world" else SWEDEN, self._table("by_age")
        series = Series(code, self._yearly(code), ages[code].to_numpy())
        society = series.society(ages["obsolete"].to_numpy(), ages["modern"].to_numpy())
        society = society._replace(wage=wages * society.wage)
        if stage == "world":
            return world_model(society, series.yearly)
        build = sweden_model if stage == "sweden" else no_adoption_model
        return build(society, series.yearly["cdr"])

    def _variants(self, code: str) -> xr.Dataset:
        """Paths with and without adoption. Sweden's rival is refitted; the world's is not."""
        if code == SWEDEN:
            runs = [self._paths(), self._paths("no_adoption")]
        else:
            runs = [self._paths("world"), self._experiment("world_adoption_off")]
        return xr.concat(runs, pd.Index(VARIANTS, name="variant", dtype=object))

    def _has_world(self) -> bool:
        return "world" in set(self._table("stages")["stage"])

    @cached_property
    def _cross_section(self) -> tuple[xr.Dataset, xr.Dataset] | None:
        """The model's statistics and the data's, if there are enough countries."""
        if (
            "sample" not in self._tree
            or self._tree["sample"].sizes["code"] < facts.FEWEST_COUNTRIES
        ):
            return None
        sample = self._tree["sample"].to_dataset()
        return facts.cross_section(sample, model=True), facts.cross_section(sample, model=False)

    @property
    def _income_scale(self) -> float:
        return float(self.specification["income_scale"])

    def _starts_late(self) -> bool:
        return bool(self._yearly(SWEDEN).index[0] > EARLY)

    def _published_label(self) -> str:
        scale = self._income_scale
        return "table 1 as printed" if scale == 1 else f"table 1, incomes times {scale:g}"

    def _published_notes(self) -> dict[str, str]:
        notes = {f"{stage}obsolete_hazard": "not in the paper" for stage in ("", "no_adoption_")}
        notes["subsistence"] = "derived from Sigma and sigma"
        if (scale := self._income_scale) != 1:
            units = f"printed for a wage of 1, fitted for one of {scale:g}"
            notes |= dict.fromkeys(("sigma", "efficiency", "alpha_y"), units)
            notes["subsistence"] += f"; {units}"
        if self._starts_late():
            shares = ("initial_share", "no_adoption_initial_share")
            notes |= dict.fromkeys(shares, "assumed; the paper starts in 1751")
        return notes

    @cached_property
    def _table_1(self) -> dict[str, pd.Series]:
        """Sweden's death rate at the published values, with this run's incomes and the paper's."""
        years, curves = self._yearly(SWEDEN).index, {}
        wages = {self._published_label(): 1.0, "table 1 as printed": 1 / self._income_scale}
        for label, factor in wages.items():
            model = self._rebuild("sweden", factor)
            solved = model.solve(published_values(model))
            curves[label] = pd.Series(np.nan if solved is None else solved["cdr"], years)
        return curves

    def _units(self, interval: float) -> pd.DataFrame:
        """The parameters that are measured in income, all in units of Sweden's wage before 1800."""
        posterior, scale = self._tree["posterior"].to_dataset(), self._income_scale
        factors = {
            n: f for n, f in (("sigma", scale), ("subsistence", 1 / scale)) if n in posterior
        }
        draws = xr.Dataset({name: posterior[name] * factor for name, factor in factors.items()})
        table = band_table(draws, interval).rename(columns={"output": "parameter"})
        printed = table["parameter"].map(published_values(self._rebuild("sweden")))
        scaled = printed * table["parameter"].map(factors)
        return table.assign(table_1_as_printed=printed, table_1_incomes_scaled=scaled)

    def _rivals(self) -> pd.DataFrame:
        """How well each posterior median, table 1 and a straight line fit Sweden."""
        data, rows = self._yearly(SWEDEN)["cdr"].dropna(), []
        observed, years = data.to_numpy(), data.index.to_numpy()
        medians = self._variants(SWEDEN)["cdr"].sel(year=years).median(["chain", "draw"])
        (label, scaled), *printed = self._table_1.items()
        curves: dict[str, tuple[str | None, Any]] = {
            "model": ("cdr", medians[0]),
            "no adoption": ("no_adoption_cdr", medians[1]),
            label: (None, scaled[years]),
            "straight line": (None, np.polynomial.Polynomial.fit(years, observed, 1)(years)),
        }
        curves |= {name: (None, curve[years]) for name, curve in printed}
        for name, (target, curve) in curves.items():
            score = np.nan
            if target is not None:
                terms = self._tree["log_likelihood"][target].to_numpy().reshape(-1, len(observed))
                score = (special.logsumexp(terms, 0, 1 / len(terms)) - terms.var(axis=0)).sum()
            error = np.sqrt(np.mean((np.asarray(curve) - observed) ** 2))
            rows.append((name, error, np.corrcoef(curve, observed)[0, 1], score))
        return pd.DataFrame(rows, columns=["curve", "rms_error", "correlation", "log_score"])

    def _own_tables(self, interval: float) -> dict[str, pd.DataFrame]:
        tables = {"sweden": self._rivals()}
        if len(units := self._units(interval)):
            tables["units"] = units
        for group in self._groups():
            tables[group] = facts.country_table(self._tree[group].to_dataset(), interval)
        if self._cross_section is not None:
            tables["cross_country"] = facts.statistics_table(*self._cross_section, interval)
            tables["declines"] = facts.declines_table(self._tree["sample"].to_dataset(), interval)
        if self._has_world():
            people = self._variants(WORLD)["population"], self._yearly(WORLD)["population"]
            tables["milestones"] = facts.milestones_table(*people, interval)
        for table in (table for table in tables.values() if "code" in table):
            table.insert(1, "name", table["code"].map(self._names()))
        return {name: self._flagged(table) for name, table in tables.items()}

    def _half_modern(self) -> xr.DataArray | None:
        """The year by which half of adults are modern, if the series sees that in every draw."""
        over = self._paths()["modern_share"] > 0.5
        return None if self._starts_late() or not over.isel(year=-1).all() else over.idxmax("year")

    def _view(self) -> MortalityView:
        return MortalityView(
            **vars(super()._view()),
            income_scale=self._income_scale,
            swedish_deaths=self._yearly(SWEDEN)["cdr"].dropna(),
            starts_late=self._starts_late(),
            groups=self._groups(),
            cross_section=self._cross_section,
            half_modern=self._half_modern,
            rivals=self._rivals,
            own_tables=self._own_tables,
            country_figure=self._country_figure,
        )

    def _headlines(self) -> dict[str, Headline]:
        deaths, off = self._paths()["cdr"], self._experiment("adoption_off")["cdr"]
        name = f"Swedish deaths per 1,000 that adoption averts in {deaths['year'][-1].item()}"
        found = {name: Headline((off - deaths).isel(year=-1), ".1f", ("sweden",))}
        if (half := self._half_modern()) is not None:
            found["year by which half were modern"] = Headline(half, ".0f", ("sweden",))
        if self._cross_section is not None:
            fall = self._cross_section[0]["fall"]
            for variant, stage, word in zip(
                VARIANTS, ("sweden", "no_adoption"), ("with", "without"), strict=True
            ):
                headline = Headline(fall.sel(variant=variant), ".1f", (stage,))
                found[f"fall in countries' death rate {word} adoption"] = headline
        return found

    def _country_figure(self, group: str, interval: float, code: str) -> Figure:
        country = self._tree[group].to_dataset().sel(code=code)
        return plots.country_figure(country, self._names()[code], interval)

    def _path_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        sweden, data = self._variants(SWEDEN), self._yearly(SWEDEN).to_xarray()
        printed = self._table_1
        forces = {label: self._experiment(name) for name, label in _FORCES.items()}
        ages = (
            self._experiment("ages")["age_share"],
            self._tree["swedish_ages"].to_dataset()["age_share"],
        )
        increase = data["cbr"] - data["cdr"]
        figures: dict[str, Callable[[], Figure]] = {
            "adoption": partial(plots.sweden_figure, sweden, data["cdr"], printed, interval),
            "diffusion": partial(plots.diffusion_figure, sweden, forces, increase, interval),
            "ages": partial(plots.ages_figure, *ages, interval),
        }
        if self._cross_section is not None:
            sample = self._tree["sample"].to_dataset()
            figures["convergence"] = partial(
                plots.convergence_figure, *self._cross_section, interval
            )
            figures["countries"] = lambda: plots.countries_figure(
                sample, facts.declines_table(sample, interval)
            )
        if self._has_world():
            world = self._variants(WORLD), self._yearly(WORLD).to_xarray()
            figures["world"] = partial(plots.world_figure, *world, interval)
        return figures

    def _shared_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        """The rival's fit and the world's are in this model's own figures."""
        figures = super()._shared_figures(interval)
        return {name: figures[name] for name in ("fit", "parameters")}

    def _figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        """The main figure has the no-adoption model in it."""
        return self._path_figures(interval) | self._shared_figures(interval)

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        return super()._tables(interval) | self._own_tables(interval)
