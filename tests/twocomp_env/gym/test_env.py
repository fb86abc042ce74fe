import copy
import json
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

import twocomp_env
from tests.random_models import random_model
from twocomp_env import TwoCompEnv, load_model, time_limit, update_belief

pytestmark = pytest.mark.filterwarnings("error")

NAMES = {
    "": "base",
    "Drivetrain": "drivetrain",
    "Shaft": "shaft",
    "Gearbox": "gearbox",
    "Turbine": "turbine",
    "Offshore": "offshore",
    "X4": "base-x4",
}
SLOW_NAMES = {f"X{k}": f"base-x{k}" for k in (16, 64, 256, 1024)}
MODES = ("belief", "raw", "state")
ACTIONS = np.random.default_rng(0).choice(4, size=60, p=[0.7, 0.1, 0.1, 0.1])


def started(seed=0, options=None, **arguments):
    env = gymnasium.make("TwoComp-v0", **arguments)
    env.reset(seed=seed, options=options)
    return env


def play(env, actions=ACTIONS):
    return [env.step(action) for action in actions]


def alike(first, second):
    return data_equivalence(tuple(first), tuple(second), exact=True)


@pytest.mark.parametrize("raw", ["", "Raw"])
@pytest.mark.parametrize("name", NAMES | SLOW_NAMES)
def test_each_id_has_its_model_and_mode(name, raw):
    env = gymnasium.make(f"twocomp_env:TwoComp{name}{raw}-v0")
    assert env.unwrapped.model == load_model((NAMES | SLOW_NAMES)[name])
    assert env.unwrapped.observation_mode == ("raw" if raw else "belief")
    check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("reward", ["expected", "realized"])
@pytest.mark.parametrize("observation", MODES)
@pytest.mark.parametrize("model", ["base", random_model(0, 1, 1, 1), random_model(0, 2, 4, 3)])
def test_gymnasiums_checker_passes(model, observation, reward):
    env = started(model=model, observation=observation, reward=reward, reveal_state=True)
    check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("chances", [[1, 0, 0, 0], [0.8, 0.05, 0.1, 0.05], [0, 0, 0, 1]])
@pytest.mark.parametrize("name", NAMES)
def test_under_a_hundredth_of_a_percent_of_the_cost_lies_past_the_time_limit(name, chances):
    limit = gymnasium.spec(f"TwoComp{name}-v0").max_episode_steps
    envs = gymnasium.make_vec(f"TwoComp{name}-v0", num_envs=32, max_episode_steps=-1)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).choice(4, size=(2 * limit, 32), p=chances)
    costs = np.array([envs.step(taken)[1].mean() for taken in actions])
    costs *= envs.model.discount ** np.arange(2 * limit)
    assert costs[limit:].sum() / costs.sum() < 1e-4


def test_time_limits_are_round_numbers():
    limits = [time_limit(load_model().replace(discount=d)) for d in (1e-9, 0.5, 0.95, 0.97, 0.99)]
    assert limits == [1, 15, 200, 340, 1100]


def test_every_mode_shows_the_same_history():
    model = load_model("shaft")
    runs = {
        (observation, reward): play(
            started(model=model, observation=observation, reward=reward, reveal_state=True)
        )
        for observation in MODES
        for reward in ("expected", "realized")
    }
    j, i, belief = 0, 0, np.eye(6)[0]
    for t, action in enumerate(ACTIONS):
        known = model.u1_operating_cost[j] + model.action_costs[action | (j == 2)]
        realized = -known - model.u2_operating_cost[i]
        expected = -known - belief @ model.u2_operating_cost
        state, raw = runs["state", "expected"][t][0], runs["raw", "expected"][t][0]
        z = raw[:4].argmax()
        assert (z == 3) == (action >= 2)
        belief = np.eye(6)[0] if z == 3 else update_belief(model, belief, j, z)
        i, j = state[:6].argmax(), state[6:].argmax()
        shown = {"belief": belief, "raw": np.eye(4)[z], "state": np.eye(6)[i]}
        for (mode, kind), run in runs.items():
            observation, reward, terminated, _, info = run[t]
            np.testing.assert_allclose(observation, [*shown[mode], *np.eye(3)[j]], rtol=1e-6)
            averaged = kind == "expected" and mode != "state"
            assert reward == pytest.approx(expected if averaged else realized)
            assert (terminated, info["u2_state"]) == (False, i)


def test_the_hidden_state_is_not_in_info_unless_asked_for():
    assert started().step(0)[4].keys() == {"action_mask"}


@pytest.mark.parametrize("action", [0, 2])
def test_a_failed_u1_is_replaced_whatever_the_action(action):
    asked, forced = (started(options={"j": 5}) for _ in range(2))
    assert alike(asked.step(action + 1), forced.step(action))


def test_masks_say_what_is_allowed():
    env, failures = started(), 0
    for _ in range(100):
        observation, *_, info = env.step(0)
        allowed = [0, 1, 0, 1] if observation[-1] else [1, 1, 1, 1]
        failures += observation[-1]
        assert info["action_mask"].dtype == np.int8
        assert info["action_mask"].tolist() == allowed
        assert env.get_wrapper_attr("action_masks")().tolist() == allowed
        assert allowed[env.action_space.sample(info["action_mask"])]
    assert failures


@pytest.mark.parametrize("kind", [np.int64, np.int32, np.uint8, np.uint64, np.array])
def test_actions_may_be_numpy_integers_or_0d_arrays(kind):
    assert alike(play(started(), map(kind, ACTIONS)), play(started(), map(int, ACTIONS)))


@pytest.mark.parametrize(
    "action",
    [4, -1, 2**70, np.int64(4), np.array(-1), 1.0, np.float32(2), True, None, "1", [1], [1, 2], []],
    ids=repr,
)
def test_a_bad_action_raises_and_leaves_the_state(action):
    env, twin = (started(max_episode_steps=len(ACTIONS)) for _ in range(2))
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert alike(play(env), play(twin))


def test_nothing_returned_is_shared_between_calls():
    env, twin = started(reveal_state=True), started(reveal_state=True)
    for action in ACTIONS:
        result = env.step(action)
        assert alike(result, twin.step(action))
        result[0][:] = result[4]["action_mask"][:] = env.unwrapped.action_masks()[:] = 0
        result[4].clear()
    observation, info = env.reset()
    observation[:] = info["action_mask"][:] = 0
    assert alike(env.reset(), twin.reset())


def test_reset_and_step_give_the_same_keys_and_plain_types():
    env = gymnasium.make("TwoComp-v0", reveal_state=True)
    _, first = env.reset()
    _, reward, terminated, truncated, info = env.step(0)
    assert first.keys() == info.keys() == {"action_mask", "u2_state"}
    assert (type(reward), type(terminated), type(truncated)) == (float, bool, bool)


@pytest.mark.parametrize("render_mode", [None, "ansi"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_the_same_history(clone, render_mode):
    env = started(model="gearbox", max_episode_steps=2 * len(ACTIONS), render_mode=render_mode)
    play(env)
    twin = clone(env)
    assert alike(play(env), play(twin))
    assert alike(env.reset(), twin.reset())
    assert alike(play(env), play(twin))


def test_a_copy_from_read_only_buffers_does_not_write_to_them():
    env, buffers = started(), []
    pickled = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    frozen = [bytes(buffer) for buffer in buffers]
    first, second = (pickle.loads(pickled, buffers=frozen) for _ in range(2))
    assert alike(play(first), play(second))


@pytest.mark.parametrize(("limit", "expected"), [(None, 200), (7, 7), (-1, None)])
def test_the_time_limit_can_be_changed_or_turned_off(limit, expected):
    truncations = [result[3] for result in play(started(max_episode_steps=limit), [0] * 300)]
    assert next((t + 1 for t, over in enumerate(truncations) if over is True), None) == expected


def test_seeding_follows_gymnasiums_rules():
    env = started(seed=np.int64(3))
    first = play(env)
    env.reset()
    assert not alike(first, play(env))
    env.reset(seed=3)
    assert alike(first, play(env))
    env.unwrapped.np_random = np.random.default_rng(3)
    env.reset()
    assert alike(first, play(env))
    assert not alike(play(started(seed=None)), play(started(seed=None)))


def test_reset_can_start_from_a_given_j_and_belief():
    env = started(reveal_state=True)
    worn = 0
    for _ in range(1000):
        observation, info = env.reset(options={"j": 5, "belief": [0.25, 0.75]})
        worn += info["u2_state"]
    assert observation.tolist() == [0.25, 0.75, 0, 0, 0, 0, 0, 1]
    assert info["action_mask"].tolist() == [0, 1, 0, 1]
    assert abs(worn - 750) < 55
    assert env.reset()[0].tolist() == [1, 0, 1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"j": 6}}, "j is 6"),
        ({"options": {"j": [0, 1]}}, "j has shape"),
        ({"options": {"belief": [0.5, 0.6]}}, "sums to 1.1"),
        ({"options": {"belief": [[1, 0]]}}, "belief has shape"),
        ({"options": {"beleif": [1, 0]}}, "did you mean 'belief'"),
        ({"options": [1]}, "expected a dict"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_bad_reset_raises_and_leaves_the_state(arguments, message):
    env = started().unwrapped
    with pytest.raises(ValueError, match=message):
        env.reset(**{"seed": 9} | arguments)
    assert alike(play(env), play(started()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observation": "beliefs"}, "did you mean 'belief'"),
        ({"reward": "realised"}, "did you mean 'realized'"),
        ({"reveal_state": "no"}, "True or False"),
        ({"render_mode": "text"}, "render_mode is 'text'"),
        ({"model": "gerbox"}, "did you mean 'gearbox'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        TwoCompEnv(**arguments)


def test_a_step_needs_a_reset():
    with pytest.raises(ResetNeeded):
        TwoCompEnv().step(0)


@pytest.mark.parametrize("form", ["name", "dict", "arrays", "model", "path"])
def test_the_spec_is_json_however_the_model_was_given(form, tmp_path):
    model = load_model("shaft")
    model.save(tmp_path / "mine.toml")
    given = {
        "name": "shaft",
        "dict": model.to_dict(),
        "arrays": model.to_dict() | {"signal": model.signal},
        "model": model,
        "path": tmp_path / "mine.toml",
    }[form]
    env = started(model=given, observation="raw")
    twin = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    twin.reset(seed=0)
    assert alike(play(env), play(twin))


def test_a_registered_model_keeps_its_own_time_limit_and_defaults(tmp_path, monkeypatch):
    monkeypatch.setattr(gymnasium.envs.registration, "registry", dict(gymnasium.registry))
    load_model().replace(discount=0.99).save(tmp_path / "mine.toml")
    twocomp_env.register("mine/Pump-v0", tmp_path / "mine.toml", observation="raw")
    (tmp_path / "mine.toml").unlink()
    env, envs = gymnasium.make("mine/Pump-v0"), gymnasium.make_vec("mine/Pump-v0", 2)
    assert env.spec.max_episode_steps == envs.max_episode_steps == 1100
    assert env.observation_space.shape == envs.single_observation_space.shape == (9,)


def test_a_fresh_process_imports_little_and_needs_neither_solvers_nor_baselines(tmp_path):
    for name in ("solvers", "baselines"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the folder of the user')")
    script = """
import json, sys, gymnasium
import twocomp_env
heavy = {"numba", "matplotlib", "pandas", "torch", "jax"}
loaded = sorted(heavy & sys.modules.keys())
env = gymnasium.make("TwoComp-v0", render_mode="rgb_array")
env.reset()
print(json.dumps([loaded, env.step(3)[1], sorted(heavy & sys.modules.keys())]))
"""
    output = subprocess.check_output([sys.executable, "-W", "error", "-c", script], cwd=tmp_path)
    assert json.loads(output) == [[], -27.0, ["numba"]]


def test_the_id_works_in_a_spawned_process_that_never_imported_us():
    def make():
        import sys

        import gymnasium

        if "pytest" not in sys.modules:
            assert "twocomp_env" not in sys.modules
        return gymnasium.make("twocomp_env:TwoComp-v0")

    envs = gymnasium.vector.AsyncVectorEnv([make], context="spawn")
    try:
        envs.reset(seed=0)
        rewards = [envs.step([action])[1][0] for action in ACTIONS]
    finally:
        envs.close()
    assert rewards == [result[1] for result in play(started())]
