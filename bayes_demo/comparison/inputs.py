"""What there is to compare: fits, and the specifications of those still to be made."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayes_demo.comparison.result import KIND
from bayes_demo.errors import InputError
from bayes_demo.families import FAMILIES, load, parse_specification
from bayes_demo.inference import options
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.specification import keyword_arguments, read_toml

_SAMPLING = ("seed", "draws", "chains", "interval")


@dataclass(frozen=True)
class Plan:
    """A model that is not fitted yet. `written` may lack keys that the whole set shares."""

    written: Mapping[str, Any]
    where: str
    optional: bool = False  # If the data cannot serve it, the comparison goes on without it.


def gather(arguments: Sequence[Any]) -> tuple[dict[str, Posterior | Plan], dict[str, Any]]:
    """Each model by name, and the options of any comparison set among the arguments."""
    found: list[tuple[list[str], Posterior | Plan]] = []
    set_options: dict[str, Any] = {}

    def add(entry: Any, name: str | None) -> None:
        if isinstance(entry, str | os.PathLike):
            path = Path(entry)
            names = [name] if name else _names_for(path)
            if path.suffix.lower() != ".toml":
                found.append((names, load(path / "posterior.nc" if path.is_dir() else path)))
            elif "models" not in (written := read_toml(path)):
                found.append((names, Plan(written, str(path))))
            else:
                keys = parse_specification(written, str(path), KIND)[1]
                set_options.update(keys)
                add(members_of(keys, str(path), path.parent), None)
        elif isinstance(entry, Posterior | Plan):
            found.append(([name] if name else [], entry))
        elif isinstance(entry, Mapping) and (name or _is_specification(entry)):
            found.append(([name] if name else [], Plan(entry, name or "a specification")))
        elif isinstance(entry, Mapping):
            for key, member in entry.items():
                add(member, str(key))
        elif isinstance(entry, list | tuple) and name is None:
            for member in entry:
                add(member, None)
        else:
            raise InputError(
                f"Cannot compare a {type(entry).__name__}. Give results, paths of saved posteriors "
                "or specifications; data go in data= (--data)."
            )

    add(list(arguments), None)
    if len(found) < 2:
        raise InputError(f"A comparison needs at least two models, not {len(found)}. Add another.")
    return _named(found), set_options


def _is_specification(entry: Mapping[str, Any]) -> bool:
    return isinstance(entry.get("model"), str) and entry["model"].lower() in FAMILIES


def members_of(written: Mapping[str, Any], where: str, folder: Path) -> dict[str, Any]:
    """A set's models. Each table adds to what they share; a text is a path beside the set."""
    models, shared = written.get("models"), written.get("shared", {})
    if not isinstance(models, Mapping) or not isinstance(shared, Mapping):
        raise InputError(f"{where}: give each model a table, such as [models.linear].")
    common = {key: written[key] for key in _SAMPLING if key in written} | dict(shared)
    members: dict[str, Any] = {}
    for name, entry in models.items():
        if isinstance(entry, Mapping):
            keys = _merged(common, entry)
            optional = options.flag(f"{where}: optional", keys.pop("optional", False))
            entry = Plan(keys, f"{where}, model {name!r}", optional)
        members[name] = folder / entry if isinstance(entry, str) else entry
    return members


def _merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Priors are merged one by one; any other key is replaced whole."""
    merged = {**under, **over}
    if all(isinstance(keys.get("priors"), Mapping) for keys in (under, over)):
        merged["priors"] = {**under["priors"], **over["priors"]}
    return merged


def _names_for(path: Path) -> list[str]:
    """From the shortest to the fullest. Every run's file is called posterior.nc."""
    place = path.resolve()
    return [place.parent.name if place.stem == "posterior" else place.stem, str(path)]


def _named(found: Sequence[tuple[list[str], Posterior | Plan]]) -> dict[str, Posterior | Plan]:
    described = _descriptions([entry for _, entry in found])
    choices = [names or [words] for (names, _), words in zip(found, described, strict=True)]
    shortest = [names[0] for names in choices]
    chosen = [names[-1] if shortest.count(names[0]) > 1 else names[0] for names in choices]
    for name in chosen:
        if chosen.count(name) > 1:
            raise InputError(
                f"Two models are called {name!r}. Give each once, or name them: "
                'compare({"first": ..., "second": ...}).'
            )
    return {name: entry for name, (_, entry) in zip(chosen, found, strict=True)}


def _descriptions(entries: Sequence[Posterior | Plan]) -> list[str]:
    """Names for models that have none: the options in which they differ, or else a number."""
    keys = [dict(e.written) if isinstance(e, Plan) else as_written(e) for e in entries]
    varying = [
        key
        for key in dict.fromkeys(key for own in keys for key in own)
        if key not in (*_SAMPLING, "priors") and len({repr(own.get(key)) for own in keys}) > 1
    ]
    words = [", ".join(f"{k}={own[k]}" for k in varying if k in own) for own in keys]
    usable = len(set(words)) == len(words) and all(0 < len(text) <= 50 for text in words)
    return words if usable else [f"model {i + 1}" for i in range(len(words))]


def as_written(fit: Posterior) -> dict[str, Any]:
    return {"model": fit.draws.attrs["model"], **json.loads(fit.draws.attrs["specification"])}


def parsed(plan: Plan, overrides: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    model, arguments = parse_specification(plan.written, plan.where)
    extra = keyword_arguments(overrides, FAMILIES[model].fit, f"The options for {plan.where}")
    return model, _merged(arguments, extra)
