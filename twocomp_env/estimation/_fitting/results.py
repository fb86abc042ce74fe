"""What a fit returns."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

from twocomp_env._base import Floats, Ints, PathLike, format_document, write_text
from twocomp_env._model import (
    IN_SERVICE,
    READING_KEYS,
    Model,
    ModelError,
    ModelLike,
    format_of,
    model_from_dict,
)
from twocomp_env.estimation._logs import (
    FAILURE_HINT,
    U1_COST_KEYS,
    Log,
    for_states,
    read_costs,
    unfilled_costs,
)


@dataclasses.dataclass(frozen=True, eq=False)
class Matrices:
    """One array in the shape of each of `Q`, `P` and `B`, and for units in service a fourth."""

    u1_transition: Floats
    u2_transition: Floats
    signal: Floats
    entry_belief: Floats | None = None

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.u1_transition, self.u2_transition, self.signal))

    def to_dict(self) -> dict[str, Any]:
        """The arrays as lists, under the keys of a model file."""
        return {key: array.tolist() for key, array in arrays_of(self).items()}


def arrays_of(matrices: Matrices) -> dict[str, Floats]:
    """The three or four arrays, by their keys."""
    return {key: array for key, array in vars(matrices).items() if array is not None}


def hidden_of(matrices: Matrices) -> tuple[Floats, ...]:
    """Those that are about U2."""
    return tuple(arrays_of(matrices).values())[1:]


@dataclasses.dataclass(frozen=True, eq=False)
class Start:
    """Where one run of Baum-Welch ended.

    Attributes:
        u2_transition: Its estimate of `P`.
        signal: Its estimate of `B`.
        log_likelihoods: The signals' log-likelihood at its start, and after each iteration.
        converged: Whether it reached a peak, rather than the limit on iterations.
        entry_belief: For units in service, its estimate of where they enter.
    """

    u2_transition: Floats
    signal: Floats
    log_likelihoods: Floats
    converged: bool
    entry_belief: Floats | None = None

    @property
    def iterations(self) -> int:
        """How many iterations it made. Each is one forward and backward pass over the log."""
        return len(self.log_likelihoods) - 1


@dataclasses.dataclass(frozen=True)
class Trial:
    """A chain and a number of bins, and their score on held-out lives. Higher is better."""

    states: int
    bins: int | None
    score: float = -math.inf


@dataclasses.dataclass(frozen=True)
class Choice:
    """The best of the trials, and the levels at which its remaining lives held."""

    best: Trial
    trials: tuple[Trial, ...]
    life_levels: tuple[float, ...]


@dataclasses.dataclass(frozen=True, eq=False)
class Survival:
    """At each age in periods: the lives that reached it, and two shares that outlive it."""

    age: Ints
    at_risk: Ints
    kaplan_meier: Floats
    model: Floats
    of_a_new_part: bool


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The most likely matrices for a log.

    Attributes:
        u1_transition: `Q`, by counting, or across gaps by its own likelihood.
        u2_transition: `P`. Hidden state 0 is the new one, and the rest are in order of wear.
        signal: `B`.
        signal_log_likelihood: Of the signals, given what was seen of U1 and the actions.
        log_likelihoods: The same for the best start, at first and after each iteration. It ends
            a little higher where events that the log never shows were then given some chance.
        converged: Whether the best start reached a peak, rather than the limit on iterations.
        iterations: How many iterations the best start made.
        starts: Every start, in the order in which they were run.
        undetermined: The rows that the log does not determine, such as `u2_transition[2][0]`.
        counts: How often each entry's event happened; for U2, how often it is expected to have.
        bic: For each number of hidden states tried, and for 1, the BIC. The lowest is best.
        structure: "wear" or "free".
        log: The log that was fitted.
        entry_u1: For units in service, the chance of each state of U1 in their first row.
        entry_belief: For each such state, the chance of each state of U2.
        unseen_signals: The signals that the log never shows. They are rare, not impossible.
        doubts: A sentence for each way in which this kind of model does not suit the log.
    """

    u1_transition: Floats
    u2_transition: Floats
    signal: Floats
    signal_log_likelihood: float
    log_likelihoods: Floats
    converged: bool
    iterations: int
    starts: tuple[Start, ...]
    undetermined: tuple[str, ...]
    counts: Matrices
    bic: Mapping[int, float]
    structure: str
    log: Log
    entry_u1: Floats | None = None
    entry_belief: Floats | None = None
    unseen_signals: tuple[int, ...] = ()
    doubts: tuple[str, ...] = ()
    _choice: Choice | None = None
    _is_chain: bool = False
    _survival: Survival | None = None

    @property
    def hidden_states(self) -> int:
        """How many states U2 has."""
        return len(self.signal)

    @property
    def matrices(self) -> Matrices:
        """The estimates together."""
        return Matrices(self.u1_transition, self.u2_transition, self.signal, self.entry_belief)

    def to_model(self, costs: ModelLike) -> Model:
        """The model with these estimates and the log's labels.

        Args:
            costs: A .toml or .json file or a dict with a model's keys other than its matrices,
                or a whole model, whose matrices are left out.
        """
        prices, one_part = read_costs(costs), self.log.conventions.one_part
        check_priced(self.log, prices)
        prices = for_states(prices, self.hidden_states)
        if prices.get("one_part") and not one_part:
            raise ModelError(f"the log has a U1, so the costs need {' and '.join(U1_COST_KEYS)}")
        stale = {*READING_KEYS, *((*U1_COST_KEYS, "u1_labels") if one_part else ())}
        kept = {key: value for key, value in prices.items() if key not in stale}
        return model_from_dict(kept | self._document(u1_may_wait="downtime_cost" in prices))

    def save(
        self, path: PathLike, *, costs: ModelLike | None = None, overwrite: bool = False
    ) -> None:
        """Write a model file. Without `costs`, it lists the costs that remain to be filled in."""
        toml = str(path).lower().endswith(".toml")
        one_part = bool(self.log.conventions.one_part)
        unfilled = unfilled_costs(len(self.u1_transition), self.hidden_states, one_part=one_part)
        if costs is not None:
            text = format_document(self.to_model(costs).to_dict(), path)
        elif toml:
            text = format_document(self._document(), path)
            text += "\n# Fill in these costs, and remove the first # of each line.\n"
            text += "".join(f"# {line}\n" for line in unfilled.values())
        else:
            text = format_document(self._document() | dict.fromkeys(unfilled), path)
        if toml and self.undetermined:
            rows = "".join(f"#   {row}\n" for row in self.undetermined)
            text = f"# The log does not determine these rows; they are not estimates:\n{rows}{text}"
        write_text(path, text, overwrite=overwrite)

    def _document(self, *, u1_may_wait: bool = False) -> dict[str, Any]:
        unused = None if u1_may_wait else row_name("u1_transition", (len(self.u1_transition) - 1,))
        stand_ins = [row for row in self.undetermined if row != unused]
        stand_ins += [row_name("signal[:]", (signal,)) for signal in self.unseen_signals]
        remembered = dataclasses.asdict(self.log.conventions) | {
            "entry": IN_SERVICE if self.log.in_service else None,
            "entry_u1": None if self.entry_u1 is None else self.entry_u1.tolist(),
            "stand_ins": stand_ins or None,
            "doubts": self.doubts or None,
            "failure_unseen": self.log.breakdown in (None, *self.unseen_signals) or None,
            "life_levels": self._choice.life_levels if self._choice and self._is_chain else None,
        }
        document = self.matrices.to_dict()
        document |= {key: value for key, value in remembered.items() if value is not None}
        return {"format": format_of(document)} | document

    def __repr__(self) -> str:
        return (
            f"<Fit: {self.hidden_states} hidden states, signal log-likelihood "
            f"{self.signal_log_likelihood:.2f}, {'' if self.converged else 'not '}converged>"
        )


def check_priced(log: Log, costs: Mapping[str, Any]) -> None:
    """Refuse the cost of a failure for a log that does not say what one is."""
    if "failure_cost" in costs and log.breakdown is None:
        raise ModelError(
            f"the costs have a failure_cost, but the log has no failure. {FAILURE_HINT}"
        )


def row_name(key: str, index: tuple[int, ...]) -> str:
    """A row as `Fit.undetermined` names it."""
    return key + "".join(f"[{position}]" for position in index)
