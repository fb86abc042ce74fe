import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from baselines.agents import GapCallback
from solvers import score
from twocomp_env.sb3 import make_sb3_env


def learner(env, **options):
    return A2C("MlpPolicy", env, **{"gamma": 0.95, "seed": 0, "n_steps": 8} | options)


def test_it_logs_to_tensorboard_and_changes_nothing(tmp_path):
    callback = GapCallback("base", observation="belief", every=256, episodes=16)
    watched = learner(make_sb3_env("base", 16), tensorboard_log=tmp_path).learn(640, callback)
    alone = learner(make_sb3_env("base", 16)).learn(640)
    assert all(map(torch.equal, watched.policy.parameters(), alone.policy.parameters()))

    assert [point.steps for point in callback.history] == [0, 256, 512, 640]
    events = EventAccumulator(str(tmp_path / "A2C_1")).Reload().Scalars("gap/percent")
    assert [event.step for event in events] == [0, 256, 512, 640]
    expected = score(watched, "base", observation="belief", episodes=16)
    assert events[-1].value == pytest.approx(expected.gap_percent)


def test_it_repeats_the_stack_and_the_normalization_of_a_users_script():
    env = VecNormalize(VecFrameStack(make_sb3_env("base", 16, observation="raw"), 3), gamma=0.95)
    callback = GapCallback("base", observation="raw", episodes=64)
    algorithm = learner(env, learning_rate=3e-3).learn(6400, callback)

    class ByHand:
        def predict(self, observation, state, episode_start, deterministic):
            older = state or [np.zeros_like(observation)] * 2
            frames = [frame * ~episode_start[:, None] for frame in older] + [observation]
            shown = env.normalize_obs(np.hstack(frames))
            return algorithm.predict(shown, deterministic=True)[0], frames[1:]

    assert callback.history[-1].cost == score(ByHand(), "base", observation="raw", episodes=64).cost
    assert callback.history[-1].cost < callback.history[0].cost


def test_it_warns_of_the_librarys_default_discount():
    callback = GapCallback("base", observation="belief", episodes=16)
    with pytest.warns(UserWarning, match=r"gamma=0\.99.*discount of 0\.95"):
        learner(make_sb3_env("base", 2), gamma=0.99).learn(16, callback)


def test_it_refuses_observations_that_it_cannot_make():
    class Shortened(VecEnvWrapper):
        def reset(self):
            return self.venv.reset()[:, :2]

        def step_wait(self):
            raise NotImplementedError

    with pytest.raises(ValueError, match="trained on 'belief' observations"):
        learner(make_sb3_env("base", 2)).learn(16, GapCallback("base", observation="raw"))
    env = Shortened(make_sb3_env("base", 2), observation_space=Box(0, 1, (2,)))
    with pytest.raises(ValueError, match="Shortened, which changes observations"):
        learner(env).learn(16, GapCallback("base", observation="belief"))
