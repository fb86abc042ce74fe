"""Which units to visit today, when the crews cannot visit all."""

import math
from typing import Any

import numpy as np

from solvers.fleet import rank_machines
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import NOTHING
from twocomp_env.fleet import Fleet


def share_crews(
    fleet: Fleet, joints: Floats, candidates: Bools, time_limit: float
) -> tuple[list[dict[str, Any]], Ints]:
    """What the crews change in each unit's advice, and each unit's place in their queue.

    A unit that is no candidate takes no crew today. It stands in the fleet as a new one, since it
    will want crews later. An unknown U1 is taken to be in its likeliest state.
    """
    u1 = joints.sum(axis=2).argmax(axis=1)
    beliefs = joints[np.arange(len(u1)), u1]
    beliefs /= beliefs.sum(axis=1, keepdims=True)
    beliefs[~candidates], u1[~candidates] = fleet.momdp.start_belief, 0
    ranking = rank_machines(fleet, beliefs, u1, time_limit=time_limit)
    wanted = candidates & (ranking.waiting_costs > 0)
    changes = [
        {
            "action": action,
            "action_name": fleet.model.action_names[action],
            "most_lost": math.inf,
            "visit": action != NOTHING,
            "visit_action": visit_action,
            "waiting_cost": waiting_cost,
        }
        for action, visit_action, waiting_cost in zip(
            np.where(candidates, ranking.actions, NOTHING).tolist(),
            np.where(wanted, ranking.visit_actions, NOTHING).tolist(),
            np.where(wanted, ranking.waiting_costs, 0.0).tolist(),
            strict=True,
        )
    ]
    return changes, np.where(wanted, np.argsort(ranking.order), len(u1))
