"""Writing Cassandra's .pomdp format."""

import numpy as np

from solvers.export._shared import (
    Matrices,
    Seen,
    action_names,
    certain,
    check_size,
    number,
    numbers,
    without_first_signal,
)
from twocomp_env import ProblemLike, load_problem


def to_pomdp(model: ProblemLike) -> str:
    """The text of a file in Cassandra's format, where the mode is a part of each observation.

    Raises:
        ValueError: The file would have over five million numbers.
    """
    problem, summary = without_first_signal(load_problem(model))
    momdp, seen = problem.to_momdp(), Seen(problem)
    tables, size, signals = momdp.tables, momdp.hidden_states, momdp.signals
    transitions, sensors = Matrices.of(momdp)
    moves = seen.successors * transitions.lengths.sum(axis=1)[seen.transition_of]
    entries = moves.sum() + sensors.lengths.sum(axis=1)[seen.sensor_of].sum()
    check_size(".pomdp", entries, "; a .pomdpx file keeps the mode apart, and may be smaller")
    start = np.outer(certain(0, seen.count), momdp.start_belief)
    # Counts instead of names, and an entry a line, suit even SARSOP's picky --fast reader.
    lines = [
        f"# {summary}",
        f"# State {size} s + i has the seen state s and the hidden state i.",
        f"# Observation {signals} m + z has the mode m and the signal z.",
        *(f"# Action {a} is {name}." for a, name in enumerate(action_names(problem))),
        *(f"# Seen state {s} is {name}." for s, name in enumerate(seen.names)),
        f"discount: {number(momdp.discount)}",
        "values: reward",
        f"states: {seen.count * size}",
        f"actions: {momdp.actions}",
        # pomdp-solve crashes on a single observation, so that gets a second, which never occurs.
        f"observations: {max(momdp.modes * signals, 2)}",
        f"start: {numbers(start)}",
    ]
    cases = [(*case, case[1] * size + case[2]) for case in np.ndindex(*moves.shape, size)]
    for a, s, i, state in cases:
        for target, chance in zip(*seen.move(a, s), strict=True):
            for k, share in zip(*transitions.row(seen.transition_of[a, s], i), strict=True):
                lines.append(f"T: {a} : {state} : {target * size + k} {number(chance * share)}")
    for a, s, i, state in cases:
        for z, chance in zip(*sensors.row(seen.sensor_of[a, s], i), strict=True):
            lines.append(f"O: {a} : {state} : {seen.modes[s] * signals + z} {number(chance)}")
    for a, s, i, state in cases:
        lines.append(f"R: {a} : {state} : * : * {number(-tables.cost[seen.modes[s], a, i])}")
    return "\n".join(lines) + "\n"
