"""One machine's problem, arranged for backups at many beliefs at once."""

import numpy as np
from scipy import sparse

from twocomp_env._base import Floats
from twocomp_env.fleet import Fleet


class Machine:
    """Each mode's allowed actions fill its first slots. Arrays are `[slot, mode]`.

    An update is a transition with a sensor: what happens to the belief. A branch is an update with
    a move of the mode: all that follows an action. Actions that share a branch share its work.

    Attributes:
        momdp: The problem; if `seeing`, with a sensor that shows the hidden state.
        actions: The action in each slot.
        cost: `[slot, mode, hidden]`.
        barred: Infinite in the slots that are left over, else 0.
        visits: Whether the action takes a crew.
        branch_of: The action's branch.
        update_of: Each branch's update.
        moves: `[branch, next mode]`.
        signals: How many signals each update can give.
        queue: `[length, next length]` of a queue that prices may depend on. The modes are
            repeated for each length. Only `_queue` makes more than one.
    """

    def __init__(self, fleet: Fleet, *, seeing: bool = False) -> None:
        momdp = fleet.momdp
        if seeing:
            exact, everywhere = np.eye(momdp.hidden_states)[None], np.zeros_like(momdp.acts_as)
            momdp = momdp.replace(signal=exact, signal_of=everywhere, start_signal=None)
        tables, allowed, modes = momdp.tables, momdp.allowed, np.arange(momdp.modes)
        self.momdp, self.discount = momdp, momdp.discount
        self.actions = np.argsort(~allowed, kind="stable").T[: allowed.sum(axis=1).max()]
        slots = modes, self.actions
        self.cost = tables.cost[slots]
        self.barred = np.where(allowed[slots], 0.0, np.inf)
        self.visits = fleet.needs_crew[self.actions]

        follows = [tables.transition_of[slots], tables.sensor_of[slots], tables.move_of[slots]]
        branches, branch_of = np.unique(np.reshape(follows, (3, -1)), axis=1, return_inverse=True)
        updates, update_of = np.unique(branches[:2], axis=1, return_inverse=True)
        self.branch_of, self.update_of = branch_of.reshape(self.actions.shape), update_of.ravel()
        self._matrices = [(tables.transitions[a], tables.sensors[b]) for a, b in updates.T]
        rows = tables.move_chances, tables.move_modes, tables.move_starts
        self.moves = sparse.csr_array(rows, (len(rows[2]) - 1, momdp.modes))[branches[2]]
        self.signals = np.array([sensor.any(axis=0).sum() for _, sensor in self._matrices])
        self.queue = np.ones((1, 1))

    @property
    def modes(self) -> int:
        """How many modes there are, over all lengths of the queue."""
        return self.actions.shape[1]

    def update(self, index: int) -> Floats:
        """`[signal, hidden, next hidden]`: the chance of both, for the signals that can come."""
        transition, sensor = self._matrices[index]
        return transition * sensor.T[sensor.any(axis=0), None]

    @property
    def work(self) -> int:
        """About how many operations a backup takes at one belief point."""
        mixing = self.signals[self.update_of].sum() * self.momdp.hidden_states
        return int(mixing + self.moves.nnz + 8 * self.actions.size)
