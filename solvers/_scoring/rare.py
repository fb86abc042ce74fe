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
from twocomp_env._model import Momdp, Problem
from twocomp_env._simulation import Simulator, condition, new_streams, predict, uniform

_PUSHED = 0.1
_ENDING = 1 / 3
# A rarer outcome is left to chance, and greater odds are cut, so that no product overflows.
_RAREST, _MOST_ODDS = 1e-100, 1e200
# An episode's phase. The first three say which draw is being pushed.
_MODE, _HIDDEN, _SIGNAL, _WAITING, _DONE = range(5)


class _Pushes(NamedTuple):
    """A problem's tables, with the ratio of each outcome's chance in a push to its own chance."""

    rows: Ints  # [mode, action, which of move, transition and sensor]
    move_starts: Ints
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
        weights = self._episodes.weights
        # Weighting only the departures from the mean keeps the weights' own noise out.
        mean = np.einsum("...e,e->...", values, weights)[..., None] / weights.sum()
        return mean + weights * (values - mean)

    def copy_from(self, others: "WeightedSystems", row: int) -> bool:
        """Make this one system a copy of another's row, and say whether it may yet be pushed."""
        for own, other in zip(self._arrays(), others._arrays(), strict=True):
            own[0] = other[row]
        return bool(self._episodes.phase[0] != _DONE)

    def _arrays(self) -> tuple[Any, ...]:
        return (*self._now, self.streams, *self._episodes)


@functools.lru_cache(maxsize=4)
def _pushes_for(momdp: Momdp) -> _Pushes:
    tables = momdp.tables
    moves = [tables.move_chances[a:b] for a, b in itertools.pairwise(tables.move_starts)]
    return _Pushes(
        rows=np.stack([tables.move_of, tables.transition_of, tables.sensor_of], axis=-1),
        move_starts=tables.move_starts,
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


@kernel(nogil=True, error_model="numpy")
def _push(
    rows: Ints,
    move_starts: Ints,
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
        m, a, i = last_mode[unit], actions[unit], last_hidden[unit]
        move, t, s = rows[m, a, 0], rows[m, a, 1], rows[m, a, 2]
        first, last = move_starts[move], move_starts[move + 1]

        if phase[unit] != _DONE:
            number, streams[unit] = uniform(streams[unit])
            if phase[unit] != _WAITING:
                phase[unit] = _DONE if number < _ENDING else phase[unit]
            elif number < beginning:
                phase[unit] = min(int(3 * number / beginning), _SIGNAL)
            if phase[unit] == _MODE:
                mode[unit] = move_modes[first + _draw(moves[:, first:last], True, streams, unit)]
            elif phase[unit] < _WAITING:
                if phase[unit] == _HIDDEN:
                    hidden[unit] = _draw(transitions[:, t, i], True, streams, unit)
                pushed = phase[unit] == _SIGNAL
                signal[unit] = _draw(sensors[:, s, hidden[unit]], pushed, streams, unit)
                predict(size, last_belief, unit, transitions[0], t, belief, unit)
                condition(size, belief, unit, sensors[0, s], signal[unit], belief, unit)
            for k in range(size):
                last_belief[unit, k] = belief[unit, k]

        entry = first
        for other in range(first, last):
            entry += move_modes[other] < mode[unit]
        ratios = (
            moves[1, entry],
            transitions[1, t, i, hidden[unit]],
            sensors[1, s, hidden[unit], signal[unit]],
        )
        begun = odds[unit, _WAITING] * beginning
        odds[unit, _WAITING] -= begun
        pushing = 0.0
        for kind in range(3):
            odds[unit, _DONE] += _ENDING * odds[unit, kind]
            going_on = (1 - _ENDING) * odds[unit, kind] + begun / 3
            odds[unit, kind] = min(going_on * ratios[kind], _MOST_ODDS)
            pushing += odds[unit, kind]
        weights[unit] = 1 / (1 - _PUSHED + odds[unit, _WAITING] + pushing + odds[unit, _DONE])
        last_mode[unit], last_hidden[unit] = mode[unit], hidden[unit]


@kernel()
def _draw(row: Floats, pushed: bool, streams: Ints, unit: int) -> int:
    """An outcome of a row of chances and ratios, as a push draws it or as the model does."""
    number, streams[unit] = uniform(streams[unit])
    outcome = 0
    for column in range(row.shape[1]):
        chance = row[0, column] * (row[1, column] if pushed else 1.0)
        if chance > 0.0 and number >= 0.0:
            outcome, number = column, number - chance
    return outcome
