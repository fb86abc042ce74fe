"""An episode as a picture, and a window to show it in."""

import functools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from twocomp_env._base import Ints
from twocomp_env._gym.periods import PERIODS_SHOWN, Period
from twocomp_env._model import REPLACE_U1, REPLACE_U2, Model

_INCHES, _DPI = (8.0, 4.8), 80
_U1_COLOUR, _U2_COLOUR, _TRUTH_COLOUR = "#E69F00", "#0072B2", "#D55E00"


class Picture:
    """Four charts over the recent periods: U1's state, the signals, the belief and the actions."""

    def __init__(self, model: Model, *, show_state: bool) -> None:
        self._model = model
        figure = Figure(figsize=_INCHES, dpi=_DPI, facecolor="white")
        self._canvas = FigureCanvasAgg(figure)
        self._charts = figure.subplots(4, sharex=True, height_ratios=[3, 2, 4, 1.6])
        figure.subplots_adjust(left=0.19, right=0.98, top=0.91, bottom=0.11, hspace=0.25)
        self._title = figure.text(0.19, 0.945, "", size=12)
        u1, signal, belief, action = self._charts

        _frame(u1, "U1's wear\n(seen)", model.u1_states)
        (self._u1,) = u1.plot([], drawstyle="steps-mid", color=_U1_COLOUR, linewidth=2)
        _frame(signal, "U2's\nsignal", model.signals)
        (self._signal,) = signal.plot([], "o", color="#555555", markersize=4)

        # With two hidden states the belief is one number, and a line shows it best.
        self._line = self._shades = None
        if model.u2_states == 2:
            _frame(belief, "belief that\nU2 is worn", 2)
            belief.set(ylim=(-0.08, 1.08), yticks=[0, 0.5, 1])
            (self._line,) = belief.plot([], color=_U2_COLOUR, linewidth=2)
        else:
            _frame(belief, "belief over\nU2's wear", model.u2_states)
            self._shades = belief.imshow(
                [[0]], cmap="Blues", vmin=0, vmax=1, origin="lower", aspect="auto"
            )
            self._shades.set_interpolation("nearest")
            belief.set_ylim(-0.5, model.u2_states - 0.5)
        (self._truth,) = belief.plot([], "_", color=_TRUTH_COLOUR, mew=2, visible=show_state)
        if show_state:
            figure.legend([self._truth], ["U2's true state"], loc="lower right", frameon=False)

        _frame(action, "replaced", 2)
        action.set_yticks([0, 1], ["U2", "U1"])
        action.set_xlabel("period")
        action.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 10], integer=True))
        self._replacements = {
            REPLACE_U1: (1, action.plot([], "s", color=_U1_COLOUR)[0]),
            REPLACE_U2: (0, action.plot([], "s", color=_U2_COLOUR)[0]),
        }

    def draw(self, periods: Sequence[Period]) -> Ints:
        """A fresh array of height × width × RGB bytes."""
        numbers = [period.number for period in periods]
        self._u1.set_data(numbers, [period.j for period in periods])
        self._truth.set_data(numbers, [period.i for period in periods])
        self._signal.set_data(numbers, [p.signal if p.signal >= 0 else np.nan for p in periods])
        beliefs = np.array([period.belief for period in periods])
        if self._line is not None:
            self._line.set_data(numbers, beliefs[:, 1])
        if self._shades is not None:
            self._shades.set_data(beliefs.T)
            top = self._model.u2_states - 0.5
            self._shades.set_extent((numbers[0] - 0.5, numbers[-1] + 0.5, -0.5, top))
        for part, (height, marks) in self._replacements.items():
            # An action is marked at the inspection that prompted it.
            times = [period.number - 1 for period in periods if (period.action or 0) & part]
            marks.set_data(times, [height] * len(times))
        self._charts[0].set_xlim(numbers[0] - 0.5, numbers[0] + PERIODS_SHOWN - 0.5)
        self._title.set_text(f"Period {numbers[-1]} ({periods[-1].cause})")
        self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()


def _frame(chart: Axes, label: str, levels: int) -> None:
    chart.set_ylabel(label, rotation=0, horizontalalignment="left", verticalalignment="center")
    chart.yaxis.set_label_coords(-0.22, 0.5)
    margin = max(0.5, levels / 8)
    chart.set(ylim=(-margin, levels - 1 + margin), yticks=sorted({0, levels - 1}))
    chart.spines[["top", "right"]].set_visible(False)


class Window:
    """A pyplot window, if Matplotlib's backend can open one."""

    def __init__(self) -> None:
        from matplotlib import pyplot

        self._figure = pyplot.figure(figsize=_INCHES, dpi=_DPI)
        self._close = functools.partial(pyplot.close, self._figure)
        self.is_open = self._figure.canvas.required_interactive_framework is not None
        if not self.is_open:
            self.close()
            return
        self._figure.canvas.mpl_connect("close_event", lambda _: setattr(self, "is_open", False))
        chart = self._figure.add_axes((0, 0, 1, 1))
        chart.set_axis_off()
        self._image = chart.imshow(np.zeros((1, 1, 3)), extent=(0, _INCHES[0], 0, _INCHES[1]))
        self._figure.show()

    def show(self, frame: Ints, *, seconds: float) -> None:
        """Display a frame for a while."""
        self._image.set_data(frame)
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        """Close the window, if the user has not."""
        self._close()
