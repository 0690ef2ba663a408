"""Which file wins where several overlap."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import DataFrame
from pandas.testing import assert_frame_equal

from bayes_demo.data import bundled, read
from bayes_demo.errors import InputError
from tests.data.samples import CLEAN, values


def table(indicator, value, years, country="Chad"):
    return f"country,year,{indicator}\n" + "".join(f"{country},{y},{value}\n" for y in years)


def test_the_first_file_wins_and_later_ones_fill_in(write):
    first = write(table("cbr", 40, [1951, 1953]), "a.csv")
    second = write(table("cbr", 50, range(1950, 1955)), "b.csv")
    panel = read(first, second)
    assert list(panel.frame["cbr"]) == [50, 40, 50, 40, 50]
    assert list(panel.frame["cbr_source"]) == ["b.csv", "a.csv", "b.csv", "a.csv", "b.csv"]
    assert "cbr: b.csv adds 3 values; for 2 more, a.csv took precedence." in panel.notes
    assert set(read(second, first).frame["cbr"]) == {50}


@given(st.lists(st.sets(st.tuples(st.sampled_from("AB"), st.integers(1900, 1906)), min_size=1),
                min_size=2, max_size=3))  # fmt: skip
def test_merging_agrees_with_a_dictionary(files):
    expected, frames = {}, []
    for number, keys in enumerate(files):
        expected = dict.fromkeys(keys, 30.0 + number) | expected
        frames.append(DataFrame(sorted(keys), columns=["parish", "year"]).assign(cbr=30.0 + number))
    assert values(read(*frames), "cbr") == expected


def test_periods_and_single_years_are_not_interleaved(write):
    periods = write(table("cbr", 40, ["1950-1954", "1955-1959"]), "a.csv")
    years = write(table("cbr", 50, range(1949, 1961)), "b.csv")
    assert list(read(periods, years).frame["year"]) == [1949, 1952, 1957, 1960]
    assert len(read(years, periods).frame) == 12


def test_sources_named_by_the_data_are_kept(write):
    named = write("country,year,cbr,cbr_source\nChad,1950,45,census\n", "a.csv")
    panel = read(named, write(table("cbr", 44, [1951]), "b.csv"))
    assert list(panel.frame["cbr_source"]) == ["census", "b.csv"]


def test_namesakes_in_different_folders_are_different_sources(write):
    old, new = (
        write(table("cbr", 45, [1950]), "old/a.csv"),
        write(table("cbr", 40, [1951]), "new/a.csv"),
    )
    assert read(old, new).frame["cbr_source"].nunique() == 2


def test_gdp_is_never_spliced(write):
    long = write(table("gdp_per_head", 500, [1900, 1950]), "a.csv")
    recent = table("GDP per capita (current US$)", 90, [1950, 2000]) + "Peru,2000,95\n"
    elsewhere = write(table("gdp_per_head", 700, [1900], "Chile"), "c.csv")
    panel = read(long, write(recent, "b.csv"), elsewhere)
    assert set(values(panel, "gdp_per_head").values()) == {500, 700}
    assert len(values(panel, "gdp_per_capita_current_us")) == 3


def test_in_a_folder_the_longest_record_wins(write, tmp_path):
    write(table("cbr,population", "50,9", range(1950, 1956)) + "Peru,1950,45,7\n", "a.csv")
    write(table("cbr,population", "40,8", [1800, 1950, 1954]), "b.csv")
    write(table("gdp_per_head", "broken", [1950]), "c.csv")
    write("Some words about these files.", "about.txt")
    panel = read(tmp_path, needs=("cbr", "population"))
    assert list(values(panel, "cbr").values()) == [45, 40, 40, 40, 50]
    assert list(values(panel, "population").values()) == [7, 8, 8, 8]
    assert "Nothing was needed from c.csv." in panel.notes
    assert any(note.startswith("Skipped: about.txt") for note in panel.notes)
    assert read(tmp_path, needs=("cbr",)).indicators == ("cbr",)


def test_a_folder_gives_the_counts_for_a_rate_that_is_needed(write, tmp_path):
    write(table("births", 450, [1950]), "a.csv")
    write(table("population", 10_000, [1950]), "b.csv")
    panel = read(tmp_path, needs=("cbr",))
    assert panel.frame.to_numpy().tolist() == [["TCD", 1950, 45, 450]]
    assert not any("Nothing was needed" in note for note in panel.notes)


def test_counts_draw_on_every_file_of_populations(write):
    births = write(table("births", 450, [1900, 2000]), "a.csv")
    early = write(table("population", 10_000, [1900]), "b.csv")
    late = write(table("population", 15_000, [2000]), "c.csv")
    assert list(read(births, early, late).frame["cbr"]) == [45, 30]


def test_given_rates_beat_those_from_counts(write):
    counts = write(table("births,population", "450,10000", [1950, 1951]), "a.csv")
    panel = read(counts, write(table("cbr", 40, [1950]), "b.csv"))
    assert list(panel.frame["cbr"]) == [40, 45]


def test_a_panel_can_be_extended(write):
    panel = read(write(table("cbr", 35, [1790], "Sweden")), bundled())
    assert values(panel, "cbr") == {("SWE", 1790): 35} | values(bundled(), "cbr")
    assert panel.credits == bundled().credits
    assert_frame_equal(panel.tables["pairs"], bundled().tables["pairs"], check_exact=True)


def test_reading_a_panels_own_frame_changes_nothing(write):
    panel = read(write(CLEAN, "a.csv"), write(table("cbr", 44, [1951], "Lund"), "b.csv"))
    assert_frame_equal(read(panel.frame).frame, panel.frame)


def test_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match="holds no CSV"):
        read(tmp_path)


def test_a_users_death_rate_wins_over_a_reconstructed_one_in_either_order():
    own = DataFrame({"country": ["Sweden"], "year": 1900, "cdr": 17.5})
    sweden = bundled().select("SWE")
    for panel in (read(sweden, own), read(own, sweden)):
        rows = panel.frame.set_index("year")
        assert rows.loc[1900, "cdr"] == 17.5
        assert rows["cdr_se"].isna()[1900]
        assert rows.loc[1901, "cdr_source"] == "reconstructed"
