"""The environment in JAX: pure functions of one machine, for `jit`, `vmap` and `scan`.

It reads the tables of the general form, as the NumPy step does, and has the same law. Its random
numbers are JAX's, so a seed's history is another.
"""

import dataclasses
import enum
import functools
import sys
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from twocomp_env._base import Floats, require_extra
from twocomp_env._gym import REWARDS, read_time_limit, time_limit
from twocomp_env._model import (
    Problem,
    ProblemLike,
    check_choice,
    check_gauges,
    check_mode,
    first_block_size,
    load_problem,
    mode_factors,
    mode_slots,
    observation_size,
    possible_signals,
)

require_extra("jax", "twocomp_env.jax")

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
from jax import Array  # noqa: E402

__all__ = ["Environment", "Params", "State", "make"]

# Outcomes are drawn by comparing whole numbers. A float32 has 24 bits, which would be 1% off for a
# chance of 1e-5; with 31, certainty still fits.
_BITS = 31
_LONGEST_EPISODE, _FEW_TERMS, _MOST_DENSE_STATES = 2**31 - 1, 8, 32
# Libraries built on gymnax tell spaces apart by its classes, so we use those once it is imported.
_GYMNAX_SPACES = "gymnax.environments.spaces"
_Use = enum.IntEnum("_Use", "MODE HIDDEN SIGNAL START WIRING DECOYS")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Params:
    """A problem's tables. Problems of one size have equal shapes, so theirs can be stacked.

    Above 32 hidden states, the size includes the most states that can follow one.

    Attributes:
        max_steps_in_episode: The time limit.
        discount: `γ`, which the step does not use.
    """

    max_steps_in_episode: int
    discount: float
    _cost: Array  # [mode, action, hidden]
    _allowed: Array  # [mode, action]
    _terminal: Array  # [hidden]
    _transition: Array  # [mode, action, hidden, successor]
    _successors: Array | None  # Which states those are, unless they are all of them in order.
    _likelihood: Array  # [mode, action, signal, next hidden]
    _first_beliefs: Array  # [signal slot, hidden]
    _shown_mode: Array  # [mode, slot]
    # Thresholds: the cumulative chances of the last axis, in whole numbers.
    _next_mode: Array  # [mode, action, next mode]
    _next_hidden: Array  # [mode, action, hidden, successor]
    _next_signal: Array  # [mode, action, next hidden, signal]
    _start: Array  # [signal slot × hidden]
    # For gauges: what each `mode × action`, and last the start, can show, and how many those are.
    _decoys: Array
    _decoy_counts: Array

    def replace(self, **changes: Any) -> "Params":
        """A copy with some attributes changed."""
        return dataclasses.replace(self, **changes)


class State(NamedTuple):
    """All that changes. An agent that reads more than its observation is cheating."""

    mode: Array
    hidden: Array
    signal: Array
    belief: Array
    gauge: Array  # The one that is wired to the machine
    time: Array


class _Discrete(NamedTuple):
    n: int
    shape: tuple[()] = ()
    dtype: Any = jnp.int32

    def sample(self, key: Array) -> Array:
        return jax.random.randint(key, (), 0, self.n, self.dtype)

    def contains(self, action: Array) -> Array:
        return (action >= 0) & (action < self.n)


class _Box(NamedTuple):
    shape: tuple[int]
    low: float = 0.0
    high: float = 1.0
    dtype: Any = jnp.float32

    def sample(self, key: Array) -> Array:
        return jax.random.uniform(key, self.shape, self.dtype)

    def contains(self, observation: Array) -> Array:
        return jnp.all((observation >= 0) & (observation <= 1))


class Environment:
    """What `make` gives. Actions, observations, rewards and ends are those of `TwoCompEnv`.

    A compiled step cannot raise an error, so an action that does not exist earns a reward of NaN.

    Attributes:
        default_params: Those of the problem that it was made for.
    """

    def __init__(
        self, problem: Problem, params: Params, observation: str, reward: str, gauges: int | None
    ) -> None:
        self.default_params = params
        self._observation, self._gauges = observation, gauges or 0
        self._realized = reward == "realized" or observation == "state"
        self._size = observation_size(problem, observation, gauges)

    def observation_space(self, params: Params | None = None) -> Any:
        """A box with `shape`, `low`, `high`, `dtype`, `sample(key)` and `contains`."""
        spaces = sys.modules.get(_GYMNAX_SPACES)
        return spaces.Box(0.0, 1.0, (self._size,)) if spaces else _Box((self._size,))

    def action_space(self, params: Params | None = None) -> Any:
        """The actions, with `n`, `shape`, `dtype`, `sample(key)` and `contains`."""
        spaces = sys.modules.get(_GYMNAX_SPACES)
        return (spaces.Discrete if spaces else _Discrete)(self.num_actions)

    @property
    def num_actions(self) -> int:
        """How many actions there are."""
        return self.default_params._allowed.shape[-1]

    def action_mask(self, state: State, params: Params | None = None) -> Array:
        """Which actions are allowed now. `step` gives the same in its info."""
        return (params or self.default_params)._allowed[state.mode]

    @functools.partial(jax.jit, static_argnums=0)
    def reset(self, key: Array, params: Params | None = None) -> tuple[Array, State]:
        """The first observation and state of an episode."""
        params = params or self.default_params
        state = self._begin(key, params)
        return self._observe(key, state, params, 0), state

    @functools.partial(jax.jit, static_argnums=0)
    def step(
        self, key: Array, state: State, action: Array, params: Params | None = None
    ) -> tuple[Array, State, Array, Array, dict[str, Array]]:
        """`observation, state, reward, done, info`. Where it is done, the next episode has begun.

        The info has `terminated`, `truncated`, `action_mask`, and `final_observation`: what the
        observation would have been without a new episode.
        """
        if not jnp.issubdtype(kind := jnp.result_type(action), jnp.integer):
            raise TypeError(f"the action is of type {kind}, expected an integer")
        params, known = params or self.default_params, _Discrete(self.num_actions).contains(action)
        pair = state.mode, jnp.where(known, action, 0).astype(jnp.int32)
        if self._realized:
            cost = _at(params._cost, *pair, state.hidden)
        else:
            cost = _total(_at(params._cost, *pair) * state.belief)
        reward = jnp.where(known, -cost, jnp.nan)
        mode = _draw(params._next_mode, pair, _bits(key, _Use.MODE))
        hidden = _draw(params._next_hidden, (*pair, state.hidden), _bits(key, _Use.HIDDEN))
        # A matrix product would be rounded to fewer bits on a GPU.
        flows = state.belief[:, None] * _at(params._transition, *pair)
        if params._successors is None:
            predicted = _total(flows)
        else:
            hidden = _at(params._successors, *pair, state.hidden, hidden)
            predicted = jnp.zeros_like(state.belief).at[params._successors[pair]].add(flows)
        signal = _draw(params._next_signal, (*pair, hidden), _bits(key, _Use.SIGNAL))
        terminated = _at(params._terminal, hidden)
        truncated = state.time >= params.max_steps_in_episode - 1
        weights = predicted * _at(params._likelihood, *pair, signal)
        weights *= params._terminal == terminated
        belief = jnp.where(_total(weights) > 0, weights / _total(weights), predicted)
        state = State(mode, hidden, signal, belief, state.gauge, state.time + 1)

        done, sensor = terminated | truncated, pair[0] * self.num_actions + pair[1]
        final = self._observe(key, state, params, sensor)
        state = jax.tree.map(functools.partial(jnp.where, done), self._begin(key, params), state)
        observation = self._observe(key, state, params, sensor)
        info = {"terminated": terminated, "truncated": truncated, "final_observation": final}
        return observation, state, reward, done, info | {"action_mask": params._allowed[state.mode]}

    def _begin(self, key: Array, params: Params) -> State:
        start = _draw(params._start, (), _bits(key, _Use.START))
        signal, hidden = jnp.divmod(start, len(params._terminal))
        gauge = _evenly(_bits(key, _Use.WIRING), self._gauges or 1)
        zero = jnp.zeros((), jnp.int32)
        return State(zero, hidden, signal, _at(params._first_beliefs, signal), gauge, zero)

    def _observe(self, key: Array, state: State, params: Params, sensor: Array | int) -> Array:
        slots, hidden_states = params._first_beliefs.shape
        if self._gauges:
            gauges = jnp.arange(self._gauges)
            sensor = jnp.where(state.time == 0, len(params._decoys) - 1, sensor)
            # A new episode's decoys are not those of the old one's final observation.
            bits = _bits(key, _Use.DECOYS + 2 * gauges + (state.time == 0))
            decoys = _at(params._decoys, sensor, _evenly(bits, _at(params._decoy_counts, sensor)))
            shown = jnp.where(gauges == state.gauge, state.signal, decoys)
            named = (gauges == state.gauge) & (state.time == 0)
            first = jnp.zeros(self._gauges * slots).at[gauges * slots + shown].set(1)
            first = jnp.concatenate([first, named])
        elif self._observation == "raw":
            first = jnp.arange(slots) == state.signal
        elif self._observation == "state":
            first = jnp.arange(hidden_states) == state.hidden
        else:
            first = state.belief
        return jnp.concatenate([first.astype(jnp.float32), _at(params._shown_mode, state.mode)])


class _SixValued(Environment):
    """gymnax 1.1's form."""

    def step(self, *arguments: Any, **named: Any) -> Any:  # type: ignore[override]
        observation, state, reward, _, info = super().step(*arguments, **named)
        return observation, state, reward, info["terminated"], info["truncated"], info


def make(
    problem: ProblemLike = "base", *, six_values: bool = False, **arguments: Any
) -> tuple[Environment, Params]:
    """An environment and its parameters.

    Args:
        problem: A Gymnasium id of one machine, or whatever `load_problem` accepts.
        six_values: Whether `step` gives `terminated, truncated` for `done`, as in gymnax 1.1.
        arguments: `observation`, `reward`, `gauges` and `max_episode_steps`, as `gymnasium.make`
            takes them. Each replaces the id's own.
    """
    settings: dict[str, Any] = {"observation": "belief", "reward": "expected", "gauges": None}
    for name in arguments:
        check_choice("an argument", name, (*settings, "max_episode_steps"))
    if isinstance(problem, str) and problem.removeprefix("twocomp_env:") in gymnasium.registry:
        spec = gymnasium.spec(problem.removeprefix("twocomp_env:"))
        if spec.entry_point != "twocomp_env:TwoCompEnv":
            raise ValueError(f"{problem} is not one of twocomp's environments of one machine")
        settings |= spec.kwargs | {"max_episode_steps": spec.max_episode_steps}
        problem = settings.get("model", "base")
    loaded, settings = load_problem(problem), settings | arguments
    observation = check_mode(settings["observation"])
    reward = check_choice("reward", settings["reward"], REWARDS)
    gauges = check_gauges(settings["gauges"], observation)
    steps = read_time_limit(settings.get("max_episode_steps", time_limit(loaded)))
    params = _params(loaded, min(steps or _LONGEST_EPISODE, _LONGEST_EPISODE))
    kind = _SixValued if six_values else Environment
    return kind(loaded, params, observation, reward, gauges), params


def _params(problem: Problem, steps: int) -> Params:
    momdp = problem.to_momdp()
    tables, transition, signal = momdp.tables, momdp.transition, momdp.signal
    successors, most = None, np.count_nonzero(transition, axis=-1).max()
    if momdp.hidden_states > _MOST_DENSE_STATES:
        successors = np.argsort(transition == 0, axis=-1, kind="stable")[..., :most]
        transition = np.take_along_axis(transition, successors, axis=-1)
    beliefs, start = np.zeros((2, first_block_size(problem, "raw"), momdp.hidden_states))
    shown = np.where(tables.starts.signals < 0, momdp.start_signal, tables.starts.signals)
    beliefs[shown] = tables.starts.beliefs
    start[shown] = tables.starts.chances[:, None] * tables.starts.beliefs
    shown_mode = np.zeros((momdp.modes, sum(mode_factors(problem).values())))
    np.put_along_axis(shown_mode, mode_slots(problem), 1.0, axis=1)
    decoys, counts = (each[np.append(tables.sensor_of, -1)] for each in possible_signals(momdp))
    numbers = functools.partial(jnp.asarray, dtype=jnp.float32)
    return Params(
        max_steps_in_episode=steps,
        discount=momdp.discount,
        _cost=numbers(momdp.cost),
        _allowed=jnp.asarray(momdp.allowed),
        _terminal=jnp.asarray(momdp.terminal),
        _transition=numbers(transition),
        _successors=None if successors is None else jnp.asarray(successors, jnp.int32),
        _likelihood=numbers(signal.swapaxes(2, 3)),
        _first_beliefs=numbers(beliefs),
        _shown_mode=numbers(shown_mode),
        _next_mode=_thresholds(momdp.mode_transition),
        _next_hidden=_thresholds(transition),
        _next_signal=_thresholds(signal),
        _start=_thresholds(start.ravel()),
        _decoys=jnp.asarray(decoys, jnp.int32),
        _decoy_counts=jnp.asarray(counts, jnp.int32),
    )


def _thresholds(chances: Floats) -> Array:
    cumulative = np.cumsum(chances, axis=-1)
    return jnp.asarray(np.round(cumulative / cumulative[..., -1:] * 2**_BITS).astype(np.uint32))


def _bits(key: Array, use: Array | int) -> Array:
    """A key's 32 random bits for this use. On a CPU, `jax.random` would take most of the step."""
    bits = _mixed(jnp.asarray(use + 1, jnp.uint32))
    for word in jax.random.key_data(key):
        bits = _mixed(bits + word)
    return _once(_mixed(bits ^ word))


def _mixed(bits: Array) -> Array:
    """MurmurHash3's finaliser: one to one, and each bit of the result depends on every bit."""
    bits = (bits ^ bits >> 16) * np.uint32(0x85EBCA6B)
    bits = (bits ^ bits >> 13) * np.uint32(0xC2B2AE35)
    return bits ^ bits >> 16


def _evenly(bits: Array, count: Array | int) -> Array:
    return ((bits >> 9) * np.float32(2**-23) * count).astype(jnp.int32)


def _draw(thresholds: Array, row: tuple[Array, ...], bits: Array) -> Array:
    """How many of a row's thresholds the bits reach, by bisection."""
    last, found = thresholds.shape[-1] - 1, jnp.zeros((), jnp.int32)
    for power in reversed(range(last.bit_length())):
        threshold = _at(thresholds, *row, jnp.minimum(found + 2**power - 1, last))
        found += 2**power * (bits >> (32 - _BITS) >= threshold)
    return found


def _at(table: Array, *indices: Array) -> Array:
    """`table[indices]`, which must be in range. One unchecked index is far quicker on a CPU."""
    row = jnp.zeros((), jnp.uint32)
    for size, index in zip(table.shape, indices, strict=False):
        row = row * size + index.astype(jnp.uint32)
    rows = table.reshape(-1, *table.shape[len(indices) :])
    return rows.at[row].get(mode="promise_in_bounds")


def _once(value: Array) -> Array:
    """The same unsigned value. XLA computes a reduction once, and all else again at each use."""
    return jnp.stack([value, jnp.zeros_like(value)]).max(axis=0)


def _total(terms: Array) -> Array:
    """The sum over the first axis. XLA fuses additions with their neighbours, but not `sum`."""
    return functools.reduce(jnp.add, terms) if len(terms) <= _FEW_TERMS else terms.sum(axis=0)
