import pandas as pd

from bayes_demo.data import bundled
from bayes_demo.data.reconstructed import observed_only
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.report.crude_rates import (
    age_structure_sentences,
    reconstruction_sentences,
)

COLUMNS = ["code", "name", "rate", "onset", "onset_status", "last_year"]


def sentences(*rows, countries=("NER", "BRA", "JPN", "RUS")):
    return age_structure_sentences(pd.DataFrame(rows, columns=COLUMNS), countries)


def test_an_onset_before_fertility_fell_is_named():
    niger = ("NER", "Niger", "cbr", 2003.4, "pinned", 2021)
    (said,) = sentences(niger, ("BRA", "Brazil", "cbr", 1975.0, "pinned", 2021))
    assert "Niger (2003, 7.7 children)" in said and "Brazil" not in said
    assert not sentences(niger, countries=[])
    assert not sentences(("NER", "Niger", "cbr", 2003.4, "vague", 2021))


def test_a_rise_in_deaths_is_put_down_to_ageing_only_where_lives_lengthened():
    japan = ("JPN", "Japan", "cdr", 1922.0, "pinned", 2020)
    aged, worse = sentences(japan, ("RUS", "Russia", "cdr", 1910.0, "pinned", 2020))
    assert "Japan" in aged and "Russia" not in aged
    assert "Russia" in worse and "Japan" not in worse
    assert not sentences((*japan[:-1], 1990))


def test_reconstructed_values_are_counted():
    def said(panel):
        return reconstruction_sentences(SeriesSet.from_frame(panel.frame, ["KEN"], ["cbr", "cdr"]))

    assert said(bundled())[0].startswith("3 of the 11 death rates are reconstructed")
    assert not said(observed_only(bundled()))


def test_least_squares_does_not_claim_to_weigh_them():
    series = SeriesSet.from_frame(bundled().frame, ["KEN"], ["cdr"])
    assert "standard errors" in reconstruction_sentences(series)[0]
    assert "standard errors" not in reconstruction_sentences(series, weighed=False)[0]


def test_a_rise_in_deaths_while_lives_shortened_is_named():
    (said,) = sentences(("ZAF", "South Africa", "cdr", 1933.0, "vague", 2020), countries=["ZAF"])
    assert "worsened in South Africa (1990 to 2010)" in said
