"""What following the advice is expected to bring over its horizon."""

import dataclasses

import numpy as np

from solvers import Solution
from solvers.advice._advice import unless_too_early
from solvers.advice._failure import failed_states, u2_can_fail
from solvers.advice._fleet import FleetAdvice
from solvers.advice._online import joint_of
from twocomp_env import Model
from twocomp_env._model import REPLACE_BOTH, REPLACE_U1, REPLACE_U2
from twocomp_env._simulation import Simulator

# Futures are drawn until they make about this many periods in all, within these numbers.
_PERIODS, _FEWEST, _MOST = 400_000, 200, 20_000


@dataclasses.dataclass(frozen=True)
class Outlook:
    """Means for the whole fleet, from today to the horizon, if the model is right.

    Attributes:
        spend: All of the model's costs, undiscounted.
        replacements: How many visits replace something.
        failures: How many new failures there are; None if nothing in the model fails.
        failures_if_left: How many of the working units would fail if nothing were done.
        working: How many units have neither failed nor had their work done today.
    """

    spend: float
    replacements: float
    failures: float | None
    failures_if_left: float | None
    working: int


def outlook(fleet: FleetAdvice, model: Model, solution: Solution) -> Outlook | None:
    """Simulate the advised units from their beliefs. After today, crews are taken to be enough."""
    if not (units := fleet.units):
        return None
    rng, futures = np.random.default_rng(0), np.clip(_PERIODS // fleet.horizon, _FEWEST, _MOST)
    chosen = np.arange(futures // len(units) * len(units)) % len(units)
    chosen = chosen if len(chosen) else rng.choice(len(units), futures, replace=False)
    distinct, which = np.unique(chosen, return_inverse=True)
    joints = np.array([joint_of(model, units[number]) for number in distinct])
    u1 = (joints.sum(axis=2).cumsum(axis=1)[which, :-1] < rng.random((len(which), 1))).sum(axis=1)
    beliefs = joints[which, u1]
    systems = Simulator(model, len(chosen), seed=0)
    systems.restart(mode=u1, belief=beliefs / beliefs.sum(axis=1, keepdims=True))

    recorded, advised = np.array([(each.recorded_action, each.action) for each in units])[chosen].T
    actions, still_to_pay = np.where(recorded, recorded, advised), recorded == 0
    spend = replacements = failures = 0.0
    for period in range(fleet.horizon + 1):
        before, actions = _down(systems, model), systems.momdp.acts_as[systems.mode, actions]
        spend += systems.step(actions) @ still_to_pay
        replacements += np.count_nonzero(actions & REPLACE_BOTH * still_to_pay)
        if period < fleet.horizon:
            failures += np.count_nonzero(_down(systems, model) & ~before & REPLACE_BOTH)
        actions, still_to_pay = solution.policy(systems.observe("belief")), np.ones_like(recorded)
        actions = unless_too_early(model, solution, systems.belief, actions)
    scale = len(units) / len(chosen)
    working = [u for u in units if not (u.u1_failed or u.broken_down or u.recorded_action)]
    work = float(spend * scale), replacements * scale
    if not failed_states(model).any():
        return Outlook(*work, None, None, len(working))
    left = sum(u.failure_chance if u2_can_fail(model) else u.u1_failure_chance for u in working)
    return Outlook(*work, failures * scale, left, len(working))


def _down(systems: Simulator, model: Model) -> np.ndarray:
    """For each system, the bits of the parts that have failed."""
    u2 = (systems.hidden == model.u2_states - 1) & u2_can_fail(model)
    return REPLACE_U1 * (systems.mode == model.u1_states - 1) + REPLACE_U2 * u2
