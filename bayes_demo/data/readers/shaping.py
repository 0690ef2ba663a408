"""Steps that bring a sheet to one row per unit and time, given which column is which."""

import difflib
import re
from statistics import NormalDist

import numpy as np
import pandas as pd

from bayes_demo.data import limits
from bayes_demo.data.countries import plain_words
from bayes_demo.data.lexicon import is_one
from bayes_demo.data.phrases import counted, listing, quoted
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import labels
from bayes_demo.data.readers.options import ACROSS, NONE
from bayes_demo.data.readers.sheet import KEY_ROLES, UNIT_ROLES, Roles, Sheet, free_columns
from bayes_demo.data.readers.vocabulary import meaning_of, says_nothing

# For each new role, its value under each of the headings to be stacked.
type Stacking = dict[str, dict[str, str]]


def keep_where(sheet: Sheet) -> None:
    """Keep the rows that `where` asks for, by the file's own headings and labels."""
    told = sheet.told
    wanted: dict[str, dict[str, str]] = {}
    told.request.met |= dict.fromkeys(sheet.positions)
    for entry in told.entries.get("where", ()):
        if heading := sheet.find(entry.key):
            wanted.setdefault(heading, {})[told.accept("where", entry)] = entry.text
    for heading, asked in wanted.items():
        positions, texts = parse.distinct(sheet.cells[heading])
        plain = [text.casefold().removesuffix(".0") for text in texts]
        keys = {label: label.casefold().removesuffix(".0") for label in asked}
        for label in (label for label in asked if keys[label] not in plain):
            close = difflib.get_close_matches(label, texts, 1, cutoff=0)[0]
            raise sheet.refusal(
                f"has no row with {quoted(label)} under {quoted(heading)}. Its labels are "
                f"{listing(map(quoted, texts), 20)}. Try:\n  "
                + told.request.mended(
                    "where", asked[label], asked[label].removesuffix(label) + close
                )
            )
        sheet.cells = sheet.cells[np.isin(plain, list(keys.values()))[positions]]
        sheet.narrowed.append(heading)


def keys_said(sheet: Sheet) -> dict[str, list[str]]:
    """The headings that the user gives for the unit, the year, the age and the sex."""
    said: dict[str, list[str]] = {}
    current = {old: new for new, old in sheet.original.items() if new in sheet.cells}
    for option in ("unit", "year", "age", "sex"):
        for entry in sheet.told.plain(option):
            found = sheet.find(entry.value)
            if entry.value.startswith("="):  # the same for every row
                sheet.cells[heading := f"(given {option})"] = entry.value[1:]
            elif entry.value.lower() in (ACROSS, NONE):
                heading = entry.value.lower()
            elif not found:
                continue
            elif (heading := current.get(found, found)) not in sheet.cells:
                sheet.cells[heading] = sheet.found[found]  # one that a publisher's rule dropped
            said.setdefault(option, []).append(heading)
            sheet.told.accept(option, entry)
    if sheet.told.alone:
        sheet.told.request.check_used("where", "unit", "year", "age", "sex")
    return said


def drop_closing_sum(sheet: Sheet, roles: Roles) -> None:
    """A last row that has no label, and adds up the columns above it."""
    key = roles.get("year") or sheet.cells.columns[0]
    if len(sheet.cells) < 3 or parse.as_text(sheet.cells[key].iloc[-1]):
        return
    sums = []
    for heading in free_columns(sheet, roles):
        values = parse.read_numbers(sheet.cells[heading]).values
        if not np.isnan(values[-1]):
            sums.append(np.isclose(values[-1], np.nansum(values[:-1])))
    if sums and all(sums):
        sheet.note(f"skipped row {sheet.cells.index[-1]}, which adds up the others.")
        sheet.cells = sheet.cells.iloc[:-1]


def join_units_of_measure(sheet: Sheet, roles: Roles, candidates: list[str]) -> None:
    """Columns that say "Persons", "thousands" or "per 100,000" become one."""
    said = []
    for heading in candidates:
        if not is_one("unit_heading", plain_words(heading)):
            continue
        column = sheet.cells[heading]
        if parse.is_text(column):
            said.append(column.astype("str"))
        elif re.search(r"(?i)mult|power", heading):
            said.append(column.map(lambda power: f"10e{parse.as_text(power)}").astype("str"))
        else:
            continue
        del sheet.cells[heading]
    if said:
        roles["measured in"] = "(unit of measure)"
        sheet.cells["(unit of measure)"] = sum((" " + part for part in said[1:]), said[0])


def fill_down_keys(sheet: Sheet, roles: Roles) -> None:
    """Nested tables give each year, sex or indicator only on the first of its rows."""
    for role in ("year", "sex", "age", "indicator") if len(sheet.cells) > 1 else ():
        if role not in roles:
            continue
        column = sheet.cells[roles[role]]
        blank = column.isna() | (column == "")
        if blank.iloc[0] or not blank.any():
            continue
        rows = parse.filled_cells(sheet.cells.drop(columns=roles[role])) > 1
        if role == "year":  # a sum over the years has none
            for heading in (roles[unit] for unit in UNIT_ROLES if unit in roles):
                sums = parse.mapped(sheet.cells[heading], labels.is_summary)
                rows &= ~sums | sheet.cells[heading].duplicated(keep=False)
        repeated = (column == column.shift()) & ~blank
        if blank[rows].sum() >= max(2, rows.sum() / 2) and not repeated.any():
            sheet.cells[roles[role]] = column.mask(blank & rows).ffill()


def fill_down_units(sheet: Sheet, roles: Roles) -> None:
    """Spreadsheets often name each unit on its first row only, or in a merged cell."""
    headings = [roles[role] for role in UNIT_ROLES if role in roles]
    names = sheet.cells[headings]
    blank = (names.isna() | (names == "")).all(axis="columns")
    if not headings or not blank.any():
        return
    filled = parse.filled_cells(sheet.cells) > 1
    repeated = (names == names.shift()).all(axis="columns") & ~blank
    nested = blank.mean() >= 0.5 and not repeated.any()
    if (blank & filled).any() and (nested or not names[~blank].duplicated().any()):
        sheet.cells[headings] = names.mask(blank, axis="index").ffill()
        sheet.note(f"took {counted(blank.sum(), 'row')} without a unit for the one named above.")


def lengthen(sheet: Sheet, roles: Roles, stacking: Stacking) -> None:
    """Stack columns into one."""
    cells, stacked = sheet.cells, list(next(iter(stacking.values())))
    limits.check_shape(sheet.label, len(cells) * len(stacked), 1)
    if "indicator" in stacking and "indicator" in roles:
        del roles["indicator"]
    others = [heading for heading in free_columns(sheet, roles) if heading not in set(stacked)]
    # Words stay, since they may be what tells two clashing rows apart.
    worded = [h for h in others if parse.is_text(cells[h]) and h != "value"]
    carried = [heading for heading in worded if not meaning_of(heading).known]
    sheet.unused += [h for h in others if h not in carried and parse.sample(cells[h])]

    rows = np.tile(np.arange(len(cells)), len(stacked))
    long = {h: pd.Categorical(cells[h]).take(rows) for h in (*roles.values(), *carried)}
    for role, values in stacking.items():
        roles[role] = f"({role})"
        long[roles[role]] = pd.Categorical(list(values.values())).repeat(len(cells))
    columns = [cells[heading] for heading in stacked]
    if not all(pd.api.types.is_numeric_dtype(column) for column in columns):
        columns = [
            column.map(parse.as_text).astype("str") if column.dtype != "str" else column
            for column in columns
        ]
    values_stacked = pd.concat(columns, ignore_index=True).array
    sheet.cells = pd.DataFrame(long | {"value": values_stacked}, cells.index[rows], copy=False)


def bounds_as_errors(sheet: Sheet, roles: Roles) -> None:
    """Of rows for an estimate and its bounds, keep the estimate, with a standard error."""
    cells, heading = sheet.cells, roles["bound"]
    side = parse.mapped(cells[heading], labels.read_bound)
    said = " ".join([sheet.title, heading, *parse.distinct(cells[heading])[1]])
    stated = re.search(r"\b(80|90|95|99) ?%", said)
    level = int(stated[1]) if stated else 95
    keys = [roles[role] for role in KEY_ROLES if role in roles]
    groups = cells.groupby(keys, observed=True, dropna=False).ngroup().to_numpy()
    for name in free_columns(sheet, roles) if "age" not in roles else ():
        if says_nothing(name) or meaning_of(name).known:
            signed = pd.Series(side * parse.read_numbers(cells[name]).values).where(side != 0)
            width = signed.groupby(groups).transform("sum", min_count=2).to_numpy()
            cells[f"{name} se"] = width / (2 * NormalDist().inv_cdf(0.5 + level / 200))
    sheet.cells = cells[np.abs(side) != 1]
    sheet.note(
        f"of {quoted(heading)}, kept the estimates. Their standard errors come from the bounds, "
        f"{'stated' if stated else 'assumed'} to be a {level}% interval."
    )
