"""Studies: many runs, on this machine or on a Dask cluster, and their leaderboard."""

from baselines.studies._plan import BEST, Task, plan_study
from baselines.studies._results import Result
from baselines.studies._study import Study, load_study, run_study
from baselines.studies._summary import Entry

__all__ = ["BEST", "Entry", "Result", "Study", "Task", "load_study", "plan_study", "run_study"]
