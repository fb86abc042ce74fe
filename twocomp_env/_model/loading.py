"""Turning whatever names a problem into a Model or a Momdp."""

import functools
import os
import reprlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from twocomp_env._base import SUFFIXES, PathLike, read_document
from twocomp_env._model import validation as check
from twocomp_env._model.catalog import built_in, model_names
from twocomp_env._model.mixing import mixture
from twocomp_env._model.model import Model, Problem, model_from_dict
from twocomp_env._model.momdp import Momdp
from twocomp_env._model.unknown import UNKNOWN_MACHINES
from twocomp_env._model.validation import ModelError, suggestion

ModelLike = Model | Mapping[str, Any] | PathLike
ProblemLike = ModelLike | Momdp
_POMDP = ".pomdp"


def load_model(source: ProblemLike = "base") -> Model:
    """The model for a built-in name, a .toml or .json path, a dict of its keys, or a Model.

    Raises:
        ModelError: The source cannot be read, or its content is wrong. It is a `ValueError`.
    """
    problem = load_problem(source)
    if isinstance(problem, Momdp):
        raise ModelError(
            f"this needs a Model of U1 and U2, and was given a general POMDP, {problem!r}. "
            "That can be solved, scored and trained on; in Python, load_problem reads it"
        )
    return problem


def load_problem(source: ProblemLike = "base", *, discount: float | None = None) -> Problem:
    """As `load_model`, but a `Momdp`, its file, its dict or a .pomdp file will do as well.

    A `discount` takes the place of the problem's own, which in a file may then be 1.
    """
    changes = {} if discount is None else {"discount": check.discount(discount)}
    if isinstance(source, Problem):
        return source.replace(**changes) if changes else source
    if isinstance(source, Mapping):
        return _from_dict({**source, **changes})
    if not isinstance(source, str | os.PathLike):
        raise ModelError(
            f"model is {reprlib.repr(source)}, expected a name, a path, a dict or a Model"
        )
    name = os.fspath(source)
    if name in model_names():
        return load_problem(built_in(name), discount=discount)
    if name in UNKNOWN_MACHINES:
        return load_problem(_unknown_machine(name), discount=discount)
    path = Path(name)
    if path.suffix.lower() not in (*SUFFIXES, _POMDP):
        hint = suggestion(name, problem_names()) or "; `twocomp models` lists the names"
        raise ModelError(
            f"{name!r} is neither a built-in model nor a .toml, .json or .pomdp file{hint}"
        )
    try:
        if path.suffix.lower() == _POMDP:
            from twocomp_env._model.pomdp_file import read_pomdp  # SciPy is slow to import.

            return read_pomdp(path.expanduser(), discount)
        return _from_dict(read_document(path.expanduser()) | changes)
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None
    except OSError as error:
        raise ModelError(f"cannot read {name}: {error.strerror}") from error
    except ValueError as error:
        raise ModelError(str(error)) from None


def problem_names() -> list[str]:
    """Every built-in name: the models', and those of the unknown machines."""
    return [*model_names(), *UNKNOWN_MACHINES]


def one_of(models: Sequence[ProblemLike], chances: Any = None) -> Momdp:
    """The problem of running one of these models without being told which.

    The kind is drawn at the start, and lasts through replacements. The hidden state is
    `kind × (hidden states of one) + i`, so the belief is also a posterior over the kinds, and the
    optimum is the Bayes-optimal learner.

    Args:
        models: Whatever `load_problem` accepts. They may differ in the hidden part's wear, its
            signals and the costs. All that is seen must be the same: the sizes, U1's matrix, which
            options there are, the weather, the lead time and the discount.
        chances: Of each kind; by default equal.
    """
    if not isinstance(models, list | tuple) or not models:
        raise ModelError(f"models is {reprlib.repr(models)}, expected a list of one model or more")
    return mixture([load_problem(model) for model in models], chances)


@functools.cache
def _unknown_machine(name: str) -> Momdp:
    return mixture(UNKNOWN_MACHINES[name][0]())


def _from_dict(document: Mapping[str, Any]) -> Problem:
    general = "kind" in document or (
        "transition" in document and ("cost" in document or "reward" in document)
    )
    return Momdp.from_dict(document) if general else model_from_dict(document)
