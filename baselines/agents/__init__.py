"""Stable-Baselines3 agents: their recipes, training, run folders and the gap callback.

Importing this package loads no torch. The names that need it are imported on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from baselines.agents._curve import GapPoint
from baselines.agents._recipes import recipe
from baselines.agents._runs import Run, load_run, new_run
from baselines.agents._settings import ALGORITHMS, Settings, parse_changes
from baselines.agents._subjects import load_subject as load_subject
from twocomp_env._base import require_extra

if TYPE_CHECKING:
    from baselines.agents._agent import TrainedAgent
    from baselines.agents._callback import GapCallback
    from baselines.agents._checkpoints import load_agent
    from baselines.agents._training import train

__all__ = [
    "ALGORITHMS",
    "GapCallback",
    "GapPoint",
    "Run",
    "Settings",
    "TrainedAgent",
    "load_agent",
    "load_run",
    "new_run",
    "parse_changes",
    "recipe",
    "train",
]

_NEED_TORCH = {
    "GapCallback": "_callback",
    "TrainedAgent": "_agent",
    "load_agent": "_checkpoints",
    "train": "_training",
}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra("rl", "training or loading an agent")
    return getattr(importlib.import_module(f"{__name__}.{_NEED_TORCH[name]}"), name)
