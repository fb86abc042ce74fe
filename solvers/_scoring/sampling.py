"""Estimating a discounted sum over an infinite horizon by simulation.

Late periods count for little, so fewer episodes are run that far: each time the discount has fallen
to a third, only a third go on. An agent's memory cannot be cut to fit a shrinking batch, so the
episodes of each length are run as batches of their own.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from twocomp_env._base import Floats

# `run(episodes, periods, seed)` yields each period's values, with the episodes on the last axis.
Run = Callable[[int, int, np.random.SeedSequence], Iterable[Floats]]

MAX_DISCOUNT = 0.99999
BATCH = 16_384
# Past this many periods the longest episodes take most of the time, so they are fewer and shorter.
LONG = 2_500
_TAIL = 1e-8
_THINNING = 3
_FEWEST, _FEWEST_IF_LONG = 48, 8


@dataclass(frozen=True)
class Estimate:
    """For each quantity measured, its expected discounted sum and that figure's standard error.

    `down` and `up` are the most that any one episode moved the figure each way.
    """

    mean: Floats
    stderr: Floats
    down: Floats
    up: Floats
    episodes: int

    def pooled(self, other: "Estimate") -> "Estimate":
        """The estimate from both samples."""
        episodes = self.episodes + other.episodes
        a, b = self.episodes / episodes, other.episodes / episodes
        return Estimate(
            mean=a * self.mean + b * other.mean,
            stderr=np.hypot(a * self.stderr, b * other.stderr),
            down=np.maximum(a * self.down, b * other.down),
            up=np.maximum(a * self.up, b * other.up),
            episodes=episodes,
        )


def periods_until(discount: float, weight: float) -> int:
    """How many periods it takes for the discount to fall to this weight."""
    return max(1, math.ceil(math.log(weight) / math.log(discount)))


def schedule(
    discount: float, episodes: int, horizon: int | None = None, fewest: int | None = None
) -> list[tuple[int, int]]:
    """How many episodes to run for how many periods. At least `fewest` reach the horizon."""
    if discount > MAX_DISCOUNT:
        raise ValueError(f"discount is {discount}, and simulation's limit is {MAX_DISCOUNT}")
    horizon = horizon or periods_until(discount, _TAIL)
    fewest = fewest or (_FEWEST_IF_LONG if horizon > LONG else _FEWEST)
    stage = periods_until(discount, 1 / _THINNING)
    groups, length = [], stage
    while episodes // _THINNING >= fewest and length < horizon:
        groups.append((episodes - episodes // _THINNING, length))
        episodes, length = episodes // _THINNING, length + stage
    return [*groups, (episodes, horizon)]


def episodes_within(discount: float, steps: float) -> int:
    """About how many episodes take this many steps in all."""
    return int(steps * (1 - discount) / 1.65)


def discounted_sums(
    run: Run,
    discount: float,
    episodes: int,
    seed: np.random.SeedSequence,
    *,
    horizon: int | None = None,
    batch: int = BATCH,
    fewest: int | None = None,
) -> Estimate:
    """Sum what `run` yields over time, in batches of at most `batch` episodes."""
    groups = schedule(discount, episodes, horizon, fewest)
    periods = np.arange(groups[-1][1])
    running = sum(count * (periods < length) for count, length in groups)
    weights = discount**periods / running
    mean = variance = down = up = np.zeros(())
    for count, length in groups:
        batches = -(-count // batch)
        parts: list[Any] = []
        for number, batch_seed in enumerate(seed.spawn(batches)):
            values = run((count + number) // batches, length, batch_seed)
            parts.append(sum(weight * each for each, weight in zip(values, weights, strict=False)))
        shares = np.concatenate(parts, axis=-1)
        mean = mean + shares.sum(axis=-1)
        variance = variance + count * shares.var(axis=-1, ddof=1)
        down = np.maximum(down, shares.mean(axis=-1) - shares.min(axis=-1))
        up = np.maximum(up, shares.max(axis=-1) - shares.mean(axis=-1))
    return Estimate(mean, np.sqrt(variance), down, up, episodes)
