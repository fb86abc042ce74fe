"""`one_of`: the kinds side by side, a posterior over them, and the price of not knowing."""

import numpy as np
import pytest

from solvers import solve
from tests.plain_rules import episodic_arrays, with_options
from twocomp_env import (
    ModelError,
    Momdp,
    TwoCompVectorEnv,
    load_model,
    model_names,
    one_of,
    update_belief,
)

BASE = load_model("base")
BACKWARDS = BASE.replace(signal=BASE.signal[:, ::-1])


def test_the_tables_are_those_of_each_kind_side_by_side():
    plain = with_options("all")
    other = plain.replace(u2_transition=plain.u2_transition[::-1], u2_replacement_cost=3.0)
    both = one_of([plain, other], [0.25, 0.75])
    for own, kind in zip(
        (slice(3), slice(3, 6)), (plain.to_momdp(), other.to_momdp()), strict=True
    ):
        assert np.array_equal(both.transition[..., own, own], kind.transition)
        assert np.array_equal(both.signal[..., own, :], kind.signal)
        assert np.array_equal(both.cost[..., own], kind.cost)
        assert np.allclose(both.mode_transition, kind.mode_transition)
    assert both.start_belief.tolist() == [0.25, 0, 0, 0.75, 0, 0]
    assert both.action_names == plain.action_names


def test_the_kind_lasts_through_replacements_and_the_belief_is_its_posterior():
    envs = TwoCompVectorEnv(500, one_of([BASE, BACKWARDS], [0.3, 0.7]), reveal_state=True)
    kinds = envs.reset(seed=0)[1]["u2_state"] // 2
    for period in range(120):
        beliefs, *_, info = envs.step(np.full(500, 2 * (period % 3 == 2)))
        assert np.array_equal(info["u2_state"] // 2, kinds)
    assert kinds.mean() == pytest.approx(0.7, abs=0.07)
    assert np.mean((beliefs[:, 2:4].sum(axis=1) > 0.5) == kinds) > 0.95


def test_one_signal_moves_the_chances_by_bayes_rule():
    after = update_belief(one_of([BASE, BACKWARDS]), [0.5, 0, 0.5, 0], 0, 1, action=0)
    chances = BASE.u2_transition[0][0] @ BASE.signal
    assert after[:2].sum() == pytest.approx(chances[1] / chances.sum())


def test_copies_of_one_kind_have_its_optimum_and_not_knowing_costs_more():
    known = solve(BASE).upper
    same = solve(one_of([BASE, "base"]), tolerance=1e-3)
    assert same.lower <= known <= same.upper * (1 + 1e-9)
    assert solve(one_of([BASE, BACKWARDS]), tolerance=1e-2).lower > known * 1.005


def test_rewards_ends_and_first_signals_are_kept():
    kind = Momdp(**episodic_arrays(1))
    both = one_of([kind, kind.replace(reward=2 * kind.reward)])
    assert both.in_rewards and np.array_equal(both.reward[..., 4:], 2 * kind.reward)
    assert both.terminal.tolist() == 2 * kind.terminal.tolist()
    assert np.array_equal(both.first_signal[4:], kind.first_signal)


@pytest.mark.parametrize(
    ("models", "chances", "message"),
    [
        ([], None, "one model or more"),
        ("base", None, "a list"),
        ([BASE, "gearbox"], None, "differ in"),
        ([BASE, BASE.replace(discount=0.9)], None, "the discount"),
        ([BASE, BASE.replace(u1_transition=np.eye(6))], None, "U1's matrix"),
        ([BASE, BASE.replace(downtime_cost=1.0)], None, "allowed"),
        ([BASE, BASE], [0.5, 0.4], "chances sums to 0.9"),
        ([BASE, BASE], [1.0], "chances"),
    ],
)
def test_kinds_that_could_be_told_apart_at_sight_are_refused(models, chances, message):
    with pytest.raises(ModelError, match=message):
        one_of(models, chances)


def test_at_a_site_every_crack_takes_its_own_time_to_break():
    envs = TwoCompVectorEnv(200, "sites", observation="raw", reveal_state=True)
    kinds = envs.reset(seed=0)[1]["u2_state"] // 26
    shown = np.array([envs.step(np.zeros(200, int))[0][:, :3].argmax(axis=1) for _ in range(80)])
    assert np.array_equal((shown == 1).sum(axis=0), np.array([2, 4, 6, 9, 12, 16, 20, 24])[kinds])
    assert (np.diff(shown, axis=0) >= 0).all() and (shown[-1] == 2).all()


def test_only_a_machines_own_code_comes_just_before_its_breakdown():
    envs = TwoCompVectorEnv(200, "alarms", observation="raw", reveal_state=True)
    kinds = envs.reset(seed=0)[1]["u2_state"] // 3
    shown = np.array([envs.step(np.zeros(200, int))[0][:, :13].argmax(axis=1) for _ in range(80)])
    assert np.array_equal(shown[:-1] == kinds, (shown[:-1] != 12) & (shown[1:] == 12))
    assert "alarms" not in model_names()  # Programs load each of those as a Model.
