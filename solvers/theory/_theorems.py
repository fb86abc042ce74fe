"""Theorems 4.1 to 4.4, tested on a solution along lines of beliefs that rise in the MLR order.

Each claim is tested twice. Against proved bounds on the action values, a violation is a fact.
Against the computed values alone, it is a suspicion, and leaves the claim undecided.
"""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from solvers import Solution
from solvers.theory._boundaries import PAIRS
from solvers.theory._findings import Finding, Violation, belief_text, finding
from solvers.theory._table import ActionValues, tabulate
from twocomp_env._base import Floats
from twocomp_env._model import REPLACE_BOTH, REPLACE_U1, REPLACE_U2, SHORT_NAMES

_ALL = (0, 1, 2, 3)
# How the first place of a pair lies to the second, along one axis.
_SAME, _UP_TO, _ANY = range(3)

_Test = Callable[[ActionValues], Iterator[Violation]]


def check_theorems(solution: Solution) -> tuple[Finding, ...]:
    """Test every part of Theorems 4.1 to 4.4, whether or not the model meets the assumptions.

    "fails" is reported only beyond the solver's proved error. "holds" means that the computed
    solution obeys the claim at the beliefs tried, to a millionth of its largest value.
    """
    computed, proved = tabulate(solution)
    return tuple(
        finding(f"Theorem {name}", claim, test(proved), decided=not any(test(computed)))
        for name, claim, test in _claims()
    )


def _claims() -> Iterator[tuple[str, str, _Test]]:
    bind = functools.partial
    yield "4.1", "V is concave in the belief", _concave
    yield "4.2 (i)", "V rises with the belief", bind(_rising, states=_SAME, beliefs=_UP_TO)
    yield "4.2 (ii)", "V rises with j", bind(_rising, states=_UP_TO, beliefs=_SAME)
    yield (
        "4.3 (i)",
        "U2 beats both up to l*, and not after",
        bind(_overtakes, pair=(REPLACE_U2, REPLACE_BOTH), states=_UP_TO, beliefs=_ANY),
    )
    for pair in PAIRS:
        label = "4.3 (ii), {}/{}".format(*(SHORT_NAMES[action] for action in pair))
        yield (
            label,
            "one boundary in the belief",
            bind(_overtakes, pair=pair, states=_SAME, beliefs=_UP_TO),
        )
        if pair != (REPLACE_U1, REPLACE_U2):
            yield (
                f"{label} in j",
                "that boundary never rises with j",
                bind(_overtakes, pair=pair, states=_UP_TO, beliefs=_SAME),
            )
    yield (
        "4.4 (i)",
        "both stays best at worse beliefs and j",
        bind(_stays_best, actions=(REPLACE_BOTH,), states=_UP_TO),
    )
    yield (
        "4.4 (ii)",
        "U2 or both stays best at worse beliefs",
        bind(_stays_best, actions=(REPLACE_U2, REPLACE_BOTH), states=_SAME),
    )
    yield "4.4 (iii) as printed", "U1 and both never share a j", bind(_apart, action=REPLACE_U1)
    yield "4.4 (iii) as proved", "U2 and both never share a j", bind(_apart, action=REPLACE_U2)


def _concave(table: ActionValues) -> Iterator[Violation]:
    low, high = table.low.min(axis=-1), table.high.min(axis=-1)
    for reach in 4 ** np.arange(int(np.emath.logn(4, low.shape[-1] // 2)) + 1):
        dips = (low[..., : -2 * reach] + low[..., 2 * reach :]) / 2 - high[..., reach:-reach]
        for j, line, point in _peaks(dips):
            belief, size = table.beliefs[line, point + reach], float(dips[j, line, point])
            text = f"at j = {j}, {belief_text(belief)}, V lies {size:.3g} or more below a chord"
            yield Violation(text, size, (j,), (tuple(belief.tolist()),))


def _rising(table: ActionValues, *, states: int, beliefs: int) -> Iterator[Violation]:
    low, high = table.low.min(axis=-1), table.high.min(axis=-1)
    text = "V at {} exceeds V at {}"
    return _pairs(table, low, -high, np.add, states, beliefs, text)


def _overtakes(
    table: ActionValues, *, pair: tuple[int, int], states: int, beliefs: int
) -> Iterator[Violation]:
    """Once the second action beats the first, it keeps doing so."""
    first, second = pair
    ahead, behind = table.lead((second,), over=(first,)), table.lead((first,), over=(second,))
    allowed = np.isfinite(ahead)
    ahead, behind = np.where(allowed, ahead, -np.inf), np.where(allowed, behind, -np.inf)
    text = f"{SHORT_NAMES[second]} beats {SHORT_NAMES[first]} at {{}}, and loses at {{}}"
    return _pairs(table, ahead, behind, np.minimum, states, beliefs, text)


def _stays_best(
    table: ActionValues, *, actions: tuple[int, ...], states: int
) -> Iterator[Violation]:
    others = tuple(action for action in _ALL if action not in actions)
    names = " or ".join(SHORT_NAMES[action] for action in actions)
    text = f"{SHORT_NAMES[actions[0]]} is best at {{}}, and {names} is not at {{}}"
    after = table.lead(others, over=actions)
    return _pairs(table, _best(table, actions[0]), after, np.minimum, states, _UP_TO, text)


def _apart(table: ActionValues, *, action: int) -> Iterator[Violation]:
    text = f"{SHORT_NAMES[action]} is best at {{}}, and both at {{}}"
    alone, both = _best(table, action), _best(table, REPLACE_BOTH)
    return _pairs(table, alone, both, np.minimum, _SAME, _ANY, text)


def _best(table: ActionValues, action: int) -> Floats:
    return table.lead((action,), over=tuple(other for other in _ALL if other != action))


def _pairs(
    table: ActionValues,
    first: Floats,
    second: Floats,
    combine: np.ufunc,
    states: int,
    beliefs: int,
    text: str,
) -> Iterator[Violation]:
    """For each `j` of the second place, the pair of places whose scores combine to most above 0."""
    reach = np.maximum.accumulate(first, axis=0) if states == _UP_TO else first
    if beliefs == _UP_TO:
        reach = np.maximum.accumulate(reach, axis=2)
    elif beliefs == _ANY:
        reach = reach.max(axis=(1, 2), keepdims=True)
    excess = combine(reach, second)
    for later in _peaks(excess):
        relations = (states, _ANY if beliefs == _ANY else _SAME, beliefs)
        window = tuple(
            slice(at if relation == _SAME else 0, None if relation == _ANY else at + 1)
            for at, relation in zip(later, relations, strict=True)
        )
        offsets = np.unravel_index(first[window].argmax(), first[window].shape)
        earlier = tuple(int(axis.start + at) for axis, at in zip(window, offsets, strict=True))
        places = [(j, table.beliefs[line, point]) for j, line, point in (earlier, later)]
        words = itertools.starmap(lambda j, belief: f"j = {j}, {belief_text(belief)}", places)
        yield Violation(
            f"{text.format(*words)}, by {excess[later]:.3g} or more",
            float(excess[later]),
            tuple(j for j, _ in places),
            tuple(tuple(belief.tolist()) for _, belief in places),
        )


def _peaks(excess: Floats) -> Iterator[tuple[int, int, int]]:
    for j, plane in enumerate(excess):
        if plane.max() > 0:
            line, point = np.unravel_index(plane.argmax(), plane.shape)
            yield j, int(line), int(point)
