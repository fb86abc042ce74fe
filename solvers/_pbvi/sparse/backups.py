"""New nodes for a controller: point-based backups against all of its vectors."""

from typing import Any

import numpy as np

from solvers._pbvi.arrays import runs
from solvers._pbvi.sparse.beliefs import Periods, draw, next_modes, outcomes
from solvers._pbvi.sparse.controller import Controller, backed_up
from solvers._pbvi.sparse.pricing import VectorBlocks
from solvers._solution import ProblemArrays
from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._model import sparse_rows
from twocomp_env._simulation import predict_sparse

# Links are chosen without a belief's entries under this. That is quicker, and no bound rests on it.
_LEAST_ENTRY = 1e-4


class Pool:
    """A controller's nodes and `room` for more. New links go to those `offered`, or to new ones."""

    def __init__(self, problem: ProblemArrays, old: Controller, offered: Bools, room: int) -> None:
        self._problem, self._count = problem, len(old.modes)
        columns: Any = old
        self._all = Controller(
            *(np.pad(each, [(0, room)] + [(0, 0)] * (each.ndim - 1)) for each in columns)
        )
        modes, _, size = problem.cost.shape
        self._blocks = VectorBlocks(size, modes, self._count + room)
        self._blocks.add(old.vectors[offered], old.modes[offered], np.flatnonzero(offered))
        self._surprise_links = self._links_by_signal_alone()

    @property
    def nodes(self) -> Controller:
        """The old nodes, and then the new."""
        return self._all.take(slice(self._count))

    def add(self, nodes: Controller) -> None:
        """Take in nodes that link to those in the pool."""
        numbers = self._count + np.arange(len(nodes.modes))
        for column, new in zip(self._all, nodes, strict=True):
            column[numbers] = new
        self._count += len(numbers)
        self._blocks.add(nodes.vectors, nodes.modes, numbers)

    def cheapest(self, beliefs: Floats, modes: Ints) -> tuple[Ints, Floats]:
        """The cheapest node at each belief, and its cost."""
        return self._blocks.cheapest(sparse_rows(beliefs), np.arange(len(modes)), modes)

    def best_links(self, beliefs: Floats, effects: Ints) -> Ints:
        """`[belief, signal, place]`: the cheapest node after each outcome of its effect."""
        after = outcomes(self._problem, beliefs, effects, _LEAST_ENTRY)
        links = self._surprise_links[effects]
        best, _ = self._blocks.cheapest(after.beliefs, after.rows, after.modes)
        links[after.origins, after.signals, after.places] = best
        return links

    def back_up(self, beliefs: Floats, modes: Ints) -> tuple[Controller, Floats]:
        """The best new node for each belief, and what it saves there."""
        problem = self._problem
        row, choice = np.nonzero(problem.choices[modes] >= 0)
        actions, each = problem.choices[modes[row], choice], beliefs[row]
        links = self.best_links(each, problem.effect_of[modes[row], actions])
        nodes = Controller(modes[row], actions, links, np.empty(each.shape))
        nodes = nodes._replace(vectors=backed_up(problem, nodes, self._all.vectors))
        costs = np.einsum("ri,ri->r", each, nodes.vectors)
        best = np.lexsort((costs, row))[choice == 0]
        return nodes.take(best), self.cheapest(beliefs, modes)[1] - costs[best]

    def sample_paths(
        self, beliefs: Floats, modes: Ints, depth: int, rng: np.random.Generator
    ) -> Periods:
        """The beliefs and modes of each period, in a history from each belief under these nodes."""
        states = (beliefs / rng.exponential(size=beliefs.shape)).argmax(axis=1)
        periods = [(beliefs, modes)]
        for dice in rng.random((depth - 1, len(modes), 3)):
            actions = self._all.actions[self.cheapest(beliefs, modes)[0]]
            effects = self._problem.effect_of[modes, actions]
            beliefs, modes = _simulate(self._problem, beliefs, states, effects, dice)
            periods.append((beliefs, modes))
        return periods

    def _links_by_signal_alone(self) -> Ints:
        """`[effect, signal, place]`, for signals that a node's own belief rules out."""
        problem = self._problem
        first = problem.sensor_starts[problem.effect_sensor]
        counts = problem.sensor_starts[problem.effect_sensor + 1] - first
        effects, signals = np.arange(len(first)).repeat(counts), runs(first, counts)
        row, places, entries = next_modes(problem, effects)
        links = np.full((len(first), *self._all.links.shape[1:]), -1)
        links[effects[row], (signals - first[effects])[row], places] = self._blocks.cheapest(
            problem.likelihood_rows, signals[row], problem.move_modes[entries]
        )[0]
        return links


@kernel(nogil=True, error_model="numpy")
def _simulate(
    problem: ProblemArrays, beliefs: Floats, states: Ints, effects: Ints, dice: Floats
) -> tuple[Floats, Ints]:
    """Move the hidden states one period on, and return the next beliefs and modes."""
    size, moving = beliefs.shape[1], problem.transition_rows
    after, modes = np.empty(beliefs.shape), np.empty(len(states), np.int64)
    for path, effect in enumerate(effects):
        transition = problem.effect_transition[effect]
        row = transition * size + states[path]
        state = states[path] = moving.columns[
            draw(moving.values, moving.starts, row, dice[path, 0])
        ]
        sensor, move = problem.effect_sensor[effect], problem.effect_move[effect]
        signal = draw(problem.likelihoods[:, state], problem.sensor_starts, sensor, dice[path, 1])
        entry = draw(problem.move_chances, problem.move_starts, move, dice[path, 2])
        modes[path] = problem.move_modes[entry]
        predict_sparse(moving, beliefs, path, transition, after, path)
        total = 0.0
        for i in range(size):
            after[path, i] *= problem.likelihoods[signal, i]
            total += after[path, i]
        for i in range(size):
            # The belief may have lost the true state to underflow.
            after[path, i] = after[path, i] / total if total > 0.0 else 1.0 * (i == state)
    return after, modes
