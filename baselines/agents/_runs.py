"""The run folder: making one, and reading it back. Nothing here needs torch."""

import dataclasses
import itertools
import json
import os
import platform
import re
import shutil
import zipfile
from importlib import metadata
from pathlib import Path
from typing import Any

from baselines.agents._curve import GapPoint, read_point, stored_point
from baselines.agents._features import Normalization
from baselines.agents._inputs import features_for, measure_normalization
from baselines.agents._problems import (
    ProblemOrFleet,
    ProblemOrFleetLike,
    load_problem_or_fleet,
    machine_of,
)
from baselines.agents._recipes import check_settings
from baselines.agents._settings import Settings
from baselines.agents._stored import read_versioned, reading, write_versioned
from solvers._scoring import schedule
from twocomp_env._base import PathLike, check_writable, is_scratch, require_extra
from twocomp_env._model import Problem, load_problem
from twocomp_env.fleet import Fleet

RUN_FILE = "run.json"
MODEL_FILE = "model.json"
AGENT_FILE = "agent.zip"
CURVE_FILE = "gap.csv"
FIGURE_FILE = "gap.png"
TENSORBOARD_FOLDER = "tensorboard"
# Inside the agent's archive, so that weights and progress are replaced together or not at all.
PROGRESS_MEMBER = "progress.json"
_LIBRARIES = ("twocomp", "stable-baselines3", "sb3-contrib", "torch", "gymnasium", "numpy", "numba")


@dataclasses.dataclass(frozen=True)
class Run:
    """A run folder as of its last checkpoint.

    `seconds` and `cpu_seconds` cover training and the scores of `curve`, over all sittings.
    With a `fleet`, `model` is one of its machines, and a step is a period of one machine.
    """

    folder: Path
    model: Problem
    model_name: str
    settings: Settings
    normalization: Normalization | None
    versions: dict[str, str]
    steps: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    curve: tuple[GapPoint, ...] = ()
    fleet: Fleet | None = None

    @property
    def subject(self) -> ProblemOrFleet:
        """What the agent is scored on: the fleet if there is one, or else the model."""
        return self.fleet or self.model

    @property
    def finished(self) -> bool:
        """Whether all the steps of the settings have been taken."""
        return self.steps >= self.settings["steps"]

    @property
    def name(self) -> str:
        """The algorithm, and the observation mode unless it is the belief."""
        return f"{self.settings.algo}-{self.settings.observation}".removesuffix("-belief")


def new_run(
    model: ProblemOrFleetLike,
    settings: Settings,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    model_name: str | None = None,
) -> Run:
    """Make a run folder for `train`: `out`, or else an unused one under `runs/`.

    `model` is whatever `load_problem` takes, or a `Fleet`.
    `out` must be new or empty, unless it holds a run and `overwrite` is true.
    """
    require_extra("rl", "training")
    model_name = model_name or name_of(model)
    problem = load_problem_or_fleet(model)
    model, fleet = machine_of(problem), problem if isinstance(problem, Fleet) else None
    check_settings(problem, settings)
    schedule(model.discount, 2)  # Refuses a discount at which nothing could be scored.
    normalization = measure_normalization(model, settings)
    if out is None:
        folder = _unused_folder(f"{model_name}-{settings.algo}-{settings.observation}")
    else:
        folder = Path(out).expanduser()
        _make_empty(folder, overwrite=overwrite)
    versions = {"python": platform.python_version()}
    versions |= {library: _version(library) for library in _LIBRARIES}
    model.save(folder / MODEL_FILE)
    document = {
        "model_name": model_name,
        "fleet": fleet and {"machines": fleet.machines, "crews": fleet.crews},
        "settings": settings.to_dict(),
        "normalization": normalization and dataclasses.asdict(normalization),
        "versions": versions,
    }
    write_versioned(folder / RUN_FILE, document)
    return Run(folder, model, model_name, settings, normalization, versions, fleet=fleet)


def load_run(folder: PathLike) -> Run:
    """What a run folder says about itself. No weights are read."""
    folder = Path(folder).expanduser()
    if not (folder / RUN_FILE).is_file():
        found = f"has no {RUN_FILE}" if folder.is_dir() else "is not a folder"
        raise FileNotFoundError(f"{folder} {found}, expected a run folder that train.py wrote")
    document = read_versioned(folder / RUN_FILE)
    model = load_problem(folder / MODEL_FILE)
    with reading(folder / RUN_FILE):
        statistics, sizes = document["normalization"], document.get("fleet")
        run = Run(
            folder,
            model,
            str(document["model_name"]),
            Settings(**document["settings"]),
            None if statistics is None else Normalization(**statistics),
            dict(document["versions"]),
            fleet=None if sizes is None else Fleet(model, **sizes),
        )
        check_settings(run.subject, run.settings)
        features_for(model, run.settings, run.normalization)  # Checks the statistics.
    if not (folder / AGENT_FILE).exists():
        return run
    with reading(folder / AGENT_FILE), zipfile.ZipFile(folder / AGENT_FILE) as archive:
        progress = json.loads(archive.read(PROGRESS_MEMBER))
        return dataclasses.replace(
            run,
            steps=int(progress["steps"]),
            seconds=float(progress["seconds"]),
            cpu_seconds=float(progress["cpu_seconds"]),
            curve=tuple(map(read_point, progress["curve"])),
        )


def progress_of(run: Run) -> dict[str, Any]:
    """What a checkpoint stores beside the weights."""
    return {
        "steps": run.steps,
        "seconds": run.seconds,
        "cpu_seconds": run.cpu_seconds,
        "curve": list(map(stored_point, run.curve)),
    }


def name_of(model: ProblemOrFleetLike) -> str:
    """A built-in model's name, or a file's without its folder and suffix."""
    if isinstance(model, Fleet):
        return "fleet"
    return Path(model).stem if isinstance(model, str | os.PathLike) else "model"


def file_name(text: str) -> str:
    """The text, cut down to what any file system takes."""
    return re.sub(r"[^\w-]+", "_", text)[:50]


def _unused_folder(stem: str) -> Path:
    folders = (Path("runs", f"{file_name(stem)}-{number}") for number in itertools.count(1))
    Path("runs").mkdir(exist_ok=True)
    while True:
        folder = next(folders)
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder


def _make_empty(folder: Path, *, overwrite: bool) -> None:
    check_writable(folder / RUN_FILE, overwrite=True)
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / RUN_FILE).exists():
        if not all(map(is_scratch, folder.iterdir())):
            raise FileExistsError(f"{folder} holds other files; choose a new or empty folder")
        return
    if not overwrite:
        raise FileExistsError(
            f"{folder} holds a run already; choose another folder, or ask to resume or overwrite"
        )
    shutil.rmtree(folder / TENSORBOARD_FOLDER, ignore_errors=True)
    for name in (AGENT_FILE, CURVE_FILE, FIGURE_FILE, MODEL_FILE, RUN_FILE):
        (folder / name).unlink(missing_ok=True)


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"
