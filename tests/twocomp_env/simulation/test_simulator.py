import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.plain_rules import some_momdp, splitmix
from tests.random_models import models, random_model
from twocomp_env import load_model, update_belief
from twocomp_env._simulation.random import thresholds
from twocomp_env._simulation.simulator import Simulator


@pytest.fixture
def few_compilations():
    """Here the step is compiled for each shape, as it is for users."""


def history(simulator, actions, **options):
    rows = []
    for taken in actions:
        costs = simulator.step(taken, **options)
        state = (costs, simulator.mode, simulator.hidden, simulator.signal, simulator.belief)
        rows.append(np.column_stack(state))
    return np.array(rows)


def some_actions(*shape):
    return np.random.default_rng(0).choice(4, size=shape, p=[0.7, 0.1, 0.1, 0.1])


def test_the_reference_generator_gives_splitmix64s_known_numbers():
    assert list(itertools.islice(splitmix(0), 2)) == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_a_seed_keeps_its_history():
    simulator = Simulator(load_model("gearbox"), 2, seed=0)
    found = history(simulator, np.zeros((20, 2), dtype=int))[:, 1, 1:4].astype(int)
    assert ["".join(map(str, column)) for column in found.T] == [
        "11122222223370011123",
        "11111333333344444444",
        "11000112214343433334",
    ]


@pytest.mark.parametrize("realized", [False, True])
@pytest.mark.parametrize(
    "model", [*map(load_model, ["base", "offshore", "turbine"]), some_momdp(0, 30, 4, 3, 20)]
)
def test_both_compilations_agree_to_the_last_bit(model, realized):
    few, many = Simulator(model, 40, seed=5), Simulator(model, 203, seed=5)
    assert few._sizes != many._sizes
    actions = some_actions(50, 203)
    found = history(many, actions, realized=realized)
    assert np.array_equal(found[:, :40], history(few, actions[:, :40], realized=realized))
    for mode in ("belief", "raw", "state"):
        assert np.array_equal(many.observe(mode)[:40], few.observe(mode))


def test_outcomes_have_the_models_joint_chances():
    model, count = random_model(4, 3, 3, 3), 200_000
    simulator = Simulator(model, count, seed=1)
    start = np.array([0.2, 0.5, 0.3])
    simulator.restart(mode=1, belief=start)
    simulator.step(np.zeros(count, dtype=int))
    seen = np.zeros((3, 3, 3))
    np.add.at(seen, (simulator.mode, simulator.hidden, simulator.signal), 1)
    wear = start @ model.u2_transition[1]
    expected = count * np.einsum("j,i,iz->jiz", model.u1_transition[1], wear, model.signal)
    assert ((seen - expected) ** 2 / expected).sum() < 60  # 26 degrees of freedom


def test_rounding_gives_no_chance_to_an_impossible_outcome():
    chances = np.array([0.0, *[0.1] * 10, 0.0])
    assert np.cumsum(chances)[-1] < 1
    assert np.searchsorted(thresholds(chances), [0.0, 1 - 2**-53], side="right").tolist() == [1, 10]


def test_seeds_share_no_stream():
    streams = [Simulator(load_model(), 1000, seed=seed).streams for seed in range(5)]
    assert len(np.unique(streams)) == 5000


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([0, 4], r"actions\[1\] is 4"),
        ([-1, 0], r"actions\[0\] is -1"),
        (np.array([0, 2**63], dtype=np.uint64), r"actions\[1\] is 9\.2"),
        ([0, 2**32], r"actions\[1\] is 4294967296"),
        ([0, 2**80], "object"),
        ([0.0, 1.0], "float64"),
        ([True, False], "bool"),
        (["0", "1"], "expected an integer"),
        ([0], r"shape \(1,\)"),
        ([[0], [1]], r"shape \(2, 1\)"),
        (0, r"shape \(\)"),
    ],
)
def test_bad_actions_are_named_and_move_nothing(actions, message):
    simulator, twin = (Simulator(load_model(), 2, seed=0) for _ in range(2))
    with pytest.raises(ValueError, match=message):
        simulator.step(actions)
    assert np.array_equal(history(simulator, some_actions(9, 2)), history(twin, some_actions(9, 2)))


@pytest.mark.parametrize("dtype", ["i1", "u1", "i4", ">i8", "u8", "i8"])
def test_actions_may_have_any_integer_type_and_layout(dtype):
    actions = some_actions(9, 4)
    odd = np.asfortranarray(actions.astype(dtype))
    odd.flags.writeable = False
    first, second = (Simulator(load_model(), 4, seed=0) for _ in range(2))
    assert np.array_equal(history(first, actions), history(second, odd))


@pytest.mark.parametrize("count", [0, -1, 1.5, True, 10**9])
def test_a_bad_count_is_refused(count):
    with pytest.raises(ValueError, match="number of systems"):
        Simulator(load_model(), count, seed=0)


@given(models(u2_states=(1, 3)), st.integers(0, 99))
def test_the_filter_agrees_with_enumerating_hidden_paths(model, seed):
    random = np.random.default_rng(seed)
    js, zs = random.integers(model.u1_states, size=4), random.integers(-1, model.signals, size=4)
    belief = start = random.dirichlet(np.ones(model.u2_states))
    for j, z in zip(js, zs, strict=True):
        belief = update_belief(model, belief, j, z)
    weights = np.zeros(model.u2_states)
    for path in itertools.product(range(model.u2_states), repeat=5):
        moves = model.u2_transition[js, path[:-1], path[1:]]
        readings = np.where(zs >= 0, model.signal[path[1:], zs], 1)
        weights[path[-1]] += start[path[0]] * moves.prod() * readings.prod()
    np.testing.assert_allclose(belief, weights / weights.sum(), rtol=1e-10)


def test_the_filter_broadcasts():
    found = update_belief("base", [1, 0], [[0], [3]], [0, 1, -1])
    expected = [[0.02 / 0.74, 0.08 / 0.26, 0.1], [0.04 / 0.68, 0.5, 0.2]]
    np.testing.assert_allclose(found[..., 1], expected)
    assert update_belief("base", np.empty((0, 2)), [], []).shape == (0, 2)


def test_an_unread_or_impossible_signal_leaves_the_prediction():
    model = load_model().replace(signal=[[1, 0], [1, 0]])
    assert update_belief(model, [1, 0], 0, None).tolist() == [0.9, 0.1]
    assert update_belief(model, [1, 0], 0, 1).tolist() == [0.9, 0.1]


@pytest.mark.parametrize(
    ("belief", "j", "signal", "message"),
    [
        ([1, 0], 6, 0, "j is 6, expected an integer from 0 to 5"),
        ([1, 0], -1, 0, "j is -1"),
        ([1, 0], 0.5, 0, "j is 0.5"),
        ([1, 0], 0, 2, "signal is 2"),
        ([1, 0], 0, [0, -2], r"signal\[1\] is -2"),
        ([1, 0, 0], 0, 0, "expected 2 probabilities"),
        (0.5, 0, 0, "expected 2 probabilities"),
        ([[1, 0], [0.5, 0.4]], 0, 0, r"belief\[1\] sums to 0.9"),
        ([np.nan, 1], 0, 0, r"belief\[0\] is nan"),
        ([np.inf, 0], 0, 0, "sums to inf"),
        ([1.5, -0.5], 0, 0, r"belief\[1\] is -0.5"),
        ("worn", 0, 0, "expected probabilities"),
        ([[1, 0]] * 2, [0, 1, 2], 0, "one j and one signal for each belief"),
    ],
)
def test_the_filter_names_bad_input(belief, j, signal, message):
    with pytest.raises(ValueError, match=message):
        update_belief("base", belief, j, signal)


@pytest.mark.parametrize("realized", [False, True])
@pytest.mark.parametrize(
    "model", [load_model("base"), load_model("offshore"), some_momdp(0, 30, 4, 17, 20)]
)
def test_the_sparse_step_agrees_with_the_dense_one_to_the_last_bit(model, realized, monkeypatch):
    dense = Simulator(model, 40, seed=5)
    monkeypatch.setattr("twocomp_env._simulation.simulator.suits_dense_step", lambda _: False)
    sparse, actions = Simulator(model, 40, seed=5), some_actions(50, 40)
    assert type(dense._tables) is not type(sparse._tables)
    found = history(sparse, actions, realized=realized)
    assert np.array_equal(found, history(dense, actions, realized=realized))
    with pytest.raises(ValueError, match="actions"):
        sparse.step(np.arange(40))
    assert np.array_equal(sparse.streams, dense.streams)


@pytest.mark.parametrize("hidden", [100, 101, 105])
def test_the_filter_is_right_on_both_sides_of_the_dense_steps_limit(hidden):
    problem = some_momdp(0, 1, 1, hidden)
    simulator = Simulator(problem, 3, seed=0)
    simulator.step(np.zeros(3, int))
    predicted = problem.start_belief @ problem.transition[0, 0]
    weights = predicted * problem.signal[0, 0].T[simulator.signal]
    np.testing.assert_allclose(simulator.belief, weights / weights.sum(axis=1, keepdims=True))
