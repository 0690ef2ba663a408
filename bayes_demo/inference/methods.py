"""A report's methods paragraph and how to cite it, written from the fit's own specification."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayes_demo.data.phrases import counted, listing
from bayes_demo.inference import citations
from bayes_demo.inference.citations import Work
from bayes_demo.inference.diagnostics import MAX_R_HAT, MIN_ESS
from bayes_demo.report import Section, Text
from bayes_demo.report.formatting import percent

_PRIORS_SPELT_OUT = 4


@dataclass(frozen=True)
class Methods:
    """What only a family can say about a fit. What all fits share is added to it.

    Attributes
    ----------
    account
        Sentences on the data, the model and its main priors, in the past tense.
    works
        The papers to cite beside the package.
    sampling
        Sentences to follow the one on the sampler, such as how often it was run.
    """

    account: Sequence[str] = ()
    works: Sequence[Work] = ()
    sampling: Sequence[str] = ()


@dataclass(frozen=True)
class Run:
    """How a fit was made. `sampler` is None if nothing was sampled, and empty if not recorded."""

    specification: Mapping[str, Any]
    versions: Mapping[str, str]
    sampler: str | None
    changed_priors: Mapping[str, str]
    interval: float
    passed: bool


def methods_section(methods: Methods, run: Run) -> Section:
    sentences, works = list(methods.account), list(methods.works)
    version = run.versions["bayes-demo"]
    software = f"bayes-demo {version}"
    if run.sampler is not None:
        sentences += [*_priors(run), _sampling(run), *methods.sampling, *_summaries(run)]
        works.append(citations.CONVERGENCE)
        software += f", PyMC {run.versions['pymc']} and ArviZ {run.versions['arviz']}"
    if not run.passed:
        sentences.append("This fit failed its diagnostics, so its numbers are unreliable.")
    sentences.append(f"The analysis used {software}.")
    blocks = [
        Text(" ".join(sentences)),
        Text("Please cite these works, and the sources of the data:"),
        Text(citations.software(version)),
        *(Text(work.reference) for work in works),
    ]
    return Section("Methods, and how to cite", blocks)


def _priors(run: Run) -> list[str]:
    everyone, changed = run.specification.get("priors", {}), run.changed_priors
    if not everyone:
        return []
    if not changed:
        return ["All priors were the package's defaults."]
    defaults = "the package's current defaults"  # An older file's may have changed since.
    if len(changed) <= _PRIORS_SPELT_OUT:
        others = listing(f"{prior} for {name}" for name, prior in changed.items())
        return [f"The priors were {defaults}, except {others}."]
    return [
        f"Of the {len(everyone)} priors, {len(changed)} differ from {defaults}; the table of "
        "priors gives each."
    ]


def _sampling(run: Run) -> str:
    draws, chains = run.specification["draws"], run.specification["chains"]
    sampler = run.sampler or "Markov chain Monte Carlo"
    return (
        f"The posterior was sampled with {sampler}, keeping {counted(chains, 'chain')} of "
        f"{counted(draws, 'draw')} after warm-up (seed {run.specification['seed']})."
    )


def _summaries(run: Run) -> list[str]:
    verdict = ", and this fit met them" if run.passed else ""
    return [
        f"Estimates are posterior medians with {percent(run.interval)} equal-tailed credible "
        "intervals.",
        f"The criteria of convergence were a rank-normalised split R-hat of at most {MAX_R_HAT} "
        f"and a bulk effective sample size of at least {MIN_ESS}, following "
        f"{citations.CONVERGENCE}{verdict}.",
    ]
