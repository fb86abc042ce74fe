"""Belief points along the likeliest history, where that is nearly sure for a long time.

Without news the belief follows one curve. Splitting edges would advance along it by a point a
round, and any mixture on the way gives away what the curve keeps hidden.
"""

import numpy as np

from solvers._pbvi.dense.graph import Graph
from solvers._pbvi.dense.simplex import dearest_mixtures
from solvers._solution import AlphaVectors, ProblemArrays, cheapest_vectors
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._simulation import predict_sparse

# A path ends where its discounted chance falls to this.
_LEAST_CHANCE = 0.02
# Splitting edges copes with shorter paths, and longer ones take too long to follow.
_SHORTEST, _LONGEST = 20, 20_000


class Paths:
    """Follows the policy from one node, and remembers which beliefs have points."""

    def __init__(self, graph: Graph, start: int) -> None:
        self._graph, self._known = graph, set[tuple[bytes, int]]()
        self._start = graph.points.belief[graph.nodes.point[start]], int(graph.nodes.mode[start])

    def extend(self, vectors: AlphaVectors, most: int) -> None:
        """Give points, afterstates and branches to at most `most` beliefs on the path."""
        graph, steps = self._graph, []
        path = _likeliest_path(graph.problem, vectors, *self._start, len(self._known) + most)
        for belief, move, mode, choice in path if len(path) >= _SHORTEST else []:
            if (belief.tobytes(), move) not in self._known:
                self._known.add((belief.tobytes(), move))
                steps.append((belief, move, mode, choice))
        if not steps:
            return
        beliefs, moves, modes, choices = map(np.array, zip(*steps, strict=True))
        for move in np.unique(moves):
            part = moves == move
            points = graph.add_points(*_parents(graph, move, beliefs[part]))
            graph.add_afterstates(points, moves[part])
            graph.expand(graph.nodes_at(points, modes[part]), choices[part])


def _likeliest_path(
    problem: ProblemArrays, vectors: AlphaVectors, belief: Floats, mode: int, most: int
) -> list[tuple[Floats, int, int, int]]:
    """Each later belief, the move that led there, its mode, and the choice that goes on from it.

    It goes on a quarter beyond the policy's reset, so that waiting longer gets a fair price.
    """
    path: list[tuple[Floats, int, int, int]] = []
    chance, end, move = 1.0, min(most, _LONGEST), -1
    while chance > _LEAST_CHANCE and len(path) < end:
        actions = problem.choices[mode][problem.choices[mode] >= 0]
        resets = problem.effect_resets[problem.effect_of[mode, actions]]
        if resets.all():
            break
        best = vectors.actions[cheapest_vectors(vectors, belief[None], np.array([mode]))[0]]
        choice = int(np.argmax(actions == best))
        if resets[choice]:
            choice, end = int(resets.argmin()), min(end, len(path) + len(path) // 4 + 1)
        if move >= 0:
            path.append((belief, move, mode, choice))
        effect = problem.effect_of[mode, actions[choice]]
        sensor, move = problem.effect_sensor[effect], int(problem.effect_move[effect])
        likelihoods = problem.likelihoods[slice(*problem.sensor_starts[sensor : sensor + 2])]
        joint = likelihoods * _predicted(problem, belief, problem.effect_transition[effect])
        belief = joint[joint.sum(axis=1).argmax()]
        entries = np.arange(*problem.move_starts[move : move + 2])
        entry = entries[problem.move_chances[entries].argmax()]
        chance *= problem.discount * belief.sum() * problem.move_chances[entry]
        belief, mode = belief / belief.sum(), int(problem.move_modes[entry])
    return path


@kernel()
def _predicted(problem: ProblemArrays, belief: Floats, transition: int) -> Floats:
    predicted = np.empty((1, len(belief)))
    predict_sparse(problem.transition_rows, belief.reshape(1, -1), 0, transition, predicted, 0)
    return predicted


def _parents(graph: Graph, move: int, beliefs: Floats) -> tuple[Ints, Floats]:
    """The nearest of the move's points that enclose each belief, and their weights."""
    points = graph.afterstates.point[graph.afterstates.move == move]
    places = graph.points.belief[points]
    mixtures = dearest_mixtures(places, -np.einsum("pi,pi->p", places, places), beliefs)
    return points[mixtures.points], mixtures.weights
