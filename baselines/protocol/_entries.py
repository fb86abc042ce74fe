"""A researcher's function, in a form that can travel to another process or machine."""

import dataclasses
import hashlib
import inspect
import sys
import tokenize
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

Train = Callable[[Any, int, int], Any]


@dataclasses.dataclass(frozen=True)
class Script:
    """A function in a Python file, whose text goes along since workers may share no folder."""

    name: str
    path: str
    source: str
    function: str

    @property
    def digest(self) -> str:
        """What tells whether the entry has changed."""
        return hashlib.sha256(f"{self.function}\n{self.source}".encode()).hexdigest()

    def load(self) -> Train:
        """Run the file as a module that can import its neighbours, and return the function."""
        folder = str(Path(self.path).parent)
        if folder not in sys.path:
            sys.path.append(folder)
        module = sys.modules["_twocomp_entry"] = types.ModuleType("_twocomp_entry")
        module.__file__ = self.path
        exec(compile(self.source, self.path, "exec"), vars(module))
        train = getattr(module, self.function, None)
        try:
            inspect.signature(train).bind("env", "steps", "seed")  # type: ignore[arg-type]
        except TypeError:
            raise ValueError(
                f"{self.name} has no function {self.function}(env, steps, seed)"
            ) from None
        return train  # type: ignore[return-value]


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
    return Script(name, str(path), source, function)
