"""Logs of simulated fleets."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from twocomp_env._base import Floats, Ints, read_seed, whole_number
from twocomp_env._model import FINDING_KEYS, Model, ModelLike, load_model, refuse_options
from twocomp_env._simulation import MAX_SYSTEMS
from twocomp_env._walking import Walker, view_of
from twocomp_env.estimation._logs import MAX_ROWS, Conventions, Log


def simulate_log(
    model: ModelLike,
    *,
    units: int,
    periods: int,
    policy: Any = None,
    observation: str | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Log:
    """A log of new systems, each inspected at periods 0 to `periods`.

    Args:
        model: Whatever `load_model` accepts.
        units: How many systems.
        periods: How long each runs. It gets one row more than this.
        policy: An agent. With None nothing is ever replaced, and a failed U1 stays failed.
        observation: What the agent sees, if it does not say itself; by default the belief.
        seed: The same seed gives the same log.
        progress: Called with the periods done and the periods in all.
    """
    model = load_model(model)
    check_can_be_logged(model)
    rows = count_rows(units, periods) // units
    agent, run_on = (_nothing, _unmaintained(model)) if policy is None else (policy, model)
    # There is only one batch, so the agent need not be examined for what would leak into another.
    walker = Walker(agent, view_of(agent, run_on, observation, None))
    u1, signal, action = np.zeros((3, rows, units), dtype=np.int16)
    for period, step in enumerate(
        walker.walk(units, rows, np.random.SeedSequence(read_seed(seed)))
    ):
        u1[period], signal[period], action[period] = step.mode, step.signal, step.action
        if progress:
            progress(period + 1, rows)
    signal[signal == model.to_momdp().start_signal] = -1
    return Log(
        units=tuple(str(number + 1) for number in range(units)),
        offsets=np.arange(units + 1) * rows,
        period=np.tile(np.arange(rows), units),
        u1=u1.T.ravel(),
        signal=signal.T.ravel(),
        action=action.T.ravel(),
        row=np.arange(2, units * rows + 2, dtype=np.int32),
        u1_states=model.u1_states,
        signals=model.signals,
        conventions=dataclasses.replace(
            Conventions.of(vars(model)),
            column_names=None,
            period_length=None,
            date_order=None,
            entry=None,
        ),
    )


def check_can_be_logged(model: Model) -> None:
    """A log has no column for the weather, for the stock or for an inspection's price."""
    refuse_options(model, "a simulated log", served=("downtime_cost",))


def count_rows(units: int, periods: int) -> int:
    """How many rows a simulated log would have, if that is within the limit."""
    units = whole_number("units", units, least=1, most=MAX_SYSTEMS)
    rows = units * (whole_number("periods", periods, least=0) + 1)
    if rows > MAX_ROWS:
        raise ValueError(f"the log would have {rows:,} rows, and the limit is {MAX_ROWS:,}")
    return rows


def _nothing(observations: Floats) -> Ints:
    return np.zeros(len(observations), dtype=np.int64)


def _unmaintained(model: Model) -> Model:
    """The step replaces U1 in its last state, so add a last state that nothing reaches."""
    u1_transition = np.eye(model.u1_states + 1)
    u1_transition[:-2, :-1] = model.u1_transition[:-1]
    return model.replace(
        u1_transition=u1_transition,
        u2_transition=[*model.u2_transition, model.u2_transition[-1]],
        u1_operating_cost=np.zeros(len(u1_transition)),
        u1_labels=None,
        downtime_cost=None,
        **dict.fromkeys(FINDING_KEYS),
    )
