"""`compare`: gather fits of any family, fit those that are missing, and rank them."""

import inspect
import json
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo import __version__
from bayes_demo.comparison.inputs import Plan, as_written, gather, members_of, parsed
from bayes_demo.comparison.report import NARRATOR
from bayes_demo.comparison.result import KIND, Comparison
from bayes_demo.comparison.scores import REFITS, check_same_observations, clusters_of, score_all
from bayes_demo.data import Panel
from bayes_demo.errors import InputError
from bayes_demo.families import FAMILIES, load
from bayes_demo.files import PathLike, check_replaceable, check_writable
from bayes_demo.inference import options, storage
from bayes_demo.inference.held_out import HeldOut
from bayes_demo.inference.inputs import Data, as_panel
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.sampling import Sampling

type Entry = Posterior | PathLike | Mapping[str, Any]
type Entries = Mapping[str, Entry] | Sequence[Entry] | PathLike

_FINGERPRINT = "fingerprint"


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
    entries, set_options = gather([models, *more])
    refit = options.choice(
        "refit", set_options.get("refit", "needed") if refit is None else refit, REFITS
    )
    if not (shared is None or isinstance(shared, Mapping)):
        raise InputError(f"shared is {shared!r}. Give a table of arguments by name.")
    overrides = {**(shared or {}), **{k: v for k, v in settings.items() if v is not None}}
    plans = {
        name: parsed(entry, overrides) for name, entry in entries.items() if isinstance(entry, Plan)
    }
    # Reconstructed rates are never scored. Only to match a finished fit's data may they stay in.
    if len(plans) == len(entries):
        for model, arguments in plans.values():
            if "reconstructed" in inspect.signature(FAMILIES[model].fit).parameters:
                arguments.setdefault("reconstructed", False)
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
            if isinstance(entry, Plan):
                entry = _fitted(name, *plans[name], panel_for, fits, where)
            results[name], held_out[name] = entry, entry._held_out()
        except InputError as error:
            if not (isinstance(entry, Plan) and entry.optional):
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
    return _assembled(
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
    return compare(members_of(written, "models", Path()), data=data, refit=refit)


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
    check_replaceable([file] if file else [])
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
    if kept.draws.attrs[_FINGERPRINT] == fingerprint:
        return kept
    kept.draws.close()  # It is about to be replaced.
    return None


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
    return {"refit": refit, "models": {name: as_written(fit) for name, fit in results.items()}}


def _assembled(
    fits: Mapping[str, Posterior],
    held_out: HeldOut,
    scores: Mapping[str, pd.DataFrame],
    specification: Mapping[str, Any],
    skipped: Mapping[str, str],
) -> Comparison:
    """`held_out` is any one fit's; `skipped` says why each optional model was left out."""
    cluster_of = clusters_of(held_out)
    units = cluster_of.index
    pointwise = xr.Dataset(
        {
            column: (("model", "unit"), np.array([s.loc[units, column] for s in scores.values()]))
            for column in next(iter(scores.values()))
        },
        coords={
            "model": np.array(list(scores), object),
            "unit": units.to_numpy(object),
            "cluster": ("unit", cluster_of.to_numpy(object)),
        },
        attrs={"scheme": held_out.scheme, "skipped": json.dumps(list(skipped))},
    )
    checks = [fit.diagnose() for fit in fits.values()]
    table = pd.DataFrame(
        {
            "model": list(fits),
            "converged": [check.passed for check in checks],
            "diagnosis": [check.explanation for check in checks],
        }
    )
    notes = [note for fit in fits.values() for note in fit.notes]
    notes += [f'Left out "{name}". {reason}' for name, reason in skipped.items()]
    credits = (c for fit in fits.values() for c in json.loads(fit.draws.attrs["credits"]))
    tree = storage.assemble(
        KIND,
        {"held_out": pointwise},
        specification=specification,
        tables={"fits": table},
        notes=list(dict.fromkeys(notes)),
        credits=list(dict.fromkeys(credits)),
    )
    return restore(tree)


def restore(tree: xr.DataTree) -> Comparison:
    return Comparison(tree)._told_by(NARRATOR)
