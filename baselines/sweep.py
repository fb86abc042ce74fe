"""Sensitivity: how the optimum, its thresholds and the baselines respond to one parameter."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from baselines import BASELINES, compare
from solvers import Score, solve
from solvers.theory import switching_boundaries
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_U1, check_choice

__all__ = ["PARAMETERS", "SweepPoint", "sweep", "vary"]

PARAMETERS = (
    "setup_cost",
    "u1_replacement_cost",
    "u2_replacement_cost",
    "u1_operating_cost",
    "u2_operating_cost",
    "discount",
    "accuracy",
)
DEFAULT_BASELINES = ("single_threshold", "double_threshold", "independent", "coupling_blind")
MAX_POINTS = 200


@dataclass(frozen=True)
class SweepPoint:
    """The results for one value of the parameter.

    Attributes:
        value: The parameter's value.
        lower: A proved lower bound on the optimum.
        upper: A proved upper bound.
        u1_threshold: The first `j` in which U1 is replaced while U2 is known to be new.
        u2_thresholds: For each `j`, as `solvers.theory.Boundaries.u2_replacement`.
        scores: Each baseline's score, tuned afresh for this value.
    """

    value: float
    lower: float
    upper: float
    u1_threshold: int
    u2_thresholds: tuple[float | None, ...]
    scores: Mapping[str, Score]


def vary(model: ModelLike, parameter: str, value: float) -> Model:
    """The model with one of `PARAMETERS` changed.

    For an operating cost, `value` multiplies the cost of every state. For "accuracy" it is the
    chance that a state emits its own signal: the one that points to it most strongly. The other
    signals keep their proportions.
    """
    model = load_model(model)
    check_choice("parameter", parameter, PARAMETERS)
    if parameter == "accuracy":
        return model.replace(signal=_sensor(model.signal, value))
    if parameter.endswith("operating_cost"):
        return model.replace(**{parameter: getattr(model, parameter) * value})
    return model.replace(**{parameter: value})


def sweep(
    model: ModelLike,
    parameter: str,
    values: Iterable[float] | None = None,
    *,
    baselines: Sequence[str] = DEFAULT_BASELINES,
    seed: int = 0,
    time_limit: float = 5.0,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[SweepPoint, ...]:
    """Solve the model for each value, and score the baselines on it.

    Args:
        model: Whatever `load_model` accepts.
        parameter: One of `PARAMETERS`; see `vary`.
        values: By default a few, on either side of the model's own.
        baselines: Names from `baselines.BASELINES`.
        seed: Of the scoring.
        time_limit: Seconds that the solver may take for each value.
        progress: Called with the values done and the values in all.
    """
    model = load_model(model)
    check_choice("parameter", parameter, PARAMETERS)
    for name in baselines:
        check_choice("baseline", name, list(BASELINES))
    chosen = _default_values(model, parameter) if values is None else list(values)
    if not 1 <= len(chosen) <= MAX_POINTS:
        raise ValueError(f"there are {len(chosen)} values, expected 1 to {MAX_POINTS}")
    variants = [vary(model, parameter, value) for value in chosen]
    points: list[SweepPoint] = []
    for value, variant in zip(chosen, variants, strict=True):
        if progress:
            progress(len(points), len(chosen))
        solution = solve(variant, time_limit=time_limit, keep_on_interrupt=False)
        scores = compare(variant, names=baselines, seed=seed, solution=solution).scores
        when_new = solution.action(np.eye(model.u2_states)[0], np.arange(model.u1_states))
        points.append(
            SweepPoint(
                float(value),
                solution.lower,
                solution.upper,
                u1_threshold=int(np.argmax(when_new & REPLACE_U1)),
                u2_thresholds=switching_boundaries(solution).u2_replacement,
                scores={name: scores[name] for name in baselines},
            )
        )
    return tuple(points)


def _default_values(model: Model, parameter: str) -> list[float]:
    multiples = np.array([0, 0.25, 0.5, 1, 1.5, 2, 4])
    if parameter == "accuracy":
        values = np.linspace(1 / model.signals, 1, 6)
    elif parameter == "discount":
        values = 1 - (1 - model.discount) * np.array([8, 4, 2, 1.5, 1, 0.5, 0.25])
        values = values[(values > 0) & (values < 1)]
    elif parameter.endswith("operating_cost"):
        values = multiples
    else:
        values = multiples * (getattr(model, parameter) or model.action_costs.max() / 4 or 1)
    return [float(f"{value:.12g}") for value in values]


def _sensor(signal: Floats, accuracy: float) -> Floats:
    signals = signal.shape[1]
    if signals < 2:
        raise ValueError("cannot vary the accuracy of a sensor that has only one signal")
    if not 0 <= accuracy <= 1:
        raise ValueError(f"accuracy is {accuracy}, expected a probability between 0 and 1")
    own = np.arange(signals) == _own_signals(signal)[:, None]
    others = np.where(own, 0, signal)
    others = np.where(others.any(axis=1, keepdims=True), others, ~own)
    return accuracy * own + (1 - accuracy) * others / others.sum(axis=1, keepdims=True)


def _own_signals(signal: Floats) -> Ints:
    """For each state, the signal that it has the largest share of. Ties go by position."""
    states, signals = signal.shape
    shares = signal / np.maximum(signal.sum(axis=0), np.finfo(float).tiny)
    distance = np.abs(np.linspace(0, 1, states)[:, None] - np.linspace(0, 1, signals))
    return (shares - 1e-9 * distance).argmax(axis=1)
