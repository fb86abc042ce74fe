"""Finding memory that an agent does not declare, which would leak from episode to episode.

The agent plays each episode twice in one batch, and is later shown the same observations in another
order. Without a memory, even if it acts at random, it disagrees with itself as often in both.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from twocomp_env._base import Ints
from twocomp_env._walking.answers import count_rows, each_array, rows_of

Act = Callable[[Any, Any], Any]
Play = Callable[[Act, int, int], Any]
# A period's observations and masks, the actions taken, and those of the twins.
Period = tuple[Any, Any, Any, Any]

# Twice this is no likely width of an observation, so an answer's axes cannot be mistaken.
EPISODES = 61
_PERIODS, _MOST_NUMBERS = (40, 2048), 1e7
# In standard deviations. An agent without memory passes it a few times in a million.
_CERTAIN = 4.5
# The autocorrelation of a clock's answers is near 1 at its period, and that of dice near 0.
_CLOCKLIKE, _FEWEST_TICKS = 0.75, 8
# More of each finds slower or choosier clocks, and takes longer.
_CALLS_A_PERIOD, _ROWS_TRIED = 16, 4


def in_twins(act: Act, periods: list[Period]) -> Act:
    """Act on two copies of each observation, and keep what happened."""

    def both(observations: Any, masks: Any) -> Any:
        count = count_rows(observations)
        twice = np.tile(np.arange(count), 2)
        actions = act(rows_of(observations, twice), rows_of(masks, twice)).copy()
        periods.append((observations, masks, actions[:count], actions[count:]))
        return actions[:count]

    return both


def numbers_in(period: Period) -> int:
    """The size of its observations."""
    sizes: list[int] = []
    each_array(lambda array: sizes.append(array.size), period[0])
    return sum(sizes)


def periods_for(discount: float, period: Period) -> int:
    """How long to play, to give a memory time to show."""
    return int(np.clip(min(2 / (1 - discount), _MOST_NUMBERS / numbers_in(period)), *_PERIODS))


def check_memory(
    start: Callable[[], Act],
    play: Play,
    episodes: int,
    length: int,
    *,
    restarts: bool,
    row_by_row: bool,
    dice_held: bool,
) -> bool:
    """Whether the agent has a memory. One that cannot be cleared raises."""
    periods: list[Period] = []
    play(in_twins(start(), periods), episodes, length)
    rng = np.random.default_rng(0)
    in_order = np.arange(len(periods) * episodes).reshape(-1, episodes)
    shuffled = rng.permuted(in_order, axis=0)
    remembers = _beyond_chance(_changes(start(), periods, shuffled, dice_held))
    if not restarts and (remembers or (row_by_row and _ticks(start(), periods))):
        raise ValueError(
            "the agent answers one observation in different ways, depending on earlier calls or on "
            "the rest of the batch. Give it a reset() that clears its memory, or a predict that "
            "takes and returns its state. If it throws one die for a whole batch, let it keep "
            "its random generator as an attribute"
        )
    # An agent's own dice may last for a whole episode, so here each episode counts once.
    if remembers and _beyond_chance(_changes(start(), periods, np.roll(in_order, 1, 1)).sum(0)):
        raise ValueError(
            "the agent remembers earlier episodes: its reset(), or its predict at episode_start, "
            "must clear all of its memory"
        )
    return remembers


def _changes(act: Act, periods: list[Period], order: Ints, dice_held: bool = False) -> Ints:
    """`[period, episode]`: how much more the answers in this order differ than twins do."""
    replayed: list[Period] = []
    replay = in_twins(act, replayed)
    observations, masks, *first = _joined(periods)
    for rows in order:
        replay(rows_of(observations, rows), rows_of(masks, rows))
    second = [actions[np.argsort(order.ravel())] for actions in _joined(replayed)[2:]]
    across = np.sum([a != b for a in first for b in second], axis=0)
    within = np.sum([first[0] != first[1], second[0] != second[1]], axis=0)
    # With its dice held, the agent has no excuse for any change within a row.
    changes = first[0] != second[0] if dice_held else across - 2 * within
    return changes.reshape(*order.shape, -1).sum(axis=2)


def _joined(periods: list[Period]) -> list[Any]:
    return [
        None if column[0] is None else each_array(lambda *arrays: np.concatenate(arrays), *column)
        for column in zip(*periods, strict=True)
    ]


def _beyond_chance(changes: Ints) -> bool:
    return bool(changes.sum() > _CERTAIN * np.linalg.norm(changes))


def _ticks(act: Act, periods: list[Period]) -> bool:
    """Whether one observation, shown over and over, gets answers that repeat like a clock's.

    An agent that is called row by row shares its clock among the twins, so it looks random.
    """
    observations, masks = periods[len(periods) // 2][:2]
    for row in range(min(_ROWS_TRIED, count_rows(observations))):
        same = np.full(_CALLS_A_PERIOD * len(periods), row)
        answers = act(rows_of(observations, same), rows_of(masks, same)).reshape(len(same), -1)
        like_last = (answers == answers[-1]).all(axis=1)
        if _FEWEST_TICKS <= like_last.sum() <= len(same) - _FEWEST_TICKS:
            spectrum = np.fft.rfft(like_last - like_last.mean(), 2 * len(same))
            covariances = np.fft.irfft(abs(spectrum) ** 2)[: len(same)]
            if covariances[1:].max() > _CLOCKLIKE * covariances[0]:
                return True
    return False
