"""Telling how a text file is encoded."""

import codecs
from pathlib import Path

from twocomp_env._base import guess_code_page, marked_encoding, words_beyond_ascii
from twocomp_env.estimation._logs.log import LogError
from twocomp_env.estimation._logs.table import option

_PIECE = 2**22
_ENOUGH_WORDS = 2000


def detect_encoding(path: Path) -> tuple[str, bool]:
    """A file's encoding, and whether that is a guess, as a Windows code page must be."""
    with path.open("rb") as file:
        marked = marked_encoding(file.read(200))
        if marked:
            return marked, False
    if undecodable_line(path, "utf-8") is None:
        return "utf-8", False
    words = _telling_words(path)
    valid = [word for word in words if "\ufffd" not in word.decode(errors="replace")]
    if 2 * len(valid) >= len(words):
        return "utf-8", False  # Damaged, as reading it will report.
    code_page = guess_code_page(words)
    if code_page is None:
        raise LogError(
            "the file is not UTF-8, and its code page is unclear; save it as CSV UTF-8, "
            f"or name the code page with {option('encoding')}, as in --encoding cp1251"
        )
    return code_page, True


def undecodable_line(path: Path, encoding: str) -> int | None:
    """The number of the first line that is not in this encoding."""
    decoder, lines = codecs.getincrementaldecoder(encoding)(), 1
    with path.open("rb") as file:
        try:
            while piece := file.read(_PIECE):
                lines += decoder.decode(piece).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return lines + error.object[: error.start].count(b"\n")
    return None


def _telling_words(path: Path) -> list[bytes]:
    words: dict[bytes, None] = {}
    with path.open("rb") as file:
        for _ in range(100):
            piece = file.read(_PIECE) + file.readline(_PIECE)
            for line in [] if piece.isascii() else piece.splitlines():
                if len(words) < _ENOUGH_WORDS:
                    words |= dict.fromkeys(words_beyond_ascii(line))
    return list(words)
