"""Choosing belief points: many for the bound, and a few of them for the policy."""

import numpy as np
from scipy import sparse

from solvers.fleet._finite import FiniteProblem, Plan
from twocomp_env._base import Floats

# How much a distance between beliefs counts, beside one between values that span 1.
_BELIEF_SCALE = 0.2
# A higher power favours the coarsest mixtures over those that are met most.
_FOCUS, _ROUNDING = 1.5, 1e-10


def next_points(problem: FiniteProblem, plan: Plan, count: int) -> tuple[Floats, sparse.csr_array]:
    """The successors that are met most and mixed most coarsely, and their present mixtures."""
    machine, points = problem.machine, problem.points
    scores = []
    for update, (found, guide) in enumerate(zip(problem.successors, problem.guides, strict=True)):
        # A mixture's variance, in the value and in the belief, stands in for what it gives away.
        places = np.column_stack(
            [(guide - guide.min()) / (np.ptp(guide) or 1.0), _BELIEF_SCALE * points]
        )
        variance = (found.mixtures @ places**2 - (found.mixtures @ places) ** 2).sum(axis=1)
        met = plan.flows[machine.update_of == update].sum(axis=0)[found.origins] * found.chances
        scores.append(met * (variance * (variance > _ROUNDING)) ** _FOCUS)
    score = np.concatenate(scores)
    # Drawing in proportion to the score spreads the points; the top scores lie in a few clumps.
    score /= np.random.default_rng(0).exponential(size=len(score))
    best = np.argsort(-score, kind="stable")[:count]
    best = best[score[best] > 0]
    beliefs = np.concatenate([found.beliefs for found in problem.successors])
    best = best[np.unique(beliefs[best].round(9), axis=0, return_index=True)[1]]
    return beliefs[best], sparse.vstack([found.mixtures for found in problem.successors], "csr")[
        best
    ]


def spread_points(points: Floats, weights: Floats, count: int) -> Floats:
    """The corners, then each time the point that is met most for its distance from those chosen."""
    size = points.shape[1]
    chosen, distance = [], np.full(len(points), np.inf)
    for place in range(min(max(count, size), len(points))):
        chosen.append(place if place < size else int(np.argmax(np.sqrt(weights) * distance)))
        distance = np.minimum(distance, np.square(points - points[chosen[-1]]).sum(axis=1))
    return points[np.unique(chosen)]
