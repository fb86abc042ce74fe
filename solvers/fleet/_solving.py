"""`solve_fleet`: the proved bound, and the policy that its prices suggest."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solvers._pbvi import Deadline, check_amount, solve
from solvers.fleet._bound import bounds, free_visits
from solvers.fleet._machine import Machine
from solvers.fleet._policies import IndexPolicy
from solvers.fleet._queue import is_small
from solvers.fleet._search import Bound
from solvers.fleet._values import PricedValues
from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import check_mode
from twocomp_env.fleet import Fleet

_MOST_KEPT = 8
_LONE_TOLERANCE, _LONE_SECONDS = 1e-4, 30.0


@dataclass(eq=False)
class _Work:
    """What fleets with the same model and crews per machine share, unless they are small."""

    machine: Machine
    bound: Bound
    seconds: float
    time_limit: float
    finished: bool
    interrupted: bool

    @cached_property
    def values(self) -> PricedValues:
        return PricedValues(self.machine, self.bound)


_kept: dict[tuple[Model, float, int, bool], _Work] = {}


@dataclass(frozen=True, eq=False, kw_only=True)
class FleetSolution:
    """What `solve_fleet` proved. No upper bound is proved: `score_fleet` estimates the policy's.

    Attributes:
        fleet: What was solved.
        observation: "belief", whose bound holds for raw signals too, or "state".
        lower: No policy costs less than this for the whole fleet, from new.
        finished: Whether the work was done before the time ran out. The bound holds either way.
        interrupted: Whether Ctrl-C ended the work.
        seconds: How long the work took, when it was done.
    """

    fleet: Fleet
    observation: str
    lower: float
    finished: bool
    interrupted: bool
    seconds: float
    _work: _Work = field(repr=False)

    @property
    def prices(self) -> Floats:
        """What a visit is charged in each period, on average. The last price holds for ever."""
        return self._work.bound.prices.copy()

    @cached_property
    def policy(self) -> IndexPolicy:
        """An agent that serves the machines that gain most, with later visits at `prices`."""
        return IndexPolicy(self.fleet, self._work.values, self.observation)

    @cached_property
    def _lone_values(self) -> PricedValues:
        return self._values_at(np.zeros(1))

    def _values_at(self, prices: Floats) -> PricedValues:
        return PricedValues(self._work.machine, self._work.bound._replace(prices=prices))


def solve_fleet(
    fleet: Fleet,
    *,
    observation: str = "belief",
    time_limit: float = 30.0,
    cache: bool = True,
    progress: Callable[[float, float], None] | None = None,
    keep_on_interrupt: bool = True,
) -> FleetSolution:
    """Prove a lower bound on a new fleet's optimal cost, by pricing the crews' visits.

    Args:
        fleet: A `twocomp_env.fleet.Fleet`. The time does not grow with its size.
        observation: With "state", the bound and the policy are for hidden states in plain view.
        time_limit: Stop after about this many seconds. The bound holds all the same.
        cache: Use what this process has found for the same model and crews per machine.
        progress: Called with the seconds so far and the bound.
        keep_on_interrupt: On Ctrl-C, warn and return the bound so far in place of raising.
    """
    check_fleet(fleet)
    check_amount("time_limit", time_limit)
    seeing = check_mode(observation) == "state"
    share = min(fleet.crews / fleet.machines, 1.0)
    key = fleet.model, share, fleet.machines * is_small(fleet), seeing
    work = _kept.get(key) if cache else None
    if not work or not (work.finished or work.time_limit >= time_limit):
        work = _prove(fleet, seeing, float(time_limit), cache, progress)
    if work.interrupted:
        if not keep_on_interrupt:
            raise KeyboardInterrupt
        warnings.warn("interrupted; the bound is the one proved so far", stacklevel=2)
    elif cache:
        _kept[key] = work
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
    return FleetSolution(
        fleet=fleet,
        observation="state" if seeing else "belief",
        lower=math.nextafter(work.bound.lower * fleet.machines, 0.0),
        finished=work.finished,
        interrupted=work.interrupted,
        seconds=work.seconds,
        _work=work,
    )


def free_demand(fleet: Fleet) -> float:
    """About how many visits a period the machines make in the long run, if crews are to spare."""
    return fleet.machines * free_visits(Machine(fleet), _new(fleet))


def check_fleet(fleet: object) -> None:
    """Refuse what is not a `Fleet`."""
    if not isinstance(fleet, Fleet):
        raise ValueError(
            f"fleet is a {type(fleet).__name__}, expected Fleet(model, machines=..., crews=...)"
        )


def solution_for(fleet: Fleet, observation: str, given: FleetSolution | None) -> FleetSolution:
    """The solution that was given, if it is this fleet's, or else a new one."""
    check_fleet(fleet)
    if given is not None and getattr(given, "fleet", None) != fleet:
        raise ValueError("solution belongs to another fleet: its model, machines or crews differ")
    if given is not None and (given.observation == "state") == (observation == "state"):
        return given
    return solve_fleet(fleet, observation=observation, keep_on_interrupt=False)


def _prove(
    fleet: Fleet,
    seeing: bool,
    time_limit: float,
    cache: bool,
    progress: Callable[[float, float], None] | None,
) -> _Work:
    machine = Machine(fleet, seeing=seeing)
    called, deadline, interrupted = time.monotonic(), Deadline(time_limit), False
    found = bounds(machine, fleet, _new(fleet), deadline)
    best = next(found)
    try:
        for bound in found:
            best = max(bound, best, key=lambda each: each.lower)
            if progress:
                progress(time.monotonic() - called, best.lower * fleet.machines)
        unlimited = fleet.crews >= fleet.machines
        if (unlimited or not best.prices[-1]) and not seeing and not deadline.passed():
            # With crews to spare the bound is near a lone machine's, which `solve` proves better.
            lone = solve(
                fleet.model,
                tolerance=None if unlimited else _LONE_TOLERANCE,
                time_limit=float(np.clip(deadline.left() / 2, 0, _LONE_SECONDS)),
                cache=cache,
                keep_on_interrupt=False,
            )
            if lone.lower > best.lower:
                best = best._replace(lower=lone.lower, prices=np.zeros_like(best.prices))
    except KeyboardInterrupt:
        interrupted = True
    finished = not deadline.passed() and not interrupted
    return _Work(machine, best, time.monotonic() - called, time_limit, finished, interrupted)


def _new(fleet: Fleet) -> tuple[Floats, Ints]:
    return fleet.momdp.start_belief[None], np.zeros(1, np.int64)
