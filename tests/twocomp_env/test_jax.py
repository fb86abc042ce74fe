"""The JAX step has the law of the tables, of the NumPy step and of the proved optima."""

import sys
import types

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from solvers import solve
from tests.plain_rules import episodic_arrays, with_options
from twocomp_env import Momdp, TwoCompVectorEnv, load_model, one_of, update_belief
from twocomp_env.jax import make

EPISODIC = Momdp(**episodic_arrays(3))


def run(env, params, policy, count, periods):
    """Each period's observation, state and action, and then what `step` gave, in NumPy."""

    def period(carry, draws):
        observation, state = carry
        action = policy(draws[0], observation)
        after = env.step(draws[1:], state, action, params)
        return after[:2], (observation, state, action, *after)

    def episode(draws):
        return jax.lax.scan(period, env.reset(draws[0, 1:], params), draws[1:])[1]

    # Two of these numbers are a key. Splitting keys would take longer to compile than the step.
    draws = np.random.default_rng(0).integers(2**32, size=(count, periods + 1, 3), dtype=np.uint32)
    return jax.tree.map(np.asarray, jax.jit(jax.vmap(episode))(draws))


def at_random(env):
    return lambda number, _: (number % env.action_space().n).astype(int)


def assert_drawn_from(chances, outcomes):
    """The count of each outcome is within five standard deviations, and 0 where it must be."""
    seen = outcomes[..., None] == np.arange(chances.shape[-1])
    assert chances[seen].all()
    errors, variances = (each.reshape(-1, seen.shape[-1]) for each in (seen - chances, chances))
    assert (np.abs(errors.sum(axis=0)) <= 5 * np.sqrt(variances.sum(axis=0)) + 1e-9).all()
    surprise = np.log(chances[seen]) + stats.entropy(chances, axis=-1).ravel()
    assert abs(surprise.mean()) <= 5 * surprise.std() / np.sqrt(surprise.size) + 1e-9


@pytest.mark.parametrize(
    "problem",
    [with_options("all"), EPISODIC, one_of([EPISODIC] * 9)],
    ids=["options", "ends", "sparse"],
)
def test_each_period_follows_the_tables_and_the_filter(problem):
    (env, params), momdp = make(problem, max_episode_steps=None), problem.to_momdp()
    _, before, action, _, after, reward, done, info = run(env, params, at_random(env), 300, 40)
    pair, going = (before.mode, action), ~done
    assert np.allclose(-reward, (momdp.cost[pair] * before.belief).sum(axis=-1), atol=1e-4)
    assert np.array_equal(info["action_mask"], momdp.allowed[after.mode])
    assert np.array_equal(info["terminated"], done) and not info["truncated"].any()
    moves = momdp.transition[*pair, before.hidden]
    ends = moves @ momdp.terminal
    assert_drawn_from(np.stack([1 - ends, ends], axis=-1).clip(0, 1), done)
    moves = (moves * ~momdp.terminal)[going]
    assert_drawn_from(moves / moves.sum(axis=-1, keepdims=True), after.hidden[going])
    assert_drawn_from(momdp.mode_transition[pair][going], after.mode[going])
    assert_drawn_from(momdp.signal[*pair, after.hidden][going], after.signal[going])
    known = before.belief[going].astype(float)
    known /= known.sum(axis=1, keepdims=True)
    exact = update_belief(
        momdp, known, before.mode[going], after.signal[going], action=action[going]
    )
    assert np.allclose(after.belief[going], exact, atol=1e-5)
    assert (after.time[done] == 0).all() and (after.mode[done] == 0).all()


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("offshore", {"observation": "raw", "gauges": 3, "reward": "realized"}),
        (EPISODIC, {"observation": "raw"}),
        (EPISODIC, {"observation": "raw", "gauges": 2}),
        (EPISODIC, {"observation": "state"}),
    ],
)
def test_observations_and_rewards_have_the_law_of_the_numpy_step(problem, options):
    options = options | {"max_episode_steps": 4}
    count, (env, params) = 8000, make(problem, **options)
    first, _, action, *ours, info = run(env, params, at_random(env), count, 7)
    envs = TwoCompVectorEnv(count, problem, autoreset_mode="SameStep", **options)
    pairs = [(first[:, 0], envs.reset(seed=0)[0])]
    for period in range(7):
        *theirs, _ = envs.step(action[:, period])
        own = ours[0], ours[2], info["terminated"], info["truncated"]
        pairs += [(a[:, period], b) for a, b in zip(own, theirs, strict=True)]
    assert first.shape[2:] == env.observation_space(params).shape and first.dtype == np.float32
    for a, b in pairs:
        error = np.sqrt((a.var(axis=0) + b.var(axis=0)) / count)
        assert (np.abs(a.mean(axis=0) - b.mean(axis=0)) <= 4.5 * error + 1e-4).all()


def test_the_named_gauge_is_the_machines_and_the_last_observation_is_kept():
    env, params = make("TwoCompGauges4Raw-v0", max_episode_steps=6)
    seen, state, _, after, _, _, done, info = run(env, params, at_random(env), 200, 14)
    shown = seen[..., :12].reshape(200, 14, 4, 3).argmax(axis=-1)
    assert np.array_equal(
        np.take_along_axis(shown, state.gauge[..., None], 2)[..., 0], state.signal
    )
    assert np.array_equal(seen[..., 12:16], np.eye(4)[state.gauge] * (state.time == 0)[..., None])
    assert (done == (np.arange(14) % 6 == 5)).all() and (state.gauge[:, :6].std(axis=1) == 0).all()
    assert np.mean(state.gauge[:, 5] == state.gauge[:, 6]) < 0.4
    final = info["final_observation"]
    assert np.array_equal(final[~done], after[~done]) and not final[done][:, 12:16].any()


def test_the_optimal_policy_earns_the_proved_optimum():
    solution, (env, params) = solve("base"), make("twocomp_env:TwoComp-v0")
    grid = np.linspace(0, 1, 2001)
    table = jnp.asarray(solution.action(np.stack([1 - grid, grid], axis=1)[:, None], np.arange(6)))

    def optimal(_, observation):
        return table[jnp.round(observation[1] * 2000).astype(int), observation[2:].argmax()]

    costs = -run(env, params, optimal, 6000, 210)[5] @ 0.95 ** np.arange(210)
    assert abs(costs.mean() - solution.upper) < 4 * costs.std() / np.sqrt(len(costs))


def test_a_long_filter_in_float32_does_not_drift_on_the_finest_clock():
    (env, params), model = make("TwoCompX1024-v0"), load_model("base-x1024")
    _, before, _, _, after, *_ = run(env, params, lambda *_: 0, 8, 20_000)
    belief, worst = np.tile([1.0, 0.0], (8, 1)), 0.0
    momdp = model.to_momdp()
    transitions, likelihoods = momdp.transition[:, 0], momdp.signal[0, 0].T
    for period in range(20_000):
        belief = np.einsum("ei,eij->ej", belief, transitions[before.mode[:, period]])
        belief *= likelihoods[after.signal[:, period]]
        belief /= belief.sum(axis=1, keepdims=True)
        worst = max(worst, np.abs(belief - after.belief[:, period]).max())
    assert 0 < worst < 1e-4 and belief[:, 1].max() > 0.9


def test_small_chances_keep_their_digits():
    """In float32 a threshold near 1 would be off by 0.3% of a chance of 1e-5."""
    rare = [[[[1 - 1e-5, 1e-5], [0, 1]]]]
    problem = Momdp(
        cost=[[[0, 1]]], transition=rare, signal=[[[[1], [1]]]], start_belief=[1, 0], discount=0.9
    )
    threshold = int(make(problem)[1]._next_hidden[0, 0, 0, 0])
    assert 1 - threshold / 2**31 == pytest.approx(1e-5, rel=1e-4)


def test_vmap_over_parameters_runs_several_problems_of_one_size():
    env, base = make("base")
    others = [make("independent")[1], make(load_model("base").replace(setup_cost=9.0))[1]]
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), base, *others)

    def two_periods(params):
        key = jax.random.key(0)
        state = env.step(key, env.reset(key, params)[1], 1, params)
        return state[2], env.step(key, state[1]._replace(mode=jnp.int32(4)), 0, params)[0]

    rewards, observations = jax.vmap(two_periods)(stacked)
    assert rewards[0] == rewards[1] == rewards[2] + 7
    assert observations[0, 1] == observations[2, 1] > observations[1, 1]


def test_the_six_valued_form_old_keys_and_a_changed_limit():
    env, params = make("TwoCompRaw-v0", six_values=True)
    key = jax.random.PRNGKey(0)
    observation, state = env.reset(key)
    assert env.observation_space().contains(observation) and env.action_mask(state).all()
    assert env.action_space().contains(env.action_space().sample(key))
    assert params.max_steps_in_episode == gymnasium.spec("TwoCompRaw-v0").max_episode_steps
    *_, terminated, truncated, _ = env.step(key, state, 0, params.replace(max_steps_in_episode=1))
    assert truncated and not terminated
    assert all(jnp.isnan(env.step(key, state, action)[2]) for action in (-1, 4))
    with pytest.raises(TypeError, match="expected an integer"):
        env.step(key, state, 1.5)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ("CartPole-v1", {}, "one machine"),
        ("TwoCompFleet-v0", {}, "one machine"),
        ("base", {"gauge": 4}, "did you mean 'gauges'"),
        ("base", {"gauges": 4}, "raw signals"),
        ("base", {"reward": "real"}, "reward is"),
    ],
)
def test_bad_arguments_are_refused(problem, options, message):
    with pytest.raises(ValueError, match=message):
        make(problem, **options)


def test_spaces_are_those_of_gymnax_once_it_is_imported(monkeypatch):
    theirs = types.SimpleNamespace(Discrete=lambda n: ("discrete", n), Box=lambda *given: given)
    monkeypatch.setitem(sys.modules, "gymnax.environments.spaces", theirs)
    env, params = make("TwoCompRaw-v0")
    assert env.action_space(params) == ("discrete", 4)
    assert env.observation_space(params) == (0, 1, (9,))
