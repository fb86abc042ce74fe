"""The JSON files of runs and studies: each carries a format, and a damaged one is named."""

import json
import pickle
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from twocomp_env._base import check_format, read_document, write_text

FORMAT = 2


def write_versioned(path: Path, document: Mapping[str, Any], version: int = FORMAT) -> None:
    """Write the document atomically, in place of any earlier one."""
    text = json.dumps({"format": version, **document}, indent=2)
    write_text(path, text + "\n", overwrite=True)


def read_versioned(path: Path, newest: int = FORMAT) -> dict[str, Any]:
    """The document without its format, which must be one that this release knows."""
    document = read_document(path)
    check_format(document.pop("format", None), newest, what=f"{path}: format")
    return document


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in making sense of a file into an error that names it."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from error
    except pickle.UnpicklingError as error:
        raise ValueError(f"{path} is damaged: it holds something other than weights") from error
    except (
        TypeError,
        ValueError,
        RuntimeError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise ValueError(f"{path} is damaged: {' '.join(str(error).split())[:300]}") from error
