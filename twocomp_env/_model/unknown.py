"""The built-in problems of an unknown machine. They are synthetic, and only U2 wears in them."""

import numpy as np

from twocomp_env._base import Floats
from twocomp_env._model.model import Model

# Periods from the first sign of a crack to the breakdown, at each site.
_WARNINGS = (2, 4, 6, 9, 12, 16, 20, 24)
_CODES = 12


def sites() -> list[Model]:
    """A crack starts by chance and is seen. How long it then takes to break is the site's own."""
    states = max(_WARNINGS) + 2  # Sound; cracked, with ever fewer periods left; broken.
    signal = np.eye(3)[[0, *[1] * (states - 2), 2]]
    models = []
    for warning in _WARNINGS:
        wear = np.eye(states, k=1)
        wear[0], wear[-1, -1] = 0.0, 1.0
        wear[0, [0, states - 1 - warning]] = 0.7, 0.3
        models.append(_one_part(wear, signal, breakdown_cost=60))
    return models


def alarms() -> list[Model]:
    """A monitor shows a code in each period. One foretells a breakdown, and the rest are noise."""
    wear = np.array([[0.8, 0.2, 0], [0, 0, 1], [0, 0, 1]])  # Sound, about to break, broken.
    models = []
    for code in range(_CODES):
        signal = np.eye(_CODES + 1)[[0, code, _CODES]]
        signal[0, :_CODES] = (np.arange(_CODES) != code) / (_CODES - 1)
        models.append(_one_part(wear, signal, breakdown_cost=40))
    return models


def _one_part(wear: Floats, signal: Floats, *, breakdown_cost: float) -> Model:
    return Model(
        u1_transition=np.eye(2),
        u2_transition=[wear, wear],
        signal=signal,
        u1_operating_cost=[0, 0],
        u2_operating_cost=[*[1] * (len(wear) - 1), breakdown_cost],
        setup_cost=0,
        u1_replacement_cost=20,
        u2_replacement_cost=20,
        discount=0.99,
    )


# Each name's kinds, and what it is.
UNKNOWN_MACHINES = {
    "sites": (sites, "synthetic: one of 8 sites, whose cracks grow at different rates"),
    "alarms": (alarms, "synthetic: one of 12 alarm codes foretells a breakdown"),
}
