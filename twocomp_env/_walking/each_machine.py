"""Wrappers that were made for one machine, put around each machine of a fleet."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector.utils import batch_space

from twocomp_env._base import Bools
from twocomp_env._walking.stand_ins import StandIn, real_env
from twocomp_env._walking.wrappers import Wrap, batch_of, layers_of, wrapped_around

_OUT_OF_STEP = (
    "in a fleet, a machine's wrappers must step it once with the action that they get, or change "
    "that action as an ActionWrapper does. Wrap the whole fleet instead, with view='fleet'"
)


class EachMachine(gymnasium.Wrapper):
    """The machines share crews, so the fleet moves first, and each stack is then told its part."""

    def __init__(self, env: Any, wrap: Wrap) -> None:
        super().__init__(env)
        self._stacks = [wrapped_around(wrap, _Relay(env)) for _ in range(env.fleet.machines)]
        self._relays = [stack.unwrapped for stack in self._stacks]
        self._changers = [
            [layer for layer in layers_of(stack) if isinstance(layer, gymnasium.ActionWrapper)]
            for stack in self._stacks
        ]
        first, count = self._stacks[0], len(self._stacks)
        self.machine_action_space, self._space = first.action_space, first.observation_space
        self.action_space = batch_space(first.action_space, count)
        self.observation_space = batch_space(first.observation_space, count)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        rows, info = self.env.reset(seed=seed)
        self._tell(rows, info, [None] * len(rows))
        seeds = self.np_random.integers(2**63, size=len(rows)).tolist()
        seen = [stack.reset(seed=each)[0] for stack, each in zip(self._stacks, seeds, strict=True)]
        return batch_of(self._space, seen), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, Any]:
        inner = list(action)
        for machine, changers in enumerate(self._changers):
            for layer in changers:
                inner[machine] = layer.action(inner[machine])
        rows, reward, _, _, info = self.env.step(np.array(inner))
        self._tell(rows, info, inner)
        seen = [stack.step(each)[0] for stack, each in zip(self._stacks, action, strict=True)]
        if any(relay.expected is not None for relay in self._relays):
            raise ValueError(_OUT_OF_STEP)
        return batch_of(self._space, seen), reward, False, False, info

    def action_masks(self) -> Bools:
        """Each machine's, as its wrappers give them."""
        return np.array([stack.get_wrapper_attr("action_masks")() for stack in self._stacks])

    def _tell(self, rows: Any, info: dict[str, Any], actions: list[Any]) -> None:
        news = zip(rows, info["machine_rewards"], info["action_mask"], actions, strict=True)
        for relay, each in zip(self._relays, news, strict=True):
            relay.row, relay.reward, relay.mask, relay.expected = each


class _Relay(StandIn):
    """One machine, which only repeats what the fleet has done."""

    row: Any = None
    mask: Any = None
    expected: Any = None
    reward = 0.0

    def __init__(self, whole: Any) -> None:
        super().__init__(real_env(whole.model, whole.observation_mode))
        shape = whole.observation_space.shape[1:]
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, shape, np.float32)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        super().reset(seed=seed)
        return self.row, {"action_mask": self.mask}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Any]:
        if self.expected is None or action != self.expected:
            raise ValueError(_OUT_OF_STEP)
        self.expected = None
        return self.row, float(self.reward), False, False, {"action_mask": self.mask}

    def action_masks(self) -> Bools:
        return self.mask > 0
