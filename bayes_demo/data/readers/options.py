"""What the user asked for: which indicators are needed, and how each table is to be read.

Every option is held as the command line spells it, as texts of the form [FILE=][COLUMN=]VALUE.
"""

import difflib
import json
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import PurePath
from typing import Any, NamedTuple

from bayes_demo.data.lexicon import WORDS
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.readers.vocabulary import meaning_of, says_nothing, snake_case
from bayes_demo.errors import InputError

type Option = str | float | Iterable[Any] | Mapping[Any, Any] | None
type Options = dict[str, list[str]]

# In place of a column: the headings play the role, or nothing does.
ACROSS, NONE = "headings", "none"

_BY_COLUMN = ("indicator", "scale", "where")
_NUMBER = r"-?(0|[1-9]\d*)(\.\d*[1-9])?"


class Needs:
    """The indicators and tables that a command needs; all of them if it does not say."""

    def __init__(self, names: Iterable[str] | None = None) -> None:
        names = [names] if isinstance(names, str) else names
        self.names = None if names is None else set(map(snake_case, names))
        self._ingredients = {i for n in self.names or () for i in WORDS["ingredients"].get(n, ())}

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


def texts_of(value: Option) -> list[str]:
    """{"sex": ["F", "M"]} is sex=F and sex=M."""
    if isinstance(value, Mapping):
        return [f"{key}={text}" for key, inner in value.items() for text in texts_of(inner)]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [text for item in value for text in texts_of(item)]
    return [NONE if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)]


@dataclass
class Request:
    """One call of `read`, kept so that it can be given back with more options."""

    given: Options = field(default_factory=dict)
    arguments: Sequence[str] = ()  # the others, in Python
    command: str = ""  # the same on the command line, if the call came from there
    paths: Sequence[str] = ()
    used: set[tuple[str, str]] = field(default_factory=set)
    met: dict[str, None] = field(default_factory=dict)  # files, sheets and headings, in order

    def __post_init__(self) -> None:
        for option, (form, advice) in WORDS["options"].items():
            for text in self.given.get(option, ()):
                if not re.fullmatch(form, text.rpartition("=")[2].replace(" ", "")):
                    raise InputError(f"The option {option} is {quoted(text)}. Give {advice}.")
        # Bare names go, in order, to the files that do not say what they hold.
        self.waiting = [text.strip() for text in self.given.get("indicator", ()) if "=" not in text]
        self.used |= {("indicator", text) for text in self.waiting}

    def call(self, options: Options) -> str:
        """The call with these options, in the caller's own form."""
        if self.command:
            flags = [
                f"--{option}{'=' if text.startswith('-') else ' '}{for_shell(text)}"
                for option, texts in options.items()
                for text in texts
            ]
            return " ".join([self.command, *flags])
        keywords = [f"{name}={_as_python(texts)}" for name, texts in options.items() if texts]
        return f"bd.read({', '.join([*self.arguments, *keywords])})"

    def mended(self, option: str, wrong: str, *right: str) -> str:
        kept = [text for text in self.given[option] if text != wrong]
        return self.call(self.given | {option: [*kept, *right]})

    def check_used(self, *options: str) -> None:
        """Refuse an option that fitted nothing, and offer the closest name in its place."""
        for option in options or self.given:
            for text in (t for t in self.given.get(option, ()) if (option, t) not in self.used):
                names = text.split("=")
                at = next((i for i, name in enumerate(names) if name not in self.met), 0)
                wrong, close = names[at], difflib.get_close_matches(names[at], self.met, 1)
                right = ["=".join([*names[:at], name, *names[at + 1 :]]) for name in close]
                raise InputError(
                    f"The option {option} names {quoted(wrong)}, but no file, sheet or column is "
                    f"called that. There are {listing(map(quoted, self.met), 30)}. Try:\n  "
                    + self.mended(option, text, *set(right) - {text})
                )


def for_shell(text: str) -> str:
    """In double quotes where they will do, since Windows knows no others."""
    if re.fullmatch(r"[\w./-][\w./=,:-]*", text):
        return text
    return shlex.quote(text) if re.search(r'["$`!]|\\(\\|$)', text) else f'"{text}"'


def _as_python(texts: list[str]) -> str:
    grouped: dict[str, list[Any]] = {}
    for key, _, value in (text.rpartition("=") for text in texts):
        is_number = re.fullmatch(_NUMBER, value)
        grouped.setdefault(key, []).append(json.loads(value) if is_number else value)
    values = {key: some[0] if len(some) == 1 else some for key, some in grouped.items()}
    if "" in values and any("=" in text for text in texts):
        return json.dumps(texts[0] if len(texts) == 1 else texts, ensure_ascii=False)
    return json.dumps(values.get("", values), ensure_ascii=False)


class Entry(NamedTuple):
    text: str  # as it was given
    key: str  # the column, if the option takes one
    value: str
    is_own: bool  # whether it names this table


@dataclass
class Told:
    """What the user said about one table: to it by name, or to all."""

    request: Request = field(default_factory=Request)
    file: str = ""
    path: str = ""  # the source in which it was found
    alone: bool = True
    tab: str = ""
    accepted: set[str] = field(default_factory=set, init=False)  # options

    def __post_init__(self) -> None:
        self.label = f"{self.file}, sheet {self.tab}" if self.tab else self.file
        self.request.met |= dict.fromkeys(filter(None, [self.file, self.tab]))
        self.entries: dict[str, list[Entry]] = {}
        for option, texts in self.request.given.items():
            self.entries[option] = [entry for text in texts for entry in self._read(option, text)]

    def _read(self, option: str, text: str) -> Iterable[Entry]:
        name, _, rest = text.partition("=")
        for own in [rest, text] if rest and self._is_called(name, option) else [text]:
            key, _, value = own.partition("=") if option == "where" else own.rpartition("=")
            if option in _BY_COLUMN and (key or option != "where"):
                yield Entry(text, key.strip(), value.strip(), own != text)
            elif not key:
                yield Entry(text, "", own.strip(), own != text)

    def _is_called(self, name: str, option: str) -> bool:
        if name in self.request.paths:
            return name == self.path
        stem = PurePath(self.file).stem if option not in ("scale", "where") else ""
        wanted = re.sub(r"\.(gz|bz2|xz)$", "", PurePath(name.strip()).name.lower())
        names = [own.lower() for own in (self.file, stem, self.tab, self.label) if own]
        return name == self.label or any(own == wanted or fnmatch(own, wanted) for own in names)

    def accept(self, option: str, entry: Entry) -> str:
        self.request.used.add((option, entry.text))
        self.accepted.add(option)
        return entry.value

    def plain(self, option: str) -> list[Entry]:
        """The entries for the whole table. Those that name it replace those for all tables."""
        entries = [entry for entry in self.entries.get(option, ()) if not entry.key]
        own = [entry for entry in entries if entry.is_own]
        return own if own or option == "indicator" else entries

    def values(self, option: str) -> list[str]:
        return [self.accept(option, entry) for entry in self.plain(option)]

    def one(self, option: str) -> str:
        return "".join(self.values(option)[-1:])

    def rows(self, option: str) -> list[range]:
        spans = re.findall(r"(\d+)-?(\d*)", ",".join(self.values(option)))
        return [range(int(first), int(last or first) + 1) for first, last in spans]

    def scoped(self, **options: Option) -> Options:
        """Options as they must be spelt to reach this table alone."""
        has_namesake = [PurePath(path).name for path in self.request.paths].count(self.file) > 1
        prefix = "" if self.alone else f"{self.path if has_namesake else self.label}="
        return {option: [prefix + t for t in texts_of(value)] for option, value in options.items()}

    def offer(self, **answer: Option) -> str:
        """The end of a refusal: the user's own call, with these options for this table."""
        options = dict(self.request.given)
        for option, texts in self.scoped(**answer).items():
            keys = {text.rpartition("=")[0] for text in texts if option not in ("skip", "missing")}
            kept = [text for text in options.get(option, ()) if text.rpartition("=")[0] not in keys]
            options[option] = [*kept, *texts]
        return f"\n  {self.request.call(options)}" if answer and self.request.arguments else ""
