import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from tests.same_results import assert_same
from twocomp_env import TwoCompVectorEnv, load_model

pytestmark = pytest.mark.filterwarnings("error")

ACTIONS = np.random.default_rng(0).choice(4, size=(25, 4), p=[0.7, 0.1, 0.1, 0.1])


def started(**arguments):
    envs = gymnasium.make_vec("twocomp_env:TwoComp-v0", num_envs=4, **arguments)
    envs.reset(seed=0)
    return envs


def rewards(envs):
    return np.array([envs.step(actions)[1] for actions in ACTIONS])


@pytest.mark.parametrize("limit", [1, 4])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"model": "shaft", "observation": "raw", "reward": "realized", "render_mode": "ansi"},
        {"model": "gearbox", "observation": "state", "reveal_state": True},
    ],
)
def test_it_does_what_gymnasiums_own_vectoriser_does(arguments, mode, limit):
    arguments = arguments | {"num_envs": 4, "max_episode_steps": limit}
    ours = gymnasium.make_vec("TwoComp-v0", autoreset_mode=mode, **arguments)
    theirs = gymnasium.make_vec(
        "TwoComp-v0", vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **arguments
    )
    assert isinstance(ours, TwoCompVectorEnv)
    assert ours.metadata["autoreset_mode"] is mode
    assert ours.observation_space == theirs.observation_space
    assert ours.action_space == theirs.action_space

    def reset(seed=None, **options):
        assert_same(*(envs.reset(seed=seed, options=dict(options)) for envs in (ours, theirs)))

    reset([5, 9, 2, 7], j=1)
    size = ours.model.u2_states
    for t, actions in enumerate(ACTIONS):
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        if ours.render_mode:
            assert ours.render() == theirs.render()
        # Early resets of some put the episodes out of step with each other.
        if t % 7 == 3:
            mask = np.array([t == 3, False, True, False])
            reset([None, 1, t, None], reset_mask=mask, j=2, belief=np.full(size, 1 / size))
            result[3][mask] = False
        if mode is AutoresetMode.DISABLED and result[3].any():
            reset(reset_mask=result[3])


def test_the_classs_metadata_is_left_alone():
    assert started(autoreset_mode="SameStep").metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert started().metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


def test_without_autoreset_a_finished_environment_must_be_reset():
    envs = started(autoreset_mode="Disabled", max_episode_steps=1)
    envs.step(ACTIONS[0])
    envs.reset(options={"reset_mask": np.array([True, True, False, True])})
    with pytest.raises(ResetNeeded, match="environment 2"):
        envs.step(ACTIONS[0])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, [200, 401]),
        ({"max_episode_steps": 150}, [150, 301]),
        ({"max_episode_steps": None}, []),
        ({"max_episode_steps": -1}, []),
    ],
)
def test_the_time_limit_can_be_changed_or_turned_off(arguments, expected):
    envs = started(**arguments)
    assert [t for t in range(1, 420) if envs.step(ACTIONS[0])[3].any()] == expected


def test_one_seed_gives_each_environment_its_own_history_whatever_the_batch():
    def histories(count, seed):
        envs = gymnasium.make_vec("TwoComp-v0", num_envs=count)
        envs.reset(seed=seed)
        return [tuple(row) for row in np.transpose([envs.step([0] * count)[1] for _ in range(80)])]

    assert histories(100, 0)[:3] == histories(3, 0)
    assert histories(1, 7) == histories(1, [7])
    assert len({*histories(100, 0), *histories(100, 1)}) == 200


def test_nothing_returned_is_shared_between_calls():
    def spoil(value):
        if isinstance(value, np.ndarray):
            value[...] = 1
        else:
            for part in value.values() if isinstance(value, dict) else value:
                spoil(part)

    for mode in ("NextStep", "SameStep"):
        envs, twin = (started(max_episode_steps=3, autoreset_mode=mode) for _ in range(2))
        spoil(envs.reset(seed=0))
        for actions in ACTIONS:
            result = envs.step(actions)
            assert_same(result, twin.step(actions))
            spoil(result)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_continues_the_same_history(clone):
    envs = started(max_episode_steps=len(ACTIONS))
    rewards(envs)
    twin = clone(envs)
    assert np.array_equal(rewards(envs), rewards(twin))


def test_a_bad_action_moves_no_environment():
    envs, twin = (started(max_episode_steps=1) for _ in range(2))
    for actions in ACTIONS[:4]:
        with pytest.raises(ValueError, match=r"actions\[3\] is 4"):
            envs.step([0, 0, 0, 4])
        assert_same(envs.step(actions), twin.step(actions))


def test_each_environment_can_start_somewhere_else():
    envs = started(reveal_state=True)
    beliefs = [[1, 0], [0, 1], [0, 1], [1, 0]]
    observations, info = envs.reset(options={"j": [0, 1, 2, 5], "belief": beliefs})
    assert np.array_equal(observations, np.hstack([beliefs, np.eye(6)[[0, 1, 2, 5]]]))
    assert info["u2_state"].tolist() == [0, 1, 1, 0]
    assert envs.action_masks()[:, 0].tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": [1, 2]}, "seed has 2 entries"),
        ({"seed": [1, 2, 3, -4]}, "seed is -4"),
        ({"seed": 1.5}, "seed is 1.5"),
        ({"options": {"reset_mask": [0, 1, 0, 1]}}, "expected 4 booleans"),
        ({"options": {"reset_mask": [True]}}, "expected 4 booleans"),
        ({"options": {"j": [0, 1]}}, r"expected \(\) or \(4,\)"),
        ({"options": {"j": [0, 1, 2, 6]}}, r"j\[3\] is 6"),
    ],
)
def test_a_bad_reset_raises_and_leaves_the_state(arguments, message):
    envs = started()
    with pytest.raises(ValueError, match=message):
        envs.reset(**arguments)
    assert np.array_equal(rewards(envs), rewards(started()))


@pytest.mark.parametrize(
    "arguments",
    [{"num_envs": 0}, {"num_envs": 10**10}, {"max_episode_steps": 0}, {"autoreset_mode": "never"}],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        TwoCompVectorEnv(**arguments)


def test_everything_must_be_reset_first():
    envs = TwoCompVectorEnv(2)
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])
    with pytest.raises(ResetNeeded):
        envs.reset(options={"reset_mask": np.array([True, False])})


def test_the_spec_is_json():
    envs = started(model=load_model("shaft"), autoreset_mode=AutoresetMode.SAME_STEP)
    twin = gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    twin.reset(seed=0)
    assert twin.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert np.array_equal(rewards(envs), rewards(twin))


def test_gymnasiums_vector_wrappers_count_episodes_rightly():
    envs = RecordEpisodeStatistics(gymnasium.make_vec("TwoComp-v0", 4, max_episode_steps=3))
    envs.reset(seed=0)
    for _ in range(7):
        *_, info = envs.step([3] * 4)
    assert info["episode"]["r"].tolist() == [-81] * 4
    assert info["episode"]["l"].tolist() == [3] * 4
