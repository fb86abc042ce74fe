"""How often `score`'s 95% interval covers the truth, on machines and on random problems.

    python benchmarks/score_coverage.py [--seeds 100] [--episodes 600] [--only random]

Each agent's true cost is the solution of a linear system. "plain" is the coverage that the same
runs would have with the normal interval alone.
"""

import argparse
import re
import time
import warnings
from functools import partial

import numpy as np
from controllers import Choosing, Exploring, random_controller, random_problem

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


class Lapsing:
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


def of_lapsing(model, table, wrong, chance):
    costs = [table_cost(model, np.eye(4)[each]) for each in (table, wrong)]
    return (
        model,
        lambda seed: Lapsing(table, wrong, chance, seed),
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


def machine_cases():
    """Name: a function from a seed to the problem, the agent and its true cost."""
    base = load_model("base")
    sharp = base.replace(signal=np.eye(2))
    rule = 2 * (np.arange(3) == 1) + (np.arange(6)[:, None] >= 4)
    best, idle, lavish = optimal_table(sharp), np.zeros_like(rule), np.full_like(rule, 3)
    made = {
        "base, a plain rule": of_table(base, rule),
        "idle in 1 episode of 100": of_lapsing(sharp, best, idle, 1e-2),
        "a dear state, 4 steps of chance 0.02 away": rare_state(0.02, 4, 10_000),
        "a dear state of chance 1e-6": rare_state(1e-6),
        "idle in 1 episode of 10,000": of_lapsing(sharp, best, idle, 1e-4),
        "lavish in 1 episode of 10,000": of_lapsing(sharp, best, lavish, 1e-4),
        "a plain rule, lavish in 1 of 10,000": of_lapsing(sharp, best | rule, lavish, 1e-4),
    }
    return {
        name: lambda seed, case=case: (case[0], case[1](seed), case[2])
        for name, case in made.items()
    }


def random_case(seed, *, tuning=30, dice=None, **kind):
    """A new problem and controller for each seed. `dice` is "row", "call" or "batch"."""
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, **kind)
    agent, chance = random_controller(rng, problem, tuning=tuning), 10 ** rng.uniform(-3, -1)
    if dice is None:
        return problem, agent, agent.cost(problem)
    if dice == "batch":
        other = random_controller(rng, problem)
        truth = (1 - chance) * agent.cost(problem) + chance * other.cost(problem)
        return problem, Choosing(agent, other, chance, seed), truth
    exploring = Exploring(agent, problem.actions, chance, seed, one_coin=dice == "call")
    return problem, exploring, agent.cost(problem, exploring=chance)


RANDOM_CASES = {
    "random: any controller": partial(random_case, tuning=0),
    "random: a tuned controller": random_case,
    "random: a rare, dear hidden state": partial(random_case, dear=True),
    "random: rewards, ends and a first signal": partial(random_case, ending=True),
    "random: explores, a coin for each row": partial(random_case, dice="row"),
    "random: explores, one coin for each call": partial(random_case, dice="call"),
    "random: one coin for each batch": partial(random_case, dice="batch"),
}


def measure(case, seeds, episodes):
    """The counts covered by the interval and by the normal one, its width, and the seconds."""
    covered, plain, widths, seconds = 0, 0, [], 0.0
    for seed in range(seeds):
        problem, agent, truth = case(seed)
        loose = {} if isinstance(problem, Model) else {"tolerance": 0.01, "time_limit": 1}
        solution, began = solve(problem, **loose), time.process_time()
        found = score(
            agent, problem, observation="raw", seed=seed, episodes=episodes, solution=solution
        )
        seconds += time.process_time() - began
        low, high = found.cost_interval
        rounding = 1e-12 * abs(truth)
        covered += low - rounding <= truth <= high + rounding
        plain += abs(found.cost - truth) <= 1.96 * found.stderr + rounding
        widths.append(100 * (high - low) / abs(solution.upper))
    return covered, plain, np.median(widths), seconds / seeds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--episodes", type=int, help="by default, as many as score chooses")
    parser.add_argument("--only", default="", help="the kinds whose name matches this pattern")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "the optimum is only proved")  # Only costs are judged.
    print("| kind | covered | plain | median width, % of the optimum | CPU s |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, case in (machine_cases() | RANDOM_CASES).items():
        if re.search(arguments.only, name):
            covered, plain, width, seconds = measure(case, arguments.seeds, arguments.episodes)
            counts = f"{covered} of {arguments.seeds} | {plain}"
            print(f"| {name} | {counts} | {width:.3f} | {seconds:.2f} |", flush=True)


if __name__ == "__main__":
    main()
