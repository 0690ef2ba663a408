"""Whatever was public once stays public. `python tests/test_public_interface.py` pins additions."""

import argparse
import inspect
import json
from pathlib import Path

import pytest

import bayes_demo as bd
from bayes_demo.cli import build_parser
from bayes_demo.families import FAMILIES

PINNED = Path(__file__).with_name("public_interface.json")
FIXTURES = Path(__file__).parent / "fixtures"
COMMON = {"seed", "draws", "chains", "interval", "workers", "progress", "scheduler", "checkpoint"}


def arguments(function):
    """A positional argument keeps its place, and an optional one stays optional."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        keyword = parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD)
        optional = "" if parameter.default is parameter.empty else "?"
        yield f"{parameter.name}{optional}" + ("" if keyword else f"@{place}")


def members(thing):
    for name in (name for name in dir(thing) if not name.startswith("_")):
        yield name
        if inspect.isfunction(member := inspect.getattr_static(thing, name)):
            yield from (f"{name}({word})" for word in arguments(member) if word != "self@0")


def commands(parser, name="bayes-demo"):
    yield name, parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, child in action.choices.items():
                yield from commands(child, f"{name} {word}")


def interface():
    found = {}
    for name in bd.__all__:
        thing = getattr(bd, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = [base.__name__ for base in thing.__bases__]
        else:
            found[name] = [*arguments(thing), *(members(thing) if inspect.isclass(thing) else ())]
    for name, parser in commands(build_parser()):
        found[name] = [flag for action in parser._actions for flag in action.option_strings]
    for name, family in FAMILIES.items():
        found[f"specification of {name}"] = list(arguments(family.fit))
    for path in sorted(FIXTURES.glob("format_*/*.nc")):
        fit, version = bd.load(path), path.parent.name
        name = f"result {path.stem}" + (f" of {version}" if version != "format_1" else "")
        found[name] = [*members(type(fit)), *(f"prior {k}" for k in fit.priors)]
        for table, frame in fit._tables(0.9).items():
            found[f"{name}: {table}.csv"] = [f"{c}@{i}" for i, c in enumerate(frame)]
    return found


def test_nothing_public_is_removed_or_added_by_accident():
    now, pinned = interface(), json.loads(PINNED.read_text(encoding="utf-8"))
    for name, words in pinned.items():
        assert set(words.split()) <= set(" ".join(now.get(name, ())).split()), name
    assert {name: " ".join(words) for name, words in now.items()} == pinned, "pin the additions"


@pytest.mark.parametrize("family", FAMILIES)
def test_every_model_takes_the_common_arguments(family):
    fit = bd.compare if family == "comparison" else FAMILIES[family].fit
    assert set(inspect.signature(fit).parameters) >= COMMON


def test_every_command_has_an_example_and_is_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
    for name, parser in commands(build_parser()):
        assert name in parser.epilog
        flags = [flag for action in parser._actions for flag in action.option_strings]
        assert [flag for flag in flags if flag not in reference] == [], name
    assert [name for name in bd.__all__ if f"`{name}" not in reference] == []


if __name__ == "__main__":
    pins = {name: " ".join(words) for name, words in interface().items()}
    PINNED.write_text(json.dumps(pins, indent=1) + "\n", encoding="utf-8")
