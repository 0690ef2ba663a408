"""What the user asked for: which indicators are needed, and what unlabelled files hold."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatch
from pathlib import PurePath

from bayes_demo.data.phrases import listing
from bayes_demo.data.readers.sheet import Sheet
from bayes_demo.data.readers.vocabulary import meaning_of, says_nothing, snake_case
from bayes_demo.errors import InputError

type IndicatorOption = str | Iterable[str] | Mapping[str, str] | None

_INGREDIENTS = {
    "cbr": ("births", "population", "exposure"),
    "cdr": ("deaths", "population", "exposure"),
    "life_tables": ("deaths_by_age", "exposure_by_age"),
}


class Needs:
    """The indicators and tables that a command needs; all of them if it does not say."""

    def __init__(self, names: Iterable[str] | None = None) -> None:
        names = [names] if isinstance(names, str) else names
        self.names = None if names is None else set(map(snake_case, names))
        self._ingredients = {i for name in self.names or () for i in _INGREDIENTS.get(name, ())}

    def __contains__(self, name: str) -> bool:
        return self.names is None or name in self.names or name.removesuffix("_se") in self.names

    def asks_for(self, name: str) -> bool:
        """Whether it is needed by name, and not just as one of everything."""
        return self.names is not None and name in self

    def can_use(self, name: str) -> bool:
        return name in self or name in self._ingredients

    def may_be_under(self, heading: str) -> bool:
        useful = self.can_use(meaning_of(heading).name) or snake_case(heading) in self
        return useful or says_nothing(heading)


class Declarations:
    """The `indicator` option: NAME, FILE=NAME, SHEET=NAME or COLUMN=NAME, any number of times."""

    def __init__(self, option: IndicatorOption) -> None:
        if isinstance(option, Mapping):
            entries = [(str(key), str(name)) for key, name in option.items()]
        else:
            texts = [option] if isinstance(option, str) else list(option or ())
            entries = [(key, name) for key, _, name in (str(t).rpartition("=") for t in texts)]
        if not all(snake_case(name) for _, name in entries):
            raise InputError("--indicator needs a name, as in cbr or births.csv=cbr.")
        self.waiting = [name.strip() for key, name in entries if not key]
        self._keyed = {key.strip(): name.strip() for key, name in entries if key}
        self._used: set[str] = set()

    def for_sheet(self, sheet: Sheet) -> str:
        names = (sheet.file.lower(), PurePath(sheet.file).stem.lower(), sheet.tab.lower())
        for key, name in self._keyed.items():
            pattern = PurePath(key).name.lower()
            for candidate in filter(None, names):
                if pattern.removesuffix(".gz") == candidate or fnmatch(candidate, pattern):
                    self._used.add(key)
                    return name
        return ""

    def for_column(self, heading: str) -> str:
        for key, name in self._keyed.items():
            if snake_case(key) == snake_case(heading) and "*" not in key:
                self._used.add(key)
                return name
        return ""

    def take_next(self) -> str:
        """Bare names go, in order, to the files that do not say what they hold."""
        return self.waiting.pop(0) if self.waiting else ""

    def check_all_used(self) -> None:
        if unused := [key for key in self._keyed if key not in self._used]:
            raise InputError(
                f"--indicator names {listing(map(repr, unused))}, but no file, sheet or column "
                "is called that. Check the spelling."
            )
