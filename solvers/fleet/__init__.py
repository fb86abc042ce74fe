"""Fleets that share crews: a proved lower bound, its policy, and any agent's cost beside it.

Begin at `_bound`. The names outside `__all__` serve twocomp's own baselines, and may change.
"""

from solvers.fleet._policies import FleetPolicy as FleetPolicy
from solvers.fleet._policies import IndexPolicy as IndexPolicy
from solvers.fleet._policies import as_fleets as as_fleets
from solvers.fleet._policies import highest as highest
from solvers.fleet._ranking import Ranking, rank_machines
from solvers.fleet._scoring import MAX_MACHINES as MAX_MACHINES
from solvers.fleet._scoring import FleetScore, score_fleet
from solvers.fleet._solving import FleetSolution, solve_fleet
from solvers.fleet._solving import free_demand as free_demand
from solvers.fleet._solving import solution_for as solution_for
from solvers.fleet._values import Options as Options
from solvers.fleet._values import PricedValues as PricedValues

__all__ = ["FleetScore", "FleetSolution", "Ranking", "rank_machines", "score_fleet", "solve_fleet"]
