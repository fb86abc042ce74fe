"""Estimating `Q`, `P` and `B` from a log: section 5 of arXiv:2603.04280, with maintenance."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from twocomp_env._base import Floats, whole_number
from twocomp_env._model import MAX_U2_STATES, check_choice
from twocomp_env.estimation._fitting.baum_welch import MAX_ITERATIONS, Climb
from twocomp_env.estimation._fitting.chain import Chain
from twocomp_env.estimation._fitting.checks import doubts_of
from twocomp_env.estimation._fitting.choosing import can_choose, choose
from twocomp_env.estimation._fitting.histories import Histories
from twocomp_env.estimation._fitting.lifetimes import survival_of
from twocomp_env.estimation._fitting.results import (
    Fit,
    Matrices,
    hidden_of,
)
from twocomp_env.estimation._fitting.starting import Shape, signal_trend, starting_point
from twocomp_env.estimation._fitting.steps import Steps
from twocomp_env.estimation._fitting.summary import summary
from twocomp_env.estimation._fitting.tidying import tidied
from twocomp_env.estimation._fitting.u1_wear import U1Moves, entry_u1_of, u1_transition_of
from twocomp_env.estimation._logs import (
    AUTO,
    FAILURE_HINT,
    IN_SERVICE_HINT,
    NO_LIFETIME_TABLES,
    UNREAD,
    USUAL_BINS,
    Log,
    LogError,
    and_the_rest,
    check_is_log,
    declared,
    falls_to_new,
    first_rows,
    missing_replacements,
    u2_replaced,
    warn,
    with_bins,
)

STRUCTURES = ("wear", "free")
_MAX_STARTS = 10_000
_MAX_U1_STATES = 200
_MAX_SIZE = 500_000
_BIC_CANDIDATES = range(1, 7)
# A chain has settled once an iteration moves the log-likelihood by this little for each reading.
_CHAIN_TOLERANCE = 1e-5
# The progress bar shows a start as half done after this many iterations.
_HALFWAY = 50

Progress = Callable[[float, float, str], None]


def fit(
    log: Log,
    *,
    hidden_states: int | str | None = None,
    structure: str = "wear",
    entry: str | None = None,
    failure_signal: str | int | None = None,
    ends_in_failure: bool = False,
    seed: int = 0,
    starts: int = 8,
    max_iterations: int = MAX_ITERATIONS,
    progress: Progress | None = None,
) -> Fit:
    """The matrices under which a log is most likely. A `LogWarning` says where they do not suit it.

    Args:
        log: From `read_log` or `simulate_log`.
        hidden_states: How many states U2 has; "bic" to try 1 to 6 and let the BIC choose; or, for
            one part that breaks down, "auto" for the chain of up to 30 that best foretells the
            failures of held-out units. That is the default for a log that was read with a
            `failure_cost`, or with `bins="auto"` and no costs, where a number over 6 is the length
            of the chain. Otherwise the default is 2, and one more if U2 can break down.
        structure: "wear" if U2 never improves by itself; "free" constrains nothing.
        entry: As for `read_log`, if it was not said there.
        failure_signal: Likewise.
        ends_in_failure: Likewise.
        seed: Of the random starts.
        starts: How many runs of Baum-Welch to take the best of.
        max_iterations: The most passes over the log that one start may make.
        progress: Called with the starts done, the starts in all, and a line of detail.
    """
    check_is_log(log)
    sizes = check_options(hidden_states, structure, seed, starts, max_iterations)
    log = declared(log, entry, failure_signal, ends_in_failure)
    if len(log) == len(log.units):
        raise LogError(
            f"no unit is inspected twice, so the log shows no wear. {NO_LIFETIME_TABLES}"
        )
    if log.breakdown is not None:
        sizes = [3] if hidden_states is None else [size for size in sizes if size > 1]
        if not sizes:
            raise ValueError("hidden_states is 1, but a breakdown is a state of its own")
        if log.signals < 2:
            raise LogError("the log has no signal but the breakdown")
        log = _without_breakdowns_of_new_parts(log)
    is_chain = _is_chain(log, hidden_states, structure)
    choice, report = None, progress or (lambda done, total, detail: None)
    if is_chain or (log._bins == AUTO and can_choose(log)):
        given = None if is_chain and hidden_states in (None, AUTO) else sizes[-1]
        choice = choose(log, given, seed, lambda share, detail: report(share, 1, detail))
        sizes = [choice.best.states] if is_chain else sizes
    if log._bins == AUTO:
        log = with_bins(log, (choice and choice.best.bins) or USUAL_BINS)
    if log.u1_states > _MAX_U1_STATES or log.u1_states * sizes[-1] ** 2 * log.signals > _MAX_SIZE:
        raise ValueError(
            f"{log.u1_states} U1 states, {sizes[-1]} hidden states and {log.signals} signals are "
            f"too many to fit: the limits are {_MAX_U1_STATES} U1 states, and {_MAX_SIZE:,} for "
            "U1 states × hidden states² × signals"
        )
    u1_counts = U1Moves(log).counts()
    steps = Steps(log, u1_transition_of(u1_counts), entry_u1_of(log))
    histories = Histories(steps, *steps.lives())
    if is_chain and choice:
        chain = Chain.of(log, choice.best.states)
        run = chain.fitted(histories, iterations=max_iterations, tolerance=_CHAIN_TOLERANCE)
        best = summary(chain, histories, [run], [run.best], u1_counts)
    else:
        shapes = [Shape(log, size, structure) for size in sizes]
        search = _Search(histories, u1_counts, seed, starts, max_iterations)
        best = search.best_of(shapes, report)
    best = dataclasses.replace(
        best, _choice=choice, _is_chain=is_chain, _survival=survival_of(best)
    )
    doubts = doubts_of(best, steps)
    for doubt in doubts:
        warn(doubt)
    if structure == "wear" and len(fallen := falls_to_new(log)):
        doubts += (missing_replacements(log, fallen),)  # Reading the log has warned of it.
    return dataclasses.replace(best, doubts=doubts)


def _is_chain(log: Log, hidden_states: int | str | None, structure: str) -> bool:
    if hidden_states != AUTO:
        long = isinstance(hidden_states, int) and hidden_states > _BIC_CANDIDATES[-1]
        is_open = log._states_open and structure == "wear" and can_choose(log)
        return is_open and (hidden_states is None or long)
    if structure != "wear":
        raise ValueError("hidden_states is 'auto', which fits a chain of wear and not a free one")
    if not can_choose(log):
        raise LogError(
            "hidden_states is 'auto', which needs a log of one part with two failures or more"
            + f". {FAILURE_HINT}" * (log.breakdown is None)
        )
    return True


@dataclasses.dataclass(frozen=True)
class _Search:
    """Climbs from several starts to the peak of the likelihood."""

    histories: Histories
    u1_counts: Floats
    seed: int
    starts: int
    max_iterations: int

    def best_of(self, shapes: list[Shape], progress: Progress) -> Fit:
        """The fit with the lowest BIC, of shapes that grow."""

        def report(shape: Shape, number: int, iteration: int, log_likelihood: float) -> None:
            done = shapes.index(shape) * self.starts + number + iteration / (iteration + _HALFWAY)
            detail = f"{shape.size} states, iteration {iteration}: {log_likelihood:.2f}"
            progress(done, len(shapes) * self.starts, detail)

        fits = []
        for shape in shapes:
            fits.append(self._fitted(shape, functools.partial(report, shape)))
            scores = [each.bic[each.hidden_states] for each in fits]
            if len(scores) - np.argmin(scores) > 2:
                break  # Twice in a row, one more state did not pay.
        bic = {size: value for each in fits for size, value in each.bic.items()}
        return dataclasses.replace(fits[np.argmin(scores)], bic=bic)

    def _fitted(self, shape: Shape, report: Callable[[int, int, float], None]) -> Fit:
        histories, trend = self.histories, signal_trend(shape.log)
        rng = np.random.default_rng(self.seed)
        climbs: list[Climb] = []
        for number in range(self.starts):
            start = starting_point(histories, shape, trend, climbs, rng)
            reporter = functools.partial(report, number)
            climbs.append(
                Climb(histories.expect, start, max_iterations=self.max_iterations, report=reporter)
            )
        points = [tidied(climb.best, histories, shape, trend) for climb in climbs]
        return summary(shape, histories, climbs, points, self.u1_counts)


def check_options(
    hidden_states: int | str | None, structure: str, seed: int, starts: int, max_iterations: int
) -> Sequence[int]:
    """The numbers of hidden states to try, if every option is valid."""
    check_choice("structure", structure, STRUCTURES)
    whole_number("seed", seed, least=0)
    whole_number("starts", starts, least=1, most=_MAX_STARTS)
    whole_number("max_iterations", max_iterations, least=1)
    if hidden_states in (None, AUTO):
        return [2]
    if hidden_states == "bic":
        return _BIC_CANDIDATES
    return [
        whole_number(
            "hidden_states (unless 'auto' or 'bic')", hidden_states, least=1, most=MAX_U2_STATES
        )
    ]


def expected_counts(fit: Fit) -> Callable[[Matrices], Matrices]:
    """A function from other matrices to the counts that the fit's log then leads one to expect."""
    steps = Steps(fit.log, fit.u1_transition, fit.entry_u1)
    histories, own = Histories(steps, *steps.lives()), hidden_of(fit.matrices)

    def counts(matrices: Matrices) -> Matrices:
        hidden = hidden_of(matrices)
        expected = histories.expect(*hidden, *own[len(hidden) :])
        return Matrices(fit.counts.u1_transition, *expected.counts)

    return counts


def _without_breakdowns_of_new_parts(log: Log) -> Log:
    """A U2 that has not run for one period is new, so no matrices could explain those."""
    new = u2_replaced(log) & (log.gap == 1) & ~(first_rows(log) & log.in_service)
    rows = np.flatnonzero(new & (log.signal == log.breakdown))
    if not len(rows):
        return log
    hint = f". If the units were already running, give {IN_SERVICE_HINT}"
    warn(
        f"{log.place(rows[0])}: a U2 that is new in this row is broken already, which the model "
        f"cannot express, so the signal is left out{and_the_rest(rows, log.place)}"
        + hint
        * bool(first_rows(log)[rows].any())
    )
    signal = log.signal.copy()
    signal[rows] = UNREAD
    return dataclasses.replace(log, signal=signal)
