"""The paper's Assumptions 1 to 4, and two more conditions that its proofs use."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from solvers.theory._findings import Finding, Violation, belief_text, finding
from solvers.theory._orders import negative_minors, reversing_belief
from solvers.theory._scope import papers_model
from twocomp_env import Model, ModelLike
from twocomp_env._base import Floats

_Columns = Callable[[Floats, Floats], Iterable[tuple[int, int]]]


def check_assumptions(model: ModelLike) -> tuple[Finding, ...]:
    """Test Assumptions 1 to 4, then "Skipped states" and "Rising costs".

    The theorems are proved only for models that meet all six.
    """
    model = papers_model(model)
    u2_minors = itertools.chain.from_iterable(
        _minors(f"u2_transition[{j}]", matrix, j) for j, matrix in enumerate(model.u2_transition)
    )
    return (
        finding("Assumption 1", "each P[j] is TP2", u2_minors),
        _ordered_wear(model, "Assumption 2", "P[j] is copositively below P[j+1]", _neighbours),
        finding("Assumption 3", "Q is TP2", _minors("u1_transition", model.u1_transition)),
        finding("Assumption 4", "B is TP2", _minors("signal", model.signal)),
        _ordered_wear(
            model, "Skipped states", "Assumption 2 also across states never entered", _across_gaps
        ),
        finding("Rising costs", "operating costs do not fall with wear", _falling_costs(model)),
    )


def _minors(key: str, matrix: Floats, *leading: int) -> Iterator[Violation]:
    for top, bottom, left, right, minor in negative_minors(matrix):
        yield Violation(
            f"{key}, rows {top} and {bottom}, columns {left} and {right}: "
            f"{matrix[top, left]:.6g} * {matrix[bottom, right]:.6g} - "
            f"{matrix[top, right]:.6g} * {matrix[bottom, left]:.6g} = {minor:.3g}",
            -minor,
            (*leading, top, bottom, left, right),
        )


def _neighbours(first: Floats, second: Floats) -> Iterable[tuple[int, int]]:
    return itertools.pairwise(range(first.shape[1]))


def _across_gaps(first: Floats, second: Floats) -> Iterable[tuple[int, int]]:
    """The columns on either side of columns that are zero in both matrices."""
    entered = np.flatnonzero((first + second).any(axis=0)).tolist()
    return [(left, right) for left, right in itertools.pairwise(entered) if right > left + 1]


def _ordered_wear(model: Model, name: str, claim: str, columns: _Columns) -> Finding:
    violations, all_decided = [], True
    for j, (first, second) in enumerate(itertools.pairwise(model.u2_transition)):
        for left, right in columns(first, second):
            belief, decided = reversing_belief(first, second, left, right)
            all_decided &= decided
            if belief is None:
                continue
            x, y = belief @ first, belief @ second
            minor = float(x[left] * y[right] - x[right] * y[left])
            description = (
                f"u2_transition[{j}] and [{j + 1}], columns {left} and {right}, from "
                f"{belief_text(belief)}: {x[left]:.4g} * {y[right]:.4g} - "
                f"{x[right]:.4g} * {y[left]:.4g} = {minor:.3g}"
            )
            violations.append(
                Violation(description, -minor, (j, j + 1, left, right), (tuple(belief.tolist()),))
            )
    return finding(name, claim, violations, decided=all_decided)


def _falling_costs(model: Model) -> Iterator[Violation]:
    for key in ("u1_operating_cost", "u2_operating_cost"):
        for state, (before, after) in enumerate(itertools.pairwise(getattr(model, key).tolist())):
            if after < before:
                yield Violation(
                    f"{key}[{state}] is {before:.10g}, and [{state + 1}] is only {after:.10g}",
                    before - after,
                    (state, state + 1),
                )
