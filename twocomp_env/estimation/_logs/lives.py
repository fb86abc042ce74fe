"""A log as lives of U2, each from new until it broke down or was cut short."""

import numpy as np

from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import REPLACE_U2
from twocomp_env.estimation._logs.log import Log, first_rows, readings, u2_replaced
from twocomp_env.estimation._logs.table import latest

# Chance gives a standard score this large to one log in a hundred.
_BY_CHANCE = 2.6


class Lives:
    """Attributes that are for each row of the log, and for each life.

    Attributes:
        life: For each row, the number of its life.
        age: For each row, the periods since U2 was new, or since it entered in service.
        running: For each row, whether U2 has not yet been seen broken.
        first: Each life's first row.
        last: Its first broken row, or else its last.
        unit: Its unit's number.
        failed: Whether it ended in a breakdown. If not, it is censored.
        from_new: Whether its ages are known.
    """

    def __init__(self, log: Log) -> None:
        self.log, new, entering = log, u2_replaced(log), first_rows(log)
        self.life, self.first = new.cumsum() - 1, np.flatnonzero(new)
        clock = log.gap.cumsum(dtype=np.int64)
        self.age = clock - (clock - log.gap + 1)[self.first][self.life]
        self.running = latest(log.signal == log.breakdown) < self.first[self.life]
        working, rows = np.bincount(self.life, self.running), np.bincount(self.life)
        self.failed = working < rows
        self.last = self.first + working.astype(np.int64) - 1 + self.failed
        self.unit = entering.cumsum()[self.first] - 1
        self.from_new = ~(entering[self.first] & log.in_service)

    def latest_readings(self) -> Floats:
        """For each row, its life's latest reading, or NaN before the first."""
        values = readings(self.log)
        read = latest(~np.isnan(values))
        return np.where(read >= self.first[self.life], values[read], np.nan)

    def cut_short_by_condition(self) -> Bools:
        """The censored lives, if they ended on unusual readings for their age.

        Others of that age then say nothing of how they would have gone on. This is a rank test,
        made once for the planned replacements and once for the histories that just stop.
        """
        from scipy.stats import rankdata

        values = self.latest_readings()
        rows = np.flatnonzero(self.running & ~np.isnan(values) & self.from_new[self.life])
        _, age, peers = np.unique(self.age[rows], return_inverse=True, return_counts=True)
        ranks = rankdata(age * len(rows) + rankdata(values[rows], "min"))
        shares = (ranks - (peers.cumsum() - peers)[age] - 0.5) / peers[age] - 0.5
        spread = np.bincount(age, shares**2) / peers
        planned, cut = self.log.action[self.last] & REPLACE_U2 != 0, np.zeros_like(self.failed)
        for kind in (planned & ~self.failed, ~planned & ~self.failed):
            ends = np.isin(rows, self.last[kind])
            chosen = np.bincount(age, ends)
            variance = spread @ (chosen * (peers - chosen) / np.maximum(peers - 1, 1))
            if abs(shares[ends].sum()) > _BY_CHANCE * np.sqrt(variance) + 1e-6:
                cut |= kind
        return cut


def dealt(failures: Floats | Ints, folds: int, seed: int) -> Ints:
    """A fold for each unit or life, at random but with the failures shared out evenly."""
    order = np.lexsort((np.random.default_rng(seed).random(len(failures)), failures))
    return np.argsort(order) % folds
