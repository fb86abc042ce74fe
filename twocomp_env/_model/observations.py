"""The three kinds of observation. Each is a block about U2, then U1's state, one-hot."""

from collections.abc import Sequence

from twocomp_env._model.model import Model
from twocomp_env._model.validation import suggestion

MODES = ("belief", "raw", "state")
BELIEF, RAW, STATE = range(len(MODES))


def check_choice(name: str, value: object, choices: Sequence[str]) -> str:
    """The value, if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        expected = ", ".join(map(repr, choices))
        raise ValueError(
            f"{name} is {value!r}, expected one of {expected}{suggestion(value, choices)}"
        )
    return value


def check_mode(mode: object) -> str:
    """The mode, if it is one of `MODES`."""
    return check_choice("observation", mode, MODES)


def observation_size(model: Model, mode: str) -> int:
    """The length of one observation."""
    about_u2 = model.signals + 1 if check_mode(mode) == "raw" else model.u2_states
    return about_u2 + model.u1_states
