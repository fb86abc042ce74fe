"""What the solver finds: alpha vectors, `Solution`, its policy and its file."""

from solvers._solution.alpha_vectors import (
    AlphaVectors,
    Bounds,
    cheapest_vectors,
    envelope_values,
    gather_vectors,
    look_ahead,
    merge_vectors,
    start_cost,
)
from solvers._solution.policies import Policy, VectorPolicy, allowed_actions, split_observations
from solvers._solution.problem import (
    Problem,
    largest_cost,
    observed_backup,
    problem_of,
)
from solvers._solution.regions import Region
from solvers._solution.simd import (
    LANES,
    WIDTH,
    greatest_lane,
    load,
    load_lanes,
    multiply_add,
    repeat,
    store,
    weighted_sums,
    where_greater,
)
from solvers._solution.solution import Solution, load_solution, relative_gap

__all__ = [
    "LANES",
    "WIDTH",
    "AlphaVectors",
    "Bounds",
    "Policy",
    "Problem",
    "Region",
    "Solution",
    "VectorPolicy",
    "allowed_actions",
    "cheapest_vectors",
    "envelope_values",
    "gather_vectors",
    "greatest_lane",
    "largest_cost",
    "load",
    "load_lanes",
    "load_solution",
    "look_ahead",
    "merge_vectors",
    "multiply_add",
    "observed_backup",
    "problem_of",
    "relative_gap",
    "repeat",
    "split_observations",
    "start_cost",
    "store",
    "weighted_sums",
    "where_greater",
]
