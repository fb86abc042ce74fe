"""What `twocomp advise` prints."""

import dataclasses
import math
from typing import Any

from solvers import Solution
from solvers.advice import FleetAdvice, UnitAdvice
from twocomp_cli._reports.output import note, print_table, printable, say
from twocomp_env import ACTION_NAMES, Model
from twocomp_env._base import csv_text
from twocomp_env.estimation._logs import listed, quoted

_SHORT_NAMES = ("nothing", "U1", "U2", "both")
_MOST_NOTES = 20
_MOST_TABLE_ROWS = 1000


def note_impossible(fleet: FleetAdvice, model: Model) -> None:
    """A warning for each impossible signal."""
    for found in fleet.impossible_signals[:_MOST_NOTES]:
        outcome = "U2 was replaced since" if found.advised else "the unit gets no advice"
        note(
            f"warning: row {found.row}: the model calls the signal "
            f"{quoted(_label(model.signal_labels, found.signal))} of unit {quoted(found.unit)} "
            f"impossible; {outcome}"
        )
    if (more := len(fleet.impossible_signals) - _MOST_NOTES) > 0:
        note(f"warning: {more:,} more impossible signals; --json lists them all")


def advice_document(fleet: FleetAdvice, solution: Solution) -> dict[str, Any]:
    """The JSON document. A forbidden action's extra cost is null."""
    return {
        "units": [
            {"unit": unit.unit}
            | vars(unit)
            | {"action_name": unit.action_name, "extra_costs": _finite(unit)}
            for unit in fleet.units
        ],
        "impossible_signals": list(map(dataclasses.asdict, fleet.impossible_signals)),
        "lower": solution.lower,
        "upper": solution.upper,
    }


def advice_csv(fleet: FleetAdvice, model: Model) -> str:
    """A row for each unit. One without advice comes first, with the reason as its action's name."""
    numbers = [f"belief_{state}" for state in range(model.u2_states)]
    numbers += [f"extra_cost_{name.lower()}" for name in _SHORT_NAMES]
    rows: list[list[object]] = [["unit", "period", "u1", "action", "action_name", *numbers]]
    for name, row in _withheld(fleet).items():
        reason = f"no advice: impossible signal in row {row}"
        rows.append([printable(name), "", "", "", reason, *[""] * len(numbers)])
    for unit in fleet.units:
        name, u1 = (printable(each) for each in (unit.unit, _label(model.u1_labels, unit.u1)))
        rows.append(
            [name, unit.period, u1, unit.action, unit.action_name, *unit.belief, *_finite(unit)]
        )
    return csv_text(rows)


def print_advice(fleet: FleetAdvice, model: Model, solution: Solution) -> None:
    """A table, and how to read it."""
    shown = fleet.units[:_MOST_TABLE_ROWS]
    print_table(
        ["unit", "U1", "U2 %", "best action", *_SHORT_NAMES],
        (
            [
                unit.unit,
                _label(model.u1_labels, unit.u1),
                " ".join(f"{100 * chance:2.0f}" for chance in unit.belief),
                unit.action_name + "*" * bool(unit.recorded_action),
                *map(_extra, unit.extra_costs),
            ]
            for unit in shown
        ),
        align="llrlrrrr",
    )
    say(
        "\nU2 % is the chance of each state of U2, new first. The last four columns are how much "
        f"more it would cost to {ACTION_NAMES[0]}, or to replace U1, U2 or both; - is not allowed."
    )
    if any(unit.recorded_action for unit in shown):
        say("* The unit's last row already records an action; this advice is from before it.")
    if more := len(fleet.units) - len(shown):
        say(f"{more:,} less urgent units are not shown; --csv and --json list them all.")
    if withheld := _withheld(fleet):
        say(f"No advice, because of an impossible signal, for {listed(withheld)}.")
    if solution.value_error is None or not solution.converged:
        say(
            f"From a new system, this policy is proved within {solution.relative_gap:.3%} of the "
            "optimum. The extra costs are estimates, so close calls may go either way."
        )


def _withheld(fleet: FleetAdvice) -> dict[str, int]:
    """The units without advice, and the row of the last impossible signal of each."""
    return {found.unit: found.row for found in fleet.impossible_signals if not found.advised}


def _label(labels: tuple[str, ...] | None, number: int) -> str:
    return labels[number] if labels else str(number)


def _finite(unit: UnitAdvice) -> list[float | None]:
    return [cost if math.isfinite(cost) else None for cost in unit.extra_costs]


def _extra(cost: float) -> str:
    if not math.isfinite(cost):
        return "-"
    return f"+{cost:.0f}" if 100 <= cost < 1e7 else f"+{cost:.3g}" if cost else "0"
