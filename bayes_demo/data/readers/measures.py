"""The values of one column, read and checked."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data.countries import find_country
from bayes_demo.data.panel import RATES
from bayes_demo.data.phrases import counted, listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels, times
from bayes_demo.data.readers.options import NONE, Option
from bayes_demo.data.readers.sheet import KEY_ROLES, UNIT_ROLES, Roles, Sheet, has_unit, shown
from bayes_demo.data.readers.vocabulary import (
    COUNTS,
    Meaning,
    heading_has,
    is_auxiliary,
    meaning_of,
    says_nothing,
)

EVENTS = ("births", "deaths", "exposure")  # the counts that grow with the length of a period
_FEWEST_PLACES = 6  # fewer labels than this are more likely groups, of which one is wanted


@dataclass
class Rows:
    """A sheet's keys (`code`, and any of `year`, `period`, `age`, `sex`), row by row."""

    sheet: Sheet
    keys: pd.DataFrame
    units: pd.DataFrame
    decimal: str
    roles: Roles = field(default_factory=dict)
    multiples: FloatArray | None = None  # where a column says "thousands", row by row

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
        is_rate, marks = meaning.name in RATES, self.sheet.told.values("missing")
        if marks and cells.dtype == "str":
            cells = cells.mask(cells.str.lower().isin([mark.lower() for mark in marks]), "")
        if cells.dtype == "str" and (not is_rate or self.sheet.scale_of(heading, meaning.name)):
            cells = cells.str.removesuffix("%")
        whole = (count_and_sex(meaning.name)[0] or meaning.name) in COUNTS and meaning.scale == 1
        decimal = "," if whole and _points_group_digits(cells) else self.decimal
        if decimal_said := self.sheet.told.one("decimal"):
            decimal, is_rate = decimal_said, False
        found = parse.read_numbers(cells, decimal, never_grouped=is_rate)
        if found.unreadable.any():
            first = int(found.unreadable.argmax())
            cell, row = self._cell(cells, first, heading), cells.index[first]
            if is_rate and "%" in str(cells.iloc[first]):
                fault = f"{cell} is in per cent, but rates are per 1,000. To multiply by 10:"
                raise self.sheet.error(fault, row, scale={meaning.name: 10})
            if len(texts := cells[found.unreadable].unique()) > 20:
                fault = f"{cell} is not a number, like many below it. To leave out the column:"
                raise self.sheet.error(fault, row, indicator={self.sheet.cite(heading): NONE})
            fault = f"{cell} is not a number. Correct it, or call such cells missing:"
            raise self.sheet.error(fault, row, missing=texts)
        if found.ambiguous.any():
            first = int(found.ambiguous.argmax())
            # People are counted whole; otherwise a point is taken as the decimal sign.
            has_comma = cells[found.ambiguous].str.contains(",", regex=False).any()
            if not (whole and has_comma) and (has_comma or (whole and self.sheet.delimiter == ";")):
                raise self.sheet.error(
                    f"{self._cell(cells, first, heading)} could have a decimal sign or a "
                    "thousands separator. Say which sign is the decimal one, as in:",
                    cells.index[first],
                    decimal=",",
                )
        if marks:
            gaps = parse.read_numbers(pd.Series(marks), ".").values
            is_gap = np.isclose(found.values[:, None], gaps, rtol=1e-12, atol=0).any(axis=1)
            return np.where(is_gap, np.nan, found.values) * meaning.scale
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
                both = " and ".join(v.rstrip("0") if "." in v else v for v in values)
                is_clashing = (suspects[keys] == suspects[keys].iloc[at]).all(axis="columns")
                advice, answer = self._remedy(suspects.index[is_clashing])
                raise self.sheet.error(
                    f"{self.place(suspects.iloc[at])} appears twice ({name} {both}). {advice}",
                    suspects.index[differs],
                    **answer,
                )
        suspects[list(names)] = firsts
        once = suspects.drop_duplicates(keys)
        self.sheet.note(f"counted {counted(len(suspects) - len(once), 'repeated row')} once.")
        return pd.concat([table[~repeated], once])

    def _remedy(self, clashing: pd.Index) -> tuple[str, dict[str, Option]]:
        """The columns of labels that tell clashing rows apart, and the options that would."""
        sheet, roles = self.sheet, self.roles
        table = sheet.found.loc[sheet.cells.index.unique()]
        rows = table.loc[clashing.unique()]
        keys = [sheet.original.get(roles[r], roles[r]) for r in KEY_ROLES if r in roles]
        keys = [heading for heading in keys if heading in table]
        differing = [h for h in rows if rows[h].nunique() > 1 and _holds_labels(h, table[h])]
        differing = [heading for heading in differing if heading not in keys]
        is_open = "age" not in roles and not sheet.told.plain("age")
        if is_open and not any(parse.is_text(table[heading]) for heading in differing):
            for heading in (h for h in rows if h not in keys and _could_be_ages(h, rows[h])):
                said = f"The rows differ in {shown(heading)}. If that holds ages:"
                return said, {"age": sheet.cite(heading)}
        if not differing:
            lacking = "" if has_unit(roles) else "No column names the country or unit. "
            return f"{lacking}Keep one of the rows.", {}
        found = {h: parse.distinct(rows[h])[1] for h in sorted(differing, key=is_auxiliary)}
        said = listing(f"{shown(h)} ({listing(map(quoted, texts))})" for h, texts in found.items())
        said = f"The rows differ in {said}. Keep one label with where, or add places to the unit:"
        first = next(iter(found))
        is_many = parse.is_text(table[first]) and len(found[first]) >= _FEWEST_PLACES
        if is_many and not heading_has("grouping", first):
            places = [roles[role] for role in UNIT_ROLES if roles.get(role, "(")[0] != "("]
            places = [] if parse.most(found[first], find_country) else places
            return said, {"unit": [sheet.cite(heading) for heading in (*places, first)]}
        # The labels that keep the most units, years and indicators come first.
        reach = {h: table.drop_duplicates([*keys, h])[h].value_counts() for h in found}
        choices = [(h, label) for h in found for label in rows[h].dropna().unique()]
        where = {}
        for heading, label in sorted(
            choices, key=lambda c: (is_auxiliary(c[0]), -reach[c[0]][c[1]])
        ):
            if 0 < (is_kept := rows[heading] == label).sum() < len(rows):
                where[sheet.cite(heading)], rows = parse.as_text(label), rows[is_kept]
        return said, {"where": where}

    def in_years(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Months and quarters as years: events are added up, and anything else is averaged."""
        measure = count_and_sex(name)[0] or name
        add, whole = measure in EVENTS, measure != "population"
        return times.to_years(self.sheet, table, name, self.units["name"], add=add, whole=whole)


_UNIT_KEYS = ("code", "origin", "destination")
_PART_OF_YEAR = {2: "half", 4: "quarter", 12: "month", 52: "week", 365: "a day of month"}


def _holds_labels(heading: str, column: pd.Series) -> bool:
    """Words, or a few whole numbers such as codes and flags."""
    if meaning_of(heading).known or says_nothing(heading) or times.heading_year(heading):
        return parse.is_text(column)
    texts = parse.sample(column)
    return parse.is_text(column) or (len(texts) <= 30 and not any("." in text for text in texts))


def _could_be_ages(heading: str, cells: pd.Series) -> bool:
    """Whole numbers in even steps, over most of a life."""
    if meaning_of(heading).known or says_nothing(heading):
        return False
    ages = np.unique(parse.read_numbers(cells).values)
    is_even = len(set(np.diff(ages))) == 1 and not (ages % 1).any()
    return bool(is_even and len(ages) > 5 and ages[0] >= 0 and 45 <= ages[-1] <= 120)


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
