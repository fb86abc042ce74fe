"""One unit's history as an SVG picture: U1, the readings, and the belief about U2."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from twocomp_cli._reports.advice_columns import in_own_names, label
from twocomp_cli._reports.markup import add
from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_BOTH
from twocomp_env.estimation import Log
from twocomp_env.estimation._logs import period_text

_LEFT, _RIGHT, _WIDTH = 120, 890, 900
_STRIP, _READINGS, _BELIEF, _SPACE = 52, 110, 60, 14
_LABEL_LETTERS, _LETTER = 13, 7
_TOP, _NAME_LINES = 31, (24, 11)
_REPLACED = ("", "U1", "U2", "both")
# From new to the last state. They darken steadily, so they keep their order in grey too.
_COLOURS = np.array([(222, 235, 240), (240, 180, 90), (160, 30, 35)])


def state_colours(count: int) -> list[str]:
    """A colour for each state of U2."""
    places = np.linspace(0, len(_COLOURS) - 1, count)
    channels = [np.interp(places, range(len(_COLOURS)), channel) for channel in _COLOURS.T]
    return ["#" + bytes(colour).hex() for colour in np.array(channels, np.uint8).T]


def add_chart(parent: Element, model: Model, log: Log, rows: Ints, beliefs: Floats) -> None:
    """Draw these rows of one unit, and the belief after each. A gap keeps its width."""
    starts = np.cumsum(log.gap[rows], dtype=float) - log.gap[rows[0]]
    step = (_RIGHT - _LEFT) / (starts[-1] + 1)
    edges = np.append(_LEFT + step * starts, _RIGHT)
    middles = edges[:-1] + step / 2
    svg = add(parent, "svg", role="img", aria_label="The unit's signals and belief over time")
    top = _TOP
    if not model.one_part:
        states = [label(model.u1_labels, j) for j in (0, model.u1_states - 1)]
        heights = np.where(log.u1[rows] < 0, np.nan, log.u1[rows] / max(model.u1_states - 1, 1))
        _add_frame(svg, top, _STRIP, in_own_names(model, "U1", ""), states)
        _add_dots(svg, top, _STRIP, middles, heights)
        top += _STRIP + _SPACE
    height = _STRIP if log._measurement is None else _READINGS
    heights, ends, limits = _signal_heights(model, log, rows)
    _add_frame(svg, top, height, "signal" if log._measurement is None else "reading", ends)
    _add_dots(svg, top, height, middles, heights)
    for y in _places(top, height, limits):
        add(svg, "path", d=f"M{_LEFT} {y:.1f}H{_RIGHT}", class_="limit")
    for x in middles[log.signal[rows] == model.breakdown]:
        add(svg, "text", "×", x=f"{x:.1f}", y=top + 16, text_anchor="middle", class_="broken")
    top += height + _SPACE
    _add_frame(
        svg,
        top,
        _BELIEF,
        "wear" if model.one_part else in_own_names(model, "U2", ""),
        ["0%", "100%"],
    )
    _add_beliefs(svg, top, edges, beliefs)
    bottom = top + _BELIEF
    _add_replacements(svg, model, middles, log.action[rows] & REPLACE_BOTH, bottom)
    for x, row, anchor in ((_LEFT, rows[0], "start"), (_RIGHT, rows[-1], "end")):
        add(svg, "text", period_text(log.period[row]), x=x, y=bottom + 15, text_anchor=anchor)
    svg.set("viewBox", f"0 0 {_WIDTH} {bottom + 22}")


def _add_replacements(svg: Element, model: Model, xs: Floats, actions: Ints, bottom: int) -> None:
    """A dashed line for each, named on the first line of text that has room, if any has."""
    free_from = dict.fromkeys(_NAME_LINES, 0.0)
    for x, action in zip(xs[actions > 0], actions[actions > 0], strict=True):
        add(svg, "path", d=f"M{x:.1f} {_TOP - 3}V{bottom}", class_="replaced")
        text = _short(in_own_names(model, _REPLACED[action], ""))
        half = _LETTER * (len(text) + 1) / 2
        middle = min(x, _WIDTH - half)
        lines = [y for y, edge in free_from.items() if edge <= middle - half]
        if lines and not model.one_part:
            add(svg, "text", text, x=f"{middle:.1f}", y=lines[0], text_anchor="middle")
            free_from[lines[0]] = middle + half


def _signal_heights(model: Model, log: Log, rows: Ints) -> tuple[Floats, list[str], Floats]:
    """The readings from 0 to 1, the words for those ends, and the limits on the same scale."""
    if log._measurement is None:
        # A breakdown is no level of the signal, and gets a mark of its own.
        levels = [z for z in range(log.signals) if z != model.breakdown] or [0]
        signals = log.signal[rows]
        heights = np.where(np.isin(signals, levels), np.searchsorted(levels, signals), np.nan)
        ends = [label(log.conventions.signal_labels, z) for z in (levels[0], levels[-1])]
        return heights / max(len(levels) - 1, 1), ends, np.empty(0)
    values = log._measurement[rows]
    limits = np.array([each for each in (model.fails_above, model.fails_below) if each is not None])
    # The classes' range is included, so that a quiet unit's noise does not fill the picture.
    shown = np.concatenate([values, limits, model.signal_edges or ()])
    low, high = np.nanmin(shown), np.nanmax(shown)
    width = (high - low) or 1
    return (values - low) / width, [f"{low:.6g}", f"{high:.6g}"], (limits - low) / width


def _places(top: int, height: int, heights: Floats) -> Floats:
    return top + height - 7 - (height - 14) * heights


def _add_dots(svg: Element, top: int, height: int, xs: Floats, heights: Floats) -> None:
    """A dot for each value that was read."""
    points = np.column_stack([xs, _places(top, height, heights)])[~np.isnan(heights)]
    add(svg, "path", d="".join(f"M{x:.1f} {y:.1f}h0" for x, y in points), class_="dots")


def _add_beliefs(svg: Element, top: int, edges: Floats, beliefs: Floats) -> None:
    """Stacked steps with the last state at the bottom, each drawn over the states before it."""
    at_least = beliefs[:, ::-1].cumsum(axis=1)[:, ::-1]
    for chances, colour in zip(at_least.T, state_colours(beliefs.shape[1]), strict=True):
        ys = top + _BELIEF * (1 - chances)
        steps = "".join(f"V{y:.1f}H{x:.1f}" for y, x in zip(ys, edges[1:], strict=True))
        add(svg, "path", d=f"M{_LEFT} {top + _BELIEF}{steps}V{top + _BELIEF}z", fill=colour)


def _add_frame(svg: Element, top: int, height: int, title: str, ends: Sequence[str]) -> None:
    add(svg, "rect", x=_LEFT, y=top, width=_RIGHT - _LEFT, height=height)
    add(svg, "text", _short(title), x=1, y=top + height / 2 + 4, class_="title")
    for text, y in zip(ends, (top + height - 3, top + 11), strict=True):
        add(svg, "text", _short(text), x=_LEFT - 6, y=y, text_anchor="end")


def _short(text: str) -> str:
    return text if len(text) <= _LABEL_LETTERS else text[: _LABEL_LETTERS - 1] + "…"
