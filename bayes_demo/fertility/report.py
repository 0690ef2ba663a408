"""The result in words, and the body of its report."""

from typing import Any

import pandas as pd

from bayes_demo.data.phrases import counted
from bayes_demo.fertility import backtest
from bayes_demo.fertility.decomposition import NEAR_ZERO, PAPER_YEARS
from bayes_demo.fertility.inputs.regions import WORLD
from bayes_demo.fertility.view import FertilityView
from bayes_demo.inference.citations import MALANI
from bayes_demo.inference.methods import Methods
from bayes_demo.inference.narrator import Narrator, first_three
from bayes_demo.report import Gallery, Picture, Section, Table, Text
from bayes_demo.report.blocks import Block
from bayes_demo.report.formatting import format_probability

_NAMED = 3  # Units whose latest values are put in words.
_IN_GALLERY = 24
_FEW_UNITS = 10
_USUAL_SPACING = 5  # Years between abridged life tables.
_FUTURE = {
    "bayes": "Mortality that has not been observed comes from the Bayesian projection; ranges are "
    "{interval:.0%} intervals, and take fertility and observed death rates as known.",
    "un": "Mortality that has not been observed comes from the projected life tables in the data, "
    "so effective fertility has no intervals.",
    "constant": "Death rates are held at their last observed values, so effective fertility has "
    "no intervals.",
    "period": "Survival is by period: each year's children meet that year's death rates.",
    "complete": "Every cohort's mortality has been observed, so nothing was projected.",
}
_LATEST_NOTE = (
    "Total and labour effective fertility are in children per woman. Reproductive effective "
    "fertility is in daughters, and its replacement level is 1."
)
_SURVIVAL_METHODS = {
    "bayes": "Survival followed each birth cohort, and death rates beyond the data came from a "
    "hierarchical Bayesian projection of mortality by sex and band of ages.",
    "un": "Survival followed each birth cohort, and death rates beyond the observed years came "
    "from the projected life tables in the data.",
    "constant": "Survival followed each birth cohort, and death rates beyond the data were held at "
    "their last observed values.",
    "period": "Survival was that of the period life table of the year of birth.",
    "complete": "Survival followed each birth cohort, whose mortality had all been observed.",
}


def _with_range(row: Any, column: str, form: str = ".2f") -> str:
    low, high = (format(row[f"{column}_{end}"], form) for end in ("low", "high"))
    return format(row[column], form) + ("" if low == high else f" ({low} to {high})")


def findings(fit: FertilityView, interval: float) -> list[str]:
    """Two results come first, and then what they assume about mortality."""
    tables = {name: fit.table(name, interval=interval) for name in fit.table_names}
    keys, basis = fit.featured(1 if WORLD in fit.estimates.groups else _NAMED), _basis(fit)
    first, *others = (_latest_values(fit, key, interval) for key in keys)
    results = [first, *_below_replacement(fit, interval), *others]
    if "decomposition" in tables:
        results += _shares(tables["decomposition"], keys)
    future = " ".join([_FUTURE[basis].format(interval=interval), *_sparse_tables(fit)])
    lines = [*results[:2], future, *results[2:]]
    if derived_years := int((tables["fertility"]["tfr_source"] != "given").sum()):
        lines.append(
            f"Total fertility is interpolated or approximated, not given, in {derived_years:,} of "
            f"the {len(tables['fertility']):,} rows; the column tfr_source says which."
        )
    if "explained" in tables:
        lines.append(_bounds(tables["explained"]))
    if fit.has_surveys:
        lines.append(_ideal(fit, tables["parameters"]))
    if basis == "bayes":
        lines += _projection(fit, tables, interval)
    return lines


def _latest_values(fit: FertilityView, key: str, interval: float) -> str:
    row = fit.rows([key], interval).iloc[-1]
    below = ""
    if pd.notna(chance := row["p_below_replacement"]):
        below = (
            "; if total fertility is exact, the chance of falling short is "
            f"{format_probability(chance)}"
        )
    source = row.get("tfr_source", "given")
    derived = "" if source == "given" else f" ({source})"
    verb = "are projected to be" if row["years_unobserved"] > 0 else "were"
    if fit.specification["survival"] == "period":
        verb = "would, at that year's death rates, be"
    return (
        f"{row['name']}, {row['year']}: of {row['tfr']:.2f} children per woman{derived}, "
        f"{_with_range(row, 'efr_labour')} {verb} alive in an average year of working age. "
        f"Reproductive effective fertility is {_with_range(row, 'efr_reproductive')} "
        f"daughters, where replacement is 1{below}."
    )


def _below_replacement(fit: FertilityView, interval: float) -> list[str]:
    """A count, if the units are too many to name."""
    latest = fit.latest(interval)
    units = latest[latest["code"].isin(list(fit.estimates.names))]
    if len(units) <= _NAMED:
        return []
    below = f"In their last year {(units['efr_reproductive'] < 1).sum()} of {len(units)} units"
    doubt = ""
    if "p_below_replacement" in units:
        close = units["p_below_replacement"].between(0.05, 0.95).sum()
        doubt = (
            f"; for {counted(close, 'unit')} the answer turns on future mortality (a chance "
            "of 5% to 95%)"
        )
    return [f"{below} have reproductive effective fertility below 1{doubt}."]


def _basis(fit: FertilityView) -> str:
    """Where the mortality that has not been observed comes from, as a key of `_FUTURE`."""
    settings = fit.specification
    if settings["survival"] == "period":
        return "period"
    if settings["projection"] == "bayes" and "predictions" not in fit.draws:
        return "complete"
    return str(settings["projection"])


def _sparse_tables(fit: FertilityView) -> list[str]:
    tables = fit.draws["constant_data"].to_dataset()[["code", "first_year", "projected"]]
    observed = tables.to_dataframe().query("not projected")
    apart = observed.groupby("code")["first_year"].diff().dropna()
    if apart.empty or apart.median() <= _USUAL_SPACING:
        return []
    return [
        f"The life tables are typically {apart.median():.0f} years apart. Survival between them is "
        "interpolated, so a crisis is missed or spread out, and no range allows for that."
    ]


def _projection(fit: FertilityView, tables: dict[str, pd.DataFrame], interval: float) -> list[str]:
    """How far the projection has been checked, and when it leans on its priors."""
    lines = ["The projection was not checked on held-out years."]
    if "coverage" in tables:
        rows = tables["coverage"].assign(held=lambda rows: rows["coverage"] * rows["cases"])
        sums = rows.groupby("measure")[["held", "cases"]].sum()
        shares = [
            f"{row['held'] / row['cases']:.0%} of {row['cases']:.0f} later values of the {measure}"
            for measure, row in sums.drop(index=backtest.REGION, errors="ignore").iterrows()
        ]
        checked = fit.stored("holdout")["years_ahead"].max()
        needed = tables["fertility"]["years_unobserved"].max()
        lines = [
            f"Fitted only up to {rows['fitted_until'].iloc[0]}, the projection's {interval:.0%} "
            f"intervals held {', and '.join(shares)}"
            + ("." if rows["converged"].all() else ", in a fit that did not converge.")
        ]
        if needed > checked:
            lines[0] += f" That checks {checked} years ahead; the youngest cohort needs {needed}."
    if (units := fit.draws["posterior"].sizes["country"]) < _FEW_UNITS:
        lines.append(
            f"The projection learnt from only {counted(units, 'unit')}, so it leans on its priors. "
            "The default ones describe the world's mortality since 1950."
        )
    return lines


def _shares(table: pd.DataFrame, keys: list[str]) -> list[str]:
    lines = []
    for _, rows in table[table["code"].isin(keys)].groupby("code", sort=False):
        in_paper = rows[
            (rows["first_year"] == PAPER_YEARS[0]) & (rows["last_year"] == PAPER_YEARS[1])
        ]
        row = (in_paper if len(in_paper) and rows["code"].iloc[0] == WORLD else rows).iloc[0]
        line = (
            f"{row['name']}, {row['first_year']}-{row['last_year']}: total fertility changed by "
            f"{row['tfr_change']:+.2f}% a year."
        )
        if pd.isna(row["compensatory"]):
            lines.append(f"{line} How much of that offset survival takes life tables that change.")
            continue
        if pd.isna(row["compensatory_share"]):
            lines.append(line)
            continue
        line += (
            " As a matter of accounting, the share of that which only offset the change in "
            f"survival is {_with_range(row, 'compensatory_share')}"
        )
        if pd.notna(row["compensatory_share_low"]) and pd.notna(row.get("compensatory_share_un")):
            line += f", or {row['compensatory_share_un']:.2f} with the UN's projection"
        warning = "; so slow a change makes the share unstable" if row["share_unstable"] else ""
        lines.append(f"{line}{warning}.")
    return lines


def _bounds(table: pd.DataFrame) -> str:
    """Of the longest record with several factors, if there is one."""
    several = table[table["includes"].str.contains(",")]
    label = (several if len(several) else table[:1])["factors"].iloc[-1]
    rows = table[(table["factors"] == label) & (table["outcome"] == "efr_labour")]
    rows = rows.rename(columns={"median": "share", "low": "share_low", "high": "share_high"})
    upper, lower = rows.iloc[0], rows.iloc[-1]
    return (
        f"Economic factors ({upper['includes']}) track {_with_range(upper, 'share', '.0%')} of the "
        f"population-weighted variance of labour effective fertility over {upper['countries']} "
        f"countries, {upper['years']}, and {_with_range(lower, 'share', '.1%')} once each country "
        "and year has a level of its own. Neither is a causal effect. Those ranges come from "
        "resampling countries."
    )


def _ideal(fit: FertilityView, parameters: pd.DataFrame) -> str:
    posterior, rows = fit.draws["posterior"], parameters.set_index("parameter")
    on_tfr, on_survival = (
        "{:.2f} ({:.2f} to {:.2f})".format(*rows.loc[name, ["median", "low", "high"]])
        for name in ("ideal_on_tfr", "ideal_on_survival")
    )
    births = float((posterior["ideal_on_survival"] < posterior["ideal_on_tfr"]).mean())
    return (
        f"Over {len(fit.stored('surveys'))} surveys, the elasticity of ideal family size is "
        f"{on_tfr} to total fertility and {on_survival} to survival. The chance that the second "
        "is the smaller, as it would be if people answered in births and not survivors, is "
        f"{format_probability(births)}. This compares countries, which differ in much else."
    )


def sections(fit: FertilityView, interval: float) -> list[Section]:
    figures, estimates = fit.figures(interval), fit.estimates

    def picture(name: str, caption: str) -> list[Block]:
        if name not in figures:
            return []
        return [Picture(lambda: fit.marked(figures[name]()), name, caption)]

    def table(name: str, caption: str, shown: Any = lambda frame: frame) -> list[Block]:
        if name not in fit.table_names:
            return []
        return [Table(shown(fit.table(name, interval=interval)), name, caption)]

    first, last = fit.specification["working_ages"]
    keys, panels = fit.featured(_IN_GALLERY), fit.in_panels()
    bodies: dict[str, list[Block]] = {
        "Total and effective fertility": [
            Text(
                "Labour effective fertility is total fertility times a child's mean chance of "
                f"being alive at ages {first} to {last}, in children per woman. Reproductive "
                "effective fertility counts daughters alive at 15 to 49, and its replacement "
                "level is 1. A region or the world is the population-weighted mean of its "
                "countries."
            ),
            Gallery(
                lambda key: fit.marked(fit.unit_figure(key, interval)),
                {key: estimates.name(key) for key in keys},
                "fertility",
                "The gap between total and effective fertility is the children who die before or "
                "during working age."
                + (" Draw any other unit with plot(name)." if len(keys) == _IN_GALLERY else ""),
            ),
            *(picture("panels", "The same, side by side.") if len(keys) > 1 else []),
            Text("The table has the last year, and fertility.csv every year."),
            Table(fit.latest(interval), "latest", note=_LATEST_NOTE),
        ],
        "What the change in fertility did": [
            *picture(
                "decomposition",
                "By decade; a pale bar covers under five years of it. Black lines are intervals, "
                "where there are any.",
            ),
            *table(
                "decomposition",
                "Changes are in % a year, and shares are of the change in total fertility. A share "
                f"is unstable where that changed by less than {NEAR_ZERO:.1%} a year. The parts "
                "are empty where survival was held at one life table.",
                lambda frame: (
                    frame[frame["code"].isin(panels)].drop(columns="code").dropna(axis=1, how="all")
                ),
            ),
        ],
        "Income and other economic factors": [
            *picture(
                "income", "Countries of over 5 million people, with population-weighted smooths."
            ),
            *picture(
                "same_income",
                "Countries of over 5 million people within 20% of the median income, each smoothed "
                "by a normal curve of 0.3 children. They differ from year to year, and are few, so "
                "a hump may be one country. After the paper's figure 10.",
            ),
            *table(
                "explained",
                "Shares of the population-weighted variance, with intervals from a Bayesian "
                "bootstrap of countries. The upper bound credits the factors with all that they "
                "track; the lower, with what country and year effects leave. They are not causal "
                "effects. The paper's figures are for its own 165 countries and measures, "
                "1950-2019.",
                lambda frame: frame.drop(columns="includes"),
            ),
        ],
        "Older measures beside effective fertility": [
            *picture(
                "net_reproduction",
                "The net reproduction rate uses the birth year's death rates. It and reproductive "
                "effective fertility are multiplied by 1 plus the sex ratio, to count children. "
                "Lines are medians. After the paper's figure 2.",
            ),
            *picture(
                "replacement_ratio",
                "Every line uses the birth year's death rates. Replacement fertility is the total "
                "fertility at which the net reproduction rate is 1. After the paper's figure 3.",
            ),
        ],
        "Checks": [
            *picture("coverage", "Held-out outcomes among the simulated futures. Flat is ideal."),
            *table(
                "coverage",
                f"The share of held-out outcomes in the {interval:.0%} interval, and the mean "
                "absolute error in survival beside that of assuming no change.",
            ),
            *picture(
                "cohort_sizes",
                "Births times survival against the later population, which migration also moves. "
                "Where that population was itself estimated from the same births and deaths, as "
                "the UN's is, this checks the arithmetic and not the data.",
            ),
            *picture(
                "approximations", "Measures in daughters are multiplied by 1 plus the sex ratio."
            ),
            *table(
                "approximations",
                "Mean error, in children per woman, of using the birth year's death rates, or "
                "survival to the middle of the range of ages or to its mean age at death.",
            ),
        ],
        "Beside the paper": table(
            "published",
            "Malani and Jacob (2024), for 1950-2019. They use 165 countries, annual life tables "
            "and the UN's projection, and do not list their regions' members. The other columns "
            "use this run's countries, life tables and regions: this_run with its own future "
            "mortality, and un_projection with the projected tables in the data.",
        ),
        "Parameters": table(
            "parameters",
            "parameters.csv also holds each country's volatility.",
            lambda frame: frame[~frame["parameter"].str.startswith("volatility[")],
        ),
    }
    return [Section(title, blocks) for title, blocks in bodies.items() if blocks]


def methods(fit: FertilityView) -> Methods:
    settings, table, basis = fit.specification, fit.summary(fit.interval), _basis(fit)
    first, last = settings["working_ages"]
    account = [
        f"Effective fertility was computed as defined by {MALANI}, for "
        f"{counted(table['code'].nunique(), 'unit')} and the births of {table['year'].min()} to "
        f"{table['year'].max()}.",
        "Labour effective fertility is total fertility times a child's mean probability of being "
        f"alive at ages {first} to {last}, and reproductive effective fertility counts daughters "
        "alive at ages 15 to 49.",
        _SURVIVAL_METHODS[basis],
    ]
    if basis == "bayes":
        account.append(
            "That projection was fitted to "
            f"{counted(fit.draws['posterior'].sizes['country'], 'unit')} at once, with the prior "
            f"{fit.priors['decline']} for the yearly decline in log death rates, and "
            f"{settings['paths']:,} futures were simulated from it."
        )
    account.append("Fertility and observed death rates were taken as known.")
    return Methods(account, [MALANI])


NARRATOR = Narrator(findings, sections, first_three(findings), methods=methods)
