"""Running a study, or what is left of one."""

import dataclasses
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from baselines.agents._subjects import digest_of, solve_subject
from baselines.studies._executing import check_workers, execute
from baselines.studies._plan import Task
from baselines.studies._reports import write_reports
from baselines.studies._results import (
    RUNS_FOLDER,
    STUDY_FILE,
    Record,
    Result,
    open_folder,
    read_records,
    unscored,
    values_of,
    write_record,
)
from baselines.studies._summary import Entry, model_order, summarize
from baselines.studies._work import perform
from twocomp_env._base import PathLike, require_extra


@dataclasses.dataclass(frozen=True)
class Study:
    """Every run in a study's folder, failed ones included, and their leaderboard.

    `failures` are the runs that failed in this call of `run_study`.
    """

    folder: Path
    results: tuple[Result, ...]
    leaderboard: tuple[Entry, ...]
    failures: tuple[Result, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `twocomp study --json` prints. A gap to an optimum of 0 is `None`."""
        document = {
            "folder": str(self.folder),
            "leaderboard": [dataclasses.asdict(entry) for entry in self.leaderboard],
            "runs": [dataclasses.asdict(result) for result in self.results],
        }
        return json.loads(json.dumps(document), parse_constant=lambda _: None)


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
        time_limit: Seconds that the solver may take on each model.
        progress: Called with the runs done, the runs in all, and a few words.
    """
    jobs = check_workers(jobs, scheduler)
    if scheduler is None and any(task.settings for task in tasks):
        require_extra("rl", "a study that trains agents")
    folder = Path(out).expanduser()
    open_folder(folder / STUDY_FILE, {})
    pending = _pending(tasks, read_records(folder), folder)

    failures = []

    def keep(task: Task, result: Result | str) -> None:
        if isinstance(result, str):
            result = unscored(task, error=result)
            failures.append(result)
        write_record(folder, task, result)

    execute(
        perform,
        pending,
        folder / RUNS_FOLDER,
        solver=lambda task: solve_subject(task.model, time_limit=time_limit),
        keep=keep,
        jobs=jobs,
        scheduler=scheduler,
        total=len(tasks),
        progress=progress,
    )
    study = load_study(folder)
    write_reports(folder, study.results, study.leaderboard)
    return dataclasses.replace(study, failures=tuple(failures))


def load_study(folder: PathLike) -> Study:
    """What a study's folder holds so far."""
    folder = Path(folder).expanduser()
    results = sorted(
        (record.result for record in read_records(folder).values()),
        key=lambda run: (model_order(run.model), run.observation or "", run.agent, run.seed or 0),
    )
    return Study(folder, tuple(results), tuple(summarize(results)))


def _pending(tasks: Sequence[Task], records: Mapping[str, Record], folder: Path) -> list[Task]:
    """The tasks without a score. One that would be averaged with a different run is refused."""
    finished = {key: record for key, record in records.items() if record.result.error is None}
    digests = {record.result.model: record.model_digest for record in finished.values()}
    values = {
        (record.result.model, record.result.agent, record.result.observation): record.values
        for record in finished.values()
    }
    for task in tasks:
        if digests.get(task.model_name) not in (None, digest_of(task.model)):
            raise ValueError(
                f"{folder} holds runs of a different model named {task.model_name!r}; "
                "choose another folder"
            )
        group = (task.model_name, task.agent, task.settings.observation if task.settings else None)
        for name, wanted in values_of(task).items():
            if group in values and values[group].get(name) != wanted:
                raise ValueError(
                    f"{folder} holds runs of {task.agent} on {task.model_name} with "
                    f"{name} = {values[group].get(name)}, not {wanted}; choose another folder"
                )
    return [task for task in tasks if task.key not in finished]
