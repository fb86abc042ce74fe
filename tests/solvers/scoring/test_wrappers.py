"""Agents behind Gymnasium's and Stable-Baselines3's wrappers, against the same done by hand."""

import types

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize

from solvers import score
from twocomp_env import load_model
from twocomp_env.sb3 import BatchedVecEnv, make_sb3_env

MODEL = load_model("base").replace(discount=0.8)


def cost(agent, **options):
    return score(agent, MODEL, episodes=60, **options).cost


def rule(rows):
    return 2 * (rows[:, 1] > 0.5)


def one_env(observation="belief"):
    return gymnasium.make("TwoComp-v0", model=MODEL, observation=observation)


class Stacking:
    """Shows `policy` the last two observations, side by side."""

    def __init__(self, policy, first=np.zeros_like):
        self.policy, self.first = policy, first

    def predict(self, x, state=None, episode_start=None, deterministic=True):
        return self.policy(np.hstack([self.first(x) if state is None else state, x])), x


def two_alarms(rows):
    rows = rows.reshape(len(rows), -1)
    return 2 * (rows[:, 1] + rows[:, 10] == 2)


def test_stacked_frames_meet_the_same_histories_forced_draws_included():
    wrapped = score(
        two_alarms,
        MODEL,
        observation="raw",
        episodes=450,
        wrap=lambda env: wrappers.FrameStackObservation(env, 2),
    )
    assert wrapped == score(Stacking(two_alarms, np.copy), MODEL, observation="raw", episodes=450)


class Twice(gymnasium.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class Holding:
    def predict(self, x, state=None, episode_start=None, deterministic=True):
        fresh = state is None or state[1]
        actions = rule(x) if fresh else state[0]
        return actions, (actions, not fresh)


def test_wrappers_may_change_or_repeat_actions():
    def bits(env):
        return wrappers.TransformAction(env, lambda a: a[0] + 2 * a[1], spaces.MultiBinary(2))

    assert cost(lambda x: (x[:, :2] > [2, 0.5]).astype(int), wrap=bits) == cost(rule)
    assert cost(rule, wrap=Twice) == cost(Holding())


def test_nested_observations_masks_and_no_time_limit():
    def wrap(env):
        timed = wrappers.TimeAwareObservation(env, flatten=False)
        return Monitor(wrappers.TimeLimit(timed, 3))

    def agent(x, action_masks):
        assert (action_masks[:, 0] == (x["obs"][:, -1] == 0)).all()
        return rule(x["obs"])

    assert cost(agent, wrap=wrap) == cost(rule)


class ShowsReward(gymnasium.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = spaces.Box(-np.inf, np.inf, (10,))

    def reset(self, **options):
        return np.append(self.env.reset(**options)[0], 0), {}

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return np.append(observation, reward), reward, *rest


def test_an_agent_that_reads_rewards_gets_them_and_is_marked():
    seen = []

    def agent(x):
        seen.extend(x[:, -1])
        return np.zeros(len(x), int)

    with pytest.warns(UserWarning, match="rank this agent with those that read beliefs"):
        result = score(agent, MODEL, observation="raw", episodes=2, wrap=ShowsReward)
    assert result.reads_rewards
    assert max(set(seen) - {0}) == -(MODEL.u1_operating_cost[0] + MODEL.u2_operating_cost[0])
    assert not score(rule, MODEL, episodes=2, wrap=wrappers.NormalizeReward).reads_rewards


def trained(env, algorithm=PPO):
    sizes = {"n_steps": 64, "n_epochs": 1} if algorithm is PPO else {"buffer_size": 256}
    return algorithm("MlpPolicy", env, gamma=0.8, seed=1, **sizes).learn(128)


def greedy(agent):
    return lambda x: agent.policy.predict(x, deterministic=True)[0]


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_normalisation_is_applied_or_asked_for(algorithm, tmp_path, brief_scores):
    envs = VecNormalize(make_sb3_env(MODEL, 2))
    agent = trained(envs, algorithm)
    count = envs.obs_rms.count
    expected = cost(lambda x: greedy(agent)(envs.normalize_obs(x)))
    assert cost(agent) == expected != cost(greedy(agent))
    assert envs.obs_rms.count == count

    agent.save(tmp_path / "agent")
    envs.save(tmp_path / "statistics.pkl")
    for env in (None, make_sb3_env(MODEL, 2), VecNormalize(make_sb3_env(MODEL, 2))):
        loaded = algorithm.load(tmp_path / "agent", env=env)
        with pytest.raises(ValueError, match="normalize="):
            cost(loaded)
        assert cost(loaded, normalize=tmp_path / "statistics.pkl") == expected
    with pytest.raises(ValueError, match="cannot read normalize"):
        cost(loaded, normalize=tmp_path / "agent.zip")


def test_normalised_rewards_need_no_statistics(tmp_path):
    agent = trained(VecNormalize(make_sb3_env(MODEL, 2), norm_obs=False))
    agent.save(tmp_path / "agent")
    assert cost(PPO.load(tmp_path / "agent")) == cost(agent) == cost(greedy(agent))


def test_a_live_model_brings_its_observation_and_its_stack(tmp_path):
    envs = VecNormalize(make_sb3_env(MODEL, 2, observation="raw"))
    agent = trained(VecFrameStack(envs, 2))

    class ByHand(Stacking):
        def predict(self, x, *arguments, **options):
            return super().predict(envs.normalize_obs(x), *arguments, **options)

    assert cost(agent) == cost(ByHand(greedy(agent)), observation="raw")
    with pytest.raises(ValueError, match="trained on 'raw'"):
        cost(agent, observation="belief")
    agent.save(tmp_path / "agent")
    with pytest.raises(ValueError, match=r"shape \(18,\).*observation=.*env="):
        cost(PPO.load(tmp_path / "agent"), observation="raw", normalize=envs)


def test_gymnasium_wrappers_inside_a_live_model_are_copied(tmp_path):
    env = wrappers.NormalizeObservation(Monitor(one_env(), str(tmp_path / "log")))
    agent = trained(DummyVecEnv([lambda: env]))
    statistics = env.obs_rms

    def wrap(env):
        env = wrappers.NormalizeObservation(env)
        env.obs_rms = statistics
        return env

    expected = cost(lambda x: greedy(agent)((x - statistics.mean) / np.sqrt(statistics.var + 1e-8)))
    assert cost(agent) == expected
    agent.save(tmp_path / "agent")
    loaded = PPO.load(tmp_path / "agent")
    assert cost(loaded, wrap=wrap) == expected
    with pytest.raises(ValueError, match="wrap="):
        cost(loaded)
    with pytest.raises(ValueError, match="obs_rms"):
        cost(loaded, wrap=wrappers.NormalizeObservation)


def test_wrappers_that_cannot_be_repeated_are_named():
    class Mine(VecEnvWrapper):
        def reset(self):
            return self.venv.reset()

        def step_wait(self):
            return self.venv.step_wait()

    with pytest.warns(UserWarning, match="Mine is left out"):
        cost(trained(Mine(make_sb3_env(MODEL, 2))))
    batch = wrappers.vector.NormalizeObservation(gymnasium.make_vec("TwoComp-v0", 2, model=MODEL))
    with pytest.raises(ValueError, match=r"NormalizeObservation.*wrap="):
        cost(PPO("MlpPolicy", BatchedVecEnv(batch), gamma=0.8))


def test_a_batch_that_cannot_be_asked_is_taken_as_it_is():
    """SuperSuit's innermost layer is no VecEnv."""
    agent = PPO("MlpPolicy", make_sb3_env(MODEL, 2), gamma=0.8)
    agent.env = types.SimpleNamespace()
    assert cost(agent) == cost(greedy(agent))


def test_a_loaded_model_of_another_kind_with_the_same_width_is_noticed(tmp_path):
    trained(make_sb3_env(MODEL, 8, observation="state")).save(tmp_path / "state")
    trained(make_sb3_env(MODEL, 8)).save(tmp_path / "belief")
    with pytest.warns(UserWarning, match="observation="):
        cost(PPO.load(tmp_path / "state"))
    with pytest.raises(ValueError, match="trained on beliefs"):
        cost(PPO.load(tmp_path / "belief"), observation="state")


@pytest.mark.parametrize("wrap", [lambda env: None, lambda env: one_env(), "frames"])
def test_a_wrap_that_does_not_wrap_is_refused(wrap):
    with pytest.raises(ValueError, match="expected"):
        cost(rule, wrap=wrap)
