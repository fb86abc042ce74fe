"""The certificate file: a problem's tables and the evidence, as `solvers/verify.py` reads them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from solvers._pbvi.evidence import Evidence, Mixtures, PointValues, PolicyGraph, move_entries
from solvers._solution import ProblemArrays
from twocomp_env._base import Floats, Ints, PathLike, atomic_path
from twocomp_env._model import Momdp, ProblemLike, SparseRows, load_problem

FORMAT = 1
# Mixtures go in blocks of one width. Wider steps between widths mean fewer blocks, more padding.
_WIDTH_STEP = 1.4


def write_certificate(
    path: PathLike, momdp: Momdp, problem: ProblemArrays, evidence: Evidence, *, overwrite: bool
) -> None:
    """Write the file atomically. The evidence is of `problem`, whose costs may be shifted."""
    tables = problem_tables(momdp)
    rows, shares = _solver_rows(problem, tables["sensors"])
    arrays = {
        **_policy_arrays(problem, evidence.upper(), rows),
        **_value_arrays(
            problem, evidence.lower(), rows, shares, momdp.tables.starts.signals.clip(min=0)
        ),
    }
    for name, array in arrays.items():
        arrays[name] = array.astype(np.int32 if array.dtype.kind == "i" else float, copy=False)
    with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        np.savez(file, format=FORMAT, **tables, **arrays)


def check_problem(path: PathLike, model: ProblemLike) -> None:
    """Refuse a valid certificate that is about another problem."""
    with np.load(path, allow_pickle=False) as file:
        for name, array in problem_tables(load_problem(model).to_momdp()).items():
            if not np.array_equal(file[name], array):
                raise ValueError(f"{path} is about another problem: its {name} is not the model's")


def problem_tables(momdp: Momdp) -> dict[str, Any]:
    """The problem with its end, if it has one, as a last signal."""
    tables, hidden = momdp.tables, momdp.hidden_states
    sensors = tables.sensor_rows.dense(momdp.signals).reshape(-1, hidden, momdp.signals)
    if tables.terminal.any():
        sensors = np.pad(sensors, ((0, 0), (0, 0), (0, 1)))
        sensors[:, tables.terminal] = np.arange(momdp.signals + 1) == momdp.signals
    entries, transitions = move_entries(tables.move_starts), tables.transition_rows
    repeated = np.diff(entries, prepend=-1) == 0
    first_signal = np.ones((hidden, 1)) if tables.first_signal is None else tables.first_signal
    return {
        "discount": np.array(momdp.discount),
        "cost": tables.cost,
        "allowed": momdp.allowed,
        "effect": np.stack([tables.transition_of, tables.sensor_of, tables.move_of], axis=-1),
        "transition_starts": transitions.starts[::hidden],
        "transition_cells": transitions.rows() % hidden * hidden + transitions.columns,
        "transition_chances": transitions.values,
        "sensors": sensors,
        "move_modes": tables.move_modes[entries],
        "move_chances": np.where(repeated, 0.0, tables.move_chances[entries]),
        "start_belief": tables.start_belief,
        "first_signal": first_signal,
    }


def _solver_rows(problem: ProblemArrays, sensors: Floats) -> tuple[Ints, Floats]:
    """`[sensor, signal]`: its row in the solver, where like signals are one; its share of that."""
    rows, shares = np.full(sensors.shape[::2], -1), np.zeros(sensors.shape[::2])
    for sensor, matrix in enumerate(sensors):
        own = problem.likelihood_rows.take(np.arange(*problem.sensor_starts[sensor : sensor + 2]))
        shapes = own.dense(len(matrix))
        peaks = shapes.max(axis=1)
        shapes /= peaks[:, None]
        for signal in np.flatnonzero(matrix.any(axis=0)):
            shape = matrix[:, signal] / matrix[:, signal].max()
            rows[sensor, signal] = np.abs(shapes - shape).max(axis=1).argmin()
            shares[sensor, signal] = matrix[:, signal].max() / peaks[rows[sensor, signal]]
    return rows, shares


def _policy_arrays(problem: ProblemArrays, graph: PolicyGraph, rows: Ints) -> dict[str, Any]:
    sensors = problem.effect_sensor[problem.effect_of[graph.modes, graph.actions]]
    signals = np.arange(len(sensors))[:, None], rows[sensors].clip(min=0)
    return {
        "vectors": graph.vectors - problem.offset,
        "vector_actions": np.column_stack([graph.modes, graph.actions]),
        "links": graph.links[signals],
        "link_shares": graph.link_shares[signals],
        "policy_moves": graph.moves,
        "next_vectors": graph.next_vectors,
        "next_shares": graph.next_shares,
    }


def _value_arrays(
    problem: ProblemArrays,
    found: PointValues | Floats,
    rows: Ints,
    shares: Floats,
    first_signals: Ints,
) -> dict[str, Any]:
    modes, actions, hidden = problem.cost.shape
    floor: Floats = np.zeros((modes, hidden))
    if not isinstance(found, PointValues):
        pairs, table = np.zeros((0, 2), int), np.zeros((0, actions), int)
        floor, found = found, PointValues(floor[:0], pairs, 1.0 * table, pairs, table, None)
    point, effect = found.branches.T
    effects = problem.effect_transition, problem.effect_sensor, problem.effect_move
    none = np.zeros((0, np.diff(problem.move_starts).max()), int)
    arrays = {
        "floor": floor - problem.offset,
        "points": found.points,
        "nodes": found.nodes,
        "values": found.values - problem.offset,
        "branches": np.column_stack([point, *(each[effect] for each in effects)]),
        "taken": np.where(found.taken < 0, len(point), found.taken),
        "afterstate_moves": none[:, 0] if found.by_signal is None else found.afterstate_moves,
        "afterstate_nodes": none if found.by_signal is None else found.afterstate_nodes,
    }
    signals = rows[problem.effect_sensor[effect]], shares[problem.effect_sensor[effect]]
    starts = found.starts and found.starts._replace(targets=first_signals[found.starts.targets])
    for name, parts in {
        "start": [starts],
        "mode": [found.by_mode and _for_each_signal(found.by_mode, *signals)],
        "signal": [found.by_signal and _for_each_signal(found.by_signal, *signals)],
        "parent": found.parents,
    }.items():
        for number, block in enumerate(each for part in parts if part for each in _blocks(part)):
            for field, array in zip(("targets", "sources", "weights"), block, strict=True):
                arrays[f"{name}_{field}_{number}"] = array
    return arrays


def _for_each_signal(mixtures: Mixtures, rows: Ints, shares: Floats) -> Mixtures:
    """The mixtures with the problem's signals. `rows[branch, signal]` is the solver's for each."""
    branch, row = mixtures.targets.T[:2]
    chosen, signal = np.nonzero(rows.astype(np.int16)[branch] == row[:, None])
    targets, each = mixtures.targets[chosen], (len(mixtures.starts) - 1) // len(row)
    targets[:, 1] = signal
    taken = (each * chosen[:, None] + np.arange(each)).ravel()
    starts, sources, weights = SparseRows(*mixtures[1:]).take(taken)
    weights *= shares[branch[chosen], signal].repeat(np.diff(starts[::each]))
    return Mixtures(targets, starts, sources, weights)


def _blocks(mixtures: Mixtures) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Targets, sources and weights. One empty mixture stands for all of a target's."""
    lengths = np.diff(mixtures.starts).reshape(len(mixtures.targets), -1)
    starts, order = mixtures.starts[:-1].reshape(lengths.shape), np.argsort(-lengths, axis=1)
    starts, lengths = (np.take_along_axis(each, order, axis=1) for each in (starts, lengths))
    counts = np.minimum(np.count_nonzero(lengths, axis=1) + 1, lengths.shape[1])
    widths = np.ceil(np.log(lengths[:, 0] + 0.5) / np.log(_WIDTH_STEP))
    classes = widths * lengths.shape[1] + counts
    for each in np.unique(classes):
        rows = np.flatnonzero(classes == each)
        places, own = np.arange(lengths[rows, 0].max()), (rows, slice(counts[rows[0]]), None)
        # What is short is filled up with the first source, at no weight.
        used = places < lengths[own]
        entries = np.where(used, starts[own] + places, starts[rows, :1, None])
        yield mixtures.targets[rows], mixtures.sources[entries], mixtures.weights[entries] * used
