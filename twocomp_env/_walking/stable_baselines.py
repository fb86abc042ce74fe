"""What stood between a Stable-Baselines3 model and the environment when it was trained."""

import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from twocomp_env._walking.answers import count_rows
from twocomp_env._walking.warning import warn

_WATCHING = ("SB3VecEnvWrapper", "VecMonitor", "VecCheckNan", "VecVideoRecorder")
_PASS_STATISTICS = (
    "Pass the file that VecNormalize.save wrote, as in score(..., normalize='vecnormalize.pkl')"
)


class Stage(NamedTuple):
    """A wrapper's work on observations. `start` gives the function for one batch of episodes."""

    start: Callable[[], Callable[[Any], Any]]
    remembers: bool


def is_algorithm(agent: Any) -> bool:
    """Whether this is a model of Stable-Baselines3, which is not imported to find out."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(agent, module.BaseAlgorithm)


def vector_layers(agent: Any) -> list[Any]:
    """A live model's training environment, then each wrapper around it. Else nothing."""
    layers = [agent.get_env()] if is_algorithm(agent) and agent.get_env() is not None else []
    while layers and "venv" in vars(layers[0]):
        layers.insert(0, layers[0].venv)
    return layers


def training_stages(agent: Any, normalize: Any, *, wrapped: bool) -> list[Stage]:
    """The stages to apply, innermost first. A model that is seen to need others is refused."""
    if normalize is None and not is_algorithm(agent):
        return []
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    layers = vector_layers(agent)[1:]
    if normalize is not None:
        given = _read_statistics(normalize)
        layers = [given if isinstance(layer, VecNormalize) else layer for layer in layers]
        layers = layers if given in layers else [given, *layers]
    stages = []
    for layer in layers:
        name = type(layer).__name__
        if isinstance(layer, VecNormalize):
            stages += [_normalizing(layer, agent)] if layer.norm_obs else []
        elif isinstance(layer, VecFrameStack):
            stages.append(_stacking(layer))
        elif layer.observation_space != layer.venv.observation_space:
            raise ValueError(
                f"the agent was trained behind {name}, which changes observations in a way that "
                "score cannot repeat. Pass agent.policy, with a wrap= that does the same"
            )
        elif name not in _WATCHING:
            warn(
                f"{name} is left out in scoring. If it changes observations or actions, the score "
                "is wrong: pass agent.policy, with a wrap= that does the same"
            )
    if is_algorithm(agent) and not any(isinstance(layer, VecNormalize) for layer in layers):
        _check_last_seen(agent, changed=wrapped or bool(stages))
    return stages


def last_seen(agent: Any) -> Any:
    """The last observations of a model's training, which its file keeps too; or None."""
    seen = getattr(agent, "_last_obs", None) if is_algorithm(agent) else None
    return seen if isinstance(seen, np.ndarray) else None


def _check_last_seen(agent: Any, *, changed: bool) -> None:
    seen = last_seen(agent)
    # Each block of one of our observations holds chances that add up to 1.
    plain = (
        seen is not None
        and 0 <= seen.min() <= seen.max() <= 1
        and np.allclose(seen.sum(axis=-1), seen.sum(axis=-1).round(), atol=1e-3)
    )
    if agent._last_original_obs is not None and not plain:
        raise ValueError(
            "the agent was trained behind VecNormalize, whose statistics are not in its own file. "
            f"{_PASS_STATISTICS}; rl_zoo3 keeps it in a folder beside the model"
        )
    if seen is not None and not plain and not changed:
        raise ValueError(
            "the agent was trained on observations that a wrapper had changed. "
            "Pass that wrapper, as in score(..., wrap=lambda env: Wrapper(env))"
        )


def _read_statistics(source: Any) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    found = source
    if isinstance(source, str | os.PathLike):
        try:
            found = pickle.loads(Path(source).expanduser().read_bytes())
        except Exception as error:  # Unpickling can raise anything.
            raise ValueError(f"cannot read normalize={os.fspath(source)!r}: {error}") from error
    if not isinstance(found, VecNormalize):
        raise ValueError(
            f"normalize holds a {type(found).__name__}, expected a VecNormalize or its file"
        )
    return found


def _normalizing(layer: Any, agent: Any) -> Stage:
    parts = layer.obs_rms.values() if isinstance(layer.obs_rms, dict) else [layer.obs_rms]
    # A new VecNormalize has seen at most a reset or two.
    least = min(getattr(agent, "num_timesteps", 0) / 2, 100)
    if any(part.count < least and (layer.training or not part.mean.any()) for part in parts):
        raise ValueError(
            f"the agent is trained, but its VecNormalize has no statistics yet. {_PASS_STATISTICS}"
        )

    def normalized(observations: Any) -> Any:
        # Observations of another shape go on as they are, to be refused by their shape.
        shape = layer.observation_space.shape
        fits = shape is None or shape == np.shape(observations)[1:]
        return layer.normalize_obs(observations) if fits else observations

    return Stage(lambda: normalized, remembers=False)


def _stacking(layer: Any) -> Stage:
    from stable_baselines3.common.vec_env import StackedObservations

    frames, space = layer.stacked_obs.n_stack, layer.venv.observation_space
    first = isinstance(space, spaces.Box) and layer.stacked_obs.channels_first

    def start() -> Callable[[Any], Any]:
        stack: Any = None

        def stacked(observations: Any) -> Any:
            nonlocal stack
            if space.shape not in (None, np.shape(observations)[1:]):
                return observations
            if stack is None:
                order = "first" if first else "last"
                stack = StackedObservations(count_rows(observations), frames, space, order)
            return stack.update(observations, np.zeros(0, bool), [])[0]

        return stacked

    return Stage(start, remembers=True)
