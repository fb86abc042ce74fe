import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from distributed import LocalCluster

from baselines import agents
from baselines._runs import cluster
from baselines.studies import plan_study, run_study
from solvers import score
from tests.waiting import wait_until

LOOPBACK_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
TINY = {"steps": 1280, "n_envs": 16, "n_steps": 8, "n_epochs": 1}


@pytest.fixture
def brief_scores():
    """A worker's scores are whole, so ours must be too."""


@pytest.fixture
def dask(tmp_path):
    """Start a `dask` command whose working, temporary and cache folders are all its own."""
    with ExitStack() as stack:

        def start(name, *arguments):
            home = tmp_path / name
            home.mkdir()
            own = {"TMPDIR": str(home), "TWOCOMP_CACHE": str(home), "OMP_NUM_THREADS": "1"}
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK_ONLY]
            process = stack.enter_context(subprocess.Popen(command, cwd=home, env=os.environ | own))
            stack.callback(process.kill)
            return process

        yield start


@pytest.mark.filterwarnings("ignore:.*has no workers yet")
def test_a_study_survives_the_loss_of_a_worker_and_names_that_of_the_scheduler(
    tmp_path, dask, coarse_curves
):
    scheduler = dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", "contact.json")
    contact = tmp_path / "scheduler" / "contact.json"
    wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    worker = "worker", address, "--nthreads", "1", "--no-nanny"
    doomed = dask("a", *worker)
    (tmp_path / "endless.py").write_text("import signal\ndef train(*_): signal.pause()")

    tasks = plan_study(["base"], ["ppo"], seeds=[1], changes=TINY)
    with ThreadPoolExecutor() as threads:
        running = threads.submit(run_study, tasks, tmp_path / "study", scheduler=address)
        try:
            wait_until(lambda: running.done() or any(tmp_path.glob("a/twocomp-*/agent.zip")))
            doomed.kill()
            dask("b", *worker)
            (result,) = running.result(timeout=240).results
            assert not any(tmp_path.glob("b/twocomp-*"))

            endless = plan_study(["base"], [tmp_path / "endless.py"], seeds=[0])
            running = threads.submit(run_study, endless, tmp_path / "other", scheduler=address)
            wait_until(lambda: running.done() or any(tmp_path.glob("b/twocomp-*")))
        finally:
            scheduler.kill()
        with pytest.raises(ConnectionError, match="scheduler was lost"):
            running.result(timeout=240)

    # The lost run came back whole from the other worker, as this machine would have trained it.
    (abandoned,) = tmp_path.glob("a/twocomp-*")
    returned = agents.load_run(tmp_path / "study" / "runs" / "base.ppo.belief.seed1")
    assert returned.finished and not agents.load_run(abandoned).finished
    agents.train(agents.new_run("base", returned.settings, out=tmp_path / "local").folder)
    local = score(agents.load_agent(tmp_path / "local"), "base")
    assert result.cost == pytest.approx(local.cost)


FATAL = """
import multiprocessing, os, signal

def train(env, steps, seed):
    if seed == 0:
        os._exit(3)
    if seed == 1:
        os.kill(os.getppid(), signal.SIGKILL)  # Its worker, as if that had run out of memory.
        signal.pause()
    helper = multiprocessing.get_context("fork").Process(target=print)
    helper.start()
    helper.join()
    return lambda seen: (0 * seen[:, 0]).astype(int)
"""


def test_a_fatal_run_fails_alone_and_an_entry_may_start_processes(tmp_path):
    (tmp_path / "fatal.py").write_text(FATAL)
    tasks = plan_study(["base"], [tmp_path / "fatal.py"], seeds=[1, 2, 0])
    # Dask's patience is cut short, so that one death is charged to all that the worker was given.
    with (
        cluster.dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as workers,
    ):
        study = run_study(tasks, tmp_path / "out", scheduler=workers.scheduler_address)
    exited, killed, healthy = (run.error for run in study.results)
    assert (exited, killed[:12], healthy) == (
        "its process ended with status 3",
        "KilledWorker",
        None,
    )


def test_an_absent_scheduler_is_named(tmp_path, twocomp, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        outcome = twocomp("study", "--scheduler", address, "--out", tmp_path)
    assert outcome.status == 2
    assert f"cannot reach a Dask scheduler at {address}" in outcome.err
