"""Bayes' filter for the hidden state, as two kernels that other kernels inline.

They take whole arrays and row numbers, because a slice inside a hot loop costs reference counts,
and they take the number of hidden states, so that a caller can make it a constant.
"""

from twocomp_env._base import Floats, kernel


@kernel(inline="always")
def predict(
    size: int, beliefs: Floats, row: int, transitions: Floats, t: int, out: Floats, out_row: int
) -> None:
    """Write `beliefs[row] @ transitions[t]`, the belief before its signal, to another row."""
    for after in range(size):
        total = 0.0
        for before in range(size):
            total += beliefs[row, before] * transitions[t, before, after]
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
