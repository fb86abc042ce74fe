"""The upper bound: policy iteration on a finite controller, guided by where it spends its time.

A node stands for the mean belief of its visits. Each round adds backups at beliefs that follow
those, and links each node to the cheapest nodes for that mean. Links that are each better at the
old visits can be worse together, as when they close a loop. But the cost changes by exactly the
links' losses at the *new* visits, so the links that lose there are taken back.
"""

from typing import Protocol

import numpy as np

from solvers._pbvi.arrays import MAX_BYTES
from solvers._pbvi.clock import Deadline
from solvers._pbvi.sparse.backups import Pool
from solvers._pbvi.sparse.beliefs import Periods, Starts, outcomes
from solvers._pbvi.sparse.controller import (
    Controller,
    blind_controller,
    evaluate,
    later_visits,
    link_losses,
    settle_visits,
)
from solvers._solution import EPSILON, ProblemArrays
from twocomp_env._base import Bools, Floats, Ints

# A round adds this many nodes, and this share more. Slow growth lets each build on those before.
_FEWEST_NEW, _GROWTH = 20, 0.1
# Beliefs that are backed up for each node that is added.
_TRIES = 3
# A node with under this share of the mean visits gets no new links, and so is soon dropped.
_RARE = 1e-3
# Paths find plans that pay only after many steps. Their backups are dearer, so after the first
# rounds they come only now and then, with this many steps for each node.
_FIRST_ROUNDS, _PATHS_EVERY, _PATH_STEPS = 10, 4, 0.15
# Paths start this long, and double while rounds gain nothing, up to this many discount horizons.
_FIRST_DEPTH, _MOST_HORIZONS, _MOST_DEPTH = 60, 5, 4000
# The share of paths that follow the lower bound's policy. The rest follow the controller, once it
# has more nodes than it began with.
_OPTIMISTIC = 0.5
# While the visits are still moving: how often to look, the periods between looks, and the loss,
# as a share of the mean gain of a node, for which a link is taken back.
_LOOKS, _PERIODS, _NOTABLE_LOSS = 10, 10, 0.1
# Once they have settled, the links may lose this share of what they gain. Otherwise the worst are
# taken back, up to this share of the loss, at most this many times.
_BEARABLE_LOSS, _TAKEN_BACK, _MOST_RETREATS = 0.5, 0.99, 20
# Shares of the gap: left to unfinished sweeps, too little for a node to gain, and for a round.
_SWEEP_SHARE, _NO_GAIN, _PROGRESS = 0.01, 1e-9, 1e-3
# The share of visits that begin where the lower bound's policy goes. Without them, a plan that pays
# only once it is complete would be dropped half built.
_EXPLORATION = 0.05
# A round's working copies take about this many times the controller's own memory.
_WORKING_ROOM = 12


class Optimist(Protocol):
    """The lower bound's policy. It tries whatever has not been shown to be worse."""

    def most_visited(self) -> Starts:
        """Where it spends most time, in shares that sum to 1."""

    def sample_paths(self, count: int, depth: int, rng: np.random.Generator) -> Periods:
        """Some of its histories from the start."""


class UpperBound:
    """`proved` is the last round's controller, each of whose vectors covers its own backup."""

    def __init__(self, problem: ProblemArrays, gap: float, deadline: Deadline) -> None:
        self._problem, self._deadline = problem, deadline
        self._rng = np.random.default_rng(0)
        self._rounds = self.idle_rounds = 0
        self._depth, self.bound = _FIRST_DEPTH, np.inf
        modes = np.zeros(len(problem.start_chances), np.int64)
        self._sources = self._true = Starts(problem.start_beliefs, modes, problem.start_chances)
        self._controller = controller = blind_controller(problem)
        self._prove(gap)
        self._visits = self._starts(controller)
        settle_visits(problem, controller, self._visits, self._starts(controller), deadline)

    def has_room(self) -> bool:
        """Whether another round fits in the memory limit."""
        return _WORKING_ROOM * sum(column.nbytes for column in self._controller) < MAX_BYTES

    def improve(self, gap: float, optimist: Optimist) -> None:
        """One round."""
        promising = optimist.most_visited()
        true = self._true._replace(shares=(1 - _EXPLORATION) * self._true.shares)
        promising = promising._replace(shares=_EXPLORATION * promising.shares)
        self._sources = Starts._make(map(np.concatenate, zip(true, promising, strict=True)))
        problem, old = self._problem, self._controller
        shares = self._visits.sum(axis=1)
        beliefs = self._visits / np.maximum(shares, 1e-300)[:, None]
        effects = problem.effect_of[old.modes, old.actions]
        # Every mode keeps its most visited node, so that the policy can act in all of them.
        order = np.lexsort((-shares, old.modes))
        anchors = order[np.searchsorted(old.modes[order], np.arange(len(problem.cost)))]
        offered = shares > _RARE / len(shares)
        offered[anchors] = True

        pool = self._grown(beliefs, offered, optimist, _NO_GAIN * gap)
        controller, count = pool.nodes, len(shares)
        old_links, added = controller.links.copy(), len(controller.modes) - count
        controller.links[:count] = pool.best_links(beliefs, effects)
        self._visits = np.pad(self._visits, ((0, added), (0, 0)))
        self._take_back_losses(controller, old_links, np.pad(offered, (0, added)))

        roots = np.append(anchors, np.flatnonzero(self._starts(controller).any(axis=1)))
        kept = _reachable(controller.links, roots)
        links = np.append(np.cumsum(kept) - 1, -1)[controller.links[kept]]
        self._controller = controller.take(kept)._replace(links=links)
        self._visits = self._visits[kept] / max(self._visits[kept].sum(), 1e-300)
        self._prove(gap)
        self._rounds += 1

    def _prove(self, gap: float) -> None:
        controller = self._controller
        below, above, *_ = evaluate(self._problem, controller, _SWEEP_SHARE * gap, self._deadline)
        self.proved = controller._replace(vectors=(controller.vectors + above) * (1 + 2 * EPSILON))
        controller.vectors[:] += (below + above) / 2
        cost = float(
            np.einsum("ni,ni->", self._starts(controller, self._true), self.proved.vectors)
        )
        self.idle_rounds = 0 if cost < self.bound - _PROGRESS * gap else self.idle_rounds + 1
        self.bound = min(self.bound, cost)

    def _starts(self, controller: Controller, sources: Starts | None = None) -> Floats:
        """`[node, hidden]`: the chance of starting there. Each start takes its cheapest node."""
        beliefs, modes, shares = sources or self._sources
        costs, starts = np.einsum("si,ni->sn", beliefs, controller.vectors), 0 * controller.vectors
        nodes = np.where(controller.modes == modes[:, None], costs, np.inf).argmin(axis=1)
        np.add.at(starts, nodes, beliefs * shares[:, None])
        return starts

    def _grown(
        self, beliefs: Floats, offered: Bools, optimist: Optimist, least_gain: float
    ) -> Pool:
        """The old nodes, with backups at beliefs that follow them and along paths from there."""
        problem, rng = self._problem, self._rng
        count = int(_FEWEST_NEW + _GROWTH * offered.sum())
        effects = problem.effect_of[self._controller.modes, self._controller.actions]
        after = outcomes(problem, beliefs, effects, 0.0)
        weights = self._visits.sum(axis=1)[after.origins] * after.chances + 1e-300
        drawn = np.argsort(rng.exponential(size=len(weights)) / weights)[: _TRIES * count]
        tried = after.beliefs.take(after.rows[drawn]).dense(beliefs.shape[1]), after.modes[drawn]

        paths = self._paths_now()
        pool = Pool(problem, self._controller, offered, count + paths * self._depth)
        periods = []
        if paths and (len(offered) <= problem.choices.size or rng.random() < _OPTIMISTIC):
            periods = optimist.sample_paths(paths, self._depth, rng)
        elif paths:
            chosen = rng.choice(len(drawn), paths)
            periods = self._own_paths(pool, tried[0][chosen], tried[1][chosen])
        for period in reversed(periods):
            if not self._deadline.passed():
                nodes, gains = pool.back_up(*period)
                pool.add(nodes.take(gains > least_gain))
        nodes, gains = pool.back_up(*tried)
        best = np.argsort(-gains * weights[drawn])[:count]
        pool.add(nodes.take(best[gains[best] > least_gain]))
        return pool

    def _paths_now(self) -> int:
        if self._rounds >= _FIRST_ROUNDS and self._rounds % _PATHS_EVERY:
            return 0
        longest = min(_MOST_HORIZONS / (1 - self._problem.discount), _MOST_DEPTH)
        self._depth = int(min(2 * self._depth, longest)) if self.idle_rounds else _FIRST_DEPTH
        return 1 + int(_PATH_STEPS * len(self._visits) / self._depth)

    def _own_paths(self, pool: Pool, beliefs: Floats, modes: Ints) -> Periods:
        """Paths from these beliefs, except that the first begins at a start."""
        problem, rng = self._problem, self._rng
        start = np.argmax(problem.start_chances / rng.exponential(size=len(problem.start_chances)))
        beliefs[0], modes[0] = problem.start_beliefs[start], 0
        return pool.sample_paths(beliefs, modes, self._depth, rng)

    def _take_back_losses(self, controller: Controller, old_links: Ints, offered: Bools) -> None:
        """Restore old links until the new ones clearly gain, and bring the visits up to date."""
        problem, links, starts = self._problem, controller.links, self._starts(controller)
        saved = np.einsum("ni,ni->", self._starts(self._controller), self._controller.vectors)
        saved = (saved - np.einsum("ni,ni->", starts, controller.vectors)) * (1 - problem.discount)

        def judged() -> tuple[Floats, float]:
            losses = link_losses(problem, controller, old_links, self._visits)
            return losses, saved - losses.clip(max=0).sum()

        np.copyto(links, old_links, where=(judged()[0] > 0) & offered[old_links])
        for _ in range(_LOOKS):
            if self._deadline.passed():
                break
            for _ in range(_PERIODS):
                self._visits = later_visits(problem, controller, self._visits, starts)
            losses, gain = judged()
            np.copyto(links, old_links, where=losses > _NOTABLE_LOSS * gain / len(links))
        for _ in range(_MOST_RETREATS):
            settle_visits(problem, controller, self._visits, starts, self._deadline)
            losses, gain = judged()
            worst = np.flatnonzero(losses > 0)
            worst = worst[np.argsort(-losses.flat[worst])]
            totals = np.cumsum(losses.flat[worst])
            if not len(worst) or totals[-1] <= _BEARABLE_LOSS * gain:
                return
            worst = worst[: 1 + np.searchsorted(totals, _TAKEN_BACK * totals[-1])]
            links.flat[worst] = old_links.flat[worst]
        links[:] = old_links
        settle_visits(problem, controller, self._visits, starts, self._deadline)


def _reachable(links: Ints, nodes: Ints) -> Bools:
    reached = np.zeros(len(links), bool)
    while len(nodes):
        reached[nodes] = True
        nodes = links[nodes].ravel()
        nodes = np.unique(nodes[(nodes >= 0) & ~reached[nodes]])
    return reached
