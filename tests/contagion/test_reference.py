"""Against the paper, and an independent maximum-likelihood fit to the same reference data."""

import numpy as np
import pytest

import bayes_demo as bd
from bayes_demo.contagion.fitting import NEEDS
from bayes_demo.contagion.sampling import maximum_likelihood
from bayes_demo.contagion.spells import compress
from bayes_demo.data import read
from tests.contagion.worlds import QUICK, study_of


@pytest.fixture(scope="module")
def reference(reference_data):
    tidy = reference_data / "tidy"
    panel = read(tidy / "maddison2018.csv", tidy / "country_pairs.csv", needs=NEEDS)
    return panel, tidy / "published_transitions.csv"


@pytest.mark.parametrize(("variant", "peak"), [(1, -242.2), (2, -204.0), (3, -200.6), (5, -195.8)])
def test_maximum_likelihood_on_the_papers_sample(reference, variant, peak):
    study, terms = study_of(*reference, variant, sample="paper")
    spells = compress(study.world, study.dates.central)
    assert (len(study.names), spells.years.sum()) == (42, 18_425)
    start = {"intercept": -7.0, "contagion": 3.0, "psi": 0.7} | terms.fixed
    guess = np.array([start.get(name, 0.0) for name in terms.vector])
    assert maximum_likelihood(spells, terms, guess)[1] == pytest.approx(peak, abs=0.06)


def test_column_5_contains_the_papers_estimates(reference):
    panel, dates = reference
    fit = bd.fit_contagion(
        panel, dates=dates, sample="paper", **QUICK | {"draws": 500, "chains": 4}
    )
    assert fit.diagnose().passed
    table = fit.summary().set_index("parameter")
    for name, value in {"psi": 0.51, "under_800km": 1.83}.items():
        assert table.loc[name, "low"] < value < table.loc[name, "high"]
    share = fit._baseline().set_index("parameter").loc["pseudo_r2"]
    assert share["estimate"] == pytest.approx(share["paper"], abs=0.03)
    assert "of the years at risk GDP is assumed" in repr(fit)
