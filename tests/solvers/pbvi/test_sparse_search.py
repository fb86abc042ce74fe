"""The sparse search alone, and the race, against answers found another way."""

import itertools
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

from examples.t_maze import t_maze
from solvers import solve
from solvers._pbvi import Deadline, clock, race, searches
from solvers._pbvi.fully_observed import observed_bounds
from solvers._pbvi.sparse import packing
from solvers._pbvi.sparse.improvement import UpperBound
from solvers._pbvi.sparse.informed import LowerBound
from solvers._solution import Bounds, problem_of
from solvers.verify import verify
from tests.general_oracles import exact_seen_optimum, grid_optimum
from tests.plain_rules import episodic_arrays, momdp_arrays
from twocomp_env import Momdp, load_model


@pytest.fixture(autouse=True)
def sparse_alone(monkeypatch):
    monkeypatch.setattr(searches.dense, "can_search", lambda *_: False)


def certified(problem, folder, tolerance):
    proof = folder / "proof.npz"
    solution = solve(problem, tolerance=tolerance, time_limit=120, cache=False, certificate=proof)
    lower, upper = verify(proof)
    room = 1e-8 * max(abs(lower), 1)
    assert solution.converged
    assert solution.lower - room <= lower <= upper <= solution.upper + room
    return solution


@pytest.mark.parametrize("seed", range(4))
def test_it_lies_just_above_a_grid(seed, tmp_path):
    arrays = momdp_arrays(seed, 1 + seed % 3, 3, 3) | {"discount": 0.8}
    solution, grid = certified(Momdp(**arrays), tmp_path, 1e-4), grid_optimum(arrays, 60)
    assert grid <= solution.upper and solution.lower <= grid * 1.001


@pytest.mark.parametrize("seed", range(6))
def test_rewards_ends_first_signals_and_like_signals_are_verified(seed, tmp_path):
    arrays = episodic_arrays(seed, hidden=4 + seed)
    arrays["signal"] = np.concatenate([arrays["signal"] * 0.3, arrays["signal"] * 0.7], axis=-1)
    arrays["first_signal"] = np.tile(arrays["first_signal"] / 2, 2)
    certified(Momdp(**arrays), tmp_path, 1e-2)


@pytest.mark.parametrize(("name", "optimum"), [("gearbox", 228.8787), ("offshore", 332.54317)])
def test_it_agrees_with_the_dense_search(name, optimum, tmp_path):
    solution = certified(name, tmp_path, 0.02)
    assert solution.lower < optimum < solution.upper


@pytest.mark.parametrize(("length", "discount"), [(60, 0.99), (150, 0.999)])
def test_a_long_t_maze_is_solved_to_its_closed_form(length, discount, tmp_path):
    solution = certified(t_maze(length, discount), tmp_path, 1e-5)
    assert solution.lower <= -(discount**length) <= solution.upper


@pytest.mark.parametrize("seed", range(6))
def test_bounds_at_the_limit_of_floating_point_hold_exactly(seed):
    seen = {"signal": np.tile(np.eye(3), (2, 2, 1, 1)), "start_belief": np.eye(3)[0]}
    model = Momdp(**momdp_arrays(seed, 2, 2, 3) | seen)
    problem, never = problem_of(model), Deadline(1e9)
    lower = LowerBound(problem, observed_bounds(problem, never).action_values, 0.0, never)
    upper = UpperBound(problem, 1.0, never)
    for _ in range(4):
        upper.improve(1e-12, lower)
    assert Fraction(lower.bound) <= exact_seen_optimum(model) <= Fraction(upper.bound)
    assert upper.bound - lower.bound < 1e-9 * upper.bound


def test_rival_choices_are_ruled_out_side_by_side():
    # Three shuffles of three cups, each in one of six like ways and unseen, and then a guess.
    ways, shuffles, discount = 6, 3, 0.95
    mixing = 0.9 * np.eye(3) + 0.1 * np.random.default_rng(0).dirichlet(
        [1] * 3, (ways, shuffles, 3)
    )
    wrong, size = np.arange(ways)[:, None] % 3 != np.arange(3), 3 * shuffles + 4
    moves, cost = np.zeros((ways, size, size)), np.zeros((ways, size))
    for at in range(0, 3 * shuffles, 3):
        moves[:, at : at + 3, at + 3 : at + 6] = mixing[:, at // 3]
    moves[:, -4:, -1], cost[:, -4:-1] = 1, wrong
    start, blind = (np.arange(size) < 3) / 3, np.ones((1, ways, size, 1))
    problem = problem_of(
        Momdp(cost=[cost], transition=[moves], signal=blind, start_belief=start, discount=discount)
    )
    optimum = discount**shuffles * min(
        1 - (start[:3] @ mixing[a, 0] @ mixing[b, 1] @ mixing[c, 2]).max()
        for a, b, c in itertools.product(range(ways), repeat=shuffles)
    )
    deadline = Deadline(1e9)
    upper = UpperBound(problem, 0.1, deadline)
    lower = LowerBound(problem, observed_bounds(problem, deadline).action_values, 0.1, deadline)
    for _ in range(150):  # One rival a round would take nearly 300.
        upper.improve(0.1, lower)
        lower.improve(upper.bound - lower.bound, upper.proved)
    assert optimum - 1e-3 < lower.bound <= optimum


def test_each_mixture_fits_its_belief_and_is_as_dear_as_scipys():
    problem, never = problem_of(load_model("gearbox")), Deadline(1e9)
    lower = LowerBound(problem, observed_bounds(problem, never).action_values, 1.0, never)
    controller = UpperBound(problem, 1.0, never).proved
    for _ in range(8):
        lower.improve(1.0, controller)
    tree, size = lower.tree, problem.cost.shape[2]
    leaves, branches = tree.leaves, tree.branches
    chosen = np.flatnonzero(~leaves.expanded.any(axis=1))[::10][:25]
    packing.improve_mixtures(leaves, chosen, packing.offers_of(tree), 1e-9)
    beliefs = leaves.beliefs.dense(size)
    assert len(chosen) > 20
    for leaf in chosen:
        choice, (first, last) = leaves.values[leaf].argmin(), leaves.beliefs.starts[leaf : leaf + 2]
        slots = first * tree.width + choice * (last - first) + np.arange(last - first)
        mixed = leaves.weights[slots] @ beliefs[branches.leaf[leaves.sources[slots]]]
        assert (mixed <= beliefs[leaf] * (1 + 1e-14)).all()
        own = (leaves.modes[branches.leaf] == leaves.modes[leaf]) & (branches.choice == choice)
        best = linprog(-branches.value[own], beliefs[branches.leaf[own]].T, beliefs[leaf])
        assert leaves.values[leaf, choice] == pytest.approx(-best.fun, rel=1e-6)


@pytest.fixture
def raced(monkeypatch):
    """The seconds that each search gets in all, given its gap against its own time."""

    def run(gaps, seconds, setting_up=0.0):
        spent = [0.0] * len(gaps)
        monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: sum(spent)))

        def search(place):
            spent[place] += setting_up * place
            for turn in itertools.count(1):
                spent[place] += 0.05
                yield Bounds(0.0, gaps[place](0.05 * turn), None)

        turns = race.race([search(place) for place in range(len(gaps))], trial=0.2)
        list(itertools.takewhile(lambda _: sum(spent) < seconds, turns))
        return spent

    return run


@pytest.mark.parametrize("order", [1, -1])
def test_the_race_finds_a_search_that_starts_slowly_and_overtakes(raced, order):
    quick, slow = raced([lambda t: t**-0.3, lambda t: 5 * t**-1.5][::order], 100)[::order]
    assert 1 < quick < 0.1 * slow


def test_a_search_that_keeps_up_is_not_written_off_because_its_gap_is_flat(raced):
    """As on a problem whose episodes end."""
    _, sudden = raced([lambda t: min(1, (t / 0.8) ** -4), lambda t: 1 if t < 0.8 else 1e-9], 4)
    assert sudden > 2


def test_a_search_is_not_judged_by_its_first_rounds_or_by_its_imports(raced):
    _, late = raced([lambda t: t**-0.3, lambda t: 100 if t < 0.17 else 0.1], 3, setting_up=0.4)
    assert late > 1.5
