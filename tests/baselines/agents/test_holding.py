import copy

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

from baselines.agents import recipe
from baselines.agents._algorithms import build_algorithm
from baselines.agents._features import Features
from baselines.agents._holding import HoldingEnv
from baselines.agents._time_scales import time_scales
from baselines.agents._wrappers import CenteredRewards
from tests.plain_rules import episodic_arrays
from twocomp_env import Momdp, load_model
from twocomp_env._model import observation_size
from twocomp_env._simulation import Simulator


def holding(model, count, hold=1):
    features = Features(observation_size(model, "belief"))
    env = HoldingEnv(model, features, count=count, observation="belief", hold=hold)
    env.seed(1)
    return env


@pytest.mark.parametrize("name", ["base-x4", "offshore"])
def test_a_decision_is_followed_by_idling_until_the_mode_changes_by_itself(name):
    model, count, hold = load_model(name), 300, 6
    env, systems = holding(model, count, hold), Simulator(model, count, seed=1)
    env.reset()
    actions = np.arange(count) % 3
    shown, rewards, *_ = env.step(actions)

    modes, seen, costs = [systems.mode.copy()], [], []
    for period in range(hold):
        costs.append(model.discount**period * systems.step(actions * (period == 0)))
        modes.append(systems.mode.copy())
        seen.append(systems.observe("belief"))
    changed = np.diff(modes, axis=0) != 0
    changed[0] &= actions == 0
    changed[-1] = True
    last, units = changed.argmax(axis=0), np.arange(count)
    assert set(last) == set(range(hold))
    np.testing.assert_array_equal(shown, np.array(seen)[last, units])
    np.testing.assert_array_equal(env._systems.observe("belief"), shown)
    paid = -rewards * model.to_momdp().cost.max() - np.cumsum(costs, axis=0)[last, units]
    waited = (model.discount ** (last + 1) - model.discount**hold) / (1 - model.discount)
    np.testing.assert_allclose(paid, env._usual_cost * waited, atol=1e-4)


def test_time_scales_are_the_mean_waits():
    assert time_scales(load_model("base")) == pytest.approx((1 / 0.36, 10))
    assert time_scales(load_model("base-x64")).wear == pytest.approx(640)
    assert time_scales(load_model("base-x64").replace(discount=0.9)) == pytest.approx((10, 10))
    assert time_scales(load_model("offshore")) == pytest.approx((1, 100))


def rewards_of(model):
    env = CenteredRewards(holding(model, 64), scale=1)
    env.reset()
    return np.array([env.step(a)[1] for a in np.random.default_rng(0).integers(4, size=(200, 64))])


def scaled(factor):
    model = load_model("base")
    costs = {key: value for key, value in model.to_dict().items() if "cost" in key}
    return model.replace(**{key: np.multiply(value, factor) for key, value in costs.items()})


@pytest.mark.parametrize("factor", [1e-60, 1e3, 1e60])
def test_rewards_do_not_depend_on_the_currency(factor):
    rewards = rewards_of(scaled(1))
    np.testing.assert_allclose(rewards_of(scaled(factor)), rewards, atol=1e-4)
    assert abs(rewards.mean()) < 0.05
    assert rewards.std() == pytest.approx(1, abs=0.05)


def test_a_model_without_costs_has_zero_rewards():
    assert not rewards_of(scaled(0)).any()


@pytest.mark.parametrize("model", [load_model("offshore"), Momdp(**episodic_arrays(3))])
def test_the_lean_ppo_collects_and_updates_as_sb3_contribs_does(model, monkeypatch):
    # One rollout that runs past the time limit, then three updates on the whole of it.
    model = model.replace(discount=0.7)
    sizes = {"n_envs": 16, "n_steps": 40, "batch_size": 640, "n_epochs": 3, "clip_range": 0.02}
    settings = recipe(model, algo="maskable-ppo", changes=sizes)
    lean, theirs = (
        build_algorithm(settings, holding(model, 16), discount=0.7, seed=3, classes=classes)
        for classes in (None, (MaskablePPO, "MlpPolicy"))
    )
    start = copy.deepcopy(lean.policy)
    monkeypatch.setattr(lean, "_update_current_progress_remaining", lambda *_: None)
    monkeypatch.setattr(theirs, "_update_current_progress_remaining", lambda *_: None)
    lean.learn(640)
    buffer = lean.rollout_buffer
    actions = torch.from_numpy(buffer.actions[..., 0]).long()
    assert np.take_along_axis(buffer.action_masks, actions[..., None].numpy(), -1).all()
    assert buffer.episode_starts[1:].any()

    replayed = iter(actions)
    monkeypatch.setattr(torch.distributions.Categorical, "sample", lambda *_: next(replayed))
    theirs.learn(640)
    vectors = [
        torch.nn.utils.parameters_to_vector(policy.parameters()).detach()
        for policy in (start, lean.policy, theirs.policy)
    ]
    assert (vectors[1] - vectors[0]).abs().max() > 5e-3
    assert (vectors[1] - vectors[2]).abs().max() < 1e-4
