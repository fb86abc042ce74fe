"""Running a study, and its runs and rows under a study's names."""

import dataclasses
import math
import re
import statistics
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from baselines import _runs
from baselines._runs import Outcome, Row, Rules, Task
from baselines.agents import solve_problem_or_fleet
from twocomp_env._base import PathLike, save_figure, write_text

_HEADING = {"protocol": None, "quick": False}
_TARGET = Rules().target_percent
_LADDER = ("drivetrain", "base", "gearbox", "turbine", "shaft")
_OWN_NAMES = {"model": "rung", "observation": "track", "agent": "entry"}
_OPENING = """\
These runs are outside the protocol's plan, so they cannot be ranked with its results. A gap is the
cost over the optimum's upper bound, in percent. A fleet's is measured from its lower bound."""


@dataclasses.dataclass(frozen=True)
class Result:
    """One run's score, or the `error` that ended it. What does not apply is None.

    `seconds` and `cpu_seconds` are those of training, or of tuning a baseline. A fleet has no
    `upper`, and its gap is measured from `lower`. `warning` is what the run warned of. `curve` has
    the steps and the cost of each score on the way. Steps that were `declared` were not counted.
    """

    model: str
    agent: str
    observation: str | None
    seed: int | None
    gap_percent: float | None = None
    gap_low: float | None = None
    gap_high: float | None = None
    cost: float | None = None
    stderr: float | None = None
    lower: float | None = None
    upper: float | None = None
    steps: int | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    error: str | None = None
    warning: str | None = None
    regret: float | None = None
    signal_share: float | None = None
    steps_to_target: int | None = None
    reward: str | None = None
    curve: tuple[tuple[int, float], ...] = ()
    declared: bool = False


@dataclasses.dataclass(frozen=True)
class Entry:
    """One agent on one model in one mode. The rest is as in `baselines.protocol.Row`."""

    model: str
    observation: str
    agent: str
    runs: int
    iqm: float
    interval: tuple[float, float] | None
    median: float
    stderr: float
    steps: int | None
    seconds: float
    cpu_seconds: float
    regret: float = math.nan
    signal_share: float | None = None
    steps_to_target: int | None = None
    declared: bool = False


@dataclasses.dataclass(frozen=True)
class Study:
    """Every run in a study's folder, failed ones included, and their leaderboard.

    `failures` are the runs that failed in this call of `run_study`, and `kept` counts those that it
    found finished.
    """

    folder: Path
    results: tuple[Result, ...]
    leaderboard: tuple[Entry, ...]
    failures: tuple[Result, ...] = ()
    kept: int = 0
    _rows: tuple[Row, ...] = dataclasses.field(default=(), repr=False, compare=False)

    @property
    def _table(self) -> list[dict[str, str]]:
        """The leaderboard's cells."""
        return [
            {"model": r.rung, "mode": r.track, "agent": _runs.marked(r)} | _runs.cells(r, _TARGET)
            for r in self._rows
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `twocomp study --json` prints. A gap that is no finite percentage is `None`."""
        document = {"leaderboard": self.leaderboard, "runs": self.results, "kept": self.kept}
        return _runs.strict_json({"folder": str(self.folder), **document, "in_plan": False})


def run_study(
    tasks: Sequence[Task],
    out: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float = 30.0,
    progress: Callable[[float, float, str], None] | None = None,
) -> Study:
    """Do the tasks that `out` holds no score for, then write its reports anew.

    A run that fails is recorded, does not stop the others, and is tried again next time.

    Args:
        tasks: From `plan_study`.
        out: A new or empty folder, or a study's.
        jobs: How many local processes to use; by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the runs.
        time_limit: Seconds that the solver may take on each model, and again on its blind form.
        progress: Called with the runs done, the runs in all, and a few words.
    """

    def solver(task: Task) -> tuple[Any, _runs.Bounds]:
        solution = solve_problem_or_fleet(task.model, time_limit=time_limit)
        return solution, _runs.bounds_of(solution, time_limit)

    folder = Path(out).expanduser()
    with _runs.completed(tasks, folder, _HEADING, solver, jobs, scheduler, progress) as done:
        study = _study(folder, runs := _outcomes(folder))
        titles = [field.name for field in dataclasses.fields(Result) if field.name != "curve"]
        columns = {title: _OWN_NAMES.get(title, title) for title in titles}
        _runs.write_reports(folder, _HEADING, runs, columns, _TARGET)
        page = _runs.page(_OPENING, study._table, _runs.footnotes(study._table), runs)
        write_text(folder / "leaderboard.md", page, overwrite=True)
        if any(math.isfinite(row.iqm) for row in study._rows):
            figure = _runs.ladder_figure(study._rows)
            save_figure(figure, folder / "leaderboard.png", overwrite=True)
    return dataclasses.replace(study, kept=done.kept, failures=tuple(map(_result, done.failures)))


def load_study(folder: PathLike) -> Study:
    """What a study's folder holds so far."""
    folder = Path(folder).expanduser()
    return _study(folder, _outcomes(folder))


def _outcomes(folder: Path) -> list[Outcome]:
    """The folder's runs in order, each with the best bounds that any of them found."""
    _runs.read_heading(folder, None)
    runs = _runs.stored_outcomes(folder)
    best: dict[tuple[str, bool], _runs.Bounds] = {}
    for run in runs:
        if run.bounds:
            key = run.rung, run.track == "state"
            best[key] = run.bounds.tightened(best.get(key, run.bounds))
    runs = [dataclasses.replace(r, bounds=best.get((r.rung, r.track == "state"))) for r in runs]
    return sorted(runs, key=lambda run: (*_place(run), run.entry, run.seed or 0))


def _place(run: Outcome | Row) -> tuple[int, str, str]:
    """The ladder from its easiest rung, then other models by name, with 4 before 16."""
    padded = re.sub(r"\d+", lambda number: number[0].zfill(9), run.rung)
    return (*_LADDER, run.rung).index(run.rung), f"{padded} {run.rung}", run.track or ""


def _study(folder: Path, runs: Sequence[Outcome]) -> Study:
    rows = sorted(_runs.summarize(runs, _TARGET), key=lambda row: (*_place(row), row.regret))
    entries = [
        _view(Entry, vars(row) | {"runs": len(row.gaps), "median": statistics.median(row.gaps)})
        for row in rows
    ]
    return Study(folder, tuple(map(_result, runs)), tuple(entries), _rows=tuple(rows))


def _result(run: Outcome) -> Result:
    return _view(Result, _runs.facts_of(run, _TARGET))


def _view(kind: Any, facts: dict[str, Any]) -> Any:
    names = (field.name for field in dataclasses.fields(kind))
    return kind(*(facts.get(_OWN_NAMES.get(name, name)) for name in names))
