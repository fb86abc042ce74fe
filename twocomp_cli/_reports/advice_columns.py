"""Advice in words and cells, the same in the terminal and on the page."""

import math
import re
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import NamedTuple

from solvers.advice import FleetAdvice, Outlook, UnitAdvice, u2_can_fail
from twocomp_cli._reports.output import print_table
from twocomp_env import Model
from twocomp_env._model import REPLACE_U1
from twocomp_env.estimation._logs import counted, quoted

# Inspecting is dropped when U2 is replaced, so actions 6 and 7 are never allowed.
SHORT_NAMES = ("nothing", "U1", "U2", "both", "inspect", "U1+inspect")
_MOST_UNITS = 1000
_MOST_NAMED = 20
_MOST_BELIEFS = 6
_PART = re.compile(r"(?<!\w)'[^']*'|(?P<article>\b(?:an?|new|worn|failed) )?\b(?P<part>U[12])\b")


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


def print_columns(columns: Sequence[Column]) -> None:
    """Print them as a table."""
    headers, sides, cells = zip(*columns, strict=True)
    print_table(headers, zip(*cells, strict=True), align="".join(sides))


def in_own_names(model: Model, text: str, article: str = "the ") -> str:
    """Our own words, with the parts' names for U1 and U2. What is quoted is the user's."""
    names = {"U1": model.u1_name, "U2": model.u2_name or ("part" if model.one_part else None)}

    def name(found: re.Match[str]) -> str:
        own = names.get(found["part"])
        return f"{found['article'] or article}{own}" if own else found[0]

    return _PART.sub(name, text)


def state_columns(units: Sequence[UnitAdvice], fleet: FleetAdvice, model: Model) -> list[Column]:
    """Where each unit stands, and what to do."""
    marks = numbered_cautions(units)

    def marked(unit: UnitAdvice) -> str:
        numbers = ",".join(str(marks[caution]) for caution in unit.cautions)
        return advice_text(unit, model) + (f" [{numbers}]" if numbers else "")

    columns = [
        Column("unit", "l", [unit.unit for unit in units]),
        Column("last seen", "l", [unit.period for unit in units]),
    ]
    if not model.one_part:
        states = [u1_text(model, unit.u1) for unit in units]
        columns.append(Column(in_own_names(model, "U1", ""), "l", states))
    if model.one_part and not u2_can_fail(model):
        worn = [chance_text(unit.last_state_chance) for unit in units]
        columns.append(Column("most worn", "r", worn))
    else:
        key = "failure_chance" if u2_can_fail(model) else "u1_failure_chance"
        columns.append(Column("fails", "r", [chance_text(getattr(unit, key)) for unit in units]))
    if any(unit.remaining_life for unit in units):
        columns.append(Column("life left", "r", list(map(life_text, units))))
    columns.append(Column("today" if fleet.crews else "best action", "l", list(map(marked, units))))
    if any(unit.recorded_action for unit in units):
        recorded = [_action_text(model, unit.recorded_action) for unit in units]
        columns.append(Column("recorded", "l", recorded))
    return columns


def cost_columns(units: Sequence[UnitAdvice], fleet: FleetAdvice, model: Model) -> list[Column]:
    """What is believed of each unit, and what doing otherwise would cost."""
    if model.u2_states <= _MOST_BELIEFS:
        beliefs = ["/".join(map(_whole_percent, unit.belief)) for unit in units]
        columns = [Column(_belief_header(model), "r", beliefs)]
    else:
        likeliest = [unit.belief.index(max(unit.belief)) for unit in units]
        columns = [Column("wear", "r", [f"{each} of {model.u2_states - 1}" for each in likeliest])]
    if fleet.crews:
        visits = [_action_text(model, unit.visit_action or 0) for unit in units]
        return [
            *columns,
            Column("a crew would", "l", visits),
            Column("waiting costs", "r", [_extra(unit.waiting_cost or 0) for unit in units]),
        ]
    for action, name in enumerate(SHORT_NAMES[: len(model.action_names)]):
        if not (model.one_part and action & REPLACE_U1):
            header = "replace" if model.one_part and name == "U2" else in_own_names(model, name, "")
            columns.append(Column(header, "r", [_extra(u.extra_costs[action]) for u in units]))
    return [*columns, Column("in the model", "r", list(map(_proof_text, units)))]


def outlook_sentences(ahead: Outlook, fleet: FleetAdvice, model: Model) -> str:
    """The spend and the failures to expect."""
    text = (
        f"If the advice is followed today and for {horizon_text(fleet, model)}, expect "
        f"{count_text(ahead.replacements)} replacements and a total spend of {amount(ahead.spend)}."
    )
    if ahead.failures is not None:
        text += f" Expect {count_text(ahead.failures)} new failures."
    if ahead.failures_if_left:
        text += (
            f" Left alone, {count_text(ahead.failures_if_left)} of the "
            f"{counted(ahead.working, 'working unit')} would fail."
        )
    return text + " After today, that takes the crews to be enough." * bool(fleet.crews)


def horizon_text(fleet: FleetAdvice, model: Model) -> str:
    """Such as "4 periods of 7 days"."""
    return counted(fleet.horizon, "period") + f" of {model.period_length}" * bool(
        model.period_length
    )


def crews_sentence(fleet: FleetAdvice) -> str:
    """Where the crews go today, and what that costs the rest."""
    visited = [unit.unit for unit in fleet.units if unit.visit]
    waiting = [unit.waiting_cost for unit in fleet.units if unit.waiting_cost and not unit.visit]
    text = f"With {counted(fleet.crews or 0, 'crew')}, visit {_named(visited) or 'no unit'} today."
    if not waiting:
        return f"{text} No unit that is worth a visit has to wait."
    return (
        f"{text} Waiting a period costs {counted(len(waiting), 'other unit')} about "
        f"{amount(sum(waiting))} in all."
    )


def state_legend(fleet: FleetAdvice, model: Model) -> str:
    """How to read `state_columns`."""
    within = f"within {horizon_text(fleet, model)} from that inspection, if nothing is done."
    if model.one_part and not u2_can_fail(model):
        text = (
            f"Most worn is the chance of reaching the model's last state {within} The fitted log "
            "had no breakdown, so that state is only the highest readings, or the lowest if they "
            "fall with wear."
        )
    else:
        parts = ["U1"] * (not model.one_part) + ["U2"] * u2_can_fail(model)
        text = (
            f"Fails is the chance that {in_own_names(model, ' or '.join(parts))} has failed "
            f"{within} Life left is the median number of periods until then, with an 80% interval."
        )
    if any(unit.recorded_action for unit in fleet.units):
        text += " Recorded is the action that the unit's last row already holds."
    return text


def cost_legend(units: Sequence[UnitAdvice], fleet: FleetAdvice, model: Model) -> str:
    """How to read `cost_columns`, with what is proved of these units and no more."""
    text = _belief_header(model) + in_own_names(
        model, " is the chance of each state of U2, new first. "
    )
    if model.u2_states > _MOST_BELIEFS:
        text = "Wear is the likeliest of the model's states, where 0 is new. "
    text = text[0].upper() + text[1:]
    if fleet.crews:
        return text + (
            "Waiting costs is how much more no visit today costs than a visit, while the crews "
            "stay this few. It is an estimate, and the choice of units is not proved best."
        )
    text += (
        "Under each action is how much more it would cost than the best; - is not allowed. The "
        "last column says whether the advice is proved to be the model's best action, or within "
        "what cost of it. Even the best action has its risk, and the model may be wrong."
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


def advice_text(unit: UnitAdvice, model: Model) -> str:
    """The action, unless only the want of a crew makes it nothing."""
    waits = unit.waiting_cost and not unit.visit
    return "wait for a crew" if waits else in_own_names(model, unit.action_name, "")


def life_text(unit: UnitAdvice) -> str:
    """The median, and the interval in brackets."""
    if (life := unit.remaining_life) is None or not life.high:
        return "?" if life is None else "0"
    return "{} ({}-{})".format(*(f"{each:.0f}" for each in (life.median, life.low, life.high)))


def count_text(count: float) -> str:
    """An expected number of events, to no more digits than a simulation gives."""
    return "under 0.1" if count < 0.095 else f"{count:.1f}" if count < 9.95 else f"{count:,.0f}"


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


def _belief_header(model: Model) -> str:
    return "state %" if model.one_part else in_own_names(model, "U2 %", "")


def _named(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(map(quoted, names[:_MOST_NAMED])) + f" and {more:,} more" * (more > 0)


def _action_text(model: Model, action: int, nothing: str = "-") -> str:
    return in_own_names(model, model.action_names[action], "") if action else nothing


def _whole_percent(chance: float) -> str:
    if 0 < chance < 0.005:
        return "<1"
    return ">99" if 0.995 <= chance < 1 - 1e-12 else f"{100 * chance:.0f}"


def amount(cost: float) -> str:
    """A cost, to three digits or to the nearest whole."""
    return f"{cost:,.0f}" if 100 <= cost < 1e12 else f"{cost:.3g}"


def _extra(cost: float) -> str:
    if not math.isfinite(cost):
        return "-"
    return f"+{amount(cost)}" if cost else "0"


def _at_most(cost: float) -> str:
    """Rounded up, so as to hold as printed."""
    return amount(float(Context(2, ROUND_CEILING).create_decimal_from_float(cost)))


def _proof_text(unit: UnitAdvice) -> str:
    if not math.isfinite(unit.most_lost):
        return "not proved"
    return "best" if unit.proved else f"within {_at_most(unit.most_lost)}"
