"""Logs made from arrays or by a plain simulation, and inference by adding up every path."""

import dataclasses
import itertools

import numpy as np

from twocomp_env.estimation import Log
from twocomp_env.estimation._logs import conventions_of


def log_of(model, *histories):
    """Each history is a list of (u1, signal, action) or (u1, signal, action, period), -1 blank."""
    u1, signal, action, *period = np.concatenate(histories).T
    return Log(
        units=tuple(f"unit {number}" for number in range(len(histories))),
        offsets=np.cumsum([0, *map(len, histories)]),
        period=period[0]
        if period
        else np.concatenate([np.arange(len(each)) for each in histories]),
        u1=u1,
        signal=signal,
        action=action,
        row=np.arange(len(u1)) + 2,
        u1_states=model.u1_states,
        signals=model.signals,
        conventions=conventions_of(model),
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


def plant_log(model, units, periods, seed, *, missed=0.0, blank=0.0, renewals=0.05):
    """A fleet whose crew acts only on what it writes down: a failed U1, a breakdown, a whim."""
    rng = np.random.default_rng(seed)

    def draw(chances):
        return (chances.cumsum(axis=-1)[..., :-1] < rng.random((units, 1))).sum(axis=-1)

    j = draw(model.entry_u1) if model.entry else np.zeros(units, dtype=int)
    i = draw(model.entry_belief[j]) if model.entry else np.zeros(units, dtype=int)
    rows, kept = [], []
    for period in range(periods):
        kept.append((rng.random(units) >= missed) | (period == 0))
        u1, signal = np.where(rng.random(units) < blank, -1, j), draw(model.signal[i])
        renewed = (signal == model.breakdown) | (rng.random(units) < renewals)
        action = kept[-1] * ((u1 == model.u1_states - 1) + 2 * renewed)
        rows.append(np.column_stack([u1, signal, action, np.full(units, period)]))
        i = np.where(action & 2, 0, draw(model.u2_transition[j, i]))
        j = np.where(action & 1, 0, draw(model.u1_transition[j]))
    rows, kept = np.swapaxes(rows, 0, 1), np.transpose(kept)
    return log_of(model, *(history[shown] for history, shown in zip(rows, kept, strict=True)))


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
