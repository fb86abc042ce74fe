"""From the arguments of `Momdp`, or the keys of its file, to checked tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env._model import validation as check
from twocomp_env._model.tables import Move, Tables, build_tables, sparse_move
from twocomp_env._model.validation import Axis, ModelError

MAX_ACTIONS = 1000
# A Model's two sensors, and its "no signal".
MAX_ALL_SIGNALS = 2 * check.MAX_SIGNALS + 1


def checked_tables(given: Mapping[str, Any]) -> Tables:
    """Raise a `ModelError` that names the key, the position and the value of the first fault."""
    cost = given["cost"]
    shape = check.nested_lengths(
        "cost",
        cost,
        [(check.MAX_MODES, "mode"), (MAX_ACTIONS, "action"), (check.MAX_U2_STATES, "hidden state")],
    )
    check.within_size("cost is", "modes × actions × hidden states", shape)
    modes, actions, hidden = zip(
        shape, ("mode in cost", "action in cost", "hidden state in cost"), strict=True
    )
    pairs = (modes, actions)
    acts_as = _acts_as(given["acts_as"], pairs)
    costs = check.costs(
        "cost", _as_taken("cost", cost, (*pairs, hidden), acts_as), (*pairs, hidden)
    )

    outer = [(check.MAX_SIZE, "matrix")] if given["signal_of"] is not None else list(pairs)
    lengths = check.nested_lengths(
        "signal", given["signal"], [*outer, hidden, (MAX_ALL_SIGNALS, "signal")]
    )
    return build_tables(
        acts_as=acts_as,
        transitions=_matrices("transition", given, pairs, (hidden, hidden), acts_as),
        sensors=_matrices("signal", given, pairs, (hidden, (lengths[-1], "signal")), acts_as),
        moves=_moves(given, pairs, acts_as),
        hidden_costs=(costs.reshape(-1, hidden[0]), _each_its_own(acts_as)),
        mode_cost=np.zeros(modes[0]),
        action_cost=np.zeros(acts_as.shape),
        start_belief=check.probabilities("start_belief", given["start_belief"], (hidden,)),
        discount=check.discount(given["discount"]),
    )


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
    pairs: tuple[Axis, Axis],
    inner: tuple[Axis, ...],
    acts_as: Ints,
) -> tuple[Floats, Ints]:
    """A list of matrices and each pair's position in it, from the full or the shared form."""
    value, positions = given[key], given[f"{key}_of"]
    outer: tuple[Axis, ...] = pairs
    if positions is not None:
        outer = ((check.length(key, value, limit=check.MAX_SIZE, of="matrix"), "matrix"),)
    axes = (*outer, *inner)
    hint = f"; list equal ones once, with {key}_of" if positions is None else ""
    check.within_size(f"{key} is", "the number of its entries", [size for size, _ in axes], hint)
    if positions is None:
        matrices = check.probabilities(key, _as_taken(key, value, axes, acts_as), axes)
        return matrices.reshape(-1, *matrices.shape[2:]), _each_its_own(acts_as)
    matrices = check.probabilities(key, value, axes)
    return matrices, check.positions(f"{key}_of", positions, pairs, below=len(matrices))


def _moves(
    given: Mapping[str, Any], pairs: tuple[Axis, Axis], acts_as: Ints
) -> tuple[list[Move], Ints]:
    key, modes = "mode_transition", pairs[0]
    if given[key] is None:
        if modes[0] > 1:
            raise ModelError(f"mode_transition is missing, and cost has {modes[0]} modes")
        return [sparse_move(np.ones(1))], np.zeros_like(acts_as)
    if given[f"{key}_of"] is None:
        rows, positions = _matrices(key, given, pairs, (modes,), acts_as)
        return list(map(sparse_move, rows)), positions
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
