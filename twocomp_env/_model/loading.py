"""Turning whatever names a problem into a Model or a Momdp."""

import os
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from twocomp_env._base import SUFFIXES, PathLike, read_document
from twocomp_env._model.catalog import built_in, model_names
from twocomp_env._model.model import Model, Problem, model_from_dict
from twocomp_env._model.momdp import Momdp
from twocomp_env._model.validation import ModelError, suggestion

ModelLike = Model | Mapping[str, Any] | PathLike
ProblemLike = ModelLike | Momdp


def load_model(source: ProblemLike = "base") -> Model:
    """The model for a built-in name, a .toml or .json path, a dict of its keys, or a Model.

    Raises:
        ModelError: The source cannot be read, or its content is wrong. It is a `ValueError`.
    """
    problem = load_problem(source)
    if isinstance(problem, Momdp):
        raise ModelError(
            f"this needs a Model of U1 and U2, and was given {problem!r}; "
            "in Python, load_problem reads either"
        )
    return problem


def load_problem(source: ProblemLike = "base") -> Problem:
    """As `load_model`, but a `Momdp`, its file or its dict will do as well."""
    if isinstance(source, Model | Momdp):
        return source
    if isinstance(source, Mapping):
        return _from_dict(source)
    if not isinstance(source, str | os.PathLike):
        raise ModelError(
            f"model is {reprlib.repr(source)}, expected a name, a path, a dict or a Model"
        )
    name = os.fspath(source)
    if name in model_names():
        return built_in(name)
    if Path(name).suffix.lower() not in SUFFIXES:
        hint = suggestion(name, model_names()) or "; `twocomp models` lists the names"
        raise ModelError(f"{name!r} is neither a built-in model nor a .toml or .json file{hint}")
    try:
        return _from_dict(read_document(Path(name).expanduser()))
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None
    except OSError as error:
        raise ModelError(f"cannot read {name}: {error.strerror}") from error
    except ValueError as error:
        raise ModelError(str(error)) from None


def _from_dict(document: Mapping[str, Any]) -> Problem:
    general = "kind" in document or {"cost", "transition"} <= document.keys()
    return Momdp.from_dict(document) if general else model_from_dict(document)
