import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from examples.t_maze import TURN_RIGHT, t_maze
from solvers import cost_breakdown, load_solution, solve
from solvers._solution import VectorPolicy, cheapest_vectors, gather_vectors
from tests import oracles
from tests.plain_rules import some_momdp
from tests.random_models import models
from twocomp_env import load_model

SAMPLE = Path(__file__).parents[2] / "samples" / "solution-1.npz"


@pytest.mark.parametrize(
    ("name", "j", "actions", "starts"),
    [
        ("drivetrain", 0, [0, 2], [0.5438]),
        ("drivetrain", 1, [0, 2], [0.6941]),
        ("drivetrain", 2, [3], []),
        ("drivetrain-as-printed", 1, [1, 0, 3], [0.6907, 0.8223]),
        ("base", 0, [0, 2], [0.4954]),
        ("base", 2, [0, 2], [0.5079]),
        ("base", 4, [0, 3], [0.4510]),
        ("base", 5, [1, 3], [0.2482]),
    ],
)
def test_regions_match_a_separate_grid_solver(name, j, actions, starts):
    regions = solve(name).regions(j)
    assert [region.action for region in regions] == actions
    assert [region.start for region in regions] == pytest.approx([0, *starts], abs=1e-4)
    assert [region.end for region in regions] == pytest.approx([*starts, 1], abs=1e-4)


@given(models(u2_states=(2, 2)))
def test_regions_policy_and_action_values_agree(model):
    solution = solve(model, cache=False)
    for j in range(model.u1_states):
        for region in solution.regions(j):
            p = np.linspace(region.start, region.end, 7)
            beliefs = np.column_stack([1 - p, p])
            values = solution.action_values(beliefs, j)
            assert (values[:, region.action] <= values.min(axis=1) + solution.value_error).all()
            middle = np.r_[beliefs[3], np.eye(model.u1_states)[j]]
            assert solution.policy(middle) == solution.action(beliefs[3], j) == region.action


def test_value_error_holds_at_every_belief():
    loose, exact = solve("base", tolerance=1e-2, cache=False), solve("base")
    beliefs, states = np.linspace([1, 0], [0, 1], 101)[:, None], np.arange(6)
    excess = loose.value(beliefs, states) - exact.value(beliefs, states)
    assert excess.shape == (101, 6)
    assert 0 < excess.min() <= excess.max() <= loose.value_error


def test_single_questions_get_plain_answers():
    solution = solve("base")
    assert solution.lower <= solution.value([1, 0], 0) <= solution.upper
    assert type(solution.action([0, 1], 5)) is int
    assert np.isinf(solution.action_values([1, 0], 5)).tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    ("belief", "j", "message"),
    [([1, 0], 6, "j is 6"), ([1, 0], -1, "j is -1"), ([0.5, 0.4], 0, "sums to"), ([1], 0, "shape")],
)
def test_bad_questions_are_named(belief, j, message):
    with pytest.raises(ValueError, match=message):
        solve("base").value(belief, j)


def test_regions_need_two_hidden_states():
    with pytest.raises(ValueError, match="has 6"):
        solve("shaft", tolerance=0.5).regions(0)


def test_a_saved_solution_loads_whole_and_is_not_overwritten(tmp_path):
    solution, path = solve("gearbox", tolerance=0.02, cache=False), tmp_path / "any name"
    solution.save(path)
    loaded = load_solution(path)
    assert repr(loaded) == repr(solution)
    assert loaded.model == solution.model
    beliefs = np.random.default_rng(0).dirichlet(np.ones(5), 20)
    assert np.array_equal(loaded.action_values(beliefs, 3), solution.action_values(beliefs, 3))
    with pytest.raises(FileExistsError):
        solve("base").save(path)
    assert load_solution(path).upper == solution.upper


def test_format_1_opens():
    solution = load_solution(SAMPLE)
    assert solution.model == load_model("drivetrain")
    assert solution.value([1, 0], 0) == pytest.approx(950.889739, abs=2e-6)
    assert solution.regions(0)[1].start == pytest.approx(0.5438, abs=1e-4)


def test_format_2_opens():
    solution = load_solution(SAMPLE.with_name("solution-2.npz"))
    assert solution.model.spare.lead_time == 2
    assert solution.value([1, 0], 0) == pytest.approx(solve(solution.model).upper, rel=2e-6)
    assert solution.regions(0, spare=2)[1].start == pytest.approx(0.5178, abs=1e-3)


def test_a_solution_in_rewards_with_an_end_and_a_first_signal_opens():
    solution = load_solution(SAMPLE.with_name("solution-2-t-maze.npz"))
    assert solution.model == t_maze(3, 0.9)
    assert solution.lower <= -(0.9**3) <= solution.upper < -0.728
    assert solution.action(np.eye(9)[7]) == TURN_RIGHT


def test_a_solution_and_its_policy_pickled_by_the_first_release_still_act():
    solution, policy = pickle.loads(SAMPLE.with_suffix(".pickle").read_bytes())
    assert solution.value([1, 0], 0) == pytest.approx(950.8897, abs=2e-4)
    assert policy([[0.5, 0.5, 1, 0, 0], [0.4, 0.6, 1, 0, 0]]).tolist() == [0, 2]


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({"format": 3}, {}, "later release"),
        ({"upper": 1.0}, {}, "do not fit"),
        ({}, {"offsets": np.array([0, 5, 10**6, 14])}, "do not fit"),
        ({}, {"actions": np.array([print], object)}, "pickle"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, header, arrays, message):
    with np.load(SAMPLE) as sample:
        content = dict(sample) | arrays
    text = json.dumps(json.loads(content["header"].tobytes()) | header)
    np.savez(tmp_path / "wrong.npz", **content | {"header": np.frombuffer(text.encode(), np.uint8)})
    with pytest.raises(ValueError, match=message):
        load_solution(tmp_path / "wrong.npz")


def test_each_part_of_the_cost_is_its_price_times_the_slope_of_the_optimum():
    model = load_model("base").replace(signal=np.eye(2))
    solution = solve(model)
    split = cost_breakdown(solution)
    parts = {
        "setup_cost": split.setup,
        "u1_replacement_cost": split.u1_replacement,
        "u2_replacement_cost": split.u2_replacement,
    }
    for key, spent in parts.items():
        dearer = model.replace(**{key: getattr(model, key) * (1 + 1e-6)})
        rise = oracles.seen_optimum(dearer)[0, 0] - oracles.seen_optimum(model)[0, 0]
        assert spent == pytest.approx(rise * 1e6, abs=4 * split.stderr)
    assert split.running + sum(parts.values()) == pytest.approx(solution.upper, rel=1e-6)
    assert split.stderr < 1e-3 * solution.upper


def test_a_policys_shortlist_changes_no_action():
    rng, model = np.random.default_rng(0), some_momdp(0, 2, 3, 3, 2)
    # The planes that touch a concave function are each the cheapest somewhere.
    points, modes = rng.dirichlet(np.ones(3), 2000), rng.integers(2, size=2000)
    vectors = gather_vectors(-np.log(points), 1 * (points[:, 0] > 0.7) + modes, modes, 2)
    policy, beliefs = VectorPolicy(model, vectors), rng.dirichlet(np.ones(3), 2000)
    expected = vectors.actions[cheapest_vectors(vectors, beliefs, modes)]
    assert len(policy._shortlist[0].actions) < 500
    assert (policy._decide(beliefs, modes) == expected).all()
