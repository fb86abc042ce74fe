"""All of section 6, in one call."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from baselines._paper import estimation, table3, values
from baselines._paper.estimation import Estimation
from baselines._paper.values import SensorThresholds, Value
from solvers import Score, Solution


@dataclass(frozen=True)
class Reproduction:
    """Everything that the report shows."""

    seed: int
    estimation: Estimation
    solutions: Mapping[str, Solution]
    values: tuple[Value, ...]
    estimated_policy: Score
    accuracy: SensorThresholds
    instances: tuple[table3.Instance, ...]


def reproduce_paper(seed: int, progress: Callable[[int, int, str], None]) -> Reproduction:
    """Run every experiment. `progress` gets the steps done, the steps in all and what is next."""
    names = table3.instance_names()
    steps = len(names) + 2
    progress(0, steps, "estimation")
    estimated = estimation.estimate_drivetrain(seed)
    progress(1, steps, "values and policies")
    solutions = values.solve_examples()
    compared = values.compare_values(solutions)
    estimated_policy = values.score_estimated_policy(solutions, seed)
    instances: list[table3.Instance] = []
    for name in names:
        progress(2 + len(instances), steps, name)
        instances.append(table3.score_instance(name, seed))
    accuracy = values.compare_sensors(solutions)
    return Reproduction(
        seed, estimated, solutions, compared, estimated_policy, accuracy, tuple(instances)
    )
