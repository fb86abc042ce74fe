"""A researcher's entry: its text, which can travel to a worker, and the files that it reads."""

import contextlib
import dataclasses
import hashlib
import inspect
import os
import sys
import sysconfig
import time
import tokenize
import types
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

_PACKAGES = ("twocomp_env", "solvers", "baselines", "twocomp_cli")
_ROOT = Path(__file__).parents[2]
_NOT_THE_USERS = (Path(sysconfig.get_path("stdlib")), *(_ROOT / name for name in _PACKAGES))
_LIBRARY_FOLDERS = {"site-packages", "dist-packages", "__pycache__"}


@dataclasses.dataclass(frozen=True)
class Script:
    """A function in a Python file, whose text goes along since workers may share no folder."""

    name: str
    path: Path
    source: str
    function: str

    def load(self) -> Callable[[Any, int, int], Any]:
        """Run the file, in a process that is its own from then on, and return the function."""
        sys.path.insert(0, str(self.path.parent))
        # Under the file's own name, a process that the entry starts can import it too.
        name = "_twocomp_entry" if self.path.stem in sys.modules else self.path.stem
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(self.path)
        exec(compile(self.source, self.path, "exec"), vars(module))
        train: Any = getattr(module, self.function, None)
        try:
            inspect.signature(train).bind("env", "steps", "seed")
        except TypeError:
            raise ValueError(
                f"{self.name} has no function {self.function}(env, steps, seed)"
            ) from None
        return train

    def digests(self, names: Iterable[str]) -> dict[str, str]:
        """Those of `Reads.files` as they are now. One outside the folder may be a worker's own."""
        now = {name: _digest(self.path.parent / name) for name in names}
        return {name: now[name] for name in now if now[name] or not Path(name).is_absolute()}


def read_script(entry: str) -> Script | None:
    """The script for "file.py" or "file.py:function", or None if the text is neither."""
    file, function = entry, "train"
    if not entry.lower().endswith(".py"):
        file, _, function = entry.rpartition(":")
    if not file.lower().endswith(".py"):
        return None
    path = Path(file).expanduser().resolve()
    try:
        with tokenize.open(path) as stream:
            source = stream.read()
        compile(source, file, "exec")
    except OSError as error:
        raise ValueError(f"cannot read {file}: {error.strerror}") from error
    except (SyntaxError, ValueError) as error:
        raise ValueError(f"{file} is not Python: {error}") from error
    name = path.name if function == "train" else f"{path.name}:{function}"
    return Script(name, path, source, function)


class Reads:
    """Notes, for the rest of the process, which of the user's files an entry's result rests on.

    Those are the modules that it runs, unless they are installed libraries, and the files that it
    opens under its own or the working folder. What it writes itself is left out.
    """

    def __init__(self, script: Script) -> None:
        self._folder, self._started = script.path.parent, time.time()
        self._roots = [root for root in (self._folder, Path.cwd()) if root != root.parent]
        self._read: dict[Path, str] = {}
        self._left_out = {script.path}
        # The script that started the study has been imported here again, with all that it imports.
        for name in sys.modules.keys() - {"__main__", "__mp_main__", "sitecustomize"}:
            self._note(getattr(sys.modules[name], "__file__", None), is_code=True)
        sys.addaudithook(self._hear)

    @property
    def files(self) -> dict[str, str]:
        """Each file's digest as it was read. Those in the entry's folder are named from there."""
        folder, read = self._folder, dict(self._read)
        return {
            (path.relative_to(folder) if folder in path.parents else path).as_posix(): read[path]
            for path in sorted(read.keys() - self._left_out)
        }

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "exec":
            self._note(getattr(arguments[0], "co_filename", None), is_code=True)
        elif event == "open":
            self._note(arguments[0], written=bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))
        elif event == "os.rename":
            self._note(arguments[1], written=True)

    def _note(self, name: Any, *, is_code: bool = False, written: bool = False) -> None:
        if not isinstance(name, str | os.PathLike):
            return
        path = Path(os.path.abspath(name))  # noqa: PTH100
        if written:
            self._left_out.add(path)
        if written or path in self._read or _LIBRARY_FOLDERS.intersection(path.parts):
            return
        nearby = [path.relative_to(root).parts for root in self._roots if root in path.parents]
        visible = any(not any(part.startswith(".") for part in parts) for parts in nearby)
        if (is_code or visible) and not any(path.is_relative_to(p) for p in _NOT_THE_USERS):
            with contextlib.suppress(OSError, ValueError):
                # Libraries write without Python hearing of it, so the file's age is asked too.
                own_output = self._started <= path.stat().st_mtime <= time.time()
                if path.is_file() and (not own_output or (is_code and visible)):
                    self._read[path] = ""  # Taking the digest opens the file, and so comes here.
                    self._read[path] = _digest(path)


def _digest(path: Path) -> str:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return ""
