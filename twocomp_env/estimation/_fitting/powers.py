"""What a chain does over many periods, in a time that grows with their logarithm."""

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env.estimation._logs import LogError

_MAX_NUMBERS = 30_000_000


class Powers:
    """Some powers of a transition matrix. Each is a power of two times a smaller one."""

    def __init__(self, exponents: Ints, size: int) -> None:
        needed = np.union1d(exponents, [0, 1])
        halves = [2**bit for bit in range(int(needed[-1] - 1).bit_length())]
        for half in reversed(halves):
            needed = np.union1d(
                needed, [half, *(needed[(needed > half) & (needed <= 2 * half)] - half)]
            )
        if (numbers := (len(needed) + len(exponents)) * size**2) > _MAX_NUMBERS:
            raise LogError(
                f"summing over gaps of {len(np.unique(exponents)):,} lengths, with {size:,} states "
                f"of U1 and U2 together, takes {numbers:,} numbers; the limit is {_MAX_NUMBERS:,}"
            )
        self._count = len(needed)
        self._wanted = np.searchsorted(needed, exponents)
        self._products = []
        for half in halves:
            made = np.flatnonzero((needed > half) & (needed <= 2 * half))
            left, right = (
                np.searchsorted(needed, half),
                np.searchsorted(needed, needed[made] - half),
            )
            self._products.append((made, left, right))

    def of(self, matrix: Floats) -> Floats:
        """The power for each exponent. The smaller ones are kept for `slope`."""
        self._powers = powers = np.empty((self._count, *matrix.shape))
        powers[0], powers[1] = np.eye(len(matrix)), matrix
        for made, left, right in self._products:
            product = powers[left] @ powers[right]
            powers[made] = product / product.sum(axis=-1, keepdims=True)  # Rounding would compound.
        return powers[self._wanted]

    def slope(self, wanted: Floats) -> Floats:
        """From a function's derivative by each of the last powers, its derivative by the matrix."""
        powers, slopes = self._powers, np.zeros_like(self._powers)
        np.add.at(slopes, self._wanted, wanted)
        for made, left, right in reversed(self._products):
            slopes[left] += (slopes[made] @ powers[right].swapaxes(1, 2)).sum(axis=0)
            slopes[right] += powers[left].T @ slopes[made]
        return slopes[1]
