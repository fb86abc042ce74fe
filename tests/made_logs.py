"""Small logs made from arrays, and inference on one by adding up every path."""

import dataclasses
import itertools

import numpy as np
from plant_logs import log_of, plant_log

__all__ = ["enumerate_paths", "log_of", "plant_log", "random_histories"]


def random_histories(model, seed, count, longest=6):
    """Of unequal length, with every action, unread signals, and signals from a new U2."""
    rng = np.random.default_rng(seed)
    return [
        np.column_stack(
            [
                rng.integers(model.u1_states, size=length),
                rng.integers(-1, model.signals, size=length),
                rng.choice(4, size=length, p=[0.55, 0.15, 0.15, 0.15]),
            ]
        )
        for length in rng.integers(1, longest + 1, size=count)
    ]


@dataclasses.dataclass
class Enumerated:
    likelihood: float
    joint: np.ndarray
    moves: np.ndarray
    readings: np.ndarray
    entries: np.ndarray

    @property
    def posteriors(self):
        return self.joint.sum(axis=1)


def enumerate_paths(model, history):
    """Over the states of U1 and U2 in every period. The likelihood is given U1's seen states."""
    at = {row[3] if len(row) > 3 else time: row[:3] for time, row in enumerate(history)}
    periods = [at.get(time, (-1, -1, 0)) for time in range(max(at) + 1)]
    of_u1 = total = 0.0
    sums = (
        np.zeros((len(periods), model.u1_states, model.u2_states)),
        np.zeros(model.u2_transition.shape),
        np.zeros(model.signal.shape),
        np.zeros((model.u1_states, model.u2_states)),
    )
    for js in itertools.product(*([j] if j >= 0 else range(model.u1_states) for j, *_ in periods)):
        weight = 1.0
        if periods[0][0] < 0:
            weight = model.entry_u1[js[0]] if model.entry else js[0] == 0
        for time, (before, now) in enumerate(itertools.pairwise(periods)):
            if before[0] < 0 or now[0] < 0:
                moves = (
                    np.eye(model.u1_states)[0] if before[2] & 1 else model.u1_transition[js[time]]
                )
                weight *= moves[js[time + 1]]
        of_u1 += weight
        for path in (
            itertools.product(range(model.u2_states), repeat=len(periods)) if weight else ()
        ):
            chance, events = weight, []
            for time, (_, signal, _) in enumerate(periods):
                events.append((0, (time, js[time], path[time])))
                if time == 0 and model.entry:
                    events.append((3, (js[0], path[0])))
                    chance *= model.entry_belief[js[0], path[0]]
                elif time == 0 or periods[time - 1][2] & 2:
                    chance *= path[time] == 0
                else:
                    events.append((1, (js[time - 1], path[time - 1], path[time])))
                    chance *= model.u2_transition[events[-1][1]]
                if signal >= 0:
                    events.append((2, (path[time], signal)))
                    chance *= model.signal[path[time], signal]
            total += chance
            for which, index in events:
                sums[which][index] += chance
    joint, *counts = (each / total for each in sums)
    return Enumerated(total / of_u1, joint[list(at)], *counts)
