"""The one form of every problem: a seen mode, a hidden state, and any number of actions."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from twocomp_env._base import (
    MAX_DOCUMENT_BYTES,
    Bools,
    Floats,
    Ints,
    PathLike,
    check_format,
    format_document,
    write_text,
)
from twocomp_env._model import validation as check
from twocomp_env._model.matrices import listed_entries
from twocomp_env._model.momdp_checks import checked_tables
from twocomp_env._model.sparse import SparseRows
from twocomp_env._model.tables import Tables, frozen
from twocomp_env._model.validation import ModelError

# Format 2 adds rewards and negative costs, `terminal`, `first_signal`, more than 100 hidden states
# and listed entries. A problem that needs none of them is still written in format 1.
FORMAT = 2
KIND = "momdp"
# A listed entry takes about as much of a file as this many zeros.
_ZEROS_AN_ENTRY = 4
_REQUIRED = ("transition", "signal", "discount", "start_belief")
_OPTIONAL = (
    "cost",
    "reward",
    "terminal",
    "first_signal",
    "mode_transition",
    "acts_as",
    "action_names",
    "start_signal",
    "transition_of",
    "signal_of",
    "mode_transition_of",
)


class Momdp:
    """An immutable, checked mixed-observability MDP. It starts in mode 0.

    In each period an action is paid for, the hidden state moves, the new state gives a signal, and
    the mode moves. Arrays may be nested lists, and a matrix may be a DataFrame or one of SciPy's
    sparse matrices. The arguments can be read back as attributes.

    Args:
        cost: `[mode, action, hidden]`: this period's cost, of any sign.
        reward: In place of `cost`: `reward=R` is `cost=-R`.
        transition: `[mode, action, hidden, next hidden]`.
        signal: `[mode, action, next hidden, signal]`.
        discount: Strictly between 0 and 1.
        start_belief: The chance of each hidden state at the start.
        terminal: For each hidden state, whether reaching it ends the episode. The end is seen, and
            nothing is paid after it: such a state's costs and transitions are ignored.
        first_signal: `[hidden, signal]`: a signal that is shown before the first action.
        mode_transition: `[mode, action, next mode]`; optional with one mode.
        acts_as: `[mode, action]`: the action that is really taken. An action is allowed where it
            acts as itself; elsewhere its entries in the other arrays are ignored.
        action_names: What reports call the actions.
        start_signal: The signal that a raw observation shows at a start with no first signal. By
            default raw observations have one more slot for that.
        transition_of: `[mode, action]`: with this, `transition` lists the distinct matrices, and
            these are positions in that list.
        signal_of: The same for `signal`.
        mode_transition_of: The same for `mode_transition`, whose rows are then lists of
            `[next mode, chance]`.

    Raises:
        ModelError: A value is wrong. It is a `ValueError`.
    """

    def __init__(
        self,
        *,
        cost: Any = None,
        reward: Any = None,
        transition: Any,
        signal: Any,
        discount: float,
        start_belief: Any,
        terminal: Any = None,
        first_signal: Any = None,
        mode_transition: Any = None,
        acts_as: Any = None,
        action_names: Sequence[str] | None = None,
        start_signal: int | None = None,
        transition_of: Any = None,
        signal_of: Any = None,
        mode_transition_of: Any = None,
    ) -> None:
        self._adopt(checked_tables(locals()), action_names, start_signal)
        self._in_rewards = reward is not None

    @classmethod
    def _of_tables(cls, tables: Tables, names: Sequence[str], start_signal: int) -> Momdp:
        problem = cls.__new__(cls)
        problem._adopt(tables, names, start_signal)
        return problem

    def _adopt(self, tables: Tables, names: Sequence[str] | None, start_signal: Any) -> None:
        self._tables, self._in_rewards = tables, False
        names = check.as_arrays("action_names", names)
        self._names = check.labels("action_names", names, self.actions, "action")
        self._start_signal = None
        if start_signal is not None:
            self._start_signal = int(
                check.positions("start_signal", start_signal, (), below=self.signals)
            )

    @staticmethod
    def from_dict(document: Mapping[str, Any]) -> Momdp:
        """The problem that `to_dict` or a file describes."""
        check_format(document.get("format", FORMAT), FORMAT, error=ModelError)
        if document.get("kind", KIND) != KIND:
            raise ModelError(f"kind is {document['kind']!r}, expected {KIND!r}")
        check.keys(document, required=_REQUIRED, optional=("kind", "format", *_OPTIONAL))
        return Momdp(**{key: document[key] for key in _REQUIRED + _OPTIONAL if key in document})

    @property
    def tables(self) -> Tables:
        """The arrays as twocomp's own kernels read them. Their layout may change."""
        return self._tables

    @property
    def modes(self) -> int:
        """How many modes there are."""
        return self.cost.shape[0]

    @property
    def actions(self) -> int:
        """How many actions there are."""
        return self.cost.shape[1]

    @property
    def hidden_states(self) -> int:
        """How many hidden states there are."""
        return self.cost.shape[2]

    @property
    def signals(self) -> int:
        """How many signals there are."""
        return self._tables.signals

    @property
    def cost(self) -> Floats:
        """`[mode, action, hidden]`."""
        return self._tables.cost

    @property
    def reward(self) -> Floats:
        """`-cost`."""
        return 0.0 - self.cost

    @property
    def in_rewards(self) -> bool:
        """Whether it was stated in rewards, which the commands then print."""
        return self._in_rewards

    @property
    def terminal(self) -> Bools:
        """For each hidden state, whether reaching it ends the episode."""
        return self._tables.terminal

    @property
    def first_signal(self) -> Floats | None:
        """`[hidden, signal]`, or None if nothing is shown before the first action."""
        return self._tables.first_signal

    @property
    def transition(self) -> Floats:
        """`[mode, action, hidden, next hidden]`, built in full when it is asked for."""
        rows, positions = self._tables.transition_rows, self._tables.transition_of
        return self._in_full("transition", rows, positions, self.hidden_states)

    @property
    def signal(self) -> Floats:
        """`[mode, action, next hidden, signal]`, built in full when it is asked for."""
        return self._in_full(
            "signal", self._tables.sensor_rows, self._tables.sensor_of, self.signals
        )

    @property
    def mode_transition(self) -> Floats:
        """`[mode, action, next mode]`, built in full when it is asked for."""
        tables = self._tables
        check.within_size("mode_transition is", "its full size", (tables.move_of.size, self.modes))
        lengths = np.diff(tables.move_starts)
        rows = np.zeros((len(lengths), self.modes))
        rows[np.repeat(np.arange(len(rows)), lengths), tables.move_modes] = tables.move_chances
        return rows[tables.move_of]

    @property
    def acts_as(self) -> Ints:
        """`[mode, action]`: the action that is really taken."""
        return self._tables.acts_as

    @cached_property
    def allowed(self) -> Bools:
        """`[mode, action]`: whether the action acts as itself."""
        return frozen(self.acts_as == np.arange(self.actions))

    @property
    def start_belief(self) -> Floats:
        """The chance of each hidden state at the start, before any first signal."""
        return self._tables.start_belief

    @property
    def start_signal(self) -> int:
        """The slot that a raw observation shows at the start; `signals` if it has its own."""
        return self.signals if self._start_signal is None else self._start_signal

    @property
    def discount(self) -> float:
        """`γ`."""
        return self._tables.discount

    @property
    def action_names(self) -> tuple[str, ...]:
        """The names that were given, or else "action 0", "action 1", ..."""
        return self._names or tuple(f"action {action}" for action in range(self.actions))

    def to_momdp(self) -> Momdp:
        """Itself, so that a `Momdp` serves wherever a `Model` does."""
        return self

    def to_dict(self) -> dict[str, Any]:
        """The content of its file, as plain lists and numbers."""
        tables = self._tables
        pairs = list(
            map(list, zip(tables.move_modes.tolist(), tables.move_chances.tolist(), strict=True))
        )
        document = {
            "kind": KIND,
            "format": self._format,
            "discount": self.discount,
            "start_belief": self.start_belief.tolist(),
            "start_signal": self._start_signal,
            "action_names": self._names and list(self._names),
            "terminal": self.terminal.tolist() if self.terminal.any() else None,
            "first_signal": None if self.first_signal is None else self.first_signal.tolist(),
            "cost": None if self.in_rewards else self.cost.tolist(),
            "reward": self.reward.tolist() if self.in_rewards else None,
            "acts_as": self.acts_as.tolist(),
            "transition": self._written(tables.transition_rows, self.hidden_states),
            "transition_of": tables.transition_of.tolist(),
            "signal": self._written(tables.sensor_rows, self.signals),
            "signal_of": tables.sensor_of.tolist(),
            "mode_transition": [pairs[a:b] for a, b in itertools.pairwise(tables.move_starts)],
            "mode_transition_of": tables.move_of.tolist(),
        }
        return {key: value for key, value in document.items() if value is not None}

    def replace(self, **changes: Any) -> Momdp:
        """A checked copy with some arguments changed."""
        outdated = {f"{key}_of": None for key in changes if f"{key}_of" in _OPTIONAL}
        if "cost" in changes or "reward" in changes:
            outdated |= {"cost": None, "reward": None}
        return Momdp.from_dict(self.to_dict() | outdated | changes)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a .toml or .json file for `load_problem`, over an old one only if asked to."""
        text = format_document(self.to_dict(), path)
        if len(text) > MAX_DOCUMENT_BYTES:
            raise ModelError(
                f"{path} would take {len(text) / 2**20:.0f} MiB, and a file of more than "
                f"{MAX_DOCUMENT_BYTES // 2**20} MiB cannot be read back"
            )
        write_text(path, text, overwrite=overwrite)

    @property
    def _format(self) -> int:
        tables, size = self._tables, self.hidden_states
        dense_size = max(
            tables.transition_rows.height * size, tables.sensor_rows.height * self.signals
        )
        small = size <= check.MAX_U2_STATES and dense_size <= check.MAX_SIZE
        in_costs = not self.in_rewards and self.cost.min() >= 0
        plain = self.first_signal is None and not self.terminal.any()
        return 1 if small and in_costs and plain else FORMAT

    def _written(self, rows: SparseRows, width: int) -> Any:
        shape = rows.height // self.hidden_states, self.hidden_states, width
        worth_listing = rows.height * width > min(
            _ZEROS_AN_ENTRY * len(rows.values), check.MAX_SIZE
        )
        if self._format > 1 and worth_listing:
            return listed_entries(rows, shape)
        return rows.dense(width).reshape(shape).tolist()

    # What the rest of twocomp asks of a problem of either kind.

    _rules = None  # Of U1 and U2.
    _no_signal = None  # The signal that comes exactly when the hidden part is renewed unread.
    _states_are_ordered = False  # By wear, so that a belief's mean state says something.

    @property
    def _mode_factors(self) -> dict[str, int]:
        return {"mode": self.modes}

    def _cost_parts(self) -> dict[str, Floats]:
        """`[mode, action, hidden]` for each cost but the running one."""
        return {"actions": self.cost - self.cost.min(axis=1, keepdims=True)}

    def _without_signals(self) -> Momdp:
        """The same problem, with the same observations, in which all signals are equally likely."""
        noise = np.full((self.hidden_states, self.signals), 1 / self.signals)
        everywhere = np.zeros_like(self.acts_as)
        return self.replace(signal=[noise], signal_of=everywhere, first_signal=None)

    @cached_property
    def _fingerprint(self) -> str:
        """Stored bounds, runs and caches hold these, so a problem's may never change."""
        tables = self._tables
        digest = hashlib.sha256(repr((KIND, self.cost.shape, self.signals, self.discount)).encode())

        def add(*arrays: Any) -> None:
            for array in arrays:
                digest.update(np.asarray(array, dtype="<f8").tobytes())

        add(tables.cost, tables.acts_as)
        for rows, width, positions in (
            (tables.transition_rows, self.hidden_states, tables.transition_of),
            (tables.sensor_rows, self.signals, tables.sensor_of),
        ):
            for matrix in rows.split(self.hidden_states):
                add(*matrix if self.hidden_states > check.MAX_U2_STATES else [matrix.dense(width)])
            add(positions)
        add(tables.move_starts, tables.move_modes, tables.move_chances, tables.move_of)
        add(tables.start_belief)
        if self.terminal.any() or self.first_signal is not None:
            add(self.terminal, [] if self.first_signal is None else self.first_signal)
        return digest.hexdigest()

    def _in_full(self, key: str, rows: SparseRows, positions: Ints, width: int) -> Floats:
        size = self.hidden_states
        check.within_size(f"{key} is", "its full size", (positions.size, size, width))
        return rows.dense(width).reshape(-1, size, width)[positions]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Momdp) and all(
            getattr(self, name) == getattr(other, name)
            for name in ("_fingerprint", "action_names", "start_signal")
        )

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    def __deepcopy__(self, _: Any) -> Momdp:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Momdp.from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        return (
            f"<Momdp: {self.modes} modes, {self.hidden_states} hidden states, {self.actions} "
            f"actions, {self.signals} signals, discount {self.discount}>"
        )
