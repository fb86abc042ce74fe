"""The learning curve: the gap against steps, as a table and as a figure."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from twocomp_env._base import csv_text, save_figure, write_text

# Below this the axis is linear, since sampling error can make a gap zero or negative.
_LOGARITHMIC_FROM_PERCENT = 0.01


@dataclasses.dataclass(frozen=True)
class GapPoint:
    """The score of the greedy policy after `steps` steps of training.

    Where the optimum may be 0, `gap_percent` is NaN, and `regret` takes its place.
    """

    steps: int
    cost: float
    stderr: float
    gap_percent: float

    @property
    def regret(self) -> float | None:
        """The cost less the optimum, or None where there is a percentage."""
        return None


@dataclasses.dataclass(frozen=True)
class _RegretPoint(GapPoint):
    regret: float = math.nan


def point_of(steps: int, result: Any) -> GapPoint:
    """The point for a score."""
    fields = steps, result.cost, result.stderr, result.gap_percent
    in_regret = math.isnan(result.gap_percent)
    return _RegretPoint(*fields, result.regret) if in_regret else GapPoint(*fields)


def gap_in_words(point: GapPoint) -> str:
    """Such as "gap 1.25%"."""
    return f"gap {point.gap_percent:.2f}%" if point.regret is None else f"regret {point.regret:.3g}"


def stored_point(point: GapPoint) -> dict[str, Any]:
    """Its fields, with only that one of `gap_percent` and `regret` which applies."""
    fields = dataclasses.asdict(point)
    if point.regret is not None:
        del fields["gap_percent"]
    return fields


def read_point(fields: dict[str, Any]) -> GapPoint:
    """The inverse of `stored_point`."""
    in_regret = "regret" in fields
    return _RegretPoint(gap_percent=math.nan, **fields) if in_regret else GapPoint(**fields)


class Watcher:
    """Scores the first agent that it is shown at or after each of `marks`, which count steps."""

    def __init__(
        self, scorer: Callable[..., Any], marks: Sequence[int], *, enough: float = -math.inf
    ) -> None:
        self.curve: list[GapPoint] = []
        self.head_start = 0  # Steps that were spent before the training that is watched.
        self.scorer = scorer
        self._marks = marks
        self._enough = enough  # A gap after which no more scores are wanted.

    def see(self, agent: Any, steps: int) -> bool:
        """Whether this agent was scored."""
        steps += self.head_start
        last = self.curve[-1] if self.curve else GapPoint(-1, 0.0, 0.0, math.inf)
        due = any(last.steps < mark <= steps for mark in self._marks)
        if not due or last.gap_percent <= self._enough:
            return False
        self.curve.append(point_of(steps, self.scorer(agent)))
        return True


def log_gap(logger: Any, point: GapPoint) -> None:
    """Write a point to one of Stable-Baselines3's loggers."""
    if point.regret is None:
        logger.record("gap/percent", point.gap_percent)
    else:
        logger.record("gap/regret", point.regret)
    logger.record("gap/cost", point.cost)
    logger.record("gap/stderr", point.stderr)
    logger.dump(point.steps)


def write_curve(curve: Sequence[GapPoint], path: Path) -> None:
    """Write a CSV file."""
    header = ["steps", "cost", "stderr", "gap_percent"]
    header += ["regret"] if _in_regret(curve) else []
    rows = [[fields.get(name, "") for name in header] for fields in map(stored_point, curve)]
    write_text(path, csv_text([header, *rows]), overwrite=True)


def _in_regret(curve: Sequence[GapPoint]) -> bool:
    return any(point.regret is not None for point in curve)


def draw_curve(curve: Sequence[GapPoint], path: Path, *, title: str) -> None:
    """Write a figure."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.add_subplot()
    gaps = [point.regret if _in_regret(curve) else point.gap_percent for point in curve]
    heights = np.array(gaps, dtype=float)
    axes.plot([point.steps for point in curve], heights, marker="o", clip_on=False)
    if _in_regret(curve):
        axes.set_ylabel("regret")
    else:
        gap_axis(axes, "y", heights.tolist())
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlabel("training steps")
    axes.set_title(title, parse_math=False)
    axes.grid(alpha=0.3)
    save_figure(figure, path, overwrite=True)


def gap_axis(axes: Any, which: Literal["x", "y"], gaps: Sequence[float]) -> None:
    """Make one axis of a plot show these gaps, which may span several powers of ten."""
    getattr(axes, f"set_{which}scale")("symlog", linthresh=_LOGARITHMIC_FROM_PERCENT, linscale=0.5)
    shown = [0.0, _LOGARITHMIC_FROM_PERCENT, *filter(math.isfinite, gaps)]
    limits = 2 * min(shown), 2 * max(shown)
    axes.set(**{f"{which}lim": limits, f"{which}label": "cost over the optimum"})
    getattr(axes, f"{which}axis").set_major_formatter("{x:g}%")
