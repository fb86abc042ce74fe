"""What an id, or a live model's training environment, says about the agent's observations."""

import re
from typing import Any, NamedTuple

import gymnasium

from twocomp_env._model import (
    MODES,
    Problem,
    check_gauges,
    check_mode,
    first_block_size,
    load_problem,
    observation_blocks,
    observation_size,
)
from twocomp_env._walking.stable_baselines import last_seen, vector_layers
from twocomp_env._walking.warning import warn
from twocomp_env._walking.wrappers import WATCHING, Wrap, wrap_like

_ID = re.compile(r"[\w.:/-]+-v\d+")
_REWARDS_ONLY = ("ClipReward", "NormalizeReward", "TransformReward", "DictInfoToList")


class View(NamedTuple):
    """A problem, and how an agent sees it."""

    problem: Problem
    observation: str
    wrap: Wrap | None
    gauges: int | None = None


def view_of(
    agent: Any, source: Any, observation: str | None, wrap: Wrap | None, gauges: int | None = None
) -> View:
    """Put together what the caller, the id and the agent say. They must agree."""
    if wrap is not None and (not callable(wrap) or isinstance(wrap, gymnasium.Env)):
        raise ValueError(
            f"wrap is a {type(wrap).__name__}, expected a function that wraps an environment"
        )
    own_wrap = None
    if isinstance(source, str) and _ID.fullmatch(source):
        env = _make(source)
        problem, own_wrap = env.unwrapped.model, wrap_like(env)
        observation = _agreed(observation, env.unwrapped.observation_mode, f"{source} shows")
        gauges = _agreed_gauges(gauges, env.unwrapped.gauges, f"{source} has")
    else:
        problem = load_problem(source)
    batch = next(iter(vector_layers(agent)), None)
    # Neither SuperSuit's batch nor the workers of a closed SubprocVecEnv can be asked.
    if batch is not None and hasattr(batch, "has_attr") and not vars(batch).get("closed"):
        if batch.has_attr("observation_mode"):
            kind = batch.get_attr("observation_mode", 0)[0]
            observation = _agreed(observation, kind, "the agent was trained on")
            own = batch.get_attr("gauges", 0)[0] if batch.has_attr("gauges") else None
            gauges = _agreed_gauges(gauges, own, "the agent was trained with")
        own_wrap = own_wrap if wrap else _training_wrap(batch)
    kind = observation_mode(agent, observation or (None if gauges is None else "raw"))
    if (gauges := check_gauges(gauges, kind)) is None:
        stated = observation is not None or isinstance(getattr(agent, "observation", None), str)
        plain = not (wrap or own_wrap or vector_layers(agent)[1:])
        _check_kind(last_seen(agent) if plain else None, problem, kind, stated=stated)
    if wrap and own_wrap:
        return View(problem, kind, lambda env: wrap(own_wrap(env)), gauges)
    return View(problem, kind, wrap or own_wrap, gauges)


def observation_mode(agent: Any, asked: str | None) -> str:
    """The mode that was asked for, or the agent's own, or "belief". The first two must agree."""
    own = getattr(agent, "observation", None)
    own = own if isinstance(own, str) else None
    mode = check_mode(asked if asked is not None else own or "belief")
    if own not in (None, mode):
        raise ValueError(f"observation is {mode!r}, but this agent reads {own!r} observations")
    return mode


def check_fit(agent: Any, model: Problem, mode: str) -> None:
    """Refuse an agent made for other sizes, even if its observations happen to be as long."""
    own = getattr(agent, "model", None)
    if isinstance(own, Problem):
        sizes = [(observation_blocks(m, mode), m.to_momdp().actions) for m in (own, model)]
        widths = [(list(blocks.values()), actions) for blocks, actions in sizes]
        if widths[0] != widths[1]:
            raise ValueError(f"the agent was made for {own!r}, and cannot run on {model!r}")


def width_hint(problem: Problem) -> str:
    """What to tell someone whose agent cannot read the observations."""
    widths = ", ".join(f"{kind!r} has {observation_size(problem, kind)}" for kind in MODES)
    return (
        f"Say which kind it reads with observation= ({widths} numbers), and pass the wrappers "
        "that it was trained behind with wrap=, or for a VecFrameStack load it with env=. "
        "If it was trained with gauges, pass gauges="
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


def _agreed_gauges(asked: int | None, own: int | None, whose: str) -> int | None:
    if None not in (asked, own) and asked != own:
        raise ValueError(f"gauges is {asked!r}, but {whose} {own}")
    return own or asked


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
    width, doubt = observation_size(problem, kind), None
    if width == observation_size(problem, "raw"):
        doubt = f"raw observations of this problem have {width} numbers too"
    if seen is not None and seen.shape[1:] == (width,) and 0 <= seen.min() <= seen.max() <= 1:
        first = seen[:, : first_block_size(problem, kind)]
        if ((first > 0) & (first < 1)).any():
            if kind != "belief":
                raise ValueError(f"observation is {kind!r}, but the agent was trained on beliefs")
            return
        if first[:, 1:].any():
            doubt = "its last observations in training were all 0 or 1"
    if doubt and not stated:
        warn(f"the agent is scored on beliefs, but {doubt}: say which it reads with observation=")
