import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import FrameStackObservation

from tests.plain_rules import some_momdp
from tests.same_results import assert_same
from twocomp_env import (
    BatchFrameStack,
    TwoCompEnv,
    load_model,
    observation_blocks,
    observation_names,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("problem", "kind", "names"),
    [
        ("drivetrain", "belief", "belief_0 belief_1 j_0 j_1 j_2"),
        ("drivetrain", "raw", "signal_0 signal_1 no_signal j_0 j_1 j_2"),
        ("drivetrain", "state", "state_0 state_1 j_0 j_1 j_2"),
        (some_momdp(0, 2), "raw", "signal_0 signal_1 no_signal mode_0 mode_1"),
        (some_momdp(0, 1).replace(start_signal=1), "raw", "signal_0 signal_1 mode_0"),
    ],
)
def test_every_slot_has_a_name(problem, kind, names):
    env = TwoCompEnv(problem, observation=kind)
    assert env.observation_names == observation_names(problem, kind) == tuple(names.split())
    assert env.observation_space.shape == (len(names.split()),)


def test_the_names_say_what_the_slots_hold():
    env = TwoCompEnv("offshore", observation="raw")
    row, _ = env.reset(options={"j": 2, "access": 1, "spare": 4})
    lit = [name for name, value in zip(env.observation_names, row, strict=True) if value]
    assert lit == ["no_signal", "j_2", "access_1", "spare_4"]
    found = {name: row[at].argmax() for name, at in observation_blocks("offshore", "raw").items()}
    assert found == {"signal": 6, "j": 2, "access": 1, "spare": 4}


def test_in_raw_mode_the_expected_reward_gives_the_belief_away():
    """The docs rank an agent that reads its rewards with the belief agents, for this reason."""
    model = load_model("base")
    raw, shown = TwoCompEnv(observation="raw"), TwoCompEnv()
    raw.reset(seed=0)
    row, _ = shown.reset(seed=0)
    for _ in range(20):
        j = row[2:].argmax()
        cost = -raw.step(1)[1] - model.u1_operating_cost[j] - model.action_costs[1]
        assert np.interp(cost, model.u2_operating_cost, [0, 1]) == pytest.approx(row[1], abs=1e-6)
        row = shown.step(1)[0]


@pytest.mark.parametrize("padding", ["reset", "zero"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_stacking_a_batch_is_stacking_each_environment(mode, padding):
    arguments = {"id": "TwoCompRaw-v0", "num_envs": 3, "max_episode_steps": 5}
    envs = gymnasium.make_vec(**arguments, autoreset_mode=mode)
    ours = BatchFrameStack(envs, 3, padding_type=padding)
    theirs = gymnasium.make_vec(
        **arguments,
        vectorization_mode="sync",
        vector_kwargs={"autoreset_mode": mode},
        wrappers=[lambda env: FrameStackObservation(env, 3, padding_type=padding)],
    )
    assert ours.observation_space == theirs.observation_space
    assert ours.single_observation_space == theirs.single_observation_space

    def reset(seed=None, **options):
        assert_same(*(each.reset(seed=seed, options=dict(options)) for each in (ours, theirs)))

    reset([4, 5, 6], j=2)
    for t, actions in enumerate(np.random.default_rng(0).choice([0, 0, 0, 3], size=(25, 3))):
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        result[0][:] = 9
        if t in (4, 7):
            mask = np.array([t == 4, t == 7, False])
            reset(reset_mask=mask)
            result[3][mask] = False
        if mode is AutoresetMode.DISABLED and result[3].any():
            reset(reset_mask=result[3])


def test_stacking_names_bad_arguments():
    envs = gymnasium.make_vec("TwoComp-v0", 2)
    with pytest.raises(ValueError, match="stack_size is 0"):
        BatchFrameStack(envs, 0)
    with pytest.raises(ValueError, match="did you mean 'zero'"):
        BatchFrameStack(envs, 2, padding_type="zeros")
    with pytest.raises(ValueError, match="FrameStackObservation"):
        BatchFrameStack(TwoCompEnv(), 2)
