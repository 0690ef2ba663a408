"""Made-up dates, in the layouts that the dating writes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_demo as bd
from bayes_demo.cli import main
from bayes_demo.contagion.inputs.dates import read_dates
from bayes_demo.inference import storage
from tests.contagion.worlds import QUICK

CODES = ["BRA", "EGY", "IND", "KEN", "NER", "TCD"]
STARTS = np.array([1962, 1958, 1968, 1975, 2005, np.nan])


def saved_dates(path, *, onset=True):
    """Niger's trend mostly never falls by 10%, Egypt's once does not, and Chad was not fitted."""
    dims = ("chain", "draw", "country", "rate")
    start = STARTS[:, None] + np.random.default_rng(1).normal(0, 0.5, (4, 300, 6, 2))
    later = start + 8
    later[:, np.arange(300) % 3 > 0, 4] = later[0, 0, 1] = np.inf
    coords = {"country": CODES, "rate": ["cbr", "cdr"]}
    groups = {"posterior": xr.Dataset({"start": (dims, start)}, coords)}
    if onset:
        reasons = np.full((6, 2), "", object)
        reasons[1, 0] = reasons[2, 1] = "a rebound"
        groups["posterior"]["onset"] = dims, later
        groups["checks"] = xr.Dataset({"misfit": (dims[2:], reasons)}, coords)
    data = pd.DataFrame({"code": CODES * 2, "year": [1950] * 6 + [2016] * 6, "cbr": 40.0})
    data.loc[3, "year"] = 1990
    tree = storage.assemble("transition", groups, specification={}, tables={"data": data})
    storage.write_tree(path, tree)
    return path


def test_onsets_are_read_from_a_posterior(tmp_path):
    path = saved_dates(tmp_path / "dates.nc")
    onsets = read_dates(path, "cbr", bd.bundled(), 10, "onset")
    assert onsets.codes == CODES[:5] and onsets.doubtful == ()
    np.testing.assert_array_equal(onsets.central, [1970, 1966, 1976, 1983, np.inf])
    assert onsets.misfits == ("EGY",)
    starts = read_dates(path, "cdr", bd.bundled(), 0)
    assert (starts.central[0], starts.misfits) == (1962, ("IND",))


@pytest.mark.parametrize("never", ["inf", "", "2040"])
def test_onsets_are_read_from_a_table(tmp_path, never):
    (tmp_path / "dates.csv").write_text(
        "code,rate,start,p_started,first_year,last_year,onset,misfit\n"
        "BRA,cbr,1962,1,1950,2016,1970.2,\nEGY,cbr,1930,1,1950,2016,1945,a rebound\n"
        f"NER,cbr,2005,0.9,1950,2016,{never},\nTCD,cbr,,,1950,2016,,\n"
    )
    found = read_dates(tmp_path / "dates.csv", "cbr", bd.bundled(), 0, "onset")
    assert dict(zip(found.codes, found.central, strict=True)) == {
        "BRA": 1970,
        "EGY": 1945,
        "NER": np.inf,
    }
    assert list(found.observed) == [True, False, False] and found.misfits == ("EGY",)


def test_dates_without_onsets_are_refused(tmp_path, capsys):
    table = pd.DataFrame({"code": ["BRA"], "start": [1962]})
    array = xr.DataArray([[1962]], {"draw": [0], "country": ["BRA"]}, name="start")
    for dates, message in [
        (saved_dates(tmp_path / "old.nc", onset=False), "old.nc holds no draws of the onset"),
        (table, "no column is called onset"),
        (table.assign(onset=np.nan, p_started=1), "the column onset is empty"),
        (array, 'is called "start"'),
    ]:
        with pytest.raises(bd.InputError, match=message):
            bd.contagion_model(dates=dates, event="onset")
    assert main(["contagion", "--event", "onset", "--out", str(tmp_path)]) == 2
    assert "The published dates have no onset" in capsys.readouterr().err


def test_a_fit_names_its_event_and_marks_the_dates_that_are_not_plain_data(tmp_path):
    options = {"variant": 1, "date_draws": 0, **QUICK, "draws": 20, "chains": 1}
    fit = bd.fit_contagion(dates=saved_dates(tmp_path / "dates.nc"), event="onset", **options)
    assert fit.specification["event"] == "onset" and fit._published == {}
    assert "the onset of the fertility transition" in repr(fit)
    assert "1 of the 5 dates, and 1 of the 5 explained, come from series with a misfit" in repr(fit)
    assert "For 1 of the 5 countries the onset is dated before the vital records" in repr(fit)
    table = fit._tables(0.9)["predictions"].set_index("code")
    assert [table[mark].idxmax() for mark in ("misfit", "extrapolated")] == ["EGY", "KEN"]
    assert (
        "dated by a curve that misfits"
        in fit.plot("predictions").axes[0].get_legend_handles_labels()[1]
    )
    assert set(fit._held_out().observations["unit"]) == {"BRA", "EGY", "IND", "NER"}
