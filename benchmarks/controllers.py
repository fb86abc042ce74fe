"""Random general problems, and finite-state controllers whose cost is known exactly."""

import dataclasses

import numpy as np

from twocomp_env import Momdp


@dataclasses.dataclass(frozen=True)
class Controller:
    """Starts in node 0, moves to `next_node[node, signal]`, and plays `action[node, mode]`."""

    action: np.ndarray
    next_node: np.ndarray
    observation = "raw"

    def predict(self, rows, state=None):
        modes, signals = self.action.shape[1], self.next_node.shape[1]
        nodes = np.zeros(len(rows), int) if state is None else state
        signal = rows[:, :-modes].argmax(axis=1)
        nodes = np.where(signal < signals, self.next_node[nodes, signal % signals], nodes)
        return self.action[nodes, rows[:, -modes:].argmax(axis=1)], nodes

    def cost(self, momdp, exploring=0.0):
        """Exactly, if with the chance `exploring` an action is replaced by a random one."""
        plays = (1 - exploring) * np.eye(momdp.actions)[self.action] + exploring / momdp.actions
        follows, going = np.eye(len(self.action))[self.next_node], ~momdp.terminal
        seen = np.einsum("makz,nzq->maknq", momdp.signal, follows)
        moves = np.einsum(
            "nma,mal,maik,maknq->nmiqlk",
            plays,
            momdp.mode_transition,
            momdp.transition * going,
            seen,
        )
        costs = np.einsum("nma,mai->nmi", plays, momdp.cost)
        system = np.eye(costs.size) - momdp.discount * moves.reshape(costs.size, -1)
        values = np.linalg.solve(system, costs.ravel()).reshape(costs.shape)[:, 0]
        if momdp.first_signal is None:
            return float(momdp.start_belief @ values[0])
        return float(
            np.einsum("i,iz,zn,ni", momdp.start_belief, momdp.first_signal, follows[0], values)
        )


class Exploring:
    """Replaces actions by random ones, with a coin for each row or with one for the whole call."""

    observation = "raw"

    def __init__(self, controller, actions, chance, seed, *, one_coin):
        self.controller, self.actions, self.chance = controller, actions, chance
        self.rng, self.one_coin = np.random.default_rng(seed), one_coin

    def predict(self, rows, state=None):
        chosen, state = self.controller.predict(rows, state)
        explores = self.rng.random(None if self.one_coin else len(rows)) < self.chance
        if np.any(explores):
            chosen = np.where(explores, self.rng.integers(self.actions, size=len(rows)), chosen)
        return chosen, state


class Choosing:
    """At `reset`, one coin says which of two controllers plays the whole batch."""

    observation = "raw"

    def __init__(self, usual, other, chance, seed):
        self.both, self.chance, self.rng = (usual, other), chance, np.random.default_rng(seed)

    def reset(self):
        self.playing, self.nodes = self.both[int(self.rng.random() < self.chance)], None

    def __call__(self, rows):
        actions, self.nodes = self.playing.predict(rows, self.nodes)
        return actions


def random_problem(rng, *, dear=False, ending=False):
    """Most rows have rare outcomes. The last hidden state may be rare and dear, or terminal."""
    modes, actions, hidden, signals = rng.integers([1, 2, 3, 2], [3, 4, 7, 4])

    def rows(*shape):
        return rng.dirichlet(np.full(shape[-1], rng.choice([0.05, 0.3, 1.0])), shape[:-1])

    cost, transition = rng.random((modes, actions, hidden)), rows(modes, actions, hidden, hidden)
    arrays = {"start_belief": np.eye(hidden)[0]}
    if dear:
        chance = 10 ** rng.uniform(-6, -3)
        transition[..., :-1, :-1] = (1 - chance) * rows(modes, actions, hidden - 1, hidden - 1)
        transition[..., :-1, -1] = chance
        cost[..., -1] *= 10 ** rng.uniform(-1.5, 0) / chance
    if ending:
        cost -= rng.random()
        arrays = {
            "start_belief": np.append(rng.dirichlet(np.ones(hidden - 1)), 0),
            "terminal": np.arange(hidden) == hidden - 1,
            "first_signal": rows(hidden, signals),
        }
    return Momdp(
        cost=cost,
        transition=transition,
        signal=rows(modes, actions, hidden, signals),
        mode_transition=rows(modes, actions, modes),
        discount=0.8,
        **arrays,
    )


def random_controller(rng, momdp, *, tuning=0, nodes=3):
    """After so many random changes, of which it keeps those that cost no more."""

    def drawn():
        shapes = (nodes, momdp.modes), (nodes, momdp.signals)
        return rng.integers(momdp.actions, size=shapes[0]), rng.integers(nodes, size=shapes[1])

    best = Controller(*drawn())
    least = best.cost(momdp)
    for _ in range(tuning):
        tables = zip(drawn(), (best.action, best.next_node), strict=True)
        changed = Controller(*(np.where(rng.random(a.shape) < 0.25, a, b) for a, b in tables))
        if (cost := changed.cost(momdp)) <= least:
            best, least = changed, cost
    return best
