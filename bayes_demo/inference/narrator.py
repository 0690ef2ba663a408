"""What a family's `report.py` says about its result, which itself only computes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bayes_demo.inference.methods import Methods
from bayes_demo.report import Section


@dataclass(frozen=True)
class Narrator:
    """Each part is a function of the fit's `View` and, if it quotes intervals, their probability.

    A family that declares no view is given the result itself.

    Attributes
    ----------
    findings
        The results in sentences, computed from the draws.
    sections
        The report's body. Findings, diagnostics, priors and credits are added around it.
    headlines
        The findings that open the report and the printout, if not all. None of them may need
        another's caveat.
    cautions
        Why some results cannot be believed, however well they converged. Shown first.
    scope
        What was fitted, in a line under the title.
    methods
        The data and the model, for the methods paragraph, and the papers to cite.
    """

    findings: Callable[[Any, float], list[str]] = lambda fit, interval: []
    sections: Callable[[Any, float], list[Section]] = lambda fit, interval: []
    headlines: Callable[[Any, float], list[str]] | None = None
    cautions: Callable[[Any], list[str]] = lambda fit: []
    scope: Callable[[Any], str] = lambda fit: ""
    methods: Callable[[Any], Methods] = lambda fit: Methods()


def first_three(findings: Callable[[Any, float], list[str]]) -> Callable[[Any, float], list[str]]:
    """As `headlines`, for findings that begin with the three that matter most."""
    return lambda fit, interval: findings(fit, interval)[:3]
