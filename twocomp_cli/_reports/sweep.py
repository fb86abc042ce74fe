"""What `twocomp sweep` prints and writes for one machine."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines import Comparison
from baselines.sweep import SweepPoint
from twocomp_cli._numbers import Terms, cost_text, percent_text
from twocomp_cli._reports.columns import score_columns
from twocomp_cli._reports.output import print_table, say

_MOST_THRESHOLDS = 8
_BASELINES_A_TABLE = 4


def point_document(point: SweepPoint) -> dict[str, Any]:
    """A point, as JSON has it."""
    compared = Comparison(lower=point.lower, upper=point.upper, scores=dict(point.scores))
    thresholds = {"u1_threshold": point.u1_threshold, "u2_thresholds": point.u2_thresholds}
    return {"value": point.value} | thresholds | compared.to_dict()


def point_row(point: SweepPoint, parameter: str) -> dict[str, Any]:
    """A point, as CSV has it."""
    return (
        {parameter: point.value, "lower": point.lower, "upper": point.upper}
        | {"u1_threshold": point.u1_threshold}
        | {f"u2_threshold_{j}": p for j, p in enumerate(point.u2_thresholds)}
        | score_columns(point.scores)
    )


def print_sweep(points: Sequence[SweepPoint], label: str, ready: str, terms: Terms) -> None:
    """The optimum, the thresholds and the baselines. `ready` says where the thresholds hold."""
    say(f"The optimal {terms.noun}, by {label}:\n")
    columns = 4 if points[0].u2_thresholds else 3
    rows = (
        [f"{point.value:.6g}", *terms.bounds(point.lower, point.upper), _state(point.u1_threshold)]
        for point in points
    )
    headings = ["value", "at least", "at most", "U1 replaced from j"]
    print_table(headings[:columns], (row[:columns] for row in rows), align="r" * columns)
    if points[0].u2_thresholds:
        _print_thresholds(points, ready)
    names = list(points[0].scores)
    in_percent = not any(point.lower <= 0 <= point.upper for point in points)

    def loss(point: SweepPoint, name: str) -> str:
        score = point.scores[name]
        return (
            percent_text(score.gap_percent) if in_percent else cost_text(score.regret, score.cost)
        )

    for first in range(0, len(names), _BASELINES_A_TABLE):
        shown = names[first : first + _BASELINES_A_TABLE]
        say(f"\nThe baselines' {'gap to the optimum' if in_percent else 'regret'}:\n")
        print_table(
            ["value", *shown],
            ([f"{point.value:.6g}", *(loss(point, name) for name in shown)] for point in points),
            align="r" * (1 + len(shown)),
        )
    say()


def _print_thresholds(points: Sequence[SweepPoint], ready: str) -> None:
    last = len(points[0].u2_thresholds) - 1
    states = np.unique(np.linspace(0, last, _MOST_THRESHOLDS).round().astype(int)).tolist()
    say(f"\nThe chance of U2's last state from which U2 is replaced{ready}:\n")
    print_table(
        ["value", *(f"j={j}" for j in states)],
        (
            [f"{point.value:.6g}", *(_threshold(point.u2_thresholds[j]) for j in states)]
            for point in points
        ),
        align="r" * (1 + len(states)),
    )


def _state(j: int | None) -> str:
    return "never" if j is None else str(j)


def _threshold(p: float | None) -> str:
    return "never" if p is None else f"{p:.3f}"
