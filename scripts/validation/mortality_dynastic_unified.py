"""Solve three papers' models at their printed values, and check the model life table on Sweden.

Usage: python -m scripts.validation.mortality_dynastic_unified [REFERENCE_FOLDER]

The folder (by default $BAYES_DEMO_REFERENCE_DATA) holds tidy/vital_rates.csv,
tidy/sweden_deaths_exposure.csv and tidy/england.csv. Without it only the dynastic model is run.
"""

import os
import sys
from pathlib import Path

import numpy as np
from scipy import special

import bayes_demo as bd
from bayes_demo.data import Panel, read
from bayes_demo.demography import model_life_table, single_ages
from bayes_demo.structural.dynastic import published


def dynastic() -> None:
    targets = np.r_[published.NATURAL_INCREASE["SWE"], published.ASSUMED_NATURAL_INCREASE]
    for closure, beta in (("paper", 1.488), ("paper", 1.1488), ("consistent", 1.488)):
        solved = bd.simulate("dynastic", {"beta": beta}, closure=closure)
        increase = solved["natural_increase"].to_numpy()[1:11]
        print(f"dynastic, {closure} closure, beta {beta}: natural increase {increase.round(2)}")
        print(f"  largest miss of table IV {np.abs(increase - targets).max():.2f}")
        print(f"  steady states {solved['steady_states'].to_numpy().round(3)}")
        print(f"  productivity, 1740-1984: x{solved['productivity_growth'][1:8].prod():.1f}")


def mortality(sweden: Panel) -> None:
    observed = sweden.frame.set_index("year")["cdr"].loc[1751:2017].to_numpy()
    for scale in (1, 10):
        solved = bd.simulate("mortality", data=sweden, income_scale=scale)
        cdr, adopting = solved["cdr"], solved["adoption_rate"] > 0
        print(
            f"mortality, table 1, income scale {scale}: RMS error "
            f"{np.sqrt(((cdr - observed) ** 2).mean()):.2f}, correlation "
            f"{np.corrcoef(cdr, observed)[0, 1]:.3f}, {cdr.sel(year=1751):.1f} in 1751 and "
            f"{cdr.sel(year=1870):.1f} in 1870, first adoption in {adopting.idxmax().item()}"
        )


def unified(england: Panel, sweden: Panel) -> None:
    for selection in ("annual", "generational"):
        solved = bd.simulate("unified", data=england, selection=selection)
        print(f"unified, {selection} falls: elasticity {solved['elasticity'][-1]:.2f} at the end")
    for experiment in (None, "prices_1850", "child_price_1850", "quality_price_1850"):
        births = bd.simulate("unified", data=england, experiment=experiment)["births"]
        print(f"  {experiment}: births {births.sel(year=[1850, 2000]).to_numpy().round(2)}")

    deaths, exposure = (
        single_ages.by_age(sweden, table, "SWE") for table in ("deaths_by_age", "exposure_by_age")
    )
    survival = single_ages.survival((deaths / exposure).loc[:2014], 90)
    years = single_ages.life_expectancy(survival)
    predicted = special.expit(model_life_table.powers(years) @ model_life_table.fitted()[0])
    errors = (predicted - model_life_table.generational_mortality(survival))[years > 25]
    print(f"life table, RMS error in {len(errors)} Swedish years: {np.sqrt((errors**2).mean(0))}")


def main() -> None:
    dynastic()
    if folder := next(iter(sys.argv[1:]), os.environ.get("BAYES_DEMO_REFERENCE_DATA")):
        tidy = Path(folder, "tidy")
        sweden = read(tidy / "vital_rates.csv", tidy / "sweden_deaths_exposure.csv").select("SWE")
        mortality(sweden)
        unified(read(tidy / "england.csv"), sweden)


if __name__ == "__main__":
    main()
