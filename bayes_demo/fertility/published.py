"""Numbers printed by Malani and Jacob (2024), to show beside ours."""

import pandas as pd

from bayes_demo.fertility.decomposition import PAPER_YEARS
from bayes_demo.fertility.inputs.regions import WORLD
from bayes_demo.fertility.tables import OWN, UN, Estimates

# Table 3's compensatory and altering shares, then table A.2's means for labour and reproduction.
_BY_REGION = {
    WORLD: (0.36, 0.63),
    "East Asia": (0.31, 0.67, -0.25, -0.13),
    "Eastern Europe": (0.34, 0.67, -0.06, -0.02),
    "Latin America": (0.26, 0.74, -0.20, -0.11),
    "Middle East and North Africa": (0.49, 0.51, -0.31, -0.17),
    "South and South East Asia": (0.45, 0.56, -0.27, -0.18),
    "Sub-Saharan Africa": (1.30, -0.29, -0.28, -0.18),
    "Western Europe": (0.20, 0.80, -0.05, -0.01),
    "Western Offshoots": (0.11, 0.89, -0.05, -0.01),
}
QUANTITIES = (
    "compensatory share (table 3)",
    "altering share (table 3)",
    "period less cohort, labour (table A.2)",
    "period less cohort, reproductive (table A.2)",
)
# Table 4, in the order of `explained.BOUNDS`. The paper's four factors are all of ours.
EXPLAINED = {
    ("four", "efr_labour"): (0.604, 0.397, 0.095, 0.018),
    ("gdp_per_head", "efr_labour"): (0.365, 0.235, 0.030, 0.002),
    ("four", "tfr"): (0.737, 0.464, 0.088, 0.005),
    ("gdp_per_head", "tfr"): (0.550, 0.347, 0.034, 0.000),
}


def beside_ours(estimates: Estimates) -> pd.DataFrame:
    """The paper's regional figures for 1950-2019, with this run's and those of the UN's tables."""
    bases = {"this_run": OWN} | ({"un_projection": UN} if estimates.has(WORLD, UN) else {})
    errors = {column: estimates.approximation_errors(basis) for column, basis in bases.items()}
    rows = []
    for region, printed in _BY_REGION.items():
        ours = {}
        for column, basis in bases.items():
            growth = estimates.growth(region, basis) if region in estimates.groups else None
            if growth is not None and PAPER_YEARS in growth.spans():
                change, *parts = growth.between(*PAPER_YEARS)
                gaps = errors[column]
                gaps = gaps[(gaps["code"] == region) & gaps["year"].between(*PAPER_YEARS)]
                shares = [pd.Series(part / change).median() for part in parts]
                ours[column] = [*shares, *gaps[["labour_period", "reproductive_period"]].mean()]
        rows += [
            {"quantity": QUANTITIES[i], "region": region, "paper": value}
            | {column: values[i] for column, values in ours.items()}
            for i, value in enumerate(printed if ours else ())
        ]
    rows.sort(key=lambda row: QUANTITIES.index(str(row["quantity"])))
    return pd.DataFrame(rows)
