"""One unit's history as an SVG picture: U1, the signals, and the belief about U2."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from twocomp_cli._reports.advice_columns import label
from twocomp_cli._reports.markup import add
from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_BOTH
from twocomp_env.estimation import Log
from twocomp_env.estimation._logs import period_text

_LEFT, _RIGHT, _WIDTH = 120, 890, 900
_STRIP, _BELIEF, _SPACE = 52, 80, 14
_LABEL_LETTERS = 13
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
    top = 18
    if not model.one_part:
        states = [label(model.u1_labels, j) for j in range(model.u1_states)]
        _add_strip(svg, top, "U1", middles, log.u1[rows], states)
        top += _STRIP + _SPACE
    # A breakdown is no level of the signal, and gets a mark of its own.
    levels = [z for z in range(log.signals) if z != model.breakdown]
    heights = np.where(
        np.isin(log.signal[rows], levels), np.searchsorted(levels, log.signal[rows]), -1
    )
    names = [label(log.conventions.signal_labels, z) for z in levels]
    _add_strip(svg, top, "signal", middles, heights, names or [""])
    for x in middles[log.signal[rows] == model.breakdown]:
        add(svg, "text", "×", x=f"{x:.1f}", y=top + 16, text_anchor="middle", class_="broken")
    top += _STRIP + _SPACE
    _add_beliefs(svg, top, edges, beliefs)
    bottom = top + _BELIEF
    for x, action in zip(middles, log.action[rows] & REPLACE_BOTH, strict=True):
        if action:
            add(svg, "path", d=f"M{x:.1f} 15V{bottom}", class_="replaced")
            add(svg, "text", _REPLACED[action], x=f"{x:.1f}", y=11, text_anchor="middle")
    for x, row, anchor in ((_LEFT, rows[0], "start"), (_RIGHT, rows[-1], "end")):
        add(svg, "text", period_text(log.period[row]), x=x, y=bottom + 15, text_anchor=anchor)
    svg.set("viewBox", f"0 0 {_WIDTH} {bottom + 22}")


def _add_strip(
    svg: Element, top: int, title: str, xs: Floats, values: Ints, levels: Sequence[str]
) -> None:
    """A dot for each value that was read, with the first level at the bottom."""
    _add_frame(svg, top, _STRIP, title, [levels[0], levels[-1]])
    ys = top + _STRIP - 7 - (_STRIP - 14) * values / max(len(levels) - 1, 1)
    dots = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in np.column_stack([xs, ys])[values >= 0])
    add(svg, "path", d=dots, class_="dots")


def _add_beliefs(svg: Element, top: int, edges: Floats, beliefs: Floats) -> None:
    """Stacked steps with the last state at the bottom, each drawn over the states before it."""
    _add_frame(svg, top, _BELIEF, "U2", ["0%", "100%"])
    at_least = beliefs[:, ::-1].cumsum(axis=1)[:, ::-1]
    for chances, colour in zip(at_least.T, state_colours(beliefs.shape[1]), strict=True):
        ys = top + _BELIEF * (1 - chances)
        steps = "".join(f"V{y:.1f}H{x:.1f}" for y, x in zip(ys, edges[1:], strict=True))
        add(svg, "path", d=f"M{_LEFT} {top + _BELIEF}{steps}V{top + _BELIEF}z", fill=colour)


def _add_frame(svg: Element, top: int, height: int, title: str, ends: Sequence[str]) -> None:
    add(svg, "rect", x=_LEFT, y=top, width=_RIGHT - _LEFT, height=height)
    add(svg, "text", title, x=1, y=top + height / 2 + 4, class_="title")
    for text, y in zip(ends, (top + height - 3, top + 11), strict=True):
        short = text if len(text) <= _LABEL_LETTERS else text[: _LABEL_LETTERS - 1] + "…"
        add(svg, "text", short, x=_LEFT - 6, y=y, text_anchor="end")
