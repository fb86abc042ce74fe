"""More than two hidden states: which searches take part, and what they prove together."""

from collections.abc import Generator
from contextlib import ExitStack, closing

import numpy as np

from solvers._pbvi import dense, sparse
from solvers._pbvi.clock import Deadline
from solvers._pbvi.fully_observed import ObservedBounds
from solvers._pbvi.race import race
from solvers._solution import Bounds, ProblemArrays, largest_cost, merge_vectors, start_cost

# A programme of the dense search takes the cube of the hidden states. Up to the first number that
# search tends to lead, and so goes first. Beyond the second it never does.
_FEW_STATES, _MOST_DENSE_STATES = 12, 50
# The sparse search's first rounds are quick, and say little. Going second, it gets these seconds.
_SPARSE_TRIAL = 0.2


def can_search(problem: ProblemArrays, seconds: float) -> bool:
    """Whether either search could finish its first round."""
    return sparse.can_search(problem, seconds) or dense.can_search(problem, seconds)


def search(
    problem: ProblemArrays, observed: ObservedBounds, deadline: Deadline, with_evidence: bool
) -> Generator[Bounds, None, None]:
    """Yield the bounds of each round of either search."""
    size, task = problem.cost.shape[2], (problem, observed, deadline, with_evidence)
    on_graph = _dense_search(*task)
    searches = [sparse.search(*task)] if sparse.can_search(problem, deadline.left()) else []
    if not searches or (size <= _MOST_DENSE_STATES and dense.can_search(problem, deadline.left())):
        searches.insert(0 if size <= _FEW_STATES else 1, on_graph)
    graph = None
    with ExitStack() as stack:
        trial = _SPARSE_TRIAL if searches[0] is on_graph else 0.0
        for source, bounds in race([stack.enter_context(closing(s)) for s in searches], trial):
            if source is on_graph:
                yield (graph := bounds)
            # The graph's vectors are good at more beliefs than the policy meets. With one start
            # they cannot lower a bound that beats theirs, so its evidence needs none of them.
            elif graph and bounds.upper < graph.upper and len(problem.start_chances) == 1:
                yield bounds._replace(vectors=merge_vectors(bounds.vectors, graph.vectors))
            else:
                yield bounds


def _dense_search(
    problem: ProblemArrays, observed: ObservedBounds, deadline: Deadline, with_evidence: bool
) -> Generator[Bounds, None, None]:
    beliefs, chances = problem.start_beliefs, problem.start_chances
    modes = np.zeros(len(beliefs), np.int64)
    rounding = 0.0 if len(chances) == 1 == chances[0] else problem.rounding * largest_cost(problem)
    with closing(dense.search(problem, observed.values, beliefs, modes, None, deadline)) as rounds:
        for lower, vectors, evidence in rounds:
            pair = float(chances @ lower.min(axis=1)) - rounding, start_cost(problem, vectors)
            yield Bounds(*pair, vectors, evidence=evidence() if with_evidence else None)
