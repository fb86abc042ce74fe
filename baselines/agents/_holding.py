"""The training environment: a batch of systems whose agent decides only every few periods.

Where wear is slow, one period's decision is worth next to nothing, and is lost in the noise of the
return. So a decision is followed by `hold` − 1 periods of the idle action. A change of mode that
comes by itself, such as a failure, calls for a decision at once: that system then waits, as it is,
for the rest of the batch. The trained agent decides in every period.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from baselines.agents._features import Features
from baselines.agents._own_env import OwnVecEnv
from baselines.agents._time_scales import idle_action
from twocomp_env import time_limit
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import Problem
from twocomp_env._simulation import Simulator

# The newest decision's share in the usual cost. More follows the agent sooner, with more noise.
_SMOOTHING = 0.1


class HoldingEnv(OwnVecEnv):
    """Shows features, and pays a decision's discounted reward in units of the largest cost.

    Attributes:
        can_end: Whether the problem has terminal states.
        terminated: Which episodes reached one in the last step.
    """

    def __init__(
        self, problem: Problem, features: Features, *, count: int, observation: str, hold: int
    ) -> None:
        momdp = problem.to_momdp()
        self.features = features
        self.hold = hold
        self.can_end = bool(momdp.terminal.any())
        self.terminated = np.zeros(count, dtype=bool)
        self._observation = observation
        self._systems = Simulator(problem, count, seed=0)
        self._idle = np.full(count, idle_action(problem))
        self._weights = momdp.discount ** np.arange(hold)
        # Stable-Baselines3's rewards are float32, which holds less than a problem's costs may span.
        self._unit = float(np.abs(momdp.cost).max()) or 1.0
        self._decisions = -(-time_limit(problem) // hold)
        self._everyone = np.ones(count, dtype=bool)
        # Stable-Baselines3 wants a dict for each system, and only reads them.
        self._no_news: list[dict[str, Any]] = [{}] * count
        self._usual_cost = 0.0
        shown = Box(-np.inf, np.inf, (features.size,), np.float32)
        super().__init__(count, shown, Discrete(momdp.actions))

    def reset(self) -> Floats:
        if self._seeds[0] is not None:
            self._systems.reseed(self._seeds[0])
            self._reset_seeds()
        self._left = self._decisions
        self._memory = self.features.empty(self.num_envs)
        return self._restart(self._everyone)

    def step_wait(self) -> VecEnvStepReturn:
        rewards = (-self._advance(self._actions) / self._unit).astype(np.float32)
        shown = self.features.show(self._memory)
        self._left -= 1
        self.terminated = self._systems.ended
        over = self.terminated if self._left else self._everyone.copy()
        if not over.any():
            return shown, rewards, over, self._no_news
        self._left = self._left or self._decisions
        infos = self._no_news.copy()
        for unit in np.flatnonzero(over):
            cut = not self.terminated[unit]
            infos[unit] = {"terminal_observation": shown[unit], "TimeLimit.truncated": cut}
        return self._restart(over), rewards, over, infos

    def _restart(self, units: Bools) -> Floats:
        self._systems.restart(units)
        self._memory[units] = 0
        self._look(np.full(self.num_envs, -1), units)
        return self.features.show(self._memory)

    def _advance(self, actions: Ints) -> Floats:
        systems = self._systems
        live = systems.mode, systems.hidden, systems.signal, systems.belief
        running, waiting = self._everyone.copy(), []
        costs, weights = np.zeros(self.num_envs), np.full(self.num_envs, self._weights.sum())
        modes = systems.mode.copy()
        for period, weight in enumerate(self._weights):
            costs += weight * systems.step(actions) * running
            self._look(actions, running)
            if period == 0:
                modes = np.where(actions == self._idle, modes, systems.mode)
                actions = self._idle
            if period < self.hold - 1:
                stopped = np.flatnonzero((systems.mode != modes) & running & ~systems.ended)
                if stopped.size:
                    running[stopped], weights[stopped] = False, self._weights[: period + 1].sum()
                    waiting.append((stopped, [array[stopped] for array in live]))
        for stopped, rows in waiting:
            for array, kept in zip(live, rows, strict=True):
                array[stopped] = kept
        # Waiting costs what a usual period does, so that it is neither sought nor shunned.
        self._usual_cost += _SMOOTHING * (costs.sum() / weights.sum() - self._usual_cost)
        return costs + self._usual_cost * (self._weights.sum() - weights)

    def _look(self, actions: Ints, units: Bools) -> None:
        self.features.remember(
            self._memory, self._systems.observe(self._observation), actions, units
        )

    def action_masks(self) -> Bools:
        return self._systems.action_masks()
