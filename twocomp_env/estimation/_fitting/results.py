"""What a fit returns."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from twocomp_env._base import Floats, PathLike, format_document, write_text
from twocomp_env._model import COST_KEYS, FORMAT, MATRIX_KEYS, Model, ModelLike, model_from_dict
from twocomp_env.estimation._logs import Log, read_costs, unfilled_costs


@dataclasses.dataclass(frozen=True, eq=False)
class Matrices:
    """One array in the shape of each of `Q`, `P` and `B`."""

    u1_transition: Floats
    u2_transition: Floats
    signal: Floats

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.u1_transition, self.u2_transition, self.signal))

    def to_dict(self) -> dict[str, Any]:
        """The arrays as lists, under the keys of a model file."""
        return {key: array.tolist() for key, array in zip(MATRIX_KEYS, self, strict=True)}


@dataclasses.dataclass(frozen=True, eq=False)
class Start:
    """Where one run of Baum-Welch ended.

    Attributes:
        u2_transition: Its estimate of `P`.
        signal: Its estimate of `B`.
        log_likelihoods: The signals' log-likelihood at its start, and after each iteration.
        converged: Whether it reached a peak, rather than the limit on iterations.
    """

    u2_transition: Floats
    signal: Floats
    log_likelihoods: Floats
    converged: bool

    @property
    def iterations(self) -> int:
        """How many iterations it made. Each is one forward and backward pass over the log."""
        return len(self.log_likelihoods) - 1


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The most likely matrices for a log.

    Attributes:
        u1_transition: `Q`, by counting.
        u2_transition: `P`. Hidden state 0 is the new one, and the rest are in order of wear.
        signal: `B`.
        signal_log_likelihood: Of the signals, given U1's states and the actions.
        log_likelihoods: The same for the best start, at first and after each iteration.
        converged: Whether the best start reached a peak, rather than the limit on iterations.
        iterations: How many iterations the best start made.
        starts: Every start, in the order in which they were run.
        undetermined: The rows that the log does not determine, such as "u2_transition[2][0]".
        counts: How often each entry's event happened; for U2, how often it is expected to have.
        bic: For each number of hidden states tried, and for 1, the BIC. The lowest is best.
        structure: "wear" or "free".
        log: The log that was fitted.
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

    @property
    def hidden_states(self) -> int:
        """How many states U2 has."""
        return len(self.signal)

    @property
    def matrices(self) -> Matrices:
        """The three estimates together."""
        return Matrices(self.u1_transition, self.u2_transition, self.signal)

    def to_model(self, costs: ModelLike) -> Model:
        """The model with these estimates and the log's labels.

        Args:
            costs: A .toml or .json file or a dict with a model's keys other than its matrices,
                or a whole model, whose matrices are left out.
        """
        return model_from_dict(read_costs(costs) | self._document())

    def save(
        self, path: PathLike, *, costs: ModelLike | None = None, overwrite: bool = False
    ) -> None:
        """Write a model file. Without `costs`, it lists the costs that remain to be filled in."""
        toml = str(path).lower().endswith(".toml")
        if costs is not None:
            text = format_document(self.to_model(costs).to_dict(), path)
        elif toml:
            blanks = unfilled_costs(len(self.u1_transition), self.hidden_states)
            text = format_document(self._document(), path) + blanks
        else:
            text = format_document(self._document() | dict.fromkeys(COST_KEYS), path)
        if toml and self.undetermined:
            rows = "".join(f"#   {row}\n" for row in self.undetermined)
            text = f"# The log does not determine these rows; they are not estimates:\n{rows}{text}"
        write_text(path, text, overwrite=overwrite)

    def _document(self) -> dict[str, Any]:
        conventions = dataclasses.asdict(self.log.conventions)
        remembered = {key: value for key, value in conventions.items() if value is not None}
        return {"format": FORMAT} | self.matrices.to_dict() | remembered

    def __repr__(self) -> str:
        return (
            f"<Fit: {self.hidden_states} hidden states, signal log-likelihood "
            f"{self.signal_log_likelihood:.2f}, {'' if self.converged else 'not '}converged>"
        )


def row_name(key: str, index: tuple[int, ...]) -> str:
    """A row as `Fit.undetermined` names it."""
    return key + "".join(f"[{position}]" for position in index)
