"""The state that an agent passes itself: arrays or tensors, nested or in any pytree of JAX's."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np


def each_leaf(function: Callable[..., Any], *states: Any) -> Any:
    """Apply a function to the leaves of states that are nested alike. None stays None."""
    first = states[0]
    if isinstance(first, dict):
        return {key: each_leaf(function, *(state[key] for state in states)) for key in first}
    if isinstance(first, tuple | list):
        parts = [each_leaf(function, *leaves) for leaves in zip(*states, strict=True)]
        return first._make(parts) if hasattr(first, "_make") else type(first)(parts)
    if (jax := sys.modules.get("jax")) and not jax.tree_util.all_leaves([first]):
        return jax.tree.map(function, *states)
    return None if first is None else function(*states)


class Layout:
    """Which axis of each leaf runs over the episodes. An LSTM's, for one, is not the first."""

    def __init__(self) -> None:
        self._known: set[tuple[int, tuple[int, ...]]] = set()

    def learn(self, state: Any, count: int) -> None:
        """Look at the state of a batch whose size is no other length in it."""

        def note(leaf: Any) -> None:
            shape = tuple(getattr(leaf, "shape", ()))
            if count in shape:
                self._known.add(_without(shape, shape.index(count)))

        each_leaf(note, state)

    def axis(self, leaf: Any, count: int) -> int | None:
        """That of a leaf for so many episodes; None if they all share the leaf."""
        shape = tuple(getattr(leaf, "shape", ()))
        axes = [axis for axis, length in enumerate(shape) if length == count]
        return next((axis for axis in axes if _without(shape, axis) in self._known), None)

    def by_episode(self, state: Any, count: int) -> Any:
        """A copy in NumPy arrays, whose first axis runs over the episodes."""

        def arranged(leaf: Any) -> Any:
            axis = self.axis(leaf, count)
            array = _in_numpy(leaf)
            if axis is None:
                return np.broadcast_to(array, (count, *array.shape))
            return np.moveaxis(array, axis, 0)

        return each_leaf(arranged, state)

    def first(self, state: Any, count: int, kept: int) -> Any:
        """The state of the first episodes. A leaf that may hide rows raises."""

        def cut(leaf: Any) -> Any:
            if (axis := self.axis(leaf, count)) is not None:
                part = leaf[(slice(None),) * axis + (slice(kept),)]
                return np.ascontiguousarray(part) if isinstance(part, np.ndarray) else part
            if np.isscalar(leaf) or getattr(leaf, "shape", None) == ():
                return leaf
            raise ValueError(f"the state holds a {type(leaf).__name__} with no axis for episodes")

        return each_leaf(cut, state)


def _in_numpy(leaf: Any) -> Any:
    if str(getattr(leaf, "dtype", "")).startswith("key<"):  # JAX's random keys are opaque.
        leaf = sys.modules["jax"].random.key_data(leaf)
    return np.array(leaf.detach().cpu().numpy() if hasattr(leaf, "detach") else leaf)


def _without(shape: tuple[int, ...], axis: int) -> tuple[int, tuple[int, ...]]:
    return axis, shape[:axis] + shape[axis + 1 :]
