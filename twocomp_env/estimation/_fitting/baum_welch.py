"""Climbing the likelihood from one starting point.

Baum-Welch gains quickly at first, and then can crawl for thousands of iterations. Its expected
counts also give the likelihood's gradient, so from then on L-BFGS chooses each next point, from
the same forward and backward pass. The estimate is always the best point seen.
"""

import contextlib
import dataclasses
from collections.abc import Callable

import numpy as np

from twocomp_env._base import Bools, Floats
from twocomp_env.estimation._fitting.histories import Expectation, Histories

# As many as arXiv:2603.04280 runs, so that `max_iterations=30` is its method.
PLAIN_ITERATIONS = 30
_CRAWL = 1e-3
_TOLERANCE = 1e-6
# A probability of 0 has no gradient, and so could never rise again.
_NUDGE = 1e-5
# Signals that rise with wear; signals as they change with age; any at all; and the best fit's
# signals with two states exchanged, since most false peaks have the states in the wrong order.
_KINDS_OF_START = (
    "rising",
    "by age",
    "random",
    "exchanged",
    "by age",
    "exchanged",
    "random",
    "exchanged",
)


@dataclasses.dataclass(frozen=True)
class Point:
    """Two matrices, and what a pass made of them."""

    u2_transition: Floats
    signal: Floats
    expected: Expectation


class _OutOfIterations(Exception):
    pass


class Climb:
    """One run. `trace` holds the log-likelihood at the start and after each iteration."""

    def __init__(
        self,
        histories: Histories,
        start: tuple[Floats, Floats],
        *,
        max_iterations: int,
        plain_iterations: int = PLAIN_ITERATIONS,
        tolerance: float = _TOLERANCE,
        report: Callable[[int, float], None] | None = None,
    ) -> None:
        self._histories, self._max_iterations, self._report = histories, max_iterations, report
        self._allowed = tuple(matrix > 0 for matrix in start)
        self.best = Point(*start, histories.expect(*start))
        self.trace = [self.best.expected.log_likelihood]
        self.converged = False
        with contextlib.suppress(_OutOfIterations):
            for _ in range(plain_iterations):
                if self._reestimate() < _CRAWL:
                    break
            while not self.converged:
                self._accelerate(tolerance)
                self.converged = self._reestimate() < tolerance

    def _visit(self, u2_transition: Floats, signal: Floats) -> Expectation:
        if len(self.trace) > self._max_iterations:
            raise _OutOfIterations
        expected = self._histories.expect(u2_transition, signal)
        if expected.log_likelihood >= self.trace[-1]:
            self.best = Point(u2_transition, signal, expected)
        self.trace.append(self.best.expected.log_likelihood)
        if self._report:
            self._report(len(self.trace) - 1, self.trace[-1])
        return expected

    def _reestimate(self) -> float:
        """One iteration of Baum-Welch, and what it gained."""
        best = self.best
        self._visit(
            proportions(best.expected.moves, best.u2_transition),
            proportions(best.expected.readings, best.signal),
        )
        return self.trace[-1] - self.trace[-2]

    def _accelerate(self, tolerance: float) -> None:
        """Search over square roots of the probabilities, where 0 is a point like any other.

        Each is scaled by its standard error with nothing hidden, which makes a plain gradient
        step much the same as one of Baum-Welch.
        """
        from scipy.optimize import minimize

        origin = self.best
        matrices = (origin.u2_transition, origin.signal)
        allowed, split = _flat(*self._allowed), origin.u2_transition.size
        scale = 2 * np.sqrt(1 + _flat(*map(_row_totals, _counts(origin.expected))))[allowed]

        def loss(scaled_roots: Floats) -> tuple[float, Floats]:
            squares = np.zeros(len(allowed))
            squares[allowed] = (scaled_roots / scale) ** 2
            trial = [
                proportions(part.reshape(matrix.shape), matrix)
                for part, matrix in zip((squares[:split], squares[split:]), matrices, strict=True)
            ]
            expected = self._visit(*trial)
            if not np.isfinite(expected.log_likelihood):
                return np.inf, np.zeros_like(scaled_roots)
            surplus = [
                counts - matrix * counts.sum(axis=-1, keepdims=True)
                for counts, matrix in zip(_counts(expected), trial, strict=True)
            ]
            slope = 2 * _flat(*surplus)[allowed] / np.where(scaled_roots == 0, 1, scaled_roots)
            return origin.expected.log_likelihood - expected.log_likelihood, -slope

        minimize(
            loss,
            np.sqrt(np.maximum(_flat(*matrices)[allowed], _NUDGE)) * scale,
            jac=True,
            method="L-BFGS-B",
            options={"ftol": tolerance / 1000, "gtol": tolerance**0.5 / 5, "maxcor": 20},
        )


def proportions(counts: Floats, otherwise: Floats) -> Floats:
    """Each row of counts over its total. A row without counts is taken from `otherwise`."""
    totals = counts.sum(axis=-1, keepdims=True)
    some = totals > 1e-200
    return np.where(some, counts / np.where(some, totals, 1), otherwise)


def allowed_moves(size: int, structure: str) -> Bools:
    """Which entries of each `P[j]` may be above 0."""
    everything = np.ones((size, size), dtype=bool)
    return np.triu(everything) if structure == "wear" else everything


def starting_point(
    histories: Histories, size: int, structure: str, earlier: list[Climb], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Random matrices, of each kind in turn."""
    kind = _KINDS_OF_START[len(earlier) % len(_KINDS_OF_START)]
    states = np.arange(size)
    # Wear at a pace that suits the histories: from too fast a one, only the last state is seen.
    pace = min(size / histories.mean_life * 2 ** rng.uniform(-1, 2), rng.uniform(0.3, 0.6))
    if structure == "free" and kind == "random":
        pace = rng.uniform(0.1, 0.9)
    distance = states - states[:, np.newaxis]
    moves = rng.uniform(0.5, 1.5, (size, size)) * allowed_moves(size, structure) * (distance != 0)
    if kind != "random":
        moves *= 0.4 ** np.abs(distance) * np.where(distance < 0, 0.2, 1)
    transition = pace * proportions(moves, np.eye(size)) + (1 - pace) * np.eye(size)
    u2_transition = np.tile(transition, (histories.u1_states, 1, 1))

    signal = rng.gamma(2 if kind == "random" else 20, size=(size, histories.signals))
    if kind == "rising":
        tilt = np.outer(np.linspace(-1, 1, size), np.linspace(-1, 1, histories.signals))
        signal *= np.exp(rng.uniform(0.5, 2) * tilt)
    elif kind == "exchanged" and size > 2:
        best = max(earlier, key=lambda climb: climb.trace[-1]).best
        first = 1 + len(earlier) // 2 % (size - 2)
        states[[first, first + 1]] = first + 1, first
        signal *= best.signal[states] + 0.02
    elif kind != "random":
        # With a sensor that says nothing, a pass counts the signals at the ages of each state.
        counts = histories.expect(u2_transition, np.ones_like(signal)).readings + 1
        by_age, overall = (proportions(each, each) for each in (counts, counts.sum(axis=0)))
        signal *= overall * (by_age / overall) ** rng.uniform(1, 3)
    return u2_transition, proportions(signal, signal)


def _counts(expected: Expectation) -> tuple[Floats, Floats]:
    return expected.moves, expected.readings


def _row_totals(counts: Floats) -> Floats:
    return np.broadcast_to(counts.sum(axis=-1, keepdims=True), counts.shape)


def _flat(*arrays: np.ndarray) -> np.ndarray:
    return np.concatenate([array.ravel() for array in arrays])
