"""The same machine, looked at more often."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from twocomp_env._base import Floats


def on_finer_clock(fields: Mapping[str, Any], k: int) -> dict[str, Any]:
    """The fields of a model that change when a period is cut into `k`."""

    def slower(matrices: Floats) -> Floats:
        staying = np.eye(matrices.shape[-1])
        return staying + (matrices - staying) / k

    # A breakdown is as plain to see on any clock.
    signal = fields["signal"].copy()
    working = signal if fields["failure_signal"] is None else signal[:-1]
    # What a weak signal tells grows with the square of its strength.
    mean = working.mean(axis=0)
    working[:] = mean + (working - mean) / math.sqrt(k)
    changes = {
        "u1_transition": slower(fields["u1_transition"]),
        "u2_transition": slower(fields["u2_transition"]),
        "signal": signal,
        "discount": fields["discount"] ** (1 / k),
        # A log's calendar has no word for a part of its period.
        "period_length": None,
    }
    for key in ("u1_operating_cost", "u2_operating_cost", "downtime_cost"):
        if fields[key] is not None:
            changes[key] = fields[key] / k
    if access := fields["access"]:
        changes["access"] = {"transition": slower(access.transition), "open": access.open}
    if spare := fields["spare"]:
        changes["spare"] = {
            "lead_time": spare.lead_time * k,
            "holding_cost": spare.holding_cost / k,
        }
    return changes
