"""`compare`: gather fits of any family, fit those that are missing, and rank them."""

import inspect
import json
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import joblib

from bayes_demo import __version__
from bayes_demo.comparison.result import KIND, Comparison, assemble_comparison
from bayes_demo.comparison.scores import REFITS, check_same_observations, score_all
from bayes_demo.data import Panel
from bayes_demo.errors import InputError
from bayes_demo.families import FAMILIES, load, parse_specification
from bayes_demo.files import PathLike, check_writable
from bayes_demo.inference import options
from bayes_demo.inference.held_out import HeldOut
from bayes_demo.inference.inputs import Data, as_panel
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.sampling import Sampling
from bayes_demo.inference.specification import keyword_arguments, read_toml

type Entry = Posterior | PathLike | Mapping[str, Any]
type Entries = Mapping[str, Entry] | Sequence[Entry] | PathLike

_FINGERPRINT = "fingerprint"
_SAMPLING = ("seed", "draws", "chains", "interval")


@dataclass(frozen=True)
class _Plan:
    """A model that is not fitted yet. `written` may lack keys that the whole set shares."""

    written: Mapping[str, Any]
    where: str
    optional: bool = False  # If the data cannot serve it, the comparison goes on without it.


def compare(
    models: Entries,
    *more: Entry,
    data: Data = None,
    shared: Mapping[str, Any] | None = None,
    refit: str | None = None,
    fits: PathLike | None = None,
    seed: int | None = None,
    draws: int | None = None,
    chains: int | None = None,
    interval: float | None = None,
    workers: int | None = None,
    progress: bool = True,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
) -> Comparison:
    """Rank models by how well each predicts data that it has not seen.

    Parameters
    ----------
    models, *more
        Two or more models: as arguments, in a list, or in a dictionary by name. Each is a
        result, the path of a saved one, or a specification to fit (a dictionary or a TOML file).
        One TOML comparison set stands for all the models that it lists.
    data
        What to fit the specifications to; by default the bundled data. Results carry their own.
    shared
        Arguments for every specification, such as `{"countries": "Chile,Peru"}`. They win over
        the specifications' own, as do `seed`, `draws`, `chains` and `interval`.
    refit
        Which held-out units get a fit of their own: those whose Pareto k "failed", "all" (exact
        cross-validation, slow) or "none" (quick, and flagged where unreliable). The default,
        "needed", is "failed" except in models that no refit could save from being clearly worse.
    fits
        A folder that keeps each fitted specification. A later call reuses those whose
        specification and data are unchanged.
    checkpoint
        A folder for finished pieces of fits and refits, from which an interrupted call resumes.

    Returns
    -------
    A result whose `summary()` has the columns `model`, `elpd`, `se`, `elpd_diff`, `diff_se`,
    `weight`, `verdict` and `converged`, best model first.
    """
    settings = {"seed": seed, "draws": draws, "chains": chains, "interval": interval}
    entries, set_options = _gather([models, *more])
    refit = options.choice(
        "refit", set_options.get("refit", "needed") if refit is None else refit, REFITS
    )
    if not (shared is None or isinstance(shared, Mapping)):
        raise InputError(f"shared is {shared!r}. Give a table of arguments by name.")
    overrides = {**(shared or {}), **{k: v for k, v in settings.items() if v is not None}}
    plans = {
        name: _parsed(entry, overrides)
        for name, entry in entries.items()
        if isinstance(entry, _Plan)
    }
    if not plans and (unused := [*overrides, *(["data"] if data is not None else [])]):
        raise InputError(
            f"Every model is already fitted, so {', '.join(unused)} would have no effect. Leave "
            "that out, or give specifications to fit."
        )
    if fits is not None:
        check_writable(fits)
    where = {"workers": workers, "progress": progress, "scheduler": scheduler}
    where |= {"checkpoint": checkpoint}
    sampling = Sampling.checked(draws=4, chains=1, seed=0, **where)

    results: dict[str, Posterior] = {}
    held_out: dict[str, HeldOut] = {}
    skipped: dict[str, str] = {}
    panel_for = cache(lambda needs: None if data is None else as_panel(data, needs))
    # Finished fits first: if they cannot be compared, nothing has been fitted in vain.
    for name in sorted(entries, key=lambda name: name in plans):
        entry = entries[name]
        try:
            if isinstance(entry, _Plan):
                entry = _fitted(name, *plans[name], panel_for, fits, where)
            results[name], held_out[name] = entry, entry._held_out()
        except InputError as error:
            if not (isinstance(entry, _Plan) and entry.optional):
                raise InputError(f"{name}: {error}") from None
            skipped[name] = str(error)
            continue
        check_same_observations({key: held_out[key] for key in (next(iter(held_out)), name)})

    if len(results) < 2:
        reasons = " ".join(f"{name}: {reason}" for name, reason in skipped.items())
        raise InputError(f"Fewer than two models could be fitted. {reasons}")
    results = {name: results[name] for name in entries if name in results}
    samplings = {name: _own_sampling(fit, sampling) for name, fit in results.items()}
    scores = score_all({name: held_out[name] for name in results}, samplings, refit)
    return assemble_comparison(
        results, next(iter(held_out.values())), scores, _specification(results, refit), skipped
    )


def compare_set(
    data: Data = None,
    *,
    models: Mapping[str, Entry],
    shared: Mapping[str, Any] | None = None,
    refit: str | None = None,
    seed: int | None = None,
    draws: int | None = None,
    chains: int | None = None,
    interval: float | None = None,
) -> Comparison:
    """`compare`, called as the fitting functions are. Its keywords are a comparison set's keys."""
    given = {"seed": seed, "draws": draws, "chains": chains, "interval": interval}
    written: dict[str, Any] = {"models": models, "shared": shared or {}}
    written |= {key: value for key, value in given.items() if value is not None}
    return compare(_members(written, "models", Path()), data=data, refit=refit)


def _gather(arguments: Sequence[Any]) -> tuple[dict[str, Posterior | _Plan], dict[str, Any]]:
    """Each model by name, and the options of any comparison set among the arguments."""
    found: list[tuple[list[str], Posterior | _Plan]] = []
    set_options: dict[str, Any] = {}

    def add(entry: Any, name: str | None) -> None:
        if isinstance(entry, str | os.PathLike):
            path = Path(entry)
            names = [name] if name else _names_for(path)
            if path.suffix.lower() != ".toml":
                found.append((names, load(path / "posterior.nc" if path.is_dir() else path)))
            elif "models" not in (written := read_toml(path)):
                found.append((names, _Plan(written, str(path))))
            else:
                keys = parse_specification(written, str(path), KIND)[1]
                set_options.update(keys)
                add(_members(keys, str(path), path.parent), None)
        elif isinstance(entry, Posterior | _Plan):
            found.append(([name] if name else [], entry))
        elif isinstance(entry, Mapping) and (name or _is_specification(entry)):
            found.append(([name] if name else [], _Plan(entry, name or "a specification")))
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


def _members(written: Mapping[str, Any], where: str, folder: Path) -> dict[str, Any]:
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
            entry = _Plan(keys, f"{where}, model {name!r}", optional)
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


def _named(found: Sequence[tuple[list[str], Posterior | _Plan]]) -> dict[str, Posterior | _Plan]:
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


def _descriptions(entries: Sequence[Posterior | _Plan]) -> list[str]:
    """Names for models that have none: the options in which they differ, or else a number."""
    keys = [dict(e.written) if isinstance(e, _Plan) else _written(e) for e in entries]
    varying = [
        key
        for key in dict.fromkeys(key for own in keys for key in own)
        if key not in (*_SAMPLING, "priors") and len({repr(own.get(key)) for own in keys}) > 1
    ]
    words = [", ".join(f"{k}={own[k]}" for k in varying if k in own) for own in keys]
    usable = len(set(words)) == len(words) and all(0 < len(text) <= 50 for text in words)
    return words if usable else [f"model {i + 1}" for i in range(len(words))]


def _written(fit: Posterior) -> dict[str, Any]:
    return {"model": fit.draws.attrs["model"], **json.loads(fit.draws.attrs["specification"])}


def _parsed(plan: _Plan, overrides: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    model, arguments = parse_specification(plan.written, plan.where)
    extra = keyword_arguments(overrides, FAMILIES[model].fit, f"The options for {plan.where}")
    return model, _merged(arguments, extra)


def _fitted(
    name: str,
    model: str,
    arguments: dict[str, Any],
    panel_for: Callable[[tuple[str, ...]], Panel | None],
    folder: PathLike | None,
    where: Mapping[str, Any],
) -> Posterior:
    family = FAMILIES[model]
    panel = panel_for(family.needs_for(arguments))
    fingerprint = _fingerprint(model, arguments, panel)
    file = None if folder is None else Path(folder, _file_name(name))
    kept = _kept_fit(file, fingerprint)
    if where["progress"]:
        print(f"{'Fitting' if kept is None else 'Reusing'} {name}", file=sys.stderr, flush=True)
    if kept is not None:
        return kept
    accepted = inspect.signature(family.fit).parameters
    result = family.fit(panel, **({k: v for k, v in where.items() if k in accepted} | arguments))
    if file is not None:
        result.draws.attrs[_FINGERPRINT] = fingerprint
        result.save(file)
    return result


def _kept_fit(file: Path | None, fingerprint: str) -> Posterior | None:
    if file is None or not file.is_file():
        return None
    try:
        kept = load(file)
    except InputError:
        return None  # Damaged: fitted again.
    if _FINGERPRINT not in kept.draws.attrs:
        raise InputError(
            f"{file} is a fit that no comparison made, and would be overwritten. Move it, or keep "
            "the fits in another folder."
        )
    return kept if kept.draws.attrs[_FINGERPRINT] == fingerprint else None


def _fingerprint(model: str, arguments: Mapping[str, Any], panel: Panel | None) -> str:
    """Changes with anything that the fit depends on, including the content of files it names."""

    def content(value: Any) -> Any:
        if isinstance(value, Posterior):
            return {node.path: node.to_dataset().to_dict("array") for node in value.draws.subtree}
        if isinstance(value, str | os.PathLike):
            for file in (value, os.path.join(value, "posterior.nc")):  # noqa: PTH118
                if os.path.isfile(file):  # noqa: PTH113 (unlike pathlib, takes any text)
                    return Path(file).read_bytes()
        return value

    tables = {} if panel is None else {"frame": panel.frame, **panel.tables}
    parts = {key: content(value) for key, value in arguments.items()}
    data = {name: table.to_csv(index=False) for name, table in tables.items()}
    return str(joblib.hash((__version__, model, parts, data)))


def _file_name(name: str) -> str:
    """Names that differ only in case or punctuation still get files of their own."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
    return f"{plain}.nc" if plain == name else f"{plain}-{joblib.hash(name)[:6]}.nc"


def _own_sampling(fit: Posterior, where: Sampling) -> Sampling:
    """Refits are as long as the fit itself, and follow from its seed."""
    own = fit.specification
    return replace(
        where, draws=own.get("draws", 1000), chains=own.get("chains", 4), seed=own.get("seed", 0)
    )


def _specification(results: Mapping[str, Posterior], refit: str) -> dict[str, Any]:
    return {"refit": refit, "models": {name: _written(fit) for name, fit in results.items()}}
