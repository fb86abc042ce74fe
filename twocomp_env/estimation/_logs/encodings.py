"""Telling how a text file is encoded."""

import codecs
import contextlib
import re
from pathlib import Path

from twocomp_env._base import marked_encoding
from twocomp_env.estimation._logs.log import LogError
from twocomp_env.estimation._logs.table import option

_PIECE = 2**22
_ENOUGH_WORDS = 2000
_WORD = re.compile(rb"[^\0-\x1f,;\"\x80-\xff]{0,30}[\x80-\xff][^\0-\x1f,;\"]{0,200}")
_OTHER_CODE_PAGES = [
    *(f"cp{number}" for number in (1250, 1251, *range(1253, 1259))),
    *("cp874", "cp932", "gbk", "cp949", "cp950"),
]
# In Western text, letters with accents stand among plain ones and symbols stand apart.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f\xa0]{4}|(?<![A-Za-z])[À-ÿ]{3}(?![A-Za-z])|[£¥¹][^\W\d]|[^\W\d][³¿¡][^\W\d]"
    "|[\u0192\u2020\u2021\u02c6\u2039\u203a\u02dc\u0178¤¦¨¬¯\xb8¶]"
)


def detect_encoding(path: Path) -> tuple[str, bool]:
    """A file's encoding, and whether that is a guess, as a Windows code page must be."""
    with path.open("rb") as file:
        marked = marked_encoding(file.read(200))
        if marked:
            return marked, False
    if undecodable_line(path, "utf-8") is None:
        return "utf-8", False
    words = _words_beyond_ascii(path)
    valid = [word for word in words if "\ufffd" not in word.decode(errors="replace")]
    if 2 * len(valid) >= len(words):
        return "utf-8", False  # Damaged, as reading it will report.
    return _code_page(b"\n".join(words)), True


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


def _words_beyond_ascii(path: Path) -> list[bytes]:
    words: dict[bytes, None] = {}
    with path.open("rb") as file:
        for _ in range(100):
            piece = file.read(_PIECE) + file.readline(_PIECE)
            for line in [] if piece.isascii() else piece.splitlines():
                if not line.isascii() and len(words) < _ENOUGH_WORDS:
                    words |= dict.fromkeys(_WORD.findall(line))
    return list(words)


def _code_page(sample: bytes) -> str:
    """Detectors need more text than a few names give, so Western text is recognised first."""
    from charset_normalizer import from_bytes

    with contextlib.suppress(UnicodeDecodeError):
        if not _NOT_WESTERN.search(sample.decode("cp1252")):
            return "cp1252"
    best = from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES).best()
    if best is None:
        raise LogError(
            "the file is not UTF-8, and its code page is unclear; save it as CSV UTF-8, "
            f"or name the code page with {option('encoding')}, as in --encoding cp1251"
        )
    return best.encoding
