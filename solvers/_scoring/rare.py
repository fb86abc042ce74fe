"""Importance sampling, so that an agent is seen in states that the model seldom reaches.

One episode in ten is pushed, once, for a few periods in a row: its mode, its hidden state or its
signal takes any of the possible outcomes but the likeliest, each with the same chance. Every
episode is weighted by the chance of its history under the model, over that under this mixture.
A weight is never above 10/9, so the pushes cost little precision where nothing is rare.
"""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._model import Momdp, Problem, Tables
from twocomp_env._simulation import Simulator, condition, new_streams, predict, uniform

_PUSHED = 0.1
_ENDING = 1 / 3
# A rarer outcome is left to chance, and greater odds are cut, so that no product overflows.
_RAREST, _MOST_ODDS = 1e-100, 1e200
# An episode's phase. The first three say which draw is being pushed.
_MODE, _HIDDEN, _SIGNAL, _WAITING, _DONE = range(5)


class _Pushes(NamedTuple):
    """A problem's tables, with the ratio of each outcome's chance in a push to its own chance."""

    rows: Any
    move_starts: Any
    move_modes: Ints
    moves: Floats  # [chance or ratio, entry]
    transitions: Floats  # [chance or ratio, transition, hidden, next hidden]
    sensors: Floats  # [chance or ratio, sensor, next hidden, signal]
    beginning: float


class _Episodes(NamedTuple):
    """What is kept of each episode, beside the simulator's own arrays."""

    phase: Ints
    streams: Ints
    last_mode: Ints
    last_hidden: Ints
    last_belief: Floats
    odds: Floats  # [episode, phase]: the chance of the history and this phase, over the model's
    weights: Floats


class WeightedSystems(Simulator):
    """Systems of which some are pushed. Means must be taken with `weigh`."""

    def __init__(self, model: Problem, count: int, *, seed: np.random.SeedSequence) -> None:
        super().__init__(model, count, seed=seed)
        rng = np.random.default_rng(seed.spawn(1)[0])
        odds = np.zeros((count, _DONE + 1))
        odds[:, _WAITING] = _PUSHED
        self._pushes = _pushes_for(self.momdp)
        self._now = (self.mode, self.hidden, self.signal, self.belief)
        self._episodes = _Episodes(
            phase=np.where(rng.random(count) < _PUSHED, _WAITING, _DONE).astype(np.int64),
            streams=new_streams(rng, count),
            last_mode=self.mode.copy(),
            last_hidden=self.hidden.copy(),
            last_belief=self.belief.copy(),
            odds=odds,
            weights=np.ones(count),
        )

    def push(self, actions: Ints) -> None:
        """After a step by these actions, redo the draws that are pushed, and update the weights."""
        _push(*self._pushes, *self._episodes, *self._now, actions)

    def weigh(self, values: Floats) -> Floats:
        """Values, with the episodes on the last axis, changed so that their mean is the model's."""
        return _weigh(values.reshape(-1, self.count), self._episodes.weights).reshape(values.shape)

    def copy_from(self, others: "WeightedSystems", row: int) -> bool:
        """Make this one system a copy of another's row, and say whether it may yet be pushed."""
        for own, other in zip(self._arrays(), others._arrays(), strict=True):
            own[0] = other[row]
        return bool(self._episodes.phase[0] != _DONE)

    def _arrays(self) -> tuple[Any, ...]:
        return (*self._now, self.streams, *self._episodes)


def table_rows(tables: Tables) -> Any:
    """`[mode, action]`: the move, the transition and the sensor. Unsigned, they index quicker."""
    rows = np.stack([tables.move_of, tables.transition_of, tables.sensor_of], axis=-1)
    return rows.astype(np.uint64)


@functools.lru_cache(maxsize=4)
def _pushes_for(momdp: Momdp) -> _Pushes:
    tables = momdp.tables
    moves = [tables.move_chances[a:b] for a, b in itertools.pairwise(tables.move_starts)]
    return _Pushes(
        rows=table_rows(tables),
        move_starts=tables.move_starts.astype(np.uint64),
        move_modes=tables.move_modes,
        moves=np.hstack([_with_ratios(chances) for chances in moves]),
        transitions=_with_ratios(tables.transitions),
        sensors=_with_ratios(tables.sensors),
        # Late pushes must outlast the thinning of the episodes, so they fade at half its rate.
        beginning=(1 - momdp.discount) / 2,
    )


def _with_ratios(chances: Floats) -> Floats:
    others = chances > _RAREST
    np.put_along_axis(others, chances.argmax(axis=-1)[..., None], False, axis=-1)
    counts = others.sum(axis=-1, keepdims=True)
    ratios = others / np.where(others, counts * chances, 1.0)
    return np.stack([chances, np.where(counts > 0, ratios, 1.0)])


@kernel(nogil=True, fastmath={"reassoc"})
def _weigh(values: Floats, weights: Floats) -> Floats:
    """Weighting only the departures from the mean keeps the weights' own noise out."""
    weighed = np.empty(values.shape)
    for row in range(len(values)):
        total = mass = 0.0
        for unit in range(len(weights)):
            total, mass = total + weights[unit] * values[row, unit], mass + weights[unit]
        mean = total / mass if mass > 0.0 else 0.0
        for unit in range(len(weights)):
            weighed[row, unit] = mean + weights[unit] * (values[row, unit] - mean)
    return weighed


@kernel(nogil=True, error_model="numpy", _nrt=False)
def _push(
    rows: Any,
    move_starts: Any,
    move_modes: Ints,
    moves: Floats,
    transitions: Floats,
    sensors: Floats,
    beginning: float,
    phase: Ints,
    streams: Ints,
    last_mode: Ints,
    last_hidden: Ints,
    last_belief: Floats,
    odds: Floats,
    weights: Floats,
    mode: Ints,
    hidden: Ints,
    signal: Ints,
    belief: Floats,
    actions: Ints,
) -> None:
    size = belief.shape[1]
    for unit in range(len(actions)):
        m, a, i = np.uint64(last_mode[unit]), np.uint64(actions[unit]), np.uint64(last_hidden[unit])
        move, t, s = rows[m, a, 0], rows[m, a, 1], rows[m, a, 2]
        first, last = move_starts[move], move_starts[move + 1]

        if phase[unit] != _DONE:
            number, streams[unit] = uniform(streams[unit])
            if phase[unit] != _WAITING:
                phase[unit] = _DONE if number < _ENDING else phase[unit]
            elif number < beginning:
                phase[unit] = min(int(3 * number / beginning), _SIGNAL)
            if phase[unit] == _MODE:
                mode[unit] = move_modes[first:last][
                    _draw(moves[:, first:last], True, streams, unit)
                ]
            elif phase[unit] < _WAITING:
                if phase[unit] == _HIDDEN:
                    hidden[unit] = _draw(transitions[:, t, i], True, streams, unit)
                pushed = phase[unit] == _SIGNAL
                signal[unit] = _draw(sensors[:, s, hidden[unit]], pushed, streams, unit)
                predict(size, last_belief, unit, transitions[0], t, belief, unit)
                condition(size, belief, unit, sensors[0, s], signal[unit], belief, unit)
            for k in range(size):
                last_belief[unit, k] = belief[unit, k]

        entry, after = first, np.uint64(hidden[unit])
        for other in range(first, last):
            entry += np.uint64(move_modes[other] < mode[unit])
        begun = odds[unit, _WAITING] * beginning
        ended = odds[unit, _MODE] + odds[unit, _HIDDEN] + odds[unit, _SIGNAL]
        odds[unit, _WAITING] -= begun
        odds[unit, _DONE] += _ENDING * ended
        total = 1 - _PUSHED + odds[unit, _WAITING] + odds[unit, _DONE]
        total += _go_on(odds, unit, _MODE, begun, moves[1, entry])
        total += _go_on(odds, unit, _HIDDEN, begun, transitions[1, t, i, after])
        total += _go_on(odds, unit, _SIGNAL, begun, sensors[1, s, after, np.uint64(signal[unit])])
        weights[unit] = 1 / total
        last_mode[unit], last_hidden[unit] = mode[unit], hidden[unit]


@kernel(inline="always")
def _go_on(odds: Floats, unit: int, phase: int, begun: float, ratio: float) -> float:
    """Move the odds of one kind of push on by a period."""
    moved = min(((1 - _ENDING) * odds[unit, phase] + begun * (1 / 3)) * ratio, _MOST_ODDS)
    odds[unit, phase] = moved
    return moved


@kernel(_nrt=False)
def _draw(row: Floats, pushed: bool, streams: Ints, unit: int) -> int:
    """An outcome of a row of chances and ratios, as a push draws it or as the model does."""
    number, streams[unit] = uniform(streams[unit])
    outcome = 0
    for column in range(row.shape[1]):
        chance = row[0, column] * (row[1, column] if pushed else 1.0)
        if chance > 0.0 and number >= 0.0:
            outcome, number = column, number - chance
    return outcome
