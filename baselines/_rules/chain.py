"""A finite stand-in for the belief process, on which threshold rules can be costed quickly.

Its states are a few thousand typical beliefs, and a belief moves to the one nearest its true
successor. U2's threshold is applied to that true successor. The chain only picks the thresholds:
the rule that it picks is then scored on the real system.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from baselines._rules.arrays import Problem
from twocomp_env import Model
from twocomp_env._base import Bools, Floats, Ints, kernel
from twocomp_env._simulation import Simulator, condition, predict

_MOST_BELIEFS = 2000
_MOST_EDGES = 1_500_000
_EPISODES = 400
_MOST_SWEEPS = 1500
_ACCURACY = 1e-6


class Chain(NamedTuple):
    """For each `[belief, j, signal]`: its chance, and the belief that follows. Belief 0 is new."""

    chance: Floats
    nearest: Ints
    failed: Floats  # The true successor's chance that U2 has failed
    running: Floats  # [belief, j]: U2's expected operating cost in the next period


class Atlas:
    """Typical beliefs, and which of them is nearest to any other."""

    def __init__(self, beliefs: Floats) -> None:
        self.beliefs = beliefs
        self._tree = KDTree(_coordinates(beliefs))

    def nearest(self, beliefs: Floats) -> Ints:
        """The position of the nearest typical belief, for each row."""
        return self._tree.query(_coordinates(beliefs), eps=0.1)[1]


def _coordinates(beliefs: Floats) -> Floats:
    # Tail sums put neighbouring states near each other; roots spread out the small chances.
    tails = np.cumsum(beliefs[:, :0:-1], axis=1) if beliefs.shape[1] > 1 else beliefs
    return np.sqrt(tails)


def survey(model: Model, thresholds: Floats) -> Atlas:
    """The beliefs met under rules with these thresholds for U2, and any for U1."""
    rng = np.random.default_rng(0)
    simulator = Simulator(model, _EPISODES, seed=0)
    u2_limit = rng.choice(thresholds, _EPISODES)
    u1_limit = rng.integers(0, model.u1_states, _EPISODES)
    met = []
    for _ in range(int(np.clip(3 / (1 - model.discount), 60, 1000))):
        simulator.step((simulator.u1 >= u1_limit) + 2 * (simulator.belief[:, -1] > u2_limit))
        met.append(simulator.belief[simulator.signal != simulator.momdp.start_signal])
    sample = rng.permutation(np.concatenate(met))[: 20 * _MOST_BELIEFS]
    corners = np.eye(model.u2_states)
    sample = np.vstack([corners, sample])
    keys = (_coordinates(sample) @ rng.uniform(1, 2, max(model.u2_states - 1, 1))).round(7)
    count = min(_MOST_BELIEFS, _MOST_EDGES // (model.u1_states * model.signals))
    chosen = sample[np.sort(np.unique(keys, return_index=True)[1])[: len(corners) + count]]
    # Each becomes the mean of those that it stands for, so that the chain does not drift.
    nearest = Atlas(chosen).nearest(sample)
    totals = 1e-9 * chosen
    np.add.at(totals, nearest, sample)
    totals[: len(corners)] = corners
    return Atlas(totals / totals.sum(axis=1, keepdims=True))


def chain_on(problem: Problem, atlas: Atlas) -> Chain:
    """The chain between an atlas's beliefs."""
    columns: list[tuple[Floats, Ints, Floats, Floats]] = []
    for j in range(len(problem.u1_next)):
        if j and np.array_equal(problem.u2_transition[j], problem.u2_transition[j - 1]):
            columns.append(columns[-1])
            continue
        chance, after = _successors(problem, atlas.beliefs, j)
        running = (chance * (after @ problem.u2_cost).reshape(chance.shape)).sum(axis=1)
        nearest, failed = atlas.nearest(after), after[:, -1]
        columns.append(
            (chance, nearest.reshape(chance.shape), failed.reshape(chance.shape), running)
        )
    return Chain(*(np.stack(arrays, axis=1) for arrays in zip(*columns, strict=True)))


@kernel(nogil=True)
def _successors(problem: Problem, beliefs: Floats, j: int) -> tuple[Floats, Floats]:
    size, signals = problem.signal.shape
    chance, after = np.empty((len(beliefs), signals)), np.empty((len(beliefs) * signals, size))
    predicted = np.empty((1, size))
    for row in range(len(beliefs)):
        predict(size, beliefs, row, problem.u2_transition, j, predicted, 0)
        for z in range(signals):
            chance[row, z] = condition(
                size, predicted, 0, problem.signal, z, after, row * signals + z
            )
    return chance, after


@kernel(nogil=True, fastmath={"contract", "reassoc"})
def rule_cost(
    problem: Problem,
    chain: Chain,
    threshold: float,
    allowed: Bools,
    to_beat: float,
    values: Floats,
    replaces_u1: Bools,
) -> float:
    """A new system's cost under U2's threshold and the best `allowed[j, 0 or 1]` for U1.

    `values[belief, j]` leaves out U2's cost in the present period; its last row is for a belief
    over the threshold. It comes in as a guess, and is written together with `replaces_u1`.
    The sweeps end early, with a cost that is too low, once it is sure to be above `to_beat`.
    """
    u1_next, _, _, fixed_cost, u2_cost, discount = problem
    count, u1_states, signals = chain.chance.shape
    new = count if len(u2_cost) == 1 and threshold < 1 else 0
    targets = np.where(chain.failed > threshold, count, chain.nearest)
    future = np.empty_like(values)
    cost = 0.0
    for _ in range(_MOST_SWEEPS):
        np.dot(values, u1_next.T, future)
        low, high = np.inf, -np.inf
        for belief in range(count + 1):
            for j in range(u1_states):
                best = np.inf
                for replacing in range(2):
                    if not allowed[j, replacing]:
                        continue
                    row = u1_states - 1 if replacing else j
                    if belief == count:
                        value = fixed_cost[j, 2 + replacing] + discount * (
                            u2_cost[0] + future[new, row]
                        )
                    else:
                        later = chain.running[belief, j]
                        for z in range(signals):
                            later += chain.chance[belief, j, z] * future[targets[belief, j, z], row]
                        value = fixed_cost[j, replacing] + discount * later
                    if value < best:
                        best, replaces_u1[belief, j] = value, replacing
                low, high = min(low, best - values[belief, j]), max(high, best - values[belief, j])
                values[belief, j] = best
        cost = u2_cost[0] + values[new, 0] + discount * low / (1 - discount)
        if cost > to_beat or high - low <= _ACCURACY * (1 - discount) * abs(cost):
            break
    return cost
