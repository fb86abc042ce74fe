"""What `twocomp fit` prints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from twocomp_cli._reports.output import print_table, say
from twocomp_env._model import COST_KEYS, MATRIX_KEYS
from twocomp_env.estimation import Fit, Uncertainty
from twocomp_env.estimation._fitting import row_name

if TYPE_CHECKING:
    from solvers.advice import UncertaintyCost

_TABLES = {
    "u1_transition": ("U1's wear in a period", ["from", "to"]),
    "u2_transition": ("U2's wear in a period", ["with U1", "from", "to"]),
    "signal": ("The sensor", ["U2", "signal"]),
}
_MOST_ROWS_NAMED = 20


def fit_document(
    fit: Fit, uncertainty: Uncertainty | None, loss: UncertaintyCost | None
) -> dict[str, Any]:
    """The JSON document."""
    return fit.matrices.to_dict() | {
        "signal_log_likelihood": fit.signal_log_likelihood,
        "converged": fit.converged,
        "iterations": fit.iterations,
        "hidden_states": fit.hidden_states,
        "structure": fit.structure,
        "bic": dict(fit.bic),
        "undetermined": fit.undetermined,
        "units": len(fit.log.units),
        "inspections": len(fit.log),
        "u1_labels": fit.log.conventions.u1_labels,
        "signal_labels": fit.log.conventions.signal_labels,
        "period_length": fit.log.conventions.period_length,
        "intervals": uncertainty
        and {"lower": uncertainty.lower.to_dict(), "upper": uncertainty.upper.to_dict()},
        "cost_of_uncertainty": loss
        and {
            key: getattr(loss, key)
            for key in ("mean_percent", "high_percent", "error_percent", "gaps_percent")
        },
    }


def print_fit(
    fit: Fit,
    uncertainty: Uncertainty | None,
    loss: UncertaintyCost | None,
    *,
    out: Path | None,
    priced: bool,
) -> None:
    """The estimates as tables, and what to make of them in words."""
    length, units = fit.log.conventions.period_length, len(fit.log.units)
    say(
        f"{len(fit.log):,} inspections of {units:,} unit{'s' * (units > 1)}"
        + (f", {length} apart" if length else "")
        + f". Hidden states: {fit.hidden_states}. Signal log-likelihood "
        f"{fit.signal_log_likelihood:.2f}, {'' if fit.converged else 'not '}converged "
        f"after {fit.iterations} iterations."
    )
    for key in MATRIX_KEYS:
        title, headers = _TABLES[key]
        if rows := list(_entries(fit, uncertainty, key)):
            say(f"\n{title} ({key})")
            numbers = ["chance", "95% interval"] if uncertainty else ["chance"]
            print_table(headers + numbers, rows, align="l" * len(headers) + "r" * len(numbers))
    for remark in _remarks(fit, loss):
        say(f"\n{remark}")
    if not priced:
        where = (
            f"Wrote {out}. Before it can be used, fill in" if out else "For advice, --costs needs"
        )
        say(f"\n{where} {', '.join(COST_KEYS)}.")
    else:
        say(f"\nWrote {out}." if out else "\nTo keep this model, give --out.")


def _entries(fit: Fit, uncertainty: Uncertainty | None, key: str) -> Iterator[list[str]]:
    """The estimated entries, without those that the structure fixes or that U1 never showed."""
    labels = fit.log.conventions
    axes: dict[str, Sequence[Sequence[str] | None]] = {
        "u1_transition": (labels.u1_labels, labels.u1_labels),
        "u2_transition": (labels.u1_labels, None, None),
        "signal": (None, labels.signal_labels),
    }
    undetermined = set(fit.undetermined)
    for index, chance in np.ndenumerate(getattr(fit, key)):
        if key == "u2_transition" and fit.structure == "wear":
            shown = index[1] <= index[2] and index[1] < fit.hidden_states - 1
        else:
            shown = chance > 0 or key != "u1_transition"
        if shown and row_name(key, index[:-1]) not in undetermined:
            cells = [
                names[at] if names else str(at) for names, at in zip(axes[key], index, strict=True)
            ]
            cells.append(f"{chance:.3f}")
            if uncertainty:
                low, high = (
                    getattr(end, key)[index] for end in (uncertainty.lower, uncertainty.upper)
                )
                cells.append(f"{low:.3f} to {high:.3f}")
            yield cells


def _remarks(fit: Fit, loss: UncertaintyCost | None) -> Iterator[str]:
    if fit.undetermined:
        unused = row_name("u1_transition", (len(fit.u1_transition) - 1,))
        more = len(fit.undetermined) - _MOST_ROWS_NAMED
        yield (
            f"The log does not determine {', '.join(fit.undetermined[:_MOST_ROWS_NAMED])}"
            + (f" and {more} more rows" if more > 0 else "")
            + ". What the model holds there is no estimate."
            + (f" It never uses {unused}: a failed U1 is replaced." * (unused in fit.undetermined))
        )
    if len(fit.bic) > 2:
        scores = ", ".join(f"{size}: {value:.1f}" for size, value in fit.bic.items())
        yield f"BIC by number of hidden states (the lowest is best): {scores}."
    elif fit.bic[1] < fit.bic[fit.hidden_states]:
        yield (
            f"By the BIC, one hidden state explains the signals better than {fit.hidden_states}: "
            "this log says little about U2's wear."
        )
    if loss and loss.error_percent > max(loss.mean_percent, 0.5):
        yield (
            "What the uncertainty costs could not be measured closely in the time allowed: on "
            f"average, between {loss.mean_percent:.1f}% and about "
            f"{loss.mean_percent + loss.error_percent:.1f}% above the optimum."
        )
    elif loss:
        yield (
            f"What the uncertainty costs: over {len(loss.gaps_percent)} resampled models, the "
            f"fitted policy lies {loss.mean_percent:.2f}% above the optimum on average, and within "
            f"{loss.high_percent:.2f}% in nine of ten. Each is measured to about "
            f"{loss.error_percent:.2f} percentage points."
        )
