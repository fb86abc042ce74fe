"""The three kinds of observation. Each is a block about the hidden state, then the mode.

A `Momdp` shows its mode one-hot. A `Model` shows U1's state, then its access state and its spare's
if it has those options, each one-hot.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from twocomp_env._base import Floats, Ints, indices
from twocomp_env._model.model import Model, Problem
from twocomp_env._model.validation import suggestion

MODES = ("belief", "raw", "state")
BELIEF, RAW, STATE = range(len(MODES))


def check_choice(name: str, value: object, choices: Sequence[str]) -> str:
    """The value, if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        expected = ", ".join(map(repr, choices))
        raise ValueError(
            f"{name} is {value!r}, expected one of {expected}{suggestion(value, choices)}"
        )
    return value


def check_mode(mode: object) -> str:
    """The kind of observation, if it is one of `MODES`."""
    return check_choice("observation", mode, MODES)


def mode_factors(problem: Problem) -> dict[str, int]:
    """The name and the size of each part of the mode, the slowest to vary first."""
    if not isinstance(problem, Model):
        return {"mode": problem.modes}
    return problem._rules.factors


def mode_at(problem: Problem, parts: Mapping[str, Any]) -> Ints:
    """The modes with these parts, which broadcast. A part that is left out, or None, is 0."""
    factors = mode_factors(problem)
    for name, value in parts.items():
        if name not in factors and value is not None:
            raise ValueError(f"{name} is given, but {problem!r} has only {', '.join(factors)}")
    values = [
        indices(name, 0 if parts.get(name) is None else parts[name], below=size)
        for name, size in factors.items()
    ]
    return np.asarray(np.ravel_multi_index(tuple(values), tuple(factors.values())))


def mode_slots(problem: Problem) -> Ints:
    """`[mode, part]`: which slots are 1, counted from the end of the first block."""
    sizes = tuple(mode_factors(problem).values())
    parts = np.unravel_index(np.arange(math.prod(sizes)), sizes)
    return np.column_stack(parts) + np.cumsum([0, *sizes[:-1]])


def modes_shown(problem: Problem, observations: Floats) -> Ints:
    """The mode of each observation, along the last axis."""
    modes, stop, stride = np.zeros(observations.shape[:-1], np.int64), observations.shape[-1], 1
    for size in reversed(mode_factors(problem).values()):
        modes += stride * observations[..., stop - size : stop].argmax(axis=-1)
        stop, stride = stop - size, stride * size
    return modes


def first_block_size(problem: Problem, observation: str) -> int:
    """How many slots tell of the hidden state: the belief, the signal or the state itself."""
    momdp = problem.to_momdp()
    if check_mode(observation) == "raw":
        return max(momdp.signals, momdp.start_signal + 1)
    return momdp.hidden_states


def observation_size(problem: Problem, observation: str) -> int:
    """The length of one observation."""
    return first_block_size(problem, observation) + sum(mode_factors(problem).values())


def observation_blocks(problem: Problem, observation: str) -> dict[str, slice]:
    """Where each named block of an observation lies."""
    first = {"belief": "belief", "raw": "signal", "state": "state"}[check_mode(observation)]
    sizes = {first: first_block_size(problem, observation)} | mode_factors(problem)
    stops = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(stop - sizes[name], stop) for name, stop in zip(sizes, stops, strict=True)}
