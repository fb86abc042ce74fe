"""The general form as plain arrays, with equal matrices stored once."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from twocomp_env._base import Floats, Ints

# The next modes that have a chance, in rising order, and those chances.
Move = tuple[Ints, Floats]


class Tables(NamedTuple):
    """Read-only arrays of float64 and int64. Each `x_of[mode, action]` is a position in `xs`.

    An action that is not allowed has the entries of the action that it acts as.
    """

    cost: Floats  # [mode, action, hidden]
    acts_as: Ints  # [mode, action]
    transitions: Floats  # [transition, hidden, next hidden]
    transition_of: Ints
    sensors: Floats  # [sensor, next hidden, signal]
    sensor_of: Ints
    # Move `r` is the entries `move_starts[r]:move_starts[r + 1]` of the two arrays after it.
    move_starts: Ints
    move_modes: Ints
    move_chances: Floats
    move_of: Ints
    # `cost` in three terms. A seed's rewards are `(mode + hidden) + action`, to the last bit.
    mode_cost: Floats  # [mode]
    hidden_costs: Floats  # [row, hidden]
    hidden_cost_of: Ints
    action_cost: Floats  # [mode, action]
    start_belief: Floats
    discount: float


def build_tables(
    *,
    acts_as: Ints,
    transitions: tuple[Floats, Ints],
    sensors: tuple[Floats, Ints],
    moves: tuple[Sequence[Move], Ints],
    hidden_costs: tuple[Floats, Ints],
    mode_cost: Floats,
    action_cost: Floats,
    start_belief: Floats,
    discount: float,
) -> Tables:
    """Tables from checked values. Each pair is a list, and `[mode, action]` positions in it."""

    def distinct(pair: tuple[Any, Ints], keys: Iterable[bytes]) -> tuple[list[Any], Ints]:
        positions = _first_equals(keys)[np.take_along_axis(pair[1], acts_as, axis=1)]
        # In order of first use, so that equal problems have equal tables.
        used = positions.ravel()[np.sort(np.unique(positions, return_index=True)[1])]
        renumbered = np.zeros(len(pair[0]), np.int64)
        renumbered[used] = np.arange(len(used))
        return [pair[0][each] for each in used], renumbered[positions]

    arrays: dict[str, Any] = {}
    for name, pair in (
        ("transition", transitions),
        ("sensor", sensors),
        ("hidden_cost", hidden_costs),
    ):
        arrays[f"{name}s"], arrays[f"{name}_of"] = distinct(pair, map(np.ndarray.tobytes, pair[0]))
    rows, arrays["move_of"] = distinct(moves, (a.tobytes() + b.tobytes() for a, b in moves[0]))
    action_cost = np.take_along_axis(action_cost, acts_as, axis=1)
    hidden = np.array(arrays["hidden_costs"])[arrays["hidden_cost_of"]]
    arrays |= {
        "cost": (mode_cost[:, None, None] + hidden) + action_cost[..., None],
        "acts_as": acts_as,
        "move_starts": np.cumsum([0, *(len(modes) for modes, _ in rows)]),
        "move_modes": np.concatenate([modes for modes, _ in rows]),
        "move_chances": np.concatenate([chances for _, chances in rows]),
        "mode_cost": mode_cost,
        "action_cost": action_cost,
        "start_belief": start_belief,
    }
    return Tables(discount=discount, **{name: frozen(array) for name, array in arrays.items()})


def sparse_move(chances: Floats) -> Move:
    """A row of chances, without its zeros."""
    modes = np.flatnonzero(chances)
    return modes, chances[modes]


def frozen(values: Any) -> Any:
    """An array over bytes, which cannot be made writable again."""
    array = np.asarray(values)
    array = array.astype({"f": np.float64, "b": np.bool_}.get(array.dtype.kind, np.int64))
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


def _first_equals(keys: Iterable[bytes]) -> Ints:
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(key, place) for place, key in enumerate(keys)])
