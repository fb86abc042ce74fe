"""A finite controller, what it costs, and where it spends its time.

Its costs solve a linear system `α = Lα`. Any guess, swept once and shifted up by MacQueen's bound,
costs at least as much as its own backup, and so bounds the optimum from above.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers._pbvi.clock import Deadline
from solvers._pbvi.settling import Change, Settled, settle
from solvers._pbvi.sparse.beliefs import next_modes, padded_choices
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints, kernel

# The most sweeps for costs or visits. What they leave unsettled is carried to the next round.
_MOST_SWEEPS = 300
# The share of the visits that may be misplaced. No bound rests on them.
_VISITS_ERROR = 0.1
# Beyond this many entries, solving the controller's equations is no quicker than sweeping.
_MOST_ENTRIES = 5_000_000
# Visits under this are dropped, before they become subnormal numbers, which are slow.
_NO_VISITS = 1e-30
# Following the entries of a row beats a vectorised pass if under one in this many is not zero.
_SPARSE = 8


class Controller(NamedTuple):
    """Each node takes its action, and then follows the link of the signal and the next mode."""

    modes: Ints
    actions: Ints
    links: Ints  # [node, signal of its sensor, place in its move]: a node, or -1 past their ends
    vectors: Floats  # [node, hidden]: its alpha vector

    def take(self, nodes: Any) -> "Controller":
        """Some of the nodes, whose links keep their old numbers."""
        return Controller(*(column[nodes] for column in self))


def blind_controller(problem: ProblemArrays) -> Controller:
    """A node for each mode and choice, which keeps to that choice. Its vectors are zero."""
    width = problem.choices.shape[1]
    modes, choices = np.divmod(np.arange(problem.choices.size), width)
    actions = padded_choices(problem).ravel()
    shape = np.diff(problem.sensor_starts).max(), np.diff(problem.move_starts).max()
    links = np.full((len(modes), *shape), -1)
    nodes, places, entries = next_modes(problem, problem.effect_of[modes, actions])
    links[nodes, :, places] = (problem.move_modes[entries] * width + choices[nodes])[:, None]
    return Controller(modes, actions, links, np.zeros((len(modes), problem.cost.shape[2])))


def evaluate(
    problem: ProblemArrays, controller: Controller, accuracy: float, deadline: Deadline
) -> Settled:
    """Bring the vectors to the controller's costs, within the bounds that are returned."""
    vectors = controller.vectors

    def solve(residual: float) -> bool:
        if chain := _chain(problem, controller):
            costs = problem.cost[controller.modes, controller.actions].ravel()
            vectors.flat[:] = chain.solve(costs, vectors.ravel(), residual, deadline)
        return chain is not None

    return settle(
        problem,
        vectors,
        lambda: _replace(vectors, backed_up(problem, controller, vectors)),
        solve,
        accuracy=accuracy,
        deadline=deadline,
        most_sweeps=_MOST_SWEEPS,
        linear=True,
    )


def settle_visits(
    problem: ProblemArrays,
    controller: Controller,
    visits: Floats,
    starts: Floats,
    deadline: Deadline,
) -> None:
    """Bring `visits[node, hidden]` to the discounted share of time that is spent there."""

    def sweep() -> Change:
        later = later_visits(problem, controller, visits, starts)
        moved, visits[:] = np.abs(later - visits).sum(), later
        return 0.0, moved, 1.0

    def solve(residual: float) -> bool:
        if chain := _chain(problem, controller):
            chain.transpose()
            arriving, each = (1 - problem.discount) * starts.ravel(), residual / visits.size**0.5
            visits.flat[:] = chain.solve(arriving, visits.ravel(), each, deadline).clip(min=0)
        return chain is not None

    settle(
        problem,
        visits,
        sweep,
        solve,
        accuracy=_VISITS_ERROR,
        deadline=deadline,
        most_sweeps=_MOST_SWEEPS,
        linear=True,
    )


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def backed_up(problem: ProblemArrays, nodes: Controller, linked: Floats) -> Floats:
    """The cost of each node's action, followed by the vectors of `linked` that it links to."""
    size, (starts, afters, chances) = linked.shape[1], problem.transition_rows
    vectors, future = np.empty((len(nodes.modes), size)), np.empty((1, size))
    for node in range(len(vectors)):
        first_row, signals, moves = _effect_rows(problem, nodes, node)
        future[:] = 0.0
        for z, signal in enumerate(signals):
            for place, move in enumerate(moves):
                _add_outcome(problem, signal, move, linked, nodes.links[node, z, place], future, 0)
        mode, action = np.uint64(nodes.modes[node]), np.uint64(nodes.actions[node])
        for i in range(size):
            row, total = np.uint64(first_row + i), 0.0
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + np.uint64(1)])):
                total += chances[entry] * future[0, np.uint64(afters[entry])]
            vectors[node, i] = problem.cost[mode, action, i] + problem.discount * total
    return vectors


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def later_visits(
    problem: ProblemArrays, controller: Controller, visits: Floats, starts: Floats
) -> Floats:
    """The visits one period on, with what the discount takes from them put back at the starts."""
    later, predicted = (1 - problem.discount) * starts, np.empty((1, visits.shape[1]))
    for node in range(len(visits)):
        first_row, signals, moves = _effect_rows(problem, controller, node)
        if _predict(problem, first_row, visits, node, predicted):
            for z, signal in enumerate(signals):
                for place, move in enumerate(moves):
                    target = controller.links[node, z, place]
                    _add_outcome(problem, signal, move, predicted, 0, later, target)
    return later


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def link_losses(
    problem: ProblemArrays, controller: Controller, old_links: Ints, visits: Floats
) -> Floats:
    """What each link costs more than the old one in its place, at these visits."""
    size, vectors = visits.shape[1], controller.vectors
    losses, predicted = np.zeros(old_links.shape), np.empty((1, size))
    for node in range(len(visits)):
        first_row, signals, moves = _effect_rows(problem, controller, node)
        _predict(problem, first_row, visits, node, predicted)
        for z, signal in enumerate(signals):
            for place, move in enumerate(moves):
                new, old, loss = controller.links[node, z, place], old_links[node, z, place], 0.0
                if new != old:
                    for i in range(size):
                        joint = predicted[0, i] * problem.likelihoods[signal, i]
                        loss += joint * (vectors[new, i] - vectors[old, i])
                    losses[node, z, place] = problem.move_chances[move] * loss
    return losses


@kernel(inline="always")
def _effect_rows(
    problem: ProblemArrays, controller: Controller, node: int
) -> tuple[int, range, range]:
    """The first row of a node's transition, its rows of likelihoods, and its move's entries."""
    effect = problem.effect_of[controller.modes[node], controller.actions[node]]
    sensor, move = problem.effect_sensor[effect], problem.effect_move[effect]
    return (
        problem.effect_transition[effect] * problem.cost.shape[2],
        range(problem.sensor_starts[sensor], problem.sensor_starts[sensor + 1]),
        range(problem.move_starts[move], problem.move_starts[move + 1]),
    )


@kernel(_nrt=False, forceinline=True, fastmath={"contract", "reassoc"})
def _add_outcome(
    problem: ProblemArrays, signal: int, move: int, terms: Floats, term: int, sums: Floats, to: int
) -> None:
    """Add `terms[term]` to `sums[to]`, times the chance of a signal and of a move's entry."""
    starts, states, likelihoods = problem.likelihood_rows
    z, source, target = np.uint64(signal), np.uint64(term), np.uint64(to)
    chance, size = problem.move_chances[np.uint64(move)], terms.shape[1]
    if _SPARSE * (starts[signal + 1] - starts[signal]) < size:
        for entry in range(np.uint64(starts[signal]), np.uint64(starts[signal + 1])):
            state = np.uint64(states[entry])
            sums[target, state] += chance * likelihoods[entry] * terms[source, state]
    else:
        for i in range(size):
            sums[target, i] += chance * problem.likelihoods[z, i] * terms[source, i]


@kernel(_nrt=False, forceinline=True, fastmath={"contract"})
def _predict(
    problem: ProblemArrays, first_row: int, visits: Floats, node: int, predicted: Floats
) -> bool:
    """Write a node's discounted visits after its transition, and say if there are any."""
    (starts, afters, chances), visited = problem.transition_rows, False
    for i in range(visits.shape[1]):
        predicted[0, i] = 0.0
    for i in range(visits.shape[1]):
        row, share = np.uint64(first_row + i), problem.discount * visits[np.uint64(node), i]
        if share > _NO_VISITS:
            visited = True
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + np.uint64(1)])):
                predicted[0, np.uint64(afters[entry])] += share * chances[entry]
    return visited


@kernel(nogil=True, fastmath={"nnan", "nsz"})
def _replace(old: Floats, new: Floats) -> Change:
    low, high, largest = np.inf, -np.inf, 0.0
    for node in range(len(old)):
        for i in range(old.shape[1]):
            before, after = old[node, i], new[node, i]
            low, high = min(low, after - before), max(high, after - before)
            largest, old[node, i] = max(largest, abs(before), abs(after)), after
    return low, high, largest


def _chain(problem: ProblemArrays, controller: Controller) -> Any:
    """The chain on pairs of a node and a hidden state, unless it is too large or sweeps will do."""
    if problem.discount**_MOST_SWEEPS < _VISITS_ERROR:
        return None
    from scipy import sparse

    from solvers._pbvi.linear import Chain

    transitions = problem.effect_transition[problem.effect_of[controller.modes, controller.actions]]
    moves = np.diff(problem.transition_rows.starts[:: problem.cost.shape[2]])[transitions].sum()
    if (most := moves * controller.links[0].size) > _MOST_ENTRIES:
        return None
    shape = (controller.vectors.size,) * 2
    matrix = sparse.csr_array(_chain_entries(problem, controller, most), shape)
    matrix.sum_duplicates()
    return Chain(matrix)


@kernel(nogil=True)
def _chain_entries(
    problem: ProblemArrays, controller: Controller, most: int
) -> tuple[Floats, Ints, Ints]:
    size, moving, count = controller.vectors.shape[1], problem.transition_rows, 0
    chances, columns = np.empty(most), np.empty(most, np.int32)
    starts = np.zeros(controller.vectors.size + 1, np.int32)
    for node in range(len(controller.modes)):
        first_row, signals, moves = _effect_rows(problem, controller, node)
        for i in range(size):
            for entry in range(moving.starts[first_row + i], moving.starts[first_row + i + 1]):
                after, share = moving.columns[entry], problem.discount * moving.values[entry]
                for z, signal in enumerate(signals):
                    for place, move in enumerate(moves):
                        chance = problem.likelihoods[signal, after] * problem.move_chances[move]
                        chances[count] = share * chance
                        columns[count] = controller.links[node, z, place] * size + after
                        count += chance > 0.0
            starts[node * size + i + 1] = count
    return chances[:count], columns[:count], starts
