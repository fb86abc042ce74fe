"""How often `score`'s 95% interval covers the truth, for common, rare and very rare mistakes.

    python benchmarks/score_coverage.py [--seeds 100]

Each agent's true cost is the solution of a linear system. "plain" is the coverage that the same
runs would have with the normal interval alone.
"""

import argparse
import time

import numpy as np

from solvers import score, solve
from twocomp_env import Model, load_model


def table_cost(model, chances):
    """The cost of taking actions with `chances[mode, latest signal or start, action]`."""
    momdp = model.to_momdp()
    shape = (momdp.modes, momdp.hidden_states, chances.shape[1])
    moves = np.zeros(shape + shape)
    moves[..., : momdp.signals] = np.einsum(
        "mza,man,maik,maky->miznky",
        chances,
        momdp.mode_transition,
        momdp.transition,
        momdp.signal,
        optimize=True,
    )
    costs = np.einsum("mza,mai->miz", chances, momdp.cost).ravel()
    system = np.eye(costs.size) - momdp.discount * moves.reshape(costs.size, -1)
    values = np.linalg.solve(system, costs).reshape(shape)
    return float(momdp.start_belief @ values[0, :, momdp.start_signal])


def reading(table):
    """The agent that takes `table[j, signal]`."""
    slots = table.shape[1]
    return lambda rows: table[rows[:, slots:].argmax(axis=1), rows[:, :slots].argmax(axis=1)]


class Derailing:
    """Follows one table, but another through a small share of its episodes."""

    def __init__(self, right, wrong, chance, seed):
        self.right, self.wrong, self.chance = reading(right), reading(wrong), chance
        self.rng = np.random.default_rng(seed)

    def predict(self, rows, state=None):
        state = self.rng.random(len(rows)) < self.chance if state is None else state
        actions = self.right(rows)
        actions[state] = self.wrong(rows[state])
        return actions, state


def machine(u1_transition, u1_operating_cost):
    """U2's sensor is perfect, so that a table is optimal and all of a gap is the mistake's."""
    return Model(
        u1_transition=u1_transition,
        u2_transition=[[[0.9, 0.1], [0, 1]]] * len(u1_transition),
        signal=np.eye(2),
        u1_operating_cost=u1_operating_cost,
        u2_operating_cost=[1, 10],
        setup_cost=2,
        u1_replacement_cost=15,
        u2_replacement_cost=8,
        discount=0.95,
    )


def optimal_table(model):
    """For a perfect sensor. The last slot is that of a new U2."""
    return solve(model).action(np.eye(2)[[0, 1, 0]], np.arange(model.u1_states)[:, None])


def of_table(model, table):
    return model, lambda seed: reading(table), table_cost(model, np.eye(4)[table])


def of_derailing(model, table, wrong, chance):
    costs = [table_cost(model, np.eye(4)[each]) for each in (table, wrong)]
    return (
        model,
        lambda seed: Derailing(table, wrong, chance, seed),
        np.dot([1 - chance, chance], costs),
    )


def rare_state(chance, steps=1, cost=1000):
    """U1 can reach a dear state, in some steps of this chance each. The agent leaves it there."""
    size = steps + 2
    moves = np.diag(np.full(size - 1, chance), 1)
    moves[:, 0] += 0.9 - chance
    moves[:, -1] += 0.1
    moves[-2:] = np.eye(size)[-2:]
    model = machine(moves, [*[1] * steps, cost, 3])
    table = optimal_table(model)
    table[:-1] &= 2
    return of_table(model, table)


def cases():
    """Name: the model, the agent for a seed, and its true cost."""
    base = load_model("base")
    sharp = base.replace(signal=np.eye(2))
    rule = 2 * (np.arange(3) == 1) + (np.arange(6)[:, None] >= 4)
    best, idle, lavish = optimal_table(sharp), np.zeros_like(rule), np.full_like(rule, 3)
    return {
        "common: a plain rule": of_table(base, rule),
        "rare: idle in 1 episode of 100": of_derailing(sharp, best, idle, 1e-2),
        "rare: a dear state, 4 steps of chance 0.02 away": rare_state(0.02, 4, 10_000),
        "very rare: a dear state of chance 1e-6": rare_state(1e-6),
        "very rare: idle in 1 episode of 10,000": of_derailing(sharp, best, idle, 1e-4),
        "very rare: lavish in 1 episode of 10,000": of_derailing(sharp, best, lavish, 1e-4),
        "common, and lavish in 1 of 10,000": of_derailing(sharp, best | rule, lavish, 1e-4),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=100)
    seeds = parser.parse_args().seeds
    print("| mistakes | true gap, % | covered | plain | median width, points | CPU s |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for name, (model, agent, truth) in cases().items():
        solution, began = solve(model), time.process_time()
        scores = [
            score(agent(seed), model, observation="raw", seed=seed, solution=solution)
            for seed in range(seeds)
        ]
        seconds = (time.process_time() - began) / seeds
        covered = sum(low <= truth <= high for low, high in (s.cost_interval for s in scores))
        plain = sum(abs(s.cost - truth) <= 1.96 * s.stderr for s in scores)
        width = np.median([np.ptp(s.gap_interval) for s in scores])
        print(
            f"| {name} | {100 * (truth / solution.upper - 1):.3f} | {covered} of {seeds} "
            f"| {plain} | {width:.3f} | {seconds:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
