"""Machines that share crews, as environments for Gymnasium and for PettingZoo."""

from typing import TYPE_CHECKING, Any

from twocomp_env._base import require_extra as _require_extra
from twocomp_env.fleet._environments import TwoCompFleetEnv, TwoCompFleetVectorEnv
from twocomp_env.fleet._fleet import Fleet, default_machine, with_fleet_mean
from twocomp_env.fleet._simulator import FleetSimulator

if TYPE_CHECKING:
    from twocomp_env.fleet._parallel import ParallelFleetEnv

__all__ = ["Fleet", "TwoCompFleetEnv", "TwoCompFleetVectorEnv", "parallel_env", "with_fleet_mean"]


def parallel_env(model: Any = None, **arguments: Any) -> "ParallelFleetEnv":
    """A PettingZoo `ParallelEnv` in which each machine is an agent. Needs the `fleet` extra.

    The arguments are those of `TwoCompFleetEnv`, and `max_cycles` or `max_episode_steps`: by
    default the limit that suits the model, and -1 or None for no limit.
    """
    _require_extra("fleet", "parallel_env")
    from twocomp_env.fleet._parallel import ParallelFleetEnv

    return ParallelFleetEnv(model, **arguments)
