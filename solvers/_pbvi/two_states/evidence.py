"""The last sweep's lines as evidence, with `p = belief[1]`.

The sweeps keep neither links nor mixtures, so both are found afresh from the lines, `V`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers._pbvi.evidence import Evidence, Mixtures, PointValues, PolicyGraph
from solvers._pbvi.two_states.backups import END, Envelope
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints

# Each time, the backups are made twice as dense where they still lie above the lines.
_MOST_REFINEMENTS = 30
# About what a certificate may take, and what each line adds to it for each signal and next mode.
_MOST_BYTES, _BYTES_EACH = 2**30, 70


class _Backups(NamedTuple):
    """Alpha vectors of one mode, and for each `[signal, next mode]` the line that they go on to."""

    vectors: Floats
    actions: Ints
    lines: Ints


def evidence_of(problem: ProblemArrays, envelope: Envelope, width: float) -> Evidence:
    """For lines that cost at least their own backup, and at most `width` more than the optimum."""
    return Evidence(
        lambda: _point_values(problem, envelope, width), lambda: _policy_graph(problem, envelope)
    )


def most_lines(problem: ProblemArrays) -> int:
    """How many lines a certificate has room for."""
    successors = np.diff(problem.sensor_starts).max() * np.diff(problem.move_starts).max()
    return int(_MOST_BYTES / (_BYTES_EACH * (successors + 2)))


def _point_values(problem: ProblemArrays, envelope: Envelope, width: float) -> PointValues:
    """The nodes are the corners of `V - width`, and each belief is a mixture of its neighbours."""
    modes, actions, _ = problem.cost.shape
    knots = [_knots(envelope, mode) for mode in range(modes)]
    offsets, points = np.cumsum([0, *map(len, knots)]), _beliefs(np.concatenate(knots))
    mode_of = np.repeat(np.arange(modes), np.diff(offsets))
    values = np.concatenate([_heights(envelope, *each) for each in enumerate(knots)]) - width

    def neighbours(beliefs: Floats, mode: int) -> tuple[Ints, Floats]:
        right = np.searchsorted(knots[mode], _share(beliefs)).clip(1, len(knots[mode]) - 1)
        pairs = offsets[mode] + right[:, None] + np.array([-1, 0])
        (a0, a1), (b0, b1), (x0, x1) = points[pairs[:, 0]].T, points[pairs[:, 1]].T, beliefs.T
        weights = np.column_stack([x0 * b1 - x1 * b0, x1 * a0 - x0 * a1]).clip(min=0)
        weights[~weights.any(axis=1)] = 1.0
        return pairs, weights / weights.sum(axis=1, keepdims=True)

    taken = np.full((len(points), actions), -1)
    branches: list[Ints] = []
    mixtures: list[tuple[Ints, Ints, Floats]] = []
    for mode, choices in enumerate(problem.choices):
        choices, nodes = choices[choices >= 0], np.arange(*offsets[mode : mode + 2])
        for effect in np.unique(problem.effect_of[mode, choices]):
            own = nodes[: 1 if problem.effect_resets[effect] else None]
            branch = sum(map(len, branches)) + np.arange(len(own))
            branches.append(np.column_stack([own, np.full(len(own), effect)]))
            sharing = choices[problem.effect_of[mode, choices] == effect]
            taken[nodes[:, None], sharing] = branch[:, None]
            for signal, place, after, _, beliefs in _successors(problem, effect, points[own]):
                targets = np.column_stack(np.broadcast_arrays(branch, signal, place))
                mixtures.append((targets, *neighbours(beliefs, after)))
    targets, sources, weights = map(np.concatenate, zip(*mixtures, strict=True))
    starts = problem.start_beliefs
    return PointValues(
        points=points,
        nodes=np.column_stack([np.arange(len(points)), mode_of]),
        values=np.repeat(values[:, None], actions, axis=1),
        branches=np.concatenate(branches),
        taken=taken,
        starts=Mixtures.of_rows([np.arange(len(starts))], *neighbours(starts, 0)),
        by_mode=Mixtures.of_rows(list(targets.T), sources, weights),
    )


def _policy_graph(problem: ProblemArrays, envelope: Envelope) -> PolicyGraph:
    """Backups of `V`. Each line that they go on to is stood in for by two of them, by chance."""
    parts = [_backups_under(problem, envelope, mode) for mode in range(len(problem.choices))]
    counts = [len(part.actions) for part in parts]
    pairs, shares = np.zeros((len(envelope.lines), 2), np.int64), np.zeros((len(envelope.lines), 2))
    for mode, (part, first) in enumerate(zip(parts, np.cumsum([0, *counts]), strict=False)):
        # The two whose slopes enclose a line's have a mixture that runs parallel under it.
        lines = slice(*envelope.offsets[mode : mode + 2])
        own, wanted = -np.diff(part.vectors)[:, 0], -np.diff(envelope.lines[lines, :END])[:, 0]
        order = np.argsort(own)
        place = np.interp(wanted, own[order], np.arange(len(own)))
        pairs[lines] = first + order[np.column_stack([np.floor(place), np.ceil(place)]).astype(int)]
        ends = own[pairs[lines] - first]
        span = np.diff(ends)[:, 0]
        share = np.divide(wanted - ends[:, 0], span, out=np.zeros(len(span)), where=span > 0)
        shares[lines] = np.column_stack([1 - share, share]).clip(0, 1)
    vectors, actions, linked = map(np.concatenate, zip(*parts, strict=True))
    modes, (count, signals, places) = np.repeat(np.arange(len(parts)), counts), linked.shape
    moves = problem.effect_move[problem.effect_of[modes, actions]]
    linked = linked.reshape(-1, places)
    links = np.arange(count * signals).reshape(count, signals, 1)
    return PolicyGraph(
        vectors,
        modes,
        actions,
        links,
        np.ones(links.shape),
        np.repeat(moves, signals),
        pairs[linked],
        shares[linked],
    )


def _backups_under(problem: ProblemArrays, envelope: Envelope, mode: int) -> _Backups:
    """Enough backups for their envelope to lie under the mode's lines, as that of all does."""
    knots = _knots(envelope, mode)
    places = np.concatenate([[0.0], (knots[1:] + knots[:-1]) / 2, [1.0]])
    backups = _back_up(problem, envelope, mode, places)
    for _ in range(_MOST_REFINEMENTS):
        rise, fall = np.diff(backups.vectors, axis=0).T * [[1], [-1]]
        crossings = np.divide(rise, rise + fall, out=places[:-1].copy(), where=rise + fall > 0)
        crossings = crossings.clip(places[:-1], places[1:])
        costs = np.einsum("ri,ri->r", backups.vectors[1:], _beliefs(crossings))
        above = np.flatnonzero(costs > _heights(envelope, mode, crossings))
        above = above[(crossings[above] > places[above]) & (crossings[above] < places[above + 1])]
        if not len(above):
            break
        more = _back_up(problem, envelope, mode, crossings[above])
        places = np.insert(places, above + 1, crossings[above])
        backups = _Backups(
            *(np.insert(a, above + 1, b, axis=0) for a, b in zip(backups, more, strict=True))
        )
    return backups


def _back_up(problem: ProblemArrays, envelope: Envelope, mode: int, places: Floats) -> _Backups:
    beliefs, least = _beliefs(places), np.full(len(places), np.inf)
    shape = len(places), np.diff(problem.sensor_starts).max(), np.diff(problem.move_starts).max()
    best = _Backups(np.zeros(beliefs.shape), np.zeros(len(places), int), np.zeros(shape, np.int32))
    for action in problem.choices[mode][problem.choices[mode] >= 0]:
        effect = problem.effect_of[mode, action]
        vectors = np.tile(problem.cost[mode, action], (len(places), 1))
        lines = np.zeros(shape, np.int32)
        for signal, place, after, step, successors in _successors(problem, effect, beliefs):
            found = _lines_at(envelope, after, _share(successors))
            lines[:, signal:, place:] = found[:, None, None]  # Also fills a short sensor or move.
            vectors += problem.discount * envelope.lines[found, :END] @ step.T
        costs = np.einsum("ri,ri->r", vectors, beliefs)
        better, least = costs < least, np.minimum(costs, least)
        best.vectors[better], best.actions[better] = vectors[better], action
        best.lines[better] = lines[better]
    return best


def _successors(
    problem: ProblemArrays, effect: int, beliefs: Floats
) -> Iterator[tuple[int, int, int, Floats, Floats]]:
    """Each signal, next mode's place and next mode; their chances from `i` to `i'`; the beliefs."""
    sensor, move = problem.effect_sensor[effect], problem.effect_move[effect]
    likelihoods = problem.likelihoods[slice(*problem.sensor_starts[sensor : sensor + 2])]
    for signal, likelihood in enumerate(likelihoods):
        step = problem.two_state_transitions[problem.effect_transition[effect]] * likelihood
        successors = beliefs @ step
        for place, entry in enumerate(range(*problem.move_starts[move : move + 2])):
            chance = problem.move_chances[entry]
            yield signal, place, problem.move_modes[entry], chance * step, successors


def _knots(envelope: Envelope, mode: int) -> Floats:
    return np.unique(np.append(0.0, envelope.lines[slice(*envelope.offsets[mode : mode + 2]), END]))


def _lines_at(envelope: Envelope, mode: int, places: Floats) -> Ints:
    first, last = envelope.offsets[mode : mode + 2]
    return first + np.searchsorted(envelope.lines[first : last - 1, END], places)


def _heights(envelope: Envelope, mode: int, places: Floats) -> Floats:
    lines = envelope.lines[_lines_at(envelope, mode, places), :END]
    return np.einsum("ri,ri->r", lines, _beliefs(places))


def _beliefs(places: Floats) -> Floats:
    return np.column_stack([1 - places, places])


def _share(beliefs: Floats) -> Floats:
    totals = beliefs.sum(axis=1)
    return np.divide(beliefs[:, 1], totals, out=np.zeros(len(totals)), where=totals > 0)
