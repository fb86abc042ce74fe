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

from solvers._scoring.adapting import memory
from solvers._scoring.adapting.answers import (
    Misfit,
    action_reader,
    as_array,
    count_rows,
    each_array,
    is_module,
    rows_of,
    with_tensors,
)
from solvers._scoring.adapting.memory import Act, Play
from solvers._scoring.adapting.stable_baselines import is_algorithm, training_stages
from solvers._scoring.warning import warn
from solvers._solution import Policy

_KEYWORDS = ("state", "episode_start", "deterministic", "action_masks")
_WHOLE, _ONE, _BATCH_OF_ONE = range(3)


class _Form(NamedTuple):
    """How many observations a call takes, and whether as tensors."""

    rows: int
    tensors: bool


class Actor:
    """An agent of any kind that `score` takes. Call `examine` once, then `start` for each batch.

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
        self._form = _Form(_WHOLE, tensors=False)
        self._stateful = False
        self.masked = "action_masks" in self._keywords
        self.remembers = any(stage.remembers for stage in self._stages)
        _check_discount(owner, discount)

    @property
    def row_by_row(self) -> bool:
        """Whether the agent takes one observation at a time, which is slow."""
        return self._form.rows != _WHOLE

    @property
    def alone(self) -> bool:
        """Whether it may keep one episode's memory in itself, and so takes no larger batch."""
        return self.row_by_row and self._restarts and not self._stateful

    def examine(self, play: Play, episodes: int = memory.EPISODES) -> None:
        """Find out how the agent is called, and refuse it if it remembers what it should not.

        `play(act, episodes, periods)` must run new episodes, with `act(observations, masks)`.
        """
        if isinstance(self._agent, Policy):
            return
        first: list[memory.Period] = []
        play(memory.in_twins(self._find_form, first), episodes, 1)
        if self._stateful or self.alone:
            self.remembers = True
        elif not is_algorithm(self._agent):
            periods = memory.periods_for(self._discount, first[0])
            shown = memory.check_memory(
                self.start,
                play,
                episodes,
                periods,
                restarts=self._restarts,
                row_by_row=self.row_by_row,
            )
            # A memory that is seldom used does not show, so a way to clear one counts as one.
            self.remembers = shown or (self._restarts and not is_module(self._agent))

    def start(self) -> Act:
        """A function that acts in one batch of new episodes, a period at each call."""
        ask = self._asker()

        def act(observations: Any, masks: Any = None) -> Any:
            count = count_rows(observations)
            if count > 1 and self.alone:
                raise ValueError(
                    "the agent remembers one episode at a time, and here needs a batch"
                )
            return self._read(ask(observations, masks, count), count)

        return act

    @property
    def _restarts(self) -> bool:
        return self._reset is not None or "episode_start" in self._keywords

    def _asker(self) -> Callable[[Any, Any, int], Any]:
        """As `start`, but the answers are whatever array the agent gives."""
        stages = [stage.start() for stage in self._stages]
        function = with_tensors(self._function) if self._form.tensors else self._function
        states: dict[int, Any] = {}

        def call(place: int, observations: Any, masks: Any, count: int) -> Any:
            options = {}
            if self._keywords:
                starts = (np.zeros if place in states else np.ones)(count, bool)
                known = (states.get(place), starts, self._deterministic, masks)
                options = {key: known[position] for key, position in self._keywords.items()}
            answer = function(observations, **options)
            answer, states[place] = self._split(answer)
            return as_array(answer)

        def ask(observations: Any, masks: Any, count: int) -> Any:
            for stage in stages:
                observations = stage(observations)
            if not states:
                self._check_shape(observations)
                if self._reset:
                    self._reset(1 if self.row_by_row else count)
            if not self.row_by_row:
                return call(0, observations, masks, count)
            answers = []
            for row in range(count):
                pick = row if self._form.rows == _ONE else slice(row, row + 1)
                answers.append(call(row, rows_of(observations, pick), rows_of(masks, pick), 1))
            answer = np.array(answers)
            return answer[:, 0] if answer.ndim > 2 and answer.shape[1] == 1 else answer

        return ask

    def _find_form(self, observations: Any, masks: Any) -> Any:
        """Act in the first way that gets an answer for each observation, and keep to that way."""
        count, errors = count_rows(observations), []
        kinds = [False, True] if "torch" in sys.modules else [False]
        if is_module(getattr(self._function, "__self__", self._function)) and not self._predicts:
            kinds.reverse()
        for tensors, rows in itertools.product(kinds, (_WHOLE, _ONE, _BATCH_OF_ONE)):
            self._form = _Form(rows, tensors)
            try:
                answer = self._asker()(each_array(np.copy, observations), masks, count)
            except Misfit:
                raise
            except Exception as error:
                errors.append(error)
                continue
            if answer.shape[:1] == (count,):
                return self._read(answer, count)
            errors.append(ValueError(f"it returned shape {answer.shape} for {count} of them"))
        shape = each_array(lambda array: array.shape[1:], observations)
        raise ValueError(
            f"the agent failed on observations of shape {shape}, in a batch and one by one "
            f"({type(errors[0]).__name__}: {errors[0]}). {self._hint}"
        ) from errors[0]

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
        1 - float(gamma), 1 - discount, rel_tol=0.01
    ):
        warn(
            f"the agent has gamma={gamma}, and is scored at the model's discount of {discount:.10g}"
            ": part of its gap may come from having solved another problem"
        )
