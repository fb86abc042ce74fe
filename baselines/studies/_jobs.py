"""What a local process or a cluster's worker does with a task, whatever the task is."""

import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

# Runs in one process would draw on the same global random generators, and not be repeatable.
_ONE_AT_A_TIME = threading.Lock()


class Job(Protocol):
    """A task of a study or of the protocol. Those with one `model_name` share a solution."""

    @property
    def key(self) -> str: ...

    @property
    def model_name(self) -> str: ...


# From a task, its solution and its folder to its result.
Perform = Callable[[Any, Any, Path], Any]


def attempt(perform: Perform, task: Job, solution: Any, folder: Path) -> Any:
    """The task's result, or a text that says why there is none."""
    try:
        with _ONE_AT_A_TIME:
            return perform(task, solution, folder)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"


def attempt_elsewhere(perform: Perform, task: Job, solution: Any) -> tuple[Any, dict[str, bytes]]:
    """The same for a worker that shares no folder: the run's files come back with the result."""
    with tempfile.TemporaryDirectory(prefix="twocomp-") as scratch:
        folder = Path(scratch)
        result = attempt(perform, task, solution, folder)
        files = (path for path in folder.rglob("*") if path.is_file())
        return result, {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
