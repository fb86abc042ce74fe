"""Studies: many runs, on this machine or on a Dask cluster, and their leaderboard."""

from baselines.studies._plan import BEST, Task, plan_study
from baselines.studies._results import Result
from baselines.studies._study import Study, load_study, run_study
from baselines.studies._summary import Entry

# For our own commands, and not public.
from baselines.studies._reports import describe_failure as describe_failure  # isort: skip
from baselines.studies._reports import interval_text as interval_text  # isort: skip
from baselines.studies._reports import percent as percent  # isort: skip

__all__ = ["BEST", "Entry", "Result", "Study", "Task", "load_study", "plan_study", "run_study"]
