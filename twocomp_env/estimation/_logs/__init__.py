"""Inspection logs: reading them as people keep them, checking them, and writing them."""

from twocomp_env.estimation._logs.costs import U1_COST_KEYS, for_states, read_costs, unfilled_costs
from twocomp_env.estimation._logs.doubts import IN_SERVICE_HINT
from twocomp_env.estimation._logs.failures import FAILURE_HINT, declared
from twocomp_env.estimation._logs.headers import NO_LIFETIME_TABLES
from twocomp_env.estimation._logs.lives import Lives, dealt
from twocomp_env.estimation._logs.log import (
    MAX_GAP,
    MAX_ROWS,
    UNREAD,
    Conventions,
    Log,
    LogError,
    LogWarning,
    check_is_log,
    counted,
    first_rows,
    period_text,
    readings,
    signal_names,
    some_units,
    u1_replaced,
    u2_replaced,
    unit_at,
    warn,
    working_signals,
)
from twocomp_env.estimation._logs.mixed_histories import falls_to_new, missing_replacements
from twocomp_env.estimation._logs.reading import read_log
from twocomp_env.estimation._logs.signals import AUTO, USUAL_BINS, with_bins
from twocomp_env.estimation._logs.table import and_the_rest, latest, listed, option, quoted
from twocomp_env.estimation._logs.terms import (
    conventions_of,
    in_terms_of,
    read_action,
    read_level,
    sensor_of,
)
from twocomp_env.estimation._logs.writing import check_destination
