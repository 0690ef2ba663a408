"""Months, quarters, weeks and days become years."""

import calendar

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_demo.data import read
from bayes_demo.errors import InputError
from tests.data.samples import values

NAMES = calendar.month_abbr
# The time columns' headings, and their cells for a year and a month.
MONTHS = {
    "decimal years": ("year", lambda y, m: f"{y + (m - 1) / 12:.3f}"),
    "middles of months": ("year", lambda y, m: f"{y + (m - 0.5) / 12:.2f}"),
    "dashed": ("date", "{}-{:02}".format),
    "dotted": ("date", "{}.{:02}".format),
    "run together": ("date", "{}{:02}".format),
    "pxweb": ("månad", "{}M{:02}".format),
    "day first": ("date", lambda y, m: f"01/{m:02}/{y}"),
    "month first": ("date", lambda y, m: f"{m}/1/{y}"),
    "in words": ("Month", lambda y, m: f'"{NAMES[m]}., {y} (provisional)"'),
    "numbered column": ("year,month", "{},{}".format),
    "named column": ("year,", lambda y, m: f"{y if m == 1 else ''},{NAMES[m]}"),
    "year and date": ("year,date", lambda y, m: f"{y},{y}-{m:02}-15"),
}


@pytest.mark.parametrize(("headings", "cells"), MONTHS.values(), ids=MONTHS)
def test_monthly_counts_give_the_yearly_rate(headings, cells, write):
    rows = [f"Chad,{cells(2000 + i // 12, i % 12 + 1)},300,100000" for i in range(27)]
    panel = read(write("\n".join([f"country,{headings},births,population", *rows])))
    assert values(panel, "cbr") == {("TCD", 2000): 36, ("TCD", 2001): 36}
    assert "table.csv: births: months are added up to years." in panel.notes
    assert "table.csv: births: left out 1 incomplete year: Chad 2002." in panel.notes


@pytest.mark.parametrize(
    "times",
    [
        ["2000-Q1", "2000-Q2", "2000-Q3", "2000-Q4"],
        ["2000-01", "2000-04", "2000-07", "2000-10"],
        [2000, 2000.25, 2000.5, 2000.75],
        [f"2000W{week:02}" for week in range(1, 53)],
        pd.date_range("2000-01-01", "2001-01-05"),
    ],
)
def test_events_are_added_up_and_rates_averaged(times):
    frame = pd.DataFrame({"country": "Chad", "time": times, "deaths": 10, "cbr": 40.0})
    assert read(frame).frame.to_numpy().tolist() == [["TCD", 2000, 40, 10 * min(len(times), 366)]]


def test_months_across_the_page_and_a_total_that_is_given(write):
    rows = [f"Year,{','.join(NAMES[1:])},Total", f"2000,{'300,' * 12}", f"2001,{'..,' * 11}9,3500"]
    panel = read(write("\n".join(rows), "Lund births.csv"))
    assert values(panel, "births") == {("Lund", 2000): 3600, ("Lund", 2001): 3500}


def test_yearly_counts_before_monthly_ones():
    years = [1998, 1999, *(2000 + month / 12 for month in range(13))]
    frame = pd.DataFrame({"parish": "Ed", "year": years, "births": [115, 118, *[10] * 13]})
    assert list(values(read(frame), "births").values()) == [115, 118, 120]


@pytest.mark.parametrize(
    ("labels", "years"),
    [
        (["2000-12"], [2000]),
        (["2000-12", "2001-12"], [2000, 2001]),
        (["2000-07-01", "2001-07-01", "2002-01-01", "2003-01-01"], [2000, 2001, 2002, 2003]),
        (["2000-05", "2005-10"], [2002.5, 2007.5]),
        (["2000/01", "2001/02"], [2000.5, 2001.5]),
    ],
)
def test_months_are_told_from_periods(labels, years):
    frame = pd.DataFrame({"country": "Chad", "year": labels, "births": 400})
    assert list(read(frame).frame["year"]) == years


@pytest.mark.parametrize(
    ("months", "column", "message"),
    [
        (range(1, 13), "births per 1000", "rates per month"),
        (range(1, 7), "births", "no values.*incomplete year: Chad 2000"),
        ([*range(1, 12), "Frimaire"], "births", "row 12: 'Frimaire' under 'month'"),
    ],
)
def test_what_cannot_be_made_yearly_is_refused(months, column, message):
    with pytest.raises(InputError, match=message):
        read(pd.DataFrame({"country": "Chad", "year": 2000, "month": months, column: 3}))


def test_two_months_are_not_a_year():
    with pytest.raises(InputError, match="incomplete year"):
        read(pd.DataFrame({"country": "Chad", "year": ["2000-11", "2000-12"], "births": 300}))


@settings(max_examples=10)
@given(st.permutations(range(36)), st.integers(0, 2))
def test_any_order_and_any_gaps_give_the_sums_of_the_complete_years(order, missing):
    months = order[missing:]
    times = [f"{2000 + month // 12}-{month % 12 + 1:02}" for month in months]
    panel = read(pd.DataFrame({"parish": "Ed", "date": times, "births": months}))
    years = {2000 + y: [month for month in months if month // 12 == y] for y in range(3)}
    complete = {("Ed", year): sum(some) for year, some in years.items() if len(some) == 12}
    assert values(panel, "births") == complete
