"""The rules of U1 and U2, written once: what a model's modes and actions are, and what they do.

A mode is U1's state, the access state and the spare's state, with the spare varying fastest. An
action is bits: U1, U2, then inspecting and ordering if the model has those options.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model.actions import ACTION_NAMES, REPLACE_BOTH, REPLACE_U1, REPLACE_U2
from twocomp_env._model.momdp import Momdp
from twocomp_env._model.options import OPTION_KEYS, Access, Inspection, Spare
from twocomp_env._model.sparse import sparse_rows
from twocomp_env._model.tables import Move, build_tables, sparse_move

_ALWAYS_OPEN = Access(transition=np.ones((1, 1)), open=np.ones(1, bool))


@dataclass(frozen=True, eq=False, kw_only=True)
class Rules:
    """A model's numbers, as modes and actions. Arrays are `[mode]` or `[mode, action]`."""

    u1_transition: Floats
    u2_transition: Floats
    signal: Floats
    u1_operating_cost: Floats
    u2_operating_cost: Floats
    setup_cost: float
    u1_replacement_cost: float
    u2_replacement_cost: float
    discount: float
    downtime_cost: float | None
    inspection: Inspection | None
    access: Access | None
    spare: Spare | None

    @property
    def options(self) -> tuple[str, ...]:
        """The keys of the options that are used."""
        return tuple(key for key in OPTION_KEYS if getattr(self, key) is not None)

    @property
    def shape(self) -> tuple[int, int, int]:
        """How many states U1, access and the spare have; 1 for an option that is not used."""
        return len(self.u1_transition), len(self._access.open), self._lead_time + 1

    @cached_property
    def factors(self) -> dict[str, int]:
        """The same by name, without the options that are not used."""
        sizes = zip(("j", "access", "spare"), self.shape, strict=True)
        return {name: size for name, size in sizes if name == "j" or getattr(self, name)}

    @cached_property
    def states(self) -> tuple[Ints, ...]:
        """Each mode's U1 state, access state and spare state."""
        return np.unravel_index(np.arange(np.prod(self.shape)), self.shape)

    @property
    def inspect(self) -> int:
        """The bit that inspects, or 0."""
        return 4 if self.inspection else 0

    @property
    def order(self) -> int:
        """The bit that orders a spare, or 0."""
        return (2 * self.inspect or 4) if self.spare else 0

    @property
    def visit(self) -> int:
        """The bits that need access, and in a fleet a crew. Without either they are dropped."""
        return REPLACE_BOTH | self.inspect

    @property
    def actions(self) -> Ints:
        """Every action."""
        return np.arange((self.visit | self.order) + 1)

    @property
    def action_names(self) -> tuple[str, ...]:
        """Every action in words."""

        def name(action: int) -> str:
            parts = [ACTION_NAMES[action & REPLACE_BOTH]] if action & REPLACE_BOTH else []
            parts += ["inspect"] if action & self.inspect else []
            parts += ["order a spare"] if action & self.order else []
            return ", ".join(parts) or ACTION_NAMES[0]

        return tuple(map(name, self.actions.tolist()))

    @property
    def no_signal(self) -> int:
        """The signal of a period that replaces U2, after the model's own and the inspection's."""
        return self.signal.shape[1] + (self.inspection.signal.shape[1] if self.inspection else 0)

    @cached_property
    def acts_as(self) -> Ints:
        """Each action less what cannot be done, with a failed U1 replaced if it cannot wait."""
        _, access, spare = (states[:, None] for states in self.states)
        taken = self.actions | REPLACE_U1 * (self._failed & (self.downtime_cost is None))
        taken &= ~np.where(self._access.open[access], 0, self.visit)
        taken &= ~np.where(self._in_stock, 0, REPLACE_U2)
        taken &= ~np.where(taken & REPLACE_U2, self.inspect, 0)
        return taken & ~np.where((spare == 0) | (taken & REPLACE_U2 > 0), 0, self.order)

    @cached_property
    def cost_parts(self) -> dict[str, Floats]:
        """What each action adds to the operating cost, by cause. Unused options give zeros."""
        u1, u2 = self._does(REPLACE_U1), self._does(REPLACE_U2)
        return {
            "setup": self.setup_cost * (u1 | u2),
            "u1_replacement": self.u1_replacement_cost * u1,
            "u2_replacement": self.u2_replacement_cost * u2,
            "downtime": (self.downtime_cost or 0.0) * (self._failed & ~u1),
            "inspection": (self.inspection.cost if self.inspection else 0.0)
            * self._does(self.inspect),
            "holding": (self.spare.holding_cost if self.spare else 0.0) * (self._in_stock & ~u2),
        }

    @cached_property
    def momdp(self) -> Momdp:
        """The same problem in the general form."""
        j, size = self.states[0], len(self.signal)
        renews, new = self._does(REPLACE_U2), np.eye(size)[[0] * size]
        sensors = np.zeros((3, size, self.no_signal + 1))
        sensors[0, :, : self.signal.shape[1]] = self.signal
        sensors[1, :, -1] = 1.0
        if self.inspection:
            sensors[2, :, self.signal.shape[1] : -1] = self.inspection.signal
        tables = build_tables(
            acts_as=self.acts_as,
            transitions=(
                sparse_rows(np.concatenate([self.u2_transition, new[None]])),
                np.where(renews, len(self.u2_transition), j[:, None]),
            ),
            sensors=(sparse_rows(sensors), renews + 2 * self._does(self.inspect)),
            signals=self.no_signal + 1,
            moves=self._moves(),
            hidden_costs=(self.u2_operating_cost[None], np.zeros_like(self.acts_as)),
            mode_cost=self.u1_operating_cost[j],
            action_cost=sum(self.cost_parts.values(), np.zeros(renews.shape)),
            start_belief=new[0],
            discount=self.discount,
        )
        return Momdp._of_tables(tables, self.action_names, self.no_signal)

    def _moves(self) -> tuple[list[Move], Ints]:
        j, access, spare = (states[:, None] for states in self.states)
        u1_states, access_states, spare_states = self.shape
        # One more row than U1 has states stands for a new U1.
        u1_rows = [*map(sparse_move, self.u1_transition), sparse_move(np.ones(1))]
        access_rows = list(map(sparse_move, self._access.transition))
        waiting = np.where(spare == 0, 0, np.minimum(spare + 1, self._lead_time))
        next_spare = np.where(self._does(self.order), 1, waiting * ~self._does(REPLACE_U2))
        u1_row = np.where(self._does(REPLACE_U1), u1_states, j)
        sizes = (u1_states + 1, access_states, spare_states)
        keys, positions = np.unique(
            np.ravel_multi_index((u1_row, access, next_spare), sizes), return_inverse=True
        )
        moves = []
        for row, weather, stock in zip(*np.unravel_index(keys, sizes), strict=True):
            (js, j_chances), (weathers, chances) = u1_rows[row], access_rows[weather]
            modes = np.ravel_multi_index((js[:, None], weathers, stock), self.shape)
            moves.append((modes.ravel(), np.outer(j_chances, chances).ravel()))
        return moves, positions.reshape(u1_row.shape)

    def _does(self, bit: int) -> Bools:
        return self.acts_as & bit > 0

    @property
    def _access(self) -> Access:
        return self.access or _ALWAYS_OPEN

    @property
    def _lead_time(self) -> int:
        return self.spare.lead_time if self.spare else 0

    @property
    def _failed(self) -> Bools:
        return self.states[0][:, None] == len(self.u1_transition) - 1

    @property
    def _in_stock(self) -> Bools:
        return self.states[2][:, None] == self._lead_time
