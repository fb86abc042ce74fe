"""A table that is given as entries with wildcards, of which the latest holds.

Wildcards are never written out, but for the cells of a matrix that may not be zero. So
`R: * : * : * : * -1` is one entry, however large the problem.
"""

import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twocomp_env._base import Bools, Floats, Ints

ANY = -1


class Entries:
    """The entries of `T`, `O` or `R`, in the file's order. A place has an index for each axis."""

    def __init__(self, shape: Sequence[int]) -> None:
        self.shape = tuple(shape)
        self.places, self.values, self.lines = array("i"), array("d"), array("i")

    def add(self, place: Sequence[int], value: float, line: int) -> None:
        """Set one cell, or with `ANY` all the cells along an axis."""
        self.places.extend(place)
        self.values.append(value)
        self.lines.append(line)

    def add_many(self, place: Sequence[Ints | int], values: Floats, line: int) -> None:
        """`add` for each of `values`, where an axis may have an index for each."""
        self.places.frombytes(np.column_stack(np.broadcast_arrays(*place)).astype("i").tobytes())
        self.values.frombytes(values.tobytes())
        self.lines += array("i", [line]) * len(values)


class _Layer(NamedTuple):
    """The entries whose wildcards are on the same axes, with only the latest for each place."""

    named: Bools  # [axis]
    keys: Ints  # Rising: each place as a flat index, with 0 for a wildcard.
    entries: Ints


class Cells:
    """Looks up cells in finished entries. The first two axes are the action and a state."""

    def __init__(self, entries: Entries) -> None:
        self.shape = entries.shape
        self._places = np.asarray(entries.places).reshape(-1, len(self.shape))
        self._lines = np.asarray(entries.lines)
        # Entry -1 stands for a cell that nothing sets.
        self._values = np.append(entries.values, 0.0)
        self._strides = np.array([math.prod(self.shape[1:][k:]) for k in range(len(self.shape))])
        named = self._places != ANY
        patterns = np.packbits(named, axis=1).ravel()
        self._layers = []
        for pattern in np.unique(patterns):
            latest_first = np.flatnonzero(patterns == pattern)[::-1]
            flat = np.maximum(self._places[latest_first], 0) @ self._strides
            keys, firsts = np.unique(flat, return_index=True)
            self._layers.append(_Layer(named[latest_first[0]], keys, latest_first[firsts]))

    def at(self, *cells: Ints | int) -> Floats:
        """The values of cells, given by an index or an array of them for each axis."""
        latest = np.full(np.broadcast(*cells).shape, -1)
        for layer in self._layers:
            keys = sum(cells[axis] * self._strides[axis] for axis in np.flatnonzero(layer.named))
            found = np.searchsorted(layer.keys, keys).clip(max=len(layer.keys) - 1)
            latest = np.maximum(
                latest, np.where(layer.keys[found] == keys, layer.entries[found], -1)
            )
        return self._values[latest]

    def named_on(self, axis: int) -> Ints:
        """The indices that some entry spells out on this axis."""
        return np.setdiff1d(self._places[:, axis], [ANY]).astype(np.int64)

    def cells_set(self) -> int:
        """How many cells are set to something other than 0, counting some more than once."""
        return sum(
            int(np.count_nonzero(self._values[layer.entries]))
            * math.prod(np.compress(~layer.named, self.shape).tolist())
            for layer in self._layers
        )

    def matrix(self, action: int) -> tuple[Ints, Ints, Floats]:
        """Of three axes: the rows, columns and values that are not 0 under one action."""
        candidates = [np.empty(0, np.int64)]
        for layer in self._layers:
            first = action * self._strides[0] if layer.named[0] else 0
            own = slice(*np.searchsorted(layer.keys, [first, first + self._strides[0]]))
            keys = layer.keys[own][self._values[layer.entries[own]] != 0] - first
            for axis in np.flatnonzero(~layer.named[1:]) + 1:
                keys = np.add.outer(keys, np.arange(self.shape[axis]) * self._strides[axis]).ravel()
            candidates.append(keys)
        keys = np.sort(np.concatenate(candidates))
        rows, columns = np.divmod(keys[np.diff(keys, prepend=-1) > 0], self.shape[2])
        values = self.at(action, rows, columns)
        return rows[values != 0], columns[values != 0], values[values != 0]

    def last_line(self, action: int, state: int) -> int:
        """The last line that sets any of a row, or 0."""
        heads = self._places[:, :2]
        touching = ((heads == (action, state)) | (heads == ANY)).all(axis=1)
        return int(self._lines[touching].max(initial=0))
