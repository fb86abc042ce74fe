"""The problem as data: `Model`, its files and the built-in instances. Only it knows the rules."""

from twocomp_env._model.actions import ACTION_NAMES, NOTHING, REPLACE_BOTH, REPLACE_U1, REPLACE_U2
from twocomp_env._model.calendar import (
    DAY,
    SECONDS,
    WORKDAY,
    check_calendar,
    format_length,
    parse_length,
)
from twocomp_env._model.catalog import DESCRIPTIONS, GRID_NAMES, model_names
from twocomp_env._model.loading import ModelLike, load_model
from twocomp_env._model.model import (
    COST_KEYS,
    FORMAT,
    MATRIX_KEYS,
    Model,
    check_keys,
    fingerprint,
    model_from_dict,
)
from twocomp_env._model.observations import (
    BELIEF,
    MODES,
    RAW,
    check_choice,
    check_mode,
    observation_size,
)
from twocomp_env._model.validation import (
    MAX_SIGNALS,
    MAX_U1_STATES,
    MAX_U2_STATES,
    ModelError,
    suggestion,
)

__all__ = [
    "ACTION_NAMES",
    "BELIEF",
    "COST_KEYS",
    "DAY",
    "DESCRIPTIONS",
    "FORMAT",
    "GRID_NAMES",
    "MATRIX_KEYS",
    "MAX_SIGNALS",
    "MAX_U1_STATES",
    "MAX_U2_STATES",
    "MODES",
    "NOTHING",
    "RAW",
    "REPLACE_BOTH",
    "REPLACE_U1",
    "REPLACE_U2",
    "SECONDS",
    "WORKDAY",
    "Model",
    "ModelError",
    "ModelLike",
    "check_calendar",
    "check_choice",
    "check_keys",
    "check_mode",
    "fingerprint",
    "format_length",
    "load_model",
    "model_from_dict",
    "model_names",
    "observation_size",
    "parse_length",
    "suggestion",
]
