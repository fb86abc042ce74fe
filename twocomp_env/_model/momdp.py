"""The one form of every problem: a seen mode, a hidden state, and any number of actions."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from twocomp_env._base import (
    Bools,
    Floats,
    Ints,
    PathLike,
    check_format,
    format_document,
    write_text,
)
from twocomp_env._model import validation as check
from twocomp_env._model.momdp_checks import checked_tables
from twocomp_env._model.tables import Tables, frozen
from twocomp_env._model.validation import ModelError

FORMAT = 1
KIND = "momdp"
_REQUIRED = ("cost", "transition", "signal", "discount", "start_belief")
_OPTIONAL = (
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
    the mode moves. Arrays may be nested lists. The arguments can be read back as attributes.

    Args:
        cost: `[mode, action, hidden]`: this period's cost, finite and not negative.
        transition: `[mode, action, hidden, next hidden]`.
        signal: `[mode, action, next hidden, signal]`.
        discount: Strictly between 0 and 1.
        start_belief: The chance of each hidden state at the start.
        mode_transition: `[mode, action, next mode]`; optional with one mode.
        acts_as: `[mode, action]`: the action that is really taken. An action is allowed where it
            acts as itself; elsewhere its entries in the other arrays are ignored.
        action_names: What reports call the actions.
        start_signal: The signal that a raw observation shows at the start. By default raw
            observations have one more slot for that.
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
        cost: Any,
        transition: Any,
        signal: Any,
        discount: float,
        start_belief: Any,
        mode_transition: Any = None,
        acts_as: Any = None,
        action_names: Sequence[str] | None = None,
        start_signal: int | None = None,
        transition_of: Any = None,
        signal_of: Any = None,
        mode_transition_of: Any = None,
    ) -> None:
        self._adopt(checked_tables(locals()), action_names, start_signal)

    @classmethod
    def _of_tables(cls, tables: Tables, names: Sequence[str], start_signal: int) -> Momdp:
        problem = cls.__new__(cls)
        problem._adopt(tables, names, start_signal)
        return problem

    def _adopt(self, tables: Tables, names: Sequence[str] | None, start_signal: Any) -> None:
        self._tables = tables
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
        return self._tables.sensors.shape[2]

    @property
    def cost(self) -> Floats:
        """`[mode, action, hidden]`."""
        return self._tables.cost

    @property
    def transition(self) -> Floats:
        """`[mode, action, hidden, next hidden]`, built in full when it is asked for."""
        return self._in_full("transition", self._tables.transitions, self._tables.transition_of)

    @property
    def signal(self) -> Floats:
        """`[mode, action, next hidden, signal]`, built in full when it is asked for."""
        return self._in_full("signal", self._tables.sensors, self._tables.sensor_of)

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
        """The chance of each hidden state at the start."""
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
            "format": FORMAT,
            "discount": self.discount,
            "start_belief": self.start_belief.tolist(),
            "start_signal": self._start_signal,
            "action_names": self._names and list(self._names),
            "cost": self.cost.tolist(),
            "acts_as": self.acts_as.tolist(),
            "transition": tables.transitions.tolist(),
            "transition_of": tables.transition_of.tolist(),
            "signal": tables.sensors.tolist(),
            "signal_of": tables.sensor_of.tolist(),
            "mode_transition": [pairs[a:b] for a, b in itertools.pairwise(tables.move_starts)],
            "mode_transition_of": tables.move_of.tolist(),
        }
        return {key: value for key, value in document.items() if value is not None}

    def replace(self, **changes: Any) -> Momdp:
        """A checked copy with some arguments changed."""
        shared = {f"{key}_of": None for key in changes if f"{key}_of" in _OPTIONAL}
        return Momdp.from_dict(self.to_dict() | shared | changes)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a .toml or .json file for `load_problem`, over an old one only if asked to."""
        write_text(path, format_document(self.to_dict(), path), overwrite=overwrite)

    @cached_property
    def _fingerprint(self) -> str:
        tables = self._tables
        digest = hashlib.sha256(repr((KIND, self.cost.shape, self.signals, self.discount)).encode())
        # The terms of the cost are one way among many to write it.
        terms = ("mode_cost", "hidden_costs", "hidden_cost_of", "action_cost", "discount")
        for name in tables._fields:
            if name not in terms:
                digest.update(np.asarray(getattr(tables, name), dtype="<f8").tobytes())
        return digest.hexdigest()

    def _in_full(self, key: str, matrices: Floats, positions: Ints) -> Floats:
        check.within_size(f"{key} is", "its full size", (positions.size, *matrices.shape[1:]))
        return matrices[positions]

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
