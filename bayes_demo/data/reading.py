"""`read`: any number of files, folders and DataFrames in, one panel out."""

import difflib
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from bayes_demo.data.merge import merge
from bayes_demo.data.panel import Panel, with_note
from bayes_demo.data.phrases import listing
from bayes_demo.data.rates import ingredients_used
from bayes_demo.data.readers import containers
from bayes_demo.data.readers.containers import Opener
from bayes_demo.data.readers.interpret import interpret
from bayes_demo.data.readers.options import Declarations, IndicatorOption, Needs
from bayes_demo.data.readers.sheet import NotATableError, Piece, Series
from bayes_demo.data.readers.vocabulary import meaning_of
from bayes_demo.errors import InputError
from bayes_demo.files import PathLike

type Source = PathLike | pd.DataFrame | Panel


def read(
    *sources: Source, indicator: IndicatorOption = None, needs: Iterable[str] | None = None
) -> Panel:
    """Read files, folders, DataFrames or panels, as they are, into one panel.

    Parameters
    ----------
    sources
        Publishers' downloads, or any long or wide table in CSV, text, Excel, Stata or Parquet,
        zipped or not. Where they overlap, the first one wins.
    indicator
        What a file holds, if it does not say: "cbr", or "FILE=cbr" among several files, or
        "COLUMN=cbr" for a heading that is not understood. A list or a dict gives several.
    needs
        The indicators, tables and other columns to take from folders and archives. By default,
        all of them.

    Returns
    -------
    Panel
        Its `notes` say what was read from where, and what was left out.
    """
    flat = [s for item in sources for s in (item if isinstance(item, list | tuple) else [item])]
    if not flat:
        raise InputError("Nothing to read. Name a file or a folder, or use bundled().")
    if len(flat) == 1 and isinstance(flat[0], Panel) and not indicator:
        return flat[0]

    reader = _Reader(Declarations(indicator), Needs(needs))
    for position, source in enumerate(flat):
        if isinstance(source, Panel):
            reader.pieces.append(_as_piece(source, f"panel {position + 1}"))
        elif isinstance(source, pd.DataFrame | pd.Series):
            name = "DataFrame" if len(flat) == 1 else f"DataFrame {position + 1}"
            reader.add(name, [partial(containers.from_frame, name, pd.DataFrame(source))])
        elif (path := _existing(source)).is_dir():
            reader.add(str(path), reader.open_folder(path), folder=position)
        else:
            reader.add(path.name, containers.open_file(path))
    reader.declared.check_all_used()
    panel = merge(reader.pieces, reader.needs, reader.skipped)
    if reader.needs.names and not len(panel.frame) and not panel.tables:
        with suppress(InputError):  # so that the command can say what the data do hold
            return naming_unused(read(*flat, indicator=indicator), reader.needs.names)
    if idle := [n for n in reader.declared.waiting if meaning_of(n).name not in panel.indicators]:
        raise InputError(
            f"--indicator {idle[0]} fits no file: the data already hold "
            f"{listing([*panel.indicators, *panel.tables])}. To rename one of them, use "
            f"--indicator COLUMN={idle[0]}."
        )
    if not len(panel.frame) and not panel.tables:
        sought = f" for {listing(sorted(reader.needs.names))}" if reader.needs.names else ""
        raise InputError(f"The data yield no values{sought}. {' '.join(panel.notes[:6])}")
    return naming_unused(panel, reader.needs.names or ())


def naming_unused(panel: Panel, needs: Iterable[str]) -> Panel:
    """The panel, with a note on the indicators that a command with these needs passes over."""
    needs = list(needs)
    used = Needs([*needs, *ingredients_used(panel.notes)])
    unused = [name for name in panel.indicators if name not in used]
    if not needs or not unused:
        return panel
    return with_note(panel, f"Unused columns, unless an option names them: {listing(unused, 40)}.")


class _Reader:
    def __init__(self, declared: Declarations, needs: Needs) -> None:
        self.declared, self.needs = declared, needs
        self.pieces: list[Piece] = []
        self.skipped: list[str] = []
        self._names: set[str] = set()

    def add(self, name: str, openers: Iterable[Opener], folder: int | None = None) -> None:
        """Read one source. Its sheets or files that are not tables are skipped, unless all are."""
        pieces, refusals, names = [], [], set()
        for opener in openers:
            try:
                sheet = opener()
                among_others = folder is not None or not name.startswith(sheet.file)
                piece = interpret(sheet, self.declared, self.needs, only_needed=among_others)
            except NotATableError as refusal:
                refusals.append(refusal)
                continue
            # Namesakes from different folders are different sources.
            file = (
                sheet.file
                if sheet.file not in self._names
                else f"{sheet.file} ({len(self.pieces) + 1})"
            )
            for series in (*piece.series, *piece.projections):
                series.folder, series.file = folder, file
            piece.in_folder = folder is not None
            names.add(sheet.file)
            pieces.append(piece)
        if not pieces:
            raise InputError(
                " ".join(map(str, refusals[:3]))
                or f"{name} holds no CSV, text, Excel, Stata or Parquet table. Name one that does."
            )
        self.pieces += pieces
        self._names |= names
        self.skipped += [f"Skipped: {refusal}" for refusal in refusals]

    def open_folder(self, folder: Path) -> Iterator[Opener]:
        is_ddf = (folder / "ddf--concepts.csv").exists()
        try:
            paths = sorted(folder.rglob("ddf--datapoints*") if is_ddf else folder.iterdir())
        except OSError as error:
            raise InputError(f"Cannot open {folder}: {error.strerror}.") from error
        inner = [path.name for path in paths if path.is_dir() and not path.name.startswith(".")]
        if inner and not is_ddf:
            self.skipped.append(f"Did not look in the folders {listing(inner)} within {folder}.")
        for path in paths:
            if path.is_file() and containers.may_hold_data(path):
                try:
                    yield from containers.open_file(path)
                except NotATableError as refusal:
                    self.skipped.append(f"Skipped: {refusal}")


def _existing(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, a DataFrame or a Panel."
        )
    if "://" in str(source):
        raise InputError(f"{source} is an address. Download the file, then give its path.")
    path = Path(source).expanduser()
    try:
        if str(source) and path.exists():
            return path
        beside = [other.name for other in path.parent.iterdir()]
    except (OSError, ValueError):
        beside = []
    close = difflib.get_close_matches(path.name, beside, 1)
    hint = f"Did you mean {path.parent / close[0]}?" if close else "Check the path."
    raise InputError(f"There is no file or folder {source}. {hint}")


def _as_piece(panel: Panel, label: str) -> Piece:
    tables = dict(panel.tables)
    several = dict(
        list(tables.pop("observations", pd.DataFrame({"indicator": []})).groupby("indicator"))
    )

    def series_of(frame: pd.DataFrame) -> list[Series]:
        found = []
        for name in frame.columns[2:]:
            is_error = name.endswith("_se") and name.removesuffix("_se") in frame
            if not (name.endswith("_source") or is_error) and frame[name].notna().any():
                columns = {
                    "code": "code",
                    "year": "year",
                    name: "value",
                    f"{name}_source": "source",
                    f"{name}_se": "se",
                }
                values = frame.filter(items=list(columns)).rename(columns=columns)
                values = values.dropna(subset="value").assign(period=1.0)
                found.append(Series(name, values, label, name))
        return found

    projections = series_of(tables.pop("projections", pd.DataFrame()))
    return Piece(
        label,
        panel.units[["name", "kind"]],
        [replace(s, observations=several.get(s.name)) for s in series_of(panel.frame)],
        projections,
        tables,
        notes=list(panel.notes),
        credits=list(panel.credits),
    )
