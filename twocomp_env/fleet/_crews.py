"""Kernels over flat arrays of machines, fleet after fleet: the draw for crews, and the totals."""

import functools
from collections.abc import Callable

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, entry_point
from twocomp_env._simulation import uniform

# A machine's lot comes from its stream with these bits flipped, so it takes none of the machine's
# own random numbers, and is unrelated to them. They begin the fraction of the square root of 2.
_LOTTERY = 0x6A09E667F3BCC908


@functools.cache
def server() -> Callable[..., bool]:
    """A kernel that draws who is served; on a bad action it writes nothing, and returns false.

    `outcomes[mode, action]` is what takes place without a crew, and with one. `queue` has room for
    one fleet. In turn, each machine that asks is served with the chance `crews left / askers left`,
    which makes every set of them equally likely (Knuth's selection sampling).
    """

    def serve(
        outcomes: Ints,
        crews: int,
        modes: Ints,
        streams: Ints,
        queue: Ints,
        taken: Ints,
        asked: Bools,
        served: Bools,
        actions: Ints,
    ) -> bool:
        bad = False
        for action in actions:
            bad |= (action < 0) | (action >= outcomes.shape[1])
        if bad:
            return False
        for first in range(0, len(actions), len(queue)):
            askers, free = np.uint64(0), crews
            for unit in range(np.uint64(first), np.uint64(first + len(queue))):
                mode, action = np.uint64(modes[unit]), np.uint64(actions[unit])
                without, wish = outcomes[mode, action, 0], outcomes[mode, action, 1]
                taken[unit], asked[unit], served[unit] = without, wish != without, False
                queue[askers] = unit
                askers += np.uint64(wish != without)
            for place in range(np.int64(askers)):
                asker = np.uint64(queue[place])
                if uniform(streams[asker] ^ _LOTTERY)[0] * (np.int64(askers) - place) < free:
                    taken[asker], served[asker] = outcomes[modes[asker], actions[asker], 1], True
                    free -= 1
        return True

    ints, flags = "i8[::1]", "b1[::1]"
    arrays = ", ".join([*[ints] * 4, flags, flags, ints])
    return entry_point(serve, f"(i8[:, :, ::1], i8, {arrays})", nogil=True)


@functools.cache
def adder() -> Callable[..., None]:
    """A kernel that writes each fleet's total. It adds in order, where NumPy's order may change."""

    def add(costs: Floats, totals: Floats) -> None:
        machines = len(costs) // len(totals)
        for fleet in range(len(totals)):
            total = 0.0
            for unit in range(fleet * machines, (fleet + 1) * machines):
                total += costs[np.uint64(unit)]
            totals[fleet] = total

    return entry_point(add, "(f8[::1], f8[::1])")
