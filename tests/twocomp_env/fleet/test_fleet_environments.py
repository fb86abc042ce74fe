import collections
import copy
import hashlib
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from tests.plain_rules import PlainMachine, with_options
from tests.same_results import assert_same
from twocomp_env import ModelError, branch, load_model
from twocomp_env.fleet import Fleet, FleetSimulator, TwoCompFleetEnv, TwoCompFleetVectorEnv

pytestmark = pytest.mark.filterwarnings("error")

ID = "twocomp_env:TwoCompFleet-v0"
BASE = load_model("base").replace(downtime_cost=20)
RICH = with_options("all").replace(access=None)


def started(**arguments):
    env = gymnasium.make(ID, **{"machines": 6, "crews": 2} | arguments)
    env.reset(seed=0)
    return env


def play(env):
    return tuple(env.step(np.arange(t, t + 6) % 4) for t in range(20))


@pytest.mark.parametrize("kind", ["belief", "raw", "state"])
def test_each_machine_follows_the_plain_rules_given_who_was_served(kind):
    env = gymnasium.make(ID, model=RICH, machines=6, crews=2, observation=kind)
    machines = [PlainMachine(RICH, 5, position) for position in range(6)]
    observation, info = env.reset(seed=5)
    rng, short = np.random.default_rng(0), 0
    for actions in rng.integers(16, size=(100, 6)) * (rng.random((100, 6)) < 0.6):
        np.testing.assert_allclose(observation, [m.observe(kind) for m in machines], atol=1e-7)
        assert info["action_mask"].tolist() == [machine.mask() for machine in machines]
        asked = np.array([m.taken(a) & 7 > 0 for m, a in zip(machines, actions, strict=True)])
        observation, reward, _, _, info = env.step(actions)
        assert info["served"].sum() == (info["served"] & asked).sum() == min(asked.sum(), 2)
        short += asked.sum() > 2
        left = np.where(info["served"], actions, actions & 8)
        costs = np.array([m.step(a)[kind == "state"] for m, a in zip(machines, left, strict=True)])
        np.testing.assert_allclose(info["machine_rewards"], -costs)
        assert reward == pytest.approx(-costs.sum())
    assert 10 < short < 90


def test_every_set_of_askers_is_as_likely_whatever_came_before_or_comes_after():
    fleets = FleetSimulator(Fleet(BASE, 5, 2), 30_000, seed=0)
    actions, sets = np.tile([2, 0, 2, 2, 2], (fleets.count, 1)), []
    for _ in range(2):
        fleets.restart()
        fleets.step(actions)
        sets.append(fleets.served @ 2 ** np.arange(5))
    worn = fleets.machines.mode[::5] > 0
    seen = collections.Counter(zip(*sets, worn, strict=True))
    expected = {key: fleets.count / 36 * (0.2 if key[2] else 0.8) for key in seen}
    assert len(seen) == 72
    assert sum((seen[key] - mean) ** 2 / mean for key, mean in expected.items()) < 120


def test_with_a_crew_for_each_machine_a_fleet_is_a_plain_batch():
    env, envs = started(crews=6), gymnasium.make_vec("TwoComp-v0", 6, model=BASE)
    envs.reset(seed=0)
    for ours, theirs in zip(play(env), play(envs), strict=True):
        assert np.array_equal(ours[0], theirs[0])
        assert np.array_equal(ours[4]["machine_rewards"], theirs[1])


def test_a_seed_keeps_its_history():
    steps = play(started())
    served = "".join(
        str(machine) for step in steps[:6] for machine in step[4]["served"].nonzero()[0]
    )
    found = hashlib.sha256(np.array([step[0] for step in steps], "<f4").tobytes()).hexdigest()
    assert (served, found[:12]) == ("254514343505", "489c97ebac96")


def test_the_reward_can_be_each_machines_own():
    for own, shared in zip(play(started(reward_scope="machine")), play(started()), strict=True):
        assert np.array_equal(own[1], shared[4]["machine_rewards"])
    envs = gymnasium.make_vec(ID, 2, machines=3, reward_scope="machine", max_episode_steps=1)
    envs.reset(seed=0)
    assert [envs.step([[0, 0, 3]] * 2)[1].tolist() for _ in range(2)] == [
        [[-2, -2, -27]] * 2,
        [[0, 0, 0]] * 2,
    ]


def test_the_defaults_are_a_hundred_machines_with_a_crew_for_every_ten():
    assert gymnasium.make(ID).unwrapped.fleet == Fleet(BASE, machines=100, crews=10)
    assert TwoCompFleetEnv(machines=11).fleet.crews == 2


@pytest.mark.parametrize(
    "arguments",
    [
        {"render_mode": "ansi"},
        {"model": RICH, "observation": "raw", "reward": "realized", "reveal_state": True},
        {"observation": "state", "machines": 1},
    ],
)
def test_gymnasiums_checker_passes_and_the_spec_is_json(arguments):
    env = started(**arguments)
    check_env(env.unwrapped, skip_render_check="render_mode" not in arguments)
    twin = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert twin.unwrapped.fleet == env.unwrapped.fleet


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_native_batch_does_what_gymnasiums_own_vectoriser_does(mode):
    arguments = {"num_envs": 3, "machines": 4, "crews": 1, "model": RICH, "max_episode_steps": 4}
    arguments |= {"reveal_state": True, "render_mode": "ansi"}
    ours = gymnasium.make_vec(ID, autoreset_mode=mode, **arguments)
    theirs = gymnasium.make_vec(
        ID, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **arguments
    )
    assert isinstance(ours, TwoCompFleetVectorEnv)
    assert ours.observation_space == theirs.observation_space
    assert ours.action_space == theirs.action_space

    def reset(seed=None, **options):
        assert_same(*(envs.reset(seed=seed, options=dict(options)) for envs in (ours, theirs)))

    reset([5, 9, 2], j=[0, 1, 2, 2], spare=3)
    for t, actions in enumerate(np.random.default_rng(0).integers(16, size=(20, 3, 4))):
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        assert ours.render() == theirs.render()
        if t == 6:
            mask = np.array([True, False, False])
            reset([1, None, None], reset_mask=mask, belief=[0.2, 0.3, 0.5])
            result[3][mask] = False
        if mode is AutoresetMode.DISABLED and result[3].any():
            reset(reset_mask=result[3])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_the_history_and_a_branch_does_not(clone):
    env = started(render_mode="ansi")
    play(env)
    twin, other = clone(env), branch(env, 1)
    history = play(env)
    assert data_equivalence(history, play(twin), exact=True)
    assert not data_equivalence(history, play(other), exact=True)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([0] * 5, "one for each machine"),
        (0, "one for each machine"),
        ([3, 3, 3, 3, 3, 4], r"\[5\] is 4"),
        ([0, 0, -1, 0, 0, 0], r"\[2\] is -1"),
        ([0.0] * 6, "float64"),
    ],
)
def test_a_bad_action_is_named_and_moves_nothing(action, message):
    env = started()
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert data_equivalence(play(env), play(started()), exact=True)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"model": "base"}, ModelError, "needs downtime_cost"),
        ({"model": "offshore"}, ModelError, "cannot have access"),
        ({"model": BASE.to_momdp()}, ModelError, "needs a Model"),
        ({"machines": 0}, ValueError, "machines is 0"),
        ({"machines": "ten"}, ValueError, "machines is 'ten'"),
        ({"machines": 10**9}, ValueError, "to 1,000,000"),
        ({"crews": 0}, ValueError, "crews is 0"),
        ({"crews": 1.5}, ValueError, "crews is 1.5"),
        ({"num_envs": 10**6}, ValueError, "num_envs is 1000000.*to 100,000"),
        ({"reward_scope": "machines"}, ValueError, "did you mean 'machine'"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        TwoCompFleetVectorEnv(**arguments)


def test_a_step_and_a_frame_need_a_reset():
    with pytest.raises(ResetNeeded):
        TwoCompFleetEnv(machines=1).step([0])
    with pytest.raises(ResetNeeded):
        TwoCompFleetEnv(render_mode="ansi").render()


def test_text_counts_failures_and_visits():
    env = TwoCompFleetEnv(machines=3, render_mode="ansi")
    env.reset(seed=0, options={"j": 5})
    assert env.render() == "period 0: U1 failed in 3 of 3 (start)\n"
    env.step([1, 1, 1])
    assert env.render() == "period 1: U1 failed in 2 of 3 (served 1 of 3 that asked; cost 70.5)\n"


def test_a_picture_shows_the_hidden_state_only_on_request():
    def frames(**arguments):
        env = TwoCompFleetEnv(machines=7, render_mode="rgb_array", **arguments)
        for seed in (0, 1):
            env.reset(seed=seed, options={"belief": [0.5, 0.5]})
            yield env.render()

    first, second = frames()
    assert (first.shape, first.dtype) == ((384, 640, 3), np.uint8)
    assert np.array_equal(first, second)
    assert not np.array_equal(*frames(reveal_state=True))
