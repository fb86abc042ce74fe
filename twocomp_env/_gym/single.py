"""The Gymnasium environment for one system."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from twocomp_env._base import Bools, Floats, indices, read_seed
from twocomp_env._gym.rendering import Episode
from twocomp_env._gym.settings import RENDER_FPS, Settings, read_start
from twocomp_env._model import ACTION_NAMES, MODES, ModelLike
from twocomp_env._simulation import Simulator, masks_by_u1, new_streams, single_stepper

# Actions of these types go straight to the kernel, which checks their range.
_PLAIN_INTEGERS = frozenset({int, np.int64})


class TwoCompEnv(Settings, gymnasium.Env):
    """A machine of two parts. U1's wear `j` is seen; U2's wear `i` is hidden behind a signal.

    ## Actions

    0 does nothing, 1 replaces U1, 2 replaces U2 and 3 replaces both. A failed U1 must be replaced,
    so 0 then acts as 1, and 2 as 3. `info["action_mask"]` and `action_masks()` say which are
    allowed. Anything but an integer from 0 to 3 raises `ValueError`, and nothing moves.

    ## Observations

    A float32 vector in [0, 1], which ends with `j`, one-hot. Before that comes:

    - `"belief"`: the chance of each `i`, given the history.
    - `"raw"`: the latest signal, one-hot, with a last slot for "no signal: U2 is new".
    - `"state"`: `i`, one-hot. This is an easier problem, with its own optimum.

    ## Rewards

    Minus the period's cost. `"expected"` averages U2's operating cost over the belief.
    `"realized"` takes it at `i`, which gives `i` away to an agent that reads its rewards.

    ## Start

    Both parts are new. `reset(options={"j": 2, "belief": [0.4, 0.6]})` starts elsewhere, with `i`
    drawn from that belief.

    ## End

    Nothing terminates. Each id has a time limit, which truncates.

    ## Arguments

    `model` is whatever `load_model` accepts, `observation` and `reward` are as above, and
    `reveal_state=True` adds `info["u2_state"]`.

    ## Versions

    - v0: the first. A seed's history stays the same within a version.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array", "human"],
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self,
        model: ModelLike = "base",
        *,
        observation: str = "belief",
        reward: str = "expected",
        reveal_state: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.observation_space = self._configure(
            model, observation, reward, reveal_state, render_mode
        )
        self.action_space = gymnasium.spaces.Discrete(len(ACTION_NAMES))
        self._mode = MODES.index(observation)
        self._zeros = np.zeros(self.observation_space.shape, dtype=np.float32)
        self._advance: Callable[..., tuple[float, int]] | None = None
        self._simulator = Simulator(self.model, 1, seed=0)
        self._seeded_by: np.random.Generator | None = None
        self._masks = list(masks_by_u1(self.model).astype(np.int8))
        self._episode: Episode | None = None
        if render_mode is not None:
            self._episode = Episode(self.model, show_state=reveal_state or observation == "state")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start an episode. Without a seed, the random numbers go on from the last one."""
        j, belief = read_start(self.model, options)
        super().reset(seed=read_seed(seed))
        if self._seeded_by is not self.np_random:
            self._seeded_by = self.np_random
            self._simulator.streams[:] = new_streams(self.np_random, 1)
        self._simulator.restart(j=j, belief=belief)
        info: dict[str, Any] = {"action_mask": self._masks[j].copy()}
        if self._reveal_state:
            info["u2_state"] = self._simulator.u2.item()
        if self._episode is not None:
            self._episode.start(self._simulator, 0)
            self._show()
        return self._simulator.observe(self._observation)[0], info

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Take an action, and let a period pass."""
        if type(action) not in _PLAIN_INTEGERS:
            action = _read_action(action)
        advance, observation = self._advance or self._prepare(), self._zeros.copy()
        try:
            reward, j = advance(
                self._simulator.state, self._charge_state, self._mode, action, observation
            )
        except OverflowError:
            j = -1
        if j < 0:
            # This says what is wrong with it.
            _read_action(action)
        info: dict[str, Any] = {"action_mask": self._masks[j].copy()}
        if self._reveal_state:
            info["u2_state"] = self._simulator.u2.item()
        if self._episode is not None:
            self._episode.record(self._simulator, 0, int(action), -reward)
            self._show()
        return observation, reward, False, False, info

    def action_masks(self) -> Bools:
        """Which of the four actions are allowed now, as MaskablePPO asks for them."""
        return self._simulator.action_masks()[0]

    def render(self) -> Any:
        """A line of text for "ansi", a picture for "rgb_array", and otherwise None."""
        if self._episode is None:
            gymnasium.logger.warn("render() needs a render_mode to be passed to gymnasium.make")
            return None
        return None if self.render_mode == "human" else self._episode.render(self.render_mode)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._episode is not None:
            self._episode.close()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_advance": None}

    def _prepare(self) -> Callable[..., tuple[float, int]]:
        if self._seeded_by is None:
            raise ResetNeeded("call reset() before step()")
        self._advance = single_stepper()
        return self._advance

    def _show(self) -> None:
        if self.render_mode == "human" and self._episode is not None:
            self._episode.show(seconds=1 / self.metadata["render_fps"])


def _read_action(action: Any) -> int:
    checked = indices("action", action, below=len(ACTION_NAMES))
    if checked.shape:
        raise ValueError(f"action has shape {checked.shape}, expected one integer")
    return int(checked)
