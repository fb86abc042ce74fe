"""Running tasks on the workers of a Dask cluster, which need share no folder with us."""

import logging
import shutil
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, as_completed
from distributed.utils import silence_logging_cmgr

from baselines.studies._jobs import Job, Perform, attempt_elsewhere
from twocomp_env._base import atomic_path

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
    perform: Perform, work: Sequence[tuple[Job, Any]], runs: Path, *, client: Client
) -> Generator[tuple[Any, Any]]:
    """Yield each task with its `attempt` as it ends. Dask gives a lost worker's run to another."""
    study = uuid.uuid4().hex
    tasks = {f"{task.key}-{study}": task for task, _ in work}
    # A solution can be many megabytes, so each travels once. As a task, unlike scattered data,
    # it outlives the workers that hold it.
    solutions = {task.model_name: solution for task, solution in work}
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "10GB"}):
        sent = {
            name: client.submit(_itself, solution, pure=False)
            for name, solution in solutions.items()
        }
    # Holding no future ourselves lets the cluster forget each run's files once they are here.
    ending = as_completed(
        [
            client.submit(attempt_elsewhere, perform, task, sent[task.model_name], key=key)
            for key, task in tasks.items()
        ],
        loop=client.loop,
    )
    for future in ending:
        task = tasks[future.key]
        try:
            result, files = future.result()
        except Exception as error:
            if future.status == "cancelled":
                raise ConnectionError(
                    "the Dask scheduler was lost; the finished runs are kept"
                ) from error
            result, files = f"{type(error).__name__}: {error}", {}
        _store(files, runs / task.key)
        yield task, result


def _itself(solution: Any) -> Any:
    return solution


def _store(files: dict[str, bytes], folder: Path) -> None:
    if files:
        shutil.rmtree(folder, ignore_errors=True)
    for name, content in files.items():
        with atomic_path(folder / name, overwrite=False) as scratch:
            scratch.write_bytes(content)
