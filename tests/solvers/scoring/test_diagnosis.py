"""Diagnoses and traces, against exact ones and against mistakes that were planted."""

import dataclasses
import inspect
from collections import Counter

import numpy as np
import pytest

from examples.t_maze import FORWARD, JUNCTION, TURN_LEFT, TURN_RIGHT, t_maze
from solvers import FilteringAgent, diagnose, score, solve, trace
from solvers._scoring import renewals
from twocomp_env import Momdp, load_model, observation_blocks

# Only a failed U2 gives the alarm, so few beliefs can arise, and all of them can be listed.
SMALL = load_model("drivetrain").replace(
    u2_transition=[[[0.8, 0.2], [0, 1]]] * 3, signal=[[1, 0], [0.4, 0.6]], discount=0.9
)


def careless(rows):
    """Replaces U1 early, and U2 only once it is certain to have failed, unless U1 is new."""
    return (rows[:, 2] == 0) + 2 * ((rows[:, 1] == 1) & (rows[:, 2] == 0))


def belief_mdp(momdp):
    """The `(mode, chance of failure)` that can arise, their costs, and `[from, action, to]`."""
    states, moves = [(0, 0.0)], Counter()
    for place, (mode, failed) in enumerate(states):
        for action in range(momdp.actions):
            predicted = [1 - failed, failed] @ momdp.transition[mode, action]
            for joint in predicted * momdp.signal[mode, action].T:
                for after, chance in enumerate(joint.sum() * momdp.mode_transition[mode, action]):
                    if chance:
                        state = after, round(joint[1] / joint.sum(), 9)
                        states += [state] * (state not in states)
                        moves[place, action, states.index(state)] += chance
    chances = np.zeros((len(states), momdp.actions, len(states)))
    chances[tuple(np.transpose(list(moves)))] = list(moves.values())
    return states, np.array([momdp.cost[mode] @ [1 - p, p] for mode, p in states]), chances


def exact_diagnosis(agent, momdp, periods=200):
    states, costs, chances = belief_mdp(momdp)
    values = costs
    for _ in range(300):
        values = costs + momdp.discount * chances @ values.min(axis=1)
    modes, rows = np.array([mode for mode, _ in states]), np.arange(len(states))
    observations = np.array([[1 - p, p, *np.eye(momdp.modes)[mode]] for mode, p in states])
    taken = momdp.acts_as[modes, agent(observations)]
    best = np.where(momdp.allowed[modes], values, np.inf).argmin(axis=1)
    lost, step, new = values[rows, taken] - values[rows, best], chances[rows, taken], taken >= 2
    now, time = np.zeros((2, periods, len(states)))  # [age, state]
    now[0, 0] = 1
    for period in range(periods):
        time += momdp.discount**period * now
        now = np.vstack([(now * new).sum(axis=0), (now * ~new)[:-1]]) @ step
    by_action = np.zeros((momdp.actions,) * 2)
    np.add.at(by_action, (taken, best), time.sum(axis=0) * lost)
    return by_action, np.bincount(modes, time.sum(axis=0) * lost), time @ lost


def test_a_diagnosis_agrees_with_the_exact_one():
    by_action, by_mode, by_age = exact_diagnosis(careless, SMALL.to_momdp())
    assert np.count_nonzero(by_action > 1) >= 2 and np.count_nonzero(by_age > 1) >= 5
    found = diagnose(careless, SMALL, episodes=20_000)
    close = {"abs": 4 * found.stderr}
    assert found.stderr < 0.003 * found.regret
    assert found.regret == pytest.approx(by_action.sum(), **close)
    assert found.by_action == pytest.approx(by_action, **close)
    assert found.by_mode == pytest.approx(by_mode, **close)
    assert found.by_age == pytest.approx(by_age[: len(found.by_age)], **close)
    assert found.unexplained == pytest.approx(0, abs=6 * found.stderr)
    for parts in (found.by_action, found.by_mode, found.by_age):
        assert parts.sum() == pytest.approx(found.regret, rel=1e-9)


class Planted:
    """The optimum for offshore, but it never inspects with U1 in state 1, and slips at age 7."""

    def __init__(self, solution):
        self.policy, self.j = solution.policy, observation_blocks(solution.model, "belief")["j"]

    def predict(self, x, state=None):
        ages = np.zeros(len(x), int) if state is None else state
        actions = self.policy(x) & ~(4 * (x[:, self.j][:, 1] > 0)) | (ages == 7)
        return actions, np.where(actions & 2, 0, ages + 1)


def test_mistakes_planted_in_the_optimal_policy_are_found():
    solution = solve("offshore", tolerance=1e-3)
    sound = diagnose(solution.policy, "offshore", solution=solution, episodes=200)
    found = diagnose(Planted(solution), "offshore", solution=solution, episodes=200)
    assert sound.regret < 0.01 * found.regret
    taken, best = np.indices(found.by_action.shape)
    uninspected, slips = (
        found.by_action[kind].sum() for kind in (best == taken + 4, taken == best + 1)
    )
    assert min(uninspected, slips) > 0.1 * found.regret
    assert uninspected + slips > 0.9 * found.regret
    assert found.by_age.argmax() == 7
    assert found.by_age[7] == pytest.approx(slips, rel=0.05)
    assert found.by_mode.reshape(4, -1)[1].sum() > uninspected


def forgetful(rows):
    return np.where(rows[:, JUNCTION] > 0, TURN_LEFT, FORWARD)


@pytest.mark.parametrize(("length", "discount"), [(4, 0.9), (16, 0.5)])
def test_forgetting_the_first_signal_loses_half_of_the_reward_at_the_junction(
    length, discount, brief_scores
):
    found = diagnose(forgetful, t_maze(length, discount), observation="raw")
    assert found.regret == pytest.approx(discount**length / 2, abs=4 * found.stderr)
    assert found.by_action[TURN_LEFT, TURN_RIGHT] == found.regret > 4 * found.stderr
    assert found.by_age.argmax() == length


def test_rough_action_values_are_warned_of():
    solution = solve(SMALL)
    vectors = solution._vectors
    tilted = vectors._replace(costs=vectors.costs + np.array([[0], [300]]))
    with pytest.warns(UserWarning, match="Trust the score"):
        diagnose(careless, SMALL, solution=dataclasses.replace(solution, _vectors=tilted))


def test_both_take_the_arguments_of_score():
    arguments = set(inspect.signature(score).parameters)
    assert set(inspect.signature(diagnose).parameters) == arguments
    options = {"seed": 3, "episodes": 50, "bounds": (0.0, 1e4), "solution": solve(SMALL)}
    with pytest.warns(UserWarning, match="only proved"):
        assert diagnose(careless, SMALL, **options).score == score(careless, SMALL, **options)
    assert set(inspect.signature(trace).parameters) == arguments - {"bounds"} | {"periods"}


def test_a_renewal_forgets_all_that_can_change():
    def renews(*transitions):
        size, actions = len(transitions[0]), len(transitions)
        problem = Momdp(
            cost=np.zeros((1, actions, size)),
            transition=[transitions],
            signal=np.ones((1, actions, size, 1)),
            start_belief=np.full(size, 1 / size),
            discount=0.5,
        )
        return renewals(problem)[0].tolist()

    wear, new = np.array([[0.9, 0.1], [0, 1]]), np.array([[1.0, 0], [1, 0]])
    assert renews(wear, new, np.full((2, 2), 0.5)) == [False, True, True]
    assert renews(np.kron(np.eye(2), wear), np.kron(np.eye(2), new)) == [False, True]
    assert renews(np.eye(2), np.eye(2)) == [False, False]
    assert not renewals(t_maze(3)).any()
    offshore = load_model("offshore").to_momdp()
    assert np.array_equal(renewals(offshore), offshore.acts_as & 2 > 0)


def test_a_trace_holds_the_exact_belief_beside_the_agents_own():
    model, solution = load_model("base"), solve("base")
    steps = trace(FilteringAgent(solution.policy, model), model, episodes=6, periods=40)
    assert steps.belief.shape == (6, 40, 2) and not steps.ended.any()
    assert steps.state[0] == pytest.approx(steps.belief)
    assert np.array_equal(steps.observation[..., 3:].argmax(axis=2), steps.mode)
    assert steps.action_values == pytest.approx(solution.action_values(steps.belief, steps.mode))
    assert np.array_equal(steps.action, steps.action_values.argmin(axis=2))
    prices = model.to_momdp().cost[steps.mode, steps.action]
    assert steps.cost == pytest.approx((prices * steps.belief).sum(axis=2))
    assert not steps.hidden[:, 1:][steps.action[:, :-1] >= 2].any()


def test_after_its_end_an_episode_repeats_its_last_period():
    rng = np.random.default_rng(0)

    def dawdling(rows):
        return np.where(rng.random(len(rows)) < 0.5, forgetful(rows), TURN_RIGHT)

    steps = trace(dawdling, t_maze(2, 0.9), observation="raw", episodes=20, periods=50)
    lengths = (~steps.ended).sum(axis=1)
    assert steps.state is None and lengths.min() == 3 < lengths.max() < 50
    assert np.array_equal(steps.observation[..., JUNCTION].argmax(axis=1) + 1, lengths)
    assert steps.observation[steps.ended][:, JUNCTION].all()
    assert set(steps.cost.sum(axis=1)) == {0, -1}


def test_a_trace_that_would_not_fit_is_refused():
    with pytest.raises(ValueError, match="Trace in parts"):
        trace(careless, SMALL, episodes=10**6, periods=10**4)
    with pytest.raises(ValueError, match="periods is 0"):
        trace(careless, SMALL, periods=0)
