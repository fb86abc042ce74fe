"""What testing an assumption or a theorem returns."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from twocomp_env._base import Floats

_KEPT = 10


@dataclass(frozen=True)
class Violation:
    """One place where a claim is false.

    Attributes:
        description: The place and the numbers, in words.
        size: By how much at least, as a positive number.
        indices: The U1 states, rows and columns that the description names, in its order.
        beliefs: The beliefs that it names.
    """

    description: str
    size: float
    indices: tuple[int, ...]
    beliefs: tuple[tuple[float, ...], ...] = ()


@dataclass(frozen=True)
class Finding:
    """The verdict on one claim.

    Attributes:
        name: The claim's name in the paper, such as "Assumption 3".
        claim: What it says.
        verdict: "fails" is proved. "undecided" means that the test could not tell.
        count: How many violations were found.
        violations: The ten largest, largest first.
    """

    name: str
    claim: str
    verdict: Literal["holds", "fails", "undecided"]
    count: int = 0
    violations: tuple[Violation, ...] = ()


def finding(
    name: str, claim: str, violations: Iterable[Violation], *, decided: bool = True
) -> Finding:
    """The verdict that these violations give."""
    count = 0

    def counted_size(violation: Violation) -> float:
        nonlocal count
        count += 1
        return violation.size

    largest = tuple(heapq.nlargest(_KEPT, violations, key=counted_size))
    if largest:
        return Finding(name, claim, "fails", count, largest)
    return Finding(name, claim, "holds" if decided else "undecided")


def belief_text(belief: Floats) -> str:
    """A belief in few characters: `p` for two hidden states, else its non-zero entries."""
    if len(belief) == 2:
        return f"p = {belief[1]:.6g}"
    entries = ", ".join(f"{i}: {weight:.3g}" for i, weight in enumerate(belief) if weight > 0)
    return f"belief {{{entries}}}"
