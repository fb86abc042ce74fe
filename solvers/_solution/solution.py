"""A solved model: the bounds, the policy, and the value at any belief."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers._solution.alpha_vectors import AlphaVectors, look_ahead
from solvers._solution.policies import VectorPolicy
from solvers._solution.problem import Problem, problem_of
from solvers._solution.regions import Region, regions_of
from solvers._solution.storage import FACTS, read_solution, write_solution
from twocomp_env import Model
from twocomp_env._base import Floats, PathLike, distributions, indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` proved. The methods take one `(belief, j)`, or batches that broadcast.

    Attributes:
        model: What was solved.
        lower: No policy costs less than this from a new system.
        upper: `policy` costs no more than this.
        converged: Whether `relative_gap` met the tolerance that was asked for.
        interrupted: Whether Ctrl-C ended the work. The bounds hold all the same.
        seconds: How long the work took, when it was done.
        used_limit: The longest time limit under which the tolerance was missed; else 0.
        value_error: How far `value` can lie above the optimum at any belief. `None` where only
            the bounds for a new system are proved, as with more than two hidden states.
    """

    model: Model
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
        """`(upper - lower) / upper`, or 0 if the optimum is 0."""
        return relative_gap(self.lower, self.upper)

    @cached_property
    def policy(self) -> VectorPolicy:
        """An agent for belief observations whose cost is at most `upper`.

        It does without `action`'s look one period ahead, which makes it far quicker. The two can
        differ only where the solution is too coarse to tell two actions apart.
        """
        return VectorPolicy(self.model, self._vectors)

    def action_values(self, belief: ArrayLike, j: ArrayLike) -> Floats:
        """On the last axis, the cost of each action and the policy after it; `inf` if forbidden."""
        size = self.model.u2_states
        beliefs = distributions("belief", belief, size=size)
        states = indices("j", j, below=self.model.u1_states)
        shape = np.broadcast_shapes(beliefs.shape[:-1], states.shape)
        beliefs = np.broadcast_to(beliefs, (*shape, size)).flatten().reshape(-1, size)
        states = np.broadcast_to(states, shape).flatten()
        values = [
            look_ahead(self._problem, self._vectors, beliefs, states, np.full(len(states), action))
            for action in range(4)
        ]
        return np.stack(values, axis=-1).reshape(*shape, 4)

    def value(self, belief: ArrayLike, j: ArrayLike) -> Any:
        """The least of the action values: an upper bound on the optimal cost from there."""
        return _plain(self.action_values(belief, j).min(axis=-1))

    def action(self, belief: ArrayLike, j: ArrayLike) -> Any:
        """The action with the least value."""
        return _plain(self.action_values(belief, j).argmin(axis=-1))

    def regions(self, j: int) -> tuple[Region, ...]:
        """For two hidden states: the policy's action along `p = belief[1]`, from 0 to 1."""
        if self.model.u2_states != 2:
            raise ValueError(
                f"regions need 2 hidden states, and this model has {self.model.u2_states}"
            )
        return regions_of(self._vectors, indices("j", j, below=self.model.u1_states).item())

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a file for `load_solution`. One that exists is kept unless `overwrite` is true."""
        facts = {name: getattr(self, name) for name in FACTS}
        write_solution(path, self.model, facts, self._vectors, overwrite=overwrite)

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self.model)


def load_solution(path: PathLike) -> Solution:
    """Read what `Solution.save` wrote. A damaged file raises `ValueError`."""
    model, facts, plans = read_solution(path)
    return Solution(model=model, _vectors=plans, **facts)


def relative_gap(lower: float, upper: float) -> float:
    """How far apart two bounds are, as a share of the upper one."""
    return (upper - lower) / upper if upper > 0 else 0.0


def _plain(values: Any) -> Any:
    return values.item() if values.ndim == 0 else values
