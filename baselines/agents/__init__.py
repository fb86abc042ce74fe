"""Stable-Baselines3 agents: their recipes, training, run folders and the gap callback.

Importing this package loads no torch. The names that need it are imported on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from baselines.agents._curve import GapPoint, Watcher, gap_axis
from baselines.agents._inputs import probe_steps
from baselines.agents._problems import (
    ProblemOrFleet,
    ProblemOrFleetLike,
    baselines_for,
    digest_of,
    load_problem_or_fleet,
    machine_of,
    score_on,
    solve_problem_or_fleet,
)
from baselines.agents._recipes import recipe
from baselines.agents._runs import Run, file_name, load_run, name_of, new_run
from baselines.agents._settings import (
    ALGORITHMS,
    MAX_SEED,
    Settings,
    check_values,
    parse_changes,
    setting_names,
    with_defaults,
)
from baselines.agents._stored import read_versioned, reading, write_versioned
from baselines.agents._time_scales import idle_action
from twocomp_env._base import require_extra

if TYPE_CHECKING:
    from baselines.agents._agent import TrainedAgent
    from baselines.agents._callback import GapCallback
    from baselines.agents._checkpoints import load_agent
    from baselines.agents._training import learn, train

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
    "learn": "_training",
    "load_agent": "_checkpoints",
    "train": "_training",
}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra("rl", "training or loading an agent")
    return getattr(importlib.import_module(f"{__name__}.{_NEED_TORCH[name]}"), name)
