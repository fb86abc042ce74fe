"""The rows in which a policy is told or drawn: few enough to read, however many modes there are."""

from dataclasses import dataclass

import numpy as np

from twocomp_env._base import Ints
from twocomp_env._model import Model, rules_of

# More access states than this are told as open or closed.
_MOST_ACCESS_STATES = 3


@dataclass(frozen=True)
class Rows:
    """A row for each of U1's states in each situation, or for each of a `Momdp`'s modes.

    Attributes:
        heading: What `states` are.
        states: Each row's `j`, or a `Momdp`'s mode.
        situations: Each row's access and spare in words; empty without those options.
        modes: The mode that stands for each row.
        of_mode: Each mode's row.
        caveat: Which modes stand for others, as a sentence, if any do.
    """

    heading: str
    states: list[int]
    situations: list[str]
    modes: Ints
    of_mode: Ints
    caveat: str = ""

    def words(self, row: int) -> str:
        """A row in a few words."""
        return ", ".join(filter(None, [f"{self.heading} {self.states[row]}", self.situations[row]]))


def machine_rows(model: Model) -> Rows:
    """The rows for a model. Those of a spare on order are joined."""
    j, access, spare = rules_of(model).states
    if model.one_part:
        j = np.zeros_like(j)
    access_words, spare_words = _access_words(model), _spare_words(model)
    members: dict[tuple[str, str, int], list[int]] = {}
    for mode in np.lexsort((j, spare, access)).tolist():
        key = (access_words[access[mode]], spare_words[spare[mode]], int(j[mode]))
        members.setdefault(key, []).append(mode)
    lead_time = len(spare_words) - 1
    of_mode, shown = np.zeros(len(j), int), []
    for row, group in enumerate(members.values()):
        of_mode[group] = row
        shown.append(min(group, key=lambda mode: abs(spare[mode] - lead_time // 2)))
    caveats = []
    if lead_time > 2:
        caveats.append(f'"On order" shows a spare due in {lead_time - lead_time // 2} periods.')
    if len(access_words) > _MOST_ACCESS_STATES:
        caveats.append('"Open" and "closed" show the first such state of access.')
    return Rows(
        "U1's state",
        [key[2] for key in members],
        [", ".join(filter(None, key[:2])) for key in members],
        np.array(shown),
        of_mode,
        " ".join(caveats),
    )


def _access_words(model: Model) -> list[str]:
    if not model.access:
        return [""]
    words = ["open" if is_open else "closed" for is_open in model.access.open]
    if len(set(words)) < len(words) <= _MOST_ACCESS_STATES:
        return [f"{word} ({state})" for state, word in enumerate(words)]
    return words


def _spare_words(model: Model) -> list[str]:
    if not model.spare:
        return [""]
    return ["no spare", *["on order"] * (model.spare.lead_time - 1), "in stock"]
