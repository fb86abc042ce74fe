"""Bayes' filter for U2's hidden state, as two kernels that other kernels inline.

They take whole arrays and row numbers, because a slice inside a hot loop costs reference counts,
and they take the number of hidden states, so that a caller can make it a constant.
"""

from twocomp_env._base import Floats, Ints, kernel


@kernel(inline="always")
def predict(
    size: int, beliefs: Floats, row: int, u2_transition: Floats, j: int, out: Floats, out_row: int
) -> None:
    """Write `beliefs[row] @ P[j]`, the belief after a period of wear, to another row."""
    for after in range(size):
        total = 0.0
        for before in range(size):
            total += beliefs[row, before] * u2_transition[j, before, after]
        out[out_row, after] = total


@kernel(inline="always")
def condition(
    size: int, predicted: Floats, row: int, signal: Floats, z: int, out: Floats, out_row: int
) -> float:
    """Write the belief after signal `z`, in place if wished, and return that signal's chance.

    An impossible signal has chance 0 and leaves the belief as predicted.
    """
    chance = 0.0
    for i in range(size):
        chance += predicted[row, i] * signal[i, z]
    for i in range(size):
        weight = predicted[row, i]
        out[out_row, i] = weight * signal[i, z] / chance if chance > 0.0 else weight
    return chance


@kernel(nogil=True)
def update_rows(
    beliefs: Floats, u2_transition: Floats, js: Ints, signal: Floats, zs: Ints, out: Floats
) -> None:
    """A period's wear and then its signal, for each row. A negative signal was not read."""
    size = beliefs.shape[1]
    for row in range(len(beliefs)):
        predict(size, beliefs, row, u2_transition, js[row], out, row)
        if zs[row] >= 0:
            condition(size, out, row, signal, zs[row], out, row)
