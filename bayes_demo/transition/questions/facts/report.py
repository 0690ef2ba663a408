"""The facts as sentences, tables and report sections, beside the paper's figures."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_demo.data.credits import NATURAL_EARTH
from bayes_demo.report import Picture, Section, Table, Text
from bayes_demo.report.formatting import format_number, format_probability
from bayes_demo.report.headings import RATES
from bayes_demo.transition.checks.statuses import DATE_WORDS
from bayes_demo.transition.questions.facts import plots
from bayes_demo.transition.questions.facts.statistics import BASES, FEWEST_COUNTRIES, Facts
from bayes_demo.transition.questions.quantities import SURE

_CLAIMS = {
    "faster": ("Later transitions are faster", "annual fall per 1,000, per century"),
    "shorter": ("Later transitions are shorter", "years of length, per century"),
    "dispersed": (
        "Mortality starts are more dispersed",
        "difference of standard deviations, years",
    ),
    "income": ("Income at the start has no trend", "log GDP per head, per century"),
}
_STATED = {
    "faster": "later transitions are faster",
    "income": "income at the start has no trend (under 25% a century)",
    "dispersed": "mortality starts are more dispersed than fertility starts",
}
_RATE_WORDS = {"cbr": " for births", "cdr": " for deaths"}
_BASES = (
    "Each fact is computed from joint draws of all the countries, under a common distribution "
    "that is learnt from them and replaces their priors. It is computed twice: from all the "
    "transitions that have started, and from only those whose start lies within the country's "
    "data (observed). Where the two differ, the fact rests on dates that the other countries "
    "supply. The observed starts are a biased sample: a country whose data begin in 1950 joins it "
    f"only with a late start. A claim is withheld unless {FEWEST_COUNTRIES} countries' starts very "
    "probably lie within their data."
)
_CASES = (
    "After the paper's table 2: expected counts. The cases are 1, the whole transition observed; "
    "2, its start missed; 3, its end to come; 4, both; 5, not begun; 6, over before the data."
)
_TAKEN_AT = "In the facts across countries, each transition is taken to start at its {}."
FAILED_ACROSS = "The model across units behind this failed its diagnostics."
_CAPTIONS = {
    "map": f"Median start dates. Hatched or hollow: not pinned down by the data. {NATURAL_EARTH}",
    "claims": "The posterior of each claim's statistic. The claim holds in the shaded range.",
    "trends": "Medians by country, hollow where the start is not pinned down. Lines are the "
    "trends over all started transitions, unless the claim is withheld.",
    "eras": "Averages over the transitions that start in each era, with intervals. Income is left "
    "out where the claim about it is withheld.",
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
        self._tables: dict[float, dict[str, pd.DataFrame]] = {}

    def tables(self, interval: float) -> dict[str, pd.DataFrame]:
        """`converged` says whether every series behind a row passed its diagnostics."""
        if interval not in self._tables:
            self._tables[interval] = self._computed(interval)
        return {name: table.copy() for name, table in self._tables[interval].items()}

    def _computed(self, interval: float) -> dict[str, pd.DataFrame]:
        facts = self._facts
        passed = self._dates(interval).groupby("code")["converged"].all()[facts.codes]
        tables = {
            "claims": facts.claims(interval),
            "cases": facts.cases(interval),
            "eras": facts.eras(interval),
            "order": facts.order(interval),
        }
        for name in ("claims", "eras"):
            sound = {
                rate: passed.all() and facts.converged(rate) for rate in (*_RATE_WORDS, "both")
            }
            tables[name]["converged"] = tables[name]["rate"].map(sound)
        tables["cases"]["converged"] = passed.all() and facts.converged("both")
        tables["order"]["converged"] = passed.to_numpy()

        eras, cases = tables["eras"], tables["cases"]
        claim = np.where(eras["measure"] == "gdp_per_head", "income", "faster")
        eras["withheld"] = list(map(facts.withheld, claim, eras["rate"]))
        cases["withheld"] = ""
        for rate in _RATE_WORDS:
            if reason := facts.withheld("faster", rate):
                cases.loc[cases[f"{rate}_case"] != "any", "withheld"] = reason
        tables["order"]["withheld"] = facts.withheld("dispersed", "both")
        if (world := facts.world(interval)) is not None:
            tables["world"] = world.assign(converged=passed.all())
        return tables

    def headline(self, interval: float) -> str:
        """The paper's main claim. Empty if it is withheld for both rates."""
        shown = not all(self._facts.withheld("faster", rate) for rate in _RATE_WORDS)
        return self._claim_sentence("faster", interval) if shown else ""

    def findings(self, interval: float) -> list[str]:
        facts, tables = self._facts, self.tables(interval)
        stated = [claim for claim in _STATED if claim in set(tables["claims"]["claim"])]
        outside = {r: 1 - t.counted("observed").mean() for r, t in facts.as_fitted.items()}
        return [
            *self._event_sentences(),
            *(self._claim_sentence(claim, interval) for claim in stated),
            f"In these facts, {outside['cdr']:.0%} of mortality starts and {outside['cbr']:.0%} of "
            "fertility starts lie outside the data, and so are extrapolated.",
        ]

    def _event_sentences(self) -> list[str]:
        event = self._facts.event
        return [] if event == "start" else [_TAKEN_AT.format(DATE_WORDS[event])]

    def _claim_sentence(self, claim: str, interval: float) -> str:
        """Starts outside the data can make a trend of their own, so both bases are given."""
        claims = self.tables(interval)["claims"].query("claim == @claim")
        every, seen = (claims[claims["basis"] == basis].to_dict("records") for basis in BASES)
        withheld = [row for row in every if row["withheld"]]
        if len(withheld) == len(every):
            reasons = "; ".join(row["withheld"] for row in withheld)
            return f"Withheld: whether {_STATED[claim]}, since {reasons}."
        stated = [pair for pair in zip(every, seen, strict=True) if not pair[0]["withheld"]]
        odds, of_seen = (
            " and ".join(
                format_probability(row["p_holds"]) + _RATE_WORDS.get(row["rate"], "")
                for row in rows
            )
            for rows in zip(*stated, strict=True)
        )
        leaning = [
            _RATE_WORDS.get(row["rate"], "")
            for row, other in stated
            if row["p_holds"] >= SURE > other["p_holds"]
        ]
        opening = f"The probability that {_STATED[claim]}"
        if leaning:
            opening = f"The data alone do not show that {_STATED[claim]}{' or'.join(leaning)}. "
            opening += "With the starts outside the data, the probability"
        within = "from only the starts within the data"
        beside = f", also {within}" if of_seen == odds else f"; {within}, {of_seen}"
        sentences = [f"{opening} is {odds}{beside}."]
        for row in withheld:
            sentences.append(f"It is withheld{_RATE_WORDS[row['rate']]}: {row['withheld']}.")
        if not all(self._facts.converged(row["rate"]) for row, _ in stated):
            sentences.append(FAILED_ACROSS)
        return " ".join(sentences)

    def figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        facts = self._facts
        dates = self._dates(interval)
        dates = dates[dates["code"].isin(facts.codes)]
        dates = dates.assign(start=dates[facts.event], start_status=dates[f"{facts.event}_status"])
        figures: dict[str, Callable[[], Figure]] = {}
        if (facts.units["kind"] == "country").any():
            figures["map"] = partial(plots.start_map, dates, facts.units)
        figures |= {
            "claims": partial(plots.claims, facts, _CLAIMS),
            "trends": partial(plots.trends, facts, dates),
            "eras": lambda: plots.eras(self.tables(interval)["eras"]),
            "cases": lambda: plots.cases(self.tables(interval)["cases"]),
            "order": lambda: plots.order(self.tables(interval)["order"]),
        }
        if facts.world_draws is not None:
            figures["world"] = lambda: plots.world(self.tables(interval)["world"])
        return figures

    def picture(self, name: str, interval: float) -> list[Picture]:
        """Empty if the data do not allow this figure."""
        draw = self.figures(interval).get(name)
        return [Picture(lambda: self._marked(draw()), name, _CAPTIONS[name])] if draw else []

    def sections(self, interval: float) -> list[Section]:
        tables, picture = self.tables(interval), partial(self.picture, interval=interval)
        claims = tables["claims"].assign(
            claim=lambda table: table["claim"].map(lambda claim: _CLAIMS[claim][0]),
            statistic=tables["claims"]["claim"].map(lambda claim: _CLAIMS[claim][1]),
        )
        cases = tables["cases"].pivot(index="cdr_case", columns="cbr_case", values="mean")
        cases = cases.map("{:.1f}".format).add_prefix("cbr case ").rename_axis("cdr case")
        eras = (
            tables["eras"]
            .assign(text=_with_interval)
            .loc[lambda t: t.groupby(["rate", "measure"])["median"].transform("count") > 0]
            .pivot_table("text", ["rate", "basis", "measure"], "era", aggfunc="first", sort=False)
        )
        eras, cases, order = eras.reset_index(), cases.reset_index(), tables["order"]
        eras_shown = eras.assign(measure=eras["measure"].map(plots.ERA_MEASURES))
        cases_shown = cases.rename(columns=lambda c: f"{RATES[c[:3]]}{c[3:]}")
        facts: list[Text | Table | Picture] = [
            Text(" ".join([_BASES, *self._event_sentences()])),
            Table(claims, "claims", "The claims of the paper's section 4.", shown=_brief(claims)),
            *picture("claims"),
            *picture("trends"),
            *(
                Text(f"The averages{words} below are mostly the priors': {reason}.", warning=True)
                for rate, words in _RATE_WORDS.items()
                if (reason := self._facts.withheld("faster", rate))
            ),
            Table(eras, "eras", "After the paper's table 3.", shown=eras_shown),
            *picture("eras"),
            Table(cases, "cases", _CASES, shown=cases_shown),
            *picture("cases"),
        ]
        first: list[Text | Table | Picture] = [
            *picture("order"),
            Table(
                order,
                "order",
                opens=list(order["code"]),
                shown=order.drop(columns=["code", "withheld"]),
            ),
        ]
        if reason := self._facts.withheld("dispersed", "both"):
            first.insert(0, Text(f"These lags are mostly the priors': {reason}.", warning=True))
        sections = [
            Section("The paper's facts", facts),
            Section("Which fell first", first),
            Section("World rates", picture("world")),
        ]
        return [section for section in sections if section.blocks]


def _brief(claims: pd.DataFrame) -> pd.DataFrame:
    odds = claims["p_holds"].map(format_probability).where(claims["withheld"] == "", "withheld")
    words = {"observed": "observed starts", "statistic": "in units of", "median": "estimate"}
    columns = ["claim", "rate", "basis", "countries", "observed", "p_holds", "median"]
    shown = claims.assign(p_holds=odds, countries=claims["countries"].round().astype(int))
    bounds = {"low": "estimate_low", "high": "estimate_high"}
    return shown[[*columns, *bounds, "statistic", "converged"]].rename(columns=words | bounds)


def _with_interval(table: pd.DataFrame) -> pd.Series:
    whole = table["measure"] == "countries"
    median, low, high = (
        table[c].map(format_number).mask(whole, table[c].map("{:.0f}".format))
        for c in ("median", "low", "high")
    )
    return (median + " (" + low + " to " + high + ")").where(median != "", "")
