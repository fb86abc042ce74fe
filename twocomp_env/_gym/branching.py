"""Copies of an environment for planning, which know no more than the agent does."""

import copy
from typing import TypeVar

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from twocomp_env._base import read_seed
from twocomp_env._gym.settings import Settings

Environment = TypeVar("Environment", bound=gymnasium.Env | VectorEnv)


def branch(env: Environment, seed: int | np.random.Generator | None = None) -> Environment:
    """A copy of an environment or a native batch, wrappers and all, with a future of its own.

    The copy has fresh random numbers, and its hidden state is drawn from the belief, unless the
    observation shows that state. A plain deep copy keeps both, for a planner to read.
    """
    if not isinstance(getattr(env, "unwrapped", None), Settings):
        raise ValueError(f"env is {env}, expected one of twocomp's environments or native batches")
    if not isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(read_seed(seed))
    twin = copy.deepcopy(env)
    inner = twin.unwrapped
    assert isinstance(inner, Settings)
    inner._branch(seed)
    return twin
