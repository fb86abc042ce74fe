"""The one pipeline for many runs, behind studies and the protocol.

A `Task` (plan) is performed (work) in a child process, here (local) or on Dask (cluster). Its
`Outcome` (record) is stored (folder), ranked as a `Row` (summary), and reported.
"""

from baselines._runs.counting import BudgetError, TrainingEnv, make_env
from baselines._runs.figures import dial_figure, gauges_figure, ladder_figure
from baselines._runs.folder import read_heading, read_outcomes, stored_outcomes, write_outcomes
from baselines._runs.plan import BEST, Call, Rules, Task, check_reward
from baselines._runs.record import Bounds, Outcome, bounds_of, describe, facts_of, strict_json
from baselines._runs.reports import (
    cells,
    footnotes,
    gap_text,
    markdown_table,
    marked,
    page,
    steps_text,
    write_reports,
)
from baselines._runs.running import completed
from baselines._runs.scripts import read_script
from baselines._runs.summary import Row, bootstrap_interval, summarize
