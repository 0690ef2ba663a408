import pandas as pd
import pytest

import bayes_demo as bd
from tests.data.test_shapes import collection, feature, square
from tests.transition.simulated import unit

COUNTRIES = "ARG AUS BRA CAN CHL CHN COL DZA EGY FRA IND IRN KEN KOR MEX MLT NGA PER SWE TCD"
SCRIPT = "<script>alert(1)</script>"
MARKUP = "<b>%{x}</b> & Östra"
DISTRICTS = collection(
    feature([square(0, 0, 1000), square(250, 250, 500)], name="Ring"),
    feature([square(1000, 0, 1000)], name=MARKUP),
)


def district_rates():
    """The western district, which has a lake in its middle, falls fifty years before the other."""
    return pd.concat([unit("Ring", 1, (1870, 1930)), unit(MARKUP, 2, (1920, 1980))])


@pytest.fixture(scope="session")
def small_world():
    """Too few draws to converge. The data show every fertility start, and four of mortality."""
    frames = []
    for i, name in enumerate([*COUNTRIES.split(), SCRIPT, MARKUP]):
        births = (1880 + 3 * i, 1950 + i)
        frame = unit(name, i, births, (1870, 1940), years=pd.RangeIndex(1820, 2011, 4).to_numpy())
        frames.append(frame.assign(cdr=frame["cdr"].where((i < 4) | (frame["year"] > 1900))))
    options = {"draws": 30, "chains": 1, "seed": 1, "workers": 1, "progress": False}
    data = pd.concat(frames).assign(gdp_per_head=lambda frame: frame["year"])
    return bd.date_transitions(data, forecast=2040, **options)
