"""The problem as data: `Model`, `Momdp`, files and built-in instances. Only it knows the rules."""

from twocomp_env._model import validation
from twocomp_env._model.actions import (
    ACTION_NAMES,
    NOTHING,
    REPLACE_BOTH,
    REPLACE_U1,
    REPLACE_U2,
    SHORT_NAMES,
)
from twocomp_env._model.calendar import (
    DAY,
    SECONDS,
    WORKDAY,
    check_calendar,
    format_length,
    parse_length,
)
from twocomp_env._model.catalog import DESCRIPTIONS, GRID_NAMES, model_names
from twocomp_env._model.loading import (
    ModelLike,
    ProblemLike,
    load_model,
    load_problem,
    one_of,
    problem_names,
)
from twocomp_env._model.model import (
    COST_KEYS,
    FORMAT,
    MATRIX_KEYS,
    Model,
    Problem,
    check_keys,
    fingerprint,
    format_of,
    model_from_dict,
    refuse_options,
    rules_of,
)
from twocomp_env._model.momdp import Momdp
from twocomp_env._model.observations import (
    BELIEF,
    MODES,
    RAW,
    check_choice,
    check_gauges,
    check_mode,
    first_block_size,
    mode_at,
    mode_factors,
    mode_slots,
    modes_shown,
    observation_blocks,
    observation_size,
    possible_signals,
)
from twocomp_env._model.options import OPTION_KEYS, Inspection
from twocomp_env._model.remembered import (
    ENTRIES,
    FAILURE_KEYS,
    FINDING_KEYS,
    IN_SERVICE,
    READING_KEYS,
    absent_u1_costs,
    checked_reading,
)
from twocomp_env._model.rules import Rules
from twocomp_env._model.sparse import SparseRows, sparse_rows, stacked
from twocomp_env._model.tables import Starts, Tables, frozen
from twocomp_env._model.unknown import UNKNOWN_MACHINES
from twocomp_env._model.validation import (
    MAX_SIGNALS,
    MAX_SIZE,
    MAX_U1_STATES,
    MAX_U2_STATES,
    ModelError,
    suggestion,
)
