"""How often a simulated stall of ten years is found, and how often one is found in a steady fall.

The stalls that the raw surveys show in Africa are then set beside the published ones.
"""

import numpy as np
import pandas as pd

import bayes_demo as bd
from bayes_demo.transition.inputs.indicators import KNOWN
from scripts.common import autoregression, reference_file, show

SERIES = 150  # Of each kind, for each indicator.
YEARS = np.arange(1950.0, 2021.0)
STALL_YEARS = 10
# In units of the birth rate: the median pace of the UN's countries, and errors as rough as those
# of the simulated worlds.
PACE, PACE_SPREAD, DEVIATION, NOISE = 0.55, 0.3, 0.9, 0.3
LEVELS = {"cbr": (45.0, 12.0), "tfr": (6.6, 1.8)}
# As summarised from Schoumaker (2019), Studies in Family Planning 50(3).
PUBLISHED = ("CMR", "COG", "KEN", "NAM", "ZMB", "ZWE")


def simulated(rate: str, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """The series, and by unit the first year of its stall, or NaN."""
    rng, size = np.random.default_rng([seed, *rate.encode()]), KNOWN[rate].size
    (pre, post), parts, stalls = LEVELS[rate], [], {}
    for i in range(2 * SERIES):
        start = rng.uniform(1955, 1975)
        pace = size * PACE * np.exp(PACE_SPREAD * rng.normal())
        stall = min(start + rng.uniform(0.3, 0.7) * (pre - post) / pace, YEARS[-1] - 15)
        lost = np.clip(YEARS - stall, 0, STALL_YEARS if i < SERIES else 0)
        errors = autoregression(rng, len(YEARS), DEVIATION, 0.8) + NOISE * rng.normal(
            size=len(YEARS)
        )
        values = np.clip(pre - pace * (YEARS - start - lost), post, pre) + size * errors
        code = f"unit {i:03d}"
        parts.append(pd.DataFrame({"code": code, "year": YEARS, rate: values}))
        stalls[code] = stall if i < SERIES else np.nan
    return pd.concat(parts), pd.Series(stalls, name="stall")


def scored(fit: bd.Posterior, stalls: pd.Series) -> dict[str, float]:
    """A stall is found if one is named that overlaps it."""
    named = fit.stalls().join(stalls, on="code")
    overlaps = (named["first_year"] < named["stall"] + STALL_YEARS) & (
        named["last_year"] > named["stall"]
    )
    return {
        "stalls found": named.loc[overlaps, "code"].nunique() / SERIES,
        "steady falls with one": named.loc[named["stall"].isna(), "code"].nunique() / SERIES,
    }


def africa() -> None:
    panel = bd.read(reference_file("series", "tfr_observations.csv"))
    codes = list(panel.units.index[panel.units["region"] == "Africa"])
    fit = bd.date_transitions(panel, countries=codes, rate="tfr", seed=1)
    print(fit.diagnose().explanation)
    named = fit.stalls().drop(columns=["rate", "misfit"])
    show(f"Named in {len(codes)} countries", named.assign(published=named["code"].isin(PUBLISHED)))
    pace = fit.pace(countries=PUBLISHED).query("year >= 1990")
    show("The published ones", pace.loc[pace.groupby("code")["p_stall"].idxmax()])


def main() -> None:
    rows = {}
    for rate in LEVELS:
        data, stalls = simulated(rate, seed=1)  # The rule was chosen on seed 0.
        fit = bd.date_transitions(bd.Panel(data), rate=rate, draws=300, chains=2, seed=1)
        rows[rate] = scored(fit, stalls)
    show(f"{SERIES} simulated series of each kind", pd.DataFrame(rows))
    africa()


if __name__ == "__main__":
    main()
