"""The Gymnasium environment for one system."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from twocomp_env._base import Bools, Floats, indices, read_seed
from twocomp_env._gym.rendering import Episode
from twocomp_env._gym.settings import RENDER_FPS, Settings, read_start
from twocomp_env._model import ProblemLike
from twocomp_env._simulation import Simulator

# Actions of these types go straight to the kernel, which checks their range.
_PLAIN_INTEGERS = frozenset({int, np.int64})


class TwoCompEnv(Settings, gymnasium.Env):
    """A machine of two parts. U1's wear `j` is seen; U2's wear `i` is hidden behind a signal.

    ## Actions

    0 does nothing, 1 replaces U1, 2 replaces U2 and 3 replaces both. The next bits inspect and
    order a spare, in a model that has those options. What cannot be done is dropped from an action,
    and a failed U1 that cannot wait is replaced. `info["action_mask"]` and `action_masks()` say
    which actions stay as they are. Anything but an action raises `ValueError`, and nothing moves.

    ## Observations

    A float32 vector in [0, 1], whose slots `observation_names` names. It ends with `j`, then any
    access state and spare, each one-hot; a `Momdp`'s ends with its mode. Before that comes:

    - `"belief"`: the chance of each `i`, given the history.
    - `"raw"`: the latest signal, one-hot, with a last slot for "no signal".
    - `"state"`: `i`, one-hot. This is an easier problem, with its own optimum.

    With `gauges=k` a raw observation has `k` signals, of which one is the machine's and the others
    are noise. Then come `k` slots, which name the machine's in the first observation only.

    ## Rewards

    Minus the period's cost. `"expected"` averages it over the belief, and so tells of the belief.
    `"realized"` takes it at `i`, which gives `i` away to an agent that reads its rewards.

    ## Start

    Both parts are new. `reset(options={"j": 2, "belief": [0.4, 0.6]})` starts elsewhere, with `i`
    drawn from that belief. `access`, `spare` and a `Momdp`'s `mode` are options too. A `Momdp`'s
    first signal is shown unless `belief` is given.

    ## End

    Only a `Momdp`'s terminal states terminate. Each id has a time limit, which truncates.

    ## Arguments

    `model` is whatever `load_problem` accepts, `observation`, `reward` and `gauges` are as above,
    and `reveal_state=True` adds `info["u2_state"]`. `env.unwrapped.model` is the problem.

    ## Versions

    - v0: the first. A seed's history stays the same within a version.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array", "human"],
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self,
        model: ProblemLike = "base",
        *,
        observation: str = "belief",
        reward: str = "expected",
        reveal_state: bool = False,
        render_mode: str | None = None,
        gauges: int | None = None,
    ) -> None:
        self.observation_space = self._configure(
            model, observation, reward, reveal_state, render_mode, gauges
        )
        self.action_space = gymnasium.spaces.Discrete(self.model.to_momdp().actions)
        self._zeros = np.zeros(self.observation_space.shape, dtype=np.float32)
        self._advance: Callable[..., tuple[float, int]] | None = None
        self._simulator = Simulator(self.model, 1, seed=0, gauges=self._gauges)
        self._masks = list(self._simulator.momdp.allowed.astype(np.int8))
        self._episode: Episode | None = None
        if render_mode is not None:
            self._episode = Episode(self.model, show_state=self._shows_state)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start an episode. Without a seed, the random numbers go on from the last one."""
        mode, belief = read_start(self.model, options)
        super().reset(seed=read_seed(seed))
        self._follow_generator()
        self._simulator.restart(mode=mode, belief=belief)
        info: dict[str, Any] = {"action_mask": self._masks[mode].copy()}
        if self._reveal_state:
            info["u2_state"] = self._simulator.hidden.item()
        if self._episode is not None:
            self._episode.start(self._simulator, 0)
            self._show()
        return self._simulator.observe(self._observation)[0], info

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Take an action, and let a period pass."""
        if type(action) not in _PLAIN_INTEGERS:
            action = self._read_action(action)
        advance, observation = self._advance, self._zeros.copy()
        if advance is None or self._seeded_by is not self._np_random:
            advance = self._prepare()
        try:
            reward, mode = advance(action, observation)
        except OverflowError:
            mode = -1
        if mode < 0:
            # This says what is wrong with it.
            self._read_action(action)
        info: dict[str, Any] = {"action_mask": self._masks[mode].copy()}
        if self._reveal_state:
            info["u2_state"] = self._simulator.hidden.item()
        if self._episode is not None:
            self._episode.record(self._simulator, 0, int(action), -reward)
            self._show()
        return observation, reward, self._ends and self._simulator.ended.item(), False, info

    def action_masks(self) -> Bools:
        """Which actions are allowed now, as MaskablePPO asks for them."""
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
        self._before_step()
        self._advance = self._simulator.single_stepper(
            self._observation, realized=self._charge_state
        )
        return self._advance

    def _branch(self, generator: np.random.Generator) -> None:
        super()._branch(generator)
        if self._episode is not None:
            self._episode.refresh(self._simulator, 0)

    def _show(self) -> None:
        if self.render_mode == "human" and self._episode is not None:
            self._episode.show(seconds=1 / self.metadata["render_fps"])

    def _read_action(self, action: Any) -> int:
        checked = indices("action", action, below=self._simulator.momdp.actions)
        if checked.shape:
            raise ValueError(f"action has shape {checked.shape}, expected one integer")
        return int(checked)
