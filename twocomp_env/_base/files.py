"""Reading text as people save it, and writing files so that nothing is lost."""

import codecs
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a mark or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:200:2].count(0), head[1:200:2].count(0)
    if max(even, odd) > len(head[:200]) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_bytes(path: PathLike, *, limit: int) -> bytes:
    """A file's content, refused without reading it all if it has over `limit` bytes."""
    with Path(path).open("rb") as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // 2**20} MiB")
    return content


def check_writable(path: PathLike, *, overwrite: bool) -> None:
    """Raise now what writing `path` would raise after the work is done."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder, expected a file name")
    if not overwrite and os.path.lexists(target):
        raise FileExistsError(
            f"{target} exists already; choose another name, or ask to overwrite it"
        )
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise NotADirectoryError(f"cannot write {target}: {folder} is not a folder")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"cannot write {target}: {folder} is read-only")


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    check_writable(path, overwrite=overwrite)
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        check_writable(path, overwrite=overwrite)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def is_scratch(path: Path) -> bool:
    """Whether this is a file that `atomic_path` left behind when its process was killed."""
    return re.fullmatch(r"\.[0-9a-f]{32}(\.\w+)?", path.name) is not None


def write_text(path: PathLike, text: str, *, overwrite: bool) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(text.encode())


def save_figure(figure: Any, path: PathLike, *, overwrite: bool) -> None:
    """Write a Matplotlib figure atomically, in the format that the suffix names."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=130, format=Path(path).suffix[1:].lower())
