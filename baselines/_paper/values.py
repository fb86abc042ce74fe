"""The paper's four values and six policies, and what its own method makes of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from baselines._paper import published
from solvers import FilteringAgent, Score, Solution, score, solve
from solvers.grid import solve_on_grid
from solvers.theory import switching_boundaries
from twocomp_env import load_model

ACCURACIES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
DRAWN_ACCURACIES = (0.7, 0.8, 0.9)
# Not stated in the paper; it is the count that gives both values of section 6.3.
SWEEPS = 150


@dataclass(frozen=True)
class Value:
    """A published value beside the optimum, and the grid method stopped in three ways."""

    model: str
    published: float
    lower: float
    upper: float
    difference_percent: float
    grid: float
    grid_iterations: int
    grid_limit: float
    stopping_rule_percent: float  # How much of the difference stopping early accounts for.
    grid_after_fixed_sweeps: float


@dataclass(frozen=True)
class SensorThresholds:
    """For each accuracy of `base`'s sensor and each `j`, the belief from which U2 is replaced."""

    thresholds: Mapping[float, tuple[float | None, ...]]

    def falls(self, accuracies: Sequence[float]) -> list[int]:
        """The `j` whose threshold does not rise at every step through these accuracies."""
        table = np.array([self.thresholds[accuracy] for accuracy in accuracies], dtype=float)
        return np.flatnonzero(~(np.diff(table, axis=0) > 0).all(axis=0)).tolist()


def solve_examples() -> dict[str, Solution]:
    """The models of Figures 2 to 7, and section 6.1 with its costs as printed."""
    names = (*published.VALUES, "drivetrain-as-printed")
    models = {name: name for name in names} | {
        f"accuracy-{right}": load_model("base").replace(
            signal=[[right, 1 - right], [1 - right, right]]
        )
        for right in ACCURACIES
    }
    return {name: solve(model, keep_on_interrupt=False) for name, model in models.items()}


def compare_values(solutions: Mapping[str, Solution]) -> tuple[Value, ...]:
    """Explain as much as can be of the distance between each published value and the optimum."""
    values = []
    for name, printed in published.VALUES.items():
        solution = solutions[name]
        stopped, limit = solve_on_grid(name), solve_on_grid(name, tolerance=1e-9).value
        difference = solution.upper - printed
        values.append(
            Value(
                model=name,
                published=printed,
                lower=solution.lower,
                upper=solution.upper,
                difference_percent=100 * difference / solution.upper,
                grid=stopped.value,
                grid_iterations=stopped.iterations,
                grid_limit=limit,
                stopping_rule_percent=100 * (limit - stopped.value) / difference,
                grid_after_fixed_sweeps=solve_on_grid(name, max_iterations=SWEEPS).value,
            )
        )
    return tuple(values)


def score_estimated_policy(solutions: Mapping[str, Solution], seed: int) -> Score:
    """The policy and the filter of Table 1's estimates, run on the true system."""
    believed, true = solutions["drivetrain-estimated"], solutions["drivetrain"]
    agent = FilteringAgent(believed.policy, believed.model)
    return score(agent, true.model, seed=seed, solution=true)


def compare_sensors(solutions: Mapping[str, Solution]) -> SensorThresholds:
    """Compare the thresholds of `base` across the sensors."""
    thresholds = {
        accuracy: switching_boundaries(solutions[f"accuracy-{accuracy}"]).u2_replacement
        for accuracy in ACCURACIES
    }
    return SensorThresholds(thresholds)
