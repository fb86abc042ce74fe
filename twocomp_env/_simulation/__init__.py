"""The filter, the step, the random numbers and roll-outs. Importing this loads numba."""

from twocomp_env._simulation.belief import update_belief
from twocomp_env._simulation.filter import condition, predict
from twocomp_env._simulation.random import new_streams, uniform
from twocomp_env._simulation.rollouts import observation_mode, rollout
from twocomp_env._simulation.simulator import MAX_SYSTEMS, Simulator, check_count, most_systems

__all__ = [
    "MAX_SYSTEMS",
    "Simulator",
    "check_count",
    "condition",
    "most_systems",
    "new_streams",
    "observation_mode",
    "predict",
    "rollout",
    "uniform",
    "update_belief",
]
