"""Table 3: four baselines on the 64 instances of section 6.2."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from baselines._paper import published
from baselines._rules import compare
from solvers import Score
from twocomp_env import model_names

# 128 comparisons are made, so a narrower margin would now and then be passed by chance.
STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Instance:
    """The bounds on one instance's optimum, and each baseline's score."""

    name: str
    lower: float
    upper: float
    scores: Mapping[str, Score]

    @property
    def choices(self) -> dict[str, int]:
        """1 or 2 for each factor."""
        return dict(zip(published.FACTORS, map(int, self.name.removeprefix("grid-")), strict=True))

    @property
    def ordered(self) -> bool:
        """Whether optimum <= single threshold <= double threshold, within the stated error."""
        single, double = self.scores["single_threshold"], self.scores["double_threshold"]
        slack = self.upper - self.lower
        first = self.lower <= single.cost + STANDARD_ERRORS * single.stderr + slack
        margin = STANDARD_ERRORS * math.hypot(single.stderr, double.stderr) + slack
        return first and single.cost <= double.cost + margin


def instance_names() -> list[str]:
    """The 64, in order."""
    return [name for name in model_names() if name.startswith("grid-")]


def score_instance(name: str, seed: int) -> Instance:
    """Solve one instance, and tune and score the baselines on it."""
    comparison = compare(name, names=list(published.POLICIES), seed=seed)
    scores = {baseline: comparison.scores[baseline] for baseline in published.POLICIES}
    return Instance(name, comparison.lower, comparison.upper, scores)


def summarise(
    instances: Sequence[Instance],
) -> dict[tuple[str, int | None], dict[str, published.Spread]]:
    """The least, mean and greatest gap of each baseline, for each row of the table."""
    rows = {}
    for factor, choice in published.GAPS:
        members = [each for each in instances if each.choices.get(factor) == choice]
        if members:
            rows[factor, choice] = {name: _spread(members, name) for name in published.POLICIES}
    return rows


def _spread(instances: Sequence[Instance], baseline: str) -> published.Spread:
    gaps = [instance.scores[baseline].gap_percent for instance in instances]
    return min(gaps), statistics.fmean(gaps), max(gaps)
