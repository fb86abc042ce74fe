"""A fleet as a picture."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from twocomp_env._base import Ints
from twocomp_env._gym import PERIODS_SHOWN, new_canvas, pixels
from twocomp_env._presentation import BLUE, GREEN, GREY, RED
from twocomp_env.fleet._fleet import Fleet
from twocomp_env.fleet._periods import Machines, Tally


class FleetPicture:
    """Three maps with a square for each machine, over a chart of the recent periods."""

    def __init__(self, fleet: Fleet, *, show_state: bool) -> None:
        self._fleet, self._canvas = fleet, new_canvas()
        columns = math.ceil(math.sqrt(fleet.machines))
        self._grid = math.ceil(fleet.machines / columns), columns
        figure, model = self._canvas.figure, fleet.model
        self._title = figure.text(0.07, 0.945, "", size=12)
        u2 = "U2's true wear" if show_state else "U2's expected wear"
        visits = ListedColormap(["#EEEEEE", RED, GREEN])
        self._maps = []
        for left, title, colours, top in (
            (0.07, "U1's wear", "Oranges", model.u1_states - 1),
            (0.36, u2, "Blues", model.u2_states - 1),
            (0.65, "last period's visits", visits, 2),
        ):
            chart = figure.add_axes((left, 0.46, 0.22, 0.38), xticks=[], yticks=[])
            chart.set_title(title, size=10)
            image = chart.imshow(np.zeros(self._grid), colours, vmin=0, vmax=max(top, 1))
            image.set_interpolation("nearest")
            key = figure.colorbar(image, chart.inset_axes((1.04, 0, 0.05, 1)), ticks=[0, top])
            self._maps.append(image)
        key.set_ticks([1 / 3, 1, 5 / 3], labels=["not asked", "no crew", "served"], size=9)

        self._chart = chart = figure.add_axes((0.1, 0.11, 0.71, 0.28), xlabel="period")
        chart.set_ylabel("machines")
        chart.spines[["top", "right"]].set_visible(False)
        chart.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 10], integer=True))
        chart.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        (self._asked,) = chart.plot([], color=BLUE, drawstyle="steps-mid", label="asked")
        (self._failed,) = chart.plot([], color=RED, drawstyle="steps-mid", label="U1 failed")
        self._crews = min(fleet.crews, fleet.machines)
        chart.axhline(self._crews, color=GREY, linestyle=":", label="crews")
        chart.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)

    def draw(self, tallies: Sequence[Tally], now: Machines) -> Ints:
        """A fresh array of height × width × RGB bytes."""
        shown = now.u1, now.u2, now.asked.astype(int) + now.served
        for image, values in zip(self._maps, shown, strict=True):
            squares = np.full(self._grid, np.nan)
            squares.flat[: len(values)] = values
            image.set_data(squares)
        numbers, failed, asked, _, _ = np.transpose(tallies)
        self._failed.set_data(numbers, failed)
        # A request is drawn at the period in which it was made.
        self._asked.set_data(numbers[1:] - 1, asked[1:])
        top = max(self._crews, failed.max(), asked.max())
        self._chart.set_xlim(numbers[0] - 0.5, numbers[0] + PERIODS_SHOWN - 0.5)
        self._chart.set_ylim(-0.05 * top, 1.1 * top)
        self._title.set_text(f"Period {tallies[-1].text(self._fleet.machines)}")
        return pixels(self._canvas)
