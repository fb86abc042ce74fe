"""Studies: many runs, on this machine or on a Dask cluster, and their leaderboard."""

from baselines._runs import BEST, Task
from baselines.studies._plan import plan_study
from baselines.studies._study import Entry, Result, Study, load_study, run_study

__all__ = ["BEST", "Entry", "Result", "Study", "Task", "load_study", "plan_study", "run_study"]
