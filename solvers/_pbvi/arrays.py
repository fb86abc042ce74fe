"""What both searches use to lay out their arrays."""

import numpy as np

from twocomp_env._base import Ints

# Each search stops growing where its arrays, with a round's working copies, would pass this.
MAX_BYTES = 1_200_000_000
# Dividing by a smaller chance could lose digits to underflow.
LEAST_CHANCE = 1e-100


def runs(starts: Ints, lengths: Ints) -> Ints:
    """`start, start + 1, ...` for each length, one run after another."""
    ends = np.cumsum(lengths, dtype=np.int64)
    return np.repeat(starts - (ends - lengths), lengths) + np.arange(lengths.sum(dtype=np.int64))
