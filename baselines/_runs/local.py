"""The executor: each run is done in a child process, whose death fails that run alone.

A process pool will not do: one worker that is killed, say for want of memory, breaks it whole.
"""

import contextlib
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from baselines._runs.plan import Task
from twocomp_env._base import follow_parent, usable_cores

# A task, and the other arguments of the function that does it.
Job = tuple[Task, *tuple[Any, ...]]

_SECONDS_BETWEEN_CHECKS = 1.0
_SECONDS_TO_EXIT = 5.0  # For an entry's loggers to write what they hold.


def run_locally(
    function: Callable[..., Any], work: Sequence[Job], *, jobs: int
) -> Generator[tuple[Task, Any]]:
    """Yield each task as it ends, with its result or a text that says why there is none.

    A user's entry gets a process of its own, so that it imports its files afresh and leaves nothing
    behind. Closing the generator ends the processes.
    """
    waiting = deque(work)
    processes: dict[Any, multiprocessing.process.BaseProcess] = {}
    busy: dict[Any, Task] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                job = waiting.popleft()
                pipe: Any = next((pipe for pipe in processes if pipe not in busy), None)
                if pipe is not None and job[0]._call:
                    _stop(processes.pop(pipe))
                if pipe not in processes:
                    pipe, processes[pipe] = _start(threads=max(usable_cores() // jobs, 1))
                busy[pipe] = job[0]
                # If the process has died, reading its answer will say so.
                with contextlib.suppress(OSError):
                    pipe.send((function, *job))
            wait(list(busy), _SECONDS_BETWEEN_CHECKS)
            # A dead process's pipe stays open for as long as a child that it forked lives.
            for pipe in [pipe for pipe in busy if pipe.poll() or not processes[pipe].is_alive()]:
                task, answers = busy.pop(pipe), []
                with contextlib.suppress(EOFError, OSError):
                    answers = [pipe.recv()] if pipe.poll() else []
                if task._call or not answers:
                    pipe.close()
                    processes[pipe].join(_SECONDS_TO_EXIT)
                    answers.append(f"its process ended with status {_stop(processes.pop(pipe))}")
                yield task, answers[0]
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
    # Torch reads the first and JAX the second. More threads than cores would wait for each other.
    os.environ.setdefault("PJRT_NPROC", os.environ.setdefault("OMP_NUM_THREADS", str(threads)))
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # Runs may share a GPU.
    os.dup2(2, 1)  # What a run prints is no part of the command's result.
    follow_parent()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            function, *arguments = pipe.recv()
            try:
                result = function(*arguments)
            except (Exception, SystemExit) as error:
                result = f"{type(error).__name__}: {error}"
            pipe.send(result)
