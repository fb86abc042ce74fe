"""The Gymnasium ids."""

import math
from typing import Any

import gymnasium

from twocomp_env._model import ProblemLike, load_problem, problem_names

_IDS = {
    "TwoComp": "base",
    "TwoCompDrivetrain": "drivetrain",
    "TwoCompShaft": "shaft",
    "TwoCompGearbox": "gearbox",
    "TwoCompTurbine": "turbine",
    "TwoCompOffshore": "offshore",
    **{f"TwoCompX{k}": f"base-x{k}" for k in (4, 16, 64, 256, 1024)},
}
_GAUGES = (4, 16, 64)
_FLEET_ID = "TwoCompFleet-v0"
# 0.01%, with room for a worn system to cost 2.5 times what a new one does.
_REMAINING_WEIGHT = 4e-5


def time_limit(model: ProblemLike) -> int:
    """Periods after which discounting leaves a weight under 0.004%, rounded up to two digits."""
    periods = math.ceil(math.log(_REMAINING_WEIGHT) / math.log(load_problem(model).discount))
    unit = 10 ** max(len(str(periods)) - 2, 0)
    return math.ceil(periods / unit) * unit


def register(env_id: str, model: ProblemLike, **arguments: Any) -> None:
    """Give a model or a `Momdp` a Gymnasium id, with a native batch and a time limit to suit it.

    A model file is read now, so the id keeps working wherever the process goes.
    `arguments`, such as `observation="raw"`, become the id's defaults.
    """
    loaded = load_problem(model)
    built_in = isinstance(model, str) and model in problem_names()
    gymnasium.register(
        env_id,
        entry_point="twocomp_env:TwoCompEnv",
        vector_entry_point="twocomp_env:TwoCompVectorEnv",
        max_episode_steps=arguments.pop("max_episode_steps", time_limit(loaded)),
        kwargs={"model": model if built_in else loaded.to_dict(), **arguments},
    )


def register_built_in() -> None:
    """Register our own ids, once."""
    for name, model in _IDS.items():
        if f"{name}-v0" not in gymnasium.registry:
            register(f"{name}-v0", model)
            register(f"{name}Raw-v0", model, observation="raw")
    for gauges in _GAUGES:
        if (name := f"TwoCompGauges{gauges}Raw-v0") not in gymnasium.registry:
            register(name, "base", observation="raw", gauges=gauges)
    if _FLEET_ID not in gymnasium.registry:
        gymnasium.register(
            _FLEET_ID,
            entry_point="twocomp_env.fleet:TwoCompFleetEnv",
            vector_entry_point="twocomp_env.fleet:TwoCompFleetVectorEnv",
            max_episode_steps=time_limit("base"),
            # Its warning would be wrong where an array of rewards was asked for.
            disable_env_checker=True,
        )
