"""Tables of our own numbers and names, as CSV. Nothing here guards a user's text."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from solvers import Score
from twocomp_env._base import write_text


def write_csv(path: Path, rows: Sequence[Mapping[str, object]], *, overwrite: bool) -> None:
    """Write rows that share their keys, in full precision. None becomes an empty cell."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue(), overwrite=overwrite)


def score_columns(scores: Mapping[str, Score]) -> dict[str, float]:
    """Three columns for each baseline."""
    keys = ("cost", "stderr", "gap_percent")
    return {f"{name}_{key}": getattr(each, key) for name, each in scores.items() for key in keys}
