"""From the arguments of `Momdp`, or the keys of its file, to checked tables."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import validation as check
from twocomp_env._model.matrices import checked_matrices, shape_of
from twocomp_env._model.sparse import SparseRows
from twocomp_env._model.tables import Move, Tables, build_tables, sparse_move
from twocomp_env._model.validation import Axis, ModelError

MAX_ACTIONS = 1000
# A Model's two sensors, and its "no signal".
MAX_ALL_SIGNALS = 2 * check.MAX_SIGNALS + 1


def checked_tables(arguments: Mapping[str, Any]) -> Tables:
    """Raise a `ModelError` that names the key, the position and the value of the first fault."""
    given = {
        key: check.as_arrays(key, value, keep_sparse=key in ("transition", "signal"))
        for key, value in arguments.items()
    }
    if (given["cost"] is None) == (given["reward"] is None):
        found = "neither" if given["cost"] is None else "both"
        raise ModelError(f"expected one of cost and reward, and found {found}")
    key = "cost" if given["reward"] is None else "reward"
    limits = (check.MAX_MODES, MAX_ACTIONS, check.MAX_HIDDEN_STATES)
    counted = ("mode", "action", "hidden state")
    axes = list(zip(limits, counted, strict=True))
    try:
        shape = check.nested_lengths(key, given[key], axes)
    except ModelError as error:
        raise ModelError(
            f"{error}; its axes are mode × action × hidden state, even with one mode"
        ) from None
    check.within_size(f"{key} is", "modes × actions × hidden states", shape)
    modes, actions, hidden = zip(shape, (f"{of} in {key}" for of in counted), strict=True)
    pairs = (modes, actions)
    acts_as = _acts_as(given["acts_as"], pairs)
    terminal = _terminal(given["terminal"], hidden)
    stated = _as_taken(key, given[key], (*pairs, hidden), acts_as)
    stated = check.amounts(key, np.where(terminal, 0.0, stated), (*pairs, hidden))
    costs = stated if key == "cost" else 0.0 - stated

    outer = [(check.MAX_SIZE, "matrix")] if given["signal_of"] is not None else list(pairs)
    lengths = shape_of("signal", given["signal"], [*outer, hidden, (MAX_ALL_SIGNALS, "signal")])
    signals, first_signal = (lengths[-1], "signal"), given["first_signal"]
    if first_signal is not None:
        first_signal = check.probabilities("first_signal", first_signal, (hidden, signals))
    return build_tables(
        acts_as=acts_as,
        transitions=_matrices("transition", given, (*pairs, hidden, hidden), acts_as, terminal),
        sensors=_matrices("signal", given, (*pairs, hidden, signals), acts_as),
        signals=signals[0],
        moves=_moves(given, pairs, acts_as),
        hidden_costs=(costs.reshape(-1, hidden[0]), _each_its_own(acts_as)),
        mode_cost=np.zeros(modes[0]),
        action_cost=np.zeros(acts_as.shape),
        start_belief=_start_belief(given["start_belief"], hidden, terminal),
        discount=check.discount(given["discount"]),
        first_signal=first_signal,
        terminal=terminal,
    )


def _terminal(value: Any, hidden: Axis) -> Bools:
    if value is None:
        return np.zeros(hidden[0], bool)
    check.exact_length("terminal", value, *hidden)
    flags = [bool(x) if isinstance(x, numbers.Real) and x in (0, 1) else x for x in value]
    return check.flags("terminal", flags, hidden)


def _start_belief(value: Any, hidden: Axis, terminal: Bools) -> Floats:
    belief = check.probabilities("start_belief", value, (hidden,))
    for state in np.flatnonzero(terminal & (belief > 0))[:1]:
        raise ModelError(
            f"start_belief[{state}] is {belief[state]:.10g}, expected 0: that state is terminal, "
            "and an episode cannot be over before its first action"
        )
    return belief


def _acts_as(value: Any, pairs: tuple[Axis, Axis]) -> Ints:
    (modes, _), (actions, _) = pairs
    if value is None:
        return np.tile(np.arange(actions), (modes, 1))
    acts_as = check.positions("acts_as", value, pairs, below=actions)
    for mode, action in np.argwhere(np.take_along_axis(acts_as, acts_as, axis=1) != acts_as)[:1]:
        raise ModelError(
            f"acts_as[{mode}][{action}] is {acts_as[mode, action]}, which is not allowed in that "
            "mode; expected an action that acts as itself"
        )
    return acts_as


def _as_taken(key: str, value: Any, axes: tuple[Axis, ...], acts_as: Ints) -> Floats:
    """The array with each forbidden action's entries, which may be anything, written over."""
    return check.numbers_of(key, value, axes)[np.arange(len(acts_as))[:, None], acts_as]


def _each_its_own(acts_as: Ints) -> Ints:
    return np.arange(acts_as.size).reshape(acts_as.shape)


def _matrices(
    key: str,
    given: Mapping[str, Any],
    axes: tuple[Axis, ...],
    acts_as: Ints,
    absorbing: Bools | None = None,
) -> tuple[SparseRows, Ints]:
    """A stack of matrices and each pair's position in it, from the full or the shared form."""
    value, positions, pairs, inner = given[key], given[f"{key}_of"], axes[:2], axes[2:]
    if positions is None:
        positions = _each_its_own(acts_as)
        taken = np.take_along_axis(positions, acts_as, axis=1).ravel()
        return checked_matrices(key, value, axes, taken, absorbing), positions
    count = shape_of(key, value, [(check.MAX_SIZE, "matrix"), *inner])[0]
    matrices = checked_matrices(
        key, value, ((count, "matrix"), *inner), np.arange(count), absorbing
    )
    return matrices, check.positions(f"{key}_of", positions, pairs, below=count)


def _moves(
    given: Mapping[str, Any], pairs: tuple[Axis, Axis], acts_as: Ints
) -> tuple[list[Move], Ints]:
    key, modes = "mode_transition", pairs[0]
    if given[key] is None:
        if modes[0] > 1:
            raise ModelError(f"mode_transition is missing, and there are {modes[0]} modes")
        return [sparse_move(np.ones(1))], np.zeros_like(acts_as)
    if given[f"{key}_of"] is None:
        axes, hint = (*pairs, modes), f"; list equal ones once, with {key}_of"
        check.within_size(f"{key} is", "the number of its entries", (acts_as.size, modes[0]), hint)
        rows = check.probabilities(key, _as_taken(key, given[key], axes, acts_as), axes)
        return list(map(sparse_move, rows.reshape(-1, modes[0]))), _each_its_own(acts_as)
    count = check.length(key, given[key], limit=check.MAX_SIZE, of="row")
    moves = [_listed_move(f"{key}[{row}]", given[key][row], modes[0]) for row in range(count)]
    return moves, check.positions(f"{key}_of", given[f"{key}_of"], pairs, below=count)


def _listed_move(place: str, value: Any, modes: int) -> Move:
    axis = (check.length(place, value, limit=modes, of="next mode"), "next mode")
    listed = check.finite(place, value, (axis, (2, "of the next mode and its chance")))
    targets = check.positions(f"the modes of {place}", listed[:, 0], (axis,), below=modes)
    if len(np.unique(targets)) < len(targets):
        raise ModelError(f"{place} lists a mode twice")
    chances = check.probabilities(f"the chances of {place}", listed[:, 1], (axis,))
    order = np.argsort(targets)
    order = order[chances[order] > 0]
    return targets[order], chances[order]
