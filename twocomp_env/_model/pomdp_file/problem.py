"""From a .pomdp file to a `Momdp` of one mode."""

from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from twocomp_env._base import Floats, marked_encoding
from twocomp_env._model import validation as check
from twocomp_env._model.momdp import Momdp
from twocomp_env._model.pomdp_file.entries import Cells
from twocomp_env._model.pomdp_file.grammar import Statements, read_entries, read_preamble
from twocomp_env._model.pomdp_file.words import END, Words, error_at
from twocomp_env._model.validation import ModelError

MAX_BYTES = 256 * 2**20
# Rewards on next states and observations are summed term by term. The limit bounds the time, and
# the batch the memory.
_MAX_REWARD_TERMS, _TERMS_AT_ONCE = 500_000_000, 2**18
_SET_DISCOUNT = "set one with --discount, or in Python with load_problem(path, discount=0.95)"


def read_pomdp(path: Path, discount: float | None = None) -> Momdp:
    """The file's problem, with `discount` in place of its own if that is given."""
    if path.stat().st_size > MAX_BYTES:
        raise ModelError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB")
    with path.open("rb") as raw:
        encoding = marked_encoding(raw.read(200)) or "utf-8"
    # Old files have comments in any code page. In a name, such bytes stay distinct.
    with path.open(encoding=encoding, errors="backslashreplace") as text:
        words = Words(text)
        if words.word == END:
            raise ModelError("the file is empty")
        file = read_preamble(words)
        discount = _own_discount(file) if discount is None else discount
        read_entries(words, file)
    transitions, sensors = _distributions(file, "T"), _distributions(file, "O")
    values = _expected_values(Cells(file.entries["R"]), transitions, sensors)[np.newaxis]
    in_rewards, actions = file.preamble["values"] == "reward", file.preamble["actions"].names
    return Momdp(
        reward=values if in_rewards else None,
        cost=None if in_rewards else values,
        transition=[transitions],
        signal=[sensors],
        start_belief=file.preamble["start"],
        discount=discount,
        action_names=None if actions[0] == "0" else actions,
    )


def _own_discount(file: Statements) -> float:
    if "discount" not in file.preamble:
        raise ModelError(f"no discount comes before the entries; {_SET_DISCOUNT}")
    try:
        return check.discount(file.preamble["discount"])
    except ModelError as error:
        raise error_at(file.lines["discount"], f"{error}; {_SET_DISCOUNT}") from None


def _distributions(file: Statements, letter: str) -> list[csr_array]:
    """Each action's matrix of T or O, with the rows that miss 1 through rounding rescaled."""
    table = Cells(file.entries[letter])
    check.within_size(f"{letter} is", "the number of its entries above 0", [table.cells_set()])
    actions, states, width = table.shape
    action_names, state_names = file.preamble["actions"].names, file.preamble["states"].names
    matrices = []
    for action in range(actions):
        rows, columns, chances = table.matrix(action)
        starts = np.searchsorted(rows, np.arange(states + 1))
        totals = np.bincount(rows, chances, states)
        for state in np.flatnonzero(abs(totals - 1) > np.diff(starts) * np.finfo(float).eps):
            row = chances[starts[state] : starts[state + 1]]
            name = f"the row {letter}: {action_names[action][:60]} : {state_names[state][:60]}"
            try:
                row[:] = check.probabilities(name, row, [(len(row), "entry")])
            except ModelError as error:
                if line := table.last_line(action, int(state)):
                    raise error_at(line, str(error)) from None
                raise ModelError(f"no line gives {name}, which must sum to 1") from None
        matrices.append(csr_array((chances, columns, starts), shape=(states, width)))
    return matrices


def _expected_values(
    table: Cells, transitions: list[csr_array], sensors: list[csr_array]
) -> Floats:
    """`[action, state]`: R, averaged over the next states and observations that can follow."""
    actions, states, _, observations = table.shape
    named = table.named_on(3)
    if not len(named) and not len(table.named_on(2)):
        return table.at(np.arange(actions)[:, np.newaxis], np.arange(states), 0, 0)
    # The observations that no entry names are alike, so one of them stands for them all.
    unnamed = np.setdiff1d(np.arange(observations), named)
    stand_ins = np.arange(observations)
    stand_ins[unnamed] = unnamed[:1]
    merging = csr_array((np.ones(observations), stand_ins, np.arange(observations + 1)))
    sensors = [sensor @ merging for sensor in sensors]
    terms = sum(
        int(np.diff(sensor.indptr)[transition.indices].sum())
        for transition, sensor in zip(transitions, sensors, strict=True)
    )
    if terms > _MAX_REWARD_TERMS:
        raise ModelError(
            f"R is too large: it must be averaged over {terms:,} outcomes, "
            f"and the limit is {_MAX_REWARD_TERMS:,}"
        )
    values, batch = np.zeros((actions, states)), _TERMS_AT_ONCE // (len(named) + 1)
    for action in range(actions):
        moves = transitions[action].tocoo()
        for first in range(0, moves.nnz, batch):
            seen = sensors[action][moves.col[first : first + batch]].tocoo()
            move = first + seen.row
            paid = table.at(action, moves.row[move], moves.col[move], seen.col)
            chances = moves.data[move] * seen.data
            values[action] += np.bincount(moves.row[move], chances * paid, states)
    return values
