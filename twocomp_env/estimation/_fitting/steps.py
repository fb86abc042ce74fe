"""Each row of a log as one step: a move of U2, then a reading.

A move is a matrix over U2's states, from one table. After a single period between two seen states
of U1 it is `P[j]`, or the renewal that sends every state to 0. Across a gap, or next to a blank
U1, it is a block of the joint chain of U1 and U2, which sums over all that was not seen. Each
length of gap is worked out once, however many units have it. One extra reading has chance 1 from
every state. So the kernels know of no replacement, gap, entry or unread signal.
"""

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_U1, REPLACE_U2
from twocomp_env.estimation._fitting.powers import Powers
from twocomp_env.estimation._logs import MAX_GAP, UNREAD, Log, first_rows, u2_replaced

# A step is fresh if nothing before it matters, and blank if U1 was not seen after it.
STEP = np.dtype([("move", "u4"), ("reading", "u2"), ("fresh", "?"), ("blank", "?")], align=True)
# The chance given to what was seen although the model rules it out.
NEARLY_NEVER = 1e-100


def seen_u1(log: Log) -> Ints:
    """U1's states, with a new unit's first one known even if it is blank."""
    return log.u1 if log.in_service else np.where(first_rows(log), np.maximum(log.u1, 0), log.u1)


class Steps:
    """A log's steps, in its order, and the table of their moves for a given `Q`."""

    def __init__(self, log: Log, u1_transition: Floats, entry_u1: Floats | None = None) -> None:
        self.u1_states = size = log.u1_states
        self.signals, self.u1_transition = log.signals, u1_transition
        self.entry_u1 = np.full(size, 1 / size) if entry_u1 is None else entry_u1
        # After P come the renewal, entries with U1 seen and blank, and the joint chain's blocks.
        self.renewal, self._blocks = size, 3 * size + 1
        self._entry, self._blank_entry = (
            slice(size + 1, 2 * size + 1),
            slice(2 * size + 1, 3 * size + 1),
        )

        first, renewed, u1 = first_rows(log), u2_replaced(log), seen_u1(log)
        before = np.where(first, 0, np.roll(u1, 1))
        self.rows = rows = np.empty(len(log), STEP)
        # U2 moves by U1's state at the row before, even if U1 was then replaced.
        rows["move"] = np.where(renewed, self.renewal, before)
        rows["reading"] = np.where(log.signal == UNREAD, log.signals, log.signal)
        rows["fresh"], rows["blank"] = renewed & (before != UNREAD), u1 == UNREAD
        self.blanks = np.flatnonzero(u1 == UNREAD)
        if log.in_service:
            j = u1[first]
            rows["move"][first] = np.where(
                j == UNREAD, self._blank_entry.start, self._entry.start + j
            )
        joint = np.flatnonzero(~first & ((log.gap > 1) | (u1 == UNREAD) | (before == UNREAD)))
        shape = (MAX_GAP + 1, 4, 2)
        keys = np.ravel_multi_index(
            (log.gap[joint], log.action[joint - 1], u1[joint] != UNREAD), shape
        )
        kinds, kind = np.unique(keys, return_inverse=True)
        self._gaps, self._actions, self._ends_seen = np.unravel_index(kinds, shape)
        j, j_next = np.maximum(before[joint], 0), np.maximum(u1[joint], 0)
        rows["move"][joint] = self._blocks + (kind * size + j) * size + j_next
        self._powers: dict[int, Powers] = {}

    @property
    def plain(self) -> bool:
        """Whether no move depends on `Q`."""
        return not len(self._gaps)

    def lives(self) -> tuple[Ints, Ints]:
        """Where each run of steps starts afresh, and where what it tells of U2 ends.

        That is at its last signal or, if U1 is blank there, at the next row that shows U1.
        """
        rows = self.rows
        starts = np.flatnonzero(rows["fresh"])
        read = np.arange(1, len(rows) + 1, dtype=np.int32) * (rows["reading"] != self.signals)
        stops = np.maximum(np.maximum.reduceat(read, starts), starts)
        if (unfinished := (stops > starts) & rows["blank"][stops - 1]).any():
            seen = np.append(np.flatnonzero(~rows["blank"]), len(rows))
            further = seen[np.searchsorted(seen, stops)] + 1
            stops = np.where(
                unfinished & (further <= np.append(starts[1:], len(rows))), further, stops
            )
        return starts, stops

    def table(self, u2_transition: Floats, entry_belief: Floats | None) -> Floats:
        """Every move's matrix."""
        u1, size = u2_transition.shape[:2]
        if not self.plain and size not in self._powers:
            self._powers[size] = Powers(self._gaps - 1, u1 * size)
        table = np.zeros((self._blocks + len(self._gaps) * u1**2, size, size))
        table[:u1], table[self.renewal, :, 0] = u2_transition, 1
        if entry_belief is not None:
            table[self._entry] = entry_belief[:, np.newaxis]
            table[self._blank_entry] = (self.entry_u1[:, np.newaxis] * entry_belief)[:, np.newaxis]
        if not self.plain:
            self._first = np.array(
                [joint_move(self.u1_transition, u2_transition, a) for a in range(4)]
            )
            self._later = self._powers[size].of(self._first[0])
            blocks = (self._first[self._actions] @ self._later).reshape(-1, u1, size, u1, size)
            blocks = blocks.swapaxes(2, 3)
            # Where `Q` rules out what U1 did, U2 wears as if U1's last state had not been seen.
            self._ruled_out = blocks[..., :1, :].sum(axis=-1, keepdims=True) < NEARLY_NEVER
            anyhow = blocks.sum(axis=2, keepdims=True)
            anyhow *= NEARLY_NEVER * self._ends_seen.reshape(-1, 1, 1, 1, 1)
            table[self._blocks :] = np.where(self._ruled_out, anyhow, blocks).reshape(
                -1, size, size
            )
        return table

    def counts(self, table: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """The expected counts behind `P` and the entry belief, for the last table made.

        An event's expected count is its chance times the log-likelihood's derivative by it.
        """
        u1, size = self.u1_states, table.shape[1]
        counts = table[: self._blocks] * slopes[: self._blocks]
        moves, entries = counts[:u1], counts[self._entry, 0] + counts[self._blank_entry, 0]
        if not self.plain:
            blocks = slopes[self._blocks :].reshape(-1, u1, u1, size, size) * ~self._ruled_out
            blocks = blocks.swapaxes(2, 3).reshape(self._later.shape)
            first = np.zeros_like(self._first)
            np.add.at(first, self._actions, blocks @ self._later.swapaxes(1, 2))
            first[0] += self._powers[size].slope(self._first[self._actions].swapaxes(1, 2) @ blocks)
            kept = (first * self._first)[:REPLACE_U2]
            moves = moves + kept.reshape(-1, u1, size, u1, size).sum(axis=(0, 3))
        return moves, entries


def after_action(
    u1_transition: Floats, u2_transition: Floats, action: int
) -> tuple[Floats, Floats]:
    """`Q` and `P` for a period with this action."""

    def moves(matrices: Floats, replacement: int) -> Floats:
        renewal = np.broadcast_to(np.eye(matrices.shape[-1])[0], matrices.shape)
        return renewal if action & replacement else matrices

    return moves(u1_transition, REPLACE_U1), moves(u2_transition, REPLACE_U2)


def joint_move(u1_transition: Floats, u2_transition: Floats, action: int) -> Floats:
    """One period's chances from each `(j, i)` to each `(j', i')`."""
    moves = np.einsum("jk,jil->jikl", *after_action(u1_transition, u2_transition, action))
    return moves.reshape(moves.shape[0] * moves.shape[1], -1)
