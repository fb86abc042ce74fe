"""From runs to a leaderboard: the interquartile mean over seeds, with a bootstrap interval."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from baselines.studies._results import Result
from twocomp_env._base import Floats

_RESAMPLES = 10_000
_LADDER = ("drivetrain", "base", "gearbox", "turbine", "shaft")


@dataclasses.dataclass(frozen=True)
class Entry:
    """One agent on one model in one mode. Gaps are in percent, over the finished runs.

    Attributes:
        iqm: The interquartile mean of the gaps.
        interval: Its 95% bootstrap interval over seeds, or None for a single run.
        stderr: The largest scoring error of a run, in the same unit.
        steps: The median, as are `seconds` and `cpu_seconds`. A baseline has none.
    """

    model: str
    observation: str
    agent: str
    runs: int
    iqm: float
    interval: tuple[float, float] | None
    median: float
    stderr: float
    steps: int | None
    seconds: float
    cpu_seconds: float


def summarize(results: Iterable[Result]) -> list[Entry]:
    """An entry for each group of finished runs, best first within a model and mode."""
    groups = defaultdict(list)
    for result in results:
        if result.error is None:
            groups[result.model, result.observation, result.agent].append(result)
    return sorted(
        map(_entry, groups.values()),
        key=lambda entry: (model_order(entry.model), entry.observation, entry.iqm),
    )


def model_order(name: str) -> tuple[int, str]:
    """A sort key: the ladder from its easiest rung, then other models by name."""
    return (_LADDER.index(name) if name in _LADDER else len(_LADDER)), name


def interquartile_mean(values: Floats) -> Floats:
    """The mean of the last axis without its lowest and highest quarters, each rounded down."""
    from scipy.stats import trim_mean  # Slow to import, and no worker needs it.

    return trim_mean(values, 0.25, axis=-1)


def bootstrap_interval(values: Floats) -> tuple[float, float] | None:
    """The 95% percentile interval of the interquartile mean. The same values give the same."""
    if len(values) < 2:
        return None
    resamples = np.random.default_rng(0).choice(np.sort(values), (_RESAMPLES, len(values)))
    low, high = np.percentile(interquartile_mean(resamples), [2.5, 97.5], method="nearest")
    return float(low), float(high)


def _entry(runs: Sequence[Result]) -> Entry:
    def column(name: str) -> Floats:
        return np.array([getattr(run, name) for run in runs], dtype=float)

    first, gaps, optimum = runs[0], column("gap_percent"), column("upper")
    optimum = np.where(np.isnan(optimum), column("lower"), optimum)
    return Entry(
        model=first.model,
        observation=str(first.observation),
        agent=first.agent,
        runs=len(runs),
        iqm=float(interquartile_mean(gaps)),
        interval=bootstrap_interval(gaps),
        median=float(np.median(gaps)),
        stderr=float(np.max(100 * column("stderr") / np.where(optimum > 0, optimum, np.inf))),
        steps=None if first.steps is None else int(np.median(column("steps"))),
        seconds=float(np.median(column("seconds"))),
        cpu_seconds=float(np.median(column("cpu_seconds"))),
    )
