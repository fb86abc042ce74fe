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
from twocomp_env._model import Problem
from twocomp_env._presentation import BLUE, GREY, ORANGE, RED, presentation_of

_INCHES, _DPI = (8.0, 4.8), 80
_MOST_ACTION_LABELS = 8
# More hidden states than this share rows of the belief's chart, or some would get no pixel.
_MOST_SHADES = 50


class Picture:
    """Four charts over the recent periods: the mode, the signals, the belief and the actions."""

    def __init__(self, model: Problem, *, show_state: bool) -> None:
        self._model, momdp, shown = model, model.to_momdp(), presentation_of(model)
        self._levels, (done, self._tracks) = shown.levels(), shown.tracks()
        signals = momdp.signals - (model._no_signal is not None)
        self._canvas = new_canvas()
        figure = self._canvas.figure
        heights = [3, 2, 4, 0.8 * min(len(self._tracks), _MOST_ACTION_LABELS)]
        self._charts = figure.subplots(4, sharex=True, height_ratios=heights)
        figure.subplots_adjust(left=0.19, right=0.98, top=0.91, bottom=0.11, hspace=0.25)
        self._title = figure.text(0.19, 0.945, "", size=12, parse_math=False)
        seen, signal, belief, action = self._charts

        _frame(seen, shown.seen_label, self._levels.max() + 1)
        (self._seen,) = seen.plot([], drawstyle="steps-mid", color=ORANGE, linewidth=2)
        _frame(signal, shown.signal_label, signals)
        (self._signal,) = signal.plot([], "o", color=GREY, markersize=4)

        # With two hidden states the belief is one number, and a line shows it best.
        self._line = self._shades = None
        if momdp.hidden_states == 2:
            _frame(belief, shown.second_state_label, 2)
            belief.set(ylim=(-0.08, 1.08), yticks=[0, 0.5, 1])
            (self._line,) = belief.plot([], color=BLUE, linewidth=2)
        else:
            _frame(belief, shown.belief_label, momdp.hidden_states)
            self._shades = belief.imshow(
                [[0]], cmap="Blues", vmin=0, vmax=1, origin="lower", aspect="auto"
            )
            self._shades.set_interpolation("nearest")
            belief.set_ylim(-0.5, momdp.hidden_states - 0.5)
        (self._truth,) = belief.plot([], "_", color=RED, mew=2, visible=show_state)
        if show_state:
            figure.legend([self._truth], [shown.truth_label], loc="lower right", frameon=False)

        _frame(action, done, len(self._tracks))
        if len(self._tracks) <= _MOST_ACTION_LABELS:
            action.set_yticks(range(len(self._tracks)), [track.label for track in self._tracks])
        action.set_xlabel("period")
        action.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 10], integer=True))
        self._marks = [action.plot([], "s", color=track.colour)[0] for track in self._tracks]

    def draw(self, periods: Sequence[Period]) -> Ints:
        """A fresh array of height × width × RGB bytes."""
        numbers = np.array([period.number for period in periods])
        modes = [period.mode for period in periods]
        self._seen.set_data(numbers, self._levels[modes])
        self._truth.set_data(numbers, [period.hidden for period in periods])
        self._signal.set_data(numbers, [p.signal if p.signal >= 0 else np.nan for p in periods])
        beliefs = np.array([period.belief for period in periods])
        if self._line is not None:
            self._line.set_data(numbers, beliefs[:, 1])
        if self._shades is not None:
            size = beliefs.shape[1]
            each = -(-size // _MOST_SHADES)
            shades = np.add.reduceat(beliefs.T, np.arange(0, size, each))
            self._shades.set_data(shades)
            top = each * len(shades) - 0.5
            self._shades.set_extent((numbers[0] - 0.5, numbers[-1] + 0.5, -0.5, top))
        # An action is marked at the period in which it was chosen.
        actions = [period.action for period in periods if period.action is not None]
        chosen_at = numbers[len(numbers) - len(actions) :] - 1
        for height, (track, marks) in enumerate(zip(self._tracks, self._marks, strict=True)):
            when, what = (chosen_at, actions) if track.of_actions else (numbers, modes)
            times = when[track.chosen[what]]
            marks.set_data(times, [height] * len(times))
        self._charts[0].set_xlim(numbers[0] - 0.5, numbers[0] + PERIODS_SHOWN - 0.5)
        self._title.set_text(f"Period {numbers[-1]} ({periods[-1].cause(self._model)})")
        return pixels(self._canvas)


def new_canvas() -> FigureCanvasAgg:
    """An empty figure of a frame's size, which needs no screen."""
    return FigureCanvasAgg(Figure(figsize=_INCHES, dpi=_DPI, facecolor="white"))


def pixels(canvas: FigureCanvasAgg) -> Ints:
    """Draw a figure into a fresh array of height × width × RGB bytes."""
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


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
