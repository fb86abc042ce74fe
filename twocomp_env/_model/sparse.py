"""Matrices stored as their entries that are not zero."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twocomp_env._base import Floats, Ints


class SparseRows(NamedTuple):
    """Row `r` is the entries `starts[r]:starts[r + 1]` of `columns`, which rise, and `values`.

    Matrices of one size are stacked: row `i` of matrix `m` is row `m * height + i`.
    """

    starts: Ints
    columns: Ints
    values: Floats

    @property
    def height(self) -> int:
        """How many rows there are in all."""
        return len(self.starts) - 1

    def rows(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(self.height), np.diff(self.starts))

    def totals(self) -> Floats:
        """The sum of each row."""
        return np.bincount(self.rows(), self.values, self.height).astype(float, copy=False)

    def dense(self, width: int) -> Floats:
        """`[row, column]`, zeros and all."""
        matrix = np.zeros((self.height, width))
        matrix[self.rows(), self.columns] = self.values
        return matrix

    def take(self, rows: Ints) -> "SparseRows":
        """These rows, in this order."""
        lengths = self.starts[rows + 1] - self.starts[rows]
        starts = np.append(0, np.cumsum(lengths))
        entries = np.arange(starts[-1]) + np.repeat(self.starts[rows] - starts[:-1], lengths)
        return SparseRows(starts, self.columns[entries], self.values[entries])

    def split(self, height: int) -> list["SparseRows"]:
        """The matrices of a stack, each of this height."""
        matrices = []
        for first in range(0, self.height, height):
            starts = self.starts[first : first + height + 1]
            own = slice(starts[0], starts[-1])
            matrices.append(SparseRows(starts - starts[0], self.columns[own], self.values[own]))
        return matrices

    def transposed(self, height: int, width: int) -> "SparseRows":
        """The stack with each of its `height` by `width` matrices transposed."""
        matrix, row = np.divmod(self.rows(), height)
        new_rows = matrix * width + self.columns
        order = np.argsort(new_rows, kind="stable")
        starts = np.searchsorted(new_rows[order], np.arange(self.height // height * width + 1))
        return SparseRows(starts, row[order], self.values[order])

    def tobytes(self) -> bytes:
        """Equal for equal matrices."""
        return b"".join(part.tobytes() for part in self)


def sparse_rows(matrices: Floats) -> SparseRows:
    """The rows along an array's last axis."""
    flat = matrices.reshape(-1, matrices.shape[-1])
    rows, columns = np.nonzero(flat)
    return SparseRows(np.searchsorted(rows, np.arange(len(flat) + 1)), columns, flat[rows, columns])


def stacked(matrices: Sequence[SparseRows]) -> SparseRows:
    """One below the other."""
    starts, columns, values = zip(*matrices, strict=True)
    lengths = np.concatenate([[0], *map(np.diff, starts)])
    return SparseRows(np.cumsum(lengths), np.concatenate(columns), np.concatenate(values))
