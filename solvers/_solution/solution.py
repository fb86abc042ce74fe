"""A solved model: the bounds, the policy, and the value at any belief."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers._solution.alpha_vectors import AlphaVectors, look_ahead, tidied
from solvers._solution.policies import VectorPolicy
from solvers._solution.problem import problem_of
from solvers._solution.regions import Region, regions_of
from solvers._solution.storage import FACTS, read_solution, write_solution
from twocomp_env._base import Floats, Ints, PathLike, distributions
from twocomp_env._model import mode_at, mode_factors


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` proved. The methods take one `(belief, j)`, or batches that broadcast.

    A model's options add the keywords `access` and `spare`, which are 0 by default. For a `Momdp`,
    the mode takes the place of `j`.

    Attributes:
        model: The `Model` or `Momdp` that was solved.
        lower: No policy costs less than this from the start.
        upper: `policy` costs no more than this.
        converged: Whether `relative_gap` met the tolerance that was asked for.
        interrupted: Whether Ctrl-C ended the work. The bounds hold all the same.
        seconds: How long the work took, when it was done.
        used_limit: The longest time limit under which the tolerance was missed; else 0.
        value_error: How far `value` can lie above the optimum at any belief. `None` where only
            the bounds at the start are proved, as with more than two hidden states.
    """

    model: Any
    lower: float
    upper: float
    converged: bool
    interrupted: bool
    seconds: float
    used_limit: float = 0.0
    value_error: float | None
    _vectors: AlphaVectors = field(repr=False)

    @property
    def relative_gap(self) -> float:
        """`upper - lower` over the larger of `|lower|` and `|upper|`, or 0 if both are 0."""
        return relative_gap(self.lower, self.upper)

    @cached_property
    def policy(self) -> VectorPolicy:
        """An agent for belief observations whose cost is at most `upper`.

        It does without `action`'s look one period ahead, which makes it far quicker. The two can
        differ only where the solution is too coarse to tell two actions apart.
        """
        return VectorPolicy(self.model, self._vectors)

    def action_values(
        self, belief: ArrayLike, j: ArrayLike | None = None, **parts: ArrayLike
    ) -> Floats:
        """On the last axis, the cost of each action and the policy after it; `inf` if forbidden."""
        problem = problem_of(self.model)
        _, actions, size = problem.cost.shape
        beliefs, modes = distributions("belief", belief, size=size), self._modes(j, parts)
        shape = np.broadcast_shapes(beliefs.shape[:-1], modes.shape)
        beliefs = np.broadcast_to(beliefs, (*shape, size)).flatten().reshape(-1, size)
        modes = np.broadcast_to(modes, shape).flatten()
        values = [
            look_ahead(problem, self._vectors, beliefs, modes, np.full(len(modes), action))
            for action in range(actions)
        ]
        return np.stack(values, axis=-1).reshape(*shape, actions)

    def value(self, belief: ArrayLike, j: ArrayLike | None = None, **parts: ArrayLike) -> Any:
        """The least of the action values: an upper bound on the optimal cost from there."""
        return _plain(self.action_values(belief, j, **parts).min(axis=-1))

    def action(self, belief: ArrayLike, j: ArrayLike | None = None, **parts: ArrayLike) -> Any:
        """The action with the least value."""
        return _plain(self.action_values(belief, j, **parts).argmin(axis=-1))

    def regions(self, j: int | None = None, **parts: int) -> tuple[Region, ...]:
        """For two hidden states: the policy's action along `p = belief[1]`, from 0 to 1."""
        if (size := len(self._vectors.costs)) != 2:
            raise ValueError(f"regions need 2 hidden states, and this model has {size}")
        return regions_of(self._vectors, self._modes(j, parts).item())

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a file for `load_solution`. One that exists is kept unless `overwrite` is true."""
        facts = {name: getattr(self, name) for name in FACTS}
        write_solution(path, self.model, facts, self._vectors, overwrite=overwrite)

    def _modes(self, j: ArrayLike | None, parts: Mapping[str, Any]) -> Ints:
        return mode_at(self.model, {next(iter(mode_factors(self.model))): j, **parts})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_plans" in state:  # Pickled by version 0.1, whose lines could be in any order.
            vectors = tidied(state["_plans"])
            state = {name: state[name] for name in ("model", *FACTS)} | {"_vectors": vectors}
        vars(self).update(state)


class _Discarded:
    """Stands in for the arrays that a pickled solution of version 0.1 kept beside its model."""

    def __new__(cls, *_: Any) -> "_Discarded":
        return super().__new__(cls)


def load_solution(path: PathLike) -> Solution:
    """Read what `Solution.save` wrote. A damaged file raises `ValueError`."""
    model, facts, vectors = read_solution(path)
    return Solution(model=model, _vectors=vectors, **facts)


def relative_gap(lower: float, upper: float) -> float:
    """How far apart two bounds are, as a share of the one that is further from 0."""
    size = max(abs(lower), abs(upper))
    return (upper - lower) / size if size > 0 else 0.0


def _plain(values: Any) -> Any:
    return values.item() if values.ndim == 0 else values
