"""Running an agent on many systems at once."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from twocomp_env._base import Ints, indices
from twocomp_env._model import Problem, check_mode
from twocomp_env._simulation.random import Seed
from twocomp_env._simulation.simulator import Simulator


def observation_mode(agent: Any, asked: str | None) -> str:
    """The mode that was asked for, or the agent's own, or "belief". The first two must agree."""
    own = getattr(agent, "observation", None)
    own = own if isinstance(own, str) else None
    mode = check_mode(asked if asked is not None else own or "belief")
    if own not in (None, mode):
        raise ValueError(f"observation is {mode!r}, but this agent reads {own!r} observations")
    return mode


def rollout(
    agent: Any,
    model: Problem,
    observation: str,
    episodes: int,
    steps: int,
    seed: Seed,
    deterministic: bool = True,
) -> Iterator[tuple[Simulator, Ints]]:
    """Yield the systems, and the actions that they are really about to take.

    The agent is a function of a batch of observations, or has Stable-Baselines3's `predict`.
    """
    simulator = Simulator(model, episodes, seed=seed)
    act = _actor(agent, simulator, observation, deterministic)
    acts_as = simulator.momdp.acts_as
    for _ in range(steps):
        actions = acts_as[simulator.mode, _checked(act(), episodes, acts_as.shape[1])]
        yield simulator, actions
        simulator.step(actions)


def _actor(agent: Any, simulator: Simulator, mode: str, deterministic: bool) -> Callable[[], Any]:
    if not hasattr(agent, "predict"):
        if not callable(agent):
            raise ValueError(
                f"agent is a {type(agent).__name__}, expected a function of a batch of "
                "observations, or an object with a predict method"
            )
        return lambda: agent(simulator.observe(mode))

    masked = "action_masks" in inspect.signature(agent.predict).parameters
    state, starting = None, True

    def predict() -> Any:
        nonlocal state, starting
        answer = agent.predict(
            simulator.observe(mode),
            state=state,
            episode_start=np.full(simulator.count, starting),
            deterministic=deterministic,
            **({"action_masks": simulator.action_masks()} if masked else {}),
        )
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ValueError(
                f"the agent's predict returned a {type(answer).__name__}, expected (actions, state)"
            )
        state, starting = answer[1], False
        return answer[0]

    return predict


def _checked(answer: Any, count: int, choices: int) -> Ints:
    if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]):
        raise ValueError(
            "the agent returned a pair; pass the object that has predict, not the method"
        )
    actions = np.asarray(answer)
    if actions.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"the agent returned shape {actions.shape} for {count} observations, "
            f"expected ({count},): one action for each row"
        )
    if actions.dtype.kind == "f" and np.isin(actions, range(choices)).all():
        actions = actions.astype(np.int64)  # As from np.zeros or np.where; the meaning is clear.
    return indices("the agent's actions", actions.reshape(count), below=choices)
