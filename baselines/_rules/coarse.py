"""A stand-in for a model that wears slowly, on a coarser clock.

A chain between typical beliefs loses any drift that is shorter than the distance between them, and
its sweeps carry news a period at a time. Longer periods mend both. The stand-in is rough, so what
is tuned on it is tuned again on the model itself.
"""

import math

import numpy as np

from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import COST_KEYS, rules_of

# A long period holds about this much wear or this much discounting, whichever comes first.
_WEAR, _DISCOUNTING = 0.08, 0.02
# In long periods. Each one multiplies the modes.
_LONGEST_LEAD_TIME = 12


def stride(model: Model) -> int:
    """How many of the model's periods make one long period."""
    leaving = 1 - np.diagonal(model.u2_transition, axis1=1, axis2=2)
    wear = leaving.sum() / max(np.count_nonzero(leaving), 1)
    periods = _WEAR / max(wear, _WEAR * (1 - model.discount) / _DISCOUNTING)
    lead_time = model.spare.lead_time if model.spare else 1
    return max(int(periods), math.ceil(lead_time / _LONGEST_LEAD_TIME))


def coarser(model: Model, k: int) -> Model:
    """About the same machine, looked at every `k` periods."""
    if k == 1:
        return model
    u1_moves, u1_cost = model.u1_transition.copy(), k * model.u1_operating_cost
    # A failed U1 that is replaced costs one short period, and not a long one.
    u1_cost[-1] = model.u1_operating_cost[-1] + (k - 1) * model.u1_operating_cost.min()
    fields = {key: getattr(model, key) for key in COST_KEYS} | {"inspection": model.inspection}
    if model.downtime_cost is None:
        u1_moves[-1] = np.eye(model.u1_states)[-1]
    else:
        waiting = k * (model.u1_operating_cost[-1] + model.downtime_cost)
        fields["downtime_cost"] = max(waiting - u1_cost[-1], 0.0)
    if access := model.access:
        fields["access"] = {"transition": _power(access.transition, k), "open": access.open}
    if spare := model.spare:
        lead_time = max(round(spare.lead_time / k), 1)
        fields["spare"] = {"lead_time": lead_time, "holding_cost": k * spare.holding_cost}
    fields |= {
        "u1_transition": _power(u1_moves, k),
        "u2_transition": _power(model.u2_transition, k),
        "signal": _sharper(model.signal, math.sqrt(k)),
        "u1_operating_cost": u1_cost,
        "u2_operating_cost": k * model.u2_operating_cost,
        "discount": max(model.discount**k, 1e-6),
    }
    return Model(**fields)


def coarse_modes(model: Model, coarse: Model) -> Ints:
    """For each of the model's modes, the stand-in's."""
    rules, shape = rules_of(model), rules_of(coarse).shape
    j, access, spare = rules.states
    in_stock = rules.shape[2] - 1
    on_order = np.minimum(np.maximum(spare * shape[2] // rules.shape[2], 1), shape[2] - 2)
    spare = np.select([spare == 0, spare == in_stock], [0, shape[2] - 1], on_order)
    return np.asarray(np.ravel_multi_index((j, access, spare), shape))


def _power(matrices: Floats, k: int) -> Floats:
    powers = np.linalg.matrix_power(matrices, k)
    return powers / powers.sum(axis=-1, keepdims=True)


def _sharper(signal: Floats, power: float) -> Floats:
    """Each likelihood ratio to this power. What a weak signal tells grows with its square."""
    mean = signal.mean(axis=0)
    ratios = signal / np.where(mean > 0, mean, 1)
    sharper = mean * (ratios / ratios.max(axis=1, keepdims=True)) ** power
    return sharper / sharper.sum(axis=1, keepdims=True)
