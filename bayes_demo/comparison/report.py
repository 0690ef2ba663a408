"""The ranking in sentences and sections."""

import json

import pandas as pd

from bayes_demo.comparison.ranking import FEW_PARTS, NEGLIGIBLE, independent_parts, verdict
from bayes_demo.comparison.view import ComparisonView
from bayes_demo.data.phrases import counted, listing
from bayes_demo.inference.citations import BY_MODEL, CROSS_VALIDATION
from bayes_demo.inference.methods import Methods
from bayes_demo.inference.narrator import Narrator, first_three
from bayes_demo.report import Picture, Section, Table, Text
from bayes_demo.report.blocks import Block

_RANKING_NOTE = (
    "The predictive score adds up the log probability that a model gave to each unit when fitted "
    "without it; higher is better. The weights are those of the mixture of models that predicts "
    "best, not probabilities that a model is true."
)


def findings(fit: ComparisonView, interval: float) -> list[str]:
    scores = fit.scores
    sentences = [" ".join(verdict(fit.ranking))]
    if not fit.diagnose().passed:
        sentences[0] = f"Unreliable, since the diagnostics failed. {sentences[0]}"
    sentences += [
        f"Each model predicted {scores.attrs['scheme']} from the rest of the data: "
        f"{counted(scores.sizes['unit'], 'unit')}, one at a time.",
        "A comparison only ranks the models that it is given: the best may still be a poor one.",
    ]
    if skipped := json.loads(scores.attrs["skipped"]):
        sentences.append(f"Left out, as they could not be fitted: {listing(skipped)}.")
    return sentences


def sections(fit: ComparisonView, interval: float) -> list[Section]:
    ranking: list[Block] = [
        Picture(
            lambda: fit.plot("ranking"),
            "ranking",
            "Each model's score less the best one's, with one standard error of that "
            f"difference on either side. Models right of the dotted line are within "
            f"{NEGLIGIBLE:g} of the best.",
        ),
        Table(fit.ranking.round({"weight": 3}), "comparison", note=_RANKING_NOTE),
        Text(
            "The score, elpd, adds up the log probability that a model gave to each unit "
            "when fitted without it. Higher is better, and only differences mean anything. A "
            f"model is called worse if it trails by more than {NEGLIGIBLE:g} and by more than "
            "about two standard errors, or more where those rest on few parts. Stretches of "
            "one series or country count together as one part. The weights are those of the "
            "mixture of models that predicts best; they are not probabilities that a model is "
            "true."
        ),
    ]
    reliability = [
        Picture(
            lambda: fit.plot("pareto_k"),
            "pareto_k",
            "One mark per unit. A fit's own draws can be reweighted to stand for a fit "
            "without the unit only if Pareto k is below about 0.7.",
        )
    ]
    fits = fit.stored("fits")
    reliability_text = [
        Text(f"{row.model}: {row.diagnosis}", warning=True)
        for row in fits[~fits["converged"].astype(bool)].itertuples()
    ]
    return [
        Section("Ranking", ranking),
        Section("Where the models differ", [_differences(fit)]),
        Section("Reliability of the scores", [*reliability, *reliability_text]),
    ]


def cautions(fit: ComparisonView) -> list[str]:
    """What the standard errors and the distances cannot be trusted for."""
    scores, clusters, sentences = fit.scores, fit.clusters, []
    parts = len(independent_parts(fit.elpd, clusters))
    if parts == 1:
        sentences.append(
            "Caution: the data hold one independent part, so there is no standard error, and "
            "no model can be called worse."
        )
    elif parts > clusters.nunique():
        sentences.append(
            f"Caution: with so few countries or series, the standard errors come from {parts} "
            "long runs of neighbouring units. They are rough, and too small if a model's lead "
            "lasts from one run into the next."
        )
    elif parts < FEW_PARTS:
        sentences.append(
            f"Caution: the data hold only {parts} independent parts, so the standard errors "
            "are rough, and a lead counts only if it shows in most of them."
        )
    elif "stretches" in scores.attrs["scheme"] and parts == len(clusters):
        sentences.append(
            "Caution: every stretch is taken as independent. If some are neighbours in one "
            "series, the standard errors are too small."
        )
    if rough := list(scores["model"].to_numpy()[scores["immaterial"].any("unit")]):
        sentences.append(
            f"The scores of {listing(rough, 12)} are rough: they probably trail by more."
        )
    return sentences


def _differences(fit: ComparisonView) -> Table:
    best, *others = fit.ranking["model"]
    parts = independent_parts(fit.elpd, fit.clusters)
    gaps = parts[others].sub(parts[best], axis="index")
    gaps = gaps.loc[gaps[others[0]].abs().sort_values(ascending=False).index]
    gaps.columns = pd.Index([f"{name} less best" for name in others])
    return Table(
        gaps.rename_axis("held out").reset_index(),
        "differences",
        f'Scores less those of "{best}"; below 0, it did better. First come the data that '
        "most separate it from the runner-up.",
    )


def methods(fit: ComparisonView) -> Methods:
    scores, models = fit.scores, fit.specification["models"]
    refitted = int(scores["refitted"].sum())
    names = [f"“{name}”" for name in scores["model"].to_numpy()]
    account = [
        f"The models {listing(names, len(names))} were compared by cross-validation.",
        f"Each predicted {scores.attrs['scheme']} from the rest of the data, for "
        f"{counted(scores.sizes['unit'], 'unit')} held out one at a time, and was scored by the "
        "sum of its log predictive densities.",
        "Those were estimated by Pareto-smoothed importance sampling, following "
        f"{CROSS_VALIDATION}; {refitted or 'none'} of the {scores['elpd'].size:,} "
        "came from refits instead.",
        f"A model was called worse if it trailed the best by more than {NEGLIGIBLE:g} and by more "
        "than about two standard errors of the difference, or more where those rest on few "
        "independent parts.",
        "Each fit's own report describes its data, priors and sampling.",
    ]
    kinds = dict.fromkeys(model.get("model") for model in models.values())
    papers = dict.fromkeys(BY_MODEL[kind] for kind in kinds if kind in BY_MODEL)
    return Methods(account, [*papers, CROSS_VALIDATION])


NARRATOR = Narrator(findings, sections, first_three(findings), cautions, methods=methods)
