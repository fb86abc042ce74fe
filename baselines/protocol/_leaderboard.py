"""From stored costs to gaps: a row for each rung, track and entry."""

import dataclasses
import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from baselines.protocol._bounds import Bounds, best_bounds
from baselines.protocol._outcomes import (
    OUTCOMES_FILE,
    Outcome,
    protocol_of,
    read_outcomes,
    stored_outcomes,
)
from baselines.protocol._rungs import DATA, Protocol, load_protocol
from baselines.studies._summary import bootstrap_interval, interquartile_mean
from twocomp_env._base import PathLike


@dataclasses.dataclass(frozen=True, kw_only=True)
class Row:
    """One entry on one rung and track. Gaps are in percent, from the shipped bounds.

    Attributes:
        shipped: Whether these are the runs that came with twocomp.
        gaps: Each finished run's final gap.
        iqm: Their interquartile mean.
        interval: Its 95% bootstrap interval over seeds, or None for a single run.
        stderr: The largest scoring error of a run.
        steps_to_target: The median of the steps after which a run was first scored within the
            target; None if the median run never was, and for a baseline.
        steps: The median, as is `cpu_seconds`. A baseline has none.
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


@dataclasses.dataclass(frozen=True, kw_only=True)
class Leaderboard:
    """A folder's rows beside ours, best first within a rung and a track.

    Attributes:
        own: Every run in the folder, failed ones included.
        failures: The runs that failed in this call of `run_protocol`.
    """

    protocol: Protocol
    bounds: Mapping[str, Bounds]
    rows: tuple[Row, ...]
    own: tuple[Outcome, ...]
    failures: tuple[Outcome, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `twocomp protocol --json` prints."""
        return {
            "protocol": self.protocol.version,
            "quick": self.protocol.quick,
            "bounds": {name: dataclasses.asdict(bounds) for name, bounds in self.bounds.items()},
            "leaderboard": [dataclasses.asdict(row) for row in self.rows],
            "runs": [dataclasses.asdict(outcome) for outcome in self.own],
        }


def load_leaderboard(folder: PathLike | None = None) -> Leaderboard:
    """Our results, and those that a folder of `run_protocol` holds so far."""
    protocol, own = load_protocol(), []
    if folder is not None:
        folder = Path(folder).expanduser()
        protocol, own = protocol_of(folder), list(stored_outcomes(folder).values())
    bounds = {name: known for name, known in best_bounds().items() if name in protocol.rungs}
    rows = {}
    # A folder's runs of one of our entries take the place of the shipped ones.
    for outcomes, shipped in ((read_outcomes(DATA / OUTCOMES_FILE), True), (own, False)):
        groups = defaultdict(list)
        for run in outcomes:
            if run.error is None and run.rung in bounds:
                groups[run.rung, run.track, run.entry].append(run)
        for key, runs in groups.items():
            rows[key] = _row(runs, bounds[key[0]], protocol.target_percent, shipped)
    order = list(protocol.rungs)
    ranked = sorted(rows.values(), key=lambda row: (order.index(row.rung), row.track, row.iqm))
    return Leaderboard(protocol=protocol, bounds=bounds, rows=tuple(ranked), own=tuple(own))


def steps_to_target(run: Any, bounds: Bounds, target: float) -> float:
    """The steps of the run's first score within the target, or infinity."""
    points = [*run.curve, (run.steps, run.cost)] if run.steps is not None else []
    return min((n for n, cost in points if bounds.gap_percent(cost) <= target), default=math.inf)


def _row(runs: Sequence[Any], bounds: Bounds, target: float, shipped: bool) -> Row:
    first, gaps = runs[0], np.array([bounds.gap_percent(run.cost) for run in runs])
    needed = statistics.median_high(steps_to_target(run, bounds, target) for run in runs)
    return Row(
        rung=first.rung,
        track=first.track,
        entry=first.entry,
        shipped=shipped,
        gaps=tuple(gaps.tolist()),
        iqm=float(interquartile_mean(gaps)),
        interval=bootstrap_interval(gaps),
        stderr=100 * max(run.stderr for run in runs) / bounds.reference,
        steps_to_target=None if needed == math.inf else int(needed),
        steps=None if first.steps is None else statistics.median_high(run.steps for run in runs),
        cpu_seconds=statistics.median(run.cpu_seconds for run in runs),
    )
