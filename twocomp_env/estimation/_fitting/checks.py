"""Does the model fit? The ways in which a log can show that it does not.

A test speaks only if chance would do as much about once in a thousand logs, and, since a large log
shows every small departure, only if the effect is large enough to matter.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env.estimation._fitting.baum_welch import Climb, proportions
from twocomp_env.estimation._fitting.histories import Histories
from twocomp_env.estimation._fitting.lifetimes import misfit
from twocomp_env.estimation._fitting.results import Fit, hidden_of
from twocomp_env.estimation._fitting.steps import Steps
from twocomp_env.estimation._logs import (
    IN_SERVICE_HINT,
    UNREAD,
    Lives,
    Log,
    option,
    quoted,
    u1_replaced,
    working_signals,
)

_CHANCE = 1e-3
# What matters: rates of wear this far apart, and this share of the units entering worn.
_RATIO, _WORN_SHARE = 1.5, 0.1
_FEWEST_SIGNALS, _FEWEST_FAILURES = 50, 10
# The checks that pass over the log again use about this many of its rows.
_MOST_ROWS = 30_000
_FEWEST_UNITS = 200
# Mere counting can afford more.
_MOST_COUNTED = 900_000
# A signal is cleared at this chance, and without a second fit at this gain for each parameter.
_LENIENT, _PLAIN_GAIN = 0.01, 100
# Shares of worn units to try at entry, and the gain in log-likelihood that earns a second fit.
_WORN_TRIALS, _WORTH_A_CLIMB = (0, 0.04, 0.2), 0.3
# A second fit need only be near its peak.
_ITERATIONS, _TOLERANCE = 25, 0.05
_PACES = 2.0 ** np.arange(-3, 3.1, 0.5)


def doubts_of(fit: Fit, steps: Steps) -> tuple[str, ...]:
    """A sentence for each way in which the fitted model does not suit its log."""
    log = fit.log
    doubts = [*_u1_follows_signal(log)]
    if fit._survival and (doubt := misfit(fit._survival)):
        remedy = ". With planned_cost and failure_cost as its costs, fit chooses enough states"
        doubts.append(doubt + remedy * bool(log.conventions.one_part and not fit._is_chain))
    if fit._is_chain and (failures := Lives(log).failed.sum()) < _FEWEST_FAILURES:
        doubts.append(
            f"the log has only {failures} failures, so its chances of failing and its remaining "
            "lives are rough, and too gloomy if the parts that failed wore faster than most"
        )
    if log.breakdown in fit.unseen_signals:
        label = quoted(log.conventions.failure_signal or "")
        doubts.append(f"the log never shows the breakdown {label}, so its risk is a guess")
    elif fit.hidden_states > 1 + (log.breakdown is not None):
        starts, stops = steps.lives()
        units = np.searchsorted(log.offsets, starts, side="right") - 1
        share = max(_MOST_ROWS / len(log), _FEWEST_UNITS / len(log.units))
        some = (np.random.default_rng(0).random(len(log.units)) < share)[units]
        lives = starts[some], stops[some]
        doubts += [*_signal_tells_nothing(fit)] or [
            *_looks_in_service(fit, *lives),
            *_groups_differ(fit, steps, *lives, units[some]),
        ]
    return tuple(doubts)


def _unlikely(gain: float, parameters: float, chance: float = _CHANCE) -> bool:
    """Whether this many more parameters would seldom gain so much log-likelihood by luck."""
    from scipy.special import chdtrc

    return bool(parameters > 0 and gain > 0 and chdtrc(parameters, 2 * gain) < chance)


def _dependence(counts: Floats) -> float:
    """What the log-likelihood gains if, in each table, the columns' chances differ by row."""
    from scipy.special import entr

    def spread(*axes: int) -> float:
        return float(entr(counts.sum(axis=axes)).sum())

    return spread(-1) + spread(-2) - spread() - spread(-1, -2)


def _u1_follows_signal(log: Log) -> Iterator[str]:
    """In the model, U1's next state depends on its present one, and on no signal."""
    seen, working = log.u1 != UNREAD, log.u1 < log.u1_states - 1
    telling = (seen & working & (log.signal != UNREAD))[:-1] & (seen & ~u1_replaced(log))[1:]
    rows = np.flatnonzero(telling)[:_MOST_COUNTED]
    if not len(rows):
        return
    before, after, signal = log.u1[rows], log.u1[rows + 1], log.signal[rows]
    # Like is compared with like: the same state of U1, and gaps of about the same length.
    like = before + log.u1_states * np.rint(2 * np.log2(log.gap[rows + 1])).astype(np.int64)
    high = signal > (np.bincount(like, signal) / np.maximum(np.bincount(like), 1))[like]
    for verb, event in (("fails", after == log.u1_states - 1), ("wears", after > before)):
        counts = np.bincount(4 * like + 2 * high + event, minlength=4 * like.max() + 4)
        counts = counts.reshape(-1, 2, 2).astype(float)
        counts = counts[counts.sum(axis=1).all(axis=1) & counts.sum(axis=2).all(axis=1)]
        if not _unlikely(_dependence(counts), len(counts), _CHANCE / 2):
            continue
        # Mantel and Haenszel's ratio of the two rates, with U1's state held equal.
        exposed = counts.sum(axis=2)
        rates = (counts[..., 1] * proportions(exposed, exposed)[:, ::-1]).sum(axis=0)
        if rates.max() > _RATIO * rates.min():
            ratio = f"{rates.max() / rates.min():.1f} times as often" if rates.all() else "only"
            yield (
                f"U1's failures follow the signal: it {verb} {ratio} after a "
                f"{('low', 'high')[rates.argmax()]} one. This model cannot express that, since "
                "U2's wear never harms U1, and its advice ignores the warning that the signal "
                "gives. Instead, leave out U1, record each failure in the signal column as a "
                f"breakdown of U2, and name that signal with {option('failure_signal')}"
            )
            return


def _signal_tells_nothing(fit: Fit) -> Iterator[str]:
    """Compare the fit with one whose working states all give the same signals."""
    log, (moves, signal, *entry) = fit.log, hidden_of(fit.matrices)
    working = fit.hidden_states - (log.breakdown is not None)
    seen = np.bincount(log.signal[working_signals(log)])
    if seen.sum() < _FEWEST_SIGNALS:
        return
    seen = seen[seen > 0]
    blind = float(seen @ np.log(seen / seen.sum()))
    parameters = (working - 1) * (len(seen) - 1)
    if fit._is_chain:
        # Most states of a long chain give only a few of the signals.
        parameters = min(parameters, int(np.count_nonzero(fit.counts.signal[:-1] > 0.5)) - working)
    if log.breakdown is None:
        parameters += int(np.count_nonzero(fit.counts.u2_transition.sum(axis=(1, 2)))) + len(entry)
    elif _dependence(fit.counts.signal[:-1]) > _PLAIN_GAIN * parameters > 0:
        return
    else:
        # Age alone may foretell a breakdown, so wear is fitted again without the other signals.
        broken = np.where(log.signal == UNREAD, UNREAD, log.signal == log.breakdown)
        steps = Steps(dataclasses.replace(log, signal=broken), fit.u1_transition, fit.entry_u1)
        signal = np.eye(log.signals)[(np.arange(fit.hidden_states) == working).astype(int)]
        blind += _refitted(Histories(steps, *steps.lives()), (moves, signal, *entry)).trace[-1]
    if not _unlikely(fit.signal_log_likelihood - blind, parameters, _LENIENT):
        yield (
            "the signal tells nothing about wear: signals drawn at random explain this log about "
            "as well. So the log does not show U2's hidden states, nor when to replace it"
        )


def _refitted(histories: Histories, start: tuple[Floats, ...]) -> Climb:
    return Climb(
        histories.expect,
        start,
        max_iterations=_ITERATIONS,
        plain_iterations=3,
        tolerance=_TOLERANCE,
    )


def _looks_in_service(fit: Fit, starts: Ints, stops: Ints) -> Iterator[str]:
    """Fit again, now letting the units enter worn."""
    log = fit.log
    if log.in_service:
        return
    entered = dataclasses.replace(log.conventions, entry="in-service")
    new_u1, new = np.eye(log.u1_states)[0], np.eye(fit.hidden_states)[[0] * log.u1_states]
    steps = Steps(dataclasses.replace(log, conventions=entered), fit.u1_transition, new_u1)
    histories, matrices = Histories(steps, starts, stops), (fit.u2_transition, fit.signal)
    trials = [new + share * (1 / fit.hidden_states - new) for share in _WORN_TRIALS]
    as_new, *others = (histories.log_likelihood(*matrices, entry) for entry in trials)
    if max(others) < as_new + _WORTH_A_CLIMB:
        return  # Most logs are spared the climb.
    # The peak of part of a log is not quite that of the whole.
    unworn, climb = (_refitted(histories, (*matrices, entry)) for entry in (new, trials[-1]))
    entries = climb.best.expected.counts[2]
    # New units differ too, which a long chain takes for a start in one of its early states.
    worn = max(fit.hidden_states // 2, 1) if fit._is_chain else 1
    share = entries[:, worn:].sum() / max(entries.sum(), 1e-9)
    parameters = int((entries.sum(axis=1) > 0.5).sum()) * (fit.hidden_states - 1)
    if share > _WORN_SHARE and _unlikely(climb.trace[-1] - unworn.trace[-1], parameters):
        yield (
            f"the units do not look new at their first row: about {share:.0%} of them seem to have "
            "a worn U2 already. Taken as new, they make wear look faster than it is. If they were "
            f"already running, give {IN_SERVICE_HINT}"
        )


def _best_pace(heights: Floats) -> float:
    """The top of a parabola through the likeliest pace that was tried and its neighbours."""
    at = int(np.clip(heights.argmax(), 1, len(heights) - 2))
    left, middle, right = heights[at - 1 : at + 2]
    shift = (right - left) / max(2 * (2 * middle - left - right), 1e-9)
    return float(_PACES[at] * (_PACES[1] / _PACES[0]) ** np.clip(shift, -1, 1))


def _groups_differ(fit: Fit, steps: Steps, starts: Ints, stops: Ints, units: Ints) -> Iterator[str]:
    """For each other column, let each of its groups wear at a pace of its own."""
    moves, *others = hidden_of(fit.matrices)
    staying = np.eye(fit.hidden_states)
    stay = np.clip((moves * staying).sum(axis=-1, keepdims=True), 1e-12, 1 - 1e-12)
    onward = moves * (1 - staying) / (1 - stay)
    paced = [stay**pace * staying + (1 - stay**pace) * onward for pace in _PACES]
    paced = [proportions(each, each) for each in paced]
    for header, texts in fit.log.groups.items():
        names, group = np.unique(np.array(texts)[units], return_inverse=True)
        heights = {}
        for number in np.flatnonzero(names != ""):
            histories = Histories(steps, starts[group == number], stops[group == number])
            heights[number] = [histories.log_likelihood(each, *others) for each in paced]
        table = np.array(list(heights.values())).reshape(-1, len(_PACES))
        gain = table.max(axis=1).sum() - table.sum(axis=0).max()
        if math.isfinite(gain) and _unlikely(gain, len(table) - 1, _CHANCE / len(fit.log.groups)):
            # The two groups that are most surely slower and faster than the rest.
            common = table.sum(axis=0).argmax()
            sure = (table.max(axis=1) - table[:, common]) * np.sign(table.argmax(axis=1) - common)
            slow, fast = sure.argmin(), sure.argmax()
            ratio = _best_pace(table[fast]) / _best_pace(table[slow])
            if ratio > _RATIO:
                slower, faster = (quoted(str(names[list(heights)[at]])) for at in (slow, fast))
                yield (
                    f"U2's wear differs between the groups of column {quoted(header)}: it is about "
                    f"{ratio:.2g} times as fast for {faster} as for {slower}. One model suits "
                    "neither; fit each group's rows by themselves"
                )
