"""The facts as sentences, tables and report sections, beside the paper's figures."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from bayes_demo.data.credits import NATURAL_EARTH
from bayes_demo.report import Picture, Section, Table, Text
from bayes_demo.report.formatting import format_number, format_probability
from bayes_demo.transition import facts_plots
from bayes_demo.transition.facts import Facts

_CLAIMS = {
    "faster": ("Later transitions are faster", "annual fall per 1,000, per century"),
    "shorter": ("Later transitions are shorter", "years of length, per century"),
    "dispersed": (
        "Mortality starts are more dispersed",
        "difference of standard deviations, years",
    ),
    "income": ("Income at the start has no trend", "log GDP per head, per century"),
}
_BASES = (
    "Each fact is computed in every posterior draw, twice: from all the transitions that have "
    "started, and from only those whose start lies within the country's data (observed). Where the "
    "two differ, the fact rests on dates that the priors or the other countries supply. The "
    "observed starts are a biased sample: a country whose data begin in 1950 joins it only with "
    "a late start."
)
_BY_ONSET = "In the facts across countries, each transition is taken to start at its onset."
_CAPTIONS = {
    "map": f"Median start dates. Hatched or hollow: not pinned down by the data. {NATURAL_EARTH}",
    "claims": "The posterior of each claim's statistic. The claim holds in the shaded range.",
    "trends": "Medians by country, hollow where the start is not pinned down. Lines are the "
    "trends over all started transitions.",
    "eras": "Averages over the transitions that start in each era, with intervals.",
    "cases": "Countries in each case, with intervals. Ticks are the paper's counts for its 186 "
    "countries, before its projections.",
    "order": "Years from the mortality start to the fertility start, country by country.",
    "world": "Population-weighted averages of the countries' curves: trends, without crises. "
    "Before a country's data and transition, its death rate is its birth rate less its "
    "population growth. The bands leave out error in the populations.",
}


class FactsReport:
    def __init__(
        self,
        facts: Facts,
        dates: Callable[[float], pd.DataFrame],
        marked: Callable[[Figure], Figure],
    ) -> None:
        self._facts, self._dates, self._marked = facts, dates, marked

    def tables(self, interval: float) -> dict[str, pd.DataFrame]:
        """`converged` says whether every series behind a row passed its diagnostics."""
        facts = self._facts
        passed = self._dates(interval).groupby("code")["converged"].all()[facts.codes]
        shared = {
            "claims": facts.claims(interval),
            "cases": facts.cases(interval),
            "eras": facts.eras(interval),
            "world": facts.world(interval),
        }
        tables = {k: t.assign(converged=passed.all()) for k, t in shared.items() if t is not None}
        return tables | {"order": facts.order(interval).assign(converged=passed.to_numpy())}

    def findings(self, interval: float) -> list[str]:
        claims = self._facts.claims(interval).query("basis == 'all'")
        odds = {(r.claim, r.rate): format_probability(r.p_holds) for r in claims.itertuples()}
        sentences = [_BY_ONSET] if self._facts.event == "onset" else []
        for claim, words in (
            ("faster", "later transitions are faster"),
            ("income", "income at the start has no trend (under 25% a century)"),
        ):
            if (claim, "cbr") in odds and (claim, "cdr") in odds:
                sentences.append(
                    f"The probability that {words} is {odds[claim, 'cbr']} for births and "
                    f"{odds[claim, 'cdr']} for deaths."
                )
        if ("dispersed", "both") in odds:
            sentences.append(
                "The probability that mortality starts are more dispersed than fertility starts is "
                f"{odds['dispersed', 'both']}."
            )
        order = self._facts.order(interval)
        outside = {r: 1 - t.counted("observed").mean() for r, t in self._facts.transitions.items()}
        return [
            *sentences,
            f"Mortality fell first in about {order['p_mortality_first'].sum():.0f} of {len(order)} "
            f"countries. These facts lean on the priors: {outside['cdr']:.0%} of mortality starts "
            f"and {outside['cbr']:.0%} of fertility starts lie outside the data.",
        ]

    def figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        facts = self._facts
        dates = self._dates(interval)
        dates = dates[dates["code"].isin(facts.codes)]
        dates = dates.assign(start=dates[facts.event], start_status=dates[f"{facts.event}_status"])
        figures: dict[str, Callable[[], Figure]] = {}
        if (facts.units["kind"] == "country").any():
            figures["map"] = partial(facts_plots.start_map, dates, facts.units)
        figures |= {
            "claims": partial(facts_plots.claims, facts, _CLAIMS),
            "trends": partial(facts_plots.trends, facts, dates),
            "eras": lambda: facts_plots.eras(facts.eras(interval)),
            "cases": lambda: facts_plots.cases(facts.cases(interval)),
            "order": lambda: facts_plots.order(facts.order(interval)),
        }
        if facts.world_draws is not None:
            figures["world"] = lambda: facts_plots.world(facts.world(interval))
        return figures

    def sections(self, interval: float) -> list[Section]:
        tables, figures = self.tables(interval), self.figures(interval)

        def picture(name: str) -> list[Picture]:
            if name not in figures:
                return []
            return [Picture(lambda: self._marked(figures[name]()), name, _CAPTIONS[name])]

        claims = tables["claims"].assign(
            claim=lambda table: table["claim"].map(lambda claim: _CLAIMS[claim][0]),
            statistic=tables["claims"]["claim"].map(lambda claim: _CLAIMS[claim][1]),
        )
        cases = tables["cases"].pivot(index="cdr_case", columns="cbr_case", values="mean")
        cases = cases.map("{:.1f}".format).add_prefix("cbr case ").rename_axis("cdr case")
        eras = (
            tables["eras"]
            .assign(text=_with_interval)
            .pivot_table("text", ["rate", "basis", "measure"], "era", aggfunc="first", sort=False)
        )
        facts: list[Text | Table | Picture] = [
            Text(_BASES + f" {_BY_ONSET}" * (self._facts.event == "onset")),
            Table(claims, "claims", "Section 4's claims. p_holds is the probability of each."),
            *picture("claims"),
            *picture("trends"),
            Table(eras.reset_index(), "eras", "After the paper's table 3: medians and intervals."),
            *picture("eras"),
            Table(cases.reset_index(), "cases", "After the paper's table 2: expected counts."),
            *picture("cases"),
        ]
        sections = [
            Section("Map", picture("map")),
            Section("The paper's facts", facts),
            Section("Which fell first", [*picture("order"), Table(tables["order"], "order")]),
            Section("World rates", picture("world")),
        ]
        return [section for section in sections if section.blocks]


def _with_interval(table: pd.DataFrame) -> pd.Series:
    whole = table["measure"] == "countries"
    median, low, high = (
        table[c].map(format_number).mask(whole, table[c].map("{:.0f}".format))
        for c in ("median", "low", "high")
    )
    return (median + " (" + low + " to " + high + ")").where(median != "", "")
