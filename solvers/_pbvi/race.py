"""Sharing the time between searches, since a problem's size does not tell which will do better."""

from collections.abc import Iterator, Sequence

import numpy as np

from solvers._pbvi.clock import now
from solvers._solution import Bounds

# The first search has this many seconds to itself. Quick solves thus lose no time, and repeat.
_HEAD_START = 1.0
# A search whose gap would be `r` times the best at equal time gets `r ** -_STRICTNESS` of the
# leader's time. The least share is what it costs to notice that it has begun to catch up.
_STRICTNESS, _LEAST_SHARE = 3.0, 0.04
# A gap is foretold from how it fell since the search had had this many times less time.
_LOOK_BACK = 3.0
# A clock that ticks slowly must not make a turn seem free.
_SHORTEST_TURN = 1e-4


class Record:
    """The least that some figure has been, against the seconds that were spent on it."""

    def __init__(self) -> None:
        self._seconds: list[float] = []
        self._figures: list[float] = []
        self.spent = self.last_turn = 0.0

    def add(self, started: float, figure: float) -> None:
        """Note a turn that ends now."""
        self.last_turn = max(now() - started, _SHORTEST_TURN)
        self.spent += self.last_turn
        self._seconds.append(self.spent)
        self._figures.append(min([figure, *self._figures[-1:]]))

    def at(self, seconds: float) -> float:
        """The figure after this many seconds, once there has been a turn."""
        return float(np.interp(seconds, self._seconds, self._figures))


def race(
    searches: Sequence[Iterator[Bounds]], trial: float = 0.0
) -> Iterator[tuple[Iterator[Bounds], Bounds]]:
    """Yield each round's search and bounds, until the search with the narrowest gap has ended.

    A later search is judged by its first round. With a `trial` it gets so many more seconds, and
    keeps its share for as long as it is level with the first at equal time.
    """
    gaps = {search: Record() for search in range(len(searches))}
    while gaps:
        search, started = _whose_turn(gaps, trial), now()
        if bounds := next(searches[search], None):
            if trial and search and not gaps[search].spent:
                started = now()  # Most of that round may have gone to importing a library.
            gaps[search].add(started, bounds.upper - bounds.lower)
            yield searches[search], bounds
        elif (ended := gaps.pop(search)).spent and all(
            not other.spent or ended.at(np.inf) <= other.at(np.inf) for other in gaps.values()
        ):
            return


def _whose_turn(gaps: dict[int, Record], trial: float) -> int:
    for search, record in gaps.items():
        if record.spent <= (_HEAD_START if search == 0 else trial):
            return search
    spent = np.array([record.spent for record in gaps.values()])
    latest, earlier = np.log(
        [[max(each.at(each.spent / k), 1e-300) for each in gaps.values()] for k in (1, _LOOK_BACK)]
    )
    # Each gap is taken to go on falling as the same power of the time.
    foretold = latest + (latest - earlier) * np.log(spent.max() / spent) / np.log(_LOOK_BACK)
    behind = foretold - foretold.min()
    if trial:
        # Where episodes end, a gap falls slowly and then all at once, which that does not foresee.
        level = np.log([max(each.at(spent.min()), 1e-300) for each in gaps.values()])
        behind = np.minimum(behind, level - level.min())
    shares = np.maximum(np.exp(-_STRICTNESS * behind), _LEAST_SHARE)
    return list(gaps)[np.argmin(spent / shares)]
