"""Tuning by simulation, for the rules and the models that the chain cannot hold.

Two things make a small difference between rules visible. Only each action's regret against the
fully observed optimum is summed, and every rule meets the same luck in each of U2's lives.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from solvers import solve_fully_observed
from solvers.theory import failure_line
from twocomp_env import Model
from twocomp_env._base import Floats, Ints, kernel
from twocomp_env._model import REPLACE_U2, rules_of
from twocomp_env._simulation import new_streams, uniform

# Thresholds to choose from: evenly spaced in log-odds, then 0 and 1.
THRESHOLDS = (0.0, *expit(np.arange(-7.9, 8, 0.2)).round(6).tolist(), 1.0)
# A rough trial's most episodes, and its most multiplications. A close one has ten times as many.
_EPISODES, _OPERATIONS, _CLOSER = 1000, 2.5e7, 10
# What a step costs beside its filter, counted in multiplications.
_STEP_OVERHEAD = 30
# Rough trials try this many values of a setting, and close ones its neighbours at these spacings.
_ROUGH_CHOICES, _CLOSE_SPACINGS = 14, (3, 1)
_MOST_ROUNDS = 4
# Once the discount has fallen to the first, episodes are thinned as U2's lives end. A life is cut
# only when it has fallen by the second as well.
_THINNED_FROM, _CUT_FROM = 0.4, 0.1


class Levels(NamedTuple):
    """A rule that takes `actions[mode, how many edges lie below weights @ belief]`.

    It also inspects `inspection_period` periods after U2 was last inspected or new, unless that
    is 0.
    """

    weights: Floats
    edges: Floats
    actions: Ints
    inspection_period: int = 0


class _Tables(NamedTuple):
    """What a trial reads of a problem's tables."""

    acts_as: Ints
    transitions: Floats
    transition_of: Ints
    sensors: Floats
    sensor_of: Ints
    move_starts: Ints
    move_modes: Ints
    move_chances: Floats
    move_of: Ints
    start_belief: Floats
    discount: float


def tabulate(
    model: Model,
    decide: Callable[[Floats, Ints], Ints],
    weights: Floats,
    edges: Floats,
    beliefs: Floats | None = None,
) -> Levels:
    """The levels that act as `decide` does at a belief of each: by default, one in its middle."""
    if beliefs is None:
        beliefs = failure_line(model.u2_states, (np.r_[0.0, edges] + np.r_[edges, 1.0]) / 2)
    modes, levels = np.indices((model.to_momdp().modes, len(beliefs))).reshape(2, -1)
    return Levels(weights, edges, decide(beliefs[levels], modes).reshape(-1, len(beliefs)))


def trial_cost(model: Model, levels: Levels, *, close: bool = True) -> float:
    """An estimate of a rule's cost, best used to compare it with another."""
    momdp, scale = model.to_momdp(), _CLOSER if close else 1
    start, regrets = _regrets(model)
    step = _STEP_OVERHEAD + momdp.hidden_states * (momdp.hidden_states + momdp.signals)
    episodes = scale * int(np.clip(_OPERATIONS * (1 - model.discount) / (2 * step), 2, _EPISODES))
    streams = new_streams(scale, episodes)
    tables = _Tables(*(getattr(momdp.tables, name) for name in _Tables._fields))
    return start + _mean_regret(tables, regrets, levels, rules_of(model).inspect, streams)


def best_settings(
    model: Model,
    levels_for: Callable[..., Levels],
    choices: Sequence[Sequence[Any]],
    starts: Sequence[Sequence[int]],
) -> list[Any]:
    """The best arguments for `levels_for` that changing one at a time finds.

    Args:
        model: What the rule is for.
        levels_for: Makes the rule from one value of each setting.
        choices: Each setting's values, in order.
        starts: Positions in `choices` to start from.
    """

    def values(positions: Sequence[int]) -> list[Any]:
        return [each[position] for each, position in zip(choices, positions, strict=True)]

    tried: dict[tuple[Any, ...], float] = {}

    def cost(positions: tuple[int, ...], close: bool) -> float:
        levels = levels_for(*values(positions))
        key = (close, levels.edges.tobytes(), levels.actions.tobytes(), levels.inspection_period)
        if key not in tried:
            tried[key] = trial_cost(model, levels, close=close)
        return tried[key]

    def descend(best: tuple[int, ...], spacing: int | None) -> tuple[int, ...]:
        """Roughly over each setting's whole range, or closely to either side at this spacing."""
        judge = functools.partial(cost, close=spacing is not None)
        for _ in range(_MOST_ROUNDS):
            before = best
            for setting, each in enumerate(choices):
                others = _others(len(each), best[setting], spacing)
                changed = [(*best[:setting], other, *best[setting + 1 :]) for other in others]
                best = min([best, *changed], key=judge)
            if best == before:
                break
        return best

    found = [descend(tuple(start), None) for start in starts]
    best = min(found, key=functools.partial(cost, close=True))
    for spacing in _CLOSE_SPACINGS:
        best = descend(best, spacing)
    return values(best)


def _others(count: int, position: int, spacing: int | None) -> list[int]:
    if spacing is None:
        return np.unique(np.linspace(0, count - 1, _ROUGH_CHOICES).round().astype(int)).tolist()
    step = spacing if count > _ROUGH_CHOICES else 1
    return [other for other in (position - step, position + step) if 0 <= other < count]


@functools.lru_cache(maxsize=1)
def _regrets(model: Model) -> tuple[float, Floats]:
    """The fully observed optimum, and at `[mode, action, i]` what an action adds to it."""
    observed = solve_fully_observed(model)
    regrets = observed.action_values - observed.values[..., None]
    return observed.upper, np.ascontiguousarray(regrets.transpose(0, 2, 1))


@kernel(nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})
def _mean_regret(
    tables: _Tables, regrets: Floats, rule: Levels, inspect: int, streams: Ints
) -> float:
    size, signals = tables.sensors.shape[1:]
    belief, predicted, total = np.empty(size), np.empty(size), 0.0
    for episode in range(len(streams)):
        lives, last = streams[episode], _THINNED_FROM * (episode + 0.5) / len(streams)
        belief[:] = tables.start_belief
        mode, level, unseen, stream, renewed = 0, 0, 0, lives, True
        discount = boost = 1.0
        while True:
            if renewed or discount * boost < _THINNED_FROM * _CUT_FROM:
                if discount < last:
                    break
                boost = max(1.0, _THINNED_FROM / discount)
            if renewed:
                draw, lives = uniform(lives)
                stream = np.int64(draw * 2.0**53)

            reading = 0.0
            for i in range(size):
                reading += rule.weights[i] * belief[i]
            while level > 0 and reading <= rule.edges[level - 1]:
                level -= 1
            while level < len(rule.edges) and reading > rule.edges[level]:
                level += 1
            unseen += 1
            due = inspect if 0 < rule.inspection_period <= unseen else 0
            action = tables.acts_as[mode, rule.actions[mode, level] | due]
            renewed = action & REPLACE_U2 > 0
            unseen = 0 if renewed or action & inspect else unseen

            wear, sensor = tables.transition_of[mode, action], tables.sensor_of[mode, action]
            regret = 0.0
            for after in range(size):
                regret += belief[after] * regrets[mode, action, after]
                chance = 0.0
                for i in range(size):
                    chance += belief[i] * tables.transitions[wear, i, after]
                predicted[after] = chance
            total += discount * boost * regret
            discount *= tables.discount

            # The signal is drawn from the belief, so no hidden state is needed.
            draw, stream = uniform(stream)
            seen, its_chance = 0, 1.0
            for z in range(signals):
                chance = 0.0
                for i in range(size):
                    chance += predicted[i] * tables.sensors[sensor, i, z]
                if chance > 0.0:
                    seen, its_chance = z, chance
                draw -= chance
                if draw < 0.0:
                    break
            scale = 1 / its_chance
            for i in range(size):
                # Flushed, since arithmetic on the tiniest numbers is many times slower.
                weight = predicted[i] * tables.sensors[sensor, i, seen] * scale
                belief[i] = weight if weight > 1e-200 else 0.0

            draw, stream = uniform(stream)
            move = tables.move_of[mode, action]
            entry = tables.move_starts[move]
            while entry < tables.move_starts[move + 1] - 1 and draw >= tables.move_chances[entry]:
                draw -= tables.move_chances[entry]
                entry += 1
            mode = tables.move_modes[entry]
    return total / len(streams)
