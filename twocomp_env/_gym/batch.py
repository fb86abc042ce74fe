"""The native batched environment behind `gymnasium.make_vec`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from twocomp_env._base import Bools, Floats, Ints, read_seed
from twocomp_env._gym.rendering import Episode
from twocomp_env._gym.settings import RENDER_FPS, Settings, read_start, read_time_limit
from twocomp_env._model import ProblemLike, check_choice
from twocomp_env._simulation import Simulator, check_count, new_streams


class NativeBatch(Settings, VectorEnv):
    """Seeds, time limits and autoresets around one simulator, of systems or of fleets."""

    metadata = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def _set_up(
        self, simulator: Any, max_episode_steps: int | None, autoreset_mode: AutoresetMode | str
    ) -> None:
        self._simulator, self.num_envs = simulator, simulator.count
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.max_episode_steps = read_time_limit(max_episode_steps)
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}

        self._everyone = np.ones(self.num_envs, dtype=bool)
        self._no_one = ~self._everyone
        # Time runs out at known readings of one clock, so most steps need not look at them.
        self._clock = 0
        self._deadlines = np.zeros(self.num_envs, dtype=np.int64)
        self._next_deadline = math.inf
        self._ended: Bools | None = None
        rendered = self.num_envs if self.render_mode else 0
        self._episodes = [self._new_episode() for _ in range(rendered)]

    def _new_episode(self) -> Any:
        raise NotImplementedError

    def _rewards(self, actions: Any) -> Floats:
        raise NotImplementedError

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: One integer seeds the whole batch, and no two seeds share a history. With a list,
                each environment gets the history that a single one has for its entry.
            options: A single environment's, one for all or one for each; and `reset_mask`, a
                boolean array that picks the environments to reset.
        """
        shape = self._simulator.streams.shape
        mode, belief = read_start(self.model, options, batch=shape, also=("reset_mask",))
        units = self._read_mask((options or {}).get("reset_mask"))
        self._seed(seed, units)
        self._restart(units, mode=mode[units], belief=None if belief is None else belief[units])
        return self._look(units)

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        """Take an action in each environment. If one is bad, none moves."""
        if self._seeded_by is not self._np_random or self._seeded_by is None:
            self._before_step()
        ended = self._ended
        rewards = (
            self._advance(actions) if ended is None else self._advance_or_reset(actions, ended)
        )
        # Those that this call has restarted are in no terminal state.
        terminated = self._simulator.ended if self._ends else self._no_one.copy()
        due, final = self._clock >= self._next_deadline, None
        truncated = self._deadlines <= self._clock if due else self._no_one.copy()
        if due or (self._ends and terminated.any()):
            over = terminated | truncated
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                final = self._final_info(over)
                self._restart(over)
            else:
                self._ended = over
        observations, info = self._look(self._everyone)
        return observations, rewards, terminated, truncated, info | final if final else info

    def action_masks(self) -> Bools:
        """Which actions are allowed now, a row for each environment."""
        return self._simulator.action_masks()

    def render(self) -> Any:
        """A tuple with a frame for each environment."""
        return self._frames()

    def _advance(self, actions: Any) -> Floats:
        rewards = self._rewards(actions)
        self._clock += 1
        if self._episodes:
            for unit, episode in enumerate(self._episodes):
                episode.record(self._simulator, unit, actions[unit], -rewards[unit])
        return rewards

    def _advance_or_reset(self, actions: Any, ended: Bools) -> Floats:
        if self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"environment {ended.argmax()} has ended and autoreset is disabled; "
                'call reset(options={"reset_mask": terminated | truncated})'
            )
        streams = self._simulator.streams[ended]
        rewards = self._advance(actions)
        # For these the call is a reset, which takes no random numbers.
        self._simulator.streams[ended], rewards[ended] = streams, 0.0
        self._restart(ended)
        return rewards

    def _read_mask(self, mask: Any) -> Bools:
        if mask is None:
            return self._everyone
        units = np.asarray(mask)
        if units.dtype != bool or units.shape != (self.num_envs,):
            raise ValueError(
                f"reset_mask has type {units.dtype} and shape {units.shape}, "
                f"expected {self.num_envs} booleans"
            )
        if self._seeded_by is None and not units.all():
            raise ResetNeeded("reset every environment once before using reset_mask")
        return units

    def _seed(self, seed: Any, units: Bools) -> None:
        streams, seeds = self._simulator.streams, []
        if np.ndim(seed):
            seeds = [read_seed(entry) for entry in seed]
            if len(seeds) != self.num_envs:
                raise ValueError(f"seed has {len(seeds)} entries, expected {self.num_envs}")
        elif seed is not None:
            super().reset(seed=read_seed(seed))
            self._seeded_by = self.np_random
            streams[units] = new_streams(self.np_random, streams.shape)[units]
        self._follow_generator()
        for unit, entry in enumerate(seeds):
            if entry is not None and units[unit]:
                streams[unit] = new_streams(entry, streams[:1].shape)[0]

    def _restart(self, units: Bools, *, mode: Ints | int = 0, belief: Floats | None = None) -> None:
        self._simulator.restart(units, mode=mode, belief=belief)
        if self.max_episode_steps is not None:
            self._deadlines[units] = self._clock + self.max_episode_steps
            self._next_deadline = int(self._deadlines.min())
        if self._ended is not None:
            waiting = self._ended & ~units
            self._ended = waiting if waiting.any() else None
        for unit, episode in enumerate(self._episodes):
            if units[unit]:
                episode.start(self._simulator, unit)

    def _look(self, units: Bools) -> tuple[Floats, dict[str, Any]]:
        """The observations and the info, whose `_key` says for which environments `key` holds."""
        observations, info = self._observe()
        for key in tuple(info):
            info["_" + key] = units.copy()
        return observations, info

    def _final_info(self, units: Bools) -> dict[str, Any]:
        final_obs = np.full(self.num_envs, None, dtype=object)
        observations, info = self._look(units)
        rows = observations[units]
        final_obs[units] = np.fromiter(rows, dtype=object, count=len(rows))
        return {
            "final_obs": final_obs,
            "_final_obs": units.copy(),
            "final_info": info,
            "_final_info": units.copy(),
        }


class TwoCompVectorEnv(NativeBatch):
    """`num_envs` copies of `TwoCompEnv`, advanced by one compiled loop.

    Args:
        max_episode_steps: Where episodes are truncated. None or -1 means never.
        autoreset_mode: One of Gymnasium's three `AutoresetMode`s, or its value.

    The other arguments are those of `TwoCompEnv`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        model: ProblemLike = "base",
        *,
        observation: str = "belief",
        reward: str = "expected",
        reveal_state: bool = False,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        gauges: int | None = None,
    ) -> None:
        self.single_observation_space = self._configure(
            model, observation, reward, reveal_state, render_mode, gauges
        )
        self.single_action_space = spaces.Discrete(self.model.to_momdp().actions)
        count = check_count("num_envs", num_envs, self.model, self._gauges)
        simulator = Simulator(self.model, count, seed=0, gauges=self._gauges)
        self._set_up(simulator, max_episode_steps, autoreset_mode)

    def _new_episode(self) -> Episode:
        return Episode(self.model, show_state=self._shows_state)

    def _rewards(self, actions: Any) -> Floats:
        return self._simulator.step(actions, realized=self._charge_state, sign=-1.0)
