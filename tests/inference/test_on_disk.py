"""Fits too large for memory must behave like the others, without being read whole."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bayes_demo as bd
from bayes_demo.inference import on_disk, storage
from bayes_demo.transition.result import estimates
from bayes_demo.transition.sampler import batches
from tests.transition.simulated import QUICK, unit

DIMS = ("chain", "draw", "country", "rate")
WHOLE = xr.Dataset(
    {"x": (DIMS, np.random.default_rng(0).normal(size=(2, 5, 11, 2)))}, {"country": np.arange(11)}
)


def index(size):
    place = st.integers(-size, size - 1)
    bound = st.none() | place
    strides = st.builds(slice, bound, bound, st.sampled_from([None, 2, 3, 7]))
    return place | strides | st.lists(place, min_size=1, max_size=4)


@given(st.tuples(*map(index, WHOLE["x"].shape)), st.sets(st.integers(1, 10), max_size=4))
def test_any_slice_of_the_spooled_parts_is_that_of_the_whole(key, cuts):
    spool, places = on_disk.Spool(None), np.split(np.arange(11), sorted(cuts))
    joined = on_disk.joined([spool.keep(WHOLE.isel(country=own)) for own in places], ())
    assert joined["x"][key].identical(WHOLE["x"][key])


def test_a_large_fit_gives_what_a_small_one_does(monkeypatch, tmp_path):
    frame = pd.concat([unit(f"Unit {i}", i) for i in range(5)])
    frame["cbr_source"] = np.where((frame["year"] < 1900) & (frame["country"] > "Unit 2"), "a", "b")
    settings = QUICK | {"draws": 20}
    small = bd.date_transitions(frame, **settings)

    monkeypatch.setattr(batches, "BATCH", 2)
    monkeypatch.setattr(estimates, "_READ_AT_ONCE", 3)
    monkeypatch.setattr(on_disk, "MOST_IN_MEMORY", 0)
    large = bd.date_transitions(frame, checkpoint=tmp_path / "pieces", **settings)
    assert {file.suffix for file in (tmp_path / "pieces").iterdir()} == {".piece"}
    large.save(tmp_path / "fit.nc")
    loaded = bd.load(tmp_path / "fit.nc")
    bd.date_transitions(unit("Other", 9), **settings).save(tmp_path / "fit.nc")

    for fit in (large, loaded, pickle.loads(pickle.dumps(loaded))):
        assert fit.draws["posterior"].equals(small.draws["posterior"])
        pd.testing.assert_frame_equal(fit.summary(), small.summary())
        pd.testing.assert_frame_equal(fit.sources(), small.sources())
        pd.testing.assert_frame_equal(*(f.crossing(25, rate="cbr") for f in (fit, small)))
    loaded.report(tmp_path / "report.html")
    assert loaded.to_arviz(countries="Unit 4", draws=4)["posterior"].sizes["country"] == 1


def test_saving_and_opening_hold_only_a_part_of_the_draws(monkeypatch, tmp_path):
    monkeypatch.setattr(on_disk, "MOST_IN_MEMORY", 2**20)
    monkeypatch.setattr(storage, "_CHUNKS_AT_ONCE", 1)
    draws = xr.Dataset({"x": (DIMS, np.ones((4, 1000, 1000, 2), "f4"))})
    tree = storage.assemble("transition", {"posterior": draws}, specification={})
    storage.write_tree(tmp_path / "first.nc", tree)
    tracemalloc.start()
    try:
        storage.write_tree(tmp_path / "second.nc", storage.read_tree(tmp_path / "first.nc"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < draws.nbytes / 4
    assert xr.load_datatree(tmp_path / "second.nc").identical(tree)


def test_a_folder_that_cannot_hold_the_draws_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(bd.InputError, match=r"Cannot keep the draws in .*file.*Free some space"):
        on_disk.Spool(tmp_path / "file").keep(WHOLE)
