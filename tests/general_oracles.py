"""Answers for the general form, from plain arrays, without the solver or the compiled rules."""

import itertools
from fractions import Fraction

import numpy as np
from scipy import sparse

from tests.plain_rules import PlainMachine


def plain_arrays(model):
    """The arguments of a model's Momdp, written out from the rules in words."""
    machine, size = PlainMachine(model, 0), model.u2_states
    weathers = len(model.access.open) if model.access else 1
    shape = model.u1_states, weathers, model.spare.lead_time + 1 if model.spare else 1
    pairs = np.prod(shape), machine.actions
    arrays = {
        "cost": np.zeros((*pairs, size)),
        "transition": np.zeros((*pairs, size, size)),
        "signal": np.zeros((*pairs, size, machine.slots)),
        "mode_transition": np.zeros((*pairs, pairs[0])),
        "acts_as": np.zeros(pairs, int),
    }
    for (mode, (j, weather, stock)), wish in itertools.product(
        enumerate(np.ndindex(shape)), range(machine.actions)
    ):
        machine.j, machine.weather, machine.stock, machine.i = j, weather, stock, 0
        machine.belief, action = np.eye(size)[0], machine.taken(wish)
        if action & 2:
            transition, sensor, first = np.eye(size)[[0] * size], np.ones((size, 1)), -1
        elif action & machine.inspect:
            transition, sensor = model.u2_transition[j], model.inspection.signal
            first = model.signals
        else:
            transition, sensor, first = model.u2_transition[j], model.signal, 0
        wear = np.eye(shape[0])[0] if action & 1 else model.u1_transition[j]
        sky = model.access.transition[weather] if model.access else [1]
        when_new = machine.step(action)[1]
        arrays["acts_as"][mode, wish] = action
        arrays["cost"][mode, wish] = when_new + model.u2_operating_cost - model.u2_operating_cost[0]
        arrays["transition"][mode, wish] = transition
        arrays["signal"][mode, wish, :, first:][:, : sensor.shape[1]] = sensor
        moves = np.einsum("j,w,s->jws", wear, sky, np.eye(shape[2])[machine.stock])
        arrays["mode_transition"][mode, wish] = moves.ravel()
    return arrays | {"start_belief": np.eye(size)[0], "discount": model.discount}


def allowed_pairs(arrays):
    return np.argwhere(arrays["acts_as"] == np.arange(arrays["acts_as"].shape[1])).tolist()


def on_grid(weights, steps):
    """`[row, grid point]`: each unnormalised belief as a mixture, by Freudenthal's cells."""
    size, mass = weights.shape[1], weights.sum(axis=1, keepdims=True)
    tails = steps * np.cumsum(weights[:, :0:-1], axis=1) / np.where(mass > 0, mass, 1)
    corner = np.floor(tails).clip(0, steps - 1).astype(int)
    # Of equal remainders the later tail goes first, so that the tails keep rising.
    order = size - 2 - np.argsort((corner - tails)[:, ::-1], axis=1, kind="stable")
    shares = -np.diff(np.take_along_axis(tails - corner, order, 1), prepend=1, append=0) * mass
    rows, columns = np.arange(len(weights)), []
    for step in range(size):
        columns.append(corner @ (steps + 1) ** np.arange(size - 1))
        if step < size - 1:
            corner[rows, order[:, step]] += 1
    places = rows.repeat(size), np.transpose(columns).ravel()
    return sparse.csr_array((shares.ravel(), places), (len(rows), (steps + 1) ** (size - 1)))


def grid_optimum(arrays, steps):
    """Value iteration between the beliefs of an even grid: a little below the optimum."""
    modes, _, size = arrays["cost"].shape
    tails = np.array(list(itertools.combinations_with_replacement(range(steps + 1), size - 1)))
    points = np.diff(tails, prepend=0, append=steps)[:, ::-1] / steps
    used = tails @ (steps + 1) ** np.arange(size - 1)
    pairs, filters, choices = allowed_pairs(arrays), {}, []
    for pair in map(tuple, pairs):
        transition, sensor = arrays["transition"][pair], arrays["signal"][pair]
        key = transition.tobytes(), sensor.tobytes()
        if key not in filters:
            filters[key] = sum(on_grid(points @ transition * z, steps) for z in sensor.T)[:, used]
        choices.append((points @ arrays["cost"][pair], filters[key]))
    moves = np.array([arrays["mode_transition"][tuple(pair)] for pair in pairs])
    values, discount = np.zeros((modes, len(points))), arrays["discount"]
    for _ in range(int(np.log(1e-9) / np.log(discount))):
        later, values = moves @ values, np.full_like(values, np.inf)
        for (mode, _), (cost, step), after in zip(pairs, choices, later, strict=True):
            values[mode] = np.minimum(values[mode], cost + discount * (step @ after))
    return (on_grid(np.array([arrays["start_belief"]]), steps)[:, used] @ values[0]).item()


def exact_seen_optimum(momdp):
    """The optimum with the hidden state in view, by policy iteration in fractions."""
    exact = np.vectorize(Fraction, otypes=[object])
    cost, transition, moves = map(exact, (momdp.cost, momdp.transition, momdp.mode_transition))
    size = momdp.modes * momdp.hidden_states
    steps = moves[:, :, None, :, None] * transition[:, :, :, None, :] * Fraction(momdp.discount)
    steps = steps.swapaxes(1, 2).reshape(size, momdp.actions, size)
    cost, states = cost.swapaxes(1, 2).reshape(size, -1), np.arange(size)
    policy = np.zeros(size, int)
    while True:
        rows = np.column_stack([exact(np.eye(size)) - steps[states, policy], cost[states, policy]])
        for pivot in states:
            rows[pivot] /= rows[pivot, pivot]
            others = states != pivot
            rows[others] -= np.outer(rows[others, pivot], rows[pivot])
        values = rows[:, -1]
        backed_up = cost + steps @ values
        if (backed_up.min(axis=1) == values).all():
            return exact(momdp.start_belief) @ values[: momdp.hidden_states]
        policy = backed_up.argmin(axis=1)
