"""The rules that a model's values obey. Each error names the key, the position and the value."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from twocomp_env._base import Bools, Floats, Ints

MAX_U1_STATES = 1000
MAX_U2_STATES = 100
MAX_HIDDEN_STATES = 10_000
MAX_SIGNALS = 1000
# The most numbers in any one table.
MAX_SIZE = 20_000_000
MAX_MODES = 20_000
MAX_COST = 1e100

# The size of an axis, and what it counts.
Axis = tuple[int, str]

_ALWAYS_ROUNDING = 0.00099
_NEVER_ROUNDING = 0.0201
# No argument has a matrix within more lists than this.
_DEEPEST = 2


class ModelError(ValueError):
    """A model's keys or values are wrong."""


def suggestion(word: object, choices: Iterable[str]) -> str:
    """'; did you mean …?' with the nearest choice, or nothing if none is near."""
    nearest = difflib.get_close_matches(str(word)[:100].lower(), list(choices), n=1, cutoff=0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def is_sparse(value: Any) -> bool:
    """Whether it is one of SciPy's sparse arrays. Asking SciPy would mean importing it."""
    return hasattr(value, "tocoo")


def as_arrays(key: str, value: Any, *, keep_sparse: bool = False) -> Any:
    """The value, with any DataFrame, Series or sparse matrix in it turned into an array."""
    if isinstance(value, np.ndarray):
        # A row of an `np.matrix` is a matrix again, and an array of objects may hold matrices.
        value = value.tolist() if value.dtype == object else np.asarray(value)
    if isinstance(value, list | tuple):
        if not value or isinstance(value[0], numbers.Number | str) or key.count("[") > _DEEPEST:
            return value
        return [
            as_arrays(f"{key}[{position}]", entry, keep_sparse=keep_sparse)
            for position, entry in enumerate(value)
        ]
    if is_sparse(value) and not keep_sparse:
        within_size(f"{key} is", "its full size", value.shape)
        return value.toarray()
    if hasattr(value, "index") and hasattr(value, "columns"):
        rows, columns = list(value.index), list(value.columns)
        if rows != columns and set(rows) == set(columns):
            raise ModelError(
                f"{key} has its rows in the order {reprlib.repr(rows)} and its columns in the "
                f"order {reprlib.repr(columns)}; labels are not read, so put both in one order"
            )
    return value.to_numpy() if hasattr(value, "to_numpy") else value


def length(key: str, value: Any, *, limit: int, of: str) -> int:
    """How many entries a list has, checked before any of them is read."""
    if not _is_list(value):
        raise ModelError(f"{key} is {_shown(value)}, expected a list")
    if not 1 <= len(value) <= limit:
        raise ModelError(f"{key} has {len(value)} entries, expected 1 to {limit} {of}s")
    return len(value)


def nested_lengths(key: str, value: Any, limits: Sequence[Axis]) -> list[int]:
    """The lengths of a list, of its first entry, and so on, each within its limit."""
    lengths = []
    for limit, of in limits:
        lengths.append(length(key, value, limit=limit, of=of))
        key, value = f"{key}[0]", value[0]
    return lengths


def within_size(what: str, product: str, factors: Iterable[int], hint: str = "") -> None:
    """Refuse a table of over `MAX_SIZE` numbers."""
    if (size := math.prod(factors)) > MAX_SIZE:
        raise ModelError(
            f"{what} too large: {product} is {size:,}, and the limit is {MAX_SIZE:,}{hint}"
        )


def keys(
    document: Mapping[str, Any],
    *,
    required: Sequence[str],
    optional: Sequence[str],
    within: str = "",
) -> None:
    """Refuse an unknown key, and then a missing one."""
    known = list(dict.fromkeys([*required, *optional]))
    for key in document:
        if key not in known:
            absent = [name for name in required if name not in document]
            hint = suggestion(key, absent) or suggestion(key, known)
            name = reprlib.repr(f"{within}{key}" if within else key)
            raise ModelError(f"unknown key {name}{hint or '; the keys are ' + ', '.join(known)}")
    missing = [within + key for key in required if key not in document]
    if missing:
        raise ModelError(f"missing {'key' if len(missing) == 1 else 'keys'}: {', '.join(missing)}")


def discount(value: Any) -> float:
    """A number strictly between 0 and 1."""
    checked = float(finite("discount", value))
    if not 0 < checked < 1:
        raise ModelError(f"discount is {checked:.10g}, expected a number strictly between 0 and 1")
    return checked


def positions(key: str, value: Any, axes: Sequence[Axis], *, below: int, least: int = 0) -> Ints:
    """Whole numbers in a range."""
    array = finite(key, value, axes)
    wrong = (array < least) | (array >= below) | (array != array.round())
    _refuse(key, array, wrong, f"a whole number from {least} to {below - 1}")
    return array.astype(np.int64)


def costs(key: str, value: Any, axes: Sequence[Axis] = ()) -> Floats:
    """Costs with one axis for each (size, what it counts)."""
    array = finite(key, value, axes)
    _refuse(key, array, array < 0, "a cost of 0 or more")
    _refuse(key, array, array > MAX_COST, f"a cost of at most {MAX_COST:g}")
    return array


def amounts(key: str, value: Any, axes: Sequence[Axis]) -> Floats:
    """Costs or rewards of any sign."""
    array = finite(key, value, axes)
    _refuse(key, array, np.abs(array) > MAX_COST, f"a number within ±{MAX_COST:g}")
    return array


def flags(key: str, value: Any, axis: Axis) -> Bools:
    """True or false for each."""
    exact_length(key, value, *axis)
    for position, flag in enumerate(value):
        if not isinstance(flag, bool | np.bool_):
            raise ModelError(f"{key}[{position}] is {_shown(flag)}, expected true or false")
    return np.array(value, bool)


def probabilities(key: str, value: Any, axes: Sequence[Axis]) -> Floats:
    """Distributions along the last axis, rescaled where they miss 1 through rounding."""
    array = finite(key, value, axes)
    _refuse(key, array, (array < 0) | (array > 1 + 1e-6), "a probability between 0 and 1")
    totals = array.sum(axis=-1)
    # Rows that are right to the last bits stay as they are, so a saved model loads unchanged.
    inexact = np.abs(totals - 1) > array.shape[-1] * np.finfo(float).eps
    for index in map(tuple, np.argwhere(inexact)):
        if not _misses_by_rounding(array[index]):
            raise ModelError(f"{place_of(key, index)} sums to {totals[index]:.10g}, expected 1")
        array[index] /= totals[index]
    return array


def finite(key: str, value: Any, axes: Sequence[Axis] = ()) -> Floats:
    """A fresh array of finite numbers, of exactly the given shape."""
    array = numbers_of(key, value, axes)
    _refuse(key, array, ~np.isfinite(array), "a finite number")
    return array


def numbers_of(key: str, value: Any, axes: Sequence[Axis]) -> Floats:
    """A fresh array of exactly the given shape."""
    _check_shape(key, value, axes)
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except OverflowError:
        raise ModelError(f"{key} holds a number too large to compute with") from None
    array += 0.0  # Turns -0.0 into 0.0, so that equal models have equal bytes.
    return array


def labels(key: str, value: Any, size: int, of: str) -> tuple[str, ...] | None:
    """Distinct names, one for each state or signal."""
    if value is None:
        return None
    exact_length(key, value, size, of)
    names = tuple(value)
    for position, name in enumerate(names):
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"{key}[{position}] is {reprlib.repr(name)}, expected a name as text")
        if name in names[:position]:
            raise ModelError(f"{key}[{position}] repeats {name!r}, expected distinct names")
    return tuple(map(str, names))


def _shown(value: Any) -> str:
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def exact_length(place: str, value: Any, size: int, of: str) -> None:
    """Refuse anything but a list of this size."""
    if not _is_list(value):
        raise ModelError(
            f"{place} is {reprlib.repr(value)}, expected a list of {size}, one for each {of}"
        )
    if len(value) != size:
        raise ModelError(f"{place} has {len(value)} entries, expected {size}, one for each {of}")


def _check_shape(place: str, value: Any, axes: Sequence[Axis]) -> None:
    shape = tuple(size for size, _ in axes)
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.shape == shape:
        return
    if not axes:
        if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
            raise ModelError(f"{place} is {reprlib.repr(value)}, expected a number")
        return
    exact_length(place, value, *axes[0])
    if len(axes) == 1 and set(map(type, value)) <= {float, int}:
        return
    for position, entry in enumerate(value):
        _check_shape(f"{place}[{position}]", entry, axes[1:])


def _refuse(key: str, array: Floats, wrong: Any, expected: str) -> None:
    if np.any(wrong):
        index = np.unravel_index(np.argmax(wrong), array.shape)
        raise ModelError(f"{place_of(key, index)} is {array[index]:.10g}, expected {expected}")


def place_of(key: str, index: Iterable[Any]) -> str:
    """Such as `transition[0][2]`."""
    return key + "".join(f"[{position}]" for position in index)


def _misses_by_rounding(row: Floats) -> bool:
    """Whether rounding each entry to the decimals shown, two or more, explains the row's sum."""
    miss = abs(row.sum() - 1)
    if miss <= _ALWAYS_ROUNDING:
        return True
    decimals = next((d for d in range(2, 7) if np.array_equal(row.round(d), row)), 7)
    return bool(miss < min(np.count_nonzero(row) * 0.4999 * 10.0**-decimals, _NEVER_ROUNDING))
