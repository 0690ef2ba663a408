"""Local processes, checkpoints, and a Dask cluster on loopback that fails."""

import socket
import threading
import time
from dataclasses import replace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayes_demo as bd
from bayes_demo.inference import execution
from bayes_demo.inference.execution import Failure, clear_checkpoints, one_blas_thread, run_pieces
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition.sampler import batches as transition_sampling
from tests.transition.simulated import QUICK, unit

SETTINGS = Sampling(draws=10, chains=1, seed=0)


def doubled(number, folder, *, cores):
    with (folder / "calls").open("a") as log:
        log.write(str(number))
    if (folder / f"break {number}").exists():
        raise ValueError(f"piece {number}")
    return 2 * number


def test_a_failed_run_resumes_with_only_its_unfinished_pieces(tmp_path):
    settings = replace(SETTINGS, checkpoint=tmp_path / "kept")
    pieces = [(number, tmp_path) for number in (1, 2, 3)]
    (tmp_path / "break 2").touch()
    with pytest.raises(ValueError, match="piece 2"):
        run_pieces(doubled, pieces, settings, "")
    assert isinstance(run_pieces(doubled, pieces, settings, "", keep_going=True)[1], Failure)
    (tmp_path / "break 2").unlink()
    assert run_pieces(doubled, pieces, settings, "") == [2, 4, 6]
    assert (tmp_path / "calls").read_text() == "12322"
    clear_checkpoints(tmp_path / "kept")
    assert not (tmp_path / "kept").exists()


def blas_threads(*, cores):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_piece_gets_one_blas_thread_whatever_the_machine_has():
    with threadpool_limits(limits=2):
        assert run_pieces(blas_threads, [()], SETTINGS, "")[0] <= {1}


def test_the_blas_limit_outlasts_a_neighbour_that_leaves_first():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(limits=2):
        before = blas_threads(cores=1)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads(cores=1) <= {1}
        second.__exit__(None, None, None)
        assert blas_threads(cores=1) == before


def test_a_fit_without_a_seed_resumes_but_not_on_other_data(tmp_path, monkeypatch):
    settings = QUICK | {"seed": None, "draws": 10, "checkpoint": tmp_path, "rate": "cbr"}
    first = bd.date_transitions(unit("A", 1), **settings)
    monkeypatch.setattr(transition_sampling, "run_step", lambda *_, **__: 1 / 0)
    assert bd.date_transitions(unit("A", 1), **settings).draws.identical(first.draws)
    with pytest.raises(ZeroDivisionError):
        bd.date_transitions(unit("A", 2), **settings)


@pytest.fixture
def cluster(monkeypatch):
    """A scheduler in this process, without workers."""
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(execution, "_POLL_SECONDS", 0.05)
    monkeypatch.setattr(execution, "_CONNECT_SECONDS", 1)
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "1s"}),
        distributed.LocalCluster(
            n_workers=0, threads_per_worker=1, processes=False, **options
        ) as cluster,
    ):
        yield cluster


def test_a_cluster_without_workers_is_waited_for_but_not_for_ever(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(execution, "_PATIENCE_SECONDS", 1)
    settings = replace(SETTINGS, scheduler=cluster.scheduler_address)
    with (
        pytest.warns(bd.BayesDemoWarning, match="no workers. Waiting up to 1 seconds"),
        pytest.raises(bd.InputError, match=r"no workers for 1 seconds.*dask worker.*checkpoint="),
    ):
        run_pieces(doubled, [(1, tmp_path)], settings, "")


def held_up(number, folder, *, cores):
    while number == 2 and not (folder / "go").exists():
        time.sleep(0.01)
    return doubled(number, folder, cores=cores)


def test_a_lost_scheduler_is_explained_and_the_run_resumes(cluster, tmp_path):
    cluster.scale(2)
    cluster.wait_for_workers(2)
    kept = replace(SETTINGS, checkpoint=tmp_path / "kept")
    pieces = [(1, tmp_path), (2, tmp_path)]

    def stop_scheduler():
        deadline = time.monotonic() + 60
        while not list(tmp_path.glob("kept/*.piece")) and time.monotonic() < deadline:
            time.sleep(0.01)
        cluster.loop.add_callback(cluster.scheduler.close)

    threading.Thread(target=stop_scheduler).start()
    try:
        with pytest.raises(bd.InputError, match=r"was lost.*kept in .*kept\. To resume, repeat"):
            run_pieces(held_up, pieces, replace(kept, scheduler=cluster.scheduler_address), "")
    finally:
        (tmp_path / "go").touch()
    assert run_pieces(held_up, pieces, kept, "") == [2, 4]
    assert (tmp_path / "calls").read_text().count("1") == 1


def test_a_scheduler_that_does_not_answer_is_explained(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("bayes_demo.inference.execution._CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(bd.InputError, match="No Dask scheduler answers"):
            run_pieces(doubled, [(1, None)], replace(SETTINGS, scheduler=address), "")
