"""A problem in the file formats of other POMDP solvers, so that anyone can check our optimum.

Those solvers maximise, so rewards are costs negated. They forbid no action, so one that is not
allowed is a copy of the one that it acts as. Nothing ends there, so a terminal state lasts for ever
and pays nothing. A signal cannot depend on where an action was taken, so an action whose sensor
differs between modes leads to copies of the modes. A first signal becomes an extra first period,
and the rewards are divided by the discount to make up for it. None of this moves the optimum.
"""

from pathlib import Path

from solvers.export._pomdp import to_pomdp
from solvers.export._pomdpx import to_pomdpx
from twocomp_env import ProblemLike
from twocomp_env._base import PathLike, check_writable, write_text

__all__ = ["export_model", "to_pomdp", "to_pomdpx"]


def export_model(model: ProblemLike, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a .pomdp or .pomdpx file. One that exists is kept unless `overwrite` is true."""
    writer = {".pomdp": to_pomdp, ".pomdpx": to_pomdpx}.get(Path(path).suffix.lower())
    if writer is None:
        raise ValueError(f"cannot export to {path}: expected a name ending in .pomdp or .pomdpx")
    check_writable(path, overwrite=overwrite)
    write_text(path, writer(model), overwrite=overwrite)
