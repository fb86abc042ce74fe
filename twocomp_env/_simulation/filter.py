"""Bayes' filter for the hidden state, as kernels that other kernels inline.

They take whole arrays and row numbers, because a slice inside a hot loop costs reference counts,
and the dense ones take the number of hidden states, so that a caller can make it a constant.
"""

import numpy as np

from twocomp_env._base import Bools, Floats, kernel
from twocomp_env._model import SparseRows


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


@kernel(inline="always")
def predict_sparse(
    transitions: SparseRows, beliefs: Floats, row: int, t: int, out: Floats, out_row: int
) -> None:
    """As `predict`, to the last bit, in a time that follows the entries that are not zero."""
    size = beliefs.shape[1]
    for after in range(size):
        out[out_row, after] = 0.0
    for before in range(size):
        weight, at = beliefs[row, before], np.uint64(t * size + before)
        if weight != 0.0:
            first, last = transitions.starts[at], transitions.starts[at + np.uint64(1)]
            for entry in range(np.uint64(first), np.uint64(last)):
                column = np.uint64(transitions.columns[entry])
                out[out_row, column] += weight * transitions.values[entry]


@kernel(inline="always")
def condition_sparse(
    likelihoods: SparseRows, z: int, predicted: Floats, row: int, out: Floats, out_row: int
) -> float:
    """As `condition`, but not in place. Row `z` has the signal's chance in each hidden state."""
    first, last, chance = (
        np.uint64(likelihoods.starts[z]),
        np.uint64(likelihoods.starts[z + 1]),
        0.0,
    )
    for entry in range(first, last):
        chance += predicted[row, np.uint64(likelihoods.columns[entry])] * likelihoods.values[entry]
    for i in range(out.shape[1]):
        out[out_row, i] = 0.0 if chance > 0.0 else predicted[row, i]
    if chance > 0.0:
        for entry in range(first, last):
            state = np.uint64(likelihoods.columns[entry])
            out[out_row, state] = predicted[row, state] * likelihoods.values[entry] / chance
    return chance


@kernel(inline="always")
def condition_on_end(terminal: Bools, ended: bool, beliefs: Floats, row: int) -> None:
    """Take in whether the episode has ended, in place. What is impossible changes nothing."""
    chance = 0.0
    for i in range(len(terminal)):
        if beliefs[row, i] != 0.0 and terminal[i] == ended:
            chance += beliefs[row, i]
    if chance > 0.0:
        for i in range(len(terminal)):
            if beliefs[row, i] != 0.0:
                beliefs[row, i] = beliefs[row, i] / chance if terminal[i] == ended else 0.0
