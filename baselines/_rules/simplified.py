"""Policies that are optimal for a simpler model than the true one."""

import numpy as np

from solvers import FilteringAgent, Solution, solve, solve_fully_observed
from solvers._solution import Policy, VectorPolicy, cheapest_vectors, gather_vectors
from twocomp_env import Model, ModelLike, ProblemLike, load_model, load_problem
from twocomp_env._base import Floats, Ints
from twocomp_env._model import COST_KEYS, MATRIX_KEYS, OPTION_KEYS, REPLACE_U1, rules_of

# A policy is far nearer to the optimum than the bounds are to each other, so these can be loose.
_TOLERANCE_FOR_MANY_STATES = 1e-3
_SECONDS = 10.0


class _Separately(Policy):
    def __init__(self, model: Model, u1_actions: Ints, u2_solution: Solution) -> None:
        super().__init__(model)
        j, access, spare = rules_of(model).states
        _, access_states, spare_states = rules_of(model).shape
        self._u1_actions = u1_actions[j * access_states + access] & REPLACE_U1
        self._u2_modes, self._u2_vectors = access * spare_states + spare, u2_solution._vectors

    def _decide(self, known: Floats, modes: Ints) -> Ints:
        cheapest = cheapest_vectors(self._u2_vectors, known, self._u2_modes[modes])
        return self._u1_actions[modes] | self._u2_vectors.actions[cheapest] & ~REPLACE_U1


def independent(model: ModelLike) -> FilteringAgent:
    """Policy 3 as the paper's text has it: two one-part optima, each paying its own set-up.

    U2's optimum and its filter take U1 to be always new. Inspecting and ordering are U2's affair.
    """
    believed = _uncoupled(load_model(model))
    numbers = Model(
        **{key: getattr(believed, key) for key in MATRIX_KEYS + COST_KEYS + OPTION_KEYS}
    )
    u1_alone = numbers.replace(
        u2_transition=np.ones((believed.u1_states, 1, 1)),
        signal=[[1]],
        u2_operating_cost=[0],
        u2_replacement_cost=believed.u2_replacement_cost + 1,
        inspection=None,
        spare=None,
    )
    u2_alone = numbers.replace(
        u1_transition=np.eye(2),
        u2_transition=believed.u2_transition[[0, 0]],
        u1_operating_cost=[0, 0],
        u1_replacement_cost=believed.u1_replacement_cost + 1,
    )
    u1_actions = solve_fully_observed(u1_alone).action_values[:, 0].argmin(axis=1)
    return FilteringAgent(_Separately(believed, u1_actions, _solve(u2_alone)), believed)


def coupling_blind(model: ModelLike) -> FilteringAgent:
    """Policy 3 as the paper's numbers suggest: the joint optimum if U1 did not wear U2."""
    believed = _uncoupled(load_model(model))
    return FilteringAgent(_solve(believed).policy, believed)


def qmdp(model: ProblemLike) -> VectorPolicy:
    """Acts as if the hidden state would be seen from the next period on."""
    problem = load_problem(model)
    momdp = problem.to_momdp()
    modes, actions = np.nonzero(momdp.allowed)
    values = solve_fully_observed(problem).action_values
    return VectorPolicy(
        problem, gather_vectors(values[modes, :, actions], actions, modes, momdp.modes)
    )


def _uncoupled(model: Model) -> Model:
    return model.replace(u2_transition=model.u2_transition[[0] * model.u1_states])


def _solve(model: Model) -> Solution:
    tolerance = _TOLERANCE_FOR_MANY_STATES if model.u2_states > 2 else None
    return solve(model, tolerance=tolerance, time_limit=_SECONDS, keep_on_interrupt=False)
