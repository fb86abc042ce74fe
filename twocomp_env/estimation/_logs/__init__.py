"""Inspection logs: reading them as people keep them, checking them, and writing them."""

from twocomp_env.estimation._logs.costs import read_costs, unfilled_costs
from twocomp_env.estimation._logs.log import (
    MAX_ROWS,
    UNREAD,
    Conventions,
    Log,
    LogError,
    LogWarning,
    check_is_log,
    in_terms_of,
    period_text,
    u1_is_new,
    u2_is_new,
    unit_at,
    warn,
)
from twocomp_env.estimation._logs.reading import read_log
from twocomp_env.estimation._logs.table import cell_text, listed, quoted
from twocomp_env.estimation._logs.values import UNKNOWN, action_meaning, level_meanings, spelling
from twocomp_env.estimation._logs.writing import check_destination

__all__ = [
    "MAX_ROWS",
    "UNKNOWN",
    "UNREAD",
    "Conventions",
    "Log",
    "LogError",
    "LogWarning",
    "action_meaning",
    "cell_text",
    "check_destination",
    "check_is_log",
    "in_terms_of",
    "level_meanings",
    "listed",
    "period_text",
    "quoted",
    "read_costs",
    "read_log",
    "spelling",
    "u1_is_new",
    "u2_is_new",
    "unfilled_costs",
    "unit_at",
    "warn",
]
