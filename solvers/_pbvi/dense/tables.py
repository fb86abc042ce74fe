"""Finding, among many rows, one with a large `height + vector @ slope`, without reading them all.

This is the pricing step of the simplex method. Searches come in an order that keeps like beliefs
together. Only some of them scan the whole table; what those find goes on a shortlist that serves
their neighbours. A search may so miss the best row, which loosens a bound without breaking it.
"""

from typing import NamedTuple

import numpy as np

from solvers._solution import LANES, load_lanes, weighted_sums
from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._base.vectors import (
    WIDTH,
    aligned_zeros,
    greatest_lane,
    load,
    repeat,
    store,
    where_greater,
)

_GAIN, _BLOCK = 0, 1
# Averaged over the searches, each reads this many blocks of the whole table.
_BLOCKS_PER_SEARCH = 96
# A scan shortlists this many rows. More save scans, but crowd out the neighbours' rows.
_ROWS_PER_SCAN = 12


class PointTable(NamedTuple):
    """Rows in blocks of `LANES`; unused lanes have a height of minus infinity."""

    blocks: Floats  # [block, coordinate, lane]; the last coordinate is the height
    ids: Ints  # [block * LANES + lane]
    places: Ints  # [id]: the inverse of `ids`, or -1


class Shortlist(NamedTuple):
    """A small table whose least recently wanted rows make room for new ones."""

    table: PointTable
    wanted: Bools
    hand: Ints
    best: Floats  # [_GAIN or _BLOCK, lane]: the result of a scan
    stride: int  # One search in this many should replenish it.


def tabulate(vectors: Floats, heights: Floats) -> PointTable:
    """A table of these rows, whose ids are their positions."""
    ids = np.arange(len(heights))
    table = _empty(-(-len(ids) // LANES), vectors.shape[1], len(ids))
    block, lane = np.divmod(ids, LANES)
    table.blocks[block, :-1, lane], table.blocks[block, -1, lane] = vectors, heights
    table.ids[: len(ids)] = table.places[:] = ids
    return table


def shortlist_for(table: PointTable) -> Shortlist:
    """An empty shortlist, with room for about twenty mixtures."""
    count, size = len(table.blocks), table.blocks.shape[1] - 1
    short = _empty(min(count, 1 + size // 2), size, len(table.places))
    stride = max(1, count // _BLOCKS_PER_SEARCH)
    wanted, hand = np.zeros(len(short.ids), bool), np.zeros(1, np.int64)
    return Shortlist(short, wanted, hand, aligned_zeros(2, LANES), stride)


def _empty(block_count: int, size: int, id_count: int) -> PointTable:
    blocks = aligned_zeros(block_count, size + 1, LANES)
    blocks[:, -1] = -np.inf
    return PointTable(blocks, np.full(block_count * LANES, -1), np.full(id_count, -1, np.int32))


@kernel(_nrt=False, forceinline=True)
def want(short: Shortlist, table: PointTable, row_id: int) -> None:
    """Put a row on the shortlist, or keep it there."""
    place = short.table.places[row_id]
    if place < 0:
        place = short.hand[0]
        while short.wanted[place]:
            short.wanted[place] = False
            place = place + 1 if place + 1 < len(short.wanted) else 0
        short.hand[0] = place + 1 if place + 1 < len(short.wanted) else 0
        if short.table.ids[place] >= 0:
            short.table.places[short.table.ids[place]] = -1
        short.table.ids[place], short.table.places[row_id] = row_id, place
        source, target = np.uint64(table.places[row_id]), np.uint64(place)
        lanes = np.uint64(LANES)
        for i in range(table.blocks.shape[1]):
            short.table.blocks[target // lanes, i, target % lanes] = table.blocks[
                source // lanes, i, source % lanes
            ]
    short.wanted[place] = True


@kernel(_nrt=False)
def replenish(short: Shortlist, table: PointTable, slope: Floats, least_gain: float) -> bool:
    """Scan the whole table, shortlist its best rows, and say if any gains over `least_gain`."""
    _scan(table.blocks, slope, short.best)
    for turn in range(_ROWS_PER_SCAN):
        lane = _best_lane(short.best)
        if not short.best[_GAIN, lane] > least_gain:
            return turn > 0
        want(short, table, table.ids[int(short.best[_BLOCK, lane]) * LANES + lane])
        short.best[_GAIN, lane] = -np.inf
    return True


@kernel(_nrt=False, forceinline=True)
def pick(short: Shortlist, slope: Floats) -> tuple[int, float]:
    """The id of the shortlist's best row, and its gain."""
    _scan(short.table.blocks, slope, short.best)
    lane = _best_lane(short.best)
    return short.table.ids[int(short.best[_BLOCK, lane]) * LANES + lane], short.best[_GAIN, lane]


@kernel(_nrt=False, forceinline=True)
def _scan(blocks: Floats, slope: Floats, best: Floats) -> None:
    """Keep each lane's greatest gain in `best[_GAIN]`, and its block in `best[_BLOCK]`."""
    size = blocks.shape[1] - 1
    for lane in range(0, LANES, WIDTH):
        store(best, lane, repeat(-np.inf))
        store(best, LANES + lane, repeat(0.0))
    for block in range(len(blocks)):
        start = block * (size + 1) * LANES
        at = start + size * LANES
        a, b, c, d = weighted_sums(blocks, start, slope, load_lanes(blocks, at))
        _keep(best, 0, a, block)
        _keep(best, WIDTH, b, block)
        _keep(best, 2 * WIDTH, c, block)
        _keep(best, 3 * WIDTH, d, block)


@kernel(_nrt=False, forceinline=True)
def _keep(best: Floats, lane: int, gains: object, block: int) -> None:
    before = load(best, lane)
    store(best, lane, where_greater(gains, before, gains, before))
    store(best, LANES + lane, where_greater(gains, before, repeat(block), load(best, LANES + lane)))


@kernel(_nrt=False, forceinline=True)
def _best_lane(best: Floats) -> int:
    """The lane with the greatest gain."""
    greatest = load(best, 0)
    for lane in range(WIDTH, LANES, WIDTH):
        greatest = where_greater(load(best, lane), greatest, load(best, lane), greatest)
    lane = chosen = greatest_lane(greatest)
    for other in range(1, LANES // WIDTH):
        rival = lane + other * WIDTH
        chosen = rival if best[_GAIN, rival] > best[_GAIN, chosen] else chosen
    return chosen
