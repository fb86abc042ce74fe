"""The margins for rounding and for inexact mixtures, checked in exact arithmetic."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest

from solvers import solve, solve_fully_observed
from solvers._pbvi import Deadline
from solvers._pbvi.dense import lower, rounds
from solvers._pbvi.dense.graph import Graph
from solvers._solution import problem_of
from tests.general_oracles import exact_seen_optimum
from tests.plain_rules import momdp_arrays
from tests.random_models import random_model
from twocomp_env import Momdp, load_model


@pytest.mark.parametrize("discount", [0.3, 0.99])
@pytest.mark.parametrize("hidden", [1, 2, 3])
def test_bounds_at_the_limit_of_floating_point_hold_exactly(hidden, discount):
    for seed in range(8):
        arrays = momdp_arrays(seed, 2, 2, hidden) | {"discount": discount}
        seen = {"signal": np.tile(np.eye(hidden), (2, 2, 1, 1)), "start_belief": np.eye(hidden)[0]}
        problem = Momdp(**arrays | seen)
        optimum = exact_seen_optimum(problem)
        for found in solve(problem, tolerance=0, cache=False), solve_fully_observed(problem):
            assert Fraction(found.lower) <= optimum <= Fraction(found.upper)
            assert found.upper - found.lower < 1e-10 * found.upper


@pytest.fixture(scope="module")
def searched():
    """A problem's optimum, and a function for a graph whose lower bound has all but reached it."""
    model = load_model("drivetrain")
    problem = problem_of(model)

    def graph_of():
        graph = Graph(problem, solve_fully_observed(model).values)
        with ThreadPoolExecutor(1) as threads:
            search = rounds._Search(graph, np.array([0]), None, threads, Deadline(1e9))
            list(islice(search.rounds(), 25))
        return graph

    return solve(model), graph_of


def proved(graph, excess):
    lower.prove_lower(graph, excess, 1e-9, 10_000, Deadline(1e9))
    return graph.nodes.value[0]


def test_a_mixture_that_misses_its_belief_is_charged_for(searched):
    solution, graph_of = searched
    graph = graph_of()
    worn = graph.points.belief[graph.afterstates.point[graph.edges.mixture], 1]
    graph.edges.weights[:] *= 1 + 0.2 * worn
    excess = lower.excess_costs(graph)
    assert proved(graph, excess) <= solution.lower < solution.upper < proved(graph, 0 * excess)


def test_chances_that_have_drifted_are_measured_afresh(searched):
    solution, graph_of = searched
    graph = graph_of()
    graph.edges.weights[:] *= 1.0001
    assert proved(graph, np.zeros(len(graph.branches.point))) > solution.upper
    assert 0.9999 * solution.upper < proved(graph, lower.excess_costs(graph)) <= solution.upper


def test_each_generation_of_points_is_charged_for_its_rounding(searched):
    """An action without a branch is a sum over parents, each of which may be such a sum too."""
    graph = searched[1]()
    depth, problem = graph.points.depth.max(), graph.problem
    assert depth > 3
    # With a rounding this coarse, the margins are far above whatever else separates the bounds.
    graph.problem = problem._replace(rounding=1e-6)
    below, above, *_ = lower.prove_lower(graph, lower.excess_costs(graph), 0, 1000, Deadline(1e9))
    needed = (1 + depth) * 1e-6 * graph.nodes.value.max() / (1 - problem.discount)
    assert above - below >= 4 * needed


def test_a_cost_behind_chances_whose_product_underflows_is_not_called_zero():
    tiny = [[1, 1e-170, 0, 0], [0, 1, 1e-170, 0], [0, 0, 1, 1e-170], [0, 0, 0, 1]]
    model = random_model(0, 2, 4, u1_transition=np.eye(2), u2_transition=[tiny] * 2)
    model = model.replace(u1_operating_cost=[0, 0], u2_operating_cost=[0, 0, 0, 1])
    assert exact_seen_optimum(model.to_momdp()) > 0
    assert solve(model, time_limit=0.1, cache=False).upper > 0
    assert solve_fully_observed(model).upper > 0
