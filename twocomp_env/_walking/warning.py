"""Warnings that point at the caller's own line."""

import inspect
import warnings

_OURS = ("solvers.", "twocomp_env.")


def warn(message: str) -> None:
    """Warn from the nearest frame outside the code that runs agents."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
