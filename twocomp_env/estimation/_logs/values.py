"""What the cells of the unit, u1, signal and action columns mean."""

import math
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from twocomp_env._base import Ints, printable
from twocomp_env._model import NOTHING, REPLACE_BOTH, REPLACE_U1, REPLACE_U2
from twocomp_env.estimation._logs.log import UNREAD, warn
from twocomp_env.estimation._logs.table import Column, cell_text, letters, listed, option, quoted

UNKNOWN = -2
BLANKS = frozenset(
    ("", "-", "--", "–", "—", "−", "?", "na", "n/a", "n.a", "#n/a", "<na>", "nan", "null", "none")
) | {"missing", "not read", "unread"}

_NUMBER = re.compile(r"[+-]?\d{1,30}([.,]\d{0,30})?([eE][+-]?\d{1,2})?")
_MEASURED = re.compile(r"[+-]?(\d{1,30}[.,]?\d{0,30}|[.,]\d{1,30})([eE][+-]?\d{1,2})?")
_PUNCTUATION = re.compile(r"[\W_]+")
_SHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_ACTION_NUMBERS = {"0": NOTHING, "1": REPLACE_U1, "2": REPLACE_U2, "3": REPLACE_BOTH}
_ACTION_NUMBERS |= {"12": REPLACE_BOTH, "1+2": REPLACE_BOTH, "1&2": REPLACE_BOTH}
_ACTION_FILLERS = re.compile("replace(?:ment|d)?|renew(?:ed)?|only|and|parts|components")
_ACTION_WORDS = {
    **dict.fromkeys(("nothing", "donothing", "no", "noaction", "keep", "wait"), NOTHING),
    "u1": REPLACE_U1,
    "u2": REPLACE_U2,
    **dict.fromkeys(("both", "u1u2", "u2u1"), REPLACE_BOTH),
}
_ONE_PART_WORDS = {"false": NOTHING} | dict.fromkeys(("", "yes", "true", "x"), REPLACE_U2)


def whole(text: str) -> int | None:
    """The whole number that a cell holds, also as 1.0, 1,0 or 1E+00."""
    if not _NUMBER.fullmatch(text):
        return None
    value = Decimal(text.replace(",", "."))
    return int(value) if value == int(value) and abs(value) < 2**53 else None


def number(text: str) -> float:
    """The number that a cell holds, with a decimal point or comma, or else NaN."""
    return float(text.replace(",", ".")) if _MEASURED.fullmatch(text) else math.nan


def spelling(text: str) -> str:
    """One form for the ways of typing the same word or number."""
    text = printable(" ".join(unicodedata.normalize("NFKC", text).casefold().split()))
    value = whole(text)
    return (text.rstrip(".") or text) if value is None else str(value)


def checked_labels(name: str, labels: Any, *, count: int | None, most: int) -> tuple[str, ...]:
    """Labels from a sequence, or from one text with commas between them."""
    if isinstance(labels, str):
        labels = labels.split(",")
    if not isinstance(labels, Iterable) or isinstance(labels, set | frozenset | dict):
        raise ValueError(f"{name} is {reprlib.repr(labels)}, expected a list in order")
    texts = tuple(map(cell_text, labels))
    if not all(texts) or len(set(map(spelling, texts))) < len(texts):
        raise ValueError(f"{name} is {listed(texts)}, expected distinct names, none empty")
    if not 1 <= len(texts) <= most or len(texts) != (count or len(texts)):
        raise ValueError(f"{name} has {len(texts)} entries, expected {count or f'1 to {most}'}")
    return texts


def read_units(column: Column) -> tuple[tuple[str, ...], Ints]:
    """The units' names in order, P2 before P10, and each row's place in that order."""
    names = column.texts
    column.refuse([not name for name in names], "should name a unit; every row needs one")
    column.refuse(list(map(bool, map(_SHEET_ERROR.fullmatch, names))), "is a formula's error")
    spellings: dict[str, str] = {}
    for name in names:
        other = spellings.setdefault(
            _PUNCTUATION.sub(" ", unicodedata.normalize("NFKC", name).casefold()).strip(), name
        )
        if other != name:
            position = column.first([each == name for each in names])
            warn(f"{column.describe(position)} and {quoted(other)} are taken as different units")
            break
    digits = re.compile("[0-9]+")
    keys = [(digits.sub(lambda run: run[0].zfill(20), name), name) for name in names]
    order = sorted(range(len(names)), key=keys.__getitem__)
    return tuple(names[at] for at in order), np.argsort(order).astype(np.int32)[column.codes]


def level_meanings(labels: Sequence[str] | None, count: int) -> dict[str, int]:
    """For each `spelling` of a state or a signal, its number; for a blank, `UNREAD`."""
    names = labels or map(str, range(count))
    return dict.fromkeys(BLANKS, UNREAD) | {spelling(name): at for at, name in enumerate(names)}


def read_levels(column: Column, name: str, labels: Sequence[str] | None, count: int) -> Ints:
    """U1's states or the signals, as numbers from 0, or `UNREAD` where blank."""
    known = level_meanings(labels, count)
    values = np.array([known.get(spelling(text), UNKNOWN) for text in column.texts], np.int16)
    if labels:
        cause = f"is not one of the labels {listed(labels)}"
    else:
        found = sorted(text for text, at in zip(column.texts, values, strict=True) if at != UNREAD)
        cause = (
            f"is not a whole number from 0 to {count - 1}. If the column's values "
            f"({listed(found)}) are labels, give their order with {option(f'{name}_labels')}"
        )
        if name == "signal" and not math.isnan(number(column.texts[np.argmax(values == UNKNOWN)])):
            cause += "; if they are measurements, fit them with --bins auto (bins= in Python)"
    column.refuse(values == UNKNOWN, cause)
    return values[column.codes]


def action_meaning(text: str, labels: Sequence[str] | None, one_part: bool | None = None) -> int:
    """The action from 0 to 3 that a cell names, or `UNKNOWN`."""
    own = {spelling(label): action for action, label in enumerate(labels or ())}
    # Beside labels that are numbers, a number of ours would be a guess.
    numbers = {} if own.keys() & {"1", "2", "3"} else _ACTION_NUMBERS
    known = dict.fromkeys(BLANKS, NOTHING) | numbers | own
    words = _ACTION_FILLERS.sub("", letters(text))
    action = known.get(spelling(text), _ACTION_WORDS.get(words, UNKNOWN))
    if not one_part:
        return action
    # With nothing else to replace, a plain yes is enough.
    if text and spelling(text) not in own and words in _ONE_PART_WORDS:
        return _ONE_PART_WORDS[words]
    if action == REPLACE_U1 and whole(text) == 1 and not labels:
        return REPLACE_U2
    return action if action == UNKNOWN else action & REPLACE_U2


def read_actions(column: Column, labels: Sequence[str] | None, one_part: bool | None) -> Ints:
    """The actions, from 0 to 3."""
    values = np.array([action_meaning(text, labels, one_part) for text in column.texts], np.int16)
    column.refuse(
        values == UNKNOWN,
        f"is not one of the labels {listed(labels)}"
        if labels
        else "is not an action: expected 0 or nothing, 1 or U1, 2 or U2, and 3, 12 or both. "
        f"Give other words for these four with {option('action_labels')}",
    )
    errors = [text.upper() == "#N/A" and text not in (labels or ()) for text in column.texts]
    if any(errors):
        warn(column.report(errors, "is a formula's error, and is taken as no action"))
    return values[column.codes]
