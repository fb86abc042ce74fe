"""What `twocomp advise` prints."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from solvers import Solution
from solvers.advice import Backtest, FleetAdvice, LastInspection, Outlook, UnitAdvice
from twocomp_cli._reports import advice_columns as words
from twocomp_cli._reports.output import printable, say
from twocomp_env import Model
from twocomp_env._base import csv_text
from twocomp_env.estimation._logs import conventions_of, quoted, warn

_MOST_WARNINGS = 20
_CHANCES = ("failure_chance", "u1_failure_chance", "u2_failure_chance")
_LIFE = ("median", "low", "high")
_PROOF = ("proved", "most_lost", "cost_error")
_CREWS = ("visit", "visit_action", "waiting_cost")


def warn_of_impossible(fleet: FleetAdvice, model: Model) -> None:
    """A warning for each impossible signal."""
    labels = conventions_of(model).signal_labels
    for found in fleet.impossible_signals[:_MOST_WARNINGS]:
        outcome = "its advice leaves that signal out" if found.advised else "it gets no advice"
        warn(
            f"row {found.row}: the model calls the signal "
            f"{quoted(words.label(labels, found.signal))} of unit "
            f"{quoted(found.unit)} impossible; {outcome}"
        )
    if (more := len(fleet.impossible_signals) - _MOST_WARNINGS) > 0:
        warn(f"{more:,} more impossible signals; --json lists them all")


def advice_document(
    fleet: FleetAdvice,
    solution: Solution,
    warnings: Sequence[str],
    ahead: Outlook | None,
    tested: Backtest | None,
) -> dict[str, Any]:
    """The JSON document. What is infinite, as a forbidden action's extra cost is, is null."""
    return {
        "units": [
            {"unit": unit.unit, "proved": unit.proved}
            | {key: _finite(value) for key, value in vars(unit).items()}
            | {"extra_costs": list(map(_finite, unit.extra_costs))}
            | {"remaining_life": _life(unit) or None}
            for unit in fleet.units
        ],
        "impossible_signals": list(map(dataclasses.asdict, fleet.impossible_signals)),
        "unadvised": list(map(dataclasses.asdict, fleet.unadvised)),
        "horizon": fleet.horizon,
        "crews": fleet.crews,
        "outlook": ahead and dataclasses.asdict(ahead),
        "verdict": tested and tested.verdict,
        "warnings": warnings,
        "lower": solution.lower,
        "upper": solution.upper,
    }


def advice_csv(fleet: FleetAdvice, model: Model, warnings: Sequence[str]) -> str:
    """A row for each unit. One without advice comes first, with the reason as its action's name.

    The first row also holds the warnings, so that they stay with a file that is handed on.
    """
    beliefs = [f"belief_{state}" for state in range(model.u2_states)]
    names = words.SHORT_NAMES[: len(model.action_names)]
    extras = [f"extra_cost_{name.lower().replace('+', '_')}" for name in names]
    fields = [*_CHANCES, *_PROOF, *(_CREWS if fleet.crews else ())]
    header = ["unit", "period", "u1", "action", "action_name", *beliefs, *extras]
    header += ["recorded_action", "recorded_action_name", "horizon", *fields]
    header += ["cautions", "warnings", "last_state_chance"]
    header += [f"remaining_life_{key}" for key in _LIFE]

    def inspection(unit: LastInspection) -> dict[str, Any]:
        recorded = unit.recorded_action
        return {
            "unit": printable(unit.unit),
            "period": unit.period,
            "recorded_action": recorded,
            "recorded_action_name": model.action_names[recorded] if recorded else None,
        }

    def advice(unit: UnitAdvice) -> dict[str, Any]:
        seen = unit.u1 is not None and not model.one_part
        return {
            "u1": printable(words.u1_text(model, unit.u1)) if seen else None,
            "horizon": fleet.horizon,
            "cautions": " ".join(map(printable, unit.cautions)),
            "last_state_chance": unit.last_state_chance,
            **{f"remaining_life_{key}": value for key, value in _life(unit).items()},
            **{key: getattr(unit, key) for key in ("action", "action_name", *fields)},
            **dict(zip(beliefs + extras, unit.belief + unit.extra_costs, strict=False)),
        }

    rows = {found.unit: found.row for found in fleet.impossible_signals}
    records = [
        inspection(unit) | {"action_name": f"no advice: impossible signal in row {rows[unit.unit]}"}
        for unit in fleet.unadvised
    ]
    records += [inspection(unit) | advice(unit) for unit in fleet.units]
    records[0]["warnings"] = " | ".join(map(printable, warnings))
    return csv_text([header, *([_finite(each.get(key)) for key in header] for each in records)])


def print_advice(
    fleet: FleetAdvice, model: Model, ahead: Outlook | None, tested: Backtest | None
) -> None:
    """What to do, then what doing otherwise would cost, and how to read each."""
    units = words.shown_units(fleet)
    if tested:
        say(f"From the back-test: {tested.verdict}\n")
    if fleet.crews:
        say(words.crews_sentence(fleet) + "\n")
    if units:
        states = words.state_columns(units, fleet, model)
        words.print_columns(states)
        say("\n" + words.state_legend(fleet, model))
        for caution, number in words.numbered_cautions(units).items():
            say(f"[{number}] {words.in_own_names(model, caution)}")
        if ahead:
            say("\n" + words.outlook_sentences(ahead, fleet, model))
        say()
        words.print_columns([states[0], *words.cost_columns(units, fleet, model)])
        say("\n" + words.cost_legend(units, fleet, model))
    for sentence in words.omissions(units, fleet, model):
        say(sentence)


def _life(unit: UnitAdvice) -> dict[str, float | None]:
    life = unit.remaining_life
    return {key: _finite(getattr(life, key)) for key in _LIFE} if life else {}


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
