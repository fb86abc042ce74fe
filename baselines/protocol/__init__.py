"""The benchmark's protocol, a study whose plan is fixed: rungs, bounds, results, offline data."""

from baselines._runs import Bounds, BudgetError, Outcome, Row, TrainingEnv
from baselines.protocol._bounds import best_bounds, prove, save_bounds
from baselines.protocol._datasets import write_dataset
from baselines.protocol._leaderboard import Leaderboard, load_leaderboard
from baselines.protocol._pages import headline_table, tables, verdict, write_leaderboard
from baselines.protocol._rungs import Protocol, Rung, load_protocol
from baselines.protocol._running import run_protocol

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
