"""The search for the best table from the mode and the latest signal to an action."""

import itertools
from collections.abc import Iterator

import numpy as np

from baselines._rules.exact import TableSystem
from baselines._rules.tables import Table
from twocomp_env import Momdp, ProblemLike, load_problem
from twocomp_env._base import Ints
from twocomp_env._model import REPLACE_U1, REPLACE_U2, Rules

_FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 300, 2000
# Evaluations × the entries of the linear system: a few seconds' worth.
_MOST_WORK = 2e7
# The share of that work that follows the gradient from many starts. The rest tries single changes.
_DESCENDING = 0.5
# More starts find a better table, and each costs an evaluation outside the budget.
_MOST_CONSTANT_STARTS, _THRESHOLD_STARTS = 32, 8
# Where no share of a greedy step helps, this many of its best entries are tried alone.
_SINGLE_STEPS = 5
# A gain under this share of the cost is rounding.
_ROUNDING = 1e-12


def memoryless(model: ProblemLike) -> Table:
    """The best table that a local search finds. Its gap is what an agent's memory can save."""
    problem = load_problem(model)
    search = _Search(problem.to_momdp())
    starts = [*search.constant_tables()]
    if problem._rules:
        starts += _threshold_tables(problem._rules)
    tables = [Table(problem, start).actions for start in starts]
    ends: list[Ints] = []
    for table in search.ranked(tables):
        if ends and search.spent() > _DESCENDING:
            break
        ends.append(search.descend(table))
    for table in sorted(ends, key=search.cost):
        while (better := search.first_better(table, search.changes(table))) is not None:
            table = search.descend(better)
    return Table(problem, search.best())


class _Search:
    def __init__(self, momdp: Momdp) -> None:
        self._momdp, self._system = momdp, TableSystem(momdp)
        self._rng = np.random.default_rng(0)
        self._tried: dict[bytes, float] = {}
        self._budget = np.clip(
            _MOST_WORK / self._system.entries, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS
        )
        self._starts = 0
        self._one_hot = np.eye(momdp.actions)

    def cost(self, table: Ints) -> float:
        key = table.tobytes()
        if key not in self._tried:
            self._tried[key] = self._system.evaluate(self._one_hot[table]).cost
        return self._tried[key]

    def spent(self) -> float:
        """The share of the budget that is used up."""
        return (len(self._tried) - self._starts) / self._budget

    def ranked(self, starts: list[Ints]) -> list[Ints]:
        """The starts, cheapest first. They do not count against the budget."""
        starts = sorted(starts, key=self.cost)
        self._starts = len(self._tried)
        return starts

    def best(self) -> Ints:
        key = min(self._tried, key=self._tried.__getitem__)
        return np.frombuffer(key, np.int64).reshape(self._momdp.modes, -1)

    def constant_tables(self) -> Iterator[Ints]:
        """One action everywhere, and the best reply to acting at random."""
        shape = (self._momdp.modes, self._system.slots)
        for action in range(min(self._momdp.actions, _MOST_CONSTANT_STARTS)):
            yield np.full(shape, action)
        at_random = np.full((*shape, self._momdp.actions), 1 / self._momdp.actions)
        yield self._system.evaluate(at_random).gradient().argmin(axis=2)

    def descend(self, table: Ints) -> Ints:
        """Policy iteration. A step is not sure to help here, so one that does not is halved."""
        while (better := self.first_better(table, self._steps(table))) is not None:
            table = better
        return table

    def first_better(self, table: Ints, others: Iterator[Ints]) -> Ints | None:
        for other in others:
            if self.spent() >= 1:
                break
            if self.cost(table) - self.cost(other) > _ROUNDING * abs(self.cost(table)):
                return other
        return None

    def changes(self, table: Ints) -> Iterator[Ints]:
        """Every allowed action for every entry and for every whole row, in a random order."""
        places = [*np.ndindex(*table.shape), *np.ndindex(len(table))]
        for index in self._rng.permutation(len(places)):
            for action in np.flatnonzero(self._momdp.allowed[places[index][0]]):
                changed = table.copy()
                changed[places[index]] = action
                yield changed

    def _steps(self, table: Ints) -> Iterator[Ints]:
        gradient = self._system.evaluate(self._one_hot[table]).gradient()
        greedy = np.take_along_axis(self._momdp.acts_as, gradient.argmin(axis=2), axis=1)
        own = np.take_along_axis(gradient, table[..., None], axis=2)[..., 0]
        gains = (own - _ROUNDING * np.abs(own) - gradient.min(axis=2)).ravel()
        places = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]
        halves = [places[: len(places) >> shift] for shift in range(len(places).bit_length())]
        for chosen in [*halves, *places[1 : 1 + _SINGLE_STEPS, None]]:
            changed = table.copy()
            changed.flat[chosen] = greedy.flat[chosen]
            yield changed


def _threshold_tables(rules: Rules) -> Iterator[Ints]:
    """U1 from a state on, and U2 from a signal on; always inspecting or ordering, or never."""
    u1_states, signals = rules.shape[0], rules.signal.shape[1]
    inspected = rules.no_signal - signals
    severity = np.r_[np.arange(signals), np.linspace(0, signals - 1, inspected), -1]
    for u1_from, signal_from, together, inspect in itertools.product(
        _spread(u1_states - 1), _spread(signals), (False, True), {0, rules.inspect}
    ):
        worn = rules.states[0][:, None] >= u1_from
        replacing = (severity >= signal_from) | (worn & together)
        actions = REPLACE_U1 * worn | REPLACE_U2 * replacing | inspect
        yield actions | rules.order
        if rules.order:
            yield actions | rules.order * replacing


def _spread(last: int) -> Ints:
    return np.unique(np.linspace(0, last, _THRESHOLD_STARTS).round().astype(int))
