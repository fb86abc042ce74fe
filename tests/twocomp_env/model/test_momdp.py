import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.general_oracles import plain_arrays
from tests.plain_rules import OPTION_MODELS, momdp_arrays, some_momdp, with_options
from twocomp_env import ModelError, Momdp, load_model, load_problem

SAMPLES = Path(__file__).parents[2] / "samples"
ARRAYS = ("cost", "transition", "signal", "mode_transition")


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 4), st.integers(1, 4))
def test_arguments_come_back_as_they_act(seed, modes, actions, hidden):
    arrays = momdp_arrays(seed, modes, actions, hidden)
    problem = Momdp(**arrays)
    taken = np.arange(modes)[:, None], arrays["acts_as"]
    for key in ARRAYS:
        np.testing.assert_allclose(getattr(problem, key), arrays[key][taken], rtol=1e-14)
    assert np.array_equal(problem.allowed, arrays["acts_as"] == np.arange(actions))


@pytest.mark.parametrize("name", OPTION_MODELS)
def test_a_model_compiles_to_its_rules_in_words(name):
    model = with_options(name)
    problem, arrays = model.to_momdp(), plain_arrays(model)
    for key in (*ARRAYS, "acts_as", "start_belief"):
        np.testing.assert_allclose(getattr(problem, key), arrays[key], atol=1e-14, err_msg=key)


def test_equal_matrices_are_stored_once():
    tables = load_model("offshore").finer(64).to_momdp().tables
    assert len(tables.cost) == 4 * 2 * 385
    assert (len(tables.transitions), len(tables.sensors)) <= (5, 3)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("problem", [some_momdp(0), load_model("offshore").to_momdp()])
def test_files_and_copies_are_whole(tmp_path, problem, suffix):
    path = tmp_path / f"problem{suffix}"
    problem.save(path)
    for twin in load_problem(path), pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem):
        assert twin == problem
        assert twin.to_dict() == problem.to_dict()
    with pytest.raises(FileExistsError):
        problem.save(path)
    with pytest.raises(ModelError, match="needs a Model"):
        load_model(path)


def test_format_1_opens():
    problem = load_problem(SAMPLES / "momdp-1.json")
    for key in ARRAYS:
        np.testing.assert_allclose(getattr(problem, key), getattr(some_momdp(0, 2, 2, 2), key))


def test_nothing_can_be_changed_in_place():
    arrays = momdp_arrays(0)
    problem = Momdp(**arrays)
    arrays["cost"][:] = 0
    assert problem == some_momdp(0) != problem.replace(discount=0.5)
    with pytest.raises(ValueError, match="read-only"):
        problem.cost[0, 0, 0] = 0


def changed(key, index, value):
    arrays = momdp_arrays(0) | {"acts_as": np.tile(np.arange(3), (3, 1))}
    arrays[key][index] = value
    return arrays


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (changed("cost", (1, 2, 0), -1e101), r"cost\[1\]\[2\]\[0\]"),
        (changed("cost", (1, 2, 0), np.inf), r"cost\[1\]\[2\]\[0\]"),
        (changed("transition", (0, 1, 2), 0.5), r"transition\[0\]\[1\]\[2\]"),
        (changed("signal", (0, 1, 2, 0), np.nan), r"signal\[0\]\[1\]\[2\]"),
        (changed("mode_transition", (2, 0), 0), r"mode_transition\[2\]\[0\]"),
        (changed("acts_as", (1, 0), 3), r"acts_as\[1\]\[0\]"),
        (changed("acts_as", 1, [1, 2, 2]), "acts as itself"),
        (momdp_arrays(0) | {"mode_transition": None}, "mode_transition is missing"),
        (momdp_arrays(0) | {"start_belief": [0.5, 0.5]}, "start_belief"),
        (momdp_arrays(0) | {"cost": np.ones((3, 3))}, "cost"),
        (momdp_arrays(0) | {"discount": 1}, "discount"),
        (momdp_arrays(0) | {"action_names": ["one"]}, "action_names"),
    ],
)
def test_a_wrong_argument_is_named(arrays, message):
    with pytest.raises(ModelError, match=message):
        Momdp(**arrays)


def test_a_later_format_is_refused():
    with pytest.raises(ModelError, match="later release"):
        load_problem(some_momdp(0).to_dict() | {"format": 3})
