"""The Gymnasium environments, single and batched, with their ids and pictures."""

import importlib
from typing import TYPE_CHECKING, Any

from twocomp_env._gym.branching import branch
from twocomp_env._gym.periods import PERIODS_SHOWN
from twocomp_env._gym.registration import register, register_built_in, time_limit
from twocomp_env._gym.settings import RENDER_FPS, REWARDS, Settings, read_start, read_time_limit
from twocomp_env._gym.slots import observation_blocks, observation_names
from twocomp_env._gym.stacking import BatchFrameStack

if TYPE_CHECKING:
    from twocomp_env._gym.batch import NativeBatch, TwoCompVectorEnv
    from twocomp_env._gym.picture import new_canvas, pixels
    from twocomp_env._gym.single import TwoCompEnv

# These load numba or Matplotlib, which are slow to import, so they wait until they are asked for.
_DEFERRED = {
    "TwoCompEnv": "single",
    "TwoCompVectorEnv": "batch",
    "NativeBatch": "batch",
    "new_canvas": "picture",
    "pixels": "picture",
}


def __getattr__(name: str) -> Any:
    if name not in _DEFERRED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_DEFERRED[name]}"), name)
