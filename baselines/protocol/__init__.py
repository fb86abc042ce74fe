"""The benchmark's protocol: its rungs, their bounds, running an entry, and offline data."""

from baselines.protocol._bounds import Bounds, best_bounds, prove, save_bounds
from baselines.protocol._counting import BudgetError, TrainingEnv
from baselines.protocol._datasets import write_dataset
from baselines.protocol._leaderboard import Leaderboard, Row, load_leaderboard
from baselines.protocol._outcomes import Outcome
from baselines.protocol._rungs import Protocol, Rung, load_protocol
from baselines.protocol._running import run_protocol

# For our own commands, and not public.
from baselines.protocol._pages import target_text as target_text  # isort: skip
from baselines.protocol._pages import write_leaderboard as write_leaderboard  # isort: skip

__all__ = [
    "Bounds",
    "BudgetError",
    "Leaderboard",
    "Outcome",
    "Protocol",
    "Row",
    "Rung",
    "TrainingEnv",
    "best_bounds",
    "load_leaderboard",
    "load_protocol",
    "prove",
    "run_protocol",
    "save_bounds",
    "write_dataset",
]
