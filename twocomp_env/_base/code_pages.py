"""Guessing the Windows code page of text that is not UTF-8."""

import contextlib
import re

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
_KANA = re.compile("[\u3041-\u30fc]{2}")


def words_beyond_ascii(line: bytes) -> list[bytes]:
    """The stretches of a line that can show its code page."""
    return [] if line.isascii() else _WORD.findall(line)


def guess_code_page(words: list[bytes]) -> str | None:
    """Detectors need more text than a few names give, so two common kinds are recognised first."""
    sample = b"\n".join(words)
    with contextlib.suppress(UnicodeDecodeError):
        if not _NOT_WESTERN.search(sample.decode("cp1252")):
            return "cp1252"
    with contextlib.suppress(UnicodeDecodeError):
        if _KANA.search(sample.decode("cp932")):
            return "cp932"
    try:
        from charset_normalizer import from_bytes
    except ImportError:
        return None  # It comes with the logs extra.
    best = from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES).best()
    return None if best is None else best.encoding
