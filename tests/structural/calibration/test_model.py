import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo import InputError, Parameter, Target
from bayes_demo.structural.calibration.inputs import Observations
from tests.structural.calibration import toys
from tests.structural.calibration.toys import QUICK, STANDARD, line


def test_simulate_starts_from_the_published_values():
    assert bd.simulate(line())["y"].sel(year=50) == 1.5
    assert bd.simulate(line(), {"slope": 2})["final"] == 3
    assert bd.simulate(line(), experiment="flat")["y"].sel(year=50) == 1


def test_observations_are_matched_by_label_and_interpolated_in_time():
    seen = Observations(toys.everything())
    outputs = {"level": [1.0, 4.0, 2.0], "panel": np.arange(6.0).reshape(2, 3), "total": 7.0}
    predicted = seen.natural(seen.gaps(outputs))
    np.testing.assert_allclose(predicted, [1, 2, 2, 0, 1, 3, 5, 7])  # 2 is midway in logarithms.
    assert list(seen.table["elapsed"]) == [np.inf, 5, 15, np.inf, 10, np.inf, 20, np.inf]
    assert seen.gaps(outputs | {"total": np.nan}) is None
    assert seen.gaps(outputs | {"level": [1.0, -1.0, 2.0]}) is None


def test_known_errors_stay_with_their_observations():
    target = Target(pd.Series([2.0, np.nan, 1.0], [20, 10, 0]), 0.0, error=[0.2, 9, 0.1])
    table = Observations(line(targets={"y": target})).table
    assert table[["time", "observed", "error"]].values.tolist() == [[0, 1, 0.1], [20, 2, 0.2]]


def with_target(*arguments, **keywords):
    return bd.calibrate(line(targets={"y": Target(*arguments, **keywords)}), **QUICK)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Parameter(0.3), "Give one such as Prior"),
        (lambda: Parameter(STANDARD, step=0.1), "needs a dim"),
        (lambda: line(parameters={"slope": STANDARD}), r"parameters\['slope'\]"),
        (lambda: line(parameters={"a/b": Parameter(STANDARD)}), "cannot be a name"),
        (lambda: line(parameters={"a": Parameter(STANDARD, dim="yr")}), "Did you mean 'year'"),
        (lambda: line(parameters={"y": Parameter(STANDARD, dim="year", published=[1, 2])}), "or 6"),
        (lambda: line(fixed={"slope": 1.0}), "the name slope twice"),
        (lambda: line(coords={"year": [1, 1]}), "each once"),
        (lambda: with_target([1.0, 2.0], 1.0), "does not say when"),
        (lambda: with_target({90: 1.0}, 1.0), "at year 90, which the model does not cover"),
        (lambda: with_target(pd.Series([1.0, 2.0], [0, 0]), 1.0), "0 appears twice"),
        (lambda: with_target({0: "many"}, 1.0), "Give one number per label"),
        (lambda: with_target({0: np.nan}, 1.0), "has no observations"),
        (lambda: with_target({10: -1.0}, 1.0, log=True), "at 10 is not above zero"),
        (lambda: with_target({0: 1.0}, 0.0), "no error, discrepancy or noise"),
        (lambda: with_target({0: 1.0}, -1.0), "discrepancy is -1.0"),
        (lambda: with_target(1.0, 1.0), "differ in kind"),
        (lambda: with_target({0: 1.0}, 1.0, output="why"), "Unknown output of the solver 'why'"),
        (lambda: bd.calibrate(line(solve=lambda p: [1.0]), **QUICK), "returned a list"),
        (lambda: bd.calibrate(line(solve=lambda p: {"y": [1.0]}), **QUICK), r"shape \(1,\)"),
        (lambda: bd.calibrate(line(targets={})), "has no targets"),
        (lambda: bd.calibrate(line(), fixed={"slope": 1, "intercept": 1}), "no free parameter"),
        (lambda: bd.calibrate(line(), fixed={"slop": 1}), "Did you mean 'slope'"),
        (lambda: bd.calibrate(line(), priors={"slop": STANDARD}), "Did you mean 'slope'"),
        (lambda: bd.calibrate(line(), drawz=1), "Did you mean 'draws'"),
        (lambda: bd.calibrate(line(), "rates.csv"), "holds its data in its targets"),
        (lambda: bd.calibrate("grwth"), "Did you mean 'growth'"),
        (lambda: bd.simulate(line(), {"intercept": 200}), "no equilibrium at"),
        (lambda: bd.simulate(line(), {"slope": "steep"}), "slope is 'steep'"),
        (lambda: bd.simulate(toys.everything()), "path, roughness, share: no published value"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
