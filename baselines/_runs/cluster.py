"""Handing runs to the workers of a Dask cluster, which need share no folder with us."""

import logging
import multiprocessing
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, KilledWorker, as_completed
from distributed.utils import silence_logging_cmgr

from baselines._runs.local import Job, run_locally
from baselines._runs.plan import Task
from twocomp_env._base import atomic_path, usable_cores

_CONNECT_SECONDS = 10


@contextmanager
def connect(address: str) -> Iterator[Client]:
    """A client of the scheduler at this address."""
    if not address.strip():
        raise ValueError("the scheduler's address is empty, expected one like tcp://host:8786")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        if not client.nthreads():
            warnings.warn(f"{address} has no workers yet; the runs will wait", stacklevel=2)
        yield client
    finally:
        # A client that has lost its scheduler logs tracebacks as it closes.
        with silence_logging_cmgr(logging.CRITICAL):
            client.close()


def run_on_cluster(
    function: Callable[..., Any], work: Sequence[Job], *, client: Client
) -> Generator[tuple[Task, Any]]:
    """As `run_locally`, for jobs of a task, its solution, its bounds and its folder."""
    call = uuid.uuid4().hex
    jobs = {f"{job[0].key}-{call}": job for job in work}
    # A solution can be many megabytes, so each travels once. As a task, unlike scattered data,
    # it outlives the workers that hold it.
    solutions = {task.model_name: solution for task, solution, *_ in work}
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "10GB"}):
        sent = {name: client.submit(_itself, it, pure=False) for name, it in solutions.items()}
    # Holding no future ourselves lets the cluster forget each run's files once they are here.
    ending = as_completed(
        [
            client.submit(_on_worker, function, task, sent[task.model_name], bounds, key=key)
            for key, (task, _, bounds, _) in jobs.items()
        ],
        loop=client.loop,
    )
    suspects = []
    for future in ending:
        task, *_, folder = jobs[future.key]
        try:
            result, files = future.result()
        except Exception as error:
            if future.status == "cancelled":
                raise ConnectionError(
                    "the Dask scheduler was lost; the finished runs are kept"
                ) from error
            if isinstance(error, KilledWorker) and len(work) > 1:
                suspects.append(jobs[future.key])
                continue
            result, files = f"{type(error).__name__}: {error}", {}
        if files:
            shutil.rmtree(folder, ignore_errors=True)
        for name, content in files.items():
            with atomic_path(folder / name, overwrite=False) as scratch:
                scratch.write_bytes(content)
        yield task, result
    # Dask charges a worker's death to every run that was assigned to it, so each is tried alone.
    for job in suspects:
        yield from run_on_cluster(function, [job], client=client)


def _itself(solution: Any) -> Any:
    return solution


def _on_worker(function: Callable[..., Any], task: Task, *given: Any) -> tuple[Any, Any]:
    """The result of the local executor, and the run's files."""
    # Dask's workers are daemons, which may start no process. Ours ends with its parent anyway.
    multiprocessing.current_process().daemon = False
    with tempfile.TemporaryDirectory(prefix="twocomp-") as scratch:
        folder = Path(scratch)
        job: Any = task, *given, folder
        ((_, result),) = run_locally(function, [job], jobs=usable_cores())
        files = (path for path in folder.rglob("*") if path.is_file())
        return result, {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
