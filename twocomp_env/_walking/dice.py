"""Finding dice that an agent throws once for a whole batch, which make its episodes dependent.

Stable-Baselines3's DQN explores in all rows of a call or in none. Such a coin may come up too
seldom to be seen, so the agent's random generators are watched as well as its answers.
"""

import gc
import itertools
import pickle
import random
import sys
import types
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from twocomp_env._walking.answers import count_rows, each_array, rows_of
from twocomp_env._walking.memory import Act, Period, Play, in_twins, numbers_in

# More of each finds rarer or better hidden dice, and delays every score.
_MOST_OBJECTS, _MOST_PERIODS, _THROWS, _REPEATS = 5_000, 40, 30, (20, 500)
# Large observations get fewer periods and repeats, to stay within so many numbers.
_NUMBERS_PLAYED, _NUMBERS_REPEATED = 2e5, 2e6
# The variance of a sum of independent rows, over the sum of their variances, is near 1.
_OVERDISPERSED = 2.5


class _Generator(NamedTuple):
    get_state: Callable[[], Any]
    set_state: Callable[[Any], Any]


class Dice:
    """The global random generators, and those that can be reached from an agent's function."""

    def __init__(self, function: Any) -> None:
        torch = sys.modules.get("torch")
        sources = [random, np.random, *([torch.default_generator] if torch else [])]
        found = map(_as_generator, itertools.chain(sources, _reachable(function)))
        self._generators = [each for each in found if each]
        self._held: list[Any] = []

    def are_shared(
        self, start: Callable[[], Act], play: Play, first: Period, *, maybe_hidden: bool
    ) -> bool:
        """Whether the agent's randomness is common to the rows of a batch."""
        numbers, before = numbers_in(first), self._states()
        periods: list[Period] = []
        length = int(np.clip(_NUMBERS_PLAYED / numbers, 1, _MOST_PERIODS))
        play(in_twins(start(), periods), count_rows(first[0]), length)
        moved = zip(self._generators, self._moved_since(before), strict=True)
        self._generators = [generator for generator, used in moved if used]
        for _ in range(_THROWS if self._generators else 0):
            self._held = self._states()
            if self._draws_as_much_for_more_rows(start, periods):
                return True
        fewest, most = _REPEATS
        repeats = min(int(_NUMBERS_REPEATED / numbers), most)
        return maybe_hidden and repeats >= fewest and _vary_together(start, periods[-1], repeats)

    def held(self, start: Callable[[], Act]) -> Callable[[], Act]:
        """The agent with the same throw in each call, so that only a memory can change answers."""

        def start_held() -> Act:
            act = start()

            def act_held(observations: Any, masks: Any) -> Any:
                self._rewind()
                return act(observations, masks)

            return act_held

        return start_held

    def _draws_as_much_for_more_rows(self, start: Callable[[], Act], periods: list[Period]) -> bool:
        """Whether a generator's first use leaves it in one state, whatever the batch's size."""
        try:
            few = self._after_first_use(start(), periods)
        except Exception:  # An undeclared memory may not fit this size. It is refused later.
            return False
        self._rewind()
        many = self._after_first_use(in_twins(start(), []), periods)
        return any(state is not None and state == many[at] for at, state in enumerate(few))

    def _after_first_use(self, act: Act, periods: list[Period]) -> list[bytes | None]:
        after: list[bytes | None] = [None] * len(self._generators)
        for observations, masks, *_ in periods:
            act(each_array(np.copy, observations), masks)
            for at in np.flatnonzero(self._moved_since(self._held)):
                after[at] = after[at] or _as_bytes(self._generators[at].get_state())
            if all(after):
                break
        return after

    def _states(self) -> list[Any]:
        return [generator.get_state() for generator in self._generators]

    def _moved_since(self, states: list[Any]) -> list[bool]:
        return [_as_bytes(a) != _as_bytes(b) for a, b in zip(states, self._states(), strict=True)]

    def _rewind(self) -> None:
        for generator, state in zip(self._generators, self._held, strict=True):
            generator.set_state(state)


def _vary_together(start: Callable[[], Act], period: Period, repeats: int) -> bool:
    """Whether one batch, shown to the agent afresh many times, gets odd answers in bunches."""
    twice = np.tile(np.arange(count_rows(period[0])), 2)
    answers = np.array(
        [start()(*(rows_of(each, twice) for each in period[:2])).copy() for _ in range(repeats)]
    )
    odd = (answers != np.median(answers, axis=0)).reshape(repeats, len(twice), -1).sum(axis=2)
    return bool(odd.sum(axis=1).var() > _OVERDISPERSED * odd.var(axis=0).sum())


def _as_generator(thing: Any) -> _Generator | None:
    torch, kind = sys.modules.get("torch"), type(thing)
    if issubclass(kind, np.random.Generator):
        bits = thing.bit_generator
        return _Generator(lambda: bits.state, lambda state: setattr(bits, "state", state))
    if thing is random or kind is random.Random:
        return _Generator(thing.getstate, thing.setstate)
    if thing is np.random or kind is np.random.RandomState or (torch and kind is torch.Generator):
        return _Generator(thing.get_state, thing.set_state)
    return None


def _as_bytes(state: Any) -> bytes:
    return state.numpy().tobytes() if hasattr(state, "numpy") else pickle.dumps(state)


def _reachable(root: Any) -> Iterator[Any]:
    """The nearest objects that this one holds, and the globals that their code names."""
    seen, queue = {id(root): root}, deque([root])
    while queue:
        yield (thing := queue.popleft())
        if type(thing) is types.FunctionType:
            named = map(thing.__globals__.get, thing.__code__.co_names)
            parts = [thing.__closure__, thing.__defaults__, thing.__kwdefaults__, *named]
        else:
            parts = [type(thing).__dict__.get("__call__"), *gc.get_referents(thing)]
        for part in parts[: max(_MOST_OBJECTS - len(seen), 0)]:
            if id(part) not in seen and not issubclass(type(part), type | types.ModuleType):
                seen[id(part)] = part
                queue.append(part)
