"""The general form as plain arrays, with equal matrices stored once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model.sparse import SparseRows, stacked
from twocomp_env._model.validation import within_size

# The next modes that have a chance, in rising order, and those chances.
Move = tuple[Ints, Floats]


class Starts(NamedTuple):
    """The ways in which an episode can begin: one, or one for each possible first signal."""

    chances: Floats  # [start]
    beliefs: Floats  # [start, hidden]
    signals: Ints  # [start]; -1 without a first signal


@dataclass(frozen=True, eq=False, kw_only=True)
class Tables:
    """Read-only arrays. Each `x_of[mode, action]` is a position in `xs`.

    An action that is not allowed has the entries of the action that it acts as. The problem never
    ends: a terminal state stays as it is, and costs nothing. Seeing that the end has come changes
    beliefs, but not the optimum, since no action matters after it.
    """

    cost: Floats  # [mode, action, hidden]
    acts_as: Ints  # [mode, action]
    transition_rows: SparseRows  # [transition × hidden, next hidden]
    transition_of: Ints
    sensor_rows: SparseRows  # [sensor × next hidden, signal]
    sensor_of: Ints
    signals: int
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
    start_belief: Floats  # Before any first signal
    first_signal: Floats | None  # [hidden, signal]
    terminal: Bools  # [hidden]
    discount: float

    @cached_property
    def transitions(self) -> Floats:
        """`[transition, hidden, next hidden]` with its zeros, for work that is small by nature."""
        return self._dense("transition", self.transition_rows, len(self.terminal))

    @cached_property
    def sensors(self) -> Floats:
        """`[sensor, next hidden, signal]` with its zeros, for work that is small by nature."""
        return self._dense("signal", self.sensor_rows, self.signals)

    @cached_property
    def likelihood_rows(self) -> SparseRows:
        """`[sensor × signal, next hidden]`: the sensors transposed, as a filter reads them."""
        transposed = self.sensor_rows.transposed(len(self.terminal), self.signals)
        return SparseRows(*map(frozen, transposed))

    @cached_property
    def starts(self) -> Starts:
        """The beliefs at which the first action is chosen, with their chances."""
        if self.first_signal is None:
            return Starts(*map(frozen, ([1.0], self.start_belief[None], [-1])))
        joint = self.first_signal.T * self.start_belief
        chances = joint.sum(axis=1)
        signals = np.flatnonzero(chances)
        beliefs = joint[signals] / chances[signals, None]
        return Starts(*map(frozen, (chances[signals], beliefs, signals)))

    def _dense(self, key: str, rows: SparseRows, width: int) -> Floats:
        within_size(f"for this work {key} is", "its size with zeros", (rows.height, width))
        return frozen(rows.dense(width).reshape(-1, len(self.terminal), width))


def build_tables(
    *,
    acts_as: Ints,
    transitions: tuple[SparseRows, Ints],
    sensors: tuple[SparseRows, Ints],
    signals: int,
    moves: tuple[Sequence[Move], Ints],
    hidden_costs: tuple[Floats, Ints],
    mode_cost: Floats,
    action_cost: Floats,
    start_belief: Floats,
    discount: float,
    first_signal: Floats | None = None,
    terminal: Bools | None = None,
) -> Tables:
    """Tables from checked values. Each pair is a list, and `[mode, action]` positions in it."""

    def distinct(items: Any, positions: Ints, keys: Iterable[bytes]) -> tuple[list[Any], Ints]:
        positions = _first_equals(keys)[np.take_along_axis(positions, acts_as, axis=1)]
        # In order of first use, so that equal problems have equal tables.
        used = positions.ravel()[np.sort(np.unique(positions, return_index=True)[1])]
        renumbered = np.zeros(len(items), np.int64)
        renumbered[used] = np.arange(len(used))
        return [items[each] for each in used], frozen(renumbered[positions])

    fields: dict[str, Any] = {}
    for name, (stack, positions) in (("transition", transitions), ("sensor", sensors)):
        matrices = stack.split(len(start_belief))
        kept, fields[f"{name}_of"] = distinct(
            matrices, positions, map(SparseRows.tobytes, matrices)
        )
        fields[f"{name}_rows"] = SparseRows(*map(frozen, stacked(kept)))
    costs, hidden_cost_of = distinct(*hidden_costs, map(np.ndarray.tobytes, hidden_costs[0]))
    rows, move_of = distinct(*moves, (a.tobytes() + b.tobytes() for a, b in moves[0]))
    action_cost = np.take_along_axis(action_cost, acts_as, axis=1)
    hidden = np.array(costs)[hidden_cost_of]
    return Tables(
        cost=frozen((mode_cost[:, None, None] + hidden) + action_cost[..., None]),
        acts_as=frozen(acts_as),
        signals=signals,
        move_starts=frozen(np.cumsum([0, *(len(modes) for modes, _ in rows)])),
        move_modes=frozen(np.concatenate([modes for modes, _ in rows])),
        move_chances=frozen(np.concatenate([chances for _, chances in rows])),
        move_of=move_of,
        mode_cost=frozen(mode_cost),
        hidden_costs=frozen(costs),
        hidden_cost_of=hidden_cost_of,
        action_cost=frozen(action_cost),
        start_belief=frozen(start_belief),
        first_signal=None if first_signal is None else frozen(first_signal),
        terminal=frozen(np.zeros(len(start_belief), bool) if terminal is None else terminal),
        discount=discount,
        **fields,
    )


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
