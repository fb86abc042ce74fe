"""A coarse correction between sweeps, which removes the part of the error that they shrink slowest.

If a sweep moved `V` by `r`, the sweeps to come would add up to `e = r + γPe`, where `P` moves the
belief under the present policy. That is solved on a few knots. It only makes a better guess; the
next sweep proves what it is worth.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers._pbvi.clock import Deadline
from solvers._pbvi.linear import MOST_ENTRIES, Chain
from solvers._pbvi.two_states.backups import (
    AT_0,
    AT_1,
    CHOICE,
    END,
    Envelope,
    back_up,
    height,
    new_lookups,
    turn_to,
)
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints, kernel

# A mode's coarse knots are this many of its corners, and some at even steps.
_CORNERS, _EVEN = 256, 33
# Closer knots than this would give their line a slope that is mostly rounding.
_CLOSEST = 1e-11
_NEARBY = np.linspace(-0.45, 0.45, 7)


class _Knots(NamedTuple):
    places: Floats  # Each mode's run from 0 to 1.
    values: Floats
    offsets: Ints


def corrected(problem: ProblemArrays, old: Envelope, new: Envelope, deadline: Deadline) -> Envelope:
    """A concave guess at where the sweeps that took `old` to `new` are heading."""
    fine, before = _corners(new), _corners(old)
    parts, changes = [], []
    for mode in range(len(problem.choices)):
        places, values = _of_mode(fine, mode)
        knots = np.union1d(places[:: 1 + len(places) // _CORNERS], np.linspace(0, 1, _EVEN))
        knots = np.append(knots[:-1][np.diff(knots) > _CLOSEST], 1.0)
        parts.append((knots, np.interp(knots, places, values)))
        # Each sweep picks its lines afresh, which adds noise to any one reading of its change.
        spots = np.interp(np.arange(len(knots))[:, None] + _NEARBY, np.arange(len(knots)), knots)
        change = np.interp(spots, places, values) - np.interp(spots, *_of_mode(before, mode))
        changes.append(change.mean(axis=1))
    offsets = np.cumsum([0, *(len(knots) for knots, _ in parts)], dtype=np.int64)
    places, values = map(np.concatenate, zip(*parts, strict=True))
    coarse = _Knots(places, values, offsets)
    if len(coarse.places) * new_lookups(problem).cursors[0].size > MOST_ENTRIES:
        return new
    change = np.concatenate(changes)
    change -= change.mean()
    entries = _chances(problem, coarse, _chords(coarse, False, 0.0))
    chain = Chain(sparse.csr_array(entries, shape=(len(change),) * 2))
    to_come = (
        chain.solve(change, np.zeros_like(change), np.abs(change).max() / 100, deadline) - change
    )
    to_come -= to_come[0]
    for mode, (knots, _) in enumerate(parts):
        places, values = _of_mode(fine, mode)
        values += np.interp(places, knots, to_come[offsets[mode] : offsets[mode + 1]])
    return _chords(fine, True, problem.rounding * np.abs(fine.values).max())


def _of_mode(knots: _Knots, mode: int) -> tuple[Floats, Floats]:
    part = slice(knots.offsets[mode], knots.offsets[mode + 1])
    return knots.places[part], knots.values[part]


@kernel(nogil=True)
def _corners(envelope: Envelope) -> _Knots:
    lines, modes = envelope.lines, len(envelope.offsets) - 1
    places, values = np.empty(len(lines) + modes), np.empty(len(lines) + modes)
    offsets, count = np.zeros(modes + 1, np.int64), 0
    for mode in range(modes):
        first, last = envelope.offsets[mode], envelope.offsets[mode + 1] - 1
        places[count], values[count] = 0.0, lines[first, AT_0]
        count += 1
        for line in range(first, last + 1):
            p = lines[line, END]
            if line == last or places[count - 1] + _CLOSEST < p < 1 - _CLOSEST:
                places[count], values[count] = p, height(lines, line, p)
                count += 1
        offsets[mode + 1] = count
    return _Knots(places[:count], values[:count], offsets)


@kernel(nogil=True)
def _chords(knots: _Knots, concave: bool, noise: float) -> Envelope:
    """The lines between neighbouring knots; if `concave`, only between those that clearly are."""
    places, values = knots.places, knots.values
    lines, offsets = np.zeros((len(places), 4)), np.zeros(len(knots.offsets), np.int64)
    kept, count = np.empty(len(places), np.int64), 0
    for mode in range(len(offsets) - 1):
        size = 0
        for knot in range(knots.offsets[mode], knots.offsets[mode + 1]):
            while concave and size > 1:
                left, middle = kept[size - 2], kept[size - 1]
                share = (places[middle] - places[left]) / (places[knot] - places[left])
                if values[middle] - values[left] > share * (values[knot] - values[left]) + noise:
                    break
                size -= 1
            kept[size] = knot
            size += 1
        for place in range(1, size):
            left, right = kept[place - 1], kept[place]
            slope = (values[right] - values[left]) / (places[right] - places[left])
            lines[count, AT_0] = values[left] - slope * places[left]
            lines[count, AT_1] = values[right] + slope * (1 - places[right])
            lines[count, END] = places[right]
            count += 1
        offsets[mode + 1] = count
    return Envelope(lines[:count], offsets)


@kernel(nogil=True, error_model="numpy")
def _chances(problem: ProblemArrays, knots: _Knots, chords: Envelope) -> tuple[Floats, Ints, Ints]:
    """Each knot's discounted chances of the knots under its best action, as a CSR matrix."""
    places, lookups, best = knots.places, new_lookups(problem), np.empty((1, 4))
    room = 2 * len(places) * lookups.cursors[0].size
    chances, targets = np.empty(room), np.empty(room, np.int32)
    starts, count = np.zeros(len(places) + 1, np.int32), 0
    for mode in range(len(problem.choices)):
        turn_to(problem, chords, lookups, mode)
        for knot in range(knots.offsets[mode], knots.offsets[mode + 1]):
            p = places[knot]
            back_up(problem, chords, lookups, mode, p, best, 0)
            choice = int(best[0, CHOICE])
            effect = problem.effect_of[mode, problem.choices[mode, choice]]
            sensor, move = problem.effect_sensor[effect], problem.effect_move[effect]
            wear, transition = problem.two_state_transitions, problem.effect_transition[effect]
            good = (1 - p) * wear[transition, 0, 0] + p * wear[transition, 1, 0]
            bad = (1 - p) * wear[transition, 0, 1] + p * wear[transition, 1, 1]
            first_signal, first = problem.sensor_starts[sensor], problem.move_starts[move]
            for z in range(first_signal, problem.sensor_starts[sensor + 1]):
                weight = bad * problem.likelihoods[z, 1]
                total = good * problem.likelihoods[z, 0] + weight
                for entry in range(first, problem.move_starts[move + 1]):
                    # Each mode has one more knot than it has chords.
                    left = lookups.cursors[choice, z - first_signal, entry - first]
                    left += problem.move_modes[entry]
                    right = (weight - places[left] * total) / (places[left + 1] - places[left])
                    right = min(max(right, 0.0), total)
                    scale = problem.discount * problem.move_chances[entry]
                    chances[count], chances[count + 1] = scale * (total - right), scale * right
                    targets[count], targets[count + 1] = left, left + 1
                    count += 2
            starts[knot + 1] = count
    return chances[:count], targets[:count], starts
