"""Advice in words and cells, the same in the terminal and on the page."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import NamedTuple

from solvers.advice import FleetAdvice, UnitAdvice
from twocomp_env import Model
from twocomp_env._model import REPLACE_U1
from twocomp_env.estimation._logs import counted, quoted

# Inspecting is dropped when U2 is replaced, so actions 6 and 7 are never allowed.
SHORT_NAMES = ("nothing", "U1", "U2", "both", "inspect", "U1+inspect")
_MOST_UNITS = 1000
_MOST_NAMED = 20


class Column(NamedTuple):
    """A header, "l" or "r" for the side that it keeps to, and a cell for each unit."""

    header: str
    side: str
    cells: list[str]


def shown_units(fleet: FleetAdvice) -> list[UnitAdvice]:
    """The most urgent units, and however many have failed or get a crew."""
    return [
        unit
        for place, unit in enumerate(fleet.units)
        if place < _MOST_UNITS or unit.u1_failed or unit.broken_down or unit.visit
    ]


def numbered_cautions(units: Sequence[UnitAdvice]) -> dict[str, int]:
    """Each distinct caution, and the number that marks the units that have it."""
    cautions = dict.fromkeys(caution for unit in units for caution in unit.cautions)
    return {caution: number for number, caution in enumerate(cautions, 1)}


def state_columns(units: Sequence[UnitAdvice], fleet: FleetAdvice, model: Model) -> list[Column]:
    """Where each unit stands, and what to do."""
    marks = numbered_cautions(units)

    def marked(unit: UnitAdvice) -> str:
        numbers = ",".join(str(marks[caution]) for caution in unit.cautions)
        return advice_text(unit) + (f" [{numbers}]" if numbers else "")

    columns = [
        Column("unit", "l", [unit.unit for unit in units]),
        Column("last seen", "l", [unit.period for unit in units]),
        Column("U1", "l", [u1_text(model, unit.u1) for unit in units]),
        Column("fails", "r", [chance_text(unit.failure_chance) for unit in units]),
        Column("today" if fleet.crews else "best action", "l", list(map(marked, units))),
        Column("recorded", "l", [_action_text(model, unit.recorded_action) for unit in units]),
    ]
    return [column for column in columns if not (model.one_part and column.header == "U1")]


def cost_columns(units: Sequence[UnitAdvice], fleet: FleetAdvice, model: Model) -> list[Column]:
    """What is believed of each unit, and what doing otherwise would cost."""
    beliefs = ["/".join(map(_whole_percent, unit.belief)) for unit in units]
    columns = [Column("U2 %", "r", beliefs)]
    if fleet.crews:
        visits = [_action_text(model, unit.visit_action or 0) for unit in units]
        return [
            *columns,
            Column("a crew would", "l", visits),
            Column("waiting costs", "r", [_extra(unit.waiting_cost or 0) for unit in units]),
        ]
    for action, name in enumerate(SHORT_NAMES[: len(model.action_names)]):
        if not (model.one_part and action & REPLACE_U1):
            columns.append(Column(name, "r", [_extra(unit.extra_costs[action]) for unit in units]))
    return [*columns, Column("may lose", "r", list(map(_loss_text, units)))]


def crews_sentence(fleet: FleetAdvice) -> str:
    """Where the crews go today, and what that costs the rest."""
    visited = [unit.unit for unit in fleet.units if unit.visit]
    waiting = [unit.waiting_cost for unit in fleet.units if unit.waiting_cost and not unit.visit]
    text = f"With {counted(fleet.crews or 0, 'crew')}, visit {_named(visited) or 'no unit'} today."
    if not waiting:
        return f"{text} No unit that is worth a visit has to wait."
    return (
        f"{text} Waiting a period costs {counted(len(waiting), 'other unit')} about "
        f"{_amount(sum(waiting))} in all."
    )


def state_legend(fleet: FleetAdvice, model: Model) -> str:
    """How to read `state_columns`."""
    length = f" of {model.period_length}" if model.period_length else ""
    return (
        f"Fails is the chance that {'U2' if model.one_part else 'U1 or U2'} has reached its last "
        f"state within {counted(fleet.horizon, 'period')}{length} from that inspection, if "
        "nothing is done. Recorded is the action that the unit's last row already holds."
    )


def cost_legend(units: Sequence[UnitAdvice], fleet: FleetAdvice) -> str:
    """How to read `cost_columns`, with what is proved of these units and no more."""
    text = "U2 % is the chance of each state of U2, new first. "
    if fleet.crews:
        return text + (
            "Waiting costs is how much more no visit today costs than a visit, while the crews "
            "stay this few. It is an estimate, and the choice of units is not proved best."
        )
    text += (
        "Under each action is how much more it would cost than the best; - is not allowed. May "
        "lose is the most by which the advice can miss the best action, if the model is right: 0 "
        "where it is proved best, and ? where nothing is proved."
    )
    bounded = [unit for unit in units if math.isfinite(unit.cost_error)]
    costs = [cost for unit in bounded for cost in unit.extra_costs if 0 < cost < math.inf]
    error = max((unit.cost_error for unit in bounded), default=0.0)
    if error > 1e-3 * min(costs, default=math.inf):
        text += f" Where there is a proof, extra costs are within {_at_most(error)} of the truth."
    if any(not unit.proved for unit in bounded):
        text += " A longer --time-limit may prove more."
    return text


def omissions(units: Sequence[UnitAdvice], fleet: FleetAdvice, model: Model) -> list[str]:
    """Sentences on the units that the tables leave out."""
    sentences = [
        f"No advice, because of an impossible signal, for {quoted(unit.unit)}: last seen "
        f"{unit.period}, recorded {_action_text(model, unit.recorded_action, 'no action')}."
        for unit in fleet.unadvised[:_MOST_NAMED]
    ]
    if (more := len(fleet.unadvised) - _MOST_NAMED) > 0:
        sentences.append(f"No advice for {more:,} more; --csv and --json list them all.")
    if more := len(fleet.units) - len(units):
        sentences.append(
            f"{more:,} less urgent units are not shown; --csv and --json list them all."
        )
    return sentences


def advice_text(unit: UnitAdvice) -> str:
    """The action, unless only the want of a crew makes it nothing."""
    return "wait for a crew" if unit.waiting_cost and not unit.visit else unit.action_name


def label(labels: Sequence[str] | None, number: int) -> str:
    """What the log calls a state or a signal."""
    return labels[number] if labels else str(number)


def u1_text(model: Model, u1: int | None) -> str:
    """U1's state as the log calls it."""
    return "?" if u1 is None else label(model.u1_labels, u1)


def chance_text(chance: float) -> str:
    """A percentage with two significant digits, which is 100% only for a certainty."""
    if 0.995 <= chance < 1 - 1e-12:
        return ">99%"
    return f"{100 * chance:.0f}%" if chance >= 0.0995 else f"{100 * chance:.2g}%"


def _named(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(map(quoted, names[:_MOST_NAMED])) + f" and {more:,} more" * (more > 0)


def _action_text(model: Model, action: int, nothing: str = "-") -> str:
    return model.action_names[action] if action else nothing


def _whole_percent(chance: float) -> str:
    if 0 < chance < 0.005:
        return "<1"
    return ">99" if 0.995 <= chance < 1 - 1e-12 else f"{100 * chance:.0f}"


def _amount(cost: float) -> str:
    return f"{cost:.0f}" if 100 <= cost < 1e7 else f"{cost:.3g}"


def _extra(cost: float) -> str:
    if not math.isfinite(cost):
        return "-"
    return f"+{_amount(cost)}" if cost else "0"


def _at_most(cost: float) -> str:
    """Rounded up, so as to hold as printed."""
    return _amount(float(Context(2, ROUND_CEILING).create_decimal_from_float(cost)))


def _loss_text(unit: UnitAdvice) -> str:
    return _at_most(unit.most_lost) if math.isfinite(unit.most_lost) else "?"
