"""What the solver finds: alpha vectors, `Solution`, its policy and its file."""

from solvers._solution.alpha_vectors import (
    AlphaVectors,
    Bounds,
    cheapest_vectors,
    envelope_values,
    gather_vectors,
    look_ahead,
    merge_vectors,
    modes_of,
    start_cost,
)
from solvers._solution.lanes import LANES, load_lanes, weighted_sums
from solvers._solution.policies import Policy, VectorPolicy, allowed_actions, split_observations
from solvers._solution.problem import (
    EPSILON,
    ProblemArrays,
    largest_cost,
    observed_backup,
    problem_of,
)
from solvers._solution.regions import Region
from solvers._solution.solution import Solution, load_solution, relative_gap
