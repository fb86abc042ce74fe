"""Solutions kept in the user's cache folder. A fault here costs time, and nothing else."""

import contextlib
import dataclasses
import os
from pathlib import Path

from platformdirs import user_cache_path

from solvers._solution import Solution, load_solution
from twocomp_env._model import Problem, fingerprint

# Raise this when a fix to the solver makes earlier results wrong or much looser.
_GENERATION = 4
MAX_BYTES = 2**30
# Listing the folder would cost more than solving a small model, so only large files trim it.
_LARGE_FILE = 2**19


def recall(model: Problem) -> Solution | None:
    """The tightest solution stored for a model with these numbers."""
    try:
        solution = load_solution(_path(model))
    except (OSError, ValueError, RuntimeError):
        return None
    if fingerprint(solution.model) != fingerprint(model):
        return None
    return dataclasses.replace(solution, model=model, interrupted=False)


def remember(solution: Solution) -> None:
    """Store a solution. Renaming is atomic, so other processes see the old file or the new."""
    with contextlib.suppress(OSError, RuntimeError):
        path = _path(solution.model)
        solution.save(path, overwrite=True)
        if path.stat().st_size > _LARGE_FILE:
            _trim(path.parent)


def _trim(folder: Path) -> None:
    """Remove the oldest solutions that do not fit."""
    files = sorted(
        ((file.stat(), file) for file in folder.glob("*.npz")), key=lambda entry: -entry[0].st_mtime
    )
    room = MAX_BYTES
    for status, file in files:
        room -= status.st_size
        if room < 0:
            file.unlink(missing_ok=True)


def _path(model: Problem) -> Path:
    chosen = os.environ.get("TWOCOMP_CACHE")
    folder = Path(chosen).expanduser() if chosen else user_cache_path("twocomp", appauthor=False)
    return folder / f"solutions-{_GENERATION}" / f"{fingerprint(model)}.npz"
