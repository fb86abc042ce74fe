"""How far the estimates can be trusted."""

import dataclasses
import math

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, whole_number
from twocomp_env._model import MATRIX_KEYS
from twocomp_env.estimation._fitting.baum_welch import Climb, allowed_moves, proportions
from twocomp_env.estimation._fitting.fitting import (
    MAX_ITERATIONS,
    Progress,
    count_u1_moves,
    u1_moves,
)
from twocomp_env.estimation._fitting.histories import Histories, Steps
from twocomp_env.estimation._fitting.results import Fit, Matrices, row_name
from twocomp_env.estimation._logs import Log, u2_is_new

_TAIL = 0.025
_NORMAL_QUANTILE = 1.959964
# With fewer units than this, their resamples are too much alike.
_ENOUGH_UNITS = 20
# A larger log is resampled in part, so that the time stops growing with it.
_MAX_ROWS = 100_000
_ENOUGH_DRAWS = 200
# A resample's peak is half a unit of log-likelihood away for each parameter.
_TOLERANCE = 0.01
# A peak this far below the best in log-likelihood is hardly ever the best in a resample.
_RIVALRY = 20


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """A 95% interval for each entry of a fit, and the resampled fits behind them.

    Attributes:
        lower: Each interval's lower end.
        upper: Each interval's upper end.
        resamples: The estimates from each resample.
        resampled: What was drawn: "units", or "lives of U2" where the units are few.
    """

    lower: Matrices
    upper: Matrices
    resamples: tuple[Matrices, ...]
    resampled: str


def bootstrap(
    fit: Fit, *, resamples: int = 200, seed: int = 0, progress: Progress | None = None
) -> Uncertainty:
    """Intervals from fitting again to the log's units, drawn with replacement.

    Each is the middle 95% of the resampled estimates, widened where needed to Wilson's interval
    for the row's counts: no resample can show an event that the log never saw. An undetermined
    row gets 0 to 1, and is drawn at random in each resample.
    """
    check_resamples(resamples)
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    log = fit.log
    by_unit = len(log.units) >= _ENOUGH_UNITS
    edges = log.offsets if by_unit else np.append(np.flatnonzero(u2_is_new(log)), len(log))
    allowed = (
        np.ones(fit.u1_transition.shape, dtype=bool),
        np.broadcast_to(allowed_moves(fit.hidden_states, fit.structure), fit.u2_transition.shape),
        np.ones(fit.signal.shape, dtype=bool),
    )
    unknown = [
        _undetermined(fit, key, matrix) for key, matrix in zip(MATRIX_KEYS, allowed, strict=True)
    ]
    resampler = _Resampler(fit, log, edges, allowed[1])
    draws = []
    for number in range(resamples):
        draw = resampler.draw(rng)
        # Guesses for an unknown row of Q do not let U1 improve.
        for matrix, rows, may in zip(
            draw, unknown, (np.triu(allowed[0]), *allowed[1:]), strict=True
        ):
            guess = rng.exponential(size=matrix.shape) * may
            matrix[rows] = proportions(guess, guess)[rows]
        draws.append(draw)
        if progress:
            progress(number + 1, resamples, "")

    if len(edges) - 1 < _ENOUGH_UNITS:
        # So few lives say nothing about how lives differ.
        unknown[1] = allowed[1].sum(axis=-1) > 1
    ends = map(_intervals, zip(*draws, strict=True), fit.matrices, fit.counts, allowed, unknown)
    lower, upper = (Matrices(*side) for side in zip(*ends, strict=True))
    return Uncertainty(lower, upper, tuple(draws), "units" if by_unit else "lives of U2")


def check_resamples(resamples: int) -> None:
    """Refuse too few resamples to show their tails, or more than are of any use."""
    whole_number("resamples", resamples, least=20, most=10_000)


class _Resampler:
    """Fits to groups of rows, drawn with replacement. Each group starts with a new U2."""

    def __init__(self, fit: Fit, log: Log, edges: Ints, allowed: Bools) -> None:
        self._fit, self._edges = fit, edges
        self._steps, self._u1_moves = Steps.of(log), u1_moves(log)
        self._starts, self._stops = self._steps.lives()
        self._first_lives = np.searchsorted(self._starts, edges)
        self._groups = len(edges) - 1
        self._drawn = min(self._groups, max(_ENOUGH_DRAWS, self._groups * _MAX_ROWS // len(log)))
        self._peaks = _rival_peaks(fit, allowed)

    def draw(self, rng: np.random.Generator) -> Matrices:
        fit = self._fit
        groups = np.sort(rng.integers(self._groups, size=self._drawn))
        lives = _members(self._first_lives, groups)
        histories = Histories(self._steps, self._starts[lives], self._stops[lives])
        start = self._peaks[0]
        if len(self._peaks) > 1:
            start = max(self._peaks, key=lambda peak: histories.expect(*peak).log_likelihood)
        best = Climb(
            histories,
            start,
            max_iterations=MAX_ITERATIONS,
            plain_iterations=2,
            tolerance=_TOLERANCE,
        ).best
        counts = count_u1_moves(self._u1_moves[_members(self._edges, groups)], fit.log.u1_states)
        drawn = (proportions(counts, fit.u1_transition), best.u2_transition, best.signal)
        # An estimate from m groups of n strays further than one from all n, by the root of n / m.
        share = math.sqrt(self._drawn / self._groups)
        return Matrices(
            *(
                (1 - share) * whole + share * part
                for whole, part in zip(fit.matrices, drawn, strict=True)
            )
        )


def _rival_peaks(fit: Fit, allowed: Bools) -> list[tuple[Floats, Floats]]:
    """Starting points for the resamples: the fit, and other peaks that a resample might prefer.

    Starting near one keeps each hidden state's meaning, and starting off 0 lets an entry rise.
    """
    peaks, last = [], math.inf
    for start in sorted(fit.starts, key=lambda start: -start.log_likelihoods[-1]):
        height = start.log_likelihoods[-1]
        if fit.signal_log_likelihood - _RIVALRY < height < last - _TOLERANCE:
            u2_transition, signal = start.u2_transition + 1e-4 * allowed, start.signal + 1e-4
            peaks.append((proportions(u2_transition, u2_transition), proportions(signal, signal)))
            last = height
    return peaks


def _members(edges: Ints, groups: Ints) -> Ints:
    """The ranges `edges[g]:edges[g + 1]` for each group, end to end."""
    sizes = edges[groups + 1] - edges[groups]
    return np.arange(sizes.sum()) + np.repeat(edges[groups] - (sizes.cumsum() - sizes), sizes)


def _undetermined(fit: Fit, key: str, matrix: Bools) -> Bools:
    names, rows = set(fit.undetermined), matrix.shape[:-1]
    return np.reshape([row_name(key, index) in names for index in np.ndindex(rows)], rows)


def _intervals(
    draws: tuple[Floats, ...], estimate: Floats, counts: Floats, allowed: Bools, unknown: Bools
) -> tuple[Floats, Floats]:
    # Of NumPy's quantiles, this is the one that a further draw falls outside 2.5% of the time.
    lower, upper = np.quantile(draws, [_TAIL, 1 - _TAIL], axis=0, method="weibull")
    visits, square = counts.sum(axis=-1, keepdims=True), _NORMAL_QUANTILE**2
    centre = (visits * estimate + square / 2) / (visits + square)
    spread = np.maximum(visits * estimate * (1 - estimate), 0) + square / 4
    half = _NORMAL_QUANTILE * np.sqrt(spread) / (visits + square)
    lower = np.clip(np.minimum(lower, centre - half), 0, estimate)
    upper = np.clip(np.maximum(upper, centre + half), estimate, 1)
    lower[unknown], upper[unknown] = 0, 1
    fixed = ~allowed | (allowed.sum(axis=-1, keepdims=True) == 1)
    return np.where(fixed, estimate, lower), np.where(fixed, estimate, upper)
