"""The random numbers. They define every seed's history, so a change is a new version of the ids.

Each system has its own SplitMix64 stream (Steele, Lea and Flood, 2014), whose whole state is one
integer. An outcome is drawn by inverting its cumulative distribution.
"""

import numpy as np

from twocomp_env._base import Floats, Ints, called, read_seed

Seed = int | np.random.SeedSequence | np.random.Generator | None

_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def new_streams(seed: Seed, count: int | tuple[int, ...]) -> Ints:
    """Where `count` streams start. NumPy keeps a seed's raw bits the same in every release."""
    if not isinstance(seed, np.random.SeedSequence | np.random.Generator):
        seed = read_seed(seed)
    return np.random.default_rng(seed).bit_generator.random_raw(count).view(np.int64)


def thresholds(chances: Floats) -> Floats:
    """Cumulative rows, in which rounding cannot give a chance to an outcome that has none."""
    cumulative = np.cumsum(chances, axis=-1)
    return np.where(cumulative >= cumulative[..., -1:], np.inf, cumulative)


@called
def uniform(stream: np.int64) -> tuple[float, np.int64]:
    """A number in [0, 1), and the stream after it."""
    state = np.uint64(stream) + _STRIDE
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53, np.int64(state)
