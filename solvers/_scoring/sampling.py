"""Estimating a discounted sum over an infinite horizon by simulation.

Late periods count for little, so fewer episodes are run that far: each time the discount has fallen
to a third, only a third go on. The episodes of each length are a batch of their own, since not
every agent's memory can be cut to fit a shrinking batch.

Over a long horizon the calls take more time than the rows. There all lengths share one batch if the
agent allows it, and the run stops early if it has become a repetition of lives.

If the agent throws dice for a whole batch, its episodes are dependent. They are then sampled in
*clusters*: many small batches, each of which counts as one draw.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solvers._scoring.rare import Forcing
from solvers._scoring.repetition import Renewals
from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._walking import Step, Walker

# Gives a step's values, with the episodes on the last axis.
Measure = Callable[[Step], Floats]

MAX_DISCOUNT = 0.99999
# Past this many periods the longest episodes take most of the time, so they are fewer and shorter.
LONG = 2_500
# The discount at which episodes end, unless a horizon is given.
_TAIL = 1e-8
_THINNING = 3
# So many reach the horizon: fewer are quicker, and leave the late periods noisier.
_FEWEST, _FEWEST_IF_LONG = 48, 8
# Large fleets are steadier, so fewer of them need go on to the end.
_MACHINES_TO_THE_END, _FEWEST_FLEETS = 1000, 4
# A batch's size, in machines and in the numbers of their beliefs.
_MACHINES_AT_ONCE, _NUMBERS_AT_ONCE = 16_384, 2**22
# Where lives repeat, at most this share of the discounted time is left to extrapolation.
_MOST_EXTRAPOLATED = 0.12
# The default work is capped by counting, and never by the clock.
_MOST_STEPS, _MOST_STEPS_IN_FLEETS, _MOST_OPERATIONS = 8e6, 1.2e7, 4e10
# Where episodes are long, this many of them may take up to four times the steps.
_FEW_EPISODES, _LEAST_EPISODES = 2048, 128
# Clusters take about so many calls of the agent, within limits on their number. More rows in one
# steady the system's luck, and not the agent's.
_CALLS_FOR_CLUSTERS, _CLUSTERS, _MOST_IN_A_CLUSTER = 5e4, (72, 1024), 128
# A mean of other episodes that weigh less than this is shrunk to 0.
_LEAST_MASS = 1e-3


@dataclass(frozen=True)
class Estimate:
    """For each quantity measured, its expected discounted sum and that figure's standard error.

    Attributes:
        down: The most that any one episode, or cluster, lowered the figure.
        up: The most that one raised it.
        freedom: The degrees of freedom of `stderr`.
        steps: How many were run.
        left_out: The share of the discounted time that the sum does not reach.
        bias: How far off an extrapolation of the late periods may be.
    """

    mean: Floats
    stderr: Floats
    down: Floats
    up: Floats
    freedom: Floats
    episodes: int
    steps: int = 0
    left_out: float = 0.0
    bias: float = 0.0

    def scaled(self, share: float) -> "Estimate":
        """The estimate of this share of the sum."""
        sizes = ("mean", "stderr", "down", "up", "bias")
        return replace(self, **{name: share * getattr(self, name) for name in sizes})

    def __add__(self, other: "Estimate") -> "Estimate":
        """The estimate of both sums together, from independent samples."""
        stderr = np.hypot(self.stderr, other.stderr)
        # Welch and Satterthwaite's rule.
        shares = (each.stderr / np.where(stderr > 0, stderr, 1.0) for each in (self, other))
        inverse = next(shares) ** 4 / self.freedom + next(shares) ** 4 / other.freedom
        return Estimate(
            mean=self.mean + other.mean,
            stderr=stderr,
            down=np.maximum(self.down, other.down),
            up=np.maximum(self.up, other.up),
            freedom=1 / np.where(stderr > 0, inverse, 1.0),
            episodes=self.episodes + other.episodes,
            steps=self.steps + other.steps,
            left_out=max(self.left_out, other.left_out),
            bias=self.bias + other.bias,
        )

    def pooled(self, other: "Estimate") -> "Estimate":
        """The estimate from two samples of one sum."""
        share = self.episodes / (self.episodes + other.episodes)
        return self.scaled(share) + other.scaled(1 - share)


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
    mean_length = math.log(_THINNING) / (1 - 1 / _THINNING) / (1 - discount)
    return int(steps / mean_length)


def affordable_episodes(walker: Walker, operations: float) -> int:
    """How many episodes take a few seconds, with so many operations for a machine's step."""
    discount = walker.problem.discount
    steps = min(_MOST_STEPS_IN_FLEETS if walker.has_crews else _MOST_STEPS, walker.most_steps)
    usual, longer, affordable = (
        episodes_within(discount, count / walker.machines)
        for count in (steps, 4 * steps, _MOST_OPERATIONS / operations)
    )
    if walker.shares_dice:
        usual = longer = min(usual, _most_clusters(walker) * _MOST_IN_A_CLUSTER)
    if walker.has_crews:
        return max(min(usual, affordable), _THINNING * _fewest_fleets(walker))
    return max(_LEAST_EPISODES, min(max(usual, min(longer, _FEW_EPISODES)), affordable))


def cluster_size(walker: Walker, episodes: int) -> int:
    """How many of so many episodes are played together as one draw: 1 if all are independent."""
    if not walker.shares_dice:
        return 1
    return min(math.ceil(episodes / _most_clusters(walker)), _largest_batch(walker))


def _most_clusters(walker: Walker) -> int:
    return int(np.clip(episodes_within(walker.problem.discount, _CALLS_FOR_CLUSTERS), *_CLUSTERS))


def _largest_batch(walker: Walker) -> int:
    machines = min(_MACHINES_AT_ONCE, _NUMBERS_AT_ONCE // walker.problem.to_momdp().hidden_states)
    return max(machines // walker.machines, 1)


def _fewest_fleets(walker: Walker) -> int:
    return int(np.clip(_MACHINES_TO_THE_END // walker.machines, _FEWEST_FLEETS, _FEWEST))


def discounted_sums(
    walker: Walker,
    measure: Measure,
    episodes: int,
    seed: np.random.SeedSequence | None = None,
    *,
    horizon: int | None = None,
    cluster: int | None = None,
) -> Estimate:
    """The expected discounted sum of what `measure` gives, from so many episodes.

    The steps that it gets have weights which turn a sum over all of them into that expectation.
    It may read only what an agent could know, and the present hidden state.
    """
    seed = seed or np.random.SeedSequence(walker.seed)
    cluster = cluster or cluster_size(walker, episodes)
    horizon = horizon or periods_until(walker.problem.discount, _TAIL)
    shrinks = horizon > LONG and not walker.shares_dice and walker.can_shrink
    fewest = _fewest_fleets(walker) if walker.has_crews else _FEWEST if shrinks else None
    if walker.shares_dice:
        fewest = min(fewest or _FEWEST, _FEWEST_IF_LONG)
    groups = schedule(walker.problem.discount, max(episodes // cluster, 2), horizon, fewest)[::-1]
    counts, lengths = np.array(groups).T
    run = _Run(walker, measure, np.repeat(lengths, counts * cluster))
    edges = np.append(0, np.cumsum(counts * cluster))
    size = cluster if walker.shares_dice else _largest_batch(walker)
    batches: list[tuple[int, int]] = []
    for first, last in itertools.pairwise(edges[[0, -1]] if shrinks else edges):
        count = math.ceil((last - first) / size)
        batches += itertools.pairwise(first + (last - first) * np.arange(count + 1) // count)
    totals = [
        run.play(slice(first, last), own_seed, may_stop=shrinks and first == 0)
        for (first, last), own_seed in zip(batches, seed.spawn(len(batches)), strict=True)
    ]
    by_length = np.split(np.concatenate(totals, axis=-1), edges[1:-1], axis=-1)
    found = functools.reduce(operator.add, (_estimate(each, cluster) for each in by_length))
    return replace(found, steps=run.steps, left_out=run.left_out, bias=run.bias)


def _estimate(shares: Floats, cluster: int) -> Estimate:
    """From the shares of the sum that episodes of one length have."""
    shares = shares.reshape(*shares.shape[:-1], -1, cluster).sum(axis=-1)
    count, usual = shares.shape[-1], shares.mean(axis=-1)
    return Estimate(
        mean=count * usual,
        stderr=np.sqrt(count * shares.var(axis=-1, ddof=1)),
        down=usual - shares.min(axis=-1),
        up=shares.max(axis=-1) - usual,
        freedom=np.full(usual.shape, count - 1.0),
        episodes=count * cluster,
    )


class _Run:
    """Episodes of these lengths, the longest first, and what each period of theirs counts for."""

    def __init__(self, walker: Walker, measure: Measure, lengths: Ints) -> None:
        self._walker, self._measure, self._lengths = walker, measure, lengths
        self._discount, periods = walker.problem.discount, np.arange(lengths[0])
        self._running = np.searchsorted(-lengths, -periods)
        self._discounts = self._discount**periods
        self.steps, self.left_out, self.bias = 0, 0.0, 0.0

    def play(self, rows: slice, seed: np.random.SeedSequence, *, may_stop: bool) -> Floats:
        """Each of these episodes' share of the sum."""
        walker, lengths = self._walker, self._lengths[rows]
        sampler = functools.partial(Forcing, observation=walker.observation, seed=seed)
        renewals = Renewals(walker, min(_FEWEST_IF_LONG, len(lengths))) if may_stop else None
        # The extrapolation's bias, if there is any, shrinks as the standard error does.
        extrapolated = min(len(self._lengths) ** -0.5, _MOST_EXTRAPOLATED)
        half = periods_until(self._discount, math.sqrt(extrapolated))
        totals, window = None, []
        for step in walker.walk(
            len(lengths),
            lengths[0],
            seed,
            details=renewals.wants_details if renewals else False,
            make_sampler=None if walker.has_crews else sampler,
            sizes={length: int((lengths > length).sum()) for length in np.unique(lengths).tolist()},
        ):
            weight = self._discounts[step.period] / self._running[step.period]
            values = self._measure(step._replace(weight=weight * step.weight * ~step.ended))
            if totals is None:
                totals = np.zeros((*values.shape[:-1], len(lengths)))
            flat = values.reshape(-1, values.shape[-1])
            _add(totals.reshape(len(flat), -1), flat, step.weight, step.ended, weight)
            self.steps += len(step.ended)
            if may_stop and len(self._discounts) < lengths[0]:
                window.append(flat @ (step.weight * ~step.ended) / step.weight.sum())
            if step.period + 1 == len(self._discounts):
                break
            if renewals and step.period > half // 2:
                renewals.watch(step)
                if step.period >= half and renewals.all_returned:
                    self._fold(step.period + 1, half)
                    renewals = None
        if step.period + 1 == self._lengths[0] == len(self._discounts):
            self.left_out = self._discount ** len(self._discounts)
        if window:
            # Lives that keep in step make the cost periodic, and a window may cut a life short.
            swing = np.ptp(np.cumsum(window - np.mean(window, axis=0), axis=0), axis=0).max()
            later = self._discount ** len(self._discounts) / (1 - self._discount)
            self.bias = float(later * swing / len(window))
        assert totals is not None
        return totals

    def _fold(self, start: int, length: int) -> None:
        """End after so many more periods, and let them stand for all the later ones too."""
        if (end := start + length) < len(self._discounts):
            self._discounts = self._discounts[:end]
            self._discounts[start:] += self._discount**end / (1 - self._discount) / length


@kernel(nogil=True, error_model="numpy", fastmath={"reassoc"})
def _add(totals: Floats, values: Floats, weights: Floats, ended: Bools, share: float) -> None:
    """Weighting only the departures from the others' mean keeps the weights' own noise out."""
    mass = weights.sum()
    for row in range(len(values)):
        total = 0.0
        for unit in range(len(weights)):
            total += 0.0 if ended[unit] else weights[unit] * values[row, unit]
        for unit in range(len(weights)):
            value, weight = 0.0 if ended[unit] else values[row, unit], weights[unit]
            usual = (total - weight * value) / max(mass - weight, _LEAST_MASS)
            totals[row, unit] += share * (usual + weight * (value - usual))
