"""Tables of start dates: our `dates.csv`, a user's own, or the authors' results file."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayes_demo.arrays import BoolArray, FloatArray
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.readers import cells, containers
from bayes_demo.data.readers.sheet import Sheet
from bayes_demo.data.readers.vocabulary import snake_case

PUBLISHED_LAST_YEAR = 2016
NO_ONSET = (
    "Onsets come from a Bayesian `bayes-demo dates` run of this version. Date the series again, "
    'or use the event "start".'
)

_UNIT_COLUMNS = ("code", "iso3", "country_code", "country", "name", "entity", "unit")
# The cases of the paper's table 1: the start is seen in 1 and 3, and is still to come in 5.
_START_SEEN, _NOT_STARTED = (1, 3), 5
_PLAUSIBLE_YEARS = (1000, 3000)


def read(path: Path, rate: str, event: str) -> pd.DataFrame:
    """As `interpret`, from a file of any format that the readers know; of a workbook, sheet 1."""
    return interpret(next(containers.open_file(path))(), rate, event)


def interpret(sheet: Sheet, rate: str, event: str) -> pd.DataFrame:
    """One row per unit: `label`, `start`, `last_seen`, `observed`, `doubtful` and perhaps `misfit`.

    `start` is the date of `event`: NaN if unknown, and infinite if it had not come by `last_seen`.
    """
    table = sheet.cells.rename(columns=lambda heading: snake_case(str(heading)))
    table = table.loc[:, ~table.columns.duplicated()]
    table = table[~table.map(lambda cell: cells.is_blank(cells.as_text(cell))).all(axis="columns")]
    unit = next((name for name in _UNIT_COLUMNS if name in table), None)
    start = next((name for name in (f"{rate}_{event}", event) if name in table), None)
    if unit is not None and start is None and event != "start":
        raise sheet.error(f"no column is called {event} (or {rate}_{event}). {NO_ONSET}")
    if unit is None or start is None:
        raise sheet.error(
            f"a table of dates needs the columns code (or country) and {event} (or {rate}_{event})"
            f"; this one has {listing(sheet.cells.columns, 8)}. `bayes-demo dates` writes one."
        )
    if "rate" in table:
        table = _rows_of_rate(sheet, table, rate)
    labels = table[unit].map(cells.as_text)
    if (labels == "").any():
        raise sheet.error(f"the {unit} is empty. Fill it in.", labels.index[labels == ""][0])

    def column(name: str, missing: float = np.nan) -> FloatArray:
        if name not in table:
            return np.full(len(table), missing)
        values = _numbers(sheet, table[name], is_year=name not in ("p_started", f"{rate}chosenmod"))
        return np.where(np.isnan(values), missing, values)

    def says(name: str, *words: str) -> BoolArray:
        if name not in table:
            return np.zeros(len(table), bool)
        return table[name].map(cells.as_text).str.lower().isin(words).to_numpy()

    if event != "start":
        never = says(start, "inf", "infinity")
        starts, last_seen = np.full(len(table), np.inf), column("last_year", np.inf)
        starts[~never] = _numbers(sheet, table.loc[~never, start], is_year=True)
        if np.isnan(starts).all():
            raise sheet.error(f"the column {start} is empty. {NO_ONSET}")
        # A series that was fitted has an empty onset only if its trend never falls that far.
        starts[np.isnan(starts) & np.isfinite(column("p_started"))] = np.inf
        observed = ~(starts < column("first_year"))
    elif f"{rate}chosenmod" in table:
        case = column(f"{rate}chosenmod")
        observed = np.isin(case, _START_SEEN)
        # Whatever the case, the file fills every cell. Its projected starts have a misleading name.
        projected = column(f"{rate}_end_year_a")
        if f"{rate}_augmented_indic" in table:
            projected[cells.read_numbers(table[f"{rate}_augmented_indic"]).values != 1] = np.nan
        starts = np.where(case == _NOT_STARTED, np.inf, projected)
        starts[observed] = _numbers(sheet, table.loc[observed, start], is_year=True)
        last_seen = np.full(len(table), float(PUBLISHED_LAST_YEAR))
    else:
        starts, last_seen = column(start), column("last_year", np.inf)
        observed = ~(starts < column("first_year"))
        # The published table marks its projected starts; least squares gives them a column.
        marked = says("start_projected", "true", "yes", "1")
        if not (marked | says("start_projected", "false", "no", "0")).any():
            marked = np.isnan(starts)
            starts = np.where(marked, column("start_projected"), starts)
        observed &= ~marked
        waiting = column("p_started") < 0.5
        if "case" in table:
            waiting |= np.isnan(starts) & (cells.read_numbers(table["case"]).values == _NOT_STARTED)
        last_seen = np.where(waiting, np.fmin(last_seen, np.round(starts) - 1), last_seen)
        starts = np.where(waiting, np.inf, starts)
    columns = {"start": starts, "last_seen": np.floor(last_seen), "observed": observed}
    columns["doubtful"] = says("converged", "false", "no", "0")
    if "misfit" in table:
        columns["misfit"] = ~table["misfit"].map(cells.as_text).map(cells.is_blank).to_numpy(bool)
    return pd.DataFrame({"label": labels, **columns})


def _rows_of_rate(sheet: Sheet, table: pd.DataFrame, rate: str) -> pd.DataFrame:
    rates = table["rate"].map(cells.as_text).str.lower()
    if len(unknown := rates[~rates.isin(["cbr", "cdr"])]):
        raise sheet.error(
            f"the rate is {quoted(unknown.iloc[0])}. Write cbr or cdr.", unknown.index[0]
        )
    if not (rates == rate).any():
        raise sheet.error(f"no row has the rate {rate}. Change the rate, or date that one too.")
    return table[rates == rate]


def _numbers(sheet: Sheet, column: pd.Series, *, is_year: bool) -> FloatArray:
    found = cells.read_numbers(column, never_grouped=True)
    values, wrong = found.values, found.unreadable
    if is_year:
        # A spreadsheet may group the thousands of a year, as in 1,886.
        grouped = column.astype("str").str.fullmatch(r"[12][.,]\d{3}").to_numpy(bool)
        values = np.where(grouped, np.round(values * 1000), values)
        wrong = wrong | (values < _PLAUSIBLE_YEARS[0]) | (values > _PLAUSIBLE_YEARS[1])
    if wrong.any():
        row = column.index[wrong][0]
        raise sheet.error(
            f"{column.name} is {quoted(column[row])}. Give a {'year' if is_year else 'number'}, "
            "or leave the cell empty if it is unknown.",
            row,
        )
    return np.array(values)
