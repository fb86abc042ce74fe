"""The page that `twocomp advise --out report.html` writes: one file, with no script or link out."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, tostring

import numpy as np

from solvers.advice import FleetAdvice, UnitAdvice
from twocomp_cli._reports import advice_columns as words
from twocomp_cli._reports.advice_chart import add_chart, state_colours
from twocomp_cli._reports.markup import add
from twocomp_env import Model
from twocomp_env._base import Floats
from twocomp_env._model import COST_KEYS, rules_of
from twocomp_env.estimation import Log
from twocomp_env.estimation._fitting import filtered, row_name
from twocomp_env.estimation._logs import conventions_of, counted, in_terms_of

_MOST_CHARTS, _FEWEST_CHARTS = 100, 3
_MOST_INSPECTIONS = 300
_MOST_ENTRIES = 20_000
# A fit only nears 0, and no log is long enough to show a chance below this.
_DUST = 1e-9
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2429; background: #fff;
  max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #c9d1d6 } h3 { margin-bottom: .2rem }
.wide { overflow-x: auto; max-width: 100% }
.row { display: flex; flex-wrap: wrap; gap: 1rem 2.5rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; white-space: nowrap }
th, td { padding: .2rem .55rem; border-bottom: 1px solid #e3e8eb; white-space: nowrap }
th { white-space: normal; vertical-align: bottom }
.l { text-align: left } .r { text-align: right }
td:first-child { white-space: normal; min-width: 5rem; max-width: 18rem; unicode-bidi: isolate }
.urgent { background: #fdf0e3 } .stand-in { color: #7a5200; font-style: italic }
.warnings { background: #fff6d6; border-left: 4px solid #d9a400; padding: .6rem 1rem .6rem 2rem }
.small { color: #515c64; font-size: 13px } figure { margin: 0; break-inside: avoid }
.key { border-left: 1.1em solid; padding: 0 .9em 0 .3em; white-space: nowrap }
svg { width: 100%; max-width: 900px; font-size: 12px } svg text { fill: #515c64 }
svg .title { font-weight: 600; fill: #1d2429 } rect { fill: #f5f7f8 }
svg .broken { font: bold 20px sans-serif; fill: #a01e23 }
.dots { stroke: #1f4e79; stroke-width: 5; stroke-linecap: round }
.replaced { stroke: #1d2429; stroke-dasharray: 3 3 }
@media print { body { font-size: 11px; print-color-adjust: exact } .wide { overflow: visible } }
"""


def advice_page(
    fleet: FleetAdvice, model: Model, log: Log, *, source: str, warnings: Sequence[str]
) -> str:
    """The warnings, the ranked fleet, each urgent unit's history, and the model."""
    page = Element("html", lang="en")
    head, body = add(page, "head"), add(page, "body")
    add(head, "meta", charset="utf-8")
    add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    add(head, "meta", http_equiv="Content-Security-Policy", content=policy)
    add(head, "title", "Maintenance advice")
    add(head, "style", _STYLE)
    add(body, "h1", "Maintenance advice")
    acting = sum(unit.action > 0 for unit in fleet.units)
    add(
        body,
        "p",
        f"From {source}: {counted(len(log), 'inspection')} of "
        f"{counted(len(log.units), 'unit')}. "
        + (words.crews_sentence(fleet) if fleet.crews else f"Work is advised on {acting:,}."),
    )
    if warnings:
        add(body, "h2", "Warnings")
        items = add(body, "ul", class_="warnings")
        for warning in warnings:
            add(items, "li", warning)
    units = words.shown_units(fleet)
    urgent = [unit for unit in units if _is_urgent(unit)]
    charted = urgent[:_MOST_CHARTS] or units[:_FEWEST_CHARTS]
    _add_fleet(body, units, charted, fleet, model)
    if charted:
        add(body, "h2", "The urgent units" if urgent else "The first units; none is urgent")
        _add_histories(body, charted, model, in_terms_of(log, model))
    if more := len(urgent[_MOST_CHARTS:]):
        add(body, "p", f"The histories of {more:,} more urgent units are not drawn.")
    _add_model(body, model)
    return f"<!DOCTYPE html>\n{tostring(page, 'unicode', method='html')}\n"


def _is_urgent(unit: UnitAdvice) -> bool:
    return bool(unit.action or unit.waiting_cost or unit.u1_failed or unit.broken_down)


def _add_fleet(
    body: Element,
    units: Sequence[UnitAdvice],
    charted: Sequence[UnitAdvice],
    fleet: FleetAdvice,
    model: Model,
) -> None:
    add(body, "h2", "The fleet, most urgent first")
    columns = words.state_columns(units, fleet, model) + [
        each._replace(header=f"extra cost: {each.header}")
        if each.header in words.SHORT_NAMES
        else each
        for each in words.cost_columns(units, fleet, model)
    ]
    anchors = {unit.unit: f"#unit-{number}" for number, unit in enumerate(charted)}
    for unit, row in zip(units, _add_table(body, columns), strict=True):
        if _is_urgent(unit):
            row.set("class", "urgent")
        if unit.unit in anchors:
            row[0].text = None
            add(row[0], "a", unit.unit, href=anchors[unit.unit])
    for caution, number in words.numbered_cautions(units).items():
        add(body, "p", f"[{number}] {caution}")
    for sentence in words.omissions(units, fleet, model):
        add(body, "p", sentence)
    legend = f"{words.state_legend(fleet, model)} {words.cost_legend(units, fleet)}"
    add(body, "p", legend, class_="small")


def _add_histories(body: Element, units: Sequence[UnitAdvice], model: Model, log: Log) -> None:
    broken = "" if model.breakdown is None else ", and × a breakdown"
    key = add(body, "p", f"A dashed line is a replacement{broken}. The chance of U2's states: ")
    for state, colour in enumerate(state_colours(model.u2_states)):
        name = "0, new" if state == 0 else state
        add(key, "span", name, class_="key", style=f"border-color: {colour}").tail = " "
    numbers = {name: number for number, name in enumerate(log.units)}
    spans = [log.offsets[numbers[unit.unit] :][:2] for unit in units]
    histories = [np.arange(max(start, stop - _MOST_INSPECTIONS), stop) for start, stop in spans]
    wanted = np.sort(np.concatenate(histories))
    beliefs = filtered(model, log, wanted).joint.sum(axis=1)
    for number, (unit, rows) in enumerate(zip(units, histories, strict=True)):
        figure = add(body, "figure", id=f"unit-{number}")
        add(figure, "h3", f"{unit.unit}: {words.advice_text(unit)}")
        remarks = [_chances_text(unit, model), *unit.cautions]
        if rows[0] > spans[number][0]:
            remarks.append(f"Only the last {_MOST_INSPECTIONS} inspections are drawn.")
        add(figure, "figcaption", " ".join(remarks), class_="small")
        add_chart(figure, model, log, rows, beliefs[np.searchsorted(wanted, rows)])


def _chances_text(unit: UnitAdvice, model: Model) -> str:
    u1 = "" if model.one_part else f"U1 {words.chance_text(unit.u1_failure_chance)}, "
    return f"Chance of failing: {u1}U2 {words.chance_text(unit.u2_failure_chance)}."


def _add_model(body: Element, model: Model) -> None:
    add(body, "h2", "The model")
    u1 = [words.label(model.u1_labels, j) for j in range(model.u1_states)]
    u2 = list(map(str, range(model.u2_states)))
    labels = conventions_of(model).signal_labels
    signals = [words.label(labels, z) for z in range(rules_of(model).no_signal)]

    def add_matrix(title: str, key: str, index: tuple, rows: list[str], columns: list[str]) -> None:
        matrix = getattr(model, key)[index]
        guessed = [row_name(key, (*index, row)) in stand_ins for row in range(len(rows))]
        _add_matrix(matrices, title, matrix, rows, columns, guessed)

    stand_ins = model.stand_ins or ()
    if model.u1_transition.size + model.u2_transition.size + model.signal.size > _MOST_ENTRIES:
        add(body, "p", "Its matrices are too large to show here; they are in the model's file.")
    else:
        add(body, "p", "Wear is the chance of moving in a period from a row's state to a column's.")
        matrices = add(body, "div", class_="row")
        if model.one_part:
            add_matrix("U2's wear", "u2_transition", (0,), u2, u2)
        else:
            add_matrix("U1's wear", "u1_transition", (), u1, u1)
            for j, name in enumerate(u1):
                add_matrix(f"U2's wear with U1 {name}", "u2_transition", (j,), u2, u2)
        add_matrix("The signal from each state of U2", "signal", (), u2, signals[: model.signals])
        if model.inspection:
            title = f"The signal of an inspection, which costs {model.inspection.cost:g}"
            guessed = [False] * len(u2)
            _add_matrix(
                matrices, title, model.inspection.signal, u2, signals[model.signals :], guessed
            )
    if stand_ins:
        text = f"The fitted log did not determine {', '.join(stand_ins)}. They hold stand-ins."
        add(body, "p", text, class_="stand-in")
    keys = [key for key in (*COST_KEYS, "downtime_cost") if getattr(model, key) is not None]
    keys = [key for key in keys if not (model.one_part and key.startswith("u1_"))]
    values = [", ".join(f"{x:.10g}" for x in np.ravel(getattr(model, key))) for key in keys]
    add(body, "h3", "Costs")
    _add_table(body, [words.Column("key", "l", keys), words.Column("value", "l", values)])


def _add_matrix(
    parent: Element,
    title: str,
    matrix: Floats,
    rows: list[str],
    headers: list[str],
    guessed: list[bool],
) -> None:
    columns = [
        words.Column(header, "r", ["≈0" if 0 < each < _DUST else f"{each:.3g}" for each in chances])
        for header, chances in zip(headers, matrix.T, strict=True)
    ]
    lines = _add_table(parent, [words.Column("", "l", rows), *columns], title)
    for line in np.flatnonzero(guessed):
        lines[line].set("class", "stand-in")


def _add_table(parent: Element, columns: Sequence[words.Column], title: str = "") -> list[Element]:
    """Add a table, and return its rows below the header."""
    table = add(add(parent, "div", class_="wide"), "table")
    if title:
        add(table, "caption", title)
    header, body = add(add(table, "thead"), "tr"), add(table, "tbody")
    rows = [add(body, "tr") for _ in columns[0].cells]
    for column in columns:
        add(header, "th", column.header, class_=column.side)
        for row, cell in zip(rows, column.cells, strict=True):
            add(row, "td", cell, class_=column.side)
    return rows
