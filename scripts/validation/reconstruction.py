"""The reconstructed death rates, and the dates fitted to them, against the registers.

    python -m scripts.validation.reconstruction [--dates] [--sheets FOLDER] [--time]

The reference panel's countries with death rates before 1950 are split by their place in
alphabetical order of code. The first, third, ... chose the design; the others only score it.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_demo as bd
from bayes_demo.data.reconstructed import is_reconstructed, observed_only
from bayes_demo.demography.reconstruction import reconstruct_deaths
from bayes_demo.report.style import new_figure
from scripts.common import reference_file, show, timed, un_estimates, warm_up

KEYS = ["code", "year"]
FIRST_UN_YEAR = 1950
NINETY_PER_CENT = 1.645
FEWEST_VALUES = 5
SHEET = (3, 3)


def halves(registers: pd.DataFrame) -> pd.Series:
    codes = np.sort(registers["code"].unique())
    return pd.Series(np.resize(["design", "held out"], len(codes)), codes)


def reconstructions(frame: pd.DataFrame) -> pd.DataFrame:
    rows = frame[is_reconstructed(frame)]
    basis = np.where(rows["e0_source"] == "gapminder_approximate", "rough e0", "yearly e0")
    return rows[[*KEYS, "cdr", "cdr_se"]].assign(basis=np.where(rows["e0"].isna(), "imr", basis))


def scores(ours: pd.DataFrame, theirs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    both = ours.merge(theirs[[*KEYS, "cdr"]].dropna(), on=KEYS, suffixes=("", "_other"))
    both["error"] = both["cdr"] - both["cdr_other"]
    both["size"] = both["error"].abs()
    both["held"] = both["size"] <= NINETY_PER_CENT * both["cdr_se"]
    return both.groupby(by).agg(
        values=("size", "size"),
        countries=("code", "nunique"),
        median_error=("size", "median"),
        ninetieth=("size", lambda size: size.quantile(0.9)),
        bias=("error", "median"),
        se=("cdr_se", "median"),
        band_holds=("held", "mean"),
    )


def check_values(early: pd.DataFrame, late: pd.DataFrame, registers: pd.DataFrame) -> None:
    counts = early.groupby("code").size()
    print(
        f"{len(early):,} values before {FIRST_UN_YEAR} in {len(counts)} countries, of which "
        f"{(counts >= FEWEST_VALUES).sum()} have {FEWEST_VALUES} or more; {len(late):,} since."
    )
    early = early.assign(half=early["code"].map(halves(registers)))
    kinds = [early, early.assign(basis="all"), early.query("basis != 'imr'").assign(basis="any e0")]
    show("Against the registers", scores(pd.concat(kinds), registers, ["half", "basis"]))
    by_country = scores(early, registers, ["half", "code"])
    by_country["mostly"] = early.groupby(["half", "code"])["basis"].agg(lambda b: b.mode()[0])
    show("By country", by_country.sort_values(["half", "median_error"]))
    show("Since 1950, against the UN's yearly rates", scores(late, un_estimates(), ["basis"]))

    recent = bd.bundled().frame.query("year >= @FIRST_UN_YEAR")
    frame = recent.query("e0_source == 'wpp2024_derived'")
    alone = bd.Panel(recent[[*KEYS, "cbr"]].merge(frame[[*KEYS, "e0", "e0_source"]], how="left"))
    found = reconstructions(reconstruct_deaths(alone).frame)
    show("Given no death rate and no year before 1950", scores(found, frame, ["year"]))


def fitted(panel: bd.Panel, codes: list[str]) -> bd.Posterior:
    return bd.date_transitions(
        panel, countries=codes, rate="cdr", seed=1, workers=1, progress=False
    )


def check_dates(fits: dict[str, bd.Posterior], registers: pd.DataFrame) -> None:
    tables = {name: fit.summary().set_index("code") for name, fit in fits.items()}
    inside = {name: table["start"] >= table["first_year"] for name, table in tables.items()}
    counts = {
        name: {
            "fitted": len(table),
            "converged": table["converged"].sum(),
            "median start inside the data": inside[name].sum(),
            "start pinned": (table["start_status"] == "pinned").sum(),
            "onset pinned": (table["onset_status"] == "pinned").sum(),
            "misfits": (table["misfit"].fillna("") != "").sum(),
        }
        for name, table in tables.items()
    }
    show("Death rates of the countries with early values", pd.DataFrame(counts).T)

    truth, rows = tables["registers"], {}
    long = registers.groupby("code").size().loc[lambda size: size >= FEWEST_VALUES].index
    half = halves(registers)[truth.index.intersection(long)]
    groups = {"all": half.index, **half.groupby(half).groups}
    for name in ("reconstructed", "observed only"):
        for group, codes in groups.items():
            ours, theirs = tables[name].loc[codes], truth.loc[codes]
            rows[name, group] = {"countries": len(codes)}
            for date in ("start", "onset", "halfway"):
                rows[name, group][date] = (ours[date] - theirs[date]).abs().median()
    show("Median years from the dates fitted to the registers", pd.DataFrame(rows).T)
    apart = (tables["reconstructed"]["halfway"] - truth["halfway"])[half.index].round()
    print("Halfway, less the registers':", apart.sort_values().to_dict())


def draw_sheets(
    fits: dict[str, bd.Posterior], early: pd.DataFrame, registers: pd.DataFrame, folder: Path
) -> None:
    """Each country's reconstruction with its 90% band, the registers, and both halfway dates."""
    folder.mkdir(parents=True, exist_ok=True)
    halfway = {name: fit.summary().set_index("code")["halfway"] for name, fit in fits.items()}
    codes = halfway["registers"].index.intersection(registers["code"].unique())
    each = SHEET[0] * SHEET[1]
    for first in range(0, len(codes), each):
        figure = new_figure(15, 10)
        for axes, code in zip(figure.subplots(*SHEET).flat, codes[first:], strict=False):
            ours, theirs = early[early["code"] == code], registers[registers["code"] == code]
            band = NINETY_PER_CENT * ours["cdr_se"]
            axes.errorbar(ours["year"], ours["cdr"], band, fmt="s", ms=2.5, lw=0.5, color="C1")
            axes.plot(theirs["year"], theirs["cdr"], ".-", ms=3, lw=0.5, color="black")
            axes.axvline(halfway["reconstructed"][code], color="C1", ls="--")
            axes.axvline(halfway["registers"][code], color="black", ls=":")
            axes.set(title=f"{code} ({', '.join(ours['basis'].unique())})", ylim=(0, None))
            axes.set_xlim(min(ours["year"].min(), 1890) - 15, 1975)
        figure.savefig(folder / f"sheet_{first // each + 1}.png", dpi=100)


def check_time() -> None:
    warm_up()
    for name, panel in {"observed only": observed_only(bd.bundled()), "all": bd.bundled()}.items():
        with timed() as cost:
            table = bd.date_transitions(panel, seed=1, workers=1, progress=False).summary()
        deaths = table[table["rate"] == "cdr"]
        print(
            f"The world, {name}: {cost}; {table['converged'].sum()} of {len(table)} converged; "
            f"{(deaths['start'] >= deaths['first_year']).sum()} mortality starts inside the data"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dates", action="store_true", help="fit the countries with early values")
    parser.add_argument("--sheets", type=Path, help="fit them, and draw them in this folder")
    parser.add_argument("--time", action="store_true", help="date the world, with and without")
    arguments = parser.parse_args()

    reference = bd.read(reference_file("tidy", "vital_rates.csv"))
    registers = reference.frame.dropna(subset="cdr").query("year < @FIRST_UN_YEAR")
    ours = reconstructions(bd.bundled().frame)
    early, late = ours.query("year < @FIRST_UN_YEAR"), ours.query("year >= @FIRST_UN_YEAR")
    check_values(early, late, registers)

    if arguments.dates or arguments.sheets:
        counts = early.groupby("code").size()
        codes = list(counts.index[counts >= FEWEST_VALUES])
        panels = {
            "reconstructed": bd.bundled(),
            "observed only": observed_only(bd.bundled()),
            "registers": reference.select(until=2021),
        }
        fits = {name: fitted(panel, codes) for name, panel in panels.items()}
        check_dates(fits, registers)
        if arguments.sheets:
            draw_sheets(fits, early, registers, arguments.sheets)
    if arguments.time:
        check_time()


if __name__ == "__main__":
    main()
