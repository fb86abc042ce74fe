"""Small logs made from arrays, and the likelihood of one by adding up every hidden path."""

import dataclasses
import itertools

import numpy as np

from twocomp_env.estimation import Log


def log_of(model, *histories):
    """Each history is a list of (u1, signal, action), with -1 for an unread signal."""
    u1, signal, action = np.concatenate(histories).T
    return Log(
        units=tuple(f"unit {number}" for number in range(len(histories))),
        offsets=np.cumsum([0, *map(len, histories)]),
        period=np.concatenate([np.arange(len(history)) for history in histories]),
        u1=u1,
        signal=signal,
        action=action,
        row=np.arange(len(u1)) + 2,
        u1_states=model.u1_states,
        signals=model.signals,
    )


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
    posteriors: np.ndarray
    moves: np.ndarray
    readings: np.ndarray


def enumerate_paths(model, history):
    total = 0.0
    sums = (
        np.zeros((len(history), model.u2_states)),
        np.zeros(model.u2_transition.shape),
        np.zeros(model.signal.shape),
    )
    for path in itertools.product(range(model.u2_states), repeat=len(history)):
        chance, events = 1.0, []
        for time, (_, signal, _) in enumerate(history):
            events.append((0, (time, path[time])))
            if time == 0 or history[time - 1][2] in (2, 3):
                chance *= path[time] == 0
            else:
                events.append((1, (history[time - 1][0], path[time - 1], path[time])))
                chance *= model.u2_transition[events[-1][1]]
            if signal >= 0:
                events.append((2, (path[time], signal)))
                chance *= model.signal[path[time], signal]
        total += chance
        for which, index in events:
            sums[which][index] += chance
    return Enumerated(total, *(each / total for each in sums))
