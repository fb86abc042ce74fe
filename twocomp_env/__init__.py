"""The two-component maintenance problem: models, the belief filter and the environments.

Importing this package registers the Gymnasium ids.
"""

import importlib
from typing import TYPE_CHECKING, Any

from twocomp_env._base import keep_loadable as _keep_loadable
from twocomp_env._gym import (
    BatchFrameStack,
    branch,
    observation_blocks,
    observation_names,
    register,
    time_limit,
)
from twocomp_env._gym import register_built_in as _register_built_in
from twocomp_env._model import (
    ACTION_NAMES,
    Model,
    ModelError,
    ModelLike,
    Momdp,
    ProblemLike,
    load_model,
    load_problem,
    model_names,
    one_of,
)

if TYPE_CHECKING:
    from twocomp_env._gym import TwoCompEnv, TwoCompVectorEnv
    from twocomp_env._simulation import update_belief

__all__ = [
    "ACTION_NAMES",
    "BatchFrameStack",
    "Model",
    "ModelError",
    "ModelLike",
    "Momdp",
    "ProblemLike",
    "TwoCompEnv",
    "TwoCompVectorEnv",
    "branch",
    "load_model",
    "load_problem",
    "model_names",
    "observation_blocks",
    "observation_names",
    "one_of",
    "register",
    "time_limit",
    "update_belief",
]

# These load numba, which is slow to import, so they wait until they are asked for.
_DEFERRED = {"TwoCompEnv": "_gym", "TwoCompVectorEnv": "_gym", "update_belief": "_simulation"}


def __getattr__(name: str) -> Any:
    if name not in _DEFERRED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_DEFERRED[name]}"), name)


_keep_loadable(
    {
        "twocomp_env._env:TwoCompEnv": "twocomp_env._gym:TwoCompEnv",
        "twocomp_env._vector:TwoCompVectorEnv": "twocomp_env._gym:TwoCompVectorEnv",
        "twocomp_env._simulator:Simulator": "twocomp_env._simulation:Simulator",
        "twocomp_env._rendering:Episode": "twocomp_env._gym.rendering:Episode",
        "twocomp_env._rendering:Period": "twocomp_env._gym.periods:Period",
    }
)
_register_built_in()
