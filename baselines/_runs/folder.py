"""The folder of a study or of the protocol: its lock, its heading, and a file for each run."""

import dataclasses
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from baselines._runs.record import Bounds, Outcome
from baselines.agents import ALGORITHMS, read_versioned, reading, with_defaults, write_versioned
from twocomp_env._base import check_writable, is_scratch, write_text

# Studies wrote formats 1 and 2, and the protocol had a format 1 of its own, with its own heading.
FORMAT = 3
_HEADING_FILE, _OLD_PROTOCOL_FILE, _LOCK_FILE = "study.json", "protocol.json", ".lock"
RESULTS_FOLDER, RUNS_FOLDER = "results", "runs"

# The version of the protocol that the runs follow, or None for a study, and whether it is quick.
Heading = Mapping[str, Any]


@contextmanager
def claimed(folder: Path, heading: Heading) -> Iterator[None]:
    """Hold a folder that is new, empty or of this kind. The system frees it if we are killed."""
    check_writable(folder / _HEADING_FILE, overwrite=True)
    folder.mkdir(parents=True, exist_ok=True)
    names = {path.name for path in folder.iterdir() if not is_scratch(path)} - {_LOCK_FILE}
    if names and not _heading_file(folder):
        raise FileExistsError(f"{folder} holds files but no study; choose a new or empty folder")
    try:
        lock = FileLock(folder / _LOCK_FILE).acquire(blocking=False)
    except Timeout:
        raise BlockingIOError(
            f"another command is using {folder}; wait for it, or choose another folder"
        ) from None
    with lock:
        for path in filter(is_scratch, [*folder.glob(".*"), *folder.glob(f"{RESULTS_FOLDER}/.*")]):
            path.unlink()
        if not _heading_file(folder):
            write_versioned(folder / _HEADING_FILE, heading, FORMAT)
        if (held := read_heading(folder, heading["protocol"]))["quick"] != heading["quick"]:
            form = "quick" if held["quick"] else "full"
            raise ValueError(f"{folder} holds runs of the {form} form; choose another folder")
        yield


def read_heading(folder: Path, protocol: int | None) -> Heading:
    """The heading of a study's folder, or of one that follows this protocol or an earlier one."""
    wanted = "a study" if protocol is None else f"version {protocol} of the protocol"
    if not (path := _heading_file(folder)):
        raise FileNotFoundError(f"{folder} has no {_HEADING_FILE}, expected a folder of {wanted}")
    heading = {"protocol": None, "quick": False} | read_versioned(path, FORMAT)
    # Each version so far has only added rungs.
    if (held := heading["protocol"]) not in (range(1, protocol + 1) if protocol else [None]):
        found = "holds a study" if held is None else f"follows version {held} of the protocol"
        raise ValueError(f"{folder} {found}, expected {wanted}; choose another folder")
    return heading


def _heading_file(folder: Path) -> Path | None:
    return next(filter(Path.is_file, (folder / _HEADING_FILE, folder / _OLD_PROTOCOL_FILE)), None)


def write_outcomes(path: Path, heading: Heading, outcomes: Iterable[Outcome]) -> None:
    """Write one file, with a line for each."""
    lines = ",\n".join(json.dumps(dataclasses.asdict(outcome)) for outcome in outcomes)
    start = json.dumps({"format": FORMAT, **heading}).removesuffix("}")
    write_text(path, f'{start}, "outcomes": [\n{lines}\n]}}\n', overwrite=True)


def read_outcomes(path: Path) -> list[Outcome]:
    """What `write_outcomes` wrote, or an earlier release did."""
    document = read_versioned(path, FORMAT)
    with reading(path):
        if "result" in document:
            return [_outcome(_from_old_study(document))]
        rows = document["outcomes"]
        return [
            _outcome(row if "in_plan" in row else _from_old_protocol(row, document)) for row in rows
        ]


def stored_outcomes(folder: Path) -> list[Outcome]:
    """A folder's outcomes. Each has a file of its own, so a killed command loses none."""
    paths = sorted((folder / RESULTS_FOLDER).glob("[!.]*.json"))
    outcomes = [outcome for path in paths for outcome in read_outcomes(path)]
    if clash := Terms().add(*outcomes):
        raise ValueError(f"{folder} mixes runs that cannot be ranked as one: it holds {clash}")
    return list({outcome._key: outcome for outcome in outcomes}.values())


class Terms:
    """What each name in a folder stands for, so that runs which differ are never taken for one."""

    def __init__(self) -> None:
        self._known: dict[Any, Any] = {}

    def add(self, *runs: Outcome) -> str | None:
        """Note these runs, up to the first that goes against an earlier one; then say how."""
        for run in (run for run in runs if run.error is None):
            terms = {name: (value, why) for name, value, why in _terms(run)}
            for name, (value, why) in terms.items():
                if (held := self._known.get(name, value)) != value:
                    return f"runs of {why or f'{name[0]} with {name[1]} = {held}, not {value}'}"
            self._known |= {name: value for name, (value, _) in terms.items()}
        return None


def _terms(run: Outcome) -> Iterator[tuple[Any, Any, str | None]]:
    """Each thing that must agree, its value, and what to call runs that have another."""
    group, other = f"{run.entry} on {run.rung}", f"a different version of {run.entry}"
    yield run._key.lower(), group, f"another entry whose files are named like those of {group}"
    if run.model_digest:
        yield ("model", run.rung), run.model_digest, f"a different model named {run.rung!r}"
    for name, value in run.settings.items():
        yield (group, name, run.track), value, None
    if run.digest:
        # A recipe differs from one problem to the next, and an entry's file does not.
        scope = (group, run.track) if run.entry in ALGORITHMS else run.entry
        yield ("code", scope), run.digest, other
    for name, digest in (run.files or {}).items():
        yield ("file", run.entry, name), digest, f"{other}, since {name} has changed"


def _outcome(row: dict[str, Any]) -> Outcome:
    run, bounds = Outcome(**row), row.get("bounds")
    numbers = run.cost, run.stderr, run.cpu_seconds
    if run.error is None and not all(isinstance(number, int | float) for number in numbers):
        raise ValueError("a run has neither its cost nor an error")
    return dataclasses.replace(
        run,
        curve=tuple((int(steps), float(cost)) for steps, cost in run.curve),
        cost_interval=run.cost_interval and (run.cost_interval[0], run.cost_interval[1]),
        bounds=bounds and Bounds(**bounds),
        settings=dict(run.settings),
    )


def _from_old_study(document: dict[str, Any]) -> dict[str, Any]:
    row, values = dict(document["result"]), document["values"]
    _, low, high, lower, upper = map(
        row.pop, ("gap_percent", "gap_low", "gap_high", "lower", "upper")
    )
    row |= {"rung": row.pop("model"), "track": row.pop("observation"), "entry": row.pop("agent")}
    if lower is not None:
        ends = (upper or lower) * (1 + low / 100), lower * (1 + high / 100)
        row |= {"bounds": {"lower": lower, "upper": upper}}
        row |= {"cost_interval": ends if lower > 0 else None}
    settings = values and with_defaults(values)
    return row | {"model_digest": document["model_digest"], "settings": settings}


def _from_old_protocol(row: dict[str, Any], heading: Heading) -> dict[str, Any]:
    """With what that format did not store, since it was always so."""
    ours, stretched = row["entry"] in ALGORITHMS, row["rung"].startswith(("offshore", "base-x"))
    return row | {
        "settings": {} if ours or row["seed"] is None else {"reward": "expected"},
        "in_plan": not heading["quick"],
        "informed": ours and stretched and row["track"] == "raw",
    }
