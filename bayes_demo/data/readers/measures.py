"""The values of one column, read and checked."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data.countries import is_total
from bayes_demo.data.panel import NEVER_NEGATIVE, RATES
from bayes_demo.data.phrases import counted, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, times
from bayes_demo.data.readers.roles import is_text
from bayes_demo.data.readers.sheet import Sheet
from bayes_demo.data.readers.vocabulary import Meaning, code_stem, is_auxiliary, meaning_of

COUNTS = ("births", "deaths", "population", "exposure")
EVENTS = ("births", "deaths", "exposure")  # the counts that grow with the length of a period

# Bounds on crude rates per 1,000 that tell a wrong unit from an unusual population.
_HIGHEST_PER_PERSON = 0.2
_HIGHEST_PER_CENT = {"cbr": 6.0, "cdr": 4.5}
_HIGHEST_USUAL = 100.0
_HIGHEST_POSSIBLE = 1000.0


@dataclass
class Rows:
    """A sheet's keys (`code`, and any of `year`, `period`, `age`, `sex`), row by row."""

    sheet: Sheet
    keys: pd.DataFrame
    units: pd.DataFrame
    decimal: str
    key_headings: tuple[str, ...] = ()
    multiples: FloatArray | None = None  # where a column says "thousands", row by row
    remedy_for_repeats: str = "Keep one of the rows."

    def place(self, key: pd.Series) -> str:
        """A row as a person would name it: "Chile 1888"."""
        parts = [str(self.units["name"].get(key[c], key[c])) for c in _UNIT_KEYS if c in key]
        parts += [f"{key['year']:g}"] if "year" in key else []
        if key.get("parts", 1) > 1:
            number = int(key["within"] * (12 if key["parts"] == 365 else key["parts"]) + 1.01)
            parts += [f"({_PART_OF_YEAR[key['parts']]} {number})"]
        return " ".join(parts + ([f"age {key['age']:g}"] if "age" in key else []))

    def numbers(self, cells: pd.Series, heading: str, meaning: Meaning) -> FloatArray:
        """The cells as numbers in our units. Anything unreadable is an error."""
        is_rate = meaning.name in RATES
        if not is_rate and cells.dtype == "str":
            cells = cells.str.removesuffix("%")
        whole = (count_and_sex(meaning.name)[0] or meaning.name) in COUNTS and meaning.scale == 1
        decimal = "," if whole and _points_group_digits(cells) else self.decimal
        found = parse.read_numbers(cells, decimal, never_grouped=is_rate)
        if found.unreadable.any():
            first = int(found.unreadable.argmax())
            per_cent = is_rate and "%" in str(cells.iloc[first])
            raise self.sheet.error(
                f"{self._cell(cells, first, heading)} is "
                + (
                    "in per cent. Multiply by 10 and drop the sign: rates are per 1,000."
                    if per_cent
                    else "not a number. Correct it, or leave the cell empty if it is unknown."
                ),
                cells.index[first],
            )
        if found.ambiguous.any():
            first = int(found.ambiguous.argmax())
            # People are counted whole; otherwise a point is taken as the decimal sign.
            has_comma = cells[found.ambiguous].str.contains(",", regex=False).any()
            if not (whole and has_comma) and (has_comma or (whole and self.sheet.delimiter == ";")):
                raise self.sheet.error(
                    f"{self._cell(cells, first, heading)} could have a decimal "
                    "sign or a thousands separator. Save the numbers without separators, and "
                    "with a decimal point.",
                    cells.index[first],
                )
        return found.values * meaning.scale

    def _cell(self, cells: pd.Series, position: int, heading: str) -> str:
        """A cell and the heading above it, which in a wide table was its year."""
        text, everything = cells.iloc[position], self.sheet.cells
        if "(year)" in everything:
            same = (everything.index == cells.index[position]) & (everything["value"] == text)
            heading = everything["(year)"][same].iloc[0]
        return f"{quoted(text)} under {quoted(heading)}"

    def without_duplicates(self, table: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
        """Drop repeated rows; refuse rows with the same keys that differ in `names`' columns."""
        keys = [
            key for key in (*_UNIT_KEYS, "year", "parts", "within", "age", "sex") if key in table
        ]
        repeated = table.duplicated(keys, keep=False).to_numpy()
        if not repeated.any():
            return table
        suspects = table[repeated].sort_index(kind="stable")
        groups = suspects.groupby(keys, observed=True, sort=False)[list(names)]
        firsts = groups.transform("first")
        for column, name in names.items():
            differs = (suspects[column].notna() & (suspects[column] != firsts[column])).to_numpy()
            if differs.any():
                at = int(differs.argmax())
                values = [parse.as_text(t[column].iloc[at]) for t in (firsts, suspects)]
                shown = [v.rstrip("0") if "." in v else v for v in values]
                raise self.sheet.error(
                    f"{self.place(suspects.iloc[at])} appears twice ({name} {shown[0]} and "
                    f"{shown[1]}). {self._remedy(suspects, keys, at)}",
                    suspects.index[at],
                )
        suspects[list(names)] = firsts
        once = suspects.drop_duplicates(keys)
        self.sheet.note(f"counted {counted(len(suspects) - len(once), 'repeated row')} once.")
        return pd.concat([table[~repeated], once])

    def _remedy(self, suspects: pd.DataFrame, keys: list[str], at: int) -> str:
        """Point to a column of labels, if one tells the clashing rows apart."""
        clashing = suspects.index[(suspects[keys] == suspects[keys].iloc[at]).all(axis="columns")]
        cells = self.sheet.cells[self.sheet.cells.index.isin(clashing)]
        for heading in sorted((h for h in cells if h not in self.key_headings), key=is_auxiliary):
            is_label = is_text(cells[heading]) or code_stem(heading)
            if is_label and cells[heading].nunique() == clashing.nunique() > 1:
                return (
                    f"The rows differ in {quoted(heading)}: keep one of them, or head that "
                    "column 'district' if it names separate places."
                )
        return self.remedy_for_repeats

    def in_years(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Months and quarters as years: events are added up, and anything else is averaged."""
        measure = count_and_sex(name)[0] or name
        return times.to_years(
            self.sheet,
            table,
            name,
            self.units["name"],
            add=measure in EVENTS,
            whole=measure != "population",
        )

    def check(self, table: pd.DataFrame, meaning: Meaning) -> None:
        """Refuse values that cannot be what their heading says."""
        aggregates = self.units.index[self.units["kind"] == "aggregate"]
        if totals := [code for code in aggregates if is_total(code) and len(self.units) > 1]:
            table = table[~table["code"].isin(totals).to_numpy()]  # spreadsheets add up rates too
        name, values = meaning.name, table["value"]

        def refuse(rows: pd.Series, problem: str) -> None:
            if rows.any():
                row = table[rows.to_numpy()].sort_index(kind="stable").iloc[0]
                sentence = f"{self.place(row)} has {name} {row['value']:g}{problem}"
                raise self.sheet.error(sentence, row.name)

        if name in (*NEVER_NEGATIVE, "exposure", "mx", "qx"):
            refuse(values < 0, ", which is negative. Correct it, or leave the cell empty.")
        if name not in RATES:
            return
        if values.min() < _HIGHEST_PER_CENT[name]:
            self._check_low_rates(table, meaning, refuse)
        if values.max() > _HIGHEST_USUAL and values.median() > _HIGHEST_USUAL:
            refuse(
                values > _HIGHEST_USUAL,
                ": these look like counts, or rates per 100,000. Give rates per 1,000, or head "
                f"the column {'births' if name == 'cbr' else 'deaths'} and add a population.",
            )
        refuse(values > _HIGHEST_POSSIBLE, " per 1,000. Look for a lost decimal sign.")

    def _check_low_rates(
        self, table: pd.DataFrame, meaning: Meaning, refuse: Callable[[pd.Series, str], None]
    ) -> None:
        name, values, low = meaning.name, table["value"], _HIGHEST_PER_CENT[meaning.name]
        by_unit = values.groupby(table["code"].array, observed=True)
        highest, count = by_unit.transform("max"), by_unit.transform("size")
        refuse(
            (highest < _HIGHEST_PER_PERSON) & (values > 0),
            ": these look like rates per person. Multiply them by 1,000.",
        )
        if "parts" in table and (monthly := table["parts"] > 1).any():
            refuse(
                monthly & (values[monthly.to_numpy()].quantile(0.95) < low),
                ": these look like rates per month or quarter. Give them per year, or give counts.",
            )
        if not (self.sheet.publisher or (meaning.states_unit and meaning.scale == 1)):
            # A single young population can have a death rate this low, but not a birth rate.
            per_cent = (highest < low) & (count >= 20) & (name == "cbr")
            refuse(
                (per_cent | (values.quantile(0.95) < low)) & (values > 0),
                ": these look like rates per cent. Multiply them by 10. If they are per 1,000, "
                f"head the column '{name} per 1000'.",
            )


_UNIT_KEYS = ("code", "origin", "destination")
_PART_OF_YEAR = {2: "half", 4: "quarter", 12: "month", 52: "week", 365: "a day of month"}


def _points_group_digits(cells: pd.Series) -> bool:
    """Whoever wrote 1.400 as a decimal would not write 950 without its zeros."""
    if cells.dtype != "str" or not cells.str.fullmatch(r"\d+\.\d\d0").any():
        return False
    ungrouped = cells.str.match(r"\d{4}").any() or parse.decimal_sign(cells) == "."
    return bool(cells.str.fullmatch(r"[1-9]\d{0,2}").any() and not ungrouped)


def count_and_sex(name: str) -> tuple[str, str]:
    """("births", "male") for births_male or male_births; else two empty strings."""
    parts = name.split("_")
    for sex, rest in ((parts[-1], parts[:-1]), (parts[0], parts[1:])) if len(parts) > 1 else ():
        meaning = meaning_of(" ".join(rest))
        is_sex = labels.read_sex(sex).endswith("male") and sex not in ("h", "k", "v")
        if meaning.name in COUNTS and meaning.scale == 1 and is_sex:
            return meaning.name, labels.read_sex(sex)
    return "", ""


def decimal_of(sheet: Sheet, headings: list[str]) -> str:
    """The decimal sign that the sheet's numbers show; in a comma-separated file, else a point."""
    step = max(1, len(sheet.cells) // 5000)
    samples = {heading: sheet.cells[heading].iloc[::step] for heading in headings}
    signs = {parse.decimal_sign(c, meaning_of(h).name in RATES) for h, c in samples.items()} - {""}
    if len(signs) == 1:
        return signs.pop()
    return "." if not signs and (sheet.delimiter == "," or sheet.publisher) else ""


def looks_like_counts(cells: pd.Series) -> bool:
    values = parse.read_numbers(cells.iloc[:: max(1, len(cells) // 5000)]).values
    seen = values[~np.isnan(values)]
    return bool(len(seen) and np.median(seen) > _HIGHEST_USUAL)
