"""How long to sample a cost, and how far the result can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from solvers._scoring.sampling import (
    BATCH,
    LONG,
    Estimate,
    Run,
    discounted_sums,
    periods_until,
)

NORMAL_95 = 1.959964
# The interval has room for unseen episodes that lose this share of the cost. An agent without a
# memory can only slip, and one with a memory can stay wrong.
SLIP, DERAILMENT = 0.25, 2.0

# Sampling goes on until the standard error, and that room, are each a given share of the cost or of
# its distance from the optimum.
_ERROR_OF_COST, _ERROR_OF_GAP = 8e-5, 4e-3
_ROOM_OF_COST, _ROOM_OF_GAP = 7.5e-4, 0.05
# A sample that lost less than this share of the cost has met no mistake.
_FLAWLESS = 1e-5
_TAIL = 1e-7
# A trial is a whole run to the horizon, which past this many periods is too dear to do twice.
_LONGEST_TRIAL = 10_000


@dataclass(frozen=True)
class SampledCost:
    """A cost, with the margins that its 95% interval has below and above the normal one."""

    cost: float
    stderr: float
    episodes: int
    margins: tuple[float, float]


def sample_cost(
    run: Run,
    *,
    discount: float,
    start: float,
    optimum: float,
    largest: float,
    unseen: float,
    seed: np.random.SeedSequence,
    episodes: int | None,
    most: int,
    batch: int = BATCH,
    fewest: int | None = None,
) -> SampledCost:
    """Estimate `start` plus the discounted sum of the regrets that `run` yields.

    Args:
        optimum: Roughly what the best policy costs.
        largest: A discounted cost that neither the agent nor `V` exceeds from any state.
        unseen: The share of the cost that an episode which the sample missed may lose.
        episodes: How many to run. With None, as many as the precision takes, up to `most`.
    """
    horizon = _horizon(discount, optimum / largest if largest else 1.0, episodes or most)

    def sample(count: int) -> Estimate:
        return discounted_sums(
            run, discount, count, seed, horizon=horizon, batch=batch, fewest=fewest
        )

    trial = most if horizon > _LONGEST_TRIAL else min(max(most // 16, 128), 8192, most)
    found, slack = sample(episodes or trial), 1.0
    while episodes is None and found.episodes < 0.9 * most:
        growth = _shortfall(found, start, optimum, unseen)
        if growth <= slack:
            break
        wanted = int(min(1.05 * growth * found.episodes, most))
        found, slack = found.pooled(sample(max(wanted - found.episodes, 2))), 1.5

    cost, stderr = max(float(start + found.mean), 0.0), float(found.stderr)
    tail = discount**horizon * largest
    up = max(float(found.up), unseen * cost / found.episodes)
    margins = tail + _margin(stderr, float(found.down)), tail + _margin(stderr, up)
    return SampledCost(cost, stderr, found.episodes, margins)


def _horizon(discount: float, optimum_share: float, episodes: int) -> int:
    """Periods after which what is left, at the very worst, is a small share of the optimum."""
    share = max(optimum_share, 1e-15)
    enough = periods_until(discount, share * 0.05 / episodes)
    return max(enough, min(periods_until(discount, share * _TAIL), LONG))


def _shortfall(found: Estimate, start: float, optimum: float, unseen: float) -> float:
    """How many times as many episodes the precision takes."""
    cost, stderr = float(start + found.mean), float(found.stderr)
    if cost <= 0:
        return 0.0
    if abs(found.mean) + NORMAL_95 * stderr < _FLAWLESS * cost:
        return math.inf
    error = max(_ERROR_OF_COST * cost, _ERROR_OF_GAP * (cost - optimum))
    room = max(_ROOM_OF_COST * cost, _ROOM_OF_GAP * (cost - optimum))
    dearest = max(float(found.up), unseen * cost / found.episodes)
    return max((stderr / error) ** 2, _margin(0.0, dearest) / room)


def _margin(stderr: float, step: float) -> float:
    """How much further the normal interval would reach with one more episode that moves it so.

    A few dear mistakes are a Poisson count, for which the normal interval is too short. One more is
    added as in Fay and Feuer's (1997) interval; with none seen, this gives the rule of three.
    """
    return step + NORMAL_95 * (math.hypot(stderr, step) - stderr)
