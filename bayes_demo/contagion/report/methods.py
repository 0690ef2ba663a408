"""The data and the model of a fitted hazard, in the words of a paper's methods."""

import numpy as np

from bayes_demo.contagion.effects import Hazard
from bayes_demo.contagion.report.findings import TRANSITIONS
from bayes_demo.contagion.terms import VARIANTS
from bayes_demo.contagion.view import ContagionView
from bayes_demo.data.phrases import counted, listing
from bayes_demo.inference.citations import DELVENTHAL
from bayes_demo.inference.methods import Methods


def methods(fit: ContagionView) -> Methods:
    given, outcomes, terms = fit.specification, fit.outcomes, fit.terms
    world, event = outcomes.world, fit.event
    predictors = ["log GDP per head", "its square", *given["covariates"]]
    if terms.has_access:
        predictors.append(VARIANTS[given["variant"]].description)
    account = [
        f"The yearly probability of the {event} of the {TRANSITIONS[given['rate']]} transition "
        f"was modelled with the logit hazard of {DELVENTHAL}, in their variant "
        f"{given['variant']}.",
        f"The data were {outcomes.years_at_risk.sum():,} country-years at risk in "
        f"{outcomes.at_risk.sum():,} countries, from {np.nanmin(world.first):.0f} to "
        f"{np.nanmax(world.last):.0f}.",
        f"The predictors were {listing(predictors, len(predictors))}.",
    ]
    if given["proximities"]:
        account.append(f"Earlier starts were also weighted by {listing(given['proximities'], 40)}.")
    if given["weighted"] and terms.has_access:
        account.append("Each earlier start counted in proportion to the country's population.")
    if allowed := Hazard(world, terms).allows_for:
        account.append(f"The model also allowed for {allowed}.")
    if (assumed := outcomes.assumed_gdp()) > 0:
        account.append(f"In {assumed:.0%} of those years GDP was assumed, by the paper's rule.")
    if "rivals" in fit.draws:
        account.append(
            "Separate logits tested the effect of earlier starts against calendar time and region."
        )
    if terms.has_access:
        account.append(f"The prior for the effect of earlier starts was {fit.priors['contagion']}.")
    if fit.date_refits:
        refits = counted(fit.date_refits, "posterior draw")
        dates = (
            f"That was repeated for each of {refits} of the dates, and the results were pooled, "
            "so the hazard did not inform the dates."
        )
    else:
        dates = "The dates were taken as certain."
    return Methods(account, [DELVENTHAL], [dates])
