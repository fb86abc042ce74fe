"""The page that `twocomp advise --out report.html` writes: one file, with no script or link out."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element, tostring

import numpy as np

from solvers.advice import Backtest, FleetAdvice, Outlook, UnitAdvice, u2_can_fail
from twocomp_cli._reports import advice_columns as words
from twocomp_cli._reports.advice_chart import add_chart, state_colours
from twocomp_cli._reports.advice_model import add_model, add_table
from twocomp_cli._reports.backtest import backtest_columns, backtest_notes
from twocomp_cli._reports.markup import add
from twocomp_cli._reports.output import printable
from twocomp_env import Model
from twocomp_env.estimation import Log
from twocomp_env.estimation._fitting import filtered
from twocomp_env.estimation._logs import counted, in_terms_of

_MOST_CHARTS, _FEWEST_CHARTS = 100, 3
_MOST_INSPECTIONS = 300
_MOST_LISTED = 50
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
.limit { stroke: #a01e23 } summary { cursor: pointer; margin: .5rem 0 }
.work, .verdict { font-size: 1.15em } .verdict { font-weight: 600 }
.figure b { display: block; font-size: 1.9em; line-height: 1.2 }
.replaced { stroke: #1d2429; stroke-dasharray: 3 3 }
@media print { body { font-size: 11px; print-color-adjust: exact } .wide { overflow: visible } }
"""


def advice_html(
    fleet: FleetAdvice,
    model: Model,
    log: Log,
    *,
    source: str,
    warnings: Sequence[str],
    ahead: Outlook | None,
    tested: Backtest | None,
) -> str:
    """What to do, what to expect and whether to trust it; then the units; and last the workings."""
    page = Element("html", lang="en")
    head, body = add(page, "head"), add(page, "body")
    add(head, "meta", charset="utf-8")
    add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    add(head, "meta", http_equiv="Content-Security-Policy", content=policy)
    add(head, "title", "Maintenance advice")
    add(head, "style", _STYLE)
    add(body, "h1", "Maintenance advice")
    size = f"{counted(len(log), 'inspection')} of {counted(len(log.units), 'unit')}"
    add(body, "p", f"From {source}: {size}.", class_="small")
    _add_work(body, fleet, model)
    if ahead:
        _add_outlook(body, ahead, fleet, model)
    _add_trust(body, tested, [words.in_own_names(model, each) for each in warnings])
    units = words.shown_units(fleet)
    urgent = [unit for unit in units if _is_urgent(unit)]
    charted = urgent[:_MOST_CHARTS] or units[:_FEWEST_CHARTS]
    if charted:
        add(body, "h2", "The urgent units" if urgent else "The first units; none is urgent")
        _add_histories(body, charted, model, in_terms_of(log, model))
    if more := len(urgent[_MOST_CHARTS:]):
        add(body, "p", f"The histories of {more:,} more urgent units are not drawn.")
    _add_fleet(body, units, charted, fleet, model)
    add(body, "h2", "The workings")
    costs = _folded(body, "What each other action would cost")
    names = words.Column("unit", "l", [unit.unit for unit in units])
    add_table(costs, [names, *words.cost_columns(units, fleet, model)])
    add(costs, "p", words.cost_legend(units, fleet, model), class_="small")
    add_model(_folded(body, "The model"), model)
    return f"<!DOCTYPE html>\n{tostring(page, 'unicode', method='html')}\n"


def _is_urgent(unit: UnitAdvice) -> bool:
    return bool(unit.action or unit.waiting_cost or unit.u1_failed or unit.broken_down)


def _folded(body: Element, title: str) -> Element:
    details = add(body, "details")
    add(details, "summary", title)
    return details


def _add_work(body: Element, fleet: FleetAdvice, model: Model) -> None:
    add(body, "h2", "What to do now")
    work: dict[str, list[str]] = {}
    for unit in filter(_is_urgent, fleet.units):
        done = unit.recorded_action and unit.recorded_action == unit.action
        job = "already done" if done else words.advice_text(unit, model)
        down = unit.u1_failed or unit.broken_down
        work.setdefault(job, []).append(unit.unit + " (failed)" * down)
    jobs = add(body, "ul", class_="work")
    for job, names in work.items():
        more = len(names) - _MOST_LISTED
        title = f"{job[0].upper()}{job[1:]}, {counted(len(names), 'unit')}: "
        listed = ", ".join(names[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)
        add(add(jobs, "li"), "b", title).tail = printable(listed)
    if quiet := len(fleet.units) - sum(map(len, work.values())):
        add(
            jobs, "li", f"No work is advised on {counted(quiet, 'other unit' if work else 'unit')}."
        )
    if fleet.unadvised:
        add(jobs, "li", f"There is no advice for {counted(len(fleet.unadvised), 'unit')}.")
    if fleet.crews:
        add(body, "p", words.crews_sentence(fleet))


def _add_outlook(body: Element, ahead: Outlook, fleet: FleetAdvice, model: Model) -> None:
    add(body, "h2", f"What to expect, today and for {words.horizon_text(fleet, model)}")
    figures = {
        "spend in all": words.amount(ahead.spend),
        "replacements": words.count_text(ahead.replacements),
    }
    if ahead.failures is not None:
        figures["new failures"] = words.count_text(ahead.failures)
    if ahead.failures_if_left:
        title = f"of {counted(ahead.working, 'working unit')} would fail if left alone"
        figures[title] = words.count_text(ahead.failures_if_left)
    row = add(body, "div", class_="row")
    for title, figure in figures.items():
        add(add(row, "div", class_="figure"), "b", figure).tail = f" {title}"
    crews = " and crews are enough after today" * bool(fleet.crews)
    add(
        body, "p", f"These are the model's means, if the advice is followed{crews}.", class_="small"
    )


def _add_trust(body: Element, tested: Backtest | None, warnings: Sequence[str]) -> None:
    add(body, "h2", "How far to trust it")
    if tested:
        add(body, "p", tested.verdict, class_="verdict")
        for policy in tested.policies:
            if policy.name == tested.use != "advice":
                rule = policy.rule or "replace only after a failure"
                add(body, "p", f"That rule is: {rule}. The rest of this page follows the model.")
        add_table(body, backtest_columns(tested))
        add(body, "p", " ".join(backtest_notes(tested)), class_="small")
    else:
        add(body, "p", "No back-test comes with this advice. All of it takes the model as right.")
    if warnings:
        items = add(body, "ul", class_="warnings")
        for warning in warnings:
            add(items, "li", warning[:1].upper() + warning[1:])


def _add_fleet(
    body: Element,
    units: Sequence[UnitAdvice],
    charted: Sequence[UnitAdvice],
    fleet: FleetAdvice,
    model: Model,
) -> None:
    add(body, "h2", "The fleet, most urgent first")
    add(body, "p", words.state_legend(fleet, model), class_="small")
    anchors = {unit.unit: f"#unit-{number}" for number, unit in enumerate(charted)}
    rows = add_table(body, words.state_columns(units, fleet, model))
    for unit, row in zip(units, rows, strict=True):
        if _is_urgent(unit):
            row.set("class", "urgent")
        if unit.unit in anchors:
            row[0].text = None
            add(row[0], "a", unit.unit, href=anchors[unit.unit])
    for caution, number in words.numbered_cautions(units).items():
        add(body, "p", f"[{number}] {words.in_own_names(model, caution)}")
    for sentence in words.omissions(units, fleet, model):
        add(body, "p", sentence)


def _add_histories(body: Element, units: Sequence[UnitAdvice], model: Model, log: Log) -> None:
    broken = "" if model.breakdown is None else ", and × a breakdown"
    limit = " The red line is the limit." * ((model.fails_above, model.fails_below) != (None, None))
    text = f"A dashed line is a replacement{broken}.{limit} The band shows U2's likely state: "
    key, colours = add(body, "p", words.in_own_names(model, text)), state_colours(model.u2_states)
    shown = {
        len(colours) // 2: "worn",
        len(colours) - 1: "failed" if u2_can_fail(model) else "most worn",
    }
    for state, name in sorted((shown | {0: "new"}).items()):
        colour = colours[state]
        add(key, "span", name, class_="key", style=f"border-color: {colour}").tail = " "
    numbers = {name: number for number, name in enumerate(log.units)}
    spans = [log.offsets[numbers[unit.unit] :][:2] for unit in units]
    histories = [np.arange(max(start, stop - _MOST_INSPECTIONS), stop) for start, stop in spans]
    wanted = np.sort(np.concatenate(histories))
    beliefs = filtered(model, log, wanted).joint.sum(axis=1)
    for number, (unit, rows) in enumerate(zip(units, histories, strict=True)):
        figure = add(body, "figure", id=f"unit-{number}")
        add(figure, "h3", f"{unit.unit}: {words.advice_text(unit, model)}")
        remarks = [*_life_remarks(unit), *(words.in_own_names(model, c) for c in unit.cautions)]
        if rows[0] > spans[number][0]:
            remarks.append(f"Only the last {_MOST_INSPECTIONS} inspections are drawn.")
        add(figure, "figcaption", " ".join(remarks), class_="small")
        add_chart(figure, model, log, rows, beliefs[np.searchsorted(wanted, rows)])


def _life_remarks(unit: UnitAdvice) -> list[str]:
    if (life := unit.remaining_life) is None or not math.isfinite(life.high):
        return []
    if not life.high:
        return ["It has failed."]
    return [
        f"Left alone, it would fail in about {counted(int(life.median), 'period')}: "
        f"from {life.low:,} to {life.high:,}, four times in five."
    ]
