"""What goes into an agent and what comes out, as arrays or tensors."""

import numbers
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from twocomp_env._base import Floats, Ints, indices


class Misfit(ValueError):
    """A fault that no other way of calling the agent would cure."""


def each_array(function: Callable[..., Any], *batches: Any) -> Any:
    """Apply a function to batches of observations, which a wrapper may have nested."""
    first = batches[0]
    if isinstance(first, dict):
        return {key: each_array(function, *(batch[key] for batch in batches)) for key in first}
    if isinstance(first, tuple):
        return tuple(each_array(function, *parts) for parts in zip(*batches, strict=True))
    return function(*batches)


def rows_of(batch: Any, rows: Any) -> Any:
    """Some rows of a batch of observations or masks, or one."""
    return None if batch is None else each_array(lambda array: array[rows], batch)


def count_rows(batch: Any) -> int:
    """How many observations a batch holds."""
    while isinstance(batch, dict | tuple):
        batch = batch[0] if isinstance(batch, tuple) else next(iter(batch.values()))
    return len(batch)


def is_module(thing: Any) -> bool:
    """Whether this is a torch module. Torch is not imported to find out."""
    return "torch" in sys.modules and isinstance(thing, sys.modules["torch"].nn.Module)


def with_tensors(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function of torch tensors, as one of arrays. A module is run as after `eval()`."""
    torch = sys.modules["torch"]
    module: Any = getattr(function, "__self__", function)
    layers = list(module.modules()) if is_module(module) else []
    training = [layer for layer in layers if layer.training]
    like = next(module.parameters(), torch.zeros(0)) if layers else torch.zeros(0)

    def tensor(array: Any) -> Any:
        floating = np.asarray(array).dtype.kind == "f"
        return torch.as_tensor(array, dtype=like.dtype if floating else None, device=like.device)

    def call(observations: Any, **options: Any) -> Any:
        if "action_masks" in options:
            options["action_masks"] = tensor(options["action_masks"])
        try:
            for layer in training:
                layer.training = False
            with torch.no_grad():
                return function(each_array(tensor, observations), **options)
        finally:
            for layer in training:
                layer.training = True

    return call


def as_array(answer: Any) -> Any:
    """An agent's answer, from a tensor or a torch distribution too."""
    if isinstance(answer, np.ndarray):
        return answer
    if isinstance(answer, tuple) and not all(isinstance(part, numbers.Number) for part in answer):
        raise Misfit(
            "the agent returned a tuple; pass the object that has predict, not the method, or a "
            "function that picks the actions out, such as lambda x: agent(x)[0]"
        )
    answer = getattr(answer, "probs", answer)
    if hasattr(answer, "detach"):
        answer = answer.detach().cpu()
        answer = answer.double() if answer.is_floating_point() else answer
    return np.asarray(answer)


def action_reader(
    space: spaces.Space[Any], rng: np.random.Generator | None
) -> Callable[[Any, int], Any]:
    """A function from an answer to so many checked actions. The answer may hold logits instead.

    Of those the greatest is taken, or with `rng` an action is drawn by them.
    """
    counted = isinstance(space, spaces.Discrete | spaces.MultiDiscrete)
    choices = int(np.max(getattr(space, "nvec", getattr(space, "n", 0)))) if counted else 0
    each = space.shape or ()

    def read(answer: Any, count: int) -> Any:
        shape = (count, *each)
        # A negative number, read as unsigned, is past the range too.
        if (
            answer.shape == shape
            and answer.dtype == np.int64
            and answer.view(np.uint64).max() < choices
        ):
            return answer
        if choices > 1 and answer.shape == (*shape, choices):
            return _choose(answer, rng)
        if answer.shape not in (shape, (*shape, 1)):
            logits = f", or {(*shape, choices)}: logits" if counted else ""
            raise ValueError(
                f"the agent returned shape {answer.shape} for {count} observations, "
                f"expected {shape}: one action for each row{logits}"
            )
        if not counted:
            return answer.reshape(shape)
        if answer.dtype.kind == "f" and np.isin(answer, range(choices)).all():
            answer = answer.astype(np.int64)  # As from np.zeros or np.where; the meaning is clear.
        return indices("the agent's actions", answer.reshape(shape), below=choices)

    return read


def _choose(logits: Floats, rng: np.random.Generator | None) -> Ints:
    if logits.dtype.kind not in "fiub" or np.isnan(logits).any():
        raise ValueError("the agent's logits are not all numbers")
    if rng is None:
        return logits.argmax(axis=-1)
    if logits.min() >= 0 and np.allclose(logits.sum(axis=-1), 1, atol=1e-4):
        with np.errstate(divide="ignore"):
            logits = np.log(logits, dtype=np.float64)
    return (logits + rng.gumbel(size=logits.shape)).argmax(axis=-1)
