"""`read`: any number of files, folders and DataFrames in, one panel out."""

import difflib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from bayes_demo.data import limits
from bayes_demo.data.merge import merge
from bayes_demo.data.panel import Panel, with_account, with_note
from bayes_demo.data.phrases import listing
from bayes_demo.data.rates import ingredients_used
from bayes_demo.data.readers import containers
from bayes_demo.data.readers.containers import Opener
from bayes_demo.data.readers.guessing.proposal import propose, spell_out
from bayes_demo.data.readers.options import Needs, Option, Request, Told, texts_of
from bayes_demo.data.readers.reader import carry_out
from bayes_demo.data.readers.sheet import NotATableError, Piece, Series, Sheet
from bayes_demo.data.readers.vocabulary import meaning_of
from bayes_demo.errors import InputError
from bayes_demo.files import PathLike

type Source = PathLike | pd.DataFrame | Panel


def read(
    *sources: Source,
    indicator: Option = None,
    unit: Option = None,
    year: Option = None,
    age: Option = None,
    sex: Option = None,
    where: Option = None,
    sheet: Option = None,
    header: Option = (),
    skip: Option = None,
    missing: Option = None,
    scale: Option = None,
    decimal: Option = None,
    encoding: Option = None,
    needs: Iterable[str] | None = None,
) -> Panel:
    """Read files, folders, DataFrames or panels into one panel. Where they overlap, the first wins.

    What the options leave unsaid is guessed, and the panel shows how. Columns go by their heading
    or position; positions and rows count from 1. To speak of one file or sheet among several,
    put its name first: `unit={"a.csv": "Ort"}`.

    Parameters
    ----------
    indicator
        What the values are: "cbr", or {"COLUMN": "cbr"}. The name "none" leaves a column out.
    unit, year, age, sex
        The column that gives each, "headings" in a wide table, "=Sweden" for one value in every
        row, or "none". A unit may take several columns, and a year two.
    where
        The rows to keep: {"COLUMN": label or labels}.
    sheet, header, skip
        The sheets to read; the row or rows of headings, or None; rows to leave out, such as "7-9".
    missing
        Words or numbers that stand for a gap.
    scale
        What to multiply the values by, whatever their heading says: 1000, or {"imr": 1000}.
    decimal, encoding
        The decimal sign, and the encoding of a text file, such as "cp1251".
    needs
        The indicators, tables and other columns to take from folders and archives (default: all).
    """
    options = {"indicator": indicator, "unit": unit, "year": year, "age": age, "sex": sex}
    options |= {"where": where, "sheet": sheet, "skip": skip, "missing": missing, "scale": scale}
    options |= {"decimal": decimal, "encoding": encoding}
    given = {name: value for name, value in options.items() if value is not None}
    flat = [s for item in sources for s in (item if isinstance(item, list | tuple) else [item])]
    return read_as_told(flat, given | {"header": header}, Needs(needs))


def read_as_told(
    sources: Sequence[Source], options: Mapping[str, Option], needs: Needs, command: str = ""
) -> Panel:
    """`read`. With a `command`, the calls that it offers are that command with flags."""
    given = {name: texts for name, value in options.items() if (texts := texts_of(value))}
    if not sources:
        raise InputError("Nothing to read. Name a file or a folder, or use bundled().")
    if len(sources) == 1 and isinstance(sources[0], Panel) and not given:
        return sources[0]
    alone = len(sources) == 1
    paths = [str(s) if isinstance(s, str | os.PathLike) else "" for s in sources]
    arguments = [
        json.dumps(path, ensure_ascii=False) if path else "data" if alone else f"data{i}"
        for i, path in enumerate(paths, 1)
    ]
    arguments += [f"needs={json.dumps(sorted(needs.names))}"] if needs.names else []
    request = Request(given, arguments, command, paths)
    reader = _Reader(needs)
    for position, source in enumerate(sources):
        told = Told(request, path=paths[position], alone=alone)
        if isinstance(source, Panel):
            reader.pieces.append(_as_piece(source, f"panel {position + 1}"))
        elif isinstance(source, pd.DataFrame | pd.Series):
            told = replace(told, file="DataFrame" if alone else f"DataFrame {position + 1}")
            reader.add(told.file, [partial(containers.from_frame, told, pd.DataFrame(source))])
        elif (path := existing_path(source)).is_dir():
            reader.add(str(path), reader.open_folder(path, replace(told, alone=False)), position)
        else:
            reader.add(path.name, containers.open_file(path, told))
    request.check_used()
    panel = merge(reader.pieces, needs, reader.skipped)
    if needs.names and not len(panel.frame) and not panel.tables:
        with suppress(InputError):  # so that the command can say what the data do hold
            return naming_unused(read_as_told(sources, given, Needs(), command), needs.names)
    for name in (n for n in request.waiting if meaning_of(n).name not in panel.indicators):
        columns = [
            heading for heading in request.met if meaning_of(heading).name in panel.indicators
        ]
        raise InputError(
            f"The indicator {name} fits no file: the data already hold "
            f"{listing([*panel.indicators, *panel.tables])}. To rename one, name its column:\n  "
            + request.mended("indicator", name, *[f"{heading}={name}" for heading in columns][:1])
        )
    if not len(panel.frame) and not panel.tables:
        sought = f" for {listing(sorted(needs.names))}" if needs.names else ""
        raise InputError(f"The data yield no values{sought}. {' '.join(panel.notes[:6])}")
    if given:
        panel = with_note(panel, f"Read as told: {request.call(given)}")
    return naming_unused(_accounted(panel, request, reader.pieces), needs.names or ())


def _accounted(panel: Panel, request: Request, pieces: list[Piece]) -> Panel:
    """The panel, with the column behind each role and the call that leaves these to no guess."""
    pieces = [piece for piece in pieces if piece.series or piece.tables or piece.projections]
    options = dict(request.given)
    for piece in pieces:
        options |= {name: [*options.get(name, ()), *said] for name, said in piece.guessed.items()}
    roles = [(p.label, role, column) for p in pieces for role, column in p.account.items()]
    return with_account(panel, roles, request.call(options))


def naming_unused(panel: Panel, needs: Iterable[str]) -> Panel:
    """The panel, with a note on the indicators that a command with these needs passes over."""
    needs = list(needs)
    used = Needs([*needs, *ingredients_used(panel.notes)])
    unused = [name for name in panel.indicators if name not in used]
    if not needs or not unused:
        return panel
    return with_note(panel, f"Unused columns, unless an option names them: {listing(unused, 40)}.")


class _Reader:
    def __init__(self, needs: Needs) -> None:
        self.needs = needs
        self.pieces: list[Piece] = []
        self.skipped: list[str] = []
        self._names: set[str] = set()

    def add(self, name: str, openers: Iterable[Opener], folder: int | None = None) -> None:
        """Read one source. Its sheets or files that are not tables are skipped, unless all are."""
        pieces, refusals, names = [], [], set()
        for opener in openers:
            try:
                sheet = opener()
                file = sheet.told.file
                piece = self._read(sheet, folder is not None or not name.startswith(file))
            except NotATableError as refusal:
                refusals.append(refusal)
                continue
            names.add(file)
            if file in self._names:  # namesakes from different folders are different sources
                file = f"{file} ({len(self.pieces) + 1})"
            for series in (*piece.series, *piece.projections):
                series.folder, series.file = folder, file
            piece.in_folder = folder is not None
            pieces.append(piece)
        if not pieces:
            raise InputError(
                "\n".join(map(str, refusals[:3]))
                or f"{name} holds no CSV, text, Excel, Stata or Parquet table. Name one that does."
            )
        self.pieces += pieces
        self._names |= names
        self.skipped += [f"Skipped: {refusal}" for refusal in refusals]

    def _read(self, sheet: Sheet, among_others: bool) -> Piece:
        """Guessing proposes a description, and the reader carries it out."""
        wanted = self.needs if among_others else Needs()
        description = propose(sheet, self.needs, wanted)
        piece = carry_out(sheet, description, self.needs, wanted)
        if not (among_others or piece.series or piece.projections or piece.tables):
            reasons = [note for note in sheet.notes if "left out" in note.lower()]
            faults = [note for note in reasons if note.startswith("Left out")]
            why = faults[0] if faults else " ".join(reasons)  # A message ends in one call.
            raise sheet.refusal(f"yields no values. {why or 'Check its headings.'}")
        spell_out(sheet, description, piece)
        return piece

    def open_folder(self, folder: Path, told: Told) -> Iterator[Opener]:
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
                    yield from containers.open_file(path, told)
                except NotATableError as refusal:
                    self.skipped.append(f"Skipped: {refusal}")


def check_source(source: PathLike) -> None:
    """Refuse a mistyped path or an oversized file at once, without reading anything."""
    path = existing_path(source)
    with suppress(OSError):  # Reading says more exactly what is wrong.
        for file in filter(containers.may_hold_data, path.iterdir()) if path.is_dir() else [path]:
            limits.check_file_size(file.name, file.stat().st_size)


def existing_path(source: object) -> Path:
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
