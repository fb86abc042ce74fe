"""What it costs not to learn the kind: python benchmarks/unknown_machines.py

On each built-in unknown machine it scores the best policy for each one kind, and for the average of
their matrices, each with its own model's filter. The exit status is 1 if one is within 3%.
"""

import sys

import numpy as np

from baselines.protocol import best_bounds, load_protocol
from solvers import FilteringAgent, score, solve
from twocomp_env._model import UNKNOWN_MACHINES

LEAST_GAP = 3.0


def open_to_surprise(model):
    """With a tiny chance of any move, a filter believes a breakdown that its model rules out."""
    return model.replace(u2_transition=(1 - 1e-6) * model.u2_transition + 1e-6 / model.u2_states)


def main():
    least = []
    for name, (make_kinds, _) in UNKNOWN_MACHINES.items():
        kinds, known = make_kinds(), best_bounds()[name]
        mean = {
            key: np.mean([getattr(kind, key) for kind in kinds], axis=0)
            for key in ("u2_transition", "signal")
        }
        solution = solve(name, **load_protocol().rungs[name].solver)
        options = {"solution": solution, "bounds": (known.lower, known.upper), "episodes": 1000}
        agents = (
            FilteringAgent(solve(model, tolerance=1e-4).policy, open_to_surprise(model))
            for model in (*kinds, kinds[0].replace(**mean))
        )
        *single, average = (score(agent, name, **options).gap_percent for agent in agents)
        print(f"{name}: {min(single):.1f}% over for the best one kind, {average:.1f}% for the mean")
        least += [min(single), average]
    return min(least) < LEAST_GAP


if __name__ == "__main__":
    sys.exit(main())
