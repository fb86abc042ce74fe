"""What an id, or a live model's training environment, says about the agent's observations."""

import re
from typing import Any, NamedTuple

import gymnasium

from solvers._scoring.adapting.stable_baselines import last_seen, vector_layers
from solvers._scoring.adapting.wrappers import WATCHING, Wrap, wrap_like
from solvers._scoring.warning import warn
from twocomp_env import load_problem
from twocomp_env._model import MODES, Problem, first_block_size, observation_size
from twocomp_env._simulation import observation_mode

_ID = re.compile(r"[\w.:/-]+-v\d+")
_REWARDS_ONLY = ("ClipReward", "NormalizeReward", "TransformReward", "DictInfoToList")


class View(NamedTuple):
    """A problem, and how an agent sees it."""

    problem: Problem
    observation: str
    wrap: Wrap | None


def view_of(agent: Any, source: Any, observation: str | None, wrap: Wrap | None) -> View:
    """Put together what the caller, the id and the agent say. They must agree."""
    own_wrap = None
    if isinstance(source, str) and _ID.fullmatch(source):
        env = _make(source)
        problem, own_wrap = env.unwrapped.model, wrap_like(env)
        observation = _agreed(observation, env.unwrapped.observation_mode, f"{source} shows")
    else:
        problem = load_problem(source)
    batch = next(iter(vector_layers(agent)), None)
    # Neither SuperSuit's batch nor the workers of a closed SubprocVecEnv can be asked.
    if batch is not None and hasattr(batch, "has_attr") and not vars(batch).get("closed"):
        if batch.has_attr("observation_mode"):
            kind = batch.get_attr("observation_mode", 0)[0]
            observation = _agreed(observation, kind, "the agent was trained on")
        if wrap is None:
            return View(problem, observation_mode(agent, observation), _training_wrap(batch))
    kind = observation_mode(agent, observation)
    if wrap is None and own_wrap is None:
        _check_kind(last_seen(agent), problem, kind, stated=observation is not None)
    if wrap and own_wrap:
        return View(problem, kind, lambda env: wrap(own_wrap(env)))
    return View(problem, kind, wrap or own_wrap)


def width_hint(problem: Problem) -> str:
    """What to tell someone whose agent cannot read the observations."""
    widths = ", ".join(f"{kind!r} has {observation_size(problem, kind)}" for kind in MODES)
    return (
        f"Say which kind it reads with observation= ({widths} numbers), and pass the wrappers "
        "that it was trained behind with wrap=, or for a VecFrameStack load it with env="
    )


def _make(env_id: str) -> Any:
    try:
        env = gymnasium.make(env_id)
    except (gymnasium.error.Error, ModuleNotFoundError) as error:
        raise ValueError(f"model is the id {env_id!r}, which cannot be made: {error}") from None
    if not isinstance(env.action_space, gymnasium.spaces.Discrete) or not hasattr(
        env.unwrapped, "observation_mode"
    ):
        raise ValueError(f"{env_id} is not twocomp's environment for one system")
    return env


def _agreed(asked: str | None, own: str, whose: str) -> str:
    if asked not in (None, own):
        raise ValueError(f"observation is {asked!r}, but {whose} {own!r} observations")
    return own


def _training_wrap(batch: Any) -> Wrap | None:
    """The Gymnasium wrappers inside a VecEnv. Those that cannot be copied are refused."""
    envs = vars(batch).get("envs")
    if isinstance(envs, list):
        return wrap_like(envs[0])
    names: list[str] = []
    while isinstance(envs, gymnasium.vector.VectorWrapper):
        names, envs = [*names, type(envs).__name__], envs.env
    if spec := batch.has_attr("spec") and batch.get_attr("spec", 0)[0]:
        names += [wrapper.name for wrapper in spec.additional_wrappers]
    if unknown := [name for name in names if name not in WATCHING + _REWARDS_ONLY]:
        raise ValueError(
            f"the agent was trained behind {', '.join(unknown)}, which score cannot copy. Pass "
            "the same for one environment with wrap=; wrap=lambda env: env leaves it out"
        )
    return None


def _check_kind(seen: Any, problem: Problem, kind: str, *, stated: bool) -> None:
    """Kinds of observation can have one width. Only beliefs have fractions."""
    if seen is None or seen.shape[1:] != (observation_size(problem, kind),) or seen.min() < 0:
        return
    first = seen[:, : first_block_size(problem, kind)]
    fractions = ((first > 0) & (first < 1)).any()
    if fractions and kind != "belief":
        raise ValueError(f"observation is {kind!r}, but the agent was trained on beliefs")
    if not fractions and not stated and first[:, 1:].any():
        warn(
            "the agent is scored on beliefs, but its last observations in training were all 0 or 1"
            ": say which kind it reads with observation="
        )
