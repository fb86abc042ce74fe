import copy
import os
import pickle

import gymnasium
import numpy as np
import pytest

from baselines.agents import GapPoint
from baselines.agents._curve import Watcher
from baselines.protocol import BudgetError, TrainingEnv, load_protocol
from twocomp_env import branch
from twocomp_env.sb3 import BatchedVecEnv

RUNGS = load_protocol().rungs


def handed(rung="base", track="raw", seed=0, watch=None):
    return TrainingEnv(RUNGS[rung], track, seed, 0.02, watch)


def test_every_step_counts_whichever_way_it_is_taken():
    env = handed()
    env.step(0)
    copy.deepcopy(env).step(0)
    env.batch(5).step(np.zeros(5, int))
    sb3 = BatchedVecEnv(env.batch(30))
    sb3.reset()
    sb3.step(np.zeros(30, int))
    with pytest.raises(ValueError, match="action"):
        env.step(9)
    assert env.steps == 37
    with pytest.raises(TypeError, match="could not be counted"):
        pickle.dumps(env)


def test_steps_count_under_the_wrappers_and_in_what_is_made_from_them(monkeypatch):
    env = handed()
    remade = gymnasium.make(env.unwrapped.spec)
    remade.reset()
    for inner in (env.unwrapped, env.env, branch(env.unwrapped), remade):
        inner.step(0)
    env.batch(5).unwrapped.step(np.zeros(5, int))
    assert env.steps == 9
    monkeypatch.setattr(os, "getpid", lambda: -1)  # As in a forked process.
    with pytest.raises(TypeError, match="could not be counted"):
        env.step(0)


def test_a_copy_moves_alone():
    env = handed(track="belief")
    twin = copy.deepcopy(env)
    ahead = [twin.step(0)[0] for _ in range(9)]
    assert np.array_equal([env.step(0)[0] for _ in range(9)], ahead)


@pytest.mark.parametrize(
    ("reward", "kinds"), [("expected", range(13, 999)), ("realized", range(13))]
)
def test_an_entry_chooses_its_reward(reward, kinds):
    """A realized reward is the cost of one of the 6 × 2 states. An expected one lies between."""
    envs = handed().batch(500, reward=reward)
    rewards = [envs.step(np.zeros(500, int))[1] for _ in range(5)]
    assert len(np.unique(rewards[-1])) in kinds


def test_a_fleets_period_counts_for_each_machine():
    env = handed("fleet-100", "belief")
    env.step(np.zeros(100, int))
    env.batch(3).step(np.zeros((3, 100), int))
    assert env.steps == 400


def test_the_budget_can_be_passed_by_the_overrun_and_no_more():
    env, actions = handed(), np.zeros(60_000, int)
    envs = env.batch(len(actions))
    for _ in range(51):
        envs.step(actions)
    with pytest.raises(BudgetError, match=r"3,060,000 steps.*budget is 3,000,000"):
        env.step(0)


def test_the_seed_gives_the_histories_and_no_two_batches_share_one():
    def histories(seed):
        env = handed(track="belief", seed=seed)
        batches = env.batch(50), env.batch(50)
        return [envs.reset() and envs.step(np.zeros(50, int))[0].tolist() for envs in batches]

    assert histories(1) == histories(1) != histories(2)
    assert histories(1)[0] != histories(1)[1]


def test_what_would_change_the_problem_is_refused():
    env = handed()
    for call in (
        lambda: env.batch(2, observation="belief"),
        lambda: env.batch(2, reveal_state=True),
        lambda: env.reset(options={"belief": [0, 1]}),
        lambda: env.unwrapped.reset(options={"j": 3}),
        lambda: env.batch(2).reset(options={"j": 3}),
    ):
        with pytest.raises(ValueError, match="protocol"):
            call()


def test_reports_are_scored_once_a_mark_until_the_target_is_reached():
    watcher = Watcher(lambda gap: GapPoint(0, gap, 0, gap), [20, 40, 80, 160], enough=1)
    env = handed(watch=watcher.see)
    envs = env.batch(15)
    for period in range(1, 14):
        envs.step(np.zeros(15, int))
        env.report(5 / period)
    assert [point.steps for point in watcher.curve] == [30, 45, 90]
