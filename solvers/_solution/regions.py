"""Two hidden states: where along the belief each action is taken."""

from dataclasses import dataclass

import numpy as np

from solvers._solution.alpha_vectors import AlphaVectors

# Lines this close, as a share of their height, differ by rounding alone.
_ROUNDING = 1e-13
# The lines that are kept on each side of a change of action. More are safer, and slower.
_NEAR = 4


@dataclass(frozen=True)
class Region:
    """`action` is taken while `belief[1]` lies between `start` and `end`."""

    start: float
    end: float
    action: int


def regions_of(vectors: AlphaVectors, mode: int) -> tuple[Region, ...]:
    """The stretches of a mode's lower envelope, joined where their action is the same."""
    chosen = slice(vectors.offsets[mode], vectors.offsets[mode + 1])
    (heights, ends), actions = vectors.costs[:, chosen], vectors.actions[chosen]
    # Only the lines beside a change of action can move a boundary.
    changes = np.diff(actions, prepend=-1, append=-1) != 0
    near = np.convolve(changes, np.ones(2 * _NEAR))[_NEAR:-_NEAR] > 0
    heights, ends, actions = heights[near], ends[near], actions[near]
    order = np.lexsort((actions, heights, heights - ends))
    noise = _ROUNDING * np.abs(vectors.costs[:, chosen]).max()
    hull: list[tuple[float, float, float, int]] = []
    for height, end, action in zip(
        *(x[order].tolist() for x in (heights, ends, actions)), strict=True
    ):
        slope, start = end - height, 0.0
        if hull and end >= hull[-1][1] + hull[-1][2] - noise:
            continue
        while hull:
            last_start, last_height, last_slope, _ = hull[-1]
            if height + slope * last_start > last_height + last_slope * last_start + noise:
                start = (height - last_height) / (last_slope - slope)
                break
            hull.pop()
        hull.append((start, height, slope, action))
    changes = [
        (start, action)
        for place, (start, _, _, action) in enumerate(hull)
        if place == 0 or action != hull[place - 1][3]
    ]
    stops = [start for start, _ in changes[1:]] + [1.0]
    return tuple(
        Region(start, stop, action) for (start, action), stop in zip(changes, stops, strict=True)
    )
