"""Rebuild history.csv.gz in bayes_demo/data/assets: the observed years of Gapminder's series.

Run it after the other two builders, on the same folder (docs/data.md states the screen):

    python -m scripts.bundling.history FOLDER [--check FILE...]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_demo.data import bundled, read
from bayes_demo.data.bundle import HISTORY, recent_frame
from scripts.bundling.data import save

KEYS = ["code", "year"]
FIRST_YEAR, FIRST_UN_YEAR = 1500, 1950

CONCEPTS = {
    "cbr": "crude_birth_rate_births_per_1000_population",
    "tfr": "children_per_woman_total_fertility",
    "e0": "life_expectancy_years",
    "imr": "infant_mortality_rate_per_1000_births",
    "population": "population_total",
    "gdp_per_head": "income_per_person_long_series",
    "tfr_rating": "data_quality_children_per_woman",
    "e0_rating": "data_quality_life_expectancy",
    "population_rating": "data_quality_population",
    "income_rating": "data_quality_income_per_person",
}
GOOD, FAIR, VERY_BAD = 2, 3, 5  # Ratings of fertility, population and income; 1 is the best.
YEARLY_DATA, TREND_DATA = 1, 2  # Ratings of life expectancy; the rest are guesses.

JUMP_QUANTILE = 0.999  # Of the UN's yearly changes in the birth rate over total fertility.
ERRATIC_JUMPS, DECADE = 3, 10
SHORTEST_LINE = 5  # Years. Three or four can fall on a line by chance.
SHORTEST_RUN = 20  # Years. Gapminder bends the decade before 1950 to meet the UN, filler or not.


def gapminder(folder: Path, codes: pd.Series) -> pd.DataFrame:
    """Values and ratings by code and year, with a row for every year so that shifts are years."""
    source = folder / "ddf--systema_globalis"
    places = pd.read_csv(source / "ddf--entities--geo--country.csv", index_col="country")
    columns = {}
    for name, concept in CONCEPTS.items():
        table = pd.read_csv(source / f"ddf--datapoints--{concept}--by--geo--time.csv")
        table = table.assign(code=table["geo"].map(places["iso3166_1_alpha3"]), year=table["time"])
        columns[name] = table[table["code"].isin(codes)].set_index(KEYS)[concept]
    years = range(FIRST_YEAR - SHORTEST_LINE, 2022)
    grid = pd.MultiIndex.from_product([sorted(set(codes)), years], names=KEYS)
    return pd.DataFrame({name: values.reindex(grid) for name, values in columns.items()})


def early[T: (pd.Series, pd.DataFrame)](values: T) -> T:
    years = values.index.get_level_values("year")
    return values[(years >= FIRST_YEAR) & (years < FIRST_UN_YEAR)]


def in_run(marked: pd.Series, length: int) -> pd.Series:
    """Whether each year is one of at least `length` marked years in a row."""
    run = (marked != marked.groupby("code").shift()).cumsum()
    return marked & (marked.groupby(run).transform("size") >= length)


def interpolated(values: pd.Series, last_digit: float | pd.Series) -> pd.Series:
    """Whether each year lies inside a straight or a geometric line of five years or more."""
    before, after = (values.groupby("code").shift(years) for years in (1, -1))
    rounding = 1.001 * last_digit  # Half a digit in the value, and half in its neighbours' mean.
    straight = (values - (before + after) / 2).abs() <= rounding
    geometric = (values - np.sqrt(before * after)).abs() <= rounding
    return in_run(straight | geometric, SHORTEST_LINE - 2)


def yearly(values: pd.Series, last_digit: float | pd.Series) -> pd.Series:
    """Whether each early year is part of a long run of values that are not interpolated."""
    return in_run(early(values.notna() & ~interpolated(values, last_digit)), SHORTEST_RUN)


def labelled(values: pd.Series, source: str | pd.Series) -> pd.DataFrame:
    return values.dropna().to_frame().assign(**{f"{values.name}_source": source})


def before_erratic_ratio(ratio: pd.Series, largest_step: float) -> pd.Series:
    """Whether each year precedes the last of three jumps in `ratio` within a decade.

    A war can part the two measures once or twice. Repeated jumps mean a patchwork of sources.
    """
    jumps = np.log(ratio).groupby("code").diff().abs() > largest_step
    lately = jumps.groupby("code").transform(lambda own: own.rolling(DECADE + 1, 1).sum())
    years = ratio.index.get_level_values("year").to_series(index=ratio.index)
    return years < years.where(jumps & (lately >= ERRATIC_JUMPS)).groupby("code").transform("max")


def fertility(raw: pd.DataFrame, recent: pd.DataFrame) -> list[pd.DataFrame]:
    """The birth rate has no ratings, so it borrows those of total fertility and is tested more."""
    filled = early(interpolated(raw["cbr"], 0.01))
    raw = early(raw)
    # The birth rate over total fertility reflects the age structure, which changes slowly.
    ratio, un_ratio = raw["cbr"] / raw["tfr"], recent["cbr"] / recent["tfr"]
    step = np.log(un_ratio).groupby("code").diff().abs().quantile(JUMP_QUANTILE)
    rated, measured = raw["tfr_rating"] <= FAIR, raw["tfr_rating"] <= GOOD
    possible = ratio.between(un_ratio.min(), un_ratio.max())
    erratic = before_erratic_ratio(ratio.where(measured), step)
    print(f"cbr / tfr: {un_ratio.min():.2f} to {un_ratio.max():.2f}, yearly steps to {step:.1%}")
    for fault, rows in {"interpolated": filled, "ratio": ~possible, "erratic": erratic}.items():
        lost = raw[rated & rows].groupby("code").size()
        print(f"cbr dropped, {fault}: {lost.sum()} {lost.to_dict()}")

    # Most fertility rated fair is a fixed multiple of the birth rate, and is filled where that is.
    source = measured.map({True: "gapminder", False: "gapminder_approximate"})
    return [
        labelled(raw["cbr"][rated & possible & ~filled & ~erratic], "gapminder"),
        labelled(raw["tfr"][rated & possible & (measured | ~filled)], source),
    ]


def life_expectancy(raw: pd.DataFrame, recent: pd.DataFrame) -> pd.DataFrame:
    """Yearly data also fill the years between the UN's tables, which ties the two sources."""
    is_yearly = raw["e0_rating"] == YEARLY_DATA
    is_trend = (raw["e0_rating"] == TREND_DATA) & raw.index.isin(early(raw).index)
    vacant = recent["e0"].reindex(raw.index).isna()
    source = is_yearly.map({True: "gapminder", False: "gapminder_approximate"})
    return labelled(raw["e0"][(is_yearly | is_trend) & vacant], source)


def infant_mortality(raw: pd.DataFrame, recent: pd.DataFrame) -> pd.DataFrame:
    """Gapminder neither rates nor fills it. From the late 1940s it is a smooth, modelled curve."""
    values = early(raw["imr"]).dropna()
    by_country = values.groupby("code")
    opening = by_country.head(DECADE).groupby("code").median()
    # A register that opens below the UN's level for 1950 was missing deaths.
    complete = opening > recent["imr"].xs(FIRST_UN_YEAR, level="year")[opening.index]
    long = by_country.size() >= DECADE
    print(f"imr dropped, short: {list(long.index[~long])}, low: {list(long.index[~complete])}")
    return labelled(values[values.index.isin(long.index[long & complete], "code")], "gapminder")


def population(raw: pd.DataFrame) -> pd.DataFrame:
    """Few years are rated, so yearly counts are told from filler by their shape."""
    people, rating = raw["population"], early(raw["population_rating"])
    counted = (rating <= FAIR) | (yearly(people, 1.0) & rating.isna())
    return labelled(early(people)[counted].round(), "gapminder")


def income(raw: pd.DataFrame, recent: pd.DataFrame) -> pd.DataFrame:
    """Gapminder's growth, carried back from each country's first year in the Penn World Table."""
    values, rating = raw["gdp_per_head"], early(raw["income_rating"])
    # Where every rated year is very bad, the ups and downs are not trusted either.
    has_accounts = (rating < VERY_BAD).groupby("code").transform("any")
    fourth_digit = 10 ** (np.floor(np.log10(values)) - 3)
    observed = yearly(values, fourth_digit) & (rating != VERY_BAD) & has_accounts
    scale = (recent["gdp_per_head"] / values).dropna().groupby("code").first()
    rescaled = early(values)[observed].mul(scale, level="code").rename("gdp_per_head")
    used = scale[rescaled.dropna().index.unique("code")]
    print(f"income scales: {used.quantile([0, 0.05, 0.5, 0.95, 1]).round(2).to_dict()}")
    return labelled(rescaled.round(), "gapminder_rescaled")


def build(folder: Path) -> pd.DataFrame:
    recent = recent_frame()
    raw, recent = gapminder(folder, recent["code"]), recent.set_index(KEYS)
    parts = [
        *fertility(raw, recent),
        life_expectancy(raw, recent),
        infant_mortality(raw, recent),
        population(raw),
        income(raw, recent),
    ]
    return pd.concat(parts, axis="columns").sort_index().reset_index()


def check(published: Path) -> None:
    """Compare the values of each source with another file. The screen never sees it."""
    both = bundled().frame.merge(read(published).frame, on=KEYS, suffixes=("", "_other"))
    for name in (name for name in CONCEPTS if f"{name}_other" in both):
        ours, theirs = both[name], both[f"{name}_other"]
        relative = name in ("population", "gdp_per_head")
        both["error"] = (100 * (ours / theirs - 1) if relative else ours - theirs).abs()
        for source, own in both.dropna(subset="error").groupby(f"{name}_source"):
            worst = own.groupby("code")["error"].median().nlargest(8).round(1).to_dict()
            print(
                f"{published.name}, {name}, {source}: {len(own):,} values, absolute difference"
                f"{' in per cent' * relative}: median {own['error'].median():.2f}, 95th "
                f"percentile {own['error'].quantile(0.95):.2f}; largest medians {worst}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the source packages are unpacked")
    parser.add_argument("--check", type=Path, nargs="+", default=[], help="series to compare")
    arguments = parser.parse_args()
    save(HISTORY.name, build(arguments.folder))
    for published in arguments.check:
        check(published)


if __name__ == "__main__":
    main()
