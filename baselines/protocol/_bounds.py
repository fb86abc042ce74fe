"""Each rung's best known bounds. Gaps are measured from these, so no machine's load moves them."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baselines.agents._stored import read_versioned, reading, write_versioned
from baselines.agents._subjects import digest_of, solve_subject
from baselines.protocol._rungs import DATA, Rung, load_protocol
from twocomp_env._base import PathLike, check_writable

_FORMAT = 1


@dataclasses.dataclass(frozen=True)
class Bounds:
    """Proved bounds on a rung's optimum. A fleet has no upper one."""

    lower: float
    upper: float | None

    @property
    def reference(self) -> float:
        """What a gap is measured from: the upper bound if there is one."""
        return self.lower if self.upper is None else self.upper

    @property
    def width_percent(self) -> float | None:
        """How far the optimum may lie below the upper bound."""
        return None if self.upper is None else -self.gap_percent(self.lower)

    def gap_percent(self, cost: float) -> float:
        """How far a cost is above `reference`."""
        return 100 * (cost - self.reference) / self.reference

    def overlaps(self, other: "Bounds") -> bool:
        """Whether one optimum can lie within both."""
        both = self.tightened(other)
        return both.upper is None or both.lower <= both.upper

    def tightened(self, other: "Bounds") -> "Bounds":
        """The better of each bound."""
        uppers = [upper for upper in (self.upper, other.upper) if upper is not None]
        return Bounds(max(self.lower, other.lower), min(uppers, default=None))


def best_bounds() -> dict[str, Bounds]:
    """The bounds that this release ships, by rung. `prove` finds them again."""
    path, rungs = DATA / "bounds.json", load_protocol().rungs
    document = read_versioned(path, _FORMAT)
    with reading(path):
        return {
            name: Bounds(stored["lower"], stored["upper"])
            for name, stored in document["rungs"].items()
            if stored["digest"] == digest_of(rungs[name].problem)
        }


def prove(rung: Rung, **options: Any) -> Bounds:
    """Bounds from a fresh solve, with `options` such as `time_limit` for the solver."""
    return bounds_of(solve_afresh(rung, **options))


def solve_afresh(rung: Rung, **options: Any) -> Any:
    """A solution that owes nothing to what was solved before."""
    return solve_subject(rung.problem, cache=False, **options)


def bounds_of(solution: Any) -> Bounds:
    """Those of a model's or a fleet's solution."""
    return Bounds(solution.lower, getattr(solution, "upper", None))


def save_bounds(bounds: Mapping[str, Bounds], path: PathLike, *, overwrite: bool = False) -> None:
    """Write bounds by rung, in the form of the shipped `bounds.json`."""
    check_writable(path, overwrite=overwrite)
    rungs = {
        name: dataclasses.asdict(bounds[name]) | {"digest": digest_of(rung.problem)}
        for name, rung in load_protocol().rungs.items()
        if name in bounds
    }
    write_versioned(Path(path), {"rungs": rungs}, _FORMAT)
