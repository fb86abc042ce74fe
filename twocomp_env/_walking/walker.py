"""`Walker`: an agent's episodes, a period at a time."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from twocomp_env._base import Bools, Floats, Ints, whole_number
from twocomp_env._simulation import Simulator, new_streams
from twocomp_env._walking.actor import Actor
from twocomp_env._walking.memory import Act
from twocomp_env._walking.stand_ins import MachineStandIn, Sampler, StandIn
from twocomp_env._walking.training_env import View, check_fit, view_of, width_hint
from twocomp_env._walking.wrappers import Alter, Turn, Wrap, Wrapped

# Each of them holds its own wrappers.
_WRAPPED_TOGETHER = 256
_MOST_STEPS_IN_PYTHON = 4e5
# The size of the batch in each period of a trial. These are no likely lengths of another axis.
_SHRINKING = dict(enumerate([61, 61, 61, 59, 59]))


class Step(NamedTuple):
    """One period of a batch, as it was when the agent acted. The arrays are the caller's to keep.

    They have a row for each machine, fleet after fleet. The last four have one for each episode.
    """

    period: int
    systems: Simulator  # Live, and already moved on.
    mode: Ints
    hidden: Ints
    signal: Ints
    belief: Floats  # Exact, whatever the agent is shown.
    asked: Ints
    action: Ints  # What `asked` acts as, once the crews are shared out.
    cost: Floats  # Minus the environment's reward.
    ended: Bools  # Whether the episode was over before this period.
    weight: Floats  # What the episode counts for in a mean.
    observation: Any  # With `details`: what the agent was shown,
    state: Any  # and the state that it returned, with the episodes on each array's first axis.


class Walker:
    """Runs an agent on lone machines. `options` are those of `Actor`.

    Attributes:
        problem: The machine.
        observation: The kind of observation that the agent, or its wrappers, are shown.
        gauges: How many those observations have, or None.
        seed: Of the episodes, unless `walk` is given another.
        as_given: Whether nothing stands between the agent and the machine.
    """

    # How many machines an episode has, and whether they share crews.
    machines, has_crews = 1, False

    def __init__(self, agent: Any, view: View, *, seed: int = 0, **options: Any) -> None:
        self.agent, self.problem, self.observation = agent, view.problem, view.observation
        self.gauges = view.gauges
        self.seed = whole_number("seed", seed, least=0, most=2**128)
        self.as_given = view.wrap is None and options.get("normalize") is None and not view.gauges
        self._wrapped = None if view.wrap is None else Wrapped(view.wrap, self._stand_in)
        self._actor = Actor(
            agent,
            self._action_space(),
            discount=view.problem.discount,
            seed=self.seed,
            wrapped=view.wrap is not None,
            hint=self._hint(),
            **options,
        )

    @property
    def remembers(self) -> bool:
        """Whether the agent, with its wrappers, may have a memory."""
        return self._actor.remembers or self._wrapped is not None

    @property
    def shares_dice(self) -> bool:
        """Whether the agent's randomness makes the episodes of one batch dependent."""
        return self._actor.shares_dice

    @property
    def reads_rewards(self) -> bool:
        """Whether the wrappers put rewards into the observations."""
        return self._wrapped is not None and self._wrapped.reads_rewards

    @property
    def slow(self) -> bool:
        """Whether each step of each episode is a call in Python."""
        return self._actor.row_by_row or self._wrapped is not None

    @property
    def most_steps(self) -> float:
        """How many steps of a machine take a few seconds; infinite if they come in batches."""
        return _MOST_STEPS_IN_PYTHON if self.slow else math.inf

    @cached_property
    def can_shrink(self) -> bool:
        """Whether all of the agent's memory is in its state, from which rows can be dropped."""
        if self.has_crews or self.gauges or self._wrapped or not self._actor.shows_its_memory:
            return False
        try:
            for _ in self.walk(_SHRINKING[0], len(_SHRINKING), sizes=_SHRINKING):
                pass
        except Exception:  # The agent keeps more than it passes on, and can raise anything.
            return False
        return True

    def examined(self) -> "Walker":
        """This walker, once it is known how to keep the agent's episodes independent."""
        self._examine()
        if self._actor.alone and not self._wrapped:
            self._wrapped = Wrapped(lambda env: env, self._stand_in)
        return self

    def systems(self, episodes: int, seed: Any = None) -> Any:
        """The systems that `walk` starts from."""
        if not isinstance(seed, list):
            return self._new_systems(episodes, self.seed if seed is None else seed)
        systems = self._new_systems(episodes, 0)
        systems.streams[:] = [new_streams(each, systems.streams[:1].shape)[0] for each in seed]
        systems.restart()
        return systems

    def walk(
        self,
        episodes: int,
        periods: int,
        seed: Any = None,
        *,
        details: bool | Callable[[], bool] = False,
        alter: Alter | None = None,
        make_sampler: Callable[[Simulator], Sampler] | None = None,
        sizes: Mapping[int, int] | None = None,
    ) -> Iterator[Step]:
        """Play one batch of episodes for so many periods, or until all have ended.

        Args:
            seed: With a list, each episode has the history that an environment has for its entry.
            details: Whether steps hold the agent's observation and state. A function is asked
                before each.
            alter: Changes the actions, given the masks, after the agent and its wrappers.
            make_sampler: Gives the importance sampler for the batch.
            sizes: For some periods, how many of the first episodes go on. See `can_shrink`.
        """
        systems = self.systems(episodes, seed)
        machines = self._machines_of(systems)
        sampler = make_sampler(systems) if make_sampler else None
        turns = self._turns(self._start, systems, periods, details, alter, sampler)
        ends = machines.momdp.terminal.any()
        for period in range(periods):
            if sizes and period in sizes:
                systems.keep_first(sizes[period])
            ended = machines.ended[:: self.machines]
            if ends and ended.all():
                return
            actions, observation, state = next(turns)
            taken = self._serve(systems, actions)
            before = machines.mode.copy(), machines.hidden.copy(), machines.signal.copy()
            belief = machines.belief.copy()
            weight = sampler.weights.copy() if sampler else np.ones(systems.count)
            cost = machines.step(taken, realized=self.observation == "state")
            if sampler:
                sampler.redraw(before[0], before[1], belief, taken)
            acted = actions.ravel().copy(), taken, cost
            yield Step(period, machines, *before, belief, *acted, ended, weight, observation, state)

    def _turns(
        self,
        start: Callable[[], Any],
        systems: Any,
        periods: int,
        details: bool | Callable[[], bool] = False,
        alter: Alter | None = None,
        sampler: Sampler | None = None,
    ) -> Iterator[Turn]:
        """What the agent does in each period. The caller moves the systems in between."""
        masked = self._actor.masked
        if self._wrapped:
            yield from self._wrapped.play(
                start,
                systems,
                periods,
                together=1 if self._actor.alone else max(_WRAPPED_TOGETHER // self.machines, 1),
                masked=masked,
                details=bool(details),
                alter=alter,
                sampler=sampler,
            )
            return
        act = start()
        for _ in range(periods):
            shown, detailed = self._shown(systems), details() if callable(details) else details
            kept = shown.copy() if detailed else None
            actions = act(shown, systems.action_masks() if masked else None)
            if alter:
                actions = alter(actions, systems.action_masks())
            yield Turn(actions, kept, act.state() if detailed else None)

    def _rehearse(self, act: Act, episodes: int, periods: int) -> None:
        systems = self.systems(episodes, 0)
        if self._wrapped:
            self._wrapped.play(
                lambda: act, systems, periods, together=episodes, masked=self._actor.masked
            )
            return
        for turn in self._turns(lambda: act, systems, periods):
            systems.step(turn.actions)

    # A fleet's walker changes what follows.

    def _examine(self) -> None:
        self._actor.examine(self._rehearse)

    def _start(self) -> Any:
        return self._actor.start()

    def _new_systems(self, episodes: int, seed: Any) -> Any:
        return Simulator(self.problem, episodes, seed=seed, gauges=self.gauges)

    def _machines_of(self, systems: Any) -> Simulator:
        return systems

    def _shown(self, systems: Any) -> Floats:
        return systems.observe(self.observation)

    def _serve(self, systems: Any, actions: Ints) -> Ints:
        acts_as = systems.momdp.acts_as
        return acts_as.take(systems.mode * acts_as.shape[1] + actions)

    def _stand_in(self) -> StandIn:
        return MachineStandIn(self.problem, self.observation, self.gauges)

    def _action_space(self) -> gymnasium.Space[Any]:
        if self._wrapped:
            return self._wrapped.env.action_space
        return gymnasium.spaces.Discrete(self.problem.to_momdp().actions)

    def _hint(self) -> str:
        return width_hint(self.problem)


def walker_for(
    agent: Any,
    model: Any,
    *,
    observation: str | None = None,
    wrap: Wrap | None = None,
    gauges: int | None = None,
    **options: Any,
) -> Walker:
    """An examined walker, from `score`'s arguments. `options` are those of `Walker`."""
    view = view_of(agent, model, observation, wrap, gauges)
    if view.wrap is None:
        check_fit(agent, view.problem, view.observation)
    return Walker(agent, view, **options).examined()
