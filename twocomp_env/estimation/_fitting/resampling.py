"""How far the estimates can be trusted."""

import dataclasses
import math

import numpy as np

from twocomp_env._base import Bools, Floats, Ints, whole_number
from twocomp_env.estimation._fitting.baum_welch import MAX_ITERATIONS, Climb, proportions
from twocomp_env.estimation._fitting.chain import Chain
from twocomp_env.estimation._fitting.fitting import Progress
from twocomp_env.estimation._fitting.histories import Histories
from twocomp_env.estimation._fitting.results import Fit, Matrices, arrays_of, hidden_of, row_name
from twocomp_env.estimation._fitting.starting import Shape
from twocomp_env.estimation._fitting.steps import Steps
from twocomp_env.estimation._fitting.tidying import shrunk_entry
from twocomp_env.estimation._fitting.u1_wear import U1Moves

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
# Further iterations mostly shift where one state of a chain ends and the next begins.
_CHAIN_ITERATIONS = 6
# Added to a rival peak's chances, since Baum-Welch never moves one off 0.
_OFF_ZERO = 1e-4


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """A 95% interval for each entry of a fit, and the resampled fits behind them.

    Attributes:
        lower: Each interval's lower end.
        upper: Each interval's upper end.
        resamples: The estimates from each resample.
        resampled: What was drawn: "units", or "lives of U2" where the units are few.
        fit: The fit that they are about.
    """

    lower: Matrices
    upper: Matrices
    resamples: tuple[Matrices, ...]
    resampled: str
    fit: Fit | None = None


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
    shape = Shape(log, fit.hidden_states, fit.structure)
    if fit._is_chain:
        shape = Chain.of(log, shape.size)
    estimates, hidden = arrays_of(fit.matrices), shape.allowed
    any_move = np.ones(fit.u1_transition.shape, dtype=bool)
    allowed = (np.eye(2, dtype=bool) if log.conventions.one_part else any_move, *hidden)
    unknown = [_undetermined(fit, key, matrix) for key, matrix in estimates.items()]
    resampler = _Resampler(fit, by_unit, shape)
    draws = []
    for number in range(resamples):
        draw = resampler.draw(rng)
        # Guesses for an unknown row of Q do not let U1 improve.
        for matrix, rows, may in zip(draw, unknown, (np.triu(any_move), *hidden), strict=True):
            guess = rng.exponential(size=matrix.shape) * may
            matrix[rows] = proportions(guess, guess)[rows]
        draws.append(draw)
        if progress:
            progress(number + 1, resamples, "")

    if resampler.groups < _ENOUGH_UNITS:
        # So few lives say nothing about how lives differ.
        unknown[1] = allowed[1].sum(axis=-1) > 1
    counts = arrays_of(fit.counts).values()
    ends = map(_intervals, zip(*draws, strict=True), estimates.values(), counts, allowed, unknown)
    lower, upper = (Matrices(*side) for side in zip(*ends, strict=True))
    drawn = tuple(Matrices(*draw) for draw in draws)
    return Uncertainty(lower, upper, drawn, "units" if by_unit else "lives of U2", fit)


def check_resamples(resamples: int) -> None:
    """Refuse too few resamples to show their tails, or more than are of any use."""
    whole_number("resamples", resamples, least=20, most=10_000)


class _Resampler:
    """Fits to groups of rows, drawn with replacement: whole units, or else lives of U2."""

    def __init__(self, fit: Fit, by_unit: bool, shape: Shape) -> None:
        log = fit.log
        self._fit, self._u1_moves = fit, U1Moves(log)
        self._steps = Steps(log, fit.u1_transition, fit.entry_u1)
        self._starts, self._stops = self._steps.lives()
        self._edges = log.offsets if by_unit else np.append(self._starts, len(log))
        self._first_lives = np.searchsorted(self._starts, self._edges)
        self.groups = len(self._edges) - 1
        self._drawn = min(self.groups, max(_ENOUGH_DRAWS, self.groups * _MAX_ROWS // len(log)))
        self._shape, self._peaks = shape, _rival_peaks(fit, shape.allowed)

    def draw(self, rng: np.random.Generator) -> list[Floats]:
        fit = self._fit
        groups = np.sort(rng.integers(self.groups, size=self._drawn))
        u1_counts = self._u1_moves.counts(_members(self._edges, groups), _TOLERANCE)
        self._steps.u1_transition = proportions(u1_counts, fit.u1_transition)
        lives = _members(self._first_lives, groups)
        histories = Histories(self._steps, self._starts[lives], self._stops[lives])
        start = self._peaks[0]
        if len(self._peaks) > 1:
            start = max(self._peaks, key=lambda peak: histories.log_likelihood(*peak))
        if isinstance(self._shape, Chain):
            best = self._shape.refitted(histories, start, _CHAIN_ITERATIONS).best
        else:
            best = Climb(
                histories.expect,
                start,
                max_iterations=MAX_ITERATIONS,
                plain_iterations=2,
                tolerance=_TOLERANCE,
            ).best
        entry = map(shrunk_entry, best.expected.counts[2:])
        drawn = (self._steps.u1_transition, *best.matrices[:2], *entry)
        # An estimate from m groups of n strays further than one from all n, by the root of n / m.
        share = math.sqrt(self._drawn / self.groups)
        return [
            (1 - share) * whole + share * part
            for whole, part in zip(arrays_of(fit.matrices).values(), drawn, strict=True)
        ]


def _rival_peaks(fit: Fit, allowed: tuple[Bools, ...]) -> list[tuple[Floats, ...]]:
    """Starting points for the resamples: the fit, and other peaks that a resample might prefer.

    Starting near one keeps each hidden state's meaning, and starting off 0 lets an entry rise.
    """
    peaks, last = [], math.inf
    for start in sorted(fit.starts, key=lambda start: -start.log_likelihoods[-1]):
        height = start.log_likelihoods[-1]
        if fit.log_likelihoods[-1] - _RIVALRY < height < last - _TOLERANCE:
            matrices = hidden_of(
                Matrices(fit.u1_transition, start.u2_transition, start.signal, start.entry_belief)
            )
            nudged = (
                matrix + _OFF_ZERO * may for matrix, may in zip(matrices, allowed, strict=True)
            )
            peaks.append(tuple(proportions(matrix, matrix) for matrix in nudged))
            last = height
    return peaks


def _members(edges: Ints, groups: Ints) -> Ints:
    """The ranges `edges[g]:edges[g + 1]` for each group, end to end."""
    sizes = edges[groups + 1] - edges[groups]
    return np.arange(sizes.sum()) + np.repeat(edges[groups] - (sizes.cumsum() - sizes), sizes)


def _undetermined(fit: Fit, key: str, matrix: Floats) -> Bools:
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
