"""Estimating a discounted sum over an infinite horizon by simulation.

Late periods count for little, so fewer episodes are run that far: each time the discount has fallen
to a third, only a third go on. An agent's memory cannot be cut to fit a shrinking batch, so the
episodes of each length are run as batches of their own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._simulation import Simulator, rollout

# The longest episodes go on until the discount is this small.
TAIL = 1e-8
MAX_DISCOUNT = 0.99999
_THINNING = 3
_FEWEST = 48
_BATCH = 16_384


@dataclass(frozen=True)
class Estimate:
    """For each quantity measured, its expected discounted sum and that figure's standard error."""

    mean: Floats
    stderr: Floats


def schedule(discount: float, episodes: int) -> list[tuple[int, int]]:
    """How many episodes to run for how many periods."""
    if discount > MAX_DISCOUNT:
        raise ValueError(f"discount is {discount}, and simulation's limit is {MAX_DISCOUNT}")
    horizon = math.ceil(math.log(TAIL) / math.log(discount))
    stage = math.ceil(math.log(_THINNING) / -math.log(discount))
    groups, length = [], stage
    while episodes // _THINNING >= _FEWEST and length < horizon:
        groups.append((episodes - episodes // _THINNING, length))
        episodes, length = episodes // _THINNING, length + stage
    return [*groups, (episodes, horizon)]


def episodes_within(discount: float, steps: float) -> int:
    """About how many episodes take this many steps in all."""
    return int(steps * (1 - discount) / 1.65)


def discounted_sums(
    agent: Any,
    model: Model,
    observation: str,
    measure: Callable[[Simulator, Ints], Floats],
    episodes: int,
    seed: np.random.SeedSequence,
    deterministic: bool = True,
) -> Estimate:
    """Sum `measure(systems, actions)`, which has the episodes on its last axis, over time."""
    groups = schedule(model.discount, episodes)
    periods = np.arange(groups[-1][1])
    running = sum(count * (periods < length) for count, length in groups)
    weights = model.discount**periods / running
    mean: Any = 0.0
    variance: Any = 0.0
    for count, length in groups:
        batches = -(-count // _BATCH)
        parts = []
        for batch, batch_seed in enumerate(seed.spawn(batches)):
            size = (count + batch) // batches
            steps = rollout(agent, model, observation, size, length, batch_seed, deterministic)
            parts.append(
                sum(weight * measure(*step) for step, weight in zip(steps, weights, strict=False))
            )
        shares = np.concatenate(parts, axis=-1)
        mean = mean + shares.sum(axis=-1)
        variance = variance + count * shares.var(axis=-1, ddof=1)
    return Estimate(mean, np.sqrt(variance))
