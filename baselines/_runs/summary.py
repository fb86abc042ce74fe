"""From runs to a leaderboard: the interquartile mean over seeds, with a bootstrap interval."""

import dataclasses
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from baselines._runs.record import Outcome, steps_to_target
from twocomp_env._base import Floats

_RESAMPLES = 10_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Row:
    """One entry on one rung and track. Gaps are in percent, and nan where the optimum may be 0.

    Attributes:
        shipped: Whether these are the runs that came with twocomp.
        gaps: Each finished run's final gap.
        iqm: Their interquartile mean. `regret` is the same in the problem's own units, and
            `signal_share` is that cost's. `signal_shares` are each run's.
        interval: Its 95% bootstrap interval over seeds, or None for a single run.
        stderr: The largest scoring error of a run.
        steps_to_target: The median of the steps after which a run was first scored within the
            target; None if the median run never was, and for a baseline.
        perhaps_sooner: Whether that was the run's first score, so that nothing earlier is known.
        steps: The median, as are `seconds` and `cpu_seconds`. A baseline has none.
        in_plan: As for an `Outcome`, and likewise `informed` and `declared`.
        handed: Whether this is a baseline that is handed the real signal or the belief, on a rung
            whose agents have to remember which gauge is the real one.
    """

    rung: str
    track: str
    entry: str
    shipped: bool
    gaps: tuple[float, ...]
    iqm: float
    interval: tuple[float, float] | None
    stderr: float
    steps_to_target: int | None
    steps: int | None
    cpu_seconds: float
    seconds: float | None = None
    regret: float = math.nan
    signal_share: float | None = None
    signal_shares: tuple[float, ...] = ()
    perhaps_sooner: bool = False
    in_plan: bool = True
    informed: bool = False
    declared: bool = False
    handed: bool = False


def summarize(outcomes: Iterable[Outcome], target: float, *, shipped: bool = False) -> list[Row]:
    """A row for each group of finished runs. Those of one problem and track share their bounds."""
    groups = defaultdict(list)
    for run in outcomes:
        if run.error is None:
            groups[run.rung, run.track, run.entry, run.in_plan].append(run)
    return [_row(runs, target, shipped) for runs in groups.values()]


def interquartile_mean(values: Floats) -> Floats:
    """The mean of the last axis without its lowest and highest quarters, each rounded down."""
    from scipy.stats import trim_mean  # Slow to import, and no worker needs it.

    return trim_mean(values, 0.25, axis=-1)


def bootstrap_interval(*groups: Floats) -> tuple[float, float] | None:
    """The 95% percentile interval of the mean of the groups' interquartile means.

    Each group is resampled by itself. The same values give the same interval.
    """
    if min(map(len, groups)) < 2:
        return None
    random = np.random.default_rng(0)
    resamples = (random.choice(np.sort(group), (_RESAMPLES, len(group))) for group in groups)
    means = np.mean([interquartile_mean(each) for each in resamples], axis=0)
    low, high = np.percentile(means, [2.5, 97.5], method="nearest")
    return float(low), float(high)


def _row(runs: Sequence[Any], target: float, shipped: bool) -> Row:
    first, bounds, costs = runs[0], runs[0].bounds, np.array([run.cost for run in runs])
    cost, stderr = float(interquartile_mean(costs)), max(run.stderr for run in runs)
    gap, ends = bounds.gap_percent, bootstrap_interval(costs)
    needed, perhaps_sooner = statistics.median_high(steps_to_target(run, target) for run in runs)
    share = bounds._share(cost, stderr)
    seconds = [run.seconds for run in runs if run.seconds is not None]
    return Row(
        rung=first.rung,
        track=first.track,
        entry=first.entry,
        shipped=shipped,
        gaps=tuple(map(gap, costs.tolist())),
        iqm=gap(cost),
        interval=ends and (gap(ends[0]), gap(ends[1])),
        stderr=gap(bounds.reference + stderr),
        steps_to_target=None if needed == math.inf else int(needed),
        steps=None if first.steps is None else statistics.median_high(run.steps for run in runs),
        cpu_seconds=statistics.median(run.cpu_seconds for run in runs),
        seconds=statistics.median(seconds) if seconds else None,
        regret=cost - bounds.reference,
        signal_share=share,
        signal_shares=() if share is None else tuple(bounds._share(run.cost, 0) for run in runs),
        perhaps_sooner=perhaps_sooner,
        in_plan=first.in_plan,
        informed=any(run.informed for run in runs),
        declared=any(run.declared for run in runs),
    )
