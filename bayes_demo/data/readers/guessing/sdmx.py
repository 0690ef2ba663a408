"""SDMX-CSV, versions 1 and 2, with codes, labels or both; and Eurostat's own TSV."""

import re

import pandas as pd

from bayes_demo.data import credits
from bayes_demo.data.lexicon import PUBLISHERS
from bayes_demo.data.readers import cells as parse
from bayes_demo.data.readers.sheet import Sheet
from bayes_demo.data.readers.vocabulary import meaning_of, role_of, snake_case

_ABOUT_THE_FILE = PUBLISHERS["sdmx"]["about_the_file"]


def split_keys(sheet: Sheet) -> None:
    """Eurostat's TSV packs its keys into one column. Options speak of them one by one."""
    first = sheet.cells.columns[0]
    if re.search(r"(?i)geo\\time", first):
        names = first.split("\\")[0].lower().split(",")
        keys = sheet.cells[first].str.split(",", expand=True).reindex(columns=range(len(names)))
        keys = keys.set_axis(names, axis="columns").fillna("").astype("str")
        sheet.cells = pd.concat([keys, sheet.cells.drop(columns=first)], axis="columns")
        sheet.found, sheet.publisher = sheet.cells.copy(deep=False), "Eurostat"
        sheet.positions = {heading: at for at, heading in enumerate(sheet.cells, 1)}


def recognise(sheet: Sheet) -> None:
    about = sheet.told.file
    if {"time_period", "obs_value"} <= set(map(_identifier, sheet.cells)):
        top = {_identifier(heading): column.iloc[0] for heading, column in sheet.cells.items()}
        about += " ".join(str(top.get(name, "")) for name in _ABOUT_THE_FILE)
        sheet.title += f"\n{top.get('structure_name', '')}"
        _one_column_each(sheet)
    elif {"indic_de", "geo"} <= set(map(_identifier, sheet.cells)) and not sheet.publisher:
        sheet.rename({heading: _identifier(heading) for heading in sheet.cells})
    elif not sheet.publisher:
        return

    cells = sheet.cells.drop(columns=list(_ABOUT_THE_FILE), errors="ignore")
    for flags in {"obs_flag", "obs_status"} & set(cells):
        forecast = parse.mapped(cells[flags], _is_forecast)
        if forecast.any():
            cells["projection"] = forecast
    if "geo" in cells:
        sheet.publisher, sheet.credit = "Eurostat", credits.EUROSTAT
        if "indic_de" in cells:
            cells["indic_de"] = cells["indic_de"].replace(PUBLISHERS["eurostat_indicators"])
        else:
            subjects = PUBLISHERS["eurostat_subjects"].items()
            sheet.subject = next((v for k, v in subjects if re.search(k, about.lower())), "")
    elif "OECD" in about:
        sheet.publisher, sheet.credit = "OECD", credits.OECD
    sheet.cells = cells
    sheet.rename({"unit": "unit of measure"})


def _is_forecast(flag: str) -> bool:
    return bool(re.fullmatch(r"(?i)[a-z]?f[a-z]?|.*forecast.*", flag))


def _identifier(heading: str) -> str:
    return snake_case(heading.split(":")[0])


def _one_column_each(sheet: Sheet) -> None:
    """Each dimension as its code or its label, whichever says more. Places keep both."""
    codes: dict[str, pd.Series] = {}
    labels: dict[str, pd.Series] = {}
    cells, previous = sheet.cells, ""
    for heading, column in cells.items():
        # A column of labels follows its codes, under a heading in ordinary capitals.
        is_worded = not (heading.isupper() or heading.islower() or re.search("[_:]", heading))
        is_needed = _identifier(heading) in {"time_period", "obs_value", "geo"} - codes.keys()
        if previous and is_worded and not is_needed:
            labels[previous], previous = column, ""
            continue
        previous = name = _identifier(heading)
        codes[name], sheet.original[name] = column, heading
        if name != "obs_value" and column.dtype == "str":
            positions, texts = parse.distinct(column)
            halves = [re.fullmatch(r"([\w.-]+): ?(?!\d\d:)(.*)", text) for text in texts]
            if 2 * sum(map(bool, halves)) > sum(map(bool, texts)):
                pairs = [h.groups() if h else (t, "") for h, t in zip(halves, texts, strict=True)]
                both = pd.DataFrame(pairs, dtype="str").take(positions).set_axis(cells.index)
                codes[name], labels[name] = both[0], both[1]

    for name, label in labels.items():
        role, code = role_of(name)[0], codes[name]
        if role == "code":
            codes["geo name" if name == "geo" else "reference area"] = label
        elif name not in PUBLISHERS["sdmx"]["read_by_code"] and label.dtype == "str":
            useful = label != ""
            if role == "indicator":
                known = [
                    parse.mapped(c, lambda text: meaning_of(text).known) for c in (code, label)
                ]
                # Eurostat's other indicators keep the names that they have in its TSV files.
                useful &= ~known[0] & (known[1] | (name != "indic_de"))
            codes[name] = label.where(useful, code.astype("str"))
    sheet.cells = pd.DataFrame(codes)
