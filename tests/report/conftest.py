import pandas as pd
import pytest

import bayes_demo as bd
from tests.transition.simulated import unit

COUNTRIES = "ARG AUS BRA CAN CHL CHN COL DZA EGY FRA IND IRN KEN KOR MEX MLT NGA PER SWE TCD"
SCRIPT = "<script>alert(1)</script>"
MARKUP = "<b>%{x}</b> & Östra"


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
