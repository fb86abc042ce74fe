"""What `twocomp fit` prints."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from twocomp_cli._reports.fit_lives import life_fields, print_chain, print_lives
from twocomp_cli._reports.output import print_table, say
from twocomp_cli._reports.uncertainty import cost_fields, cost_paragraph
from twocomp_env._model import REPLACE_U2
from twocomp_env.estimation import Fit, Uncertainty
from twocomp_env.estimation._fitting import arrays_of, row_name
from twocomp_env.estimation._logs import FAILURE_HINT, counted, listed, signal_names, unfilled_costs

if TYPE_CHECKING:
    from solvers.advice import UncertaintyCost

_TABLES = {
    "u1_transition": ("U1's wear in a period", ["from", "to"]),
    "u2_transition": ("U2's wear in a period", ["with U1", "from", "to"]),
    "signal": ("The sensor", ["U2", "signal"]),
    "entry_belief": ("U2 at a unit's first row", ["with U1", "U2"]),
}
_MOST_ROWS_NAMED = 20
# An entry that is expected to happen less often than this in the whole log is 0 but for rounding.
_NEVER = 1e-3


def fit_document(
    fit: Fit, uncertainty: Uncertainty | None, loss: UncertaintyCost | None
) -> dict[str, Any]:
    """The JSON document."""
    conventions = fit.log.conventions
    return {
        **fit.matrices.to_dict(),
        "signal_log_likelihood": fit.signal_log_likelihood,
        "converged": fit.converged,
        "iterations": fit.iterations,
        "hidden_states": fit.hidden_states,
        "structure": fit.structure,
        "bic": dict(fit.bic),
        "undetermined": fit.undetermined,
        "units": len(fit.log.units),
        "inspections": len(fit.log),
        "missed_inspections": _missed(fit),
        "u1_labels": conventions.u1_labels,
        "signal_labels": conventions.signal_labels,
        "period_length": conventions.period_length,
        "entry": "in-service" if fit.log.in_service else "new",
        "failure_signal": conventions.failure_signal,
        "signal_edges": conventions.signal_edges,
        "one_part": bool(conventions.one_part),
        "unseen_signals": fit.unseen_signals,
        "doubts": fit.doubts,
        "intervals": uncertainty
        and {"lower": uncertainty.lower.to_dict(), "upper": uncertainty.upper.to_dict()},
        **life_fields(fit),
        **cost_fields(loss),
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
        f"{len(fit.log):,} inspections of {counted(units, 'unit')}"
        + (f", {length} apart" if length else "")
        + (f", and {_missed(fit):,} missed" if _missed(fit) else "")
        + f". Hidden states: {fit.hidden_states}. Signal log-likelihood "
        f"{fit.signal_log_likelihood:.2f}, {'' if fit.converged else 'not '}converged "
        f"after {fit.iterations} iterations."
    )
    one_part = bool(fit.log.conventions.one_part)
    if fit._is_chain:
        print_chain(fit, uncertainty)
    for key in [] if fit._is_chain else list(arrays_of(fit.matrices))[one_part:]:
        title, headers = _TABLES[key]
        skipped = one_part and headers[0] == "with U1"
        if rows := [cells[skipped:] for cells in _entries(fit, uncertainty, key)]:
            say(f"\n{title} ({key})")
            numbers = ["chance", "95% interval"] if uncertainty else ["chance"]
            align = "l" * len(headers) + "r" * len(numbers)
            print_table((headers + numbers)[skipped:], rows, align=align[skipped:])
    print_lives(fit)
    for remark in _remarks(fit):
        say(f"\n{remark}")
    if loss:
        say(f"\n{cost_paragraph(loss)}")
    if not priced:
        where = (
            f"Wrote {out}. Before it can be used, fill in" if out else "For advice, --costs needs"
        )
        say(f"\n{where} {', '.join(unfilled_costs(1, 1, one_part=one_part))}.")
    else:
        say(f"\nWrote {out}." if out else "\nTo keep this model, give --out.")


def _missed(fit: Fit) -> int:
    return int(fit.log.gap.sum(dtype=np.int64)) - len(fit.log)


def _chance(value: float, negligible: float) -> str:
    """Three decimals, or more where it takes more to show two digits of a chance or its rest."""
    small = min(value, 1 - value)
    if small < negligible:
        return f"{value:.3f}"
    return f"{value:.{max(3, 1 - math.floor(math.log10(small)))}f}"


def _entries(fit: Fit, uncertainty: Uncertainty | None, key: str) -> Iterator[list[str]]:
    """The estimated entries, without those that the structure fixes or that U1 never showed."""
    labels = fit.log.conventions
    axes: dict[str, Sequence[Sequence[str] | None]] = {
        "u1_transition": (labels.u1_labels, labels.u1_labels),
        "u2_transition": (labels.u1_labels, None, None),
        "signal": (None, labels.signal_labels),
        "entry_belief": (labels.u1_labels, None),
    }
    undetermined = set(fit.undetermined)
    negligible = _NEVER / fit.log.gap.sum(dtype=np.int64)
    for index, chance in np.ndenumerate(getattr(fit, key)):
        if _is_free(fit, key, index, chance) and row_name(key, index[:-1]) not in undetermined:
            cells = [
                names[at] if names else str(at) for names, at in zip(axes[key], index, strict=True)
            ]
            cells.append(_chance(chance, negligible))
            if uncertainty:
                low, high = (
                    getattr(end, key)[index] for end in (uncertainty.lower, uncertainty.upper)
                )
                cells.append(f"{_chance(low, negligible)} to {_chance(high, negligible)}")
            yield cells


def _is_free(fit: Fit, key: str, index: tuple[int, ...], chance: float) -> bool:
    last, breakdown = fit.hidden_states - 1, fit.log.breakdown
    if key == "signal":
        return breakdown is None or (index[0] < last and index[1] != breakdown)
    if key == "u1_transition":
        return chance > 0
    if fit.log.conventions.one_part and index[0] > 0:
        return False
    if key == "u2_transition" and fit.structure == "wear":
        return index[1] <= index[2] and index[1] < last
    return key == "entry_belief" or breakdown is None or index[1] < last


def _remarks(fit: Fit) -> Iterator[str]:
    names, working = signal_names(fit.log), fit.hidden_states - (fit.log.breakdown is not None)
    if working < fit.hidden_states:
        label = fit.log.conventions.failure_signal
        yield f"U2's state {working} is a breakdown: it alone gives the signal {label!r}."
    elif fit.log.conventions.one_part and working > 1:
        yield (
            f"The log has no breakdown, so state {working - 1} is only that of the most worn "
            f"readings. {FAILURE_HINT}."
        )
    if fit.log.conventions.signal_edges and working > 1:
        levels = fit.signal[:working] @ np.arange(len(names))
        yield f"The measurement {'rises' if levels[-1] > levels[0] else 'falls'} with wear."
    if fit.log.in_service and not (fit.log.action & REPLACE_U2).any():
        yield "The log never shows U2 replaced. That a new one is in state 0 is an assumption."
    if rare := [names[signal] for signal in fit.unseen_signals if signal != fit.log.breakdown]:
        yield (
            f"The log never shows the signal {listed(rare)}. The model takes it to be rare, and "
            "to tell nothing about wear."
        )
    if fit.undetermined:
        unused = row_name("u1_transition", (len(fit.u1_transition) - 1,))
        more = len(fit.undetermined) - _MOST_ROWS_NAMED
        yield (
            f"The log does not determine {', '.join(fit.undetermined[:_MOST_ROWS_NAMED])}"
            + (f" and {more} more rows" if more > 0 else "")
            + ". What the model holds there is no estimate."
            + (f" It never uses {unused}: a failed U1 is replaced." * (unused in fit.undetermined))
        )
    if fit.doubts:
        yield "The model does not suit this log: see the warnings, which advice will repeat."
    if len(fit.bic) > 2:
        scores = ", ".join(f"{size}: {value:.1f}" for size, value in fit.bic.items())
        yield f"BIC by number of hidden states (the lowest is best): {scores}."
    elif fit.bic[1] < fit.bic[fit.hidden_states] and not fit._is_chain:
        yield (
            f"By the BIC, one hidden state explains the signals better than {fit.hidden_states}: "
            "this log says little about U2's wear."
        )
