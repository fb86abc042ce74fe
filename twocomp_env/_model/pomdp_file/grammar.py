"""The statements of a .pomdp file: the preamble, the start, and the entries of T, O and R."""

import reprlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from twocomp_env._base import Floats
from twocomp_env._model import validation as check
from twocomp_env._model.momdp_checks import MAX_ACTIONS, MAX_ALL_SIGNALS
from twocomp_env._model.pomdp_file.entries import ANY, Entries
from twocomp_env._model.pomdp_file.words import END, Words, error_at, is_number
from twocomp_env._model.validation import ModelError

_AXES = {
    "T": ("actions", "states", "states"),
    "O": ("actions", "states", "observations"),
    "R": ("actions", "states", "states", "observations"),
}
_SHORTHANDS = ("uniform", "identity", "reset")


class Labels:
    """The states, actions or observations. Each is known by its number, and by its name if any."""

    def __init__(self, kind: str, names: Sequence[str]) -> None:
        self.kind, self.names = kind, names
        numbers = {str(index): index for index in range(len(names))}
        self._indices = numbers | {name: index for index, name in enumerate(names)} | {"*": ANY}

    def __len__(self) -> int:
        return len(self.names)

    def take(self, words: Words) -> int:
        """The index that the current word stands for, or `ANY`."""
        word = words.word
        index = self._indices.get(word.lstrip("0") or "0" if word.isdigit() else word)
        if index is None:
            hint = "" if is_number(word) else check.suggestion(word, self.names)
            raise words.unexpected(
                f"one of the {self.kind}s, by name or 0 to {len(self) - 1}{hint}"
            )
        words.take()
        return index


class Statements(NamedTuple):
    """What a file says. `preamble` and its `lines` go by keyword, and `entries` by letter."""

    preamble: dict[str, Any]
    lines: dict[str, int]
    entries: dict[str, Entries]


def read_preamble(words: Words) -> Statements:
    """All that comes before the first entry. It may lack `discount`."""
    preamble: dict[str, Any] = {}
    lines: dict[str, int] = {}
    readers: dict[str, Callable[[Words], Any]] = {
        "discount": Words.number,
        "values": _values,
        "states": partial(_labels, kind="state", limit=check.MAX_HIDDEN_STATES),
        "actions": partial(_labels, kind="action", limit=MAX_ACTIONS),
        "observations": partial(_labels, kind="observation", limit=MAX_ALL_SIGNALS),
    }
    while words.word != END and words.word not in _AXES:
        keyword = words.word
        if keyword in lines:
            raise error_at(words.line, f"{keyword} was given already, on line {lines[keyword]}")
        lines[keyword] = words.line
        if keyword in readers:
            _keyword(words)
            preamble[keyword] = readers[keyword](words)
        elif keyword != "start":
            raise words.unexpected(f"{', '.join(readers)}, start, T, O or R")
        elif "states" in preamble:
            preamble[keyword] = _start(words, preamble["states"])
        else:
            raise error_at(words.line, "start must come after states")
    for keyword in ("states", "actions", "observations", "values"):
        if keyword not in preamble:
            raise words.unexpected(f"'{keyword}:', which must come before the entries")
    states = len(preamble["states"])
    preamble.setdefault("start", np.full(states, 1 / states))
    shapes = {letter: [len(preamble[axis]) for axis in axes] for letter, axes in _AXES.items()}
    return Statements(preamble, lines, {letter: Entries(shapes[letter]) for letter in shapes})


def read_entries(words: Words, file: Statements) -> None:
    """The rest of the file, into `file.entries`."""
    labels = {letter: [file.preamble[axis] for axis in axes] for letter, axes in _AXES.items()}
    line = words.line
    while words.word != END:
        if is_number(words.word):
            raise words.unexpected(f"T, O or R: the entry of line {line} has all its numbers")
        if words.word not in _AXES:
            raise words.unexpected("T, O or R, since only they may follow the first entry")
        line = words.line
        letter = _keyword(words)
        axes, entries = labels[letter], file.entries[letter]
        place = [axes[0].take(words)]
        while len(place) < len(axes) and words.skip(":"):
            place.append(axes[len(place)].take(words))
        take = Words.number if letter == "R" else _probability
        if len(place) == len(axes):
            entries.add(place, take(words), line)
        elif len(place) < len(axes) - 2:
            raise words.unexpected("':' and a state, which every R needs")
        elif letter != "R" and words.word in _SHORTHANDS:
            _shorthand(words, entries, place, file.preamble["start"] if letter == "T" else None)
        else:
            _rows(words, entries, place, take, f"the {letter} of line {line}")
        if len(entries.values) > check.MAX_SIZE:
            raise error_at(line, f"{letter} has more than the limit of {check.MAX_SIZE:,} entries")


def _keyword(words: Words) -> str:
    keyword = words.take()
    if not words.skip(":"):
        raise words.unexpected(f"':' after {keyword}")
    return keyword


def _values(words: Words) -> str:
    if words.word not in ("reward", "cost"):
        raise words.unexpected("reward or cost")
    return words.take()


def _labels(words: Words, *, kind: str, limit: int) -> Labels:
    """A count, or a list of names."""
    if is_number(words.word):
        if not (words.word.isdigit() and 1 <= float(words.word) <= limit):
            raise words.unexpected(f"a count of {kind}s from 1 to the limit of {limit:,}")
        return Labels(kind, [str(index) for index in range(int(float(words.take())))])
    names: dict[str, None] = {}
    while not words.at_statement():
        if is_number(words.word) or words.word in ("*", ":"):
            raise words.unexpected(f"a name in the list of {kind}s")
        if words.word in names:
            raise error_at(words.line, f"two {kind}s are named {reprlib.repr(words.word)}")
        if len(names) == limit:
            raise error_at(words.line, f"there are more than the limit of {limit:,} {kind}s")
        names[words.take()] = None
    if not names:
        raise words.unexpected(f"a count of {kind}s, or their names")
    return Labels(kind, list(names))


def _start(words: Words, states: Labels) -> Floats:
    """Probabilities, or equal chances on all states, on those listed or on all the others."""
    line = words.line
    if words.following in ("include", "exclude"):
        words.take()
    form = _keyword(words)
    if form == "start":
        if words.skip("uniform"):
            return np.full(len(states), 1 / len(states))
        # A lone whole number is a state, unless it is the only state's probability.
        lone = words.word.isdigit() and not is_number(words.following)
        if is_number(words.word) and not (lone and (words.word, len(states)) != ("1", 1)):
            return _start_probabilities(words, len(states), line)
    listed = np.zeros(len(states), bool)
    while not (listed.any() and words.at_statement()):
        index = states.take(words)
        listed[slice(None) if index == ANY else index] = True
    chosen = ~listed if form == "exclude" else listed
    if not chosen.any():
        raise error_at(line, "start excludes every state")
    return chosen / chosen.sum()


def _start_probabilities(words: Words, count: int, line: int) -> Floats:
    expected = f"one of the {count} probabilities of start"
    chances = [_probability(words, expected) for _ in range(count)]
    if is_number(words.word):
        raise words.unexpected(f"no more than {count} probabilities in start")
    try:
        return check.probabilities("start", chances, [(count, "state")])
    except ModelError as error:
        raise error_at(line, str(error)) from None


def _probability(words: Words, expected: str = "a probability") -> float:
    line = words.line
    value = words.number(expected)
    if not 0 <= value <= 1 + 1e-6:
        raise error_at(line, f"found {value:.10g}, expected a probability between 0 and 1")
    return value


def _rows(
    words: Words, entries: Entries, place: list[int], take: Callable[..., float], name: str
) -> None:
    """A row or a matrix of numbers. A row's zeros are one entry, under those that are not zero."""
    *rows, columns = entries.shape[len(place) :]
    size = " × ".join(map(str, (*rows, columns)))
    expected = f"one of the {size} numbers of {name}"
    for row in np.ndindex(*rows):
        entries.add((*place, *row, ANY), 0.0, words.line)
        for column in range(columns):
            line = words.line
            if value := take(words, expected):
                entries.add((*place, *row, column), value, line)


def _shorthand(words: Words, entries: Entries, place: list[int], start: Floats | None) -> None:
    """`uniform`, `identity` or `reset`, for a row or a matrix. Only T has a `start` to reset to."""
    line, (_, rows, columns) = words.line, entries.shape
    action, row = (*place, ANY)[:2]
    shorthand = words.take()
    entries.add((action, row, ANY), 1 / columns if shorthand == "uniform" else 0.0, line)
    if shorthand == "identity":
        if rows != columns:
            raise error_at(line, "identity needs as many observations as states")
        states = np.arange(rows) if row == ANY else np.array([row])
        entries.add_many((action, states, states), np.ones(len(states)), line)
    elif shorthand == "reset":
        if start is None:
            raise error_at(line, "reset is for T, and not for O")
        states = np.flatnonzero(start)
        entries.add_many((action, row, states), start[states], line)
