"""Each rung's best known bounds. Gaps are measured from these, so no machine's load moves them."""

import dataclasses
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baselines._runs import Bounds
from baselines.agents import (
    digest_of,
    read_versioned,
    reading,
    solve_problem_or_fleet,
    write_versioned,
)
from baselines.protocol._rungs import DATA, Rung, load_protocol
from solvers._pbvi import check_problem
from solvers.verify import verify
from twocomp_env._base import PathLike, check_writable
from twocomp_env.fleet import Fleet

_FORMAT = 2  # Format 1 had no blind optimum.
_BLIND_TOLERANCE = 1e-6  # A signal share needs no more, and finer ones make large certificates.


def best_bounds() -> dict[str, Bounds]:
    """The bounds that this release ships, by rung. `prove` finds them again."""
    path, rungs = DATA / "bounds.json", load_protocol().rungs
    document = read_versioned(path, _FORMAT)
    with reading(path):
        return {
            name: Bounds(stored["lower"], stored["upper"], stored.get("blind"))
            for name, rung in rungs.items()
            if (stored := document["rungs"].get(rung._home))
            and stored["digest"] == digest_of(rung.problem)
        }


def prove(rung: Rung, **options: Any) -> Bounds:
    """Bounds from a fresh solve, with `options` such as `time_limit` for the solver.

    They are those that `solvers.verify` finds in its certificate. A fleet's bound has none.
    """
    if isinstance(problem := rung.problem, Fleet):
        return Bounds(solve_problem_or_fleet(problem, cache=False, **options).lower, None)
    limit = {name: options[name] for name in options.keys() & {"time_limit"}}
    blind = _verified(problem._without_signals(), **limit, tolerance=_BLIND_TOLERANCE)
    return Bounds(*_verified(problem, **options), blind)


def _verified(problem: Any, **options: Any) -> tuple[float, float]:
    with tempfile.TemporaryDirectory(prefix="twocomp-") as scratch:
        path = Path(scratch, "proof.npz")
        solve_problem_or_fleet(problem, cache=False, **{"certificate": path} | options)
        path = options.get("certificate") or path
        check_problem(path, problem)
        return verify(path)


def save_bounds(bounds: Mapping[str, Bounds], path: PathLike, *, overwrite: bool = False) -> None:
    """Write bounds by rung, in the form of the shipped `bounds.json`."""
    check_writable(path, overwrite=overwrite)
    rungs = {
        rung._home: dataclasses.asdict(known) | {"digest": digest_of(rung.problem)}
        for name, rung in load_protocol().rungs.items()
        if (known := bounds.get(rung._home) or bounds.get(name))
    }
    write_versioned(Path(path), {"rungs": rungs}, _FORMAT)
