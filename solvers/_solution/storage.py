"""The solution file: a NumPy .npz archive of one JSON header and three arrays, with no pickle."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from solvers._solution.alpha_vectors import AlphaVectors, start_cost, tidied
from solvers._solution.problem import ProblemArrays, problem_of
from twocomp_env._base import PathLike, atomic_path, check_format
from twocomp_env._model import Problem, load_problem

# Format 1 holds a model of format 1, and so has four actions and a set of vectors for each `j`.
FORMAT = 2
FACTS = ("lower", "upper", "converged", "interrupted", "seconds", "value_error", "used_limit")
MAX_BYTES = 2**30
# Another machine or release may allow differently for rounding.
_LEEWAY = 1e-10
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
    path: PathLike,
    model: Problem,
    facts: dict[str, Any],
    vectors: AlphaVectors,
    *,
    overwrite: bool,
) -> None:
    """Write the file atomically."""
    document = model.to_dict()
    version = FORMAT if "kind" in document or document["format"] > 1 else 1
    header = {"kind": _KIND, "format": version, "model": document, **facts}
    with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        np.savez(
            file,
            header=np.frombuffer(json.dumps(header).encode(), np.uint8),
            costs=vectors.costs,
            actions=vectors.actions.astype(np.int8 if version == 1 else np.int16),
            offsets=vectors.offsets,
        )


def read_solution(path: PathLike) -> tuple[Problem, dict[str, Any], AlphaVectors]:
    """The file's content, checked so that no kernel can be led outside an array."""
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive)
        except _DAMAGE as error:
            raise ValueError(f"{path} cannot be read as a twocomp solution: {error}") from None


def _read(archive: zipfile.ZipFile) -> tuple[Problem, dict[str, Any], AlphaVectors]:
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise ValueError(f"it holds more than the limit of {MAX_BYTES // 2**20} MiB")

    def array(name: str) -> Any:
        # Reading a member to its end is what checks its CRC.
        return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

    header = json.loads(array("header").tobytes())
    if header["kind"] != _KIND:
        raise ValueError(f"it holds {header['kind']!r}")
    check_format(header["format"], FORMAT, what="its format")
    model = load_problem(dict(header["model"]))
    facts = {name: header[name] for name in FACTS}
    vectors = AlphaVectors(
        np.ascontiguousarray(array("costs"), np.float64),
        array("actions").astype(np.int64),
        array("offsets").astype(np.int64),
    )
    count, momdp = len(vectors.actions), model.to_momdp()
    if not (
        vectors.costs.shape == (momdp.hidden_states, count)
        and vectors.actions.shape == (count,)
        and vectors.offsets.shape == (momdp.modes + 1,)
        and (vectors.offsets[0], vectors.offsets[-1]) == (0, count)
        and (np.diff(vectors.offsets) > 0).all()
        and np.isin(vectors.actions, range(momdp.actions)).all()
        and np.isfinite(vectors.costs).all()
        and (0 if momdp.cost.min() >= 0 else -math.inf) <= facts["lower"] <= facts["upper"]
        and _is_start_cost(facts["upper"], problem_of(model), vectors)
        and facts["used_limit"] >= 0
    ):
        raise ValueError("its vectors do not fit its model and its bounds")
    return model, facts, tidied(vectors)


def _is_start_cost(upper: float, problem: ProblemArrays, vectors: AlphaVectors) -> bool:
    size = max(
        abs(upper), -vectors.costs.min()
    )  # Terms of both signs cancel, but not their errors.
    return math.isfinite(upper) and abs(upper - start_cost(problem, vectors)) <= _LEEWAY * size
