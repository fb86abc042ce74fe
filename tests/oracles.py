"""Answers reached without the solver, the filter or the simulator."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def extra_cost(model, action):
    u1, u2 = action & 1, action >> 1
    return (
        (action > 0) * model.setup_cost
        + u1 * model.u1_replacement_cost
        + u2 * model.u2_replacement_cost
    )


def u1_row(model, j, action):
    return np.eye(model.u1_states)[0] if action & 1 else model.u1_transition[j]


def allowed(model, j):
    return (1, 3) if j == model.u1_states - 1 else (0, 1, 2, 3)


def finite_optimum(model, beliefs, successors):
    """`[belief, j]` by policy iteration. Belief 0 is new; `successors(b, j)` gives (chance, b')."""
    count, size = len(beliefs), len(beliefs) * model.u1_states
    costs, moves = np.full((4, size), np.inf), []
    for b, j in itertools.product(range(count), range(model.u1_states)):
        state = b * model.u1_states + j
        running = model.u1_operating_cost[j] + beliefs[b] @ model.u2_operating_cost
        for action in allowed(model, j):
            costs[action, state] = running + extra_cost(model, action)
            for chance, after in [(1, 0)] if action & 2 else successors(b, j):
                for k, moving in enumerate(u1_row(model, j, action)):
                    moves.append(
                        (chance * moving, action * size + state, after * model.u1_states + k)
                    )
    chances, *places = zip(*moves, strict=True)
    stacked, states = sparse.csr_array((chances, places), (4 * size, size)), np.arange(size)
    stacked.eliminate_zeros()
    policy = np.full(size, 3)
    while True:
        system = sparse.eye_array(size) - model.discount * stacked[policy * size + states]
        values = np.atleast_1d(spsolve(system.tocsc(), costs[policy, states]))
        backed_up = costs + model.discount * (stacked @ values).reshape(4, size)
        better = backed_up.min(axis=0) < values * (1 - 1e-13) - 1e-13
        if not better.any():
            return values.reshape(count, model.u1_states)
        policy[better] = backed_up.argmin(axis=0)[better]


def seen_optimum(model):
    """`[i, j]`, with U2's state in plain view."""
    return finite_optimum(
        model,
        np.eye(model.u2_states),
        lambda i, j: [(chance, after) for after, chance in enumerate(model.u2_transition[j, i])],
    )


def blind_optimum(model, oldest=150):
    """With no information and one wear matrix, the belief is a function of U2's age."""
    beliefs = [np.linalg.matrix_power(model.u2_transition[0], age)[0] for age in range(oldest + 1)]
    return finite_optimum(model, beliefs, lambda age, j: [(1, min(age + 1, oldest))])[0, 0]


def grid_optimum(model, intervals=300):
    """For two hidden states: interpolation on an even grid, a little below the optimum."""
    beliefs = np.linspace([1, 0], [0, 1], intervals + 1)

    def successors(b, j):
        for joint in (beliefs[b] @ model.u2_transition[j]) * model.signal.T:
            if joint.sum() > 0:
                left, share = divmod(intervals * joint[1] / joint.sum(), 1)
                yield joint.sum() * (1 - share), int(left)
                yield joint.sum() * share, min(int(left) + 1, intervals)

    return finite_optimum(model, beliefs, successors)[0, 0]


def backup(model, weights, value):
    """`[row, j, action]` for unnormalised beliefs, given `value(weights) -> [row, j]`."""
    after = np.einsum("ri,jik,kz->rjzk", weights, model.u2_transition, model.signal)
    new = np.eye(model.u2_states)[:1]
    later = value(np.vstack([new, after.reshape(-1, model.u2_states)]))
    mass = weights.sum(axis=1)
    renewed = mass[:, None] * later[0]
    kept = later[1:].reshape(*after.shape[:3], -1).sum(axis=2)
    result = np.full((len(weights), model.u1_states, 4), np.inf)
    for j in range(model.u1_states):
        for action in allowed(model, j):
            now = mass * (model.u1_operating_cost[j] + extra_cost(model, action))
            future = (renewed if action & 2 else kept[:, j]) @ u1_row(model, j, action)
            result[:, j, action] = now + weights @ model.u2_operating_cost + model.discount * future
    return result


def enumerated_bounds(model, depth):
    """Every history of `depth` periods, ended by the seen optimum or by always replacing both."""
    seen = seen_optimum(model)
    each = model.u2_operating_cost[:, None] + model.u1_operating_cost + extra_cost(model, 3)
    always = each + model.discount * each[0, 0] / (1 - model.discount)

    def value(weights, depth, ending):
        if depth == 0:
            return weights @ ending
        return backup(model, weights, lambda after: value(after, depth - 1, ending)).min(axis=2)

    return [value(np.eye(model.u2_states)[:1], depth, ending)[0, 0] for ending in (seen, always)]


def table_cost(model, chances):
    """The cost of taking actions with `chances[j, signal or new, action]`, over all (j, i, z)."""
    shape = (model.u1_states, model.u2_states, model.signals + 1)
    costs, moves = np.zeros(shape), np.zeros(shape + shape)
    for j, i, z, wish in np.ndindex(*shape, 4):
        chance, action = chances[j, z, wish], wish | (j == model.u1_states - 1)
        running = model.u1_operating_cost[j] + model.u2_operating_cost[i]
        costs[j, i, z] += chance * (running + extra_cost(model, action))
        u2_moves = np.zeros(shape[1:])
        if action & 2:
            u2_moves[0, -1] = 1
        else:
            u2_moves[:, :-1] = model.u2_transition[j, i][:, None] * model.signal
        moves[j, i, z] += chance * np.multiply.outer(u1_row(model, j, action), u2_moves)
    system = np.eye(costs.size) - model.discount * moves.reshape(costs.size, -1)
    return np.linalg.solve(system, costs.ravel())[model.signals]
