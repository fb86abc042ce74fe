"""A .pomdp file as a stream of words, each with its line."""

import re
import reprlib
from collections.abc import Iterable, Iterator

from twocomp_env._model.validation import MAX_COST, ModelError

END = ""
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


class Words:
    """A cursor, which stands on `word` and sees the one that follows. Line breaks mean nothing."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._stream = _split(lines)
        self.word, self.line = next(self._stream)
        self.following, self._following_line = next(self._stream)

    def take(self) -> str:
        """The current word. The cursor moves on."""
        taken, self.word, self.line = self.word, self.following, self._following_line
        self.following, self._following_line = next(self._stream)
        return taken

    def skip(self, word: str) -> bool:
        """Take the current word if it is this one."""
        return self.word == word and bool(self.take())

    def number(self, expected: str = "a number") -> float:
        """Take a number, whose sign may stand apart."""
        sign = self.take() if self.word in ("+", "-") else ""
        if not is_number(sign + self.word):
            raise self.unexpected(expected)
        value = float(sign + self.word)
        if abs(value) > MAX_COST:
            raise self.unexpected(f"a number between {-MAX_COST:g} and {MAX_COST:g}")
        self.take()
        return value

    def at_statement(self) -> bool:
        """Whether a list of names ends here."""
        two_words = self.word == "start" and self.following in ("include", "exclude")
        return self.word == END or self.following == ":" or two_words

    def unexpected(self, expected: str) -> ModelError:
        """The error for a current word that does not belong."""
        found = "the end of the file" if self.word == END else reprlib.repr(self.word)
        return error_at(self.line, f"found {found}, expected {expected}")


def is_number(word: str) -> bool:
    """Stricter than `float`, which also reads `nan` and `1_0`."""
    return _NUMBER.fullmatch(word) is not None


def error_at(line: int, message: str) -> ModelError:
    """An error that gives its line."""
    return ModelError(f"line {line}: {message}")


def _split(lines: Iterable[str]) -> Iterator[tuple[str, int]]:
    last = 1
    for number, line in enumerate(lines, 1):
        for word in line.partition("#")[0].replace(":", " : ").replace("*", " * ").split():
            last = number
            yield word, number
    while True:
        yield END, last
