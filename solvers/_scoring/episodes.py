"""An agent's episodes, as the sampler takes them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from solvers._scoring.adapting import Act, Actor, View, Wrapped, width_hint
from solvers._scoring.rare import WeightedSystems
from solvers._scoring.sampling import Run
from twocomp_env._base import Floats, Ints
from twocomp_env._simulation import Simulator

_WRAPPED_TOGETHER = 256


class Episodes:
    """Runs an agent, which it examines first. `options` are those of `Actor`.

    Attributes:
        remembers: Whether the agent, with its wrappers, may have a memory.
        reads_rewards: Whether the wrappers put rewards into the observations.
        slow: Whether each step of each episode is a call in Python.
    """

    def __init__(self, agent: Any, view: View, **options: Any) -> None:
        self._view, momdp = view, view.problem.to_momdp()
        wrapped = None if view.wrap is None else Wrapped(view.wrap, view.problem, view.observation)
        self._actor = actor = Actor(
            agent,
            wrapped.action_space if wrapped else Discrete(momdp.actions),
            discount=momdp.discount,
            wrapped=wrapped is not None,
            hint=width_hint(view.problem),
            **options,
        )
        self._wrapped = wrapped
        actor.examine(self._rehearse)
        self.remembers = actor.remembers or wrapped is not None
        self.reads_rewards = wrapped is not None and wrapped.reads_rewards
        self.slow = actor.row_by_row or wrapped is not None
        if actor.alone and not wrapped:
            self._wrapped = Wrapped(lambda env: env, view.problem, view.observation)

    def measuring(self, measure: Callable[[Simulator, Ints], Floats]) -> Run:
        """A run that yields `measure(systems, actions)`, for the actions really taken."""

        def run(count: int, periods: int, seed: np.random.SeedSequence) -> Iterator[Floats]:
            systems = WeightedSystems(self._view.problem, count, seed=seed)
            together = 1 if self._actor.alone else _WRAPPED_TOGETHER
            for actions in self._steps(self._actor.start, systems, periods, together):
                yield systems.weigh(measure(systems, actions))

        return run

    def _rehearse(self, act: Act, count: int, periods: int) -> None:
        systems = WeightedSystems(self._view.problem, count, seed=np.random.SeedSequence(0))
        for _ in self._steps(lambda: act, systems, periods, count):
            pass

    def _steps(
        self, start: Callable[[], Act], systems: WeightedSystems, periods: int, together: int
    ) -> Iterator[Ints]:
        masked, acts_as = self._actor.masked, systems.momdp.acts_as
        if self._wrapped:
            rows = range(systems.count)
            parts = [rows[first : first + together] for first in rows[::together]]
            chosen = iter(
                np.hstack(
                    [
                        self._wrapped.play(start(), systems, part, periods, masked=masked)
                        for part in parts
                    ]
                )
            )
        else:
            act, kind = start(), self._view.observation
            chosen = (
                act(systems.observe(kind), systems.action_masks() if masked else None)
                for _ in range(periods)
            )
        for actions in chosen:
            taken = acts_as.take(systems.mode * acts_as.shape[1] + actions)
            yield taken
            systems.step(taken)
            systems.push(taken)
