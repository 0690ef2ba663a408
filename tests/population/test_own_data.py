"""A region of the user's own: one census, and what it borrows. The figures are made up."""

import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from tests.population.test_projection import QUICK

AGES = np.arange(0, 86, 5)
CENSUS = pd.concat(
    pd.DataFrame(
        {"region": "Northmark", "year": 2018, "age": AGES, "sex": sex}
        | {"population": np.round(20_000 * np.exp(-AGES / 40))}
    )
    for sex in ("female", "male")
).reset_index(drop=True)
RATES = pd.DataFrame({"region": "Northmark", "year": [2018], "tfr": 2.9, "e0": 68.0})


def projected(census=CENSUS, rates=RATES, **options):
    return bd.project_population(bd.read(census, rates), until=2048, **QUICK | options)


def test_a_census_and_two_rates_suffice_and_the_rest_is_said_to_be_borrowed(tmp_path):
    future = projected(start_error=False)
    table = future.summary().set_index("year")
    assert table.loc[2018, "population_low"] == CENSUS["population"].sum()
    assert table.loc[2048, "population"] > 1.2 * table.loc[2018, "population"]
    first = future.table("rates").query("year == 2020.5").set_index("indicator")["median"]
    assert first["tfr"] == pytest.approx(2.8, abs=0.15)
    assert (first["e0_female"] + first["e0_male"]) / 2 == pytest.approx(68.7, abs=1)
    borrowed = future.table("sources").set_index("input")["borrowed"]
    assert borrowed["Ages of mothers"] and not borrowed["Total fertility"]
    assert "Nothing was given on the migration of Northmark" in repr(future)
    future.report(tmp_path / "report.html")
    assert "What was borrowed" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert future.pyramid(year=2048).axes[0].has_data()


def test_its_own_migration_is_used():
    leaving = projected(rates=RATES.assign(net_migration_rate=-8.0))
    rates = leaving.table("rates").query("indicator == 'net_migration_rate'")["median"]
    assert rates.iloc[0] < -4
    assert "Nothing was given" not in repr(leaving)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"census": CENSUS.query("age != 30")}, "gap in its ages: no group begins at 30"),
        ({"census": CENSUS.query("sex == 'female'")}, "no male population"),
        ({"census": CENSUS.query("age <= 50")}, "open one of 65"),
        ({"census": CENSUS.assign(year=1991)}, "stale base.*--base 1991"),
        ({"rates": RATES.assign(year=2005)}, "no total fertility within 5 years.*2005"),
        ({"rates": RATES.drop(columns="e0")}, "no life expectancy"),
    ],
)
def test_data_that_cannot_start_a_projection_are_explained(changed, message):
    with pytest.raises(bd.InputError, match=message):
        projected(**changed)
