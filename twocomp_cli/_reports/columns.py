"""Scores as columns of a table."""

from collections.abc import Mapping

from solvers import Score


def score_columns(scores: Mapping[str, Score]) -> dict[str, float]:
    """Three columns for each baseline."""
    keys = ("cost", "stderr", "gap_percent")
    return {f"{name}_{key}": getattr(each, key) for name, each in scores.items() for key in keys}
