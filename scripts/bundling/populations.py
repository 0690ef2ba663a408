"""Rebuild bayes_demo/data/assets/populations.npz from two releases of bokeh-sampledata.

The later has the UN's 2024 revision by age and sex. The earlier, in FOLDER/earlier, has the 2012
revision, with Gapminder's copies of its rates. docs/data.md gives the commands that fetch both.

    python -m scripts.bundling.populations FOLDER
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.data import bundled
from bayes_demo.data.bundled_ages import pack
from bayes_demo.data.countries import find_country
from bayes_demo.files import atomic_path
from bayes_demo.futures.bundled import FILE
from bayes_demo.futures.revisions import revised

LAST_ESTIMATE_OF_2012 = 2010
OTHER_BORDERS = ["SRB"]  # The 2012 revision counted Kosovo in it.


def code_of(label: object) -> str | None:
    match = find_country(str(label))
    return match.code if match else None


def by_age(rows: pd.DataFrame, codes: list[str]) -> xr.DataArray:
    rows = rows.assign(code=rows["LocID"].map({n: code_of(n) for n in rows["LocID"].unique()}))
    rows = rows[rows["code"].isin(codes) & rows["Sex"].isin(["Female", "Male"])]
    values = rows.set_index(["code", "Year", "Sex", "AgeGrpStart"])["Value"].to_xarray()
    return values.reindex(code=codes)


def earlier_rate(folder: Path, name: str, codes: list[str]) -> np.ndarray:
    values = pd.read_csv(folder / f"gapminder_{name}.csv", index_col=0)[str(LAST_ESTIMATE_OF_2012)]
    return values.groupby(code_of).first().reindex(codes).to_numpy()


def build(folder: Path) -> dict[str, np.ndarray]:
    codes = sorted(bundled().tables["life_tables"]["code"].unique())
    people = by_age(pd.read_csv(folder / "bokeh_sampledata/_data/population.csv.gz"), codes)

    earlier = folder / "earlier/bokeh_sampledata/_data"
    rows = pd.read_csv(earlier / "WPP2012_SA_DB03_POPULATION_QUINQUENNIAL.csv", encoding="cp1250")
    rows = rows[rows["Time"] == LAST_ESTIMATE_OF_2012].rename(columns={"Time": "Year"})
    now = bundled().frame.set_index(["year", "code"]).loc[LAST_ESTIMATE_OF_2012].loc[codes]
    changes = revised(
        (
            1000 * by_age(rows, codes).to_numpy()[:, 0],
            people.sel(Year=LAST_ESTIMATE_OF_2012).values,
        ),
        (earlier_rate(earlier, "fertility", codes), now["tfr"].to_numpy()),
        (earlier_rate(earlier, "life_expectancy", codes), now["e0"].to_numpy()),
    )
    changes[:, np.isin(codes, OTHER_BORDERS)] = np.nan
    return {
        "codes": np.array(codes),
        "years": people["Year"].to_numpy(),
        "people": pack(people.to_numpy()),
        "revised": changes.round(4),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the source packages are unpacked")
    arrays = build(parser.parse_args().folder)
    with atomic_path(FILE) as scratch, scratch.open("wb") as stream:
        np.savez_compressed(stream, **arrays)
    print(f"{FILE.name}: {FILE.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
