"""The k-out-of-n systems of imprl (github.com/prateekbhustali/imprl, Apache-2.0), as `Momdp`s.

The figures are that project's, and its bounds are SARSOP's after 180 seconds. Each part is new,
worn or failed, and in each period is left, replaced or inspected. The system fails in a period in
which fewer than `k` of its `n` parts work.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from twocomp_env import Momdp


class Part(NamedTuple):
    wears: float
    fails: float
    replacement_cost: float
    inspection_cost: float
    replacement_works: float
    accuracy: float
    failure_accuracy: float


class Published(NamedTuple):
    lower: float
    upper: float
    idle_for_20_periods: float


PARTS = (
    Part(0.18, 0.13, 50, 5, 0.95, 0.8, 0.95),
    Part(0.28, 0.22, 30, 3, 0.9, 0.85, 0.9),
    Part(0.21, 0.15, 80, 8, 0.98, 0.9, 0.98),
)
FAILURE_COSTS = {2: 240, 3: 480}
SYSTEMS = {
    "1-of-2": Published(53.3987, 53.7203, 156.6),
    "2-of-2": Published(193.398, 193.466, 487.12),
    "1-of-3": Published(40.4709, 46.7027, 180.0),
    "2-of-3": Published(127.23, 145.059, 551.32),
    "3-of-3": Published(410.911, 424.166, 1136.45),
}


def choices(part: Part) -> dict[str, tuple[float, np.ndarray, np.ndarray]]:
    """The cost, the transition and the sensor of each thing that can be done to a part."""
    wear = np.array([[1 - part.wears, part.wears, 0], [0, 1 - part.fails, part.fails], [0, 0, 1]])
    renewal = part.replacement_works * np.eye(3)[[0, 0, 0]] + (1 - part.replacement_works) * np.eye(
        3
    )
    right, sure = part.accuracy, part.failure_accuracy
    sensor = [[right, 1 - right, 0], [(1 - right) / 2, right, (1 - right) / 2], [0, 1 - sure, sure]]
    silence = np.eye(3)[[0, 0, 0]]
    return {
        "leave": (0, wear, silence),
        "replace": (part.replacement_cost, renewal @ wear, silence),
        "inspect": (part.inspection_cost, wear, np.array(sensor)),
    }


def system(name: str) -> Momdp:
    """The problem for a name such as "2-of-3". It has one mode."""
    needed, count = map(int, name.split("-of-"))
    parts = [choices(part) for part in PARTS[:count]]
    working = (np.array(list(itertools.product(range(3), repeat=count))) < 2).sum(axis=1)
    actions = list(itertools.product(*parts))
    costs, transitions, sensors = zip(
        *(zip(*(part[word] for part, word in zip(parts, words, strict=True)), strict=True)
          for words in actions),
        strict=True,
    )  # fmt: skip
    return Momdp(
        cost=[[sum(each) + FAILURE_COSTS[count] * (working < needed) for each in costs]],
        transition=[[functools.reduce(np.kron, each) for each in transitions]],
        signal=[[functools.reduce(np.kron, each) for each in sensors]],
        start_belief=functools.reduce(np.kron, [np.array([0.6, 0.4, 0.0])] * count),
        discount=0.8,
        action_names=[", ".join(words) for words in actions],
    )
