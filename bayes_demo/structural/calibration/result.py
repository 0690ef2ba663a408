"""The result of a calibration, whichever the model."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.arrays import FloatArray
from bayes_demo.data.phrases import listing
from bayes_demo.errors import BayesDemoWarning, InputError
from bayes_demo.inference import bridge, options
from bayes_demo.inference.checks import Watched
from bayes_demo.inference.diagnostics import Check
from bayes_demo.inference.held_out import HeldOut
from bayes_demo.inference.inputs import Countries
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.priors import Default
from bayes_demo.structural import BUILT_IN
from bayes_demo.structural.calibration import identification, outputs, plots
from bayes_demo.structural.calibration.bridge import sampled_stage
from bayes_demo.structural.calibration.counterfactuals import Change, ChangeSolver
from bayes_demo.structural.calibration.description import StructuralModel, Values, checked_value
from bayes_demo.structural.calibration.held_out import Stretches
from bayes_demo.structural.calibration.model import starting_at_the_mode
from bayes_demo.structural.calibration.sampler.carrying import typical
from bayes_demo.structural.calibration.view import CalibrationView, Headline

# Released columns keep their places, so these follow `converged`.
_LATER_COLUMNS = ("assumed", "assumed_share", "published_note")


class Calibration(Posterior):
    """A calibrated structural model: its parameters, paths and counterfactuals, with bands."""

    _title = "Calibration of a structural model"
    # Stages that fit another stage's observations again, and so are not scored.
    _rival_stages: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self, draws: xr.DataTree, models: Mapping[str, StructuralModel] | None = None
    ) -> None:
        super().__init__(draws)
        self._models = dict(models or {})
        self._check: Check | None = None

    def diagnose(self) -> Check:
        """Whether the sampler converged: `.passed`, `.explanation` and `.table`."""
        if self._check is None:  # Every figure asks.
            self._check = super().diagnose()
        return self._check

    def identification(self, interval: float | None = None) -> pd.DataFrame:
        """Each parameter's published value, prior and posterior, and what informs it.

        `sd_ratio` is the posterior's standard deviation over the prior's, on the scale on which
        the prior is normal: near 1, the data have taught nothing about that parameter alone.
        `assumed_share` is the share of the posterior's precision that assumed targets supply.
        """
        unknowns = self._table("unknowns").query("role == 'parameter'")
        quantiles = options.interval_quantiles(self._interval(interval))
        notes, held, rows = self._published_notes(), self._targets()["assumed"].any(), []
        for row, verdict in zip(unknowns.to_dict("records"), self._verdicts(), strict=True):
            before = self._element_quantiles("prior", row, quantiles)
            after = self._element_quantiles("posterior", row, quantiles)
            rows.append(
                {"parameter": row["parameter"], "published": row["published"]}
                | {"prior_median": before[1], "prior_low": before[0], "prior_high": before[2]}
                | {"median": after[1], "low": after[0], "high": after[2]}
                | {"sd_ratio": row["spread"], "informed_by": verdict}
                | {"assumed_share": row.get("assumed_share", np.nan if held else 0.0)}
                | {"published_note": notes.get(row["variable"], "")}
            )
        return self._flagged(pd.DataFrame(rows))

    def paths(self, stage: str | None = None, *, interval: float | None = None) -> pd.DataFrame:
        """The median and band of every output of the model (by default, of its first stage)."""
        return self._flagged(outputs.band_table(self._paths(stage), self._interval(interval)))

    def counterfactual(
        self,
        changes: str | Values,
        *,
        stage: str | None = None,
        model: StructuralModel | None = None,
        interval: float | None = None,
    ) -> pd.DataFrame:
        """Bands of the outputs under a change, and of their difference from the baseline.

        `changes` names one of the model's experiments, or gives new values by parameter name. A
        value may be a function of the draw, as in `{"delta": lambda p: p["delta"] / 2}`.
        `p_solved` is the share of draws that have an equilibrium under the change; the bands are
        over those. A model of your own is not saved with its result: after `load`, pass `model`.
        A value that moves no output gives a warning; if none moves any, `change` is NaN, not zero.
        """
        acts = True
        if isinstance(changes, str):
            known = self._table("experiments").set_index("experiment")["stage"]
            name = options.choice("experiment", changes, known.index)
            changed, stage = self._experiment(name), known[name]
        else:
            changed, acts = self._solve_changed(changes, self._stage(stage), model)
        if not changed.data_vars:
            raise InputError("No draw has an equilibrium under that change. Try a smaller one.")
        table = outputs.contrast_table(changed, self._paths(stage), self._interval(interval))
        if not acts:
            table[["change", "change_low", "change_high"]] = np.nan
        exists = [v.notnull().any(v.dims[2:]) for v in changed.data_vars.values()]
        return self._flagged(table.assign(p_solved=np.any(exists, axis=0).mean()))

    # What a model may supply.

    def _rebuild(self, stage: str) -> StructuralModel:
        """The stage's model, from the tree alone. It needs no targets."""
        raise InputError(
            "A model of your own is not saved with its result. Pass it as model=, or open the "
            "file with load(path, model=...)."
        )

    def _change_solver(self, model: StructuralModel) -> ChangeSolver:
        return lambda values, changed: model.solve(changed)

    def _assumed_in_old_file(self, targets: pd.DataFrame) -> Any:
        """Which targets are assumed, for a saved file that does not record it."""
        return False

    def _headlines(self) -> dict[str, Headline]:
        """The results whose dependence on the priors `sensitivity=True` measures."""
        return {}

    def _published_label(self) -> str:
        """What the published values are called in a legend."""
        return "published values"

    def _published_notes(self) -> dict[str, str]:
        """By parameter, how its `published` value differs from what the paper prints."""
        return {}

    # What a model gets.

    def _stage(self, stage: str | None) -> str:
        names = list(self._table("stages")["stage"])
        return names[0] if stage is None else options.choice("stage", stage, names)

    def _model(self, stage: str) -> StructuralModel:
        return self._models.get(stage) or self._rebuild(stage)

    def _paths(self, stage: str | None = None) -> xr.Dataset:
        k = list(self._table("stages")["stage"]).index(self._stage(stage))
        return self._tree[f"paths_{k}"].to_dataset()

    def _experiment(self, name: str) -> xr.Dataset:
        return self._tree[f"experiment_{name}"].to_dataset()

    def _flagged(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.assign(converged=self.diagnose().passed)
        return table[sorted(table, key=lambda name: name in _LATER_COLUMNS)]

    def _targets(self) -> pd.DataFrame:
        table = self._table("targets")
        return table if "assumed" in table else table.assign(assumed=self._assumed_in_old_file)

    def _element_quantiles(
        self, group: str, unknown: Mapping[Any, Any], quantiles: list[float]
    ) -> FloatArray:
        """Of the one element that a row of the table of unknowns stands for."""
        draws = self._tree[group].dataset[unknown["variable"]]
        by_element = np.quantile(draws, quantiles, axis=(0, 1)).reshape(len(quantiles), -1)
        return by_element[:, unknown["element"]]

    def _verdicts(self) -> list[str]:
        unknowns = self._table("unknowns").query("role == 'parameter'")
        posterior = self._tree["posterior"].to_dataset()
        return identification.verdicts(unknowns, self._targets(), posterior)

    def _sensitivity(self) -> pd.DataFrame | None:
        return self._table("sensitivity") if "table_sensitivity" in self._tree else None

    def _predictive(self, interval: float) -> pd.DataFrame:
        """Each observation with the model's band, and the wider one in which data should fall."""
        table = self._targets()
        for group, prefix in (("fitted", ""), ("posterior_predictive", "data_")):
            parts = [
                outputs.bands(self._tree[group].dataset[n], interval)
                for n in table["target"].unique()
            ]
            for bound, values in zip(outputs.BOUNDS, np.hstack(parts), strict=True):
                table[prefix + bound] = values
        return table.drop(columns="data_median")

    def _fit_table(self, interval: float) -> pd.DataFrame:
        """Root mean square errors (in logs for a target in logs) and coverage, of data alone."""
        rows = []
        for name, whole in self._predictive(interval).groupby("target", sort=False):
            part, scale = whole[~whole["assumed"]], np.log if whole["log"].iloc[0] else np.positive
            errors = scale(part[["median", "published"]]).sub(scale(part["observed"]), axis=0)
            inside = part["observed"].between(part["data_low"], part["data_high"]).mean()
            scores = (*np.sqrt((errors**2).mean()), inside)
            rows.append((whole["stage"].iloc[0], name, len(part), *scores, len(whole) - len(part)))
        columns = ["stage", "target", "observations", "rms_error", "rms_published", "p_inside"]
        return pd.DataFrame(rows, columns=[*columns, "assumed"])

    def _fit_figure(self, stage: str | None, interval: float) -> Figure:
        table = self._predictive(interval)
        table = table[table["stage"] == self._stage(stage)]
        paths = self._paths(stage)
        shown = {t: paths[o] for t, o in zip(table["target"], table["output"], strict=True)}
        label = self._published_label() + (", or as fixed" if self._has_fixed() else "")
        return plots.fit_figure(table, shown, label, interval)

    def _has_fixed(self) -> bool:
        return bool(self.specification.get("fixed"))

    def _solve_changed(self, changes: Values, stage: str, model: Any) -> tuple[xr.Dataset, bool]:
        """The outputs by draw, and whether the change can act on them."""
        if not isinstance(changes, Mapping):
            raise InputError(f"changes is {changes!r}. Give values by parameter name.")
        if not (model is None or isinstance(model, StructuralModel)):
            raise InputError(f"model is {model!r}. Give the StructuralModel that was calibrated.")
        model = model or self._model(stage)
        change = Change(changes, model, self._change_solver(model))
        chains = self._draw_values(model, stage)
        results = [[change.solved(values) for values in chain] for chain in chains]
        solved = outputs.draws_dataset(model, results, self._paths(stage)["draw"].values)
        effects = change.effects([values for chain in chains for values in chain])
        if solved.data_vars and (idle := [name for name, acts in effects.items() if not acts]):
            warnings.warn(
                f"Changing {listing(idle)} moves no output of the stage {stage} in any draw, so "
                "this is no estimate of its effect. Change a value that the stage's paths use.",
                BayesDemoWarning,
                stacklevel=3,
            )
        return solved, any(effects.values()) or not effects

    def _draw_values(self, model: StructuralModel, stage: str) -> list[list[Values]]:
        """The solver's argument, by chain, at each draw that has a path."""
        known = [*model.parameters, *model.fixed]
        held = self.specification.get("fixed") or {}
        base = dict(model.fixed) | {k: checked_value(model, k, held[k]) for k in held if k in known}
        posterior = self._tree["posterior"].to_dataset().sel(draw=self._paths(stage)["draw"])
        sampled = set(self._table("unknowns")["variable"])
        drawn = {name: posterior[name].values for name in known if name in sampled}
        if missing := [name for name in known if name not in base and name not in drawn]:
            raise InputError(f"This fit has no draws of {missing[0]}. Pass the model it was of.")
        return [
            [
                base | {name: array[chain, draw].copy() for name, array in drawn.items()}
                for draw in range(posterior.sizes["draw"])
            ]
            for chain in range(posterior.sizes["chain"])
        ]

    # What `Posterior` asks for.

    def _view(self) -> CalibrationView:
        return CalibrationView(
            **vars(self._common_view()),
            has_fixed=self._has_fixed(),
            targets=self._targets(),
            sensitivity=self._sensitivity(),
            headlines=self._headlines,
            paths=self._paths,
            experiment=self._experiment,
            verdicts=self._verdicts,
            identification=self.identification,
            fit_table=self._fit_table,
            shared_figures=self._shared_figures,
            path_figures=self._path_figures,
        )

    def _default_priors(self) -> dict[str, Default]:
        unknowns = self._table("unknowns")
        reasons, priors = (
            dict(zip(unknowns["variable"], unknowns["reason"], strict=True)),
            self.priors,
        )
        return {name: Default(priors[name], reason) for name, reason in reasons.items()}

    def _as_fitted(self, countries: Countries, stage: str | None) -> StructuralModel:
        """A later stage holds the first one's parameters at their most central draw."""
        options.not_for("a calibration, which is divided by stage", countries=countries)
        stretches, stage = self._stretches(), self._stage(stage)
        model, carried = stretches.model(stage), stretches.carried(stage)
        return replace(model, fixed={**model.fixed, **typical(carried)}) if carried else model

    def _pymc_model(self, countries: Countries, stage: str | None) -> pm.Model:
        return starting_at_the_mode(self._as_fitted(countries, stage))

    def _sampled(
        self, countries: Countries, stage: str | None, draws: int | None
    ) -> bridge.Sampled:
        return sampled_stage(self._tree, self._as_fitted(countries, stage), draws)

    def _watched(self) -> Watched:
        """Assumed targets are left out, and so is a target with too few values to have a shape."""
        targets = self._targets().groupby("target", sort=False)
        data = {f"{name}_at": ~rows["assumed"].to_numpy() for name, rows in targets}
        shown = [name for name, _ in targets if data[f"{name}_at"].sum() > 2]
        groups = {
            group: self._tree[group].to_dataset().isel(data)[shown]
            for group in ("observed_data", "posterior_predictive")
        }
        return Watched(
            self._tree["posterior"].to_dataset,
            lambda names: self._tree["prior"].to_dataset(),
            (lambda: groups) if shown else None,
        )

    def _stretches(self) -> Stretches:
        targets, rivals = self._targets(), self._rival_stages
        return Stretches(self._tree, self.specification, self._model, targets, rivals)

    def _held_out(self) -> HeldOut:
        built_in = self._tree.attrs["model"] in BUILT_IN
        return self._stretches().held_out(refit=built_in or bool(self._models))

    def _path_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        def has_lines(draws: xr.Dataset) -> bool:
            return any(variable.ndim == 3 for variable in draws.data_vars.values())

        figures: dict[str, Callable[[], Figure]] = {}
        if has_lines(self._paths()):
            figures["paths"] = partial(plots.paths_figure, self._paths(), None, interval)
        for row in self._table("experiments").to_dict("records"):
            if has_lines(changed := self._experiment(row["experiment"])):
                draw = partial(plots.paths_figure, changed, self._paths(row["stage"]), interval)
                figures[row["experiment"]] = draw
        return figures

    def _shared_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        """`fit`, `fit_<stage>` for each later stage, and `parameters`."""
        figures: dict[str, Callable[[], Figure]] = {
            f"fit_{stage}" if k else "fit": partial(self._fit_figure, stage, interval)
            for k, stage in enumerate(self._table("stages")["stage"])
        }
        return figures | {"parameters": self._parameters_figure}

    def _parameters_figure(self, query: str = "role == 'parameter'") -> Figure:
        unknowns = self._table("unknowns").query(query).head(48)
        prior, posterior = (self._tree[group].to_dataset() for group in ("prior", "posterior"))
        return plots.prior_posterior_figure(unknowns, prior, posterior, self._published_label())

    def _figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        return self._shared_figures(interval) | self._path_figures(interval)

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        columns = ["stage", "target", "series", "time", "observed", "published"]
        columns += ["median", "low", "high", "data_low", "data_high", "assumed"]
        tables = super()._tables(interval) | {
            "identification": self.identification(interval),
            "fit": self._flagged(self._fit_table(interval)),
            "predictive": self._flagged(self._predictive(interval)[columns]),
        }
        if (refits := self._sensitivity()) is not None:
            tables["sensitivity"] = refits.drop(columns="style")
        for k, stage in enumerate(self._table("stages")["stage"]):
            tables[f"paths_{stage}" if k else "paths"] = self.paths(stage, interval=interval)
        for row in self._table("experiments").query("failures < draws").to_dict("records"):
            name = row["experiment"]
            tables[f"experiment_{name}"] = self.counterfactual(name, interval=interval)
        return tables


def view_of(fit: Calibration) -> CalibrationView:
    """For the checks that are run on a finished calibration."""
    return fit._view()
