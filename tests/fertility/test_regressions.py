import numpy as np
import pandas as pd
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

from bayes_demo.fertility.model import ideal_size_model
from bayes_demo.fertility.priors import OF_IDEAL_SIZE
from bayes_demo.fertility.regressions import ideal_size, variation
from bayes_demo.inference.priors import merge_priors
from bayes_demo.inference.sampling import UNCOMPILED
from tests.fertility.made_up import fertility, life_tables, measured


def test_the_bounds_are_those_of_regressions_on_dummies():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(12, 6, 2)) + rng.normal(size=(12, 1, 2)) + rng.normal(size=(6, 1))
    y = x @ [[1.0], [-0.5]] + rng.normal(size=(12, 6, 1))
    weights = rng.uniform(1, 9, (12, 6)) * (rng.random((12, 6)) > 0.2)
    emphasis = rng.exponential(size=(1, 12))
    country, year = np.nonzero(weights)
    root = np.sqrt((weights * emphasis.T)[country, year])

    def residual(outcome, *columns):
        design = np.column_stack([np.ones(len(root)), *columns])
        return outcome - design @ np.linalg.lstsq(design * root[:, None], outcome * root)[0]

    outcome, by_year, by_country = y[country, year, 0], np.eye(6)[year], np.eye(12)[country]
    expected = []
    for effects in ((), (by_year,), (by_country,), (by_year, by_country)):
        left = residual(outcome, *effects)
        squares = [np.sum((root * r) ** 2) for r in (left, residual(left, x[country, year]))]
        expected.append((squares[0] - squares[1]) / np.sum((root * residual(outcome)) ** 2))
    assert variation.explained_shares(x, y, weights, emphasis)[0, 0] == pytest.approx(expected)


def test_the_intervals_cover_a_known_share_although_years_repeat_each_other():
    rng, covered = np.random.default_rng(1), []
    for seed in range(60):
        x, noise = rng.normal(size=(2, 100, 1)) + 0.1 * rng.normal(size=(2, 100, 8))
        draws, _ = variation.fit(
            {"x": x}, {"y": x + noise}, np.ones_like(x), np.arange(8), 200, seed
        )
        low, high = np.quantile(draws["share"].sel(bound="upper bound"), [0.05, 0.95])
        covered.append(low < 0.5 < high)
    assert 0.78 <= np.mean(covered) < 1


def test_the_rotated_surveys_have_the_density_of_country_effects():
    rng = np.random.default_rng(2)
    table = pd.DataFrame(
        rng.uniform(0.5, 4, (6, 3)), columns=["tfr", "survival_labour", "ideal_children"]
    )
    table["code"] = list("ABACAB")
    surveys, priors = ideal_size.Surveys.of(table), merge_priors(OF_IDEAL_SIZE, None)
    logs = np.log(table.drop(columns="code").to_numpy())
    mean = 1.0 + (logs[:, :2] - logs[:, :2].mean(axis=0)) @ [0.7, -0.5]
    same = table["code"].to_numpy()[:, None] == table["code"].to_numpy()
    expected = stats.multivariate_normal(mean, 0.2**2 * (0.6 * np.eye(6) + 0.4 * same))
    model = remove_value_transforms(ideal_size_model(surveys, priors))
    point = dict(zip(OF_IDEAL_SIZE, [1.0, 0.7, -0.5, 0.2, 0.4], strict=True))
    found = model.compile_logp(model.observed_RVs, **UNCOMPILED)(point)
    assert found == pytest.approx(expected.logpdf(logs[:, 2]))


def test_the_elasticities_of_ideal_family_size_are_recovered():
    rng, names = np.random.default_rng(3), [f"Parish {i}" for i in range(20)]
    tables = pd.concat(life_tables(name, pace=rng.uniform(-0.01, 0.04)) for name in names)
    rows = pd.concat(fertility(name, [1960, 1990, 2020], rng.uniform(1.5, 7, 3)) for name in names)
    alive = measured(tables, rows).summary().rename(columns={"name": "country"})
    rows = rows.merge(alive[["country", "year", "survival_labour"]])
    noise = np.repeat(rng.normal(0, 0.03, 20), 3) + rng.normal(0, 0.03, 60)
    rows["ideal_children"] = (
        rows["tfr"] ** 0.7 * rows.pop("survival_labour") ** -0.6 * np.exp(noise)
    )
    fit = measured(tables, rows, draws=200)
    found = fit.table("parameters", interval=0.99).set_index("parameter")
    for name, truth in {"ideal_on_tfr": 0.7, "ideal_on_survival": -0.6}.items():
        assert truth - 0.4 < found.at[name, "low"] < truth < found.at[name, "high"] < truth + 0.4
    assert "not survivors, is above 99%" in repr(fit)
    assert list(fit.to_arviz(stage="ideal_size", draws=5)["log_likelihood"]) == ["log_ideal"]
