"""Each family's draws are the same on a Dask cluster whose worker is killed during the fit."""

import os
import signal
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.inference.execution import run_pieces
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition.sampler import batches
from tests.contagion.worlds import simulated_world
from tests.structural.calibration import toys
from tests.transition.simulated import unit

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::bayes_demo.BayesDemoWarning")

SHORT = {"draws": 10, "chains": 2, "seed": 1, "workers": 1, "progress": False}


def transition(**where):
    frame = pd.concat([unit(f"Unit {i}", i) for i in range(3)])
    with mock.patch.object(batches, "BATCH", 1):
        return bd.date_transitions(frame, rate="cbr", **SHORT | {"chains": 1}, **where)


def contagion(**where):
    panel, dates = simulated_world(1, size=30)
    return bd.fit_contagion(panel, dates=dates, variant=1, **SHORT, **where)


def fertility(**where):
    panel = bd.bundled().select("SWE,NGA,IND")
    return bd.effective_fertility(panel, paths=20, holdout=0, **SHORT, **where)


def population(**where):
    options = {"base": 2000, "until": 2005, "paths": 20}
    return bd.project_population(countries="Kenya", **options, **SHORT, **where)


def structural(**where):
    model = toys.line(solve=lambda p: {"y": [p["slope"] * i for i in range(6)]}, experiments={})
    return bd.calibrate(model, **SHORT, **where)


@pytest.fixture(scope="module")
def client():
    """One worker of two threads, so that pieces also run side by side in one process."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    # Otherwise the cluster writes a worker off if it happens to be down 15 seconds after a death.
    patient = {"distributed.deploy.lost-worker-timeout": "1h"}
    forked = {"distributed.worker.multiprocessing-method": "forkserver"}
    with pytest.importorskip("dask").config.set(patient | forked):
        # Each new worker then starts with the libraries loaded.
        distributed.utils.get_mp_context().set_forkserver_preload([__name__, "pymc"])
        with (
            distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
            distributed.Client(cluster, set_as_default=False) as client,
        ):
            yield client


def kill_at_next_piece(client, trigger):
    """The worker dies as it starts a piece, once for each line of `trigger`."""

    class Killer(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and (lives := trigger.read_text()):
                trigger.write_text(lives[1:])
                os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(Killer(), name="killer")


def local_draws(fit):
    return fit().draws["posterior"].to_dataset()


@pytest.mark.parametrize("fit", [transition, contagion, fertility, population, structural])
def test_a_killed_worker_changes_no_draw(fit, client, tmp_path):
    # Freshly compiled code may round otherwise than cached code. So this fit fills the cache, and
    # the two that are compared run in new processes, which read it.
    fit()
    trigger = tmp_path / "deaths"
    trigger.write_text("\n")
    kill_at_next_piece(client, trigger)
    remote = fit(scheduler=client.scheduler.address)
    assert not trigger.read_text()
    with ProcessPoolExecutor(1, distributed.utils.get_mp_context()) as process:
        local = process.submit(local_draws, fit).result()
    assert remote.draws["posterior"].to_dataset().identical(local)


def test_a_piece_that_keeps_killing_workers_is_explained(client, tmp_path, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    trigger = tmp_path / "deaths"
    trigger.write_text("\n")
    kill_at_next_piece(client, trigger)
    with pytest.raises(bd.InputError, match="killed every Dask worker"):
        run_pieces(dict, [()], Sampling(10, 1, 0, scheduler=client), "")
