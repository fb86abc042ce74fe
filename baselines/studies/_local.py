"""Running tasks in processes of this machine.

A process pool will not do: one worker that is killed, say for want of memory, breaks it whole.
"""

import contextlib
import multiprocessing
import os
from collections import deque
from collections.abc import Generator, Sequence
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from baselines.studies._jobs import Job, Perform, attempt
from twocomp_env._base import follow_parent, usable_cores


def run_locally(
    perform: Perform, work: Sequence[tuple[Job, Any]], runs: Path, *, jobs: int
) -> Generator[tuple[Any, Any]]:
    """Yield each task with its `attempt` as it ends. Closing the generator ends the processes."""
    waiting = deque(work)
    processes: dict[Any, multiprocessing.process.BaseProcess] = {}
    busy: dict[Any, Job] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                pipe = next((pipe for pipe in processes if pipe not in busy), None)
                if pipe is None:
                    pipe, processes[pipe] = _start(threads=max(usable_cores() // jobs, 1))
                task, solution = waiting.popleft()
                busy[pipe] = task
                # If the process has died, reading its answer will say so.
                with contextlib.suppress(OSError):
                    pipe.send((perform, task, solution, runs / task.key))
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                task = busy.pop(pipe)
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    status = _stop(processes.pop(pipe))
                    result = f"its process ended with status {status}"
                yield task, result
    finally:
        for process in processes.values():
            _stop(process)


def _start(*, threads: int) -> tuple[Any, multiprocessing.process.BaseProcess]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, threads))
    process.start()
    theirs.close()
    return ours, process


def _stop(process: multiprocessing.process.BaseProcess) -> int | None:
    process.kill()
    process.join()
    return process.exitcode


def _serve(pipe: Connection, threads: int) -> None:
    # Torch reads this when it is imported. More threads than cores would wait for each other.
    os.environ.setdefault("OMP_NUM_THREADS", str(threads))
    follow_parent()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(attempt(*pipe.recv()))
