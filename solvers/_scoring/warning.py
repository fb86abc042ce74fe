"""Warnings that point at the caller's own line."""

import inspect
import warnings


def warn(message: str) -> None:
    """Warn from the nearest frame outside the scoring code."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("solvers."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
