"""The filter, the step and the random numbers. Importing this loads numba."""

from twocomp_env._simulation.belief import update_belief
from twocomp_env._simulation.filter import (
    condition,
    condition_on_end,
    condition_sparse,
    predict,
    predict_sparse,
)
from twocomp_env._simulation.random import Seed, new_streams, uniform
from twocomp_env._simulation.simulator import MAX_SYSTEMS, Simulator, check_count, most_systems
