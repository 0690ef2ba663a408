"""The result type that every model returns."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.errors import InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import bridge, checks, options, storage
from bayes_demo.inference.diagnostics import (
    Check,
    convergence_check,
    count_divergences,
    parameter_table,
)
from bayes_demo.inference.held_out import HeldOut
from bayes_demo.inference.inputs import Countries
from bayes_demo.inference.methods import Run, methods_section
from bayes_demo.inference.narrator import Narrator
from bayes_demo.inference.priors import Default, Prior, as_prior, prior_table
from bayes_demo.inference.specification import to_toml
from bayes_demo.inference.view import View
from bayes_demo.report import Chapter, Code, Picture, Section, Table, Text, write_page
from bayes_demo.report.export import FIGURE_FORMATS, TABLE_FORMATS, export_chapter
from bayes_demo.report.formatting import readable
from bayes_demo.report.style import mark_failed

_ROWS_SHOWN = 24
_NOT_DEFAULT = "Set for this run."  # The reason that the table of priors then gives.
# For older files, which do not name theirs.
_EARLIER_SAMPLERS = {
    "transition": "a Gibbs step method, or NUTS if a note says so",
    **dict.fromkeys(("contagion", "fertility"), "NUTS (nutpie)"),
    **dict.fromkeys(
        ("structural", "growth", "mortality", "dynastic", "unified"), "adaptive Metropolis moves"
    ),
}


class Posterior:
    """A finished fit: its draws, data and specification, and the ways to look at them.

    Everything is computed from one `xarray.DataTree`, so a loaded result equals a fresh one.
    A model family subclasses this and fills in the methods whose names start with `_`.
    """

    _title: ClassVar[str]
    _narrator = Narrator()

    def __init__(self, draws: xr.DataTree) -> None:
        self._tree = draws

    @property
    def draws(self) -> xr.DataTree:
        """The draws as they are saved. For PyMC, whose names may differ, use `to_arviz()`."""
        return self._tree

    @property
    def specification(self) -> dict[str, Any]:
        """The keyword arguments that repeat the fit, with the priors and the seed it used."""
        arguments: dict[str, Any] = json.loads(self._tree.attrs["specification"])
        if "priors" in arguments:
            arguments["priors"] = {k: as_prior(k, v) for k, v in arguments["priors"].items()}
        return arguments

    @property
    def priors(self) -> dict[str, Prior]:
        """The priors that the fit used, by parameter name."""
        return self.specification.get("priors", {})

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read, left out or done differently on the way."""
        return tuple(json.loads(self._tree.attrs["notes"]))

    def summary(self, interval: float | None = None) -> pd.DataFrame:
        """Medians, equal-tailed intervals (by default the fit's own, 0.9) and diagnostics."""
        posterior = self._tree["posterior"].to_dataset()
        return parameter_table(posterior, self._parameters(), self._interval(interval))

    def diagnose(self) -> Check:
        """Whether the sampler converged: `.passed`, `.explanation` and `.table`."""
        table = self.summary()[["parameter", "r_hat", "ess"]]
        labels = list(table["parameter"])
        return convergence_check(table, labels, "parameters", count_divergences(self._tree))

    def plot(self, which: str | None = None, *, interval: float | None = None) -> Figure:
        """The main figure, or another by name. An unknown name lists those that there are."""
        figures = self._all_figures(self._interval(interval))
        name = next(iter(figures)) if which is None else options.choice("figure", which, figures)
        return self._marked(figures[name]())

    def model(self, *, countries: Countries = None, stage: str | None = None) -> pm.Model:
        """The PyMC model that was sampled, for some `countries` or a `stage` where those apply."""
        return self._pymc_model(countries, stage)

    def to_arviz(
        self, *, countries: Countries = None, stage: str | None = None, draws: int | None = None
    ) -> xr.DataTree:
        """The draws under the names of `model()`, with every group that ArviZ and PyMC use.

        It is built on demand, for all the draws or for `draws` of each chain.
        """
        each = None if draws is None else options.whole_number("draws", draws, 1)
        return bridge.arviz_tree(self._sampled(countries, stage, each), self.specification["seed"])

    def save(self, path: PathLike) -> None:
        """Write one netCDF file that `bayes_demo.load` opens in this and every later version."""
        storage.write_tree(path, self._tree)

    def close(self) -> None:
        """Let go of the file that a large loaded fit reads its draws from. Others hold none."""
        self._tree.close()

    def report(
        self, path: PathLike, *, interval: float | None = None, export: str | Sequence[str] = ()
    ) -> None:
        """Write one HTML file that needs no network. For `export`, see `write_report`."""
        write_report([self], path, interval=interval, export=export)

    def __repr__(self) -> str:
        table = self._overview().to_string(index=False, max_rows=_ROWS_SHOWN)
        return "\n".join([self._title, *self._opening(), "", table])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in self._opening())
        table = self._overview().to_html(index=False, max_rows=_ROWS_SHOWN, border=0)
        return f"<h4>{escape(self._title)}</h4>{lines}{table}"

    # What a family supplies.

    def _parameters(self) -> list[str]:
        """The posterior variables that the summary lists and the diagnostics judge."""
        return [str(name) for name in self._tree["posterior"].data_vars]

    def _default_priors(self) -> dict[str, Default]:
        return {}

    def _figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        """How to draw each figure, by name, the main one first."""
        raise NotImplementedError

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        """The tables that a run writes, by file name without `.csv`."""
        return {"parameters": self.summary(interval)}

    def _prepare_report(self, workers: int) -> None:
        """Do ahead, on several cores, slow work that the report would otherwise do on one."""

    def _view(self) -> object:
        """What the narrator is shown: a `View` with what its report needs, or else the result."""
        return self

    def _overview(self) -> pd.DataFrame:
        """The table that stands for the result in a notebook."""
        return readable(self.summary())

    def _printed_table(self) -> pd.DataFrame:
        """The same after a run in a terminal, where it is left out if empty or long."""
        return self._overview()

    def _pymc_model(self, countries: Countries, stage: str | None) -> pm.Model:
        raise InputError(f"{self._title}: this result has no PyMC model, nor draws from one.")

    def _sampled(
        self, countries: Countries, stage: str | None, draws: int | None
    ) -> bridge.Sampled:
        """That model with `draws` of each chain. It refuses what would not fit in memory."""
        raise InputError(f"{self._title}: this result has no PyMC model, nor draws from one.")

    def _watched(self) -> checks.Watched | None:
        """What ArviZ's figures check, if anything was sampled."""
        return None

    def _held_out(self) -> HeldOut:
        """How to predict part of the data from the rest, which is all that `compare` needs.

        A fit that cannot be compared raises `InputError` with the reason.
        """
        raise InputError(f"{self._title}: fits of this model predict no held-out data to compare.")

    # What a family gets.

    def _told_by(self, narrator: Narrator) -> Self:
        self._narrator = narrator
        return self

    def _common_view(self) -> View:
        """The members that every family's view begins with."""
        return View(
            specification=self.specification,
            priors=self.priors,
            notes=self.notes,
            draws=self._tree,
            interval=self._interval(None),
            summary=self.summary,
            diagnose=self.diagnose,
            plot=self.plot,
            figures=self._figures,
            marked=self._marked,
            stored=self._table,
        )

    def _findings(self, interval: float) -> list[str]:
        return self._narrator.findings(self._view(), interval)

    def _main_findings(self, interval: float) -> list[str]:
        return (self._narrator.headlines or self._narrator.findings)(self._view(), interval)

    def _check_figures(self) -> dict[str, Callable[[], Figure]]:
        return checks.figures(watched) if (watched := self._watched()) else {}

    def _all_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        own = self._figures(interval)
        return own | {name: draw for name, draw in self._check_figures().items() if name not in own}

    def _table(self, name: str) -> pd.DataFrame:
        return storage.stored_table(self._tree, name)

    def _interval(self, interval: float | None) -> float:
        own = self.specification.get("interval", options.DEFAULT_INTERVAL)
        return options.probability("interval", own if interval is None else interval)

    def _marked(self, figure: Figure) -> Figure:
        if not self.diagnose().passed:
            mark_failed(figure)
        return figure

    def _opening(self) -> list[str]:
        return [
            self.diagnose().explanation,
            *self._narrator.cautions(self._view()),
            *self._findings(self._interval(None)),
        ]

    def _chapter(self, interval: float) -> Chapter:
        check, sampler = self.diagnose(), self._sampler()
        pictures = [
            Picture(draw, f"check_{name}", checks.CAPTIONS[name])
            for name, draw in self._check_figures().items()
        ]
        text = f"Sampled with {sampler}. {check.explanation}" if sampler else check.explanation
        closing = [
            Section("Diagnostics", [Text(text), *pictures, Table(check.table, "diagnostics")])
        ]
        priors = prior_table(self.priors, self._default_priors())
        if len(priors):
            closing.append(Section("Priors", [Table(priors, "priors")]))
        closing.append(self._methods(priors, interval, passed=check.passed))
        sources = [*json.loads(self._tree.attrs["credits"]), *self.notes]
        if sources:
            closing.append(Section("Data and credits", [Text(line) for line in sources]))
        view = self._view()
        sections, headlines = (
            self._narrator.sections(view, interval),
            self._main_findings(interval),
        )
        if further := [Text(line) for line in self._findings(interval) if line not in headlines]:
            sections.insert(1, Section("More findings", further))
        return Chapter(
            self._title,
            scope=self._narrator.scope(view),
            findings=headlines,
            sections=[*sections, *closing, self._reproduction()],
            failure="" if check.passed else check.explanation,
            cautions=self._narrator.cautions(view),
            interval=interval,
        )

    def _sampler(self) -> str | None:
        """None if nothing was sampled, and empty if the file does not say with what."""
        attrs = self._tree.attrs
        if "posterior" not in self._tree:
            return None
        return str(attrs.get("sampler", _EARLIER_SAMPLERS.get(attrs["model"], "")))

    def _methods(self, priors: pd.DataFrame, interval: float, *, passed: bool) -> Section:
        changed = priors[priors["reason"] == _NOT_DEFAULT]
        run = Run(
            specification=self.specification,
            versions=json.loads(self._tree.attrs["versions"]),
            sampler=self._sampler(),
            changed_priors=dict(zip(changed["parameter"], changed["prior"], strict=True)),
            interval=interval,
            passed=passed,
        )
        return methods_section(self._narrator.methods(self._view()), run)

    def _reproduction(self) -> Section:
        attrs = self._tree.attrs
        versions = ", ".join(f"{k} {v}" for k, v in json.loads(attrs["versions"]).items())
        blocks: list[Text | Code] = [Text(f"Made with {versions}.")]
        if "command" in attrs:
            blocks += [Text("The command:"), Code(attrs["command"])]
        toml = to_toml({"model": attrs["model"], **json.loads(attrs["specification"])})
        blocks += [
            Text("The full specification, to save and pass as --spec:"),
            Code(toml, folded=True),
        ]
        return Section("Reproducing this run", blocks)


class Digest(NamedTuple):
    """What a terminal shows of a result. `verdicts` are its convergence, then any cautions."""

    title: str
    scope: str
    verdicts: list[str]
    headlines: list[str]
    table: pd.DataFrame


def digest(result: Posterior) -> Digest:
    narrator, view = result._narrator, result._view()
    return Digest(
        title=result._title,
        scope=narrator.scope(view),
        verdicts=[result.diagnose().explanation, *narrator.cautions(view)],
        headlines=result._main_findings(result._interval(None)),
        table=result._printed_table(),
    )


def run_tables(result: Posterior, workers: int = 1) -> dict[str, pd.DataFrame]:
    """The tables that a run writes, by file name without `.csv`."""
    result._prepare_report(workers)
    return result._tables(result._interval(None))


def write_report(
    results: Sequence[Posterior],
    path: PathLike,
    *,
    interval: float | None = None,
    export: str | Sequence[str] = (),
) -> None:
    """Write one offline HTML page for several results, with the findings of all at the top.

    `export` names formats: csv or tex for the tables; png, svg or pdf for the figures. For
    `report.html` they go into `report_files/`, in a numbered folder for each of several results.
    Its folder `paper/` has the tables with headings in words, intervals in brackets and notes.
    """
    asked = export.split(",") if isinstance(export, str) else export
    formats = [options.choice("format", f, TABLE_FORMATS + FIGURE_FORMATS) for f in asked]
    listed = isinstance(results, Sequence) and all(isinstance(fit, Posterior) for fit in results)
    if not listed or not results:
        raise InputError("Give a list of results to report. Open saved ones with load(path).")
    chapters = [fit._chapter(fit._interval(interval)) for fit in results]
    several = len(chapters) > 1
    if several:
        chapters = [replace(c, title=f"{i}. {c.title}") for i, c in enumerate(chapters, 1)]
    write_page(path, chapters)
    folder = Path(path).with_name(f"{Path(path).stem}_files")
    for i, (fit, chapter) in enumerate(zip(results, chapters, strict=True), 1):
        own = folder / f"{i}_{fit.draws.attrs['model']}" if several else folder
        export_chapter(chapter, own, formats)
