"""How long to sample a cost, and how far the result can be trusted.

All is measured against a *scale* that does not move when the costs are shifted: how far the optimum
is from the least or the greatest cost paid for ever, whichever is nearer, plus the agent's regret.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from solvers._scoring.result import NORMAL_95
from solvers._scoring.sampling import (
    LONG,
    Estimate,
    Measure,
    cluster_size,
    discounted_sums,
    episodes_within,
    periods_until,
)
from twocomp_env._walking import Walker

# The interval has room for unseen episodes that lose this share of the scale. An agent without a
# memory makes one mistake at a time, and one with a memory can stay wrong.
_ONE_MISTAKE, _LASTING_MISTAKE = 1 / 3, 2.5
# Weighted losses have a heavy tail, so the next may be this many times the largest that was seen.
_BEYOND_THE_SEEN = 2

# Sampling goes on until the standard error, and that room, are each a given share of the scale or
# of the regret.
_ERROR_OF_SCALE, _ERROR_OF_REGRET = 1e-4, 4e-3
_ROOM_OF_SCALE, _ROOM_OF_REGRET = 1e-3, 0.05
# A sample that lost less than this share of the scale has met no mistake.
_FLAWLESS = 1e-5
# What is cut off is at worst this share of the scale; in a long run, this over the episodes.
_TAIL, _LONG_TAIL = 1e-7, 0.05
# A trial takes this share of the most episodes, within these limits.
_TRIAL, _TRIAL_EPISODES = 1 / 16, (128, 8192)
# A trial is a whole run to the horizon, which past this many periods is too dear to do twice.
_LONGEST_TRIAL = 10_000
# A sample that is within this factor of the episodes that it needs is not topped up again.
_SLACK = 1.5
# A top-up aims this far past the need, and is not worth making for the last few episodes allowed.
_OVERSHOOT, _NEARLY_ALL = 1.05, 0.9


@dataclass(frozen=True)
class SampledCost:
    """A cost, with the margins that its 95% interval has below and above the normal one."""

    cost: float
    stderr: float
    episodes: int
    margins: tuple[float, float]


def sample_cost(
    walker: Walker,
    regret: Measure,
    *,
    start: float,
    optimum: float,
    costs: tuple[float, float],
    episodes: int | None,
    most: int,
) -> SampledCost:
    """Estimate `start` plus the discounted sum of the regrets.

    Args:
        optimum: Roughly what the best policy costs.
        costs: The least and the most that a period can cost, to the agent or in `V`.
        episodes: How many to run. With None, as many as the precision takes, up to `most`.
    """
    discount, seed = walker.problem.discount, np.random.SeedSequence(walker.seed)
    floor, ceiling = (float(cost) / (1 - discount) for cost in costs)
    lasting = walker.remembers or walker.has_crews
    cluster = cluster_size(walker, episodes or most)
    # A mistake befalls one machine of a fleet, or all of them if they share the agent's dice.
    sharing = 1 if walker.shares_dice else walker.machines
    judge = _Judge(
        offset=start - optimum,
        least_scale=max(min(optimum - floor, ceiling - optimum), 0.0),
        unseen=(_LASTING_MISTAKE if lasting else _ONE_MISTAKE) * cluster / sharing,
    )
    share = judge.least_scale / (ceiling - floor) if ceiling > floor else 1.0
    horizon = _horizon(discount, share, episodes or most)

    def sample(count: int) -> Estimate:
        return discounted_sums(walker, regret, count, seed, horizon=horizon, cluster=cluster)

    trial = min(np.clip(most * _TRIAL, *_TRIAL_EPISODES), most)
    if horizon > _LONGEST_TRIAL or walker.shares_dice:
        trial = most
    found, slack = sample(episodes or int(trial)), 1.0
    # Episodes that end are cheaper than was reckoned.
    if walker.problem.to_momdp().terminal.any():
        most = max(most, most * found.episodes // max(episodes_within(discount, found.steps), 1))
    while episodes is None and found.episodes < _NEARLY_ALL * most:
        growth = judge.shortfall(found)
        if growth <= slack:
            break
        wanted = int(min(_OVERSHOOT * growth * found.episodes, most))
        found, slack = found.pooled(sample(max(wanted - found.episodes, 2))), _SLACK

    stderr = float(found.stderr)
    small_sample = max(float(stdtrit(found.freedom, 0.975)) - NORMAL_95, 0.0) * stderr
    both = found.left_out * (ceiling - floor) + found.bias + small_sample
    margins = both + _room(stderr, float(found.down)), both + _room(stderr, judge.dearest(found))
    return SampledCost(max(float(start + found.mean), floor), stderr, found.episodes, margins)


@dataclass(frozen=True)
class _Judge:
    """What a sample's precision is held against."""

    offset: float  # The regret, less the sampled sum
    least_scale: float
    unseen: float

    def regret(self, found: Estimate) -> float:
        return max(self.offset + float(found.mean), 0.0)

    def scale(self, found: Estimate) -> float:
        return self.least_scale + self.regret(found)

    def dearest(self, found: Estimate) -> float:
        """How far one more episode might raise the estimate."""
        return max(
            _BEYOND_THE_SEEN * float(found.up), self.unseen * self.scale(found) / found.episodes
        )

    def shortfall(self, found: Estimate) -> float:
        """How many times as many episodes the precision takes."""
        scale, regret, stderr = self.scale(found), self.regret(found), float(found.stderr)
        if scale == 0:
            return 0.0
        if abs(found.mean) + NORMAL_95 * stderr < _FLAWLESS * scale:
            return math.inf
        error = max(_ERROR_OF_SCALE * scale, _ERROR_OF_REGRET * regret)
        room = max(_ROOM_OF_SCALE * scale, _ROOM_OF_REGRET * regret)
        return max((stderr / error) ** 2, _room(0.0, self.dearest(found)) / room)


def _horizon(discount: float, share: float, episodes: int) -> int:
    """Periods after which what is left is small, if the scale is this share of the worst loss."""
    share = max(share, np.finfo(float).eps)
    enough = periods_until(discount, share * _LONG_TAIL / episodes)
    return max(enough, min(periods_until(discount, share * _TAIL), LONG))


def _room(stderr: float, step: float) -> float:
    """How much further the normal interval would reach with one more episode that moves it so.

    A few dear mistakes are a Poisson count, for which the normal interval is too short. One more is
    added as in Fay and Feuer's (1997) interval; with none seen, this gives the rule of three.
    """
    return step + NORMAL_95 * (math.hypot(stderr, step) - stderr)
