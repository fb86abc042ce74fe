"""The cheapest of all alpha vectors at many sparse beliefs."""

import numpy as np

from solvers._solution import LANES, load_lanes
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._base.vectors import (
    WIDTH,
    aligned_zeros,
    greatest_lane,
    load,
    multiply_add,
    repeat,
    store,
    where_greater,
)
from twocomp_env._model import SparseRows

# This many beliefs share each reading of a block, while it is in the processor's nearest cache.
_BATCH = 32
_EMPTY = -1e300


class VectorBlocks:
    """Alpha vectors in blocks of `LANES`, each of one mode."""

    def __init__(self, size: int, modes: int, most: int) -> None:
        count = most // LANES + modes
        self._blocks = aligned_zeros(count, size, LANES)  # Minus the costs
        self._block_modes = np.full(count, -1)
        self._names = np.zeros(count * LANES, np.int64)
        self._free = np.zeros(modes, np.int64)  # Each mode's next place in `_names`

    def add(self, vectors: Floats, modes: Ints, names: Ints) -> None:
        """Take in more vectors, with the numbers that they go by."""
        places = _enter(self._blocks, self._block_modes, self._free, vectors, modes)
        self._names[places] = names

    def cheapest(self, beliefs: SparseRows, rows: Ints, modes: Ints) -> tuple[Ints, Floats]:
        """The cheapest vector for each of these rows of `beliefs`, in its mode, and its cost.

        That is infinite in a mode without vectors.
        """
        order = np.argsort(modes, kind="stable")
        places, costs = _cheapest(self._blocks, self._block_modes, beliefs, rows, modes, order)
        return self._names[places], costs


@kernel(nogil=True)
def _enter(blocks: Floats, block_modes: Ints, free: Ints, vectors: Floats, modes: Ints) -> Ints:
    places, used = np.empty(len(modes), np.int64), (block_modes >= 0).sum()
    for vector, mode in enumerate(modes):
        if free[mode] % LANES == 0:
            blocks[used], block_modes[used], free[mode] = _EMPTY, mode, used * LANES
            used += 1
        for state in range(vectors.shape[1]):
            blocks[free[mode] // LANES, state, free[mode] % LANES] = -vectors[vector, state]
        places[vector] = free[mode]
        free[mode] += 1
    return places


@kernel(nogil=True)
def _cheapest(
    blocks: Floats, block_modes: Ints, beliefs: SparseRows, rows: Ints, modes: Ints, order: Ints
) -> tuple[Ints, Floats]:
    places, costs, first = np.empty(len(rows), np.int64), np.empty(len(rows)), 0
    best, packs = np.empty((_BATCH, WIDTH)), np.zeros((_BATCH, WIDTH))
    rows, modes = rows[order], modes[order]
    while first < len(rows):
        count = 1
        while count < min(_BATCH, len(rows) - first) and modes[first + count] == modes[first]:
            count += 1
        best[:] = -np.inf
        for block in range(len(blocks)):
            if block_modes[block] == modes[first]:
                _price_block(blocks, block, beliefs, rows[first : first + count], best, packs)
        for query in range(count):
            lane, at = greatest_lane(load(best, query * WIDTH)), order[first + query]
            places[at], costs[at] = int(packs[query, lane]) + lane, -best[query, lane]
        first += count
    return places, costs


@kernel(_nrt=False, forceinline=True)
def _price_block(
    blocks: Floats, block: int, beliefs: SparseRows, rows: Ints, best: Floats, packs: Floats
) -> None:
    """Keep each lane's best for each belief, and where the pack begins that holds it."""
    start = block * blocks.shape[1] * LANES
    for query, row in enumerate(rows):
        a = b = c = d = repeat(0.0)
        for entry in range(np.uint64(beliefs.starts[row]), np.uint64(beliefs.starts[row + 1])):
            weight = repeat(beliefs.values[entry])
            lanes = load_lanes(blocks, start + beliefs.columns[entry] * LANES)
            a, b = multiply_add(weight, lanes[0], a), multiply_add(weight, lanes[1], b)
            c, d = multiply_add(weight, lanes[2], c), multiply_add(weight, lanes[3], d)
        held, pack, sums = load(best, query * WIDTH), load(packs, query * WIDTH), (a, b, c, d)
        for turn in range(len(sums)):
            pack = where_greater(sums[turn], held, repeat(block * LANES + turn * WIDTH), pack)
            held = where_greater(sums[turn], held, sums[turn], held)
        store(best, query * WIDTH, held)
        store(packs, query * WIDTH, pack)
