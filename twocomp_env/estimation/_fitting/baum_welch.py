"""Climbing the likelihood from one starting point.

Baum-Welch gains quickly at first, and then can crawl for thousands of iterations. Its expected
counts also give the likelihood's gradient, so from then on L-BFGS chooses each next point, from
the same forward and backward pass. The estimate is always the best point seen.
"""

import contextlib
import dataclasses
from collections.abc import Callable

import numpy as np

from twocomp_env._base import Floats

MAX_ITERATIONS = 2000
# As many as arXiv:2603.04280 runs, so that `max_iterations=30` is its method.
PLAIN_ITERATIONS = 30
_CRAWL = 1e-3
_TOLERANCE = 1e-6
# A probability of 0 has no gradient, and so could never rise again.
_NUDGE = 1e-5
# L-BFGS stops this much finer than the tolerance, in the gain and in the slope, since its last
# steps understate what is left. A longer memory needs fewer steps, and more work in each.
_FINER_GAIN, _FINER_SLOPE, _LBFGS_MEMORY = 1000, 5, 20


@dataclasses.dataclass(frozen=True)
class Expectation:
    """The log-likelihood of some matrices, and the count expected for each of their entries."""

    log_likelihood: float
    counts: tuple[Floats, ...]


@dataclasses.dataclass(frozen=True)
class Point:
    """Matrices whose rows are distributions, and what a pass made of them."""

    matrices: tuple[Floats, ...]
    expected: Expectation


class _OutOfIterations(Exception):
    pass


class Climb:
    """One run. `trace` holds the log-likelihood at the start and after each iteration."""

    def __init__(
        self,
        expect: Callable[..., Expectation],
        start: tuple[Floats, ...],
        *,
        max_iterations: int,
        plain_iterations: int = PLAIN_ITERATIONS,
        tolerance: float = _TOLERANCE,
        report: Callable[[int, float], None] | None = None,
    ) -> None:
        self._expect, self._max_iterations, self._report = expect, max_iterations, report
        self._allowed = tuple(matrix > 0 for matrix in start)
        self.best = Point(start, expect(*start))
        self.trace = [self.best.expected.log_likelihood]
        self.converged = False
        with contextlib.suppress(_OutOfIterations):
            for _ in range(plain_iterations):
                if self._reestimate() < _CRAWL:
                    break
            while not self.converged:
                self._accelerate(tolerance)
                self.converged = self._reestimate() < tolerance

    def _visit(self, *matrices: Floats) -> Expectation:
        if len(self.trace) > self._max_iterations:
            raise _OutOfIterations
        expected = self._expect(*matrices)
        if expected.log_likelihood >= self.trace[-1]:
            self.best = Point(matrices, expected)
        self.trace.append(self.best.expected.log_likelihood)
        if self._report:
            self._report(len(self.trace) - 1, self.trace[-1])
        return expected

    def _reestimate(self) -> float:
        """One iteration of Baum-Welch, and what it gained."""
        self._visit(*map(proportions, self.best.expected.counts, self.best.matrices))
        return self.trace[-1] - self.trace[-2]

    def _accelerate(self, tolerance: float) -> None:
        """Search over square roots of the probabilities, where 0 is a point like any other.

        Each is scaled by its standard error with nothing hidden, which makes a plain gradient
        step much the same as one of Baum-Welch.
        """
        from scipy.optimize import minimize

        origin = self.best
        matrices, allowed = origin.matrices, _flat(*self._allowed)
        ends = np.cumsum([matrix.size for matrix in matrices]).tolist()
        scale = 2 * np.sqrt(1 + _flat(*map(_row_totals, origin.expected.counts)))[allowed]

        def loss(scaled_roots: Floats) -> tuple[float, Floats]:
            squares = np.zeros(len(allowed))
            squares[allowed] = (scaled_roots / scale) ** 2
            trial = [
                proportions(squares[end - matrix.size : end].reshape(matrix.shape), matrix)
                for end, matrix in zip(ends, matrices, strict=True)
            ]
            expected = self._visit(*trial)
            if not np.isfinite(expected.log_likelihood):
                return np.inf, np.zeros_like(scaled_roots)
            surplus = [
                counts - matrix * counts.sum(axis=-1, keepdims=True)
                for counts, matrix in zip(expected.counts, trial, strict=True)
            ]
            slope = 2 * _flat(*surplus)[allowed] / np.where(scaled_roots == 0, 1, scaled_roots)
            return origin.expected.log_likelihood - expected.log_likelihood, -slope

        minimize(
            loss,
            np.sqrt(np.maximum(_flat(*matrices)[allowed], _NUDGE)) * scale,
            jac=True,
            method="L-BFGS-B",
            options={
                "ftol": tolerance / _FINER_GAIN,
                "gtol": tolerance**0.5 / _FINER_SLOPE,
                "maxcor": _LBFGS_MEMORY,
            },
        )


def proportions(counts: Floats, otherwise: Floats) -> Floats:
    """Each row of counts over its total. A row without counts is taken from `otherwise`."""
    totals = counts.sum(axis=-1, keepdims=True)
    some = totals > 1e-200
    return np.where(some, counts / np.where(some, totals, 1), otherwise)


def _row_totals(counts: Floats) -> Floats:
    return np.broadcast_to(counts.sum(axis=-1, keepdims=True), counts.shape)


def _flat(*arrays: np.ndarray) -> np.ndarray:
    return np.concatenate([array.ravel() for array in arrays])
