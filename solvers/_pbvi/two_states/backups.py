"""One sweep over the lines of every mode."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints, kernel, usable_cores

# A line's columns: its cost at p = 0 and at p = 1, where its stretch ends, and its choice.
AT_0, AT_1, END, CHOICE = range(4)
MAX_LINES = 4_000_000
_MAX_DEPTH = 256
_MOST_THREADS = 8


class Envelope(NamedTuple):
    """Each mode's lines, from left to right, are the rows `offsets[mode]:offsets[mode + 1]`."""

    lines: Floats
    offsets: Ints


class Lookups(NamedTuple):
    """What the backups of one mode share, in the order of its choices."""

    cursors: Ints  # [choice, signal, next mode]: the line at which each search last ended
    floors: (
        Floats  # [choice, hidden]: a line that the choice's cost is never below; exact if it resets
    )


@kernel(nogil=True)
def sweep(
    problem: ProblemArrays, old: Envelope, gain: float, first: int, stop: int
) -> tuple[Envelope, float]:
    """Back up where neighbouring lines cross, until no crossing would drop by more than `gain`.

    Return the new lines of the modes from `first` up to `stop`, and
    the most that a crossing would drop; infinity if they do not fit.
    """
    lines = np.empty((2 * (old.offsets[stop] - old.offsets[first]) + 64, 4))
    offsets = np.zeros(stop - first + 1, np.int64)
    # Lines still to the right of the last one kept; `END` holds the point each one touches.
    pending = np.empty((_MAX_DEPTH + 1, 4))
    lookups = new_lookups(problem)
    count, slack = 0, 0.0
    for mode in range(first, stop):
        turn_to(problem, old, lookups, mode)
        back_up(problem, old, lookups, mode, 1.0, pending, 0)
        back_up(problem, old, lookups, mode, 0.0, pending, 1)
        top = 1
        while top >= 0:
            crossing = 1.0
            if top > 0:
                crossing = _crossing(pending, top, top - 1)
                back_up(problem, old, lookups, mode, crossing, pending, top + 1)
                drop = max(height(pending, top, crossing), height(pending, top - 1, crossing))
                drop -= height(pending, top + 1, crossing)
                inside = pending[top, END] < crossing < pending[top - 1, END]
                if drop > gain and inside and top + 1 < _MAX_DEPTH:
                    for column in range(4):
                        left = pending[top, column]
                        pending[top, column] = pending[top + 1, column]
                        pending[top + 1, column] = left
                    top += 1
                    continue
                slack = max(slack, drop)
            if count == len(lines):
                if count > MAX_LINES:
                    return old, np.inf
                lines = np.concatenate((lines, lines))
            for column in range(4):
                lines[count, column] = pending[top, column]
            lines[count, END] = crossing
            count += 1
            top -= 1
        offsets[mode - first + 1] = count
    return Envelope(lines[:count], offsets), slack


def sweep_in_threads(problem: ProblemArrays, old: Envelope, gain: float) -> tuple[Envelope, float]:
    """`sweep` over all the modes, shared out by their lines."""
    cores = min(usable_cores(), _MOST_THREADS)
    cuts = np.unique(np.searchsorted(old.offsets, np.linspace(0, len(old.lines), 4 * cores + 1)))
    with ThreadPoolExecutor(cores) as threads:
        parts = list(
            threads.map(lambda *modes: sweep(problem, old, gain, *modes), cuts[:-1], cuts[1:])
        )
    slack = max(slack for _, slack in parts)
    counts = np.concatenate([np.diff(part.offsets) for part, _ in parts])
    if slack == np.inf or counts.sum() > MAX_LINES:
        return old, np.inf
    return Envelope(
        np.concatenate([part.lines for part, _ in parts]), np.append(0, counts.cumsum())
    ), slack


@kernel(inline="always")
def height(lines: Floats, line: int, p: float) -> float:
    """A line's cost at `p`."""
    return (1 - p) * lines[line, AT_0] + p * lines[line, AT_1]


@kernel(inline="always")
def _crossing(pending: Floats, left: int, right: int) -> float:
    below_at_0 = pending[right, AT_0] - pending[left, AT_0]
    turn = below_at_0 + (pending[left, AT_1] - pending[right, AT_1])
    crossing = below_at_0 / turn if turn > 0.0 else 1.0
    return min(max(crossing, pending[left, END]), pending[right, END])


@kernel()
def new_lookups(problem: ProblemArrays) -> Lookups:
    """Room for any mode's."""
    signals = next_modes = 1
    for sensor in range(len(problem.sensor_starts) - 1):
        signals = max(signals, problem.sensor_starts[sensor + 1] - problem.sensor_starts[sensor])
    for move in range(len(problem.move_starts) - 1):
        next_modes = max(next_modes, problem.move_starts[move + 1] - problem.move_starts[move])
    choices = problem.choices.shape[1]
    return Lookups(np.empty((choices, signals, next_modes), np.int64), np.empty((choices, 2)))


@kernel(error_model="numpy", _nrt=False)
def turn_to(problem: ProblemArrays, old: Envelope, lookups: Lookups, mode: int) -> None:
    """Prepare the backups of a mode."""
    for choice, action in enumerate(problem.choices[mode]):
        if action < 0:
            break
        effect = problem.effect_of[mode, action]
        move, least = problem.effect_move[effect], 0.0
        first = problem.move_starts[move]
        for entry in range(first, problem.move_starts[move + 1]):
            after = problem.move_modes[entry]
            for signal in range(lookups.cursors.shape[1]):
                lookups.cursors[choice, signal, entry - first] = old.offsets[after]
            # A concave value is least at an end.
            ends = old.lines[old.offsets[after], AT_0], old.lines[old.offsets[after + 1] - 1, AT_1]
            least += problem.move_chances[entry] * min(ends[0], ends[1])
        if problem.effect_resets[effect]:
            least = _future(problem, old, lookups.cursors, choice, effect, 0.0)[0]
        for i in range(2):
            lookups.floors[choice, i] = problem.cost[mode, action, i] + problem.discount * least


@kernel(error_model="numpy", _nrt=False, forceinline=True)
def back_up(
    problem: ProblemArrays,
    old: Envelope,
    lookups: Lookups,
    mode: int,
    p: float,
    out: Floats,
    row: int,
) -> None:
    """Write the line of the best action at `p`."""
    least = np.inf
    for choice in range(problem.choices.shape[1]):
        action = problem.choices[mode, choice]
        if action < 0:
            break
        at_0, at_1 = lookups.floors[choice, 0], lookups.floors[choice, 1]
        if (1 - p) * at_0 + p * at_1 > least:
            continue
        effect = problem.effect_of[mode, action]
        if not problem.effect_resets[effect]:
            at_0, at_1 = _future(problem, old, lookups.cursors, choice, effect, p)
            at_0 = problem.cost[mode, action, 0] + problem.discount * at_0
            at_1 = problem.cost[mode, action, 1] + problem.discount * at_1
        value = (1 - p) * at_0 + p * at_1
        # Of equal actions the first is taken, whatever their order here.
        if value < least or (
            value == least and action < problem.choices[mode, int(out[row, CHOICE])]
        ):
            least = value
            out[row, AT_0], out[row, AT_1], out[row, END], out[row, CHOICE] = at_0, at_1, p, choice


@kernel(error_model="numpy", _nrt=False, forceinline=True)
def _future(
    problem: ProblemArrays, old: Envelope, cursors: Ints, choice: int, effect: int, p: float
) -> tuple[float, float]:
    """From each hidden state, the expected cost of the lines that are cheapest after `p`."""
    wear, lines = problem.two_state_transitions[problem.effect_transition[effect]], old.lines
    sensor, move = problem.effect_sensor[effect], problem.effect_move[effect]
    good, bad = (1 - p) * wear[0, 0] + p * wear[1, 0], (1 - p) * wear[0, 1] + p * wear[1, 1]
    first_signal, first = problem.sensor_starts[sensor], problem.move_starts[move]
    next_0 = next_1 = 0.0
    for signal in range(problem.sensor_starts[sensor + 1] - first_signal):
        likelihood = problem.likelihoods[np.uint64(first_signal + signal)]
        # The next p is weight / total; comparing without dividing also covers total = 0.
        weight = bad * likelihood[1]
        total = good * likelihood[0] + weight
        given_0 = given_1 = 0.0
        for entry in range(problem.move_starts[move + 1] - first):
            at, line = np.uint64(first + entry), cursors[choice, signal, entry]
            after = np.uint64(problem.move_modes[at])
            line = _find(lines, line, old.offsets[after], old.offsets[after + 1] - 1, weight, total)
            cursors[choice, signal, entry] = line
            given_0 += problem.move_chances[at] * lines[np.uint64(line), AT_0]
            given_1 += problem.move_chances[at] * lines[np.uint64(line), AT_1]
        next_0 += likelihood[0] * given_0
        next_1 += likelihood[1] * given_1
    return wear[0, 0] * next_0 + wear[0, 1] * next_1, wear[1, 0] * next_0 + wear[1, 1] * next_1


@kernel(inline="always")
def _find(lines: Floats, line: int, first: int, last: int, weight: float, total: float) -> int:
    """The line whose stretch holds `weight / total`, by strides that double from `line` on."""
    low, high, stride = line, line, 1
    while weight > lines[np.uint64(high), END] * total:
        low, high, stride = high + 1, min(high + stride, last), 2 * stride
    while low > first and weight < lines[np.uint64(low - 1), END] * total:
        low, high, stride = max(low - stride, first), low - 1, 2 * stride
    while low < high:
        middle = (low + high) >> 1
        beyond = weight > lines[np.uint64(middle), END] * total
        low, high = middle + 1 if beyond else low, high if beyond else middle
    return low
