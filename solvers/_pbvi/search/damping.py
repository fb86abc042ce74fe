"""Sweeps of a periodic chain converge only as fast as the discount. Averaging breaks the period."""

from collections.abc import Iterator

from twocomp_env._base import Floats

_EVERY = 4


def damped_sweeps(values: Floats, count: int) -> Iterator[None]:
    """Yield `count` times for the caller to sweep `values`, and undo half of every few sweeps.

    The last sweep is always left whole, however the loop ends, since the bound rests on it.
    """
    for sweep in range(1, count + 1):
        before = values.copy() if sweep % _EVERY == 0 and sweep < count else None
        yield
        if before is not None:
            values += before
            values /= 2
