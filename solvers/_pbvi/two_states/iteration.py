"""Value iteration over lines, with bounds at every belief.

A sweep turns a concave `V` into `V'`, the lower envelope of some of the lines of the exact backup
`TV`. `TV` is concave, so between two corners of `V'` it lies above their interpolation, and
checking the corners proves `V' - slack <= TV <= V'` everywhere. With `low <= V' - V <= high`,
MacQueen's argument then gives

    V' + (γ low - slack) / (1 - γ)  <=  optimum  <=  cost of V's policy  <=  V' + γ high / (1 - γ).
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers._pbvi.clock import Deadline, now
from solvers._pbvi.two_states.backups import (
    AT_0,
    AT_1,
    CHOICE,
    END,
    Envelope,
    height,
    sweep,
    sweep_in_threads,
)
from solvers._pbvi.two_states.evidence import evidence_of, most_lines
from solvers._solution import Bounds, ProblemArrays, gather_vectors, start_cost
from twocomp_env._base import kernel

_LOOKUPS_BETWEEN_REPORTS = 1_000_000
# A new line must gain this share of the last sweep's span, or of the span that would be enough.
# Choosing lines afresh makes a span of up to five times the gain, so more would stall.
_DETAIL, _FINEST = 0.1, 0.15
# After this many sweeps that fail to shrink the span, the gain asked of a new line is halved.
_PATIENCE = 12
# A correction has helped if it leaves this share of the width. The next comes that much sooner.
_HELPED = 0.9
# Bounds are reported when they are this many times closer.
_NEWS = 4
# The share of the tolerance to aim for, and the span, in roundings, below which nothing is gained.
_AIM, _NOISE = 0.99, 8
# Sweeps that have taken this long without finishing are slow, and get corrections between them.
_PLAIN_SWEEPS, _PLAIN_REPORTS = 120, 4
_FEWEST_SWEEPS, _FRUITLESS_CORRECTIONS = 4, 3


class _State(NamedTuple):
    """The last sweep's input and output, what it proved, and how to go on."""

    old: Envelope
    new: Envelope  # Shifted up, so that it is an upper bound.
    width: float = np.inf  # How far `new` can lie above the optimum
    finished: bool = False
    gain: float = np.inf  # Asked of a new line
    least_span: float = np.inf
    idle: int = 0  # Sweeps since the least span
    sweeps: int = 0


class _Corrections:
    """When the next one is due. Each leaves kinks, which a fine clock is slow to sweep out."""

    def __init__(self) -> None:
        self.due, self.between = 0, _FEWEST_SWEEPS
        self._least_width, self._fruitless = np.inf, 0

    def make_one(self, state: _State) -> _State:
        """Set the next, later if these have stopped helping. Return the state to go on with."""
        if state.width < _HELPED * self._least_width:
            self._least_width, self._fruitless = state.width, 0
            self.between = max(int(_HELPED * self.between), _FEWEST_SWEEPS)
        elif (fruitless := self._fruitless + 1) < _FRUITLESS_CORRECTIONS:
            self._fruitless = fruitless
        else:
            self.between, self._fruitless = 2 * self.between, 0
        self.due = state.sweeps + self.between
        # A stall that comes from the kinks is no reason for more lines.
        spare = self.between - _FEWEST_SWEEPS
        return state._replace(idle=-spare) if spare else state


def solve_two_states(
    problem: ProblemArrays, tolerance: float, deadline: Deadline, with_evidence: bool = False
) -> Iterator[Bounds]:
    """Yield ever better bounds, until they meet the tolerance at every belief or cannot improve."""
    modes = len(problem.choices)
    guess = Envelope(np.tile([0.0, 0.0, 1.0, 0.0], (modes, 1)), np.arange(modes + 1))
    state, slow, corrections, reported = _State(guess, guess), False, _Corrections(), np.inf
    signals = len(problem.likelihoods) / (len(problem.sensor_starts) - 1)
    lookups = int(3 * signals * (len(problem.move_modes) / (len(problem.move_starts) - 1) + 2))
    for report in itertools.count(1):
        started, due = now(), corrections.due
        if lookups * len(guess.lines) < _LOOKUPS_BETWEEN_REPORTS:
            state = _iterate(problem, state, guess, tolerance, lookups, due if slow else 2**62)
        else:
            swept = sweep_in_threads(problem, guess, state.gain)
            state = _conclude(problem, state, guess, *swept, tolerance)
        full = with_evidence and len(state.new.lines) > most_lines(problem)
        finished = state.finished or full or deadline.left() <= 2 * (now() - started)
        # Gathering the vectors takes a good part of a sweep's time.
        if state.width < np.inf and (finished or state.width < reported / _NEWS):
            reported = state.width
            yield _bounds(problem, state.new, state.width)
        if finished:
            return
        guess, slow = state.new, state.sweeps >= _PLAIN_SWEEPS and report >= _PLAIN_REPORTS
        if slow and state.sweeps >= due:
            # SciPy takes longer to import than most models take to solve.
            from solvers._pbvi.two_states.knots import corrected

            guess = corrected(problem, state.old, state.new, deadline)
            state = corrections.make_one(state)


def _bounds(problem: ProblemArrays, envelope: Envelope, width: float) -> Bounds:
    lines, offsets = envelope
    modes = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    actions = problem.choices[modes, lines[:, CHOICE].astype(np.int64)]
    vectors = gather_vectors(lines[:, :END], actions, modes, len(offsets) - 1, in_order=True)
    upper = start_cost(problem, vectors)
    lower = upper * (1 - 2 * problem.rounding) - width
    return Bounds(lower, upper, vectors, width, evidence_of(problem, envelope, width))


@kernel(nogil=True)
def _iterate(
    problem: ProblemArrays,
    state: _State,
    guess: Envelope,
    tolerance: float,
    lookups: int,
    stop: int,
) -> _State:
    """Sweep for a few milliseconds, or until the sweeps in all reach `stop`."""
    work, first, modes = 0, np.int64(0), len(problem.choices)
    while not state.finished and work < _LOOKUPS_BETWEEN_REPORTS and state.sweeps < stop:
        new, slack = sweep(problem, guess, state.gain, first, modes)
        state = _conclude(problem, state, guess, new, slack, tolerance)
        guess, work = state.new, work + lookups * len(new.lines)
    return state


@kernel(nogil=True)
def _conclude(
    problem: ProblemArrays,
    state: _State,
    old: Envelope,
    new: Envelope,
    slack: float,
    tolerance: float,
) -> _State:
    """Turn a sweep into bounds, and set the detail of the next."""
    _, _, width, _, gain, least_span, idle, sweeps = state
    if slack == np.inf:
        return _State(state.old, state.new, width, True, gain, least_span, idle, sweeps)
    discount, rounding = problem.discount, problem.rounding
    low, high = _difference(old, new)
    noise = rounding * max(_largest(old), _largest(new))
    span = discount * (high - low) + slack
    # The shift itself goes through a backup, whose rows may miss 1.
    margin = 2 * noise + rounding * (abs(high) + abs(low)) / (1 - discount)
    width = (span + 2 * margin) / (1 - discount)
    shift = (discount * high + margin) / (1 - discount)
    for line in range(len(new.lines)):
        new.lines[line, AT_0] += shift
        new.lines[line, AT_1] += shift
    start = _at_start(problem, new)
    # A large shift is rounded too coarsely for what follows, so it is never the last.
    settled = abs(shift) <= start + width
    # The tolerance is a share of the user's own cost, which lies between these two.
    most, least = start - problem.offset, start - problem.offset - width
    finished = settled and (width <= _AIM * tolerance * max(most, -least) or span <= _NOISE * noise)
    idle, least_span = idle + 1 if span >= least_span else 0, min(least_span, span)
    if idle > _PATIENCE:
        gain, idle = gain / 2, 0
    enough = tolerance * max(least, -most, 0.0) * (1 - discount)
    gain = max(min(gain, max(_DETAIL * span, _FINEST * enough)), 2 * rounding * _largest(new))
    return _State(old, new, width, finished, gain, least_span, idle, sweeps + 1)


@kernel()
def _at_start(problem: ProblemArrays, envelope: Envelope) -> float:
    total = 0.0
    for start, chance in enumerate(problem.start_chances):
        line, p = 0, problem.start_beliefs[start, 1]
        while envelope.lines[line, END] < p:
            line += 1
        total += chance * height(envelope.lines, line, p)
    return total


@kernel()
def _largest(envelope: Envelope) -> float:
    largest = 0.0
    for line in range(len(envelope.lines)):
        largest = max(largest, abs(envelope.lines[line, AT_0]), abs(envelope.lines[line, AT_1]))
    return largest


@kernel()
def _difference(old: Envelope, new: Envelope) -> tuple[float, float]:
    """The range of `new - old`, which is linear between the corners of the two."""
    low, high = np.inf, -np.inf
    for mode in range(len(old.offsets) - 1):
        before, after, start = old.offsets[mode], new.offsets[mode], 0.0
        while before < old.offsets[mode + 1] and after < new.offsets[mode + 1]:
            end = min(old.lines[before, END], new.lines[after, END])
            for p in (start, end):
                change = height(new.lines, after, p) - height(old.lines, before, p)
                low, high = min(low, change), max(high, change)
            if old.lines[before, END] == end:
                before += 1
            else:
                after += 1
            start = end
    return low, high
