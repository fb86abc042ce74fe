"""Rewards, ends, first signals, sparse matrices and DataFrames, as arguments and in files."""

import json
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from tests.plain_rules import episodic_arrays, momdp_arrays, ring_arrays, some_momdp
from twocomp_env import ModelError, Momdp, TwoCompVectorEnv, load_model, load_problem
from twocomp_env._model import fingerprint

SAMPLES = Path(__file__).parents[2] / "samples"


def with_matrices(arrays, kind):
    keys = ("transition", "signal")
    return arrays | {key: [list(map(kind, mode)) for mode in arrays[key]] for key in keys}


def test_a_reward_is_minus_a_cost():
    arrays = episodic_arrays(0)
    problem = Momdp(**arrays)
    in_costs = Momdp(cost=-arrays.pop("reward"), **arrays)
    assert problem == in_costs == problem.replace(cost=problem.cost)
    assert problem.in_rewards and problem.replace(discount=0.5).in_rewards
    assert not in_costs.in_rewards
    np.testing.assert_array_equal(problem.reward, -problem.cost)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_what_a_terminal_state_would_do_or_pay_is_ignored(kind):
    arrays = episodic_arrays(0)
    arrays["transition"][:, :, -1], arrays["reward"][:, :, -1] = 0, np.nan
    problem = Momdp(**with_matrices(arrays, kind))
    assert problem == Momdp(**episodic_arrays(0))
    assert (problem.transition[..., -1, -1] == 1).all()
    assert not problem.cost[..., -1].any()


@given(
    st.integers(0, 10**6),
    st.integers(2, 12),
    st.sampled_from([sparse.csr_array, sparse.csc_matrix, sparse.dok_array, pd.DataFrame]),
)
def test_every_kind_of_matrix_gives_the_same_problem(seed, hidden, kind):
    arrays = episodic_arrays(seed, hidden=hidden)
    arrays["transition"] = arrays["transition"].round(4)  # These rows are rescaled.
    others = {
        "reward": list(map(kind, arrays["reward"])),
        "first_signal": kind(arrays["first_signal"]),
        "start_belief": pd.Series(arrays["start_belief"], index=range(hidden, 0, -1)),
        "terminal": pd.Series(arrays["terminal"].astype(int)),
    }
    assert Momdp(**with_matrices(arrays, kind) | others) == Momdp(**arrays)


def test_a_model_takes_data_frames_too():
    model, states = load_model("base"), ["sound", "worn"]
    wear = [pd.DataFrame(matrix, states, states) for matrix in model.u2_transition]
    assert model.replace(u2_transition=wear, signal=pd.DataFrame(model.signal, states)) == model
    wear[1] = wear[1][states[::-1]]
    with pytest.raises(ModelError, match=r"u2_transition\[1\] has its rows in the order"):
        model.replace(u2_transition=wear)


def spoilt(key, index, value):
    arrays = episodic_arrays(0) | {"acts_as": None}
    arrays[key][index] = value
    return with_matrices(arrays, sparse.csr_array)


def listed(*entries, shape=(1, 2, 2)):
    transition = {"shape": list(shape), "entries": [[0, 0, 0, 1], *entries]}
    return momdp_arrays(0, 1, 1, 2) | {"transition": transition, "transition_of": [[0]]}


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (episodic_arrays(0) | {"cost": np.ones((2, 2, 4))}, "found both"),
        (episodic_arrays(0) | {"reward": None}, "found neither"),
        (episodic_arrays(0) | {"reward": np.ones((2, 4))}, "even with one mode"),
        (spoilt("reward", (1, 0, 2), np.inf), r"reward\[1\]\[0\]\[2\] is inf"),
        (episodic_arrays(0) | {"terminal": [3]}, "terminal has 1 entries, expected 4"),
        (episodic_arrays(0) | {"terminal": [0, 1, 2, 3]}, r"terminal\[2\] is 2, expected true"),
        (episodic_arrays(0) | {"start_belief": [0.25] * 4}, r"start_belief\[3\].*terminal"),
        (episodic_arrays(0) | {"first_signal": np.eye(4)}, r"first_signal\[0\] has 4 entries"),
        (spoilt("first_signal", 2, 0.1), r"first_signal\[2\] sums to 0.2"),
        (spoilt("transition", (1, 0, 2), 0), r"transition\[1\]\[0\]\[2\] sums to 0"),
        (spoilt("signal", (0, 1, 3), [-1, 2]), r"signal\[0\]\[1\]\[3\]\[0\] is -1"),
        (spoilt("signal", (0, 1, 3, 1), np.nan), r"signal\[0\]\[1\]\[3\]\[1\] is nan"),
        (episodic_arrays(0) | {"transition": [[sparse.eye(3)] * 2] * 2}, r"shape \(3, 3\)"),
        (episodic_arrays(0) | {"transition": sparse.eye(4)}, r"shape \(4, 4\), expected mode"),
        (listed([0, 2, 0, 1]), r"entries\[1\]\[1\] is 2, expected a whole number from 0 to 1"),
        (listed([0, 1, 1, 0.5], [0, 1, 1, 0.5]), r"entries\[2\] repeats"),
        (listed([0, 1, 1]), r"entries\[1\] has 3 entries"),
        (listed(shape=(19_000_000, 2, 2)), "too large"),
        (momdp_arrays(0) | {"cost": np.zeros((3, 3, 10_001))}, "1 to 10000 hidden states"),
    ],
)
def test_a_wrong_argument_is_named(arrays, message):
    with pytest.raises(ModelError, match=message):
        Momdp(**arrays)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("arrays", [episodic_arrays(0), ring_arrays(150)])
def test_files_and_copies_are_whole(tmp_path, arrays, suffix):
    problem, path = Momdp(**arrays), tmp_path / f"problem{suffix}"
    problem.save(path)
    for twin in load_problem(path), pickle.loads(pickle.dumps(problem)):
        assert twin == problem
        assert twin.to_dict() == problem.to_dict()


def test_only_what_needs_format_2_is_written_in_it():
    problem = some_momdp(0)
    assert problem.to_dict()["format"] == 1
    for change in (
        {"cost": -problem.cost},
        {"reward": -problem.cost},
        {"first_signal": [[1, 0]] * 3},
    ):
        assert problem.replace(**change).to_dict()["format"] == 2


def test_format_2_opens():
    problem = load_problem(SAMPLES / "momdp-2.toml")
    assert problem == Momdp(**ring_arrays(10, 2), first_signal=np.eye(2)[[0, 1] * 5])
    assert problem.in_rewards


@pytest.mark.parametrize(
    ("source", "start"),
    [
        (SAMPLES / "momdp-1.json", "c8e9e2882837d98d"),
        ("offshore", "b117fd61b56256ea"),
        (SAMPLES / "momdp-2.toml", "21c492a029a90f9a"),
        (ring_arrays(150), "8b2f68e3a9cf3085"),
    ],
)
def test_fingerprints_never_change(source, start):
    assert fingerprint(load_problem(source).to_momdp()).startswith(start)


def test_a_large_sparse_problem_never_takes_the_room_of_one_dense_matrix():
    def use(size):
        text = json.dumps(Momdp(**ring_arrays(size)).to_dict())
        envs = TwoCompVectorEnv(8, json.loads(text))
        envs.reset(seed=0)
        return envs.step(np.zeros(8, int))[0], fingerprint(envs.model)

    use(150)  # Loads the kernels.
    tracemalloc.start()
    try:
        shown, _ = use(2000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert shown.shape == (8, 2001)
    assert peak < 2000 * 2000 * 8 / 4
