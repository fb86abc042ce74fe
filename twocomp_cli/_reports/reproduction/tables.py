"""The results as flat rows, which the CSV files and the JSON share."""

import dataclasses
from collections.abc import Callable
from typing import Any

from baselines._paper import (
    ACCURACIES,
    DRAWN_ACCURACIES,
    STANDARD_ERRORS,
    Reproduction,
    published,
    summarise,
)
from twocomp_cli._reports.columns import score_columns

Rows = list[dict[str, Any]]
_STATISTICS = ("min", "mean", "max")


def _likelihoods(results: Reproduction) -> Rows:
    return [
        {"start": start, "iteration": iteration, "log_likelihood": height}
        for start, trace in enumerate(results.estimation.traces)
        for iteration, height in enumerate(trace.tolist())
    ]


def _estimates(results: Reproduction) -> Rows:
    return [dataclasses.asdict(estimate) for estimate in results.estimation.estimates]


def _values(results: Reproduction) -> Rows:
    return [dataclasses.asdict(value) for value in results.values]


def _regions(results: Reproduction) -> Rows:
    return [
        {"model": name, "j": j, "start": region.start, "end": region.end, "action": region.action}
        for name, solution in results.solutions.items()
        for j in range(solution.model.u1_states)
        for region in solution.regions(j)
    ]


def _gaps(results: Reproduction) -> Rows:
    rows = []
    for (factor, choice), spreads in summarise(results.instances).items():
        for name, policy in published.POLICIES.items():
            printed = published.GAPS[factor, choice][policy - 1]
            rows.append(
                {"factor": factor, "choice": choice, "baseline": name, "published_policy": policy}
                | dict(zip(_STATISTICS, spreads[name], strict=True))
                | {f"published_{key}": gap for key, gap in zip(_STATISTICS, printed, strict=True)}
            )
    return rows


def _instances(results: Reproduction) -> Rows:
    return [
        {"model": instance.name, "lower": instance.lower, "upper": instance.upper}
        | score_columns(instance.scores)
        | {"ordered": instance.ordered}
        for instance in results.instances
    ]


TABLES: dict[str, Callable[[Reproduction], Rows]] = {
    "figure1.csv": _likelihoods,
    "table1.csv": _estimates,
    "values.csv": _values,
    "regions.csv": _regions,
    "table3.csv": _gaps,
    "instances.csv": _instances,
}


def largest_gap_stderr(results: Reproduction) -> float:
    """The largest standard error of any gap in Table 3, in percentage points."""
    return max(
        100 * score.stderr / instance.upper
        for instance in results.instances
        for score in instance.scores.values()
    )


def summary(results: Reproduction) -> dict[str, Any]:
    """The command's JSON document."""
    totals, policy = summarise(results.instances)[published.TOTAL], results.estimated_policy
    unordered = [instance.name for instance in results.instances if not instance.ordered]
    return {
        "table3": {
            name: dict(zip(_STATISTICS, gaps, strict=True)) for name, gaps in totals.items()
        },
        "table3_by_factor": _gaps(results),
        "ordering": {
            "holds": not unordered,
            "instances": len(results.instances),
            "violations": unordered,
            "standard_errors": STANDARD_ERRORS,
            "largest_gap_stderr": largest_gap_stderr(results),
        },
        "values": _values(results),
        "table1": _estimates(results),
        "estimated_policy": {
            "cost": policy.cost,
            "stderr": policy.stderr,
            "gap_percent": policy.gap_percent,
        },
        "accuracy": {
            "thresholds": [
                {"accuracy": accuracy, "u2_thresholds": thresholds}
                for accuracy, thresholds in results.accuracy.thresholds.items()
            ],
            "rises_from_0.7_to_0.9": not results.accuracy.falls(DRAWN_ACCURACIES),
            "rises_throughout": not results.accuracy.falls(ACCURACIES),
        },
        "seed": results.seed,
    }
