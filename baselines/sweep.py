"""Sensitivity: how the optimum, its thresholds and the baselines respond to one parameter."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines._rules import BASELINES, check_serves, serving
from solvers import Score, Solution, score, solve
from solvers.theory import u2_replacement_thresholds
from twocomp_env import ProblemLike, load_model, load_problem
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import REPLACE_U1, Problem, check_choice

__all__ = ["OPTION_PARAMETERS", "PARAMETERS", "SweepPoint", "sweep", "vary"]

PARAMETERS = (
    "setup_cost",
    "u1_replacement_cost",
    "u2_replacement_cost",
    "u1_operating_cost",
    "u2_operating_cost",
    "discount",
    "accuracy",
)
OPTION_PARAMETERS = (
    "downtime_cost",
    "inspection.cost",
    "inspection.accuracy",
    "access.outage",
    "spare.lead_time",
    "spare.holding_cost",
)
# The parameters whose value multiplies the model's own.
MULTIPLES = ("u1_operating_cost", "u2_operating_cost", "access.outage")
DEFAULT_BASELINES = ("single_threshold", "double_threshold", "independent", "coupling_blind")
_BASELINES_BEYOND_THE_PAPER = ("plant_rule", "qmdp", "memoryless")
MAX_POINTS = 200
# The default values, as multiples of the model's own, and of its `1 − γ`. Each costs a solve.
_MULTIPLES_TRIED = (0, 0.25, 0.5, 1, 1.5, 2, 4)
_IMPATIENCE_TRIED = (8, 4, 2, 1.5, 1, 0.5, 0.25)
_ACCURACIES_TRIED = 6


@dataclass(frozen=True)
class SweepPoint:
    """The results for one value of the parameter.

    The thresholds are for open access and a spare in stock. A `Momdp` has none.

    Attributes:
        value: The parameter's value.
        lower: A proved lower bound on the optimum.
        upper: A proved upper bound.
        u1_threshold: The first `j` in which U1 is replaced while U2 is known to be new; `None`
            if there is none.
        u2_thresholds: For each `j`, as `solvers.theory.Boundaries.u2_replacement`.
        scores: Each baseline's score, tuned afresh for this value.
    """

    value: float
    lower: float
    upper: float
    u1_threshold: int | None
    u2_thresholds: tuple[float | None, ...]
    scores: Mapping[str, Score]


def vary(model: ProblemLike, parameter: str, value: float) -> Any:
    """The model with one of `PARAMETERS` or `OPTION_PARAMETERS` changed; a `Momdp`'s discount.

    For an operating cost, `value` multiplies the cost of every state, and for "access.outage" the
    time that access stays closed. For an accuracy it is the chance that a state emits its own
    signal: the one that points to it most strongly. The other signals keep their proportions.
    """
    problem = load_problem(model)
    parameter = check_parameter("parameter", parameter, problem)
    if parameter == "discount":
        return problem.replace(discount=value)
    option, _, key = parameter.rpartition(".")
    own = vars(getattr(problem, option) if option else problem)
    changes: dict[str, Any] = {key: own[key] * value if key in MULTIPLES else value}
    if key == "accuracy":
        changes = {"signal": _sensor(own["signal"], value)}
    elif key == "outage":
        changes = {"transition": _longer_outages(own["transition"], own["open"], value)}
    elif key == "lead_time" and isinstance(value, float) and value.is_integer():
        changes = {key: int(value)}
    return problem.replace(**({option: own | changes} if option else changes))


def sweep(
    model: ProblemLike,
    parameter: str,
    values: Iterable[float] | None = None,
    *,
    baselines: Sequence[str] | None = None,
    seed: int = 0,
    time_limit: float = 5.0,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[SweepPoint, ...]:
    """Solve the model for each value, and score the baselines on it.

    Args:
        model: Whatever `load_problem` accepts.
        parameter: One of `PARAMETERS` or `OPTION_PARAMETERS`; see `vary`.
        values: By default a few, on either side of the model's own.
        baselines: Names from `baselines.BASELINES`. By default the paper's four; with options or
            for a `Momdp`, those of `plant_rule`, `qmdp` and `memoryless` that serve it.
        seed: Of the scoring.
        time_limit: Seconds that the solver may take for each value.
        progress: Called with the values done and the values in all.
    """
    problem = load_problem(model)
    parameter = check_parameter("parameter", parameter, problem)
    if baselines is None:
        plain = problem._rules is not None and not problem._rules.options
        baselines = DEFAULT_BASELINES if plain else serving(problem, _BASELINES_BEYOND_THE_PAPER)
    for name in baselines:
        check_serves(name, problem)
    chosen = _default_values(problem, parameter) if values is None else list(values)
    if not 1 <= len(chosen) <= MAX_POINTS:
        raise ValueError(f"there are {len(chosen)} values, expected 1 to {MAX_POINTS}")
    variants = [vary(problem, parameter, value) for value in chosen]
    points: list[SweepPoint] = []
    for value, variant in zip(chosen, variants, strict=True):
        if progress:
            progress(len(points), len(chosen))
        solution = solve(variant, time_limit=time_limit, keep_on_interrupt=False)
        scores = {
            name: score(BASELINES[name](variant), variant, seed=seed, solution=solution)
            for name in baselines
        }
        bounds = (solution.lower, solution.upper)
        points.append(SweepPoint(float(value), *bounds, *_thresholds(solution), scores))
    return tuple(points)


def check_parameter(name: str, parameter: str, problem: Problem) -> str:
    """The parameter's full name, if the problem has it. An option's key may go without its dot."""
    full = {each.replace(".", "_"): each for each in OPTION_PARAMETERS}
    full |= {"lead_time": "spare.lead_time", "holding_cost": "spare.holding_cost"}
    if isinstance(parameter, str):
        parameter = full.get(parameter, parameter)
    check_choice(name, parameter, PARAMETERS + OPTION_PARAMETERS)
    option = parameter.rpartition(".")[0]
    if problem._rules is None:
        if parameter != "discount":
            raise ValueError(f"{name} is {parameter!r}, but only discount can vary in a Momdp")
    elif option and option not in problem._rules.options:
        raise ValueError(f"{name} is {parameter!r}, but this model has no {option}")
    return parameter


def _thresholds(solution: Solution) -> tuple[int | None, tuple[float | None, ...]]:
    rules = solution.model._rules
    if rules is None:
        return None, ()
    ready = {"access": int(rules.access.open.argmax())} if rules.access else {}
    ready |= {"spare": rules.spare.lead_time} if rules.spare else {}
    when_new = solution.action(rules.momdp.start_belief, np.arange(rules.shape[0]), **ready)
    replacing = np.flatnonzero(when_new & REPLACE_U1).tolist()
    return next(iter(replacing), None), u2_replacement_thresholds(solution, **ready)


def _default_values(problem: Problem, parameter: str) -> list[float]:
    multiples = np.array(_MULTIPLES_TRIED)
    option, _, key = parameter.rpartition(".")
    if key == "discount":
        values = 1 - (1 - problem.discount) * np.array(_IMPATIENCE_TRIED)
        return [float(f"{value:.12g}") for value in values[(values > 0) & (values < 1)]]
    own = vars(getattr(problem, option) if option else problem)
    if key == "accuracy":
        values = np.linspace(1 / own["signal"].shape[1], 1, _ACCURACIES_TRIED)
    elif key == "outage":
        values = multiples[multiples >= _shortest_outages(own["transition"], own["open"])]
    elif key == "lead_time":
        values = np.unique(np.maximum(multiples * own[key], 1).round())
    elif key in MULTIPLES:
        values = multiples
    else:
        values = multiples * (own[key] or load_model(problem).action_costs.max() / 4 or 1)
    return [float(f"{value:.12g}") for value in values]


def _shortest_outages(transition: Floats, is_open: Bools) -> float:
    """The least multiple: a closed state lasts a period at least."""
    return float((1 - transition.diagonal()[~is_open]).max(initial=1e-9))


def _longer_outages(transition: Floats, is_open: Bools, multiple: float) -> Floats:
    least = _shortest_outages(transition, is_open)
    if not least <= multiple < np.inf:
        raise ValueError(f"access.outage is {multiple}, expected a multiple of {least:.6g} or more")
    staying = np.eye(len(transition))
    slower = np.maximum(staying + (transition - staying) / multiple, 0)
    return np.where(is_open[:, None], transition, slower)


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
