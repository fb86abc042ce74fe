"""Where a quadratic form can be lowest on the simplex.

Take a minimiser with the fewest non-zero entries. Inside its face the form is strictly convex,
or it could slide to a smaller face at no cost. So it is the only stationary point of that face,
and solving one linear system for each face finds it. There are 2^n faces; deciding copositivity
is co-NP-complete, so larger forms get a partial search.
"""

import functools
import itertools

import numpy as np

from twocomp_env._base import Floats, Ints

EXACT_SIZE = 12


def critical_points(form: Floats) -> tuple[Floats, bool]:
    """Points of the simplex, and whether a symmetric form is copositive if it is >= 0 at all."""
    size = len(form)
    # Weight on a row without negative entries never makes the form negative.
    kept = np.flatnonzero((form < 0).any(axis=1))
    if not len(kept):
        return np.empty((0, size)), True
    core = form[np.ix_(kept, kept)]
    core = core / np.abs(core).max()
    complete = len(kept) <= EXACT_SIZE
    largest_face = len(kept) if complete else 2
    found = np.concatenate(
        [_stationary_points(core, _faces(len(kept), face)) for face in range(1, largest_face + 1)]
    )
    points = np.zeros((len(found), size))
    points[:, kept] = found
    return points, complete or _is_semidefinite_plus_nonnegative(core)


@functools.cache
def _faces(size: int, corners: int) -> Ints:
    return np.array(list(itertools.combinations(range(size), corners)))


def _stationary_points(form: Floats, faces: Ints) -> Floats:
    count, corners = faces.shape
    systems = np.ones((count, corners + 1, corners + 1))
    systems[:, :-1, :-1] = form[faces[:, :, None], faces[:, None, :]]
    systems[:, -1, -1] = 0
    regular = np.linalg.slogdet(systems).sign != 0
    weights = np.linalg.inv(systems[regular])[:, :-1, -1]
    inside = (np.isfinite(weights) & (weights > 0)).all(axis=1)
    points = np.zeros((inside.sum(), len(form)))
    np.put_along_axis(points, faces[regular][inside], weights[inside], axis=1)
    return points / points.sum(axis=1, keepdims=True)


def _is_semidefinite_plus_nonnegative(form: Floats) -> bool:
    """Two cheap ways of splitting the form so, either of which proves it copositive."""
    without_positives = np.minimum(form, 0)
    np.fill_diagonal(without_positives, form.diagonal())
    return any(np.linalg.eigvalsh(part)[0] >= 0 for part in (form, without_positives))
