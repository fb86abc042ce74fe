"""Logs as plants keep them, simulated without the project's own simulator."""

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
