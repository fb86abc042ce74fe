"""Choosing the number of states and the bins, by how well they foretell held-out failures.

The likelihood of the signals cannot compare two sets of bins, and rewards what has no bearing on
failure. So each choice is scored by the logarithm of the chance that it gave to what became of
lives that it was not fitted to: from each inspection to the next, from each to the end of the life,
and over the whole life. None needs the solver, and a censored life counts by the chance of
lasting that long.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from twocomp_env._base import Floats
from twocomp_env.estimation._fitting.chain import Chain
from twocomp_env.estimation._fitting.histories import Histories
from twocomp_env.estimation._fitting.inference import filtered
from twocomp_env.estimation._fitting.lifetimes import LIFE_LEVELS, failed_within, unpriced_model
from twocomp_env.estimation._fitting.results import Choice, Matrices, Trial
from twocomp_env.estimation._fitting.steps import Steps
from twocomp_env.estimation._fitting.tidying import kept_possible
from twocomp_env.estimation._logs import AUTO, Lives, Log, dealt, some_units, with_bins

_STATES = (3, 4, 6, 9, 13, 18, 24, 30)
# The states are chosen with the first of these.
_BINS = (24, 6, 12, 40)
# The search ends once this many larger chains in a row did not pay.
_PATIENCE = 3
_FOLDS = 3
# With fewer units than this, single lives are held out.
_ENOUGH_UNITS = 12
_FEWEST_FAILURES = 2
# A larger log is chosen for by some of its units, so that the time stops growing with it.
_MOST_ROWS, _ENOUGH_FAILURES = 40_000, 100
# A trial is fitted more roughly than the final chain.
_ITERATIONS, _TOLERANCE = 30, 1e-4
# No single surprise may outweigh all else.
_LEAST_CHANCE = 1e-6
# The remaining life's levels are drawn towards the plain ones as if by this many more failures.
_PLAIN_LIVES = 3
# The levels that are tried, closer together near 0 and 1.
_LOG_ODDS = np.linspace(-9, 9, 181)


@dataclasses.dataclass(frozen=True)
class _Forecasts:
    """A trial, and for each held-out inspection the span of chances at which its life ended."""

    trial: Trial
    low: Floats
    high: Floats


def can_choose(log: Log) -> bool:
    """Whether the log is of one part, with failures both to fit and to hold out."""
    breaks = log.conventions.one_part and log.breakdown is not None
    return bool(breaks and Lives(log).failed.sum() >= _FEWEST_FAILURES)


def choose(
    log: Log, states: int | None, seed: int, progress: Callable[[float, str], None]
) -> Choice:
    """The best number of states, unless it is given, and then the best bins if they are open."""
    failures = Lives(log).failed.sum()
    share = max(_MOST_ROWS / len(log), _ENOUGH_FAILURES / failures, _ENOUGH_UNITS / len(log.units))
    if share < 1:
        kept = np.random.default_rng(seed).permutation(len(log.units)) < share * len(log.units)
        log = some if can_choose(some := some_units(log, kept)) else log
    sizes, bins = [states] if states else _STATES, _BINS if log._bins == AUTO else [None]
    tried: list[_Forecasts] = []

    def attempt(trial: Trial) -> Trial:
        done = len(tried) / (len(sizes) + len(bins) - 1)
        progress(done, f"trying {trial.states} states" + f", {trial.bins} bins" * bool(trial.bins))
        tried.append(_held_out(with_bins(log, trial.bins) if trial.bins else log, trial, seed))
        return max((each.trial for each in tried), key=lambda each: each.score)

    for number, size in enumerate(sizes):
        best = attempt(Trial(size, bins[0]))
        if number - sizes.index(best.states) == _PATIENCE:
            break
    for classes in bins[1:]:
        best = attempt(dataclasses.replace(best, bins=classes))
    [forecasts] = (each for each in tried if each.trial is best)
    levels = _life_levels(forecasts, int(Lives(log).failed.sum()))
    return Choice(best, tuple(each.trial for each in tried), levels)


def _held_out(log: Log, trial: Trial, seed: int) -> _Forecasts:
    lives, steps = Lives(log), Steps(log, np.eye(log.u1_states))
    chain = Chain.of(log, trial.states)
    group = lives.unit if len(log.units) >= _ENOUGH_UNITS else np.arange(len(lives.unit))
    fold = dealt(np.bincount(group, lives.failed), _FOLDS, seed)[group]
    starts, stops = steps.lives()
    ends = lives.last[lives.life]
    next_score, life_score, spans = 0.0, 0.0, []
    for number in np.unique(fold):
        histories = Histories(steps, starts[fold != number], stops[fold != number])
        point = chain.fitted(histories, iterations=_ITERATIONS, tolerance=_TOLERANCE).best
        model = unpriced_model(log, Matrices(steps.u1_transition, *kept_possible(point, chain, ())))
        rows = np.flatnonzero((fold[lives.life] == number) & (np.arange(len(log)) < ends))
        joint, left = filtered(model, log, rows).joint, lives.age[ends[rows]] - lives.age[rows]
        soon = failed_within(model, joint, log.gap[rows + 1])
        next_score += _logarithm(np.where(lives.running[rows + 1], 1 - soon, soon)).sum()
        # A failure came after the inspection before it, and a censored life's after its last.
        failed = lives.failed[lives.life[rows]]
        low = failed_within(model, joint, left - failed * log.gap[ends[rows]])
        high = np.where(failed, failed_within(model, joint, left), 1)
        life_score += _logarithm(high - low)[rows == lives.first[lives.life[rows]]].sum()
        spans.append([low, high])
    low, high = np.hstack(spans)
    score = (next_score + life_score) / len(fold) + _logarithm(high - low).mean()
    return _Forecasts(dataclasses.replace(trial, score=float(score)), low, high)


def _logarithm(chances: Floats) -> Floats:
    return np.log(np.maximum(chances, _LEAST_CHANCE))


def _life_levels(forecasts: _Forecasts, failures: int) -> tuple[float, ...]:
    """The chances of having failed by which a tenth, a half and nine tenths really had.

    A chain takes every unit to wear at one pace, and so is too sure of the remaining life. Each
    life's end is spread evenly over its span, which for a censored one goes on to 1.
    """
    levels = 1 / (1 + np.exp(-_LOG_ODDS))
    widths = np.maximum(forecasts.high - forecasts.low, 1e-12)
    shares = np.array([((each - forecasts.low) / widths).clip(0, 1).mean() for each in levels])
    shares = (failures * shares + _PLAIN_LIVES * levels) / (failures + _PLAIN_LIVES)
    found = np.interp(LIFE_LEVELS, shares, levels)
    return tuple(found.tolist()) if np.diff(found).all() else LIFE_LEVELS
