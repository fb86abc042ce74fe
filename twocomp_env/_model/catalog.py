"""The built-in models: the instances of arXiv:2603.04280, and larger synthetic ones."""

import functools
import itertools
import json
from importlib import resources

import numpy as np

from twocomp_env._base import Floats
from twocomp_env._model.model import Model, model_from_dict

DESCRIPTIONS = {
    "base": "section 6.3 of the paper; the default",
    "independent": "base, but U1 does not wear U2",
    "drivetrain": "section 6.1, replacement costs exchanged",
    "drivetrain-estimated": "drivetrain with the estimates of Table 1",
    "drivetrain-as-printed": "section 6.1 as printed",
    "shaft": "synthetic: a weak sensor",
    "gearbox": "synthetic: a dear set-up",
    "turbine": "synthetic: the largest",
    "offshore": "synthetic: inspections, weather, a spare part and downtime",
    **{f"base-x{k}": f"base, looked at {k} times as often" for k in (4, 16, 64, 256, 1024)},
}
GRID_NAMES = tuple("grid-" + "".join(digits) for digits in itertools.product("12", repeat=6))


def model_names() -> list[str]:
    """The name of every built-in model."""
    return [*DESCRIPTIONS, *GRID_NAMES]


@functools.cache
def built_in(name: str) -> Model:
    """The model for one of `model_names()`."""
    match name:
        case "base":
            return built_in("grid-111111")
        case "independent":
            base = built_in("base")
            return base.replace(u2_transition=[base.u2_transition[0]] * base.u1_states)
        case "drivetrain":
            return _drivetrain()
        case "drivetrain-as-printed":
            return _drivetrain().replace(u1_replacement_cost=30, u2_replacement_cost=100)
        case "drivetrain-estimated":
            return _drivetrain().replace(
                u1_transition=[[0.778, 0.222, 0], [0, 0.678, 0.322], [0, 0, 1]],
                u2_transition=_failing([0.203, 0.279, 0.491]),
                signal=[[0.735, 0.265], [0.2, 0.8]],
            )
        case _ if name.startswith("base-x"):
            return built_in("base").finer(int(name.removeprefix("base-x")))
        case _ if name in GRID_NAMES:
            return _grid_instance(*(int(digit) - 1 for digit in name.removeprefix("grid-")))
    file = resources.files("twocomp_env._model") / "built_in" / f"{name}.json"
    return model_from_dict(json.loads(file.read_text(encoding="utf-8")))


def _drivetrain() -> Model:
    return Model(
        u1_transition=[[0.8, 0.2, 0], [0, 0.7, 0.3], [0, 0, 1]],
        u2_transition=_failing([0.2, 0.3, 0.5]),
        signal=[[0.8, 0.2], [0.2, 0.8]],
        u1_operating_cost=[10, 20, 30],
        u2_operating_cost=[5, 40],
        setup_cost=10,
        u1_replacement_cost=100,
        u2_replacement_cost=30,
        discount=0.95,
    )


def _grid_instance(
    operating: int, u1_price: int, u2_price: int, sensor: int, u1_wear: int, u2_wear: int
) -> Model:
    """One of the 64 instances of section 6.2; each argument picks the first or second choice."""
    return Model(
        u1_transition=_spreading(([0.8, 0.8, 0.8, 0.8, 0.9], [0.6] * 5)[u1_wear]),
        u2_transition=_failing(([0.1] * 3 + [0.2] * 3, [0.3] * 3 + [0.4] * 3)[u2_wear]),
        signal=([[0.8, 0.2], [0.2, 0.8]], [[0.7, 0.3], [0.3, 0.7]])[sensor],
        u1_operating_cost=([1, 1.5, 2, 2.5, 3, 3.5], [1, 2, 3, 4, 5, 6])[operating],
        u2_operating_cost=([1, 10], [1, 8])[operating],
        setup_cost=2,
        u1_replacement_cost=(15, 8)[u1_price],
        u2_replacement_cost=(8, 6)[u2_price],
        discount=0.95,
    )


def _failing(chances: list[float]) -> list[list[list[float]]]:
    """Two-state wear matrices with these chances of failing in a period."""
    return [[[round(1 - chance, 12), chance], [0, 1]] for chance in chances]


def _spreading(staying: list[float]) -> Floats:
    """U1 stays with the given chance, and is otherwise as likely to reach each worse state."""
    matrix = np.diag([*staying, 1.0])
    for state, chance in enumerate(staying):
        matrix[state, state + 1 :] = round((1 - chance) / (len(staying) - state), 16)
    return matrix
