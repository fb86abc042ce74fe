"""The solver's time and memory as a model grows: python benchmarks/solver_scaling.py

Each size is solved in a process of its own, so that the peak memory is that solve's.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from memory import peak_megabytes

from solvers import solve
from twocomp_cli._reports.output import print_table, progress
from twocomp_env import Model

# U1 states, U2 states, signals
SIZES = [
    *[(6, 2, 2), (20, 2, 2), (60, 2, 2), (6, 2, 5), (6, 2, 20)],
    *[(6, 3, 5), (6, 5, 5), (6, 10, 5), (6, 20, 5), (20, 5, 5), (60, 5, 5), (6, 5, 20)],
    (60, 20, 20),
    (1000, 100, 2),
]


def wear(states: int, life: float) -> np.ndarray:
    """Jumps of geometric length that reach the last state in about `life` periods."""
    mean_jump = (states - 1) / life
    onward = mean_jump / (1 + mean_jump)
    jumps = np.arange(states) - np.arange(states)[:, None]
    matrix = np.triu((1 - onward) * onward ** np.abs(jumps))
    matrix[:, -1] += 1 - matrix.sum(axis=1)
    return matrix.clip(0)


def model_of_size(u1_states: int, u2_states: int, signals: int) -> Model:
    """One machine, cut into more or fewer states. U2 lasts 25 periods, or 8 beside a failed U1."""
    u2_wear, reading = np.linspace(0, 1, u2_states), np.linspace(0, 1, signals)
    likelihood = np.exp(-((u2_wear[:, None] - reading) ** 2) / (2 * 0.55**2))
    return Model(
        u1_transition=wear(u1_states, 25),
        u2_transition=[wear(u2_states, life) for life in np.linspace(25, 8, u1_states)],
        signal=likelihood / likelihood.sum(axis=1, keepdims=True),
        u1_operating_cost=np.linspace(1, 4, u1_states),
        u2_operating_cost=1 + 20 * u2_wear**4,
        setup_cost=10,
        u1_replacement_cost=10,
        u2_replacement_cost=15,
        discount=0.97,
    )


def measure(size: tuple[int, int, int], seconds: float) -> list[object]:
    model = model_of_size(*size)
    tolerance = 1e-9 if model.u2_states == 2 else 1e-4
    solution = solve(model, tolerance=tolerance, time_limit=seconds, cache=False)
    return [
        *size,
        f"{solution.relative_gap:.1e}",
        f"{solution.seconds:.2f}",
        f"{peak_megabytes():.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30.0, help="the time limit of each solve")
    seconds, rows = parser.parse_args().seconds, []
    context = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
        progress("solving") as update,
    ):
        for size in SIZES:
            update(len(rows), len(SIZES), str(size))
            rows.append(pool.submit(measure, size, seconds).result())
    headers = ["U1 states", "U2 states", "signals", "gap", "seconds", "peak MB"]
    print_table(headers, rows, align="rrrrrr")


if __name__ == "__main__":
    main()
