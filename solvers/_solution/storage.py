"""The solution file: a NumPy .npz archive of one JSON header and three arrays, with no pickle."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from solvers._solution.alpha_vectors import AlphaVectors, start_cost
from twocomp_env import Model, load_model
from twocomp_env._base import PathLike, atomic_path, check_format

FORMAT = 1
FACTS = ("lower", "upper", "converged", "interrupted", "seconds", "value_error", "used_limit")
MAX_BYTES = 2**30
_KIND = "twocomp solution"
# What zipfile, json and NumPy raise on a damaged archive.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    TypeError,
    ValueError,
    RuntimeError,
    OSError,
    MemoryError,
)


def write_solution(
    path: PathLike, model: Model, facts: dict[str, Any], plans: AlphaVectors, *, overwrite: bool
) -> None:
    """Write the file atomically."""
    header = {"kind": _KIND, "format": FORMAT, "model": model.to_dict(), **facts}
    with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        np.savez(
            file,
            header=np.frombuffer(json.dumps(header).encode(), np.uint8),
            costs=plans.costs,
            actions=plans.actions.astype(np.int8),
            offsets=plans.offsets,
        )


def read_solution(path: PathLike) -> tuple[Model, dict[str, Any], AlphaVectors]:
    """The file's content, checked so that no kernel can be led outside an array."""
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive)
        except _DAMAGE as error:
            raise ValueError(f"{path} cannot be read as a twocomp solution: {error}") from None


def _read(archive: zipfile.ZipFile) -> tuple[Model, dict[str, Any], AlphaVectors]:
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise ValueError(f"it holds more than the limit of {MAX_BYTES // 2**20} MiB")

    def array(name: str) -> Any:
        # Reading a member to its end is what checks its CRC.
        return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

    header = json.loads(array("header").tobytes())
    if header["kind"] != _KIND:
        raise ValueError(f"it holds {header['kind']!r}")
    check_format(header["format"], FORMAT, what="its format")
    model = load_model(dict(header["model"]))
    facts = {name: header[name] for name in FACTS}
    plans = AlphaVectors(
        np.ascontiguousarray(array("costs"), np.float64),
        array("actions").astype(np.int64),
        array("offsets").astype(np.int64),
    )
    count = len(plans.actions)
    if not (
        plans.costs.shape == (model.u2_states, count)
        and plans.actions.shape == (count,)
        and plans.offsets.shape == (model.u1_states + 1,)
        and (plans.offsets[0], plans.offsets[-1]) == (0, count)
        and (np.diff(plans.offsets) > 0).all()
        and np.isin(plans.actions, range(4)).all()
        and np.isfinite(plans.costs).all()
        and 0 <= facts["lower"] <= facts["upper"] == start_cost(plans)
        and facts["used_limit"] >= 0
    ):
        raise ValueError("its plans do not fit its model and its bounds")
    return model, facts, plans
