"""Writing files so that an interrupted run never leaves half of one."""

import errno
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from bayes_demo.errors import InputError

type PathLike = str | os.PathLike[str]

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_BAD_PLACE = (PermissionError, FileExistsError, IsADirectoryError, NotADirectoryError)
_DISK_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO, errno.ESTALE)
# In seconds. A virus scanner or a syncing program may hold a new file for a moment.
_WAITS = (0.05, 0.2, 0.5)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    target = Path(path)
    scratch = _hidden(target)
    try:
        with _writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            _move(scratch, target, blamed=target)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def atomic_files(folder: PathLike) -> Iterator[Path]:
    """Yield a scratch folder whose files replace those in `folder`: all of them, or none.

    If an old file will not give way, the new ones are kept in a folder beside it.
    """
    target = Path(folder)
    scratch = _hidden(target / "run")
    try:
        with _writing(target):
            scratch.mkdir(parents=True)
            yield scratch
            try:
                _swap(sorted(scratch.iterdir()), target)
            except InputError as error:
                kept = target / f"new_run_{time.strftime('%Y%m%d_%H%M%S')}_{uuid.uuid4().hex[:4]}"
                scratch.rename(kept)
                raise InputError(
                    f"{error} The earlier files are unchanged, and the new ones are in {kept}."
                ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _swap(new: list[Path], folder: Path) -> None:
    """Every old file leaves before any new one comes, so not even a kill can mix the two."""
    places = [folder / file.name for file in new]
    leaving = [(place, _hidden(place)) for place in places if place.exists()]
    done = []
    try:
        for source, destination in [*leaving, *zip(new, places, strict=True)]:
            if source.is_dir():
                raise InputError(f"Cannot replace {source}, which is a folder. Move it.")
            _move(source, destination, blamed=source)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.replace(source)
        raise
    for _, old in leaving:
        with suppress(OSError):
            old.unlink()


def _move(source: Path, destination: Path, blamed: Path) -> None:
    """Windows neither moves nor replaces a file that some program has open."""
    for wait in (0, *_WAITS):
        time.sleep(wait)
        with suppress(PermissionError):
            source.replace(destination)
            return
    raise InputError(
        f"Cannot replace {blamed}: it is open in some program, or protected. Close it, or choose "
        "another place. A loaded fit lets go of its file with close()."
    )


def _hidden(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    """Other errors pass: a download's, for one, are `OSError`s too."""
    try:
        yield
    except OSError as error:
        if not (isinstance(error, _BAD_PLACE) or error.errno in _DISK_TROUBLE):
            raise
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose another place."
        ) from error


def check_replaceable(files: Iterable[Path]) -> None:
    """Refuse any that is held open. Renaming a file to its own name finds out, and is harmless."""
    for file in files:
        if file.is_file():
            with _writing(file):
                _move(file, file, blamed=file)


def check_writable(folder: PathLike) -> None:
    """Refuse a folder that could not be made or written to. Nothing is created."""
    path = Path(folder).absolute()
    existing = next(place for place in (path, *path.parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"Cannot write to {folder}: {existing} is not a writable folder. Choose another place."
        )


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    write_text(path, csv_text(table))


def csv_text(table: pd.DataFrame) -> str:
    """A table without its index. Text that a spreadsheet would run gets a leading `'`."""
    safe = table.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[column] = safe[column].astype(object).map(_as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell
