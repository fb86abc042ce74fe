"""Playing through Gymnasium wrappers, which serve one environment at a time.

Each episode is first played alone, on a copy of its system with the same random numbers, inside the
wrappers. The batch then repeats the actions that reached the copies, so it has the same histories,
whether the wrappers changed, repeated or delayed what the agent chose.
"""

import copy
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector.utils import concatenate, create_empty_array
from gymnasium.wrappers import NormalizeObservation, NormalizeReward

from twocomp_env._base import Bools, Ints
from twocomp_env._walking.stand_ins import Sampler, StandIn
from twocomp_env._walking.states import each_leaf

Wrap = Callable[[gymnasium.Env], gymnasium.Env]
Alter = Callable[[Ints, Bools], Ints]

# These only watch an episode or end it, and no time limit applies in scoring.
WATCHING = (
    "Autoreset",
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "PatchedTimeLimit",  # Importing rl_zoo3 puts this in the place of TimeLimit.
    "RecordEpisodeStatistics",
    "RecordVideo",
    "TimeLimit",
    "TrainingEnv",  # What an entry is handed.
)
_TRIAL_PERIODS = 16


def wrap_like(env: gymnasium.Env) -> Wrap | None:
    """A function that copies an environment's wrappers, unless none can matter to an agent."""
    layers = layers_of(env)
    if all(isinstance(layer, gymnasium.RewardWrapper | NormalizeReward) for layer in layers):
        return None

    def wrap(inner: gymnasium.Env) -> gymnasium.Env:
        base = inner.unwrapped
        for layer in reversed(layers):
            try:
                inner = copy.deepcopy(layer, {id(env.unwrapped): base, id(layer.env): inner})
            except TypeError as error:
                raise ValueError(
                    f"cannot copy the wrapper {type(layer).__name__} ({error}); pass it with wrap="
                ) from error
        return inner

    return wrap


class Turn(NamedTuple):
    """The actions that reach the systems, and if wanted the agent's observation and state."""

    actions: Ints
    observation: Any
    state: Any


class Wrapped:
    """Episodes of one problem, played inside a user's wrappers.

    Attributes:
        env: One wrapped environment, to ask about.
    """

    def __init__(self, wrap: Wrap, stand_in: Callable[[], StandIn]) -> None:
        self._new_env = lambda: wrapped_around(wrap, stand_in())
        self.env = self._new_env()
        self._envs = [self.env]

    @cached_property
    def reads_rewards(self) -> bool:
        """Whether other rewards would give other observations."""
        space = copy.deepcopy(self.env.action_space)
        space.seed(0)
        actions = [space.sample() for _ in range(_TRIAL_PERIODS)]

        def seen(sign: float) -> list[Any]:
            env = self._new_env()
            env.unwrapped.sign = sign
            env.reset(seed=0)
            return [copy.deepcopy(env.step(action)[0]) for action in actions]

        first = seen(1.0)
        return data_equivalence(first, seen(1.0)) and not data_equivalence(first, seen(-1.0))

    def play(
        self,
        start: Callable[[], Any],
        systems: Any,
        periods: int,
        *,
        together: int,
        masked: bool,
        details: bool = False,
        alter: Alter | None = None,
        sampler: Sampler | None = None,
    ) -> Iterator[Turn]:
        """Play copies of these systems, `together` for each `start()`, and give the turns."""
        self._envs += [
            self._new_env() for _ in range(len(self._envs), min(together, systems.count))
        ]
        parts = []
        for first in range(0, systems.count, together):
            envs, seen = self._envs[: min(together, systems.count - first)], []
            for row, env in enumerate(envs, first):
                env.unwrapped.become(systems, row, sampler)
                env.unwrapped.asked, env.unwrapped.alter = [], alter
                # Wrappers draw from the environment's generator.
                seen.append(env.reset(seed=int(systems.streams[row].flat[0]) % 2**64)[0])
            parts.append(_play(start(), envs, seen, periods, masked=masked, details=details))
        whole = each_leaf(lambda *arrays: np.concatenate(arrays, axis=1), *parts)
        return (each_leaf(lambda array: array[at], whole) for at in range(periods))  # noqa: B023


def _play(
    act: Any, envs: list[Any], seen: list[Any], periods: int, *, masked: bool, details: bool
) -> Turn:
    """All turns of these environments, in arrays that begin `[period, row]`."""
    copies = [env.unwrapped for env in envs]
    askers = [env.get_wrapper_attr("action_masks") for env in envs]
    # A decision may last for several periods, and a different number in each row.
    decisions, decided_in = [], np.zeros((periods, len(envs)), np.int64)
    for decision in range(periods):
        if all(each.ended or len(each.asked) >= periods for each in copies):
            break
        shown = batch_of(envs[0].observation_space, seen)
        kept = each_leaf(np.copy, shown) if details else None
        actions = act(shown, np.array([ask() for ask in askers]) if masked else None)
        if details:
            decisions.append((kept, act.state()))
            for row, each in enumerate(copies):
                decided_in[len(each.asked) :, row] = decision
        seen = [env.step(action)[0] for env, action in zip(envs, actions, strict=True)]
    for each in copies:
        each.asked += each.asked[-1:] * (periods - len(each.asked)) if each.ended else []
    if any(len(each.asked) < periods for each in copies):
        raise ValueError("wrap's environment does not step the system each time it is stepped")
    asked = np.array([each.asked[:periods] for each in copies]).swapaxes(0, 1)
    if not details:
        return Turn(asked, None, None)
    rows = np.arange(len(envs))
    return Turn(asked, *each_leaf(lambda *arrays: np.array(arrays)[decided_in, rows], *decisions))


def wrapped_around(wrap: Wrap, base: gymnasium.Env) -> Any:
    """`wrap(base)`, without the wrappers that only watch, and with its statistics frozen."""
    env = wrap(base)
    if not isinstance(env, gymnasium.Env) or env.unwrapped is not base:
        raise ValueError(
            f"wrap returned a {type(env).__name__}, expected the environment that it was "
            "given, inside Gymnasium wrappers"
        )
    layers, env = layers_of(env), base
    for layer in reversed(layers):
        layer.env, env = env, layer
        if isinstance(layer, NormalizeObservation):
            _freeze(layer)
    return env


def batch_of(space: gymnasium.Space[Any], observations: list[Any]) -> Any:
    """Observations of one space, as a batch."""
    if isinstance(space, gymnasium.spaces.Box):
        return np.array(observations, dtype=space.dtype)
    empty: Any = create_empty_array(space, len(observations))
    return concatenate(space, observations, empty)


def layers_of(env: Any) -> list[Any]:
    """The wrappers that do more than watch, outermost first."""
    layers = []
    while isinstance(env, gymnasium.Wrapper):
        layers += [] if type(env).__name__ in WATCHING else [env]
        env = env.env
    return layers


def _freeze(layer: NormalizeObservation) -> None:
    if not layer.obs_rms.mean.any():
        raise ValueError(
            "wrap makes a NormalizeObservation without the statistics from training. "
            "Set its obs_rms to that of the wrapper that the agent was trained behind"
        )
    layer.update_running_mean = False
