"""TOML and JSON documents: the syntax of model files and cost files."""

import json
import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from twocomp_env._base.code_pages import guess_code_page, words_beyond_ascii
from twocomp_env._base.files import PathLike, marked_encoding, read_bytes

MAX_DOCUMENT_BYTES = 64 * 2**20
_ENOUGH_TO_GUESS = 2**20
SUFFIXES = (".toml", ".json")
_NO_BREAK_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)|\xa0""")


def read_document(path: PathLike) -> dict[str, Any]:
    """The keys and values of a .toml or .json file."""
    suffix = _suffix(path)
    content = read_bytes(path, limit=MAX_DOCUMENT_BYTES)
    try:
        text, guess = _decode(content)
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        # No-break spaces come with text pasted from a document. Those in quotes are left alone.
        text = _NO_BREAK_SPACE.sub(lambda found: found[1] or " ", text)
        if not text.strip():
            raise ValueError("the file is empty")
        if suffix == ".toml":
            document = tomllib.loads(text)
        else:
            document = json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise ValueError(f"{path} nests its lists too deeply") from None
    except ValueError as error:
        raise ValueError(f"{path} is not valid {suffix[1:].upper()}: {error}") from None
    if not isinstance(document, dict):
        raise ValueError(f"{path} holds a {type(document).__name__}, expected keys and values")
    if guess:
        _warn_of_guess(path, document, guess)
    return document


def format_document(document: Mapping[str, Any], path: PathLike) -> str:
    """The text of a file named `path`, with one matrix row on each line."""
    if _suffix(path) == ".json":
        return _json(document, 0) + "\n"
    tables = {key: value for key, value in document.items() if isinstance(value, Mapping)}
    rest = {key: value for key, value in document.items() if key not in tables}
    return _toml(rest) + "".join(f"\n[{key}]\n{_toml(table)}" for key, table in tables.items())


def _json(value: Any, indent: int) -> str:
    if not isinstance(value, Mapping):
        return _rows(value, indent)
    margin = " " * indent
    entries = (f"{margin}  {json.dumps(key)}: {_json(value[key], indent + 2)}" for key in value)
    return "{\n" + ",\n".join(entries) + f"\n{margin}}}"


def _toml(table: Mapping[str, Any]) -> str:
    matrices = {key: value for key, value in table.items() if _is_matrix(value)}
    rest = {key: value for key, value in table.items() if key not in matrices}
    lines = [f"{key} = {_rows(value, 0)}\n" for key, value in matrices.items()]
    return "".join(lines) + tomli_w.dumps(rest)


def _suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"{path} must end in .toml or .json")
    return suffix


def _decode(content: bytes) -> tuple[str, str | None]:
    """The text, and its code page if that had to be guessed."""
    encoding = marked_encoding(content)
    if encoding is not None:
        return content.decode(encoding), None
    try:
        return content.decode(), None
    except UnicodeDecodeError:
        guess = guess_code_page(words_beyond_ascii(content[:_ENOUGH_TO_GUESS])) or "cp1252"
        return content.decode(guess, errors="replace"), guess


def _warn_of_guess(path: PathLike, document: Mapping[str, Any], code_page: str) -> None:
    """Keys and numbers are ASCII, so a wrong code page shows only in labels."""
    for key, value in document.items():
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str) and not text.isascii():
                warnings.warn(
                    f"{path} is not UTF-8, so its code page was guessed to be {code_page}: {key} "
                    f"then has {text[:60]!r}. If that looks wrong, save the file as UTF-8",
                    stacklevel=2,
                )
                return


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise ValueError(f"the key {key!r} is given twice")
        document[key] = value
    return document


def _is_matrix(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list)


def _rows(value: Any, indent: int) -> str:
    if not _is_matrix(value):
        return json.dumps(value, ensure_ascii=False)
    rows = ",\n".join(" " * (indent + 2) + _rows(row, indent + 2) for row in value)
    return f"[\n{rows}\n{' ' * indent}]"
