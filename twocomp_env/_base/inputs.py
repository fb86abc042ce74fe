"""Checks of what callers pass to the filter and the environments, before a kernel sees it."""

import numbers
import reprlib
from typing import Any

import numpy as np

from twocomp_env._base.arrays import Floats, Ints

# Wide enough for a belief that has been through float32 or printed to four places.
_SUM_TOLERANCE = 1e-3


def whole_number(name: str, value: Any, *, least: int, most: int | None = None) -> int:
    """One integer in a range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or int(value) < least
        or (most is not None and int(value) > most)
    ):
        allowed = f"of {least} or more" if most is None else f"from {least} to {most:,}"
        raise ValueError(f"{name} is {reprlib.repr(value)}, expected an integer {allowed}")
    return int(value)


def read_seed(seed: Any) -> int | None:
    """A seed as Gymnasium wants it, from a NumPy integer too."""
    return None if seed is None else whole_number("seed", seed, least=0)


def indices(name: str, value: Any, *, below: int, least: int = 0) -> Ints:
    """Integers in a range, of any shape."""
    array = np.asarray(value)
    expected = f"expected an integer from {least} to {below - 1}"
    if array.dtype.kind not in "iu" and array.size:
        raise ValueError(f"{name} is {reprlib.repr(value)} of type {array.dtype}, {expected}")
    _refuse(name, array, (array < least) | (array >= below), "is", expected)
    return array.astype(np.int64)


def distributions(name: str, value: Any, *, size: int) -> Floats:
    """Beliefs along the last axis, rescaled to sum to 1."""
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {reprlib.repr(value)}, expected probabilities") from None
    if array.shape[-1:] != (size,):
        raise ValueError(
            f"{name} has shape {array.shape}, expected {size} probabilities, one for each U2 state"
        )
    _refuse(name, array, ~(array >= 0), "is", "expected a probability")
    totals = array.sum(axis=-1)
    _refuse(name, totals, abs(totals - 1) > _SUM_TOLERANCE, "sums to", "expected 1")
    return array / totals[..., np.newaxis]


def _refuse(name: str, array: Any, wrong: Any, verb: str, expected: str) -> None:
    if wrong.any():
        position = tuple(np.argwhere(wrong)[0])
        where = "".join(f"[{index}]" for index in position)
        raise ValueError(f"{name}{where} {verb} {array[position]:.10g}, {expected}")
