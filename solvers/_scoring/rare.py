"""Importance sampling, so that an agent is seen in states that the model seldom reaches.

The proposal is a defensive mixture. Most episodes are plain. The others are of three *kinds*, in
which the mode, the signal or the hidden state is *forced* to an outcome other than the likeliest.
That happens in one spell of a few periods, which begins and ends at random.

An episode's weight is one over the sum of the kinds' *odds*: a kind's share of the episodes, times
its chance of making this history over the model's own. The history does not tell when the spell
was, so the odds are summed over that by the forward recursion of a hidden Markov model with three
*phases*: waiting, forcing and done.

A signal is rare or not given the belief, so its odds, like the mode's, are those of the history
that can be seen. Those of the hidden state are of the whole path. So the weight has two factors.
The first shares each seen history between the two seen kinds and the rest. The second, for the
rest, undoes the forcing of the hidden state.
"""

import copy
import functools
from typing import Any, NamedTuple

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._model import Momdp, SparseRows
from twocomp_env._simulation import (
    Simulator,
    condition_on_end,
    condition_sparse,
    new_streams,
    predict_sparse,
    uniform,
)

# The share of episodes with a spell. More find rare states sooner, and add noise elsewhere.
_FORCED_SHARE = 0.3
# A spell ends with this chance in each period. Longer ones reach further, with wilder weights.
_ENDING = 1 / 5
# Forcing favours an outcome by one over its chance, but all that are this rare alike.
_RARE = 0.02
# A rarer outcome is left to chance, and greater odds are cut, so that no product overflows.
_RAREST, _MOST_ODDS = 1e-30, 1e200
_MODE, _SIGNAL, _HIDDEN, _PLAIN = range(4)
_WAITING, _FORCING, _DONE = range(3)
_helper = kernel(error_model="numpy", _nrt=False, forceinline=True)

_EPISODE = np.dtype(
    [
        ("kind", "i8"),
        ("phase", "i8"),
        ("stream", "i8"),
        ("odds", "f8", (_PLAIN, _DONE + 1)),  # [kind, phase]
        ("weight", "f8"),
    ]
)


class _Tables(NamedTuple):
    moves: SparseRows
    transitions: SparseRows
    move_ratios: Floats  # The `_ratio` of each entry
    transition_ratios: Floats
    sensors: SparseRows
    likelihoods: SparseRows
    effects: Ints  # [mode, action]: the move, the transition and the sensor
    terminal: Bools  # Empty if nothing ends
    beginning: float  # The chance that a spell begins in a period


class _States(NamedTuple):
    mode: Ints
    hidden: Ints
    signal: Ints
    belief: Floats


class _Scratch(NamedTuple):
    """The belief before its signal, and each signal's chance."""

    predicted: Floats  # [1, hidden]
    signals: SparseRows  # One full row


class Forcing:
    """Forces some of a simulator's draws. Means must be taken with `weights`."""

    def __init__(self, systems: Simulator, observation: str, seed: np.random.SeedSequence) -> None:
        momdp, rng = systems.momdp, np.random.default_rng(seed.spawn(1)[0])
        useful = np.array(
            [momdp.modes > 1, momdp.signals > 1 and observation != "state", momdp.hidden_states > 1]
        )
        shares = _FORCED_SHARE * useful / max(useful.sum(), 1)
        self._shares = np.append(shares, 1 - shares.sum())
        self._episodes = np.zeros(systems.count, _EPISODE)
        self._episodes["kind"] = rng.choice(_PLAIN + 1, systems.count, p=self._shares)
        self._episodes["stream"] = new_streams(rng, systems.count)
        self._episodes["odds"][:, :, _WAITING] = shares
        self._episodes["weight"] = 1.0
        self._tables, self._systems = _tables_of(momdp), systems
        signals = np.array([0, momdp.signals]), np.arange(momdp.signals), np.zeros(momdp.signals)
        self._scratch = _Scratch(np.zeros((1, momdp.hidden_states)), SparseRows(*signals))

    @property
    def weights(self) -> Floats:
        """For each system, live."""
        return self._episodes["weight"][: self._systems.count]

    def redraw(self, mode: Ints, hidden: Ints, belief: Floats, actions: Ints) -> None:
        """After a step from these states, redo the forced draws and update the weights."""
        now = self._systems
        before = _States(mode, hidden, now.signal, belief)
        after = _States(now.mode, now.hidden, now.signal, now.belief)
        _redraw(self._tables, self._shares, self._scratch, self._episodes, before, actions, after)

    def for_copy(self, row: int, systems: Simulator) -> "Forcing | None":
        """The same for a lone copy of this row, unless it is plain."""
        if self._episodes["kind"][row] == _PLAIN:
            return None
        twin = copy.copy(self)
        twin._systems, twin._episodes = systems, self._episodes[row : row + 1].copy()
        return twin


@functools.lru_cache(maxsize=4)
def _tables_of(momdp: Momdp) -> _Tables:
    tables = momdp.tables
    moves = SparseRows(tables.move_starts, tables.move_modes, tables.move_chances)
    return _Tables(
        moves=moves,
        transitions=tables.transition_rows,
        move_ratios=_all_ratios(moves),
        transition_ratios=_all_ratios(tables.transition_rows),
        sensors=tables.sensor_rows,
        likelihoods=tables.likelihood_rows,
        effects=np.stack([tables.move_of, tables.transition_of, tables.sensor_of], axis=-1),
        terminal=tables.terminal[: None if tables.terminal.any() else 0].copy(),
        # Late spells must outlast the thinning of the episodes, so they fade at half its rate.
        beginning=(1 - momdp.discount) / 2,
    )


@kernel(nogil=True, error_model="numpy", _nrt=False)
def _redraw(
    tables: _Tables,
    shares: Floats,
    scratch: _Scratch,
    episodes: np.ndarray,
    before: _States,
    actions: Ints,
    after: _States,
) -> None:
    size, signals = before.belief.shape[1], len(scratch.signals.values)
    for unit in range(len(actions)):
        episode, effect = episodes[unit], tables.effects[before.mode[unit], actions[unit]]
        move, transition, sensor = effect[0], effect[1], effect[2]
        path = transition * size + before.hidden[unit]  # The row of the next hidden states.

        # Draw again what is forced, and then whatever depends on it.
        forced = _forced_now(episode, tables.beginning)
        if forced == _MODE:
            after.mode[unit] = _draw(tables.moves, move, True, episode)
        elif forced == _HIDDEN:
            after.hidden[unit] = hidden = _draw(tables.transitions, path, True, episode)
            after.signal[unit] = _draw(tables.sensors, sensor * size + hidden, False, episode)
        predict_sparse(tables.transitions, before.belief, unit, transition, scratch.predicted, 0)
        if len(tables.terminal):
            ended = tables.terminal[after.hidden[unit]]
            condition_on_end(tables.terminal, ended, scratch.predicted, 0)
        _signal_chances(tables.likelihoods, sensor * signals, scratch)
        if forced == _SIGNAL:
            after.signal[unit] = _draw(scratch.signals, 0, True, episode)
        if forced in (_SIGNAL, _HIDDEN):
            row = sensor * signals + after.signal[unit]
            condition_sparse(tables.likelihoods, row, scratch.predicted, 0, after.belief, unit)
        if forced == _SIGNAL:
            after.hidden[unit] = _draw_state(after.belief, unit, episode)

        likeliest, others = _likeliest_and_others(scratch.signals, 0)
        ratios = (
            _look_up(tables.moves, tables.move_ratios, move, after.mode[unit]),
            _ratio(scratch.signals, after.signal[unit], likeliest, others),
            _look_up(tables.transitions, tables.transition_ratios, path, after.hidden[unit]),
        )
        _reweigh(episode, shares, tables.beginning, ratios)


@_helper
def _reweigh(
    episode: Any, shares: Floats, beginning: float, ratios: tuple[float, float, float]
) -> None:
    """Update the weight by this period's likelihood ratio under each kind of forcing."""
    seen = _update_odds(episode, _MODE, beginning, ratios[_MODE])
    seen += _update_odds(episode, _SIGNAL, beginning, ratios[_SIGNAL])
    unseen = _update_odds(episode, _HIDDEN, beginning, ratios[_HIDDEN])
    rest = shares[_HIDDEN] + shares[_PLAIN]
    episode.weight = 1 / (seen + rest)
    if episode.kind in (_HIDDEN, _PLAIN):
        episode.weight *= rest / (unseen + shares[_PLAIN])


@_helper
def _forced_now(episode: Any, beginning: float) -> int:
    """Move the episode's phase on, and say what is forced in this period."""
    if episode.kind == _PLAIN or episode.phase == _DONE:
        return _PLAIN
    number, episode.stream = uniform(episode.stream)
    if number < (beginning if episode.phase == _WAITING else _ENDING):
        episode.phase += 1
    return episode.kind if episode.phase == _FORCING else _PLAIN


@_helper
def _update_odds(episode: Any, kind: int, beginning: float, ratio: float) -> float:
    """Move the odds of one kind on by a period, and give their sum over the phases."""
    odds = episode.odds
    waiting, forcing = odds[kind, _WAITING], odds[kind, _FORCING]
    odds[kind, _WAITING] = (1 - beginning) * waiting
    odds[kind, _FORCING] = min((beginning * waiting + (1 - _ENDING) * forcing) * ratio, _MOST_ODDS)
    odds[kind, _DONE] += _ENDING * forcing
    return odds[kind, _WAITING] + odds[kind, _FORCING] + odds[kind, _DONE]


@_helper
def _signal_chances(likelihoods: SparseRows, first: int, scratch: _Scratch) -> None:
    for signal in range(len(scratch.signals.values)):
        chance = 0.0
        for entry in _entries(likelihoods, first + signal):
            state = np.uint64(likelihoods.columns[entry])
            chance += scratch.predicted[0, state] * likelihoods.values[entry]
        scratch.signals.values[signal] = chance


@_helper
def _entries(rows: SparseRows, row: int) -> range:
    """Unsigned, which spares numba's test for a negative index."""
    return range(np.uint64(rows.starts[np.uint64(row)]), np.uint64(rows.starts[np.uint64(row + 1)]))


@_helper
def _preference(chance: float) -> float:
    return 1 / max(chance, _RARE) if chance > _RAREST else 0.0


@_helper
def _likeliest_and_others(rows: SparseRows, row: int) -> tuple[int, float]:
    """A row's likeliest entry, and the total preference for the others."""
    likeliest, most, others = rows.starts[row], 0.0, 0.0
    for entry in _entries(rows, row):
        chance = rows.values[entry]
        others += _preference(min(chance, most))
        likeliest, most = np.int64(entry) if chance > most else likeliest, max(chance, most)
    return likeliest, others


@_helper
def _ratio(rows: SparseRows, entry: int, likeliest: int, others: float) -> float:
    """An outcome's chance when forced, over its own. A sure outcome is left as it is."""
    if others == 0.0:
        return 1.0
    chance = rows.values[entry]
    ratio = _preference(chance) / (others * max(chance, _RAREST))
    return ratio * (entry != likeliest)


@kernel(error_model="numpy")
def _all_ratios(rows: SparseRows) -> Floats:
    ratios = np.empty(len(rows.values))
    for row in range(len(rows.starts) - 1):
        likeliest, others = _likeliest_and_others(rows, row)
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            ratios[entry] = _ratio(rows, entry, likeliest, others)
    return ratios


@_helper
def _look_up(rows: SparseRows, ratios: Floats, row: int, outcome: int) -> float:
    ratio = 0.0
    for entry in _entries(rows, row):
        ratio += ratios[entry] * (rows.columns[entry] == outcome)
    return ratio


@kernel(error_model="numpy", _nrt=False)
def _draw(rows: SparseRows, row: int, forced: bool, episode: Any) -> int:
    """An outcome of a row, forced or as the model draws it."""
    number, episode.stream = uniform(episode.stream)
    likeliest, others = _likeliest_and_others(rows, row)
    chosen = likeliest
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        chance = rows.values[entry]
        if forced and others > 0.0:
            chance = _preference(chance) / others if entry != likeliest else 0.0
        if chance > 0.0 and number >= 0.0:
            chosen, number = entry, number - chance
    return rows.columns[chosen]


@kernel(_nrt=False)
def _draw_state(beliefs: Floats, unit: int, episode: Any) -> int:
    number, episode.stream = uniform(episode.stream)
    chosen = 0
    for state in range(beliefs.shape[1]):
        if beliefs[unit, state] > 0.0 and number >= 0.0:
            chosen, number = state, number - beliefs[unit, state]
    return chosen
