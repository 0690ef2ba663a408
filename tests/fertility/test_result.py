import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.cli import main
from bayes_demo.data import bundled
from bayes_demo.families import read_specification
from bayes_demo.fertility.fitting import PRIORS
from bayes_demo.report import Picture
from tests.fertility.made_up import QUICK, fertility, life_tables, measured

COLUMNS = [
    "code",
    "name",
    "year",
    "tfr",
    "efr_labour",
    "efr_labour_low",
    "efr_labour_high",
    "efr_reproductive",
]


def test_the_band_is_nil_for_finished_cohorts_and_widens_for_recent_ones(fit):
    rows = fit.summary().query("code == 'NGA'").set_index("year")
    width = rows["efr_labour_high"] - rows["efr_labour_low"]
    assert list(fit.summary())[:8] == COLUMNS
    assert 0 == width[1950] < width[1980] < width[2000] < width[2021]
    assert (rows.loc[:2015, "survival_to_5_low"] == rows.loc[:2015, "survival_to_5_high"]).all()
    assert rows.at[2021, "efr_labour"] > rows.at[2021, "efr_labour_period"]
    narrower = fit.summary(0.5).query("code == 'NGA'").iloc[-1]
    assert narrower["efr_labour_low"] > rows.at[2021, "efr_labour_low"]


def test_the_chance_of_being_below_replacement_follows_the_draws(fit):
    table = fit.summary()
    chance = table["p_below_replacement"]
    assert (chance[table["efr_reproductive_high"] < 1] >= 0.945).all()
    assert (chance[table["efr_reproductive_low"] > 1] <= 0.055).all()
    assert chance.between(0.01, 0.99).any()


def test_a_regions_draws_are_its_members_weighted(fit):
    last = fit.summary().query("year == 2021").set_index("code").loc[["NGA", "GHA"]]
    drawn = fit.draws["predictions"]["survival_labour"].sel(year=2021, country=["NGA", "GHA"])
    mean = drawn.to_numpy() @ (last["tfr"] * last["population"] / last["population"].sum()).values
    expected = pd.Series(mean.ravel()).quantile([0.05, 0.5, 0.95]).tolist()
    row = fit.table("regions").iloc[-1]
    assert row[["efr_labour_low", "efr_labour", "efr_labour_high"]].tolist() == pytest.approx(
        expected
    )
    whole = fit.table("decomposition").iloc[0]
    assert whole["compensatory_share_low"] < whole["compensatory_share_high"]


def test_the_held_out_check_beats_assuming_no_change(fit):
    table = fit.table("coverage")
    assert set(table["fitted_until"]) == {2000}
    assert set(table["years_ahead"]) == {10, 20}
    assert table["error"].mean() < table["error_if_unchanged"].mean()
    assert not table["converged"].any()  # Two chains of 100 draws.


def test_predicted_cohorts_are_near_those_counted(fit):
    sizes = fit.table("cohort_sizes")
    assert set(sizes["age"]) == {0, 20, 40, 60}
    assert (sizes["predicted"] / sizes["actual"] - 1).abs().median() < 0.03


def test_a_saved_result_is_the_same_and_reports_its_failed_diagnostics(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bd.load(tmp_path / "fit.nc")
    for name, table in fit._tables(0.9).items():
        pd.testing.assert_frame_equal(loaded.table(name), table)
    assert repr(loaded) == repr(fit)
    assert "held-out fit: " in loaded.diagnose().table["parameter"].str.cat()
    assert "Failed diagnostics" in loaded.plot("nigeria").get_supxlabel()
    assert len(loaded.plot("Nigeria").axes) == len(loaded.plot("SWE").axes) + 1
    chapter = loaded._chapter(0.9)
    assert "did not converge" in chapter.failure
    pictures = [b for part in chapter.sections for b in part.blocks if isinstance(b, Picture)]
    assert len(pictures) == 8
    assert all("Failed" in picture.draw().get_supxlabel() for picture in pictures)
    with pytest.raises(bd.InputError, match="decomposition"):
        loaded.plot("Atlantis")


def test_the_specification_repeats_the_fit_whichever_countries_are_shown(fit, twelve):
    changed = {"countries": "Kenya", "regions": None, "holdout": 0, "workers": 1, "progress": False}
    again = bd.effective_fertility(twelve, **(fit.specification | changed))
    before = fit.summary().query("code == 'KEN'").reset_index(drop=True)
    pd.testing.assert_frame_equal(again.summary(), before)


def test_a_prior_moves_the_projection():
    def survival(decline):
        priors = {"decline": bd.Prior("Normal", mu=decline, sigma=2e-3)}
        short = bundled().select("NGA")
        fit = bd.effective_fertility(short, priors=priors, holdout=0, **(QUICK | {"chains": 1}))
        return fit.summary()["survival_labour"].iloc[-1]

    assert survival(0.04) > survival(0.005) + 0.03


def test_survival_that_is_held_at_one_table_is_not_said_to_have_offset_nothing():
    falling = fertility(years=range(1950, 1960), tfr=np.linspace(5, 4, 10))
    held = measured(life_tables(years=[1950]), falling, survival="period")
    assert held.table("decomposition")[["compensatory", "altering_share"]].isna().all(axis=None)
    assert "takes life tables that change" in repr(held)
    assert (measured(life_tables(), falling).table("decomposition")["compensatory_share"] > 0).all()


def test_fertility_that_was_filled_in_is_marked():
    fit = measured(life_tables(), fertility(years=[1950, 1955, 1960]))
    assert "interpolated or approximated, not given, in 8 of the 11 rows" in repr(fit)
    assert "typically 10 years apart" in repr(fit)
    assert "Total, interpolated" in fit.plot().axes[0].get_legend_handles_labels()[1]


@pytest.fixture(scope="module")
def world():
    return bd.effective_fertility(projection="un", **QUICK)


def test_the_older_measures_stand_in_for_reproductive_but_not_for_labour_fertility(world):
    for name in ("net_reproduction", "replacement_ratio"):
        africa, europe = world.plot(name).axes
        assert europe.get_title("left") == "Western Europe"
        labour, reproductive, older = (line.get_ydata() for line in africa.lines)
        assert np.abs(older / reproductive - 1).max() < 0.08
        assert (older - labour).mean() > 0.1


def test_fertility_at_one_income_is_a_population_weighted_density(world):
    table, low, high = world._same_income(0.9)
    assert high / low == pytest.approx(1.5) and table["gdp_per_head"].between(low, high).all()
    first = table[table["year"] == 1975]
    at, density = world.plot("same_income").axes[0].lines[1].get_data()
    mean = np.average(first["tfr"], weights=first["population"])
    assert np.trapezoid(at * density, at) == pytest.approx(mean, rel=0.01)


def test_the_bundled_world_is_near_the_papers(world):
    fit = world
    printed = fit.table("published").set_index(["quantity", "region"])
    world = printed.loc["compensatory share (table 3)", "World"]
    # Tables for every tenth year give 0.40. test_reference.py holds the five-yearly ones to 0.03.
    assert world["this_run"] == pytest.approx(world["paper"], abs=0.05)
    assert fit.diagnose().passed
    assert set(fit.table("explained")["factors"]) == {
        "all factors",
        "gdp_per_head",
        "years_schooling",
    }
    assert bundled().tables["life_tables"].groupby("projection")["year"].min().tolist() == [
        1950,
        2030,
    ]


def test_the_command_writes_a_run_and_keeps_labels_as_text(tmp_path, capsys):
    name = "=<b>$Hill$"
    life_tables(name, years=[1900]).to_csv(tmp_path / "mx.csv", index=False)
    fertility(name, [1900]).to_csv(tmp_path / "tfr.csv", index=False)
    words = ["fertility", str(tmp_path), "--out", str(tmp_path / "out"), "--strict"]
    assert main(words) == 2
    assert main([*words, "--region", "Shire"]) == 2
    assert "--survival period" in capsys.readouterr().err
    assert (
        main([*words, "--survival", "period", "--ages", "5,20", "--region", f"Shire={name}"]) == 0
    )
    table = pd.read_csv(tmp_path / "out" / "fertility.csv")
    assert table["name"].tolist() == [f"'{name}"]
    assert {"efr_to_5", "efr_to_20"} <= set(table)
    assert name not in (tmp_path / "out" / "report.html").read_text()


def test_the_shipped_specifications_hold_the_default_priors(request):
    folder = request.config.rootpath / "models"
    written = read_specification(folder / "fertility.toml")
    assert written["priors"] == {name: default.prior for name, default in PRIORS.items()}
    paper = read_specification(folder / "fertility_paper.toml")
    fit = measured(life_tables(), fertility(), **(paper | {"survival": "period"}))
    assert fit.summary()["year"].max() == 2019
