"""`Actor`: any agent, as a function from a batch of observations to a batch of actions."""

import inspect
import itertools
import math
import numbers
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from twocomp_env._walking import memory
from twocomp_env._walking.answers import (
    Misfit,
    action_reader,
    as_array,
    count_rows,
    each_array,
    is_module,
    rows_of,
    with_tensors,
)
from twocomp_env._walking.dice import Dice
from twocomp_env._walking.memory import Play
from twocomp_env._walking.stable_baselines import is_algorithm, training_stages
from twocomp_env._walking.states import Layout, each_leaf
from twocomp_env._walking.warning import warn

_KEYWORDS = ("state", "episode_start", "deterministic", "action_masks")
_WHOLE, _ONE, _BATCH_OF_ONE = range(3)
# An agent's horizon may differ from the problem's by this share without a warning.
_SAME_HORIZON = 0.01


class _Form(NamedTuple):
    """How many observations a call takes, and whether as tensors."""

    rows: int
    tensors: bool


class Actor:
    """An agent of any kind that `score` takes. Call `start` for each batch of episodes.

    If there is more than one batch, call `examine` first.

    Args:
        agent: As for `score`.
        action_space: That of one episode.
        discount: The problem's, to check the agent's `gamma` against.
        deterministic: Passed to `predict`. If false, actions are drawn from logits.
        seed: For those draws.
        normalize: As for `score`.
        wrapped: Whether the observations have been through the user's wrappers.
        hint: What to suggest if the agent cannot read them.

    Attributes:
        masked: Whether the agent reads the action masks.
        remembers: Whether it may have a memory.
        shares_dice: Whether its randomness is common to the episodes of a batch.
    """

    def __init__(
        self,
        agent: Any,
        action_space: spaces.Space[Any],
        *,
        discount: float,
        deterministic: bool = True,
        seed: int = 0,
        normalize: Any = None,
        wrapped: bool = False,
        hint: str = "If it reads another kind, say which with observation=",
    ) -> None:
        self._predicts = hasattr(agent, "predict")
        self._function = agent.predict if self._predicts else agent
        if not callable(self._function):
            raise ValueError(
                f"agent is a {type(agent).__name__}, expected a function of observations, "
                "a torch module, or an object with a predict method"
            )
        if not self._predicts and getattr(agent, "__name__", "") == "predict":
            self._predicts, agent = True, getattr(agent, "__self__", agent)
        self._agent, self._discount, self._hint = agent, discount, hint
        self._keywords = _keywords(self._function, self._predicts)
        self._deterministic = deterministic
        self._read = action_reader(
            action_space, None if deterministic else np.random.default_rng(seed)
        )
        owner = getattr(agent, "__self__", agent)
        self._reset = _resetter(owner)
        self._stages = training_stages(agent, normalize, wrapped=wrapped)
        self._form: _Form | None = None
        self._layout = Layout()
        self._stateful = self.shares_dice = False
        self.masked = "action_masks" in self._keywords
        self.remembers = any(stage.remembers for stage in self._stages)
        _check_discount(owner, discount)

    @property
    def row_by_row(self) -> bool:
        """Whether the agent takes one observation at a time, which is slow."""
        return self._form is not None and self._form.rows != _WHOLE

    @property
    def alone(self) -> bool:
        """Whether it may keep one episode's memory in itself, and so takes no larger batch."""
        return self.row_by_row and self._restarts and not self._stateful

    @property
    def shows_its_memory(self) -> bool:
        """Whether it seems to have no memory but the state that it returns."""
        if self._stateful:
            return self._reset is None and not any(stage.remembers for stage in self._stages)
        return not self.remembers

    def examine(self, play: Play, episodes: int = memory.EPISODES) -> None:
        """Find out how the agent is called, and refuse it if it remembers what it should not.

        `play(act, episodes, periods)` must run new episodes, with `act(observations, masks)`.
        """
        if getattr(self._agent, "_memoryless", False):  # Our own policies say so.
            self._form = _Form(_WHOLE, tensors=False)
            return
        first: list[memory.Period] = []
        play(memory.in_twins(self.start(), first), episodes, 1)
        dice = Dice(self._function)
        # Watching the answers is dear, and needless for our own agents or for one row at a time.
        hidden = not (self.row_by_row or getattr(self._agent, "_dice_in_view", False))
        self.shares_dice = not self.alone and dice.are_shared(
            self.start, play, first[0], maybe_hidden=hidden
        )
        if self._stateful or self.alone:
            self.remembers = True
        elif not is_algorithm(self._agent):
            periods = memory.periods_for(self._discount, first[0])
            shown = memory.check_memory(
                dice.held(self.start) if self.shares_dice else self.start,
                play,
                episodes,
                periods,
                restarts=self._restarts,
                row_by_row=self.row_by_row,
                dice_held=self.shares_dice,
            )
            # A memory that is seldom used does not show, so a way to clear one counts as one.
            self.remembers = shown or (self._restarts and not is_module(self._agent))

    def start(self) -> "Acting":
        """The agent at the start of a batch of episodes."""
        return Acting(self, self._form)

    @property
    def _restarts(self) -> bool:
        return self._reset is not None or "episode_start" in self._keywords

    def _forms(self) -> list[_Form]:
        """The ways to call the agent, the likeliest first."""
        kinds = [False, True] if "torch" in sys.modules else [False]
        if is_module(getattr(self._function, "__self__", self._function)) and not self._predicts:
            kinds.reverse()
        ways = itertools.product(kinds, (_WHOLE, _ONE, _BATCH_OF_ONE))
        return [_Form(rows, tensors) for tensors, rows in ways]

    def _split(self, answer: Any) -> tuple[Any, Any]:
        """The actions and the state, from what the agent returned."""
        paired = isinstance(answer, tuple) and len(answer) == 2
        if not paired or not (self._predicts or "state" in self._keywords):
            return answer, None
        if answer[1] is not None:
            if "state" not in self._keywords:
                raise Misfit(
                    "the agent's predict returns a state that it cannot be given back: add a "
                    "parameter named state, or return the actions alone"
                )
            self._stateful = True
        return answer

    def _check_shape(self, observations: Any) -> None:
        space = getattr(self._agent, "observation_space", None)
        if isinstance(space, spaces.Box) and space.shape != np.shape(observations)[1:]:
            raise Misfit(
                f"the agent reads observations of shape {space.shape}, and these have shape "
                f"{np.shape(observations)[1:]}. {self._hint}"
            )


class Acting:
    """An agent in one batch of episodes. Each call is a period, and returns checked actions.

    A call with fewer rows than the last drops the last episodes.
    """

    def __init__(self, actor: Actor, form: _Form | None) -> None:
        self._actor, self._count = actor, 0
        self._states: dict[int, Any]
        self._begin(form or _Form(_WHOLE, tensors=False))

    def __call__(self, observations: Any, masks: Any = None) -> Any:
        actor, count = self._actor, count_rows(observations)
        if count < self._count:
            self._keep_first(count)
        self._count = count
        if actor._form is None:
            return actor._read(self._find_form(observations, masks), self._count)
        return actor._read(self._ask(observations, masks), self._count)

    def state(self) -> Any:
        """The state that the agent last returned, in arrays with a row for each episode."""
        count = self._count if self._form.rows == _WHOLE else 1
        parts = [self._actor._layout.by_episode(each, count) for each in self._states.values()]
        return each_leaf(lambda *arrays: np.concatenate(arrays), *parts)

    def _keep_first(self, count: int) -> None:
        if self._form.rows == _WHOLE:
            self._states[0] = self._actor._layout.first(self._states[0], self._count, count)
        else:
            self._states = {row: self._states[row] for row in range(count)}

    def _begin(self, form: _Form) -> None:
        actor, self._form = self._actor, form
        self._stages = [stage.start() for stage in actor._stages]
        self._function = with_tensors(actor._function) if form.tensors else actor._function
        self._states = {}

    def _ask(self, observations: Any, masks: Any) -> Any:
        """Whatever array the agent answers with."""
        actor, whole = self._actor, self._form.rows == _WHOLE
        for stage in self._stages:
            observations = stage(observations)
        if not self._states:
            actor._check_shape(observations)
            if actor._reset:
                actor._reset(self._count if whole else 1)
        if whole:
            return self._call(0, observations, masks, self._count)
        answers = []
        for row in range(self._count):
            pick = row if self._form.rows == _ONE else slice(row, row + 1)
            answers.append(self._call(row, rows_of(observations, pick), rows_of(masks, pick), 1))
        answer = np.array(answers)
        return answer[:, 0] if answer.ndim > 2 and answer.shape[1] == 1 else answer

    def _call(self, place: int, observations: Any, masks: Any, count: int) -> Any:
        actor, options = self._actor, {}
        if actor._keywords:
            starts = (np.zeros if place in self._states else np.ones)(count, bool)
            known = (self._states.get(place), starts, actor._deterministic, masks)
            options = {key: known[position] for key, position in actor._keywords.items()}
        answer, self._states[place] = actor._split(self._function(observations, **options))
        return as_array(answer)

    def _find_form(self, observations: Any, masks: Any) -> Any:
        """Ask in the first way that gets an answer for each observation, and keep to that way."""
        actor, count, errors = self._actor, self._count, []
        for form in actor._forms():
            self._begin(form)
            try:
                answer = self._ask(each_array(np.copy, observations), masks)
            except Misfit:
                raise
            except Exception as error:
                errors.append(error)
                continue
            if answer.shape[:1] == (count,):
                actor._form = form
                actor._layout.learn(self._states[0], count if form.rows == _WHOLE else 1)
                return answer
            errors.append(ValueError(f"it returned shape {answer.shape} for {count} of them"))
        shape = each_array(lambda array: array.shape[1:], observations)
        raise ValueError(
            f"the agent failed on observations of shape {shape}, in a batch and one by one "
            f"({type(errors[0]).__name__}: {errors[0]}). {actor._hint}"
        ) from errors[0]


def _parameters(function: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(getattr(function, "forward", function)).parameters.values())
    except (TypeError, ValueError):
        return []


def _keywords(function: Any, predicts: bool) -> dict[str, int]:
    """Which of the keywords of Stable-Baselines3's `predict` a function takes, by position."""
    parameters = _parameters(function)
    named = [parameter.name for parameter in parameters[1:]]
    if predicts and any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        named += _KEYWORDS[:-1]
    return {key: position for position, key in enumerate(_KEYWORDS) if key in named}


def _resetter(agent: Any) -> Callable[[int], Any] | None:
    """The agent's `reset`, which is told the size of the batch if it needs an argument."""
    reset = getattr(agent, "reset", None)
    if not callable(reset):
        return None
    needs_size = any(
        parameter.default is parameter.empty and parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
        for parameter in _parameters(reset)
    )
    return reset if needs_size else lambda _: reset()


def _check_discount(agent: Any, discount: float) -> None:
    gamma = getattr(agent, "gamma", None)
    if isinstance(gamma, numbers.Real) and not math.isclose(
        1 - float(gamma), 1 - discount, rel_tol=_SAME_HORIZON
    ):
        warn(
            f"the agent has gamma={gamma}, and is scored at the model's discount of {discount:.10g}"
            ": part of its gap may come from having solved another problem"
        )
