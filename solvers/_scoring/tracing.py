"""`trace`: whole episodes as arrays, with what the agent knew beside what it could have known."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._scoring.losses import action_values_at
from solvers._scoring.scoring import optimum_for
from solvers._solution import Solution
from twocomp_env._base import Bools, Floats, Ints, whole_number
from twocomp_env._model import ProblemLike
from twocomp_env._walking import Step, Wrap, each_leaf, walker_for

# The arrays are held twice while they are put together.
_MOST_BYTES = 2**30


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """Arrays of `[episode, period, ...]`, each as it was when the agent acted.

    Attributes:
        observation: What the agent was shown, behind its wrappers.
        state: What its `predict` returned beside that period's action, nested as it was returned,
            with NumPy arrays inside. None for an agent that returns no state.
        mode: The seen part of the state.
        hidden: The hidden state.
        belief: The exact belief, whatever the agent was shown.
        action: The action that was really taken.
        action_values: The cost of each action and the optimal policy after it; `inf` if forbidden.
        cost: The period's cost, which is minus the environment's reward.
        ended: Whether the episode was over already. Its cost is then 0, and the other arrays
            repeat its last period.
    """

    observation: Any
    state: Any
    mode: Ints
    hidden: Ints
    belief: Floats
    action: Ints
    action_values: Floats
    cost: Floats
    ended: Bools


def trace(
    agent: Any,
    model: ProblemLike,
    *,
    episodes: int = 100,
    periods: int = 200,
    observation: str | None = None,
    seed: int = 0,
    deterministic: bool = True,
    solution: Solution | None = None,
    wrap: Wrap | None = None,
    normalize: Any = None,
    gauges: int | None = None,
) -> Trace:
    """Run so many episodes for so many periods, and keep everything, up to 1 GiB.

    The other arguments are those of `score`. For an agent that sees the hidden state, the action
    values are those of the fully observed optimum.
    """
    episodes = whole_number("episodes", episodes, least=1, most=_MOST_BYTES)
    periods = whole_number("periods", periods, least=1, most=_MOST_BYTES)
    options = {"deterministic": deterministic, "seed": seed, "normalize": normalize}
    walker = walker_for(agent, model, observation=observation, wrap=wrap, gauges=gauges, **options)
    (first,) = walker.walk(1, 1, details=True)
    _check_size(first, episodes * periods)
    optimum = optimum_for(walker, solution)
    steps: list[dict[str, Any]] = [
        _kept(step) | {"action_values": action_values_at(optimum, step)}
        for step in walker.walk(episodes, periods, details=True)
    ]
    lengths = np.sum([~step["ended"] for step in steps], axis=0)[:, None]
    shown = np.minimum(np.arange(periods), lengths - 1), np.arange(episodes)[:, None]
    arrays = each_leaf(lambda *values: np.stack(values)[shown], *steps)
    ended = np.arange(periods) >= lengths
    return Trace(**arrays | {"ended": ended, "cost": np.where(ended, 0.0, arrays["cost"])})


def _kept(step: Step) -> dict[str, Any]:
    names = ("observation", "state", "mode", "hidden", "belief", "action", "cost", "ended")
    return {name: getattr(step, name) for name in names}


def _check_size(step: Step, count: int) -> None:
    """Refuse `count` of this step of one episode, if they and their action values are too large."""
    sizes = [8 * step.systems.momdp.actions]
    each_leaf(lambda array: sizes.append(array.nbytes), _kept(step))
    if count * sum(sizes) > _MOST_BYTES:
        raise ValueError(
            f"episodes × periods is {count:,}, and with {sum(sizes):,} bytes for each the limit "
            f"is {_MOST_BYTES // sum(sizes):,}. Trace in parts, with another seed for each"
        )
