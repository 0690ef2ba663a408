import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_demo as bd
from bayes_demo.inference.narrator import Narrator
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration import sensitivity
from bayes_demo.structural.calibration.report import with_shared
from bayes_demo.structural.calibration.result import Calibration
from bayes_demo.structural.calibration.view import Headline
from tests.structural.calibration import toys


class Line(Calibration):
    def _headlines(self):
        slope = self.draws["posterior"]["slope"]
        return {
            "the slope": Headline(slope, ".1f", ("line",)),
            "a rough figure": Headline(1.0, ".1f", ("line",), precise=False),
        }


def fit_line(sensitivity=False, **settings):
    narrator = Narrator(lambda fit, interval: with_shared(fit, [], "The priors are borrowed"))
    return Line(bd.calibrate(toys.line(), **settings).draws)._told_by(narrator)


@pytest.mark.parametrize("family", ["Normal", "LogNormal", "LogitNormal"])
def test_a_prior_is_widened_and_moved_on_its_own_scale(family):
    moved = sensitivity.moved("x", bd.Prior(family, mu=0.5, sigma=0.2), -1)
    assert moved == bd.Prior(family, mu=0.3, sigma=0.4)


def test_another_family_is_matched_by_its_quantiles():
    moved = sensitivity.moved("x", bd.Prior("Beta", alpha=8, beta=8), 1).parameters
    upper = special.logit(stats.beta(8, 8).ppf(special.ndtr(1)))
    assert (moved["mu"], moved["sigma"]) == pytest.approx((upper, 2 * upper), abs=1e-4)


def test_refits_match_the_closed_form_and_are_saved(tmp_path):
    asked = []

    def refit(**settings):
        """The first attempt is too short to converge."""
        asked.append(settings["draws"])
        return fit_line(**settings | {"draws": 10 if len(asked) == 1 else 500})

    fit = sensitivity.with_refits(fit_line(**toys.QUICK), refit, Sampling(500, 4, 1))
    assert asked == [500, 1000, 500]
    table = fit._tables(0.9)["sensitivity"].set_index(["result", "priors"])
    weighted = np.linalg.solve(toys.GAP_COVARIANCE, toys.DESIGN).T
    for label, shift in sensitivity.SHIFTS.items():
        precision = weighted @ toys.DESIGN + np.eye(2) / 4
        mean = np.linalg.solve(precision, weighted @ toys.OBSERVED.to_numpy() + shift / 4)
        band = stats.norm(mean[1], np.linalg.inv(precision)[1, 1] ** 0.5).ppf([0.5, 0.05, 0.95])
        found = table.loc[("the slope", label), ["median", "low", "high"]]
        np.testing.assert_allclose(found.astype(float), band, atol=0.07)
    assert table.loc["a rough figure", "median"].isna().all()
    assert "the slope, 0." in repr(fit)
    assert "no range over priors is given for a rough figure" in repr(fit)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bd.load(tmp_path / "fit.nc")._sensitivity(), fit._sensitivity())
