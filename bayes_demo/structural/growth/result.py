"""The calibrated growth model: Britain and, if that stage ran, the world."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.arrays import FloatArray
from bayes_demo.data import Panel
from bayes_demo.errors import InputError
from bayes_demo.structural.calibration.description import StructuralModel
from bayes_demo.structural.calibration.outputs import band_table, spaced
from bayes_demo.structural.calibration.result import Calibration
from bayes_demo.structural.calibration.view import Headline
from bayes_demo.structural.growth import checks, model, plots, solvers
from bayes_demo.structural.growth.equations import OUTPUTS, YEARS
from bayes_demo.structural.growth.inputs import LAST_YEAR, solver_for
from bayes_demo.structural.growth.model import BRITAIN, WORLD
from bayes_demo.structural.growth.view import GrowthView, WorldView

PAPERS_EXAMPLES = ("GBR", "DNK", "ESP", "CHL", "MYS", "TCD")  # Its figure 24.
_COUNTRY_OUTPUTS = OUTPUTS[:5]
_COUNTRY_DRAWS = 200
# Files of format 1 were fitted to these round numbers where they had no series.
_ROUND_NUMBERS = [
    ("cbr", 1790, 35),
    ("cdr", 1690, 30),
    ("cdr", 2010, 11),
    ("gdp_per_head", 2010, 20),
]
_INCOME = "income over 1690's"


def find_countries(countries: pd.DataFrame, wanted: object) -> list[str]:
    """The codes, among a table's, of countries given by name or code."""
    units = countries.set_index("code")[["name"]].assign(kind="country")
    panel = Panel(countries[["code"]].assign(year=0), units)
    return list(panel.select(wanted).units.index)  # type: ignore[arg-type]


class GrowthCalibration(Calibration):
    """The growth model's posterior. `plot` also takes a country, by name or code."""

    _title = "Growth and the demographic transition"

    def plot(self, which: str | None = None, *, interval: float | None = None) -> Figure:
        """The fit to Britain, another figure by name, or a country against its data."""
        figures = self._all_figures(self._interval(interval))
        if not (self._has_world and isinstance(which, str)) or which.lower() in figures:
            return super().plot(which, interval=interval)
        try:
            codes = find_countries(self._countries, which)
        except InputError as error:
            raise InputError(f"{error} The other figures: {', '.join(figures)}.") from None
        if len(codes) > 1:
            return self._marked(self._plot_countries(codes, self._interval(interval)))
        return self._marked(self._plot_country(codes[0], self._interval(interval)))

    def country_paths(self, interval: float | None = None) -> pd.DataFrame:
        """Each country's simulated vital rates, income, ancient share and schooling, with bands."""
        return self._flagged(band_table(self._country_draws, self._interval(interval)))

    def untargeted(self, interval: float | None = None) -> pd.DataFrame:
        """The timing and speed of countries' transitions, in the data and in the model."""
        simulated = self._transitions
        table = checks.check_table(simulated, self._table("transitions"), self._interval(interval))
        return self._flagged(table)

    @cached_property
    def _has_world(self) -> bool:
        return WORLD in set(self._table("stages")["stage"])

    @cached_property
    def _countries(self) -> pd.DataFrame:
        if not self._has_world:
            raise InputError('This fit is of Britain alone. Fit again with stage="world".')
        return self._table("countries")

    @cached_property
    def _solved_countries(self) -> FloatArray:
        """(draw, country, output, period), each country at its own distance.

        Solving again takes about a second, and keeps these millions of numbers out of the file.
        """
        kilometres = np.array(self._countries["kilometres"], dtype=float)
        draws = [d for chain in self._draw_values(self._model(WORLD), WORLD) for d in chain]
        solved = (
            solvers.countries(draws[i], kilometres) for i in spaced(len(draws), _COUNTRY_DRAWS)
        )
        blank = np.full((len(kilometres), len(_COUNTRY_OUTPUTS), len(YEARS)), np.nan)
        return np.array([blank if p is None else p[:, : blank.shape[1]].copy() for p in solved])

    @cached_property
    def _country_draws(self) -> xr.Dataset:
        dims, paths = ("chain", "draw", "code", "year"), self._solved_countries[None]
        variables = {name: (dims, paths[:, :, :, i]) for i, name in enumerate(_COUNTRY_OUTPUTS)}
        return xr.Dataset(variables, {"code": list(self._countries["code"]), "year": YEARS})

    @cached_property
    def _transitions(self) -> xr.Dataset:
        return checks.simulated_transitions(self._solved_countries, self._countries["code"])

    def _rebuild(self, stage: str) -> StructuralModel:
        if stage == BRITAIN:
            return model.britain_model({}, self._unit_year(BRITAIN))
        return model.world_model(solver_for(self._countries, self._unit_year(WORLD)), {})

    def _unit_year(self, stage: str) -> float:
        """The year whose British income is the unit of the stage's target."""
        if "table_unit_years" not in self._tree:
            return solvers.FIRST_YEAR
        return float(self._table("unit_years")[stage].iloc[0])

    def _assumed_in_old_file(self, targets: pd.DataFrame) -> pd.Series:
        values = pd.MultiIndex.from_frame(targets[["target", "time", "observed"]])
        return (targets["time"] > LAST_YEAR + 1) | values.isin(_ROUND_NUMBERS)

    def _published_label(self) -> str:
        return "tables 5-7, as read here"

    def _published_notes(self) -> dict[str, str]:
        return {"l0": "implied by table 6's c_tilde"}

    def _country(self, code: str) -> tuple[str, xr.Dataset, pd.DataFrame]:
        row = self._countries.set_index("code").loc[code]
        series = self._table("series")
        title = f"{row['name']}, {row['kilometres']:,.0f} km from London"
        return title, self._country_draws.sel(code=code), series[series["code"] == code]

    def _plot_country(self, code: str, interval: float) -> Figure:
        return plots.country(*self._country(code), interval)

    def _plot_countries(self, codes: list[str], interval: float) -> Figure:
        return plots.countries({t: (p, d) for t, p, d in map(self._country, codes)}, interval)

    def _shown(self) -> list[str]:
        codes = list(self._countries["code"])
        examples = [code for code in PAPERS_EXAMPLES if code in codes] or codes[:6]
        return self.specification.get("countries") or examples

    def _plot_check(self, draw: Callable[..., Figure], interval: float) -> Figure:
        return draw(self._transitions, self._table("transitions"), interval)

    def _path_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        changed = self._experiment("no_skill_premium")
        figures: dict[str, Callable[[], Figure]] = {
            "no_skill_premium": partial(plots.no_skill_premium, changed, self._paths(), interval)
        }
        if self._has_world:
            spread = (self._paths(WORLD)["income_dispersion"], self._table("dispersion"))
            figures["dispersion"] = partial(plots.dispersion, *spread, interval)
            figures["countries"] = partial(self._plot_countries, self._shown()[:12], interval)
            for draw in (plots.start_dates, plots.speed, plots.income_at_start, plots.schooling):
                figures[draw.__name__] = partial(self._plot_check, draw, interval)
        return figures

    def _dispersion(self) -> tuple[FloatArray, pd.Series]:
        """The draws of the spread of incomes at the data's last date, and the data's row."""
        seen = self._table("dispersion").iloc[-1]
        spread = self._paths(WORLD)["income_dispersion"]
        draws = [np.interp(seen["year"], spread["year"], d) for d in np.concatenate(spread.values)]
        return np.array(draws), seen

    def _view(self) -> GrowthView:
        world = self._world_view() if self._has_world else None
        return GrowthView(**vars(super()._view()), world=world)

    def _world_view(self) -> WorldView:
        return WorldView(
            countries=self._countries,
            shown=self._shown(),
            unit_year=self._unit_year(WORLD),
            dispersion=self._dispersion,
            solved_countries=lambda: self._solved_countries,
            untargeted=self.untargeted,
            plot_country=self._plot_country,
        )

    def _headlines(self) -> dict[str, Headline]:
        found = {}
        if (changed := self._experiment("no_skill_premium")).data_vars:
            for output, name in (("cbr", "births per 1,000"), ("gdp_per_head", _INCOME)):
                without = Headline(changed[output].sel(year=2010), ".1f", (BRITAIN,))
                found[f"{name} in 2010 without a rise in the skill premium"] = without
        for output, year, name in (
            ("gdp_per_head", 2010, f"{_INCOME} in 2010 with it"),
            ("cdr", 1890, "deaths per 1,000 in 1890"),
        ):
            found[name] = Headline(self._paths()[output].sel(year=year), ".1f", (BRITAIN,))
        if self._has_world:
            name = "spread of log income across countries"
            found[name] = Headline(self._dispersion()[0], ".2f", model.STAGES)
        return found

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        tables = super()._tables(interval)
        if self._has_world:
            tables["country_paths"] = self.country_paths(interval)
            tables["untargeted"] = self.untargeted(interval)
        return tables
