"""Where the graph grows: where the policy spends its time and the bounds lose most."""

import numpy as np

from solvers._pbvi.search.graph import Branches, Graph, Outlooks, Points
from solvers._solution import Problem
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._simulation import predict

# A branch at a point that exists makes that point worth more to all its users, which its own loss
# does not show.
_BRANCH_PREFERENCE = 7.0
# Most new points lie this far from an edge's belief towards the parents that lose most. Out there
# they also enclose the beliefs of neighbouring edges. The rest are exact, for short histories.
_PUSH, _PUSHED_SHARE = 0.4, 0.8
# A loss under this share of the mean is not worth a point yet.
_LEAST_LOSS = 0.1


def grow(graph: Graph, losses: Floats, count: int, rng: np.random.Generator) -> None:
    """Add up to `count` points or branches, where they should gain most."""
    missing = np.where(graph.unexpanded(), _expansion_gains(graph.points, graph.plans), 0.0)
    gains = np.concatenate([losses.ravel(), _BRANCH_PREFERENCE * missing.ravel()])
    picked = np.flatnonzero(gains > _LEAST_LOSS * gains.sum() / losses.size)
    if count < len(picked):
        picked = picked[np.argpartition(-gains[picked], count)[:count]]
    wanted = np.unravel_index(picked[picked >= losses.size] - losses.size, missing.shape)
    new, rows = _split_edges(graph, *np.divmod(picked[picked < losses.size], graph.signals), rng)
    first = _first_branches(graph, new, rows)
    point, action, state = (np.concatenate(pair) for pair in zip(wanted, first, strict=True))
    # A point that is expanded for a state serves that state's row, and "U1 is new" for state 0.
    for_new_u1 = point[state == 0]
    graph.add_outlooks(
        np.concatenate([new, point, for_new_u1]),
        np.concatenate([rows, state, np.full(len(for_new_u1), graph.u1_states - 1)]),
    )
    graph.add_branches(point, action, state)


def _split_edges(
    graph: Graph, branch: Ints, z: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Put a point inside each edge's mixture, and have the edge use it. Return points and rows."""
    branches, costs = graph.branches, graph.outlooks.costs
    weights = branches.weights[branch, z]
    mixed = weights.max(axis=1) < (1 - 1e-9) * weights.sum(axis=1)
    branch, z, weights = branch[mixed], z[mixed], weights[mixed]
    rows, parents, chances = branches.row[branch], branches.mixture[branch, z], weights.sum(axis=1)
    shares = weights / chances[:, None]
    blame = np.empty_like(shares)
    for slot, parent in enumerate(parents.T):
        regret = costs[branches.link[branch, z]] - costs[graph.points.outlook[parent, rows]]
        blame[:, slot] = shares[:, slot] * np.abs(
            (regret * graph.points.belief[parent]).sum(axis=1)
        )
    blame /= blame.sum(axis=1, keepdims=True) + 1e-300
    shares += _PUSH * (rng.random((len(shares), 1)) < _PUSHED_SHARE) * (blame - shares)
    shares /= shares.sum(axis=1, keepdims=True)
    new = graph.add_points(parents, shares)

    # One step of the simplex method. It is forced, as the point gains nothing until it is expanded.
    steps = np.divide(weights, shares, out=np.full_like(shares, np.inf), where=shares > 1e-200)
    leaving, step = steps.argmin(axis=1), steps.min(axis=1)
    branches.weights[branch, z] = np.maximum(weights - step[:, None] * shares, 0.0)
    branches.weights[branch, z, leaving], branches.mixture[branch, z, leaving] = step, new
    branches.excess[branch, z] += chances * graph.size * np.finfo(float).eps
    return new, rows


def _first_branches(graph: Graph, new: Ints, rows: Ints) -> tuple[Ints, Ints, Ints]:
    """For each new point, its best action in U1's likeliest next state, if that keeps U2."""
    problem, points = graph.problem, graph.points
    states = problem.u1_next.argmax(axis=1)[rows]
    inherited = points.keep_value[points.parents[new], :, states[:, None]]
    keeping = np.einsum("ps,psa->pa", points.parent_weights[new], inherited)
    keeping[states == graph.u1_states - 1, 0] = np.inf
    future = problem.discount * (problem.u1_next @ points.value[0])
    renewing = np.minimum(problem.fixed_cost[:, 2] + future, problem.fixed_cost[:, 3] + future[-1])
    kept = keeping.min(axis=1) < points.belief[new] @ problem.u2_cost + renewing[states]
    return new[kept], keeping.argmin(axis=1)[kept], states[kept]


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def _expansion_gains(points: Points, plans: Floats) -> Floats:
    """`[point, action, j]`: what mixing the parents gives away, times its visits."""
    count, u1_states = points.value.shape
    upper = np.zeros((count, u1_states))
    gains = np.zeros((count, 2, u1_states))
    for point in range(count):
        for j in range(u1_states):
            for i in range(plans.shape[1]):
                upper[point, j] += plans[points.plan[point, j], i] * points.belief[point, i]
            if points.keep_visits[point, 0, j] + points.keep_visits[point, 1, j] == 0.0:
                continue
            mixed = 0.0
            for slot in range(plans.shape[1]):
                mixed += points.parent_weights[point, slot] * upper[points.parents[point, slot], j]
            # A gap wider than a new system's shows a loss that the upper bound cannot see.
            unusual = upper[point, j] - points.value[point, j] - (upper[0, 0] - points.value[0, 0])
            loss = max(upper[point, j] - mixed, unusual, 0.0)
            for action in range(2):
                gains[point, action, j] = loss * points.keep_visits[point, action, j]
    return gains


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def mixing_losses(
    problem: Problem, points: Points, branches: Branches, outlooks: Outlooks
) -> Floats:
    """`[branch, z]`: what each mixture gives away, judged by the upper bound, times its visits."""
    size, signals = problem.signal.shape
    values = np.zeros(len(outlooks.row))
    for outlook in range(len(values)):
        for i in range(size):
            values[outlook] += (
                outlooks.costs[outlook, i] * points.belief[outlooks.point[outlook], i]
            )
    losses = np.zeros(branches.link.shape)
    predicted = np.empty((1, size))
    for branch in range(len(losses)):
        point, j, row = branches.point[branch], branches.state[branch], branches.row[branch]
        visits = points.keep_visits[point, branches.action[branch], j]
        if visits == 0.0:
            continue
        predict(size, points.belief, point, problem.u2_transition, j, predicted, 0)
        for z in range(signals):
            loss = 0.0
            for i in range(size):
                linked = outlooks.costs[branches.link[branch, z], i]
                loss += predicted[0, i] * problem.signal[i, z] * linked
                outlook = points.outlook[branches.mixture[branch, z, i], row]
                loss -= branches.weights[branch, z, i] * values[outlook]
            losses[branch, z] = visits * abs(loss)
    return losses
