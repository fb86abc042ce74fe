"""Two hidden states: value iteration over lines in `p = belief[1]`, with bounds at every belief.

A sweep turns `V` into `V'`, the lower envelope of some of the lines of the exact backup `TV`.
`TV` is concave, so between two corners of `V'` it lies above their interpolation, and checking
the corners proves `V' - slack <= TV <= V'` everywhere. With `low <= V' - V <= high`, MacQueen's
argument then gives

    V' + (γ low - slack) / (1 - γ)  <=  optimum  <=  cost of V's policy  <=  V' + γ high / (1 - γ).
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._solution import AlphaVectors, Bounds, Problem, backup_rounding, start_cost
from twocomp_env._base import Floats, Ints, kernel

# A line's columns: its cost at p = 0 and at p = 1, where its stretch ends, and its action.
_AT_0, _AT_1, _END, _ACTION = range(4)
_MAX_LINES = 4_000_000
_LOOKUPS_BETWEEN_REPORTS = 1_000_000
_MAX_DEPTH = 256
# New lines are kept only if they gain this share of the last sweep's `high - low`.
_DETAIL = 0.1
_PATIENCE = 12


class _Envelope(NamedTuple):
    lines: Floats
    offsets: Ints


def solve_two_states(problem: Problem, tolerance: float, deadline: Deadline) -> Iterator[Bounds]:
    """Yield ever better bounds, until they meet the tolerance at every belief or cannot improve."""
    u1_states = len(problem.u1_next)
    envelope = _Envelope(np.tile([0.0, 0.0, 1.0, 3.0], (u1_states, 1)), np.arange(u1_states + 1))
    pace = np.array([np.inf, np.inf, 0.0])
    rounding = backup_rounding(problem)
    lookups = 2 * problem.signal.shape[1] * (np.count_nonzero(problem.u1_next) // u1_states + 2)
    while True:
        started = time.monotonic()
        envelope, width, finished = _iterate(problem, envelope, tolerance, rounding, lookups, pace)
        lines, offsets = envelope
        plans = AlphaVectors(lines[:, :_END].T.copy(), lines[:, _ACTION].astype(np.int64), offsets)
        upper = start_cost(plans)
        yield Bounds(upper - width, upper, plans, width)
        # The next call takes about as long as this one, unless this one compiled the kernels.
        expected = min(time.monotonic() - started, 1e-7 * lookups * len(lines))
        if finished or deadline.left() < 1.5 * expected:
            return


@kernel(nogil=True)
def _iterate(
    problem: Problem, old: _Envelope, tolerance: float, rounding: float, lookups: int, pace: Floats
) -> tuple[_Envelope, float, bool]:
    """Sweep for a few milliseconds. Return an upper envelope, its error, and whether to stop.

    `pace` carries the gain asked of a new line, the least span so far, and the sweeps since then.
    """
    discount, work, width = problem.discount, 0, np.inf
    while work < _LOOKUPS_BETWEEN_REPORTS:
        noise = 2 * rounding * _largest(old)
        new, slack = _sweep(problem, old, max(pace[0], noise))
        if slack == np.inf:
            return old, width, True
        low, high = _difference(old, new)
        noise = rounding * max(_largest(old), _largest(new))
        span = discount * (high - low) + slack
        width = (span + 4 * noise) / (1 - discount)
        shift = (discount * high + 2 * noise) / (1 - discount)
        for line in range(len(new.lines)):
            new.lines[line, _AT_0] += shift
            new.lines[line, _AT_1] += shift
        # A large shift is rounded too coarsely for what follows, so it is never the last.
        settled = abs(shift) <= new.lines[0, _AT_0] + width
        if settled and (width <= 0.99 * tolerance * new.lines[0, _AT_0] or span <= 8 * noise):
            return new, width, True
        pace[0] = min(pace[0], _DETAIL * span)
        pace[2] += 1
        if span < pace[1]:
            pace[1], pace[2] = span, 0
        elif pace[2] > _PATIENCE:
            pace[0], pace[2] = pace[0] / 2, 0
        old = new
        work += lookups * len(new.lines)
    return old, width, False


@kernel()
def _largest(envelope: _Envelope) -> float:
    largest = 0.0
    for line in range(len(envelope.lines)):
        largest = max(largest, abs(envelope.lines[line, _AT_0]), abs(envelope.lines[line, _AT_1]))
    return largest


@kernel()
def _sweep(problem: Problem, old: _Envelope, gain: float) -> tuple[_Envelope, float]:
    """Back up where neighbouring lines cross, until no crossing would drop by more than `gain`."""
    u1_states = len(problem.u1_next)
    lines = np.empty((2 * len(old.lines) + 64, 4))
    offsets = np.zeros(u1_states + 1, np.int64)
    # Lines still to the right of the last one kept; `_END` holds the point each one touches.
    pending = np.empty((_MAX_DEPTH + 1, 4))
    cursors = np.empty((problem.signal.shape[1], u1_states), np.int64)
    for z in range(len(cursors)):
        for k in range(u1_states):
            cursors[z, k] = old.offsets[k]
    count, slack = 0, 0.0
    for j in range(u1_states):
        _back_up(problem, old, cursors, j, 1.0, pending, 0)
        _back_up(problem, old, cursors, j, 0.0, pending, 1)
        top = 1
        while top >= 0:
            crossing = 1.0
            if top > 0:
                crossing = _crossing(pending, top, top - 1)
                _back_up(problem, old, cursors, j, crossing, pending, top + 1)
                drop = max(_at(pending, top, crossing), _at(pending, top - 1, crossing))
                drop -= _at(pending, top + 1, crossing)
                inside = pending[top, _END] < crossing < pending[top - 1, _END]
                if drop > gain and inside and top + 1 < _MAX_DEPTH:
                    for column in range(4):
                        left = pending[top, column]
                        pending[top, column] = pending[top + 1, column]
                        pending[top + 1, column] = left
                    top += 1
                    continue
                slack = max(slack, drop)
            if count == len(lines):
                if count > _MAX_LINES:
                    return old, np.inf
                lines = np.concatenate((lines, lines))
            for column in range(4):
                lines[count, column] = pending[top, column]
            lines[count, _END] = crossing
            count += 1
            top -= 1
        offsets[j + 1] = count
    return _Envelope(lines[:count], offsets), slack


@kernel(inline="always")
def _at(lines: Floats, line: int, p: float) -> float:
    return (1 - p) * lines[line, _AT_0] + p * lines[line, _AT_1]


@kernel(inline="always")
def _crossing(pending: Floats, left: int, right: int) -> float:
    below_at_0 = pending[right, _AT_0] - pending[left, _AT_0]
    turn = below_at_0 + (pending[left, _AT_1] - pending[right, _AT_1])
    crossing = below_at_0 / turn if turn > 0.0 else 1.0
    return min(max(crossing, pending[left, _END]), pending[right, _END])


@kernel(error_model="numpy", _nrt=False)
def _back_up(
    problem: Problem, old: _Envelope, cursors: Ints, j: int, p: float, out: Floats, row: int
) -> None:
    """Write the line of the best action at `p`. `cursors` remembers where each search ended."""
    u1_next, wear, signal, fixed_cost, u2_cost, discount = problem
    lines, last = old.lines, len(u1_next) - 1
    good = (1 - p) * wear[j, 0, 0] + p * wear[j, 1, 0]
    bad = (1 - p) * wear[j, 0, 1] + p * wear[j, 1, 1]
    least = np.inf
    running = (1 - p) * u2_cost[0] + p * u2_cost[1]
    # A concave value is least at an end, which often rules out a new U1 without any search.
    floor = discount * min(lines[0, _AT_0], lines[old.offsets[1] - 1, _AT_1])
    for action in (0, 2, 3, 1):
        if fixed_cost[j, action] + (running + floor if action == 1 else 0.0) >= least:
            continue
        u1_row = last if action & 1 else j
        next_0 = next_1 = 0.0
        for k in range(1 if action & 1 else last + 1):
            chance = u1_next[u1_row, k]
            if chance == 0.0:
                continue
            if action & 2:
                next_0 += chance * lines[old.offsets[k], _AT_0]
                continue
            given_0 = given_1 = 0.0
            for z in range(len(cursors)):
                # The next p is weight / total; comparing without dividing also covers total = 0.
                weight = bad * signal[1, z]
                total = good * signal[0, z] + weight
                line = cursors[z, k]
                while weight > lines[line, _END] * total:
                    line += 1
                while line > old.offsets[k] and weight < lines[line - 1, _END] * total:
                    line -= 1
                cursors[z, k] = line
                given_0 += signal[0, z] * lines[line, _AT_0]
                given_1 += signal[1, z] * lines[line, _AT_1]
            next_0 += chance * given_0
            next_1 += chance * given_1
        at_0 = at_1 = next_0
        if not action & 2:
            at_0 = wear[j, 0, 0] * next_0 + wear[j, 0, 1] * next_1
            at_1 = wear[j, 1, 0] * next_0 + wear[j, 1, 1] * next_1
        at_0 = fixed_cost[j, action] + u2_cost[0] + discount * at_0
        at_1 = fixed_cost[j, action] + u2_cost[1] + discount * at_1
        value = (1 - p) * at_0 + p * at_1
        if value < least:
            least = value
            out[row, _AT_0], out[row, _AT_1] = at_0, at_1
            out[row, _END], out[row, _ACTION] = p, action


@kernel()
def _difference(old: _Envelope, new: _Envelope) -> tuple[float, float]:
    """The range of `new - old`, which is linear between the corners of the two."""
    low, high = np.inf, -np.inf
    for j in range(len(old.offsets) - 1):
        before, after, start = old.offsets[j], new.offsets[j], 0.0
        while before < old.offsets[j + 1] and after < new.offsets[j + 1]:
            end = min(old.lines[before, _END], new.lines[after, _END])
            for p in (start, end):
                change = _at(new.lines, after, p) - _at(old.lines, before, p)
                low, high = min(low, change), max(high, change)
            if old.lines[before, _END] == end:
                before += 1
            else:
                after += 1
            start = end
    return low, high
