"""Inspection logs: reading them as people keep them, checking them, and writing them."""

from twocomp_env.estimation._logs.costs import U1_COST_KEYS, read_costs, unfilled_costs
from twocomp_env.estimation._logs.doubts import IN_SERVICE_HINT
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
    signal_names,
    u1_replaced,
    u2_replaced,
    unit_at,
    warn,
    working_signals,
)
from twocomp_env.estimation._logs.reading import read_log
from twocomp_env.estimation._logs.signals import declared
from twocomp_env.estimation._logs.table import and_the_rest, listed, option, quoted
from twocomp_env.estimation._logs.terms import (
    conventions_of,
    in_terms_of,
    read_action,
    read_level,
    sensor_of,
)
from twocomp_env.estimation._logs.writing import check_destination

__all__ = [
    "IN_SERVICE_HINT",
    "MAX_GAP",
    "MAX_ROWS",
    "U1_COST_KEYS",
    "UNREAD",
    "Conventions",
    "Log",
    "LogError",
    "LogWarning",
    "and_the_rest",
    "check_destination",
    "check_is_log",
    "conventions_of",
    "counted",
    "declared",
    "first_rows",
    "in_terms_of",
    "listed",
    "option",
    "period_text",
    "quoted",
    "read_action",
    "read_costs",
    "read_level",
    "read_log",
    "sensor_of",
    "signal_names",
    "u1_replaced",
    "u2_replaced",
    "unfilled_costs",
    "unit_at",
    "warn",
    "working_signals",
]
