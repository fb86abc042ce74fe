"""What a run of a study came to, and the files in which a study's folder keeps that."""

import dataclasses
from pathlib import Path
from typing import Any

from baselines.agents._settings import with_defaults
from baselines.agents._stored import FORMAT, read_versioned, reading, write_versioned
from baselines.agents._subjects import digest_of
from baselines.studies._plan import Task
from twocomp_env._base import check_writable

STUDY_FILE = "study.json"
RESULTS_FOLDER = "results"
RUNS_FOLDER = "runs"


@dataclasses.dataclass(frozen=True)
class Result:
    """One run's score, or the `error` that ended it. What does not apply is None.

    `seconds` and `cpu_seconds` are those of training, or of tuning a baseline. A fleet has no
    `upper`, and its gap is measured from `lower`. `warning` is what the run warned of.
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


def unscored(task: Task, *, error: str | None = None) -> Result:
    """A result that says only which run it is, and perhaps why it failed."""
    if task.settings is None:
        return Result(task.model_name, task.agent, None, None, error=error)
    observation, seed = task.settings.observation, task.settings.seed
    return Result(task.model_name, task.agent, observation, seed, error=error)


@dataclasses.dataclass(frozen=True)
class Record:
    """A result, with what tells whether a later task asks for the same run."""

    result: Result
    model_digest: str
    values: dict[str, Any]


def open_folder(marker: Path, document: dict[str, Any], version: int = FORMAT) -> None:
    """Claim a folder by writing its marker, unless it has one. It must hold nothing else."""
    check_writable(marker, overwrite=True)
    if marker.exists():
        return
    if marker.parent.exists() and any(marker.parent.iterdir()):
        raise FileExistsError(
            f"{marker.parent} holds files but no {marker.stem}; choose a new or empty folder"
        )
    write_versioned(marker, document, version)


def write_record(folder: Path, task: Task, result: Result) -> None:
    """Store a result. Each has a file of its own, so a killed study loses none."""
    record = Record(result, digest_of(task.model), values_of(task))
    write_versioned(folder / RESULTS_FOLDER / f"{task.key}.json", dataclasses.asdict(record))


def read_records(folder: Path) -> dict[str, Record]:
    """The stored results, by the key of their task."""
    if not (folder / STUDY_FILE).is_file():
        raise FileNotFoundError(f"{folder} has no {STUDY_FILE}, expected a study's folder")
    read_versioned(folder / STUDY_FILE)
    records = {}
    for path in sorted((folder / RESULTS_FOLDER).glob("[!.]*.json")):
        document = read_versioned(path)
        with reading(path):
            result = Result(**document.pop("result"))
            values = document.pop("values")
            records[path.stem] = Record(result, values=values and with_defaults(values), **document)
    return records


def values_of(task: Task) -> dict[str, Any]:
    """The task's settings, as a record holds them."""
    return dict(task.settings.values) if task.settings else {}
