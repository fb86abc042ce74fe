"""What a run of the protocol came to, and the files that keep it. Only costs are stored."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from baselines.agents._stored import read_versioned, reading, write_versioned
from baselines.protocol._rungs import Protocol, load_protocol
from baselines.studies._results import RESULTS_FOLDER, open_folder

PROTOCOL_FILE = "protocol.json"
OUTCOMES_FILE = "results.json"
_FORMAT = 1


@dataclasses.dataclass(frozen=True)
class Outcome:
    """One run's final cost, or the `error` that ended it. A baseline has no seed and no steps.

    Attributes:
        curve: The steps and the cost of each agent that was scored on the way.
        cpu_seconds: Those of training or tuning, without any scoring.
        digest: What tells the code or the recipe that ran from any other.
    """

    rung: str
    track: str | None
    entry: str
    seed: int | None
    cost: float | None = None
    stderr: float | None = None
    steps: int | None = None
    cpu_seconds: float | None = None
    curve: tuple[tuple[int, float], ...] = ()
    digest: str = ""
    error: str | None = None

    @property
    def failure(self) -> str:
        """Which run failed and why, on one line."""
        run = "" if self.seed is None else f", {self.track}, seed {self.seed}"
        return " ".join(f"{self.entry} on {self.rung}{run}: {self.error}".split())


def claim_folder(folder: Path, protocol: Protocol) -> None:
    """Make the folder one for this form of the protocol, unless it is one already."""
    open_folder(folder / PROTOCOL_FILE, _heading(protocol), _FORMAT)
    if protocol_of(folder).quick != protocol.quick:
        held = "full" if protocol.quick else "quick"
        raise ValueError(f"{folder} holds runs of the {held} form; choose another folder")


def protocol_of(folder: Path) -> Protocol:
    """The form of the protocol that a folder's runs followed."""
    path = folder / PROTOCOL_FILE
    if not path.is_file():
        raise FileNotFoundError(f"{folder} has no {PROTOCOL_FILE}, expected the protocol's folder")
    heading = read_versioned(path, _FORMAT)
    with reading(path):
        protocol, version = load_protocol(quick=bool(heading["quick"])), heading["protocol"]
    if version != protocol.version:
        raise ValueError(
            f"{folder} follows version {version} of the protocol, and this release has version "
            f"{protocol.version}"
        )
    return protocol


def write_outcomes(path: Path, protocol: Protocol, outcomes: Iterable[Outcome]) -> None:
    """Write one file for all of them."""
    rows = [dataclasses.asdict(outcome) for outcome in outcomes]
    write_versioned(path, _heading(protocol) | {"outcomes": rows}, _FORMAT)


def read_outcomes(path: Path) -> list[Outcome]:
    """What `write_outcomes` wrote."""
    document, rungs = read_versioned(path, _FORMAT), load_protocol().rungs
    with reading(path):
        return [_outcome(row, rungs) for row in document["outcomes"]]


def stored_outcomes(folder: Path) -> dict[str, Outcome]:
    """A folder's outcomes, by key. Each has a file of its own, so a killed command loses none."""
    paths = sorted((folder / RESULTS_FOLDER).glob("[!.]*.json"))
    return {path.stem: outcome for path in paths for outcome in read_outcomes(path)}


def _outcome(row: dict[str, Any], rungs: Any) -> Outcome:
    curve = tuple((int(steps), float(cost)) for steps, cost in row["curve"])
    outcome = dataclasses.replace(Outcome(**row), curve=curve)
    if outcome.rung not in rungs:
        raise ValueError(f"it names the rung {outcome.rung!r}")
    numbers = outcome.cost, outcome.stderr, outcome.cpu_seconds
    if outcome.error is None and not all(isinstance(number, int | float) for number in numbers):
        raise ValueError("a run has neither its cost nor an error")
    return outcome


def _heading(protocol: Protocol) -> dict[str, Any]:
    return {"protocol": protocol.version, "quick": protocol.quick}
