"""Columns that describe the values beside them: standard errors, sources, and traits of units."""

import re

import pandas as pd

from bayes_demo.data.countries import plain_words
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers import vocabulary as words
from bayes_demo.data.readers.measures import Rows
from bayes_demo.data.readers.sheet import Roles, Sheet, free_columns, shown

_ERROR = r"s ?e|(?:std?|standard) ?err(?:ors?)?"
_ERROR_OF = re.compile(rf"(?:(.+) )?(?:{_ERROR})|(?:{_ERROR}) (?:of )?(?:the )?(.+)")


def standard_errors(measures: list[str]) -> dict[str, str]:
    """For each column of values that has one, the heading of its standard errors."""
    found = {h: _ERROR_OF.fullmatch(plain_words(parse.without_marks(h))) for h in measures}
    values = [heading for heading in measures if not found[heading]]
    errors: dict[str, str] = {}
    for heading, match in found.items():
        if not match:
            continue
        if stem := match[1] or match[2]:
            owners = [h for h in values if plain_words(h) == stem] or [
                h for h in values if words.meaning_of(h).name == words.meaning_of(stem).name
            ]
        else:
            owners = [h for h in values if words.says_nothing(h)] or values
        if len(owners) == 1:
            errors.setdefault(owners[0], heading)
    return errors


def source_columns(sheet: Sheet, roles: Roles, *names: str) -> list[str]:
    """The columns that say where an indicator's values come from, and how they were made."""
    headings = {words.snake_case(heading): heading for heading in sheet.cells}
    own = [headings[s] for name in names if (s := f"{name}_source") in headings]
    source = own[0] if own else roles.get("source")
    return [heading for heading in (source, roles.get("method")) if heading]


def observations(rows: Rows, table: pd.DataFrame, sources: list[str]) -> pd.DataFrame | None:
    """Every value with its kind of source, if sources are why some years have several values.

    `table["row"]` is each value's position in the sheet.
    """
    keys = [key for key in ("code", "year", "parts", "within", "sex") if key in table]
    if not sources or not table.duplicated(keys).any():
        return None
    if table.drop_duplicates([*keys, "value"]).duplicated(keys).sum() == 0:
        return None
    cells = rows.sheet.cells.iloc[table["row"]]
    texts = [parse.mapped(cells[heading], str) for heading in sources]
    kinds = [", ".join(filter(None, parts)) for parts in zip(*texts, strict=True)]
    table = table.assign(source=kinds)
    if len(set(kinds)) < 2 or ("parts" in table and (table["parts"] != 1).any()):
        return None
    # Town and country, say, are not two measurements of one thing.
    alike = table[[*keys, "source"]].reset_index(drop=True)
    for heading in cells.columns.difference([*rows.roles.values(), *sources]):
        if parse.is_text(cells[heading]) and words.divides_people(heading):
            labelled = alike.assign(label=cells[heading].to_numpy())
            if labelled.duplicated([*keys, "label"]).sum() < alike.duplicated(keys).sum():
                return None
    return table.drop(columns=["row", "parts", "within"], errors="ignore")


def means(sheet: Sheet, every: pd.DataFrame, name: str, sources: list[str]) -> pd.DataFrame:
    """One value per unit and year, with the standard error of the mean where all have one."""
    groups = every.groupby(["code", "year"], observed=True)
    mean = groups.agg(period=("period", "min"), value=("value", "mean"))
    if "se" in every:
        squares = (every["se"] ** 2).groupby([every["code"], every["year"]], observed=True)
        mean["se"] = squares.sum(skipna=False) ** 0.5 / groups.size()
    repeats = int(every.duplicated().sum())
    sheet.note(
        f"{name} has several values in {counted(int((groups.size() > 1).sum()), 'unit-year')}. "
        f"All {len(every):,} values are kept as observations"
        + (f" ({repeats:,} repeat another exactly)" if repeats else "")
        + f", of {counted(every['source'].nunique(), 'kind')} of source by "
        f"{listing(map(shown, sources))}. Where one value a year is needed, it is their mean."
    )
    return mean.reset_index()


def traits(rows: Rows, roles: Roles, measures: list[str]) -> dict[str, pd.Series]:
    """By heading, the labels that are the same on all of a unit's rows, such as its nation."""
    sheet, found = rows.sheet, {}
    larger = [roles[r] for r in ("name", "code", "within") if r in roles and "local" in roles]
    for heading in (*larger, *free_columns(sheet, roles)):
        is_key = words.role_of(heading)[0] in ("year", "age", "sex")
        if is_key or heading in measures or heading.startswith("Unnamed: "):
            continue
        if words.is_auxiliary(heading) and heading not in larger:
            continue
        positions, texts = parse.distinct(sheet.cells[heading])
        pairs = pd.DataFrame({"code": rows.keys["code"].array, "at": positions}).drop_duplicates()
        labels = pd.Series(pd.array(texts, "str")[pairs["at"]], pairs["code"].astype("str"))
        labels = labels[labels != ""]
        labels = labels[~labels.reset_index().duplicated().to_numpy()]
        if len(labels) and labels.index.is_unique:
            found[heading] = labels
    return found
