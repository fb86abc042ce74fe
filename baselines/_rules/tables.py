"""Policies that read only the latest signal and the mode. Their cost is a linear system."""

import numpy as np

from baselines._rules.exact import TableSystem
from solvers._solution import Policy
from twocomp_env import Model, Momdp, ProblemLike, load_problem
from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_U1, REPLACE_U2, Problem, first_block_size, rules_of


class Table(Policy):
    """Takes `actions[mode, signal]`. A model's last column is for a new U2."""

    observation = "raw"

    def __init__(self, model: Problem, actions: Ints) -> None:
        super().__init__(model)
        self.actions = np.take_along_axis(model.to_momdp().acts_as, actions, axis=1)

    def _decide(self, known: Floats, modes: Ints) -> Ints:
        return self.actions[modes, known.argmax(axis=1)]

    def _exact_cost(self, model: Problem) -> float:
        chances = np.eye(self.model.to_momdp().actions)[self.actions]
        return TableSystem(model.to_momdp()).evaluate(chances).cost


class _Random(Policy):
    def __init__(self, model: Problem, seed: int) -> None:
        super().__init__(model)
        self._rng = np.random.default_rng(seed)
        self._allowed = model.to_momdp().allowed
        self._allowed_first = np.argsort(~self._allowed, axis=1, kind="stable")
        self._counts = self._allowed.sum(axis=1)

    def _decide(self, known: Floats, modes: Ints) -> Ints:
        return self._allowed_first[modes, self._rng.integers(0, self._counts[modes])]

    def _exact_cost(self, model: Problem) -> float:
        system = TableSystem(model.to_momdp())
        chances = self._allowed / self._counts[:, None]
        return system.evaluate(chances[:, None].repeat(system.slots, axis=1)).cost


def run_to_failure(model: ProblemLike) -> Table:
    """Replaces a failed U1, and a U2 that gives the failure signal, as soon as it can.

    On a `Momdp` it always takes the action that costs least at the start.
    """
    problem = load_problem(model)
    actions = np.empty((problem.to_momdp().modes, first_block_size(problem, "raw")), np.int64)
    if isinstance(problem, Model):
        actions[:] = replacing_failed_u1(problem)[:, None]
        if problem.breakdown is not None:
            actions[:, problem.breakdown] |= replacing_u2(problem)
    else:
        actions[:] = idle_action(problem)
    return Table(problem, actions)


def random_policy(model: ProblemLike, *, seed: int = 0) -> Policy:
    """Takes each allowed action with the same chance."""
    return _Random(load_problem(model), seed)


def replacing_failed_u1(model: Model) -> Ints:
    """For each mode, the action that asks for a new U1 if it has failed."""
    return REPLACE_U1 * (rules_of(model).states[0] == model.u1_states - 1)


def replacing_u2(model: Model, also: int = 0) -> Ints:
    """For each mode, the action that replaces U2 and does `also`, or else asks for a spare."""
    rules = rules_of(model)
    possible = rules.acts_as[:, REPLACE_U2] & REPLACE_U2 > 0
    return np.where(possible, REPLACE_U2 | also, rules.order)


def idle_action(momdp: Momdp) -> int:
    """What stands for doing nothing: the one action that costs least at the start."""
    costs = np.where(momdp.allowed[0], momdp.cost[0] @ momdp.start_belief, np.inf)
    cheapest = np.flatnonzero(np.isclose(costs, costs.min(), rtol=1e-12, atol=0))
    if len(cheapest) > 1:
        raise ValueError(
            f"run_to_failure cannot tell which action does nothing: by cost, {len(cheapest)} "
            "actions are cheapest at the start"
        )
    return int(cheapest[0])
