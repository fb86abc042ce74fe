"""The two-component maintenance problem: models, the belief filter and the environments.

Importing this package registers the Gymnasium ids.
"""

import importlib
from typing import TYPE_CHECKING, Any

from twocomp_env._actions import ACTION_NAMES
from twocomp_env._belief import update_belief
from twocomp_env._catalog import model_names
from twocomp_env._loading import ModelLike, load_model
from twocomp_env._model import Model
from twocomp_env._registration import register, time_limit
from twocomp_env._registration import register_built_in as _register_built_in
from twocomp_env._validation import ModelError

if TYPE_CHECKING:
    from twocomp_env._env import TwoCompEnv
    from twocomp_env._vector import TwoCompVectorEnv

__all__ = [
    "ACTION_NAMES",
    "Model",
    "ModelError",
    "ModelLike",
    "TwoCompEnv",
    "TwoCompVectorEnv",
    "load_model",
    "model_names",
    "register",
    "time_limit",
    "update_belief",
]

# These load numba, which is slow to import, so they wait until they are asked for.
_DEFERRED = {"TwoCompEnv": "_env", "TwoCompVectorEnv": "_vector"}


def __getattr__(name: str) -> Any:
    if name not in _DEFERRED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_DEFERRED[name]}"), name)


_register_built_in()
