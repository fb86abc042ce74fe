"""An unknown machine: one of several kinds, drawn at the start and never told."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from twocomp_env._base import Ints
from twocomp_env._model import validation as check
from twocomp_env._model.model import Problem
from twocomp_env._model.momdp import Momdp
from twocomp_env._model.sparse import SparseRows, stacked
from twocomp_env._model.validation import ModelError


def mixture(problems: Sequence[Problem], chances: Any = None) -> Momdp:
    """`one_of`, for problems that are loaded."""
    kinds = [problem.to_momdp() for problem in problems]
    chances = np.full(len(kinds), 1 / len(kinds)) if chances is None else chances
    chances = check.probabilities("chances", chances, [(len(kinds), "model")])
    first, size = kinds[0], kinds[0].hidden_states
    for place, kind in enumerate(kinds):
        for what, own in _seen(kind).items():
            if not np.array_equal(own, _seen(first)[what]):
                raise ModelError(f"models[{place}] and models[0] differ in {what}")

    tables = [kind.tables for kind in kinds]
    transition, transition_of = _side_by_side(
        [(each.transition_rows.split(size), each.transition_of) for each in tables],
        width=len(kinds) * size,
        shift=size,
    )
    signal, signal_of = _side_by_side(
        [(each.sensor_rows.split(size), each.sensor_of) for each in tables],
        width=first.signals,
        shift=0,
    )
    cost = np.concatenate([kind.cost for kind in kinds], axis=2)
    changes = {
        "transition": transition,
        "transition_of": transition_of,
        "signal": signal,
        "signal_of": signal_of,
        "start_belief": (chances[:, None] * [kind.start_belief for kind in kinds]).ravel(),
        "terminal": np.concatenate([kind.terminal for kind in kinds]),
    }
    if first.first_signal is not None:
        changes["first_signal"] = np.vstack([np.asarray(kind.first_signal) for kind in kinds])
    return first.replace(**changes, **{"reward": -cost} if first.in_rewards else {"cost": cost})


def _seen(kind: Momdp) -> dict[str, Any]:
    tables = kind.tables
    moves = tables.move_of.ravel(), tables.move_starts, tables.move_modes, tables.move_chances
    return {
        "the discount": kind.discount,
        "their sizes or options": (*kind.cost.shape, kind.signals, kind.start_signal),
        "the actions that are allowed": kind.acts_as,
        "how the seen state moves: U1's matrix, the weather or the stock": np.concatenate(moves),
        "whether there is a first signal": kind.first_signal is None,
    }


def _side_by_side(
    kinds: list[tuple[list[SparseRows], Ints]], *, width: int, shift: int
) -> tuple[list[Any], Ints]:
    """Matrices with the rows of each kind in turn, and `[mode, action]` positions among them."""
    from scipy import sparse

    chosen = np.column_stack([positions.ravel() for _, positions in kinds])
    distinct, positions = np.unique(chosen, axis=0, return_inverse=True)
    matrices = []
    for each in distinct:
        parts = [own[position] for (own, _), position in zip(kinds, each, strict=True)]
        rows = stacked([p._replace(columns=p.columns + shift * k) for k, p in enumerate(parts)])
        matrices.append(sparse.csr_array(rows[::-1], shape=(rows.height, width)))
    return matrices, positions.reshape(kinds[0][1].shape)
