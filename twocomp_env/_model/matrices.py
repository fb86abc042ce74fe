"""Transitions and sensors in every form that `Momdp` takes: dense, SciPy's, or listed entries."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from twocomp_env._base import Bools, Ints
from twocomp_env._model import validation as check
from twocomp_env._model.sparse import SparseRows, sparse_rows
from twocomp_env._model.validation import Axis, ModelError


def listed_entries(rows: SparseRows, shape: tuple[int, ...]) -> dict[str, Any]:
    """A sparse array as a file holds it: its shape, and each entry's position and value."""
    places = (*np.unravel_index(rows.rows(), shape[:-1]), rows.columns, rows.values)
    entries = zip(*(place.tolist() for place in places), strict=True)
    return {"shape": list(shape), "entries": list(map(list, entries))}


def shape_of(key: str, value: Any, limits: Sequence[Axis]) -> list[int]:
    """The length of each axis, within its limit, going by the first entries."""
    if check.is_sparse(value):  # Asked first, since one of SciPy's kinds is a dict.
        shape = value.shape
    elif isinstance(value, Mapping):
        check.keys(value, required=("shape", "entries"), optional=(), within=f"{key}.")
        axis = (len(limits), f"axis of {key}")
        most = check.MAX_SIZE + 1
        shape = check.positions(f"{key}.shape", value["shape"], [axis], least=1, below=most)
    elif len(limits) > 2:
        count = check.length(key, value, limit=limits[0][0], of=limits[0][1])
        return [count, *shape_of(f"{key}[0]", value[0], limits[1:])]
    else:
        return check.nested_lengths(key, value, limits)
    if len(shape) != len(limits) or any(
        not 1 <= size <= limit for size, (limit, _) in zip(shape, limits, strict=True)
    ):
        expected = " × ".join(f"{of} (up to {limit})" for limit, of in limits)
        raise ModelError(f"{key} has the shape {tuple(map(int, shape))}, expected {expected}")
    return list(map(int, shape))


def checked_matrices(
    key: str, value: Any, axes: Sequence[Axis], taken: Ints, absorbing: Bools | None = None
) -> SparseRows:
    """Matrices whose rows are distributions, stacked.

    Args:
        axes: Those that count the matrices, then the rows and the columns.
        taken: For each matrix, the one that stands for it. The others may hold anything.
        absorbing: Rows that stay put in every matrix, whatever they hold.
    """
    shape = tuple(size for size, _ in axes)
    height, width = shape[-2:]
    staying = np.flatnonzero([] if absorbing is None else absorbing)
    hint = f"; list equal ones once, with {key}_of" if len(axes) > 3 else ""
    # Many small matrices are quicker to check as one array.
    if height <= check.MAX_U2_STATES and not _holds_sparse(value, len(axes)):
        check.within_size(f"{key} is", "the number of its entries", shape, hint)
        matrices = check.numbers_of(key, value, axes).reshape(-1, height, width)[taken]
        matrices[:, staying] = np.eye(height, width)[staying]
        return sparse_rows(check.probabilities(key, matrices.reshape(shape), axes))

    from scipy import sparse

    check.within_size(f"{key} is", "the number of its rows", shape[:-1], hint)
    blocks, count = [], 0
    for block in _blocks(key, value, axes):
        blocks.append(block)
        count += block.nnz
        check.within_size(f"{key} is", "the number of its entries that are not 0", [count], hint)
    stack: Any = sparse.vstack([*blocks, sparse.eye_array(height, width)], format="csr")
    stack.sum_duplicates()
    stack.eliminate_zeros()
    chosen = taken[:, None] * height + np.arange(height)
    chosen[:, staying] = math.prod(shape[:-1]) + staying
    rows = SparseRows(stack.indptr.astype(np.int64), stack.indices.astype(np.int64), stack.data)
    return _distributions(key, rows.take(chosen.ravel()), axes)


def _holds_sparse(value: Any, depth: int) -> bool:
    if isinstance(value, list | tuple) and depth > 2:
        return any(_holds_sparse(entry, depth - 1) for entry in value)
    return isinstance(value, Mapping) or check.is_sparse(value)


def _blocks(place: str, value: Any, axes: Sequence[Axis]) -> Iterator[Any]:
    """SciPy matrices that hold all the rows in order. One dense matrix is read at a time."""
    from scipy import sparse

    shape = tuple(size for size, _ in axes)
    if isinstance(value, Mapping) or check.is_sparse(value):
        found = tuple(shape_of(place, value, [(check.MAX_SIZE, of) for _, of in axes]))
        if found != shape:
            meaning = " × ".join(of for _, of in axes)
            raise ModelError(f"{place} has the shape {found}, expected {shape}: {meaning}")
        if not check.is_sparse(value):
            places, values = _read_entries(f"{place}.entries", value["entries"], shape)
        else:
            listed = sparse.coo_array(value)
            places, values = listed.coords, listed.data
            if values.dtype.kind not in "fiub":
                raise ModelError(f"{place} holds {values.dtype} entries, expected real numbers")
        rows = np.ravel_multi_index(places[:-1], shape[:-1])
        flat = math.prod(shape[:-1]), shape[-1]
        yield sparse.csr_array((values.astype(float), (rows, places[-1])), shape=flat)
    elif len(axes) == 2:
        yield sparse.csr_array(check.numbers_of(place, value, axes))
    else:
        check.exact_length(place, value, *axes[0])
        for position, entry in enumerate(value):
            yield from _blocks(f"{place}[{position}]", entry, axes[1:])


def _read_entries(place: str, entries: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    count = check.length(place, entries, limit=check.MAX_SIZE, of="line")
    parts = (len(shape) + 1, "axis and one for the value")
    listed = check.finite(place, entries, [(count, "entry"), parts])
    places = listed[:, :-1]
    for line, axis in np.argwhere((places < 0) | (places >= shape) | (places % 1 != 0))[:1]:
        check.positions(f"{place}[{line}][{axis}]", places[line, axis], (), below=shape[axis])
    cells = tuple(places.T.astype(np.int64))
    firsts = np.unique(np.ravel_multi_index(cells, shape), return_index=True)[1]
    for line in np.setdiff1d(np.arange(count), firsts)[:1]:
        raise ModelError(f"{place}[{line}] repeats the position of an earlier entry")
    return cells, listed[:, -1]


def _distributions(key: str, rows: SparseRows, axes: Sequence[Axis]) -> SparseRows:
    """Each doubtful row is judged and rescaled as a dense one is, so both forms come out equal."""
    width = axes[-1][0]
    doubtful = ~(np.abs(rows.totals() - 1) <= width * np.finfo(float).eps / 4)
    doubtful[rows.rows()[rows.values < 0]] = True
    for row in np.flatnonzero(doubtful):
        own, dense = slice(*rows.starts[row : row + 2]), np.zeros(width)
        dense[rows.columns[own]] = rows.values[own]
        place = check.place_of(key, np.unravel_index(row, [size for size, _ in axes[:-1]]))
        rows.values[own] = check.probabilities(place, dense, axes[-1:])[rows.columns[own]]
    return rows
