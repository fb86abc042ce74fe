import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO

from solvers import FilteringAgent, solve
from solvers.fleet import score_fleet, solve_fleet
from tests.whole_fleets import BASE, HUNDRED, INSPECTION, SPARE, brittle, plain_returns
from twocomp_env.fleet import Fleet

FLEET = Fleet(brittle(), 5, 1)


def idle(seen):
    return np.zeros(seen.shape[:2], int)


class Dice:
    def __init__(self, actions):
        self.actions, self.rng = actions, np.random.default_rng(0)

    def predict(self, observations, state=None):
        return self.rng.integers(self.actions, size=observations.shape[:2]), None


@pytest.mark.parametrize("observation", ["belief", "state"])
@pytest.mark.parametrize("options", [{}, {"inspection": INSPECTION, "spare": SPARE}])
def test_the_score_agrees_with_plain_returns(options, observation):
    fleet = Fleet(brittle(**options), 100, 15)
    for agent in solve_fleet(fleet, observation=observation).policy, Dice(fleet.momdp.actions):
        result = score_fleet(agent, fleet, observation=observation, episodes=100)
        mean, stderr = plain_returns(agent, fleet, 150, observation)
        assert abs(result.cost - mean) < 3.5 * np.hypot(stderr, result.stderr) < 0.02 * mean


@pytest.mark.parametrize("episodes", [2, 30])
def test_doing_nothing_costs_what_the_chain_says(episodes, brief_scores):
    one = FLEET.momdp
    chain = np.einsum("mn,mik->mink", one.mode_transition[:, 0], one.transition[:, 0]).reshape(4, 4)
    exact = 5 * np.linalg.solve(np.eye(4) - one.discount * chain, one.cost[:, 0].ravel())[0]
    results = [
        score_fleet(idle, FLEET, seed=seed, episodes=episodes, view="fleet") for seed in range(40)
    ]
    assert sum(low < exact < high for low, high in (each.cost_interval for each in results)) >= 37
    usual = np.sqrt(np.mean([each.stderr**2 for each in results]))
    assert np.std([each.cost for each in results]) == pytest.approx(usual, rel=0.4)


def test_two_hundredths_of_a_percent_are_visible_at_a_hundred_machines():
    result = score_fleet(solve_fleet(HUNDRED, time_limit=1e6).policy, HUNDRED)
    assert result.stderr < 1e-4 * result.cost
    assert result.to_dict()["gap_percent"] == 100 * (result.cost - result.lower) / result.lower


def test_each_view_shows_an_agent_what_it_reads():
    def of_fleet(seen):
        return 3 * (seen[..., 3] > seen[..., 3].mean(axis=1, keepdims=True))

    def of_pettingzoo(rows):
        return 3 * (rows[:, 3] > rows[:, 7])

    def of_one_pettingzoo_row(row):
        return 3 if row[3] > row[7] else 0

    results = [
        score_fleet(each, FLEET, episodes=8)
        for each in (of_fleet, of_pettingzoo, of_one_pettingzoo_row)
    ]
    assert [each.view for each in results] == ["fleet", "parallel", "parallel"]
    assert len({each.cost for each in results}) == 1


def test_with_a_crew_each_a_lone_machines_agents_cost_their_optimum():
    lone, fleet = solve(FLEET.model), Fleet(FLEET.model, 5, 5)
    for agent in lone.policy, FilteringAgent(lone.policy, fleet.model), lambda x: lone.policy(x):
        assert score_fleet(agent, fleet, episodes=20).cost == pytest.approx(5 * lone.upper, 1e-5)


def test_an_agent_that_could_read_either_row_must_say_which():
    def last_slot(rows):
        return (rows[:, -1] > 0.5).astype(int)

    with pytest.raises(ValueError, match="view='machine' or view='parallel'"):
        score_fleet(last_slot, FLEET)
    with pytest.raises(ValueError, match="view='fleet' or view='machine'"):
        score_fleet(lambda rows: 1 * (rows[:, 3] > 0.5), Fleet(FLEET.model, 4, 1))
    assert score_fleet(last_slot, FLEET, view="machine", episodes=4).view == "machine"


def test_what_does_not_fit_is_refused():
    solution = solve_fleet(FLEET)
    with pytest.raises(ValueError, match="of 5 machines"):
        score_fleet(solution.policy, Fleet(FLEET.model, 6, 1))
    with pytest.raises(ValueError, match="another fleet"):
        score_fleet(Dice(4), Fleet(FLEET.model, 5, 2), solution=solution)
    with pytest.raises(ValueError, match="reads 'belief' observations"):
        score_fleet(solution.policy, FLEET, observation="state")
    with pytest.raises(ValueError, match="100,000"):
        score_fleet(Dice(4), Fleet(BASE, 10**6, 10))
    with pytest.raises(ValueError, match="view is 'own'"):
        score_fleet(Dice(4), FLEET, view="own")


def test_the_policy_keeps_each_fleets_period_and_its_crews():
    policy = solve_fleet(HUNDRED, time_limit=1e6).policy
    new, failed = np.zeros((2, 100, 8), np.float32)
    new[:, [0, 2]] = failed[:, [0, 7]] = 1
    actions, state = policy.predict(np.array([new, failed]))
    assert (actions > 0).sum(axis=1).tolist() == [0, 10]
    assert state[0] == 1 and state[1] > 1000
    _, state = policy.predict(np.array([failed, new]), state, episode_start=[False, True])
    assert state.tolist() == [2, 1]
    assert policy.predict(failed)[0].shape == (100,)


class TwoFrames:
    """Shows `policy` the last two observations, stacked along an axis."""

    def __init__(self, policy, axis):
        self.policy, self.axis = policy, axis

    def predict(self, seen, state=None):
        return self.policy(np.stack([seen if state is None else state, seen], self.axis)), seen


def stacked(env):
    return wrappers.FrameStackObservation(env, 2)


@pytest.mark.parametrize("view", ["fleet", "machine", "parallel"])
def test_wrappers_are_repeated_in_each_view(view):
    def twice_failed(frames):
        return 3 * (frames[..., 3 if view != "parallel" else 7] > 0.1).all(axis=1)

    wrapped = score_fleet(twice_failed, FLEET, view=view, episodes=4, wrap=stacked)
    assert wrapped == score_fleet(TwoFrames(twice_failed, 1), FLEET, view=view, episodes=4)


def test_a_machines_wrappers_may_change_its_action_but_not_repeat_it():
    class Twice(gymnasium.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    def both_parts(env):
        return wrappers.TransformAction(env, lambda a: 3 * a, gymnasium.spaces.Discrete(2))

    def failed(rows):
        return rows[:, 3].astype(int)

    options = {"view": "machine", "episodes": 3}
    changed = score_fleet(failed, FLEET, wrap=both_parts, **options)
    assert changed.cost == score_fleet(lambda rows: 3 * failed(rows), FLEET, **options).cost
    with pytest.raises(ValueError, match="step it once"):
        score_fleet(failed, FLEET, wrap=Twice, **options)


@pytest.mark.parametrize("view", ["fleet", "machine"])
def test_a_live_model_brings_its_wrappers(view):
    size = {"machines": 5, "crews": 1} if view == "fleet" else {}
    env = gymnasium.make("TwoCompFleet-v0" if size else "TwoComp-v0", model=FLEET.model, **size)
    agent = PPO("MlpPolicy", stacked(env), gamma=FLEET.model.discount, seed=0)
    by_hand = TwoFrames(lambda frames: agent.policy.predict(frames, deterministic=True)[0], 1)
    assert score_fleet(agent, FLEET, episodes=3) == score_fleet(
        by_hand, FLEET, view=view, episodes=3
    )
