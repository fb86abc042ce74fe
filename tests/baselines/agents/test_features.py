import numpy as np
import pytest
from stable_baselines3.common.vec_env import VecFrameStack

from baselines.agents import recipe
from baselines.agents._features import Features
from baselines.agents._inputs import features_for, measure_normalization, renewal_signals
from twocomp_env import Momdp, load_model
from twocomp_env._simulation import Simulator
from twocomp_env.sb3 import make_sb3_env


@pytest.mark.parametrize("frames", [1, 3, 10])
def test_a_plain_stack_is_that_of_stable_baselines3(frames):
    bare, inner = (
        make_sb3_env("base", 8, observation="raw", seed=1, max_episode_steps=7) for _ in range(2)
    )
    ours, theirs = Features(9, frames), VecFrameStack(inner, frames)
    observations, expected, starts, memory = bare.reset(), theirs.reset(), np.ones(8, bool), None
    for actions in np.random.default_rng(0).integers(4, size=(20, 8)):
        shown, memory = ours(memory, observations, actions, starts)
        np.testing.assert_array_equal(shown, expected)
        (observations, _, starts, _), expected = bare.step(actions), theirs.step(actions)[0]


def test_averages_are_the_weighted_sums_since_the_last_clearing():
    random, spans = np.random.default_rng(0), np.array([2.0, 9.0])
    observations, taken = random.random((30, 1, 4)), random.integers(3, size=(30, 1))
    observations[:, 0, 3] = np.arange(30) == 12
    features, memory = Features(4, spans=spans, signals=2, actions=3, clearing=[3]), None
    for observation, action in zip(observations, taken, strict=True):
        shown, memory = features(memory, observation, action, np.zeros(1, bool))
    inputs = np.hstack([np.eye(3)[taken[:, 0]], observations[:, 0, :2], np.ones((30, 1))])[12:]
    weights = (1 - 1 / spans) ** np.arange(18)[::-1, None] / spans
    expected = [*np.eye(3)[taken[-1, 0]], *observations[-1, 0], *(inputs.T @ weights).ravel()]
    np.testing.assert_allclose(shown[0], expected, atol=1e-6)


def frames_in_use(model, plan):
    settings = recipe(model, observation="raw", changes={"frame_stack": 4, "averages": 0})
    features, systems = features_for(model, settings, None), Simulator(model, 1, seed=0)
    memory = None
    for action in np.array(plan)[:, None]:
        systems.step(action)
        shown, memory = features(memory, systems.observe("raw"), action, np.zeros(1, bool))
    return shown.reshape(4, -1).any(axis=1).sum()


def test_only_a_new_u2_empties_the_stack():
    base = load_model("base")
    assert [frames_in_use(base, [0, 0, action, 0]) for action in (1, 2)] == [4, 2]
    # An inspection's first signal has the slot that "no signal" has without that option.
    inspected = base.replace(inspection={"cost": 1, "signal": [[1, 0], [1, 0]]})
    assert [frames_in_use(inspected, [0, 0, action, 0]) for action in (4, 2)] == [4, 2]
    without_stock = base.replace(spare={"lead_time": 2, "holding_cost": 0})
    assert frames_in_use(without_stock, [0, 0, 2, 0]) == 4


@pytest.mark.parametrize(("repaired", "expected"), [([1, 0], [2]), ([0.8, 0.2], [])])
def test_a_momdps_signal_clears_only_if_its_step_forgets_the_state(repaired, expected):
    problem = Momdp(
        cost=[[[0, 5], [2, 2]]],
        transition=[[[[0.9, 0.1], [0, 1]], [[1, 0], repaired]]],
        signal=[[[[0.7, 0.3, 0], [0.3, 0.7, 0]], [[0, 0, 1], [0, 0, 1]]]],
        discount=0.9,
        start_belief=[1, 0],
    )
    assert renewal_signals(problem) == expected
    assert recipe(problem, observation="raw")["show_action"]


def test_normalization_is_repeatable_and_spares_slots_it_never_saw():
    model = load_model("base").replace(u1_transition=np.eye(6))
    statistics = measure_normalization(model, recipe(model))
    assert statistics == measure_normalization(model, recipe(model))
    assert statistics.mean[2:] == [1, 0, 0, 0, 0, 0]
    assert min(statistics.deviation) == 0.1
