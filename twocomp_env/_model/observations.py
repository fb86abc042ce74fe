"""The three kinds of observation. Each is a block about the hidden state, then the mode.

A `Momdp` shows its mode one-hot. A `Model` shows U1's state, then its access state and its spare's
if it has those options, each one-hot. With gauges, a raw observation has a signal for each, and
then a slot for each in which the wired one is named at the start.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from twocomp_env._base import Floats, Ints, indices, whole_number
from twocomp_env._model.model import Problem
from twocomp_env._model.momdp import Momdp
from twocomp_env._model.validation import suggestion

MODES = ("belief", "raw", "state")
BELIEF, RAW = MODES.index("belief"), MODES.index("raw")
MAX_GAUGES = 1024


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


def check_gauges(gauges: object, observation: str) -> int | None:
    """The number of gauges, or None for a plain observation."""
    if gauges is None:
        return None
    if observation != "raw":
        raise ValueError(f"gauges show raw signals, so they cannot go with {observation=}")
    return whole_number("gauges", gauges, least=1, most=MAX_GAUGES)


def possible_signals(momdp: Momdp) -> tuple[Ints, Ints]:
    """For each sensor, and last for the start: a row that begins with them, and their number."""
    possible = np.zeros((momdp.tables.sensor_of.max() + 2, momdp.signals + 1), bool)
    given = np.diff(momdp.tables.likelihood_rows.starts) > 0
    possible[:-1, :-1] = given.reshape(-1, momdp.signals)
    if momdp.first_signal is None:
        possible[-1, momdp.start_signal] = True
    else:
        possible[-1, :-1] = momdp.first_signal.any(axis=0)
    return np.argsort(~possible, axis=1, kind="stable"), possible.sum(axis=1)


def mode_factors(problem: Problem) -> dict[str, int]:
    """The name and the size of each part of the mode, the slowest to vary first."""
    return problem._mode_factors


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


def observation_size(problem: Problem, observation: str, gauges: int | None = None) -> int:
    """The length of one observation."""
    return max(block.stop for block in observation_blocks(problem, observation, gauges).values())


def observation_blocks(
    problem: Problem, observation: str, gauges: int | None = None
) -> dict[str, slice]:
    """Where each named block of an observation lies."""
    first = {"belief": "belief", "raw": "signal", "state": "state"}[check_mode(observation)]
    sizes = {first: first_block_size(problem, observation)}
    if gauges := check_gauges(gauges, observation):
        sizes = {"gauges": gauges * sizes[first], "name": gauges}
    sizes |= mode_factors(problem)
    stops = itertools.accumulate(map(int, sizes.values()))
    return {name: slice(stop - sizes[name], stop) for name, stop in zip(sizes, stops, strict=True)}
