"""The sentences and sections that every calibration's report has."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bayes_demo.data.phrases import listing
from bayes_demo.inference.methods import Methods
from bayes_demo.inference.narrator import Narrator, first_three
from bayes_demo.report import Picture, Section, Table, Text
from bayes_demo.structural.calibration import identification, sensitivity
from bayes_demo.structural.calibration.methods import calibration_methods
from bayes_demo.structural.calibration.view import CalibrationView


def narrator(
    findings: Callable[[Any, float], list[str]],
    sections: Callable[[Any, float], list[Section]],
    methods: Callable[[Any], Methods],
) -> Narrator:
    """`findings` gives those of `with_shared`."""
    return Narrator(findings, sections, first_three(findings), _cautions, methods=methods)


def with_shared(
    fit: CalibrationView,
    own: Sequence[str] = (),
    borrowed_priors: str = "",
    also_cut: Sequence[str] = (),
) -> list[str]:
    """A model's own findings, and those of every calibration.

    Two of its own come first, and then what they rest on. Sentences that list names come last.
    `borrowed_priors` says which were centred with the answer in sight, as a sentence's subject.
    `also_cut` is what was fitted under the first stage's draws without being a stage.
    """
    unknowns, verdicts = fit.stored("unknowns"), fit.verdicts()
    cut = fit.stored("stages").query("carries != ''")["stage"]
    on_priors = sensitivity.findings(borrowed_priors, fit.sensitivity)
    plain = [*on_priors[:1], identification.overview(verdicts)]
    if not own:
        plain = [_fit_finding(fit), *plain, _targets_finding(fit.targets)]
    return [
        *own[:2],
        *plain,
        *own[2:],
        *_assumed_findings(fit.targets, recorded="assumed_share" in unknowns),
        *_cut_findings([*cut, *also_cut]),
        *on_priors[1:],
        *identification.findings(unknowns, verdicts),
    ]


def _cautions(fit: CalibrationView) -> list[str]:
    return [
        *identification.conflicts(fit.stored("unknowns")),
        *_failure_findings(fit.stored("experiments")),
    ]


def _fit_finding(fit: CalibrationView) -> str:
    table = fit.fit_table(fit.interval)
    inside = (table["p_inside"] * table["observations"]).sum()
    return (
        f"The model's {fit.interval:.0%} predictive bands hold {inside:.0f} of the "
        f"{table['observations'].sum()} observed values to which it was fitted."
    )


def _targets_finding(targets: pd.DataFrame) -> str:
    assumed = int(targets["assumed"].sum())
    return f"Assumptions supply {assumed or 'none'} of the {len(targets)} target values."


def sections_around(
    fit: CalibrationView, interval: float, own: Sequence[Section], caveat: str = ""
) -> list[Section]:
    """`caveat` says how the curve at the published values differs from the paper's own."""
    figures, refits = fit.shared_figures(interval), fit.sensitivity
    parameters, errors = figures.pop("parameters"), fit.fit_table(interval)
    return [
        _fit_section(figures, errors, caveat, fit.has_fixed, interval),
        *own,
        *([] if refits is None else [sensitivity.section(refits, fit.interval)]),
        _parameter_section(parameters, fit.identification(interval), fit.summary(interval)),
        _sampling_section(fit.stored("stages")),
    ]


def _plain_sections(fit: CalibrationView, interval: float) -> list[Section]:
    caption = f"Medians and {interval:.0%} bands."
    own = [
        Section(name.replace("_", " ").capitalize(), [Picture(draw, name, caption)])
        for name, draw in fit.path_figures(interval).items()
    ]
    return sections_around(fit, interval, own)


def _plain_methods(fit: CalibrationView) -> Methods:
    return calibration_methods(fit, ["A structural model was calibrated by Bayesian inference."])


NARRATOR = narrator(lambda fit, interval: with_shared(fit), _plain_sections, _plain_methods)


def _assumed_findings(targets: pd.DataFrame, *, recorded: bool) -> list[str]:
    """`recorded` is whether the fit measured what assumed targets add to each parameter."""
    if (assumed := targets[targets["assumed"]]).empty:
        return []
    names = []
    for name, rows in assumed.groupby("target", sort=False):
        when = listing(rows["time"].dropna().map("{:g}".format), 4)
        names.append(f"{name} in {when}" if when else str(name))
    sentence = (
        f"Of the target values, {len(assumed)} "
        f"{'is an assumption' if len(assumed) == 1 else 'are assumptions'}, not data: "
        f"{'; '.join(names)}. Assumptions shape the fit, but are drawn hollow and never scored."
    )
    unrecorded = (
        " This file does not record how far they narrow each parameter, so below they may be "
        "credited to the data. Fit again to tell them apart."
    )
    return [sentence if recorded else sentence + unrecorded]


def _cut_findings(stages: Sequence[str]) -> list[str]:
    sentence = (
        f"The fit is cut and approximate. For {listing(stages)}, short runs were made under the "
        "first stage's draws. The later data cannot correct the first stage, so this is not the "
        "joint posterior."
    )
    return [sentence] if stages else []


def _failure_findings(experiments: pd.DataFrame) -> list[str]:
    return [
        f"The experiment {row['experiment']} has no equilibrium in {row['failures']} of "
        f"{row['draws']} draws; its bands are over the others."
        for row in experiments.query("failures > 0").to_dict("records")
    ]


def _fit_section(
    figures: Mapping[str, Callable[[], Figure]],
    errors: pd.DataFrame,
    caveat: str,
    fixed: bool,
    interval: float,
) -> Section:
    """`caveat` and `fixed` say how the curve at the published values is not the paper's."""
    bands = (
        f"The blue band ({interval:.0%}) is the model's own path. The grey one adds the "
        "discrepancy, and is where the data should fall."
    )
    caption = (
        "Root mean square errors of the posterior median and at the published values, in "
        "logarithms for a target fitted in them; p_inside is the share of data within the "
        "predictive band. "
        "Assumed values are counted apart and left out. The posterior was fitted to these very "
        "data, so a smaller error is no evidence that it is the better calibration."
    )
    held = "Values that this run holds fixed replace the published ones." if fixed else ""
    about = [Text(text)] if (text := f"{caveat} {held}".strip()) else []
    pictures = [Picture(draw, name, bands) for name, draw in figures.items()]
    return Section("Fit to the targets", [*pictures, *about, Table(errors, "fit", caption)])


def _sampling_section(stages: pd.DataFrame) -> Section:
    text = (
        f"{stages['no_equilibrium'].sum():,} of {stages['solves'].sum():,} proposals had no "
        "equilibrium. Such a proposal is rejected, never given a value."
    )
    effort = Table(stages.set_index("stage").reset_index(), "sampling")
    return Section("Solving and sampling", [Text(text), effort])


def _parameter_section(
    draw: Callable[[], Figure], table: pd.DataFrame, summary: pd.DataFrame
) -> Section:
    caption = (
        "sd_ratio is the posterior's standard deviation over the prior's. Near 1, the interval "
        "repeats the prior: the data say little about that parameter on its own."
    )
    if table["assumed_share"].any():
        order = sorted(table, key=lambda name: name == "converged")
        table = table[order].drop(columns="prior_median")  # To leave it room.
        caption += " assumed_share is the part of its precision that assumed targets supply."
    else:
        table = table.drop(columns="assumed_share")
    # Too wide for the table, so they follow it.
    notes = table[["parameter", "published_note"]].query("published_note != ''")
    names = notes["parameter"].str.partition("[")[0] if len(notes) else notes["parameter"]
    caption += "".join(
        f" Published {listing(group.unique(), 12)}: {note}."
        for note, group in names.groupby(notes["published_note"], sort=False)
    )
    return Section(
        "What the data identify",
        [
            Picture(draw, "parameters", "Each parameter before and after."),
            Table(table.drop(columns="published_note"), "identification", caption),
            Table(summary, "parameters", "With the discrepancies."),
        ],
    )
