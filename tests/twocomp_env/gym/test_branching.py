import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.wrappers import FrameStackObservation

from twocomp_env import TwoCompEnv, branch

pytestmark = pytest.mark.filterwarnings("error")

MAKERS = {
    "single": lambda: gymnasium.make("TwoComp-v0"),
    "batch": lambda: gymnasium.make_vec("TwoComp-v0", 3),
    "fleet": lambda: gymnasium.make("TwoCompFleet-v0", machines=3),
}


def future(env):
    nothing = np.zeros(env.action_space.shape, int)
    return np.array([env.step(nothing)[0] for _ in range(30)]).tobytes()


@pytest.mark.parametrize("kind", MAKERS)
def test_setting_np_random_takes_effect_at_the_next_step(kind):
    env = MAKERS[kind]()
    env.reset(seed=0)
    future(env)

    def reseeded(seed):
        twin = copy.deepcopy(env)
        twin.np_random = np.random.default_rng(seed)
        return future(twin)

    assert len({reseeded(seed) for seed in range(20)} | {future(copy.deepcopy(env))}) == 21
    assert reseeded(1) == reseeded(1)


def test_a_reset_of_some_does_not_keep_a_new_generator_from_the_others():
    def others_future(seed):
        envs = MAKERS["batch"]()
        envs.reset(seed=0)
        envs.np_random = np.random.default_rng(seed)
        envs.reset(options={"reset_mask": np.array([True, False, False])})
        return [envs.step([0, 0, 0])[1][2] for _ in range(30)]

    assert others_future(1) != others_future(2)


@pytest.mark.parametrize("kind", MAKERS)
def test_a_branch_has_its_own_future_and_leaves_the_originals(kind):
    env, twin = MAKERS[kind](), MAKERS[kind]()
    env.reset(seed=0), twin.reset(seed=0)
    futures = [future(branch(env, seed)) for seed in (1, 2, np.random.default_rng(1))]
    assert futures[0] == futures[2] != futures[1]
    assert future(env) == future(twin)


@pytest.mark.parametrize("observation", ["belief", "raw", "state"])
def test_a_branch_knows_only_what_the_agent_does(observation):
    def costs_of_branches(seed):
        env = TwoCompEnv(observation=observation, reward="realized", reveal_state=True)
        _, info = env.reset(seed=seed, options={"belief": [0.7, 0.3]})
        return info["u2_state"], [-branch(env, k).step(0)[1] for k in range(100)]

    sound, worn = costs_of_branches(0), costs_of_branches(2)
    assert {sound[0], worn[0]} == {0, 1}
    if observation == "state":
        assert [set(costs) for _, costs in sorted([sound, worn])] == [{2}, {11}]
    else:
        assert sound[1] == worn[1]
        assert 15 < worn[1].count(11) < 45


def test_a_branch_keeps_the_wrappers_and_shows_its_own_state():
    env = gymnasium.make("TwoComp-v0", max_episode_steps=2, render_mode="ansi", reveal_state=True)
    env = FrameStackObservation(env, 2)
    env.reset(seed=0, options={"belief": [0.5, 0.5]})
    assert len({branch(env, seed).render() for seed in range(9)}) == 2
    last = env.step(0)[0]
    frames, _, _, truncated, _ = branch(env).step(0)
    assert truncated
    assert np.array_equal(frames[0], last[1])


def test_branch_refuses_what_it_cannot_serve():
    with pytest.raises(ResetNeeded):
        branch(TwoCompEnv())
    with pytest.raises(ValueError, match="native batches"):
        branch(gymnasium.make_vec("TwoComp-v0", 2, vectorization_mode="sync"))
