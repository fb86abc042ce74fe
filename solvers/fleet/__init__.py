"""Fleets that share crews: a proved lower bound, its policy, and any agent's cost beside it.

Begin at `_bound`. The names outside `__all__` serve twocomp's own baselines, and may change.
"""

from solvers.fleet._policies import FleetPolicy, IndexPolicy, as_fleets, highest
from solvers.fleet._ranking import Ranking, rank_machines
from solvers.fleet._scoring import MAX_MACHINES, FleetScore, score_fleet
from solvers.fleet._solving import FleetSolution, free_demand, solution_for, solve_fleet
from solvers.fleet._values import Options, PricedValues

__all__ = ["FleetScore", "FleetSolution", "Ranking", "rank_machines", "score_fleet", "solve_fleet"]
