"""A policy in words."""

import itertools
from collections.abc import Sequence

from solvers import Region
from solvers._scoring import by_likeliest_state
from twocomp_cli._figures.rows import Rows, rows_of
from twocomp_cli._reports.output import print_table, say
from twocomp_env import Model
from twocomp_env._model import Problem

Policy = Sequence[Sequence[Region]]
_MOST_LINES, _MOST_MODES = 60, 24
_SUMMARY = "This is a summary: the policy reads the whole belief."


def print_policy(problem: Problem, policy: Policy) -> None:
    """Tell each mode's regions. Rows that read alike are joined, where there would be many."""
    rows, size = rows_of(problem), problem.to_momdp().hidden_states
    if by_likeliest_state(problem):
        say(f"\nThe usual best action, by the likeliest hidden state. {_SUMMARY}\n")
        _print_by_state(problem, policy)
        return
    if size == 2:
        event = "that U2 has failed" if isinstance(problem, Model) else "of hidden state 1"
        say(f"\nThe best action, by the chance p {event}:\n")
        symbol, digits = "p", 4
    else:
        say(
            f"\nThe usual best action, by U2's expected state w, from 0 to {size - 1}. {_SUMMARY}\n"
        )
        symbol, digits = "w", 2 if size < 4 else 1

    def words(regions: Sequence[Region]) -> str:
        starts = ["", *(f"from {symbol} = {region.start:.{digits}f}, " for region in regions[1:])]
        names = (problem.action_names[region.action] for region in regions)
        return (";\n" if any(rows.situations) else "; ").join(map(str.__add__, starts, names))

    _print_rows(problem, rows, [words(policy[mode]) for mode in rows.modes])


def _print_rows(problem: Problem, rows: Rows, texts: list[str]) -> None:
    joining = any(rows.situations) or not isinstance(problem, Model)
    keys = zip(
        rows.situations, texts, itertools.repeat(0) if joining else itertools.count(), strict=False
    )
    lines, last_situation = [], ""
    for (situation, text, _), run in itertools.groupby(
        zip(keys, rows.states, strict=True), key=lambda row: row[0]
    ):
        first, *others = (_state_name(problem, state) for _, state in run)
        states = f"{first} to {others[-1]}" if others else first
        lines.append([situation if situation != last_situation else "", states, text])
        last_situation = situation
    skip = 0 if any(rows.situations) else 1
    shown = lines[:_MOST_LINES] if joining else lines
    headings = ["situation", rows.heading, "action"][skip:]
    print_table(headings, [line[skip:] for line in shown], align="l" * len(headings))
    if rows.caveat or len(shown) < len(lines):
        cut = f"{len(lines) - len(shown)} more rows are left out." * (len(shown) < len(lines))
        say("\n" + " ".join(filter(None, [rows.caveat, cut, "--json has every mode."])))


def _print_by_state(problem: Problem, policy: Policy) -> None:
    met = [(mode, regions) for mode, regions in enumerate(policy) if regions]
    lines = []
    for mode, regions in met[:_MOST_MODES]:
        for place, action in enumerate(sorted({region.action for region in regions})):
            states = [int(region.start) for region in regions if region.action == action]
            lines.append(["" if place else mode, problem.action_names[action], _runs(states)])
    skip = int(len(policy) == 1)
    headings = ["mode", "action", "likeliest state"][skip:]
    print_table(headings, [line[skip:] for line in lines], align="l" * len(headings))
    if len(met) > _MOST_MODES:
        say(f"\n{len(met) - _MOST_MODES} more modes are left out. --json has every mode.")


def _runs(numbers: list[int]) -> str:
    """Rising numbers, as in "0-2, 5"."""
    runs = itertools.groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    spans = ([number for _, number in run] for _, run in runs)
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)


def _state_name(problem: Problem, state: int) -> str:
    if not isinstance(problem, Model):
        return str(state)
    if problem.one_part:
        return "no U1"
    name = problem.u1_labels[state] if problem.u1_labels else str(state)
    return f"{name} (failed)" if state == problem.u1_states - 1 else name
