"""A policy in words."""

import itertools
from collections.abc import Sequence

from solvers import Region
from solvers._scoring import by_likeliest_state
from twocomp_cli._reports.output import print_table, say
from twocomp_env._model import Problem
from twocomp_env._presentation import Presentation, Rows, presentation_of

Policy = Sequence[Sequence[Region]]
_MOST_LINES, _MOST_MODES, _MOST_RUNS = 60, 24, 20
_SUMMARY = "This is a summary: the policy reads the whole belief."


def print_policy(problem: Problem, policy: Policy) -> None:
    """Tell each mode's regions. Rows that read alike are joined, where there would be many."""
    shown = presentation_of(problem)
    rows, size = shown.rows(), problem.to_momdp().hidden_states
    if by_likeliest_state(problem):
        say(f"\nThe usual best action, by the likeliest hidden state. {_SUMMARY}\n")
        _print_by_state(problem, policy)
        return
    if size == 2:
        say(f"\nThe best action, by the chance p {shown.second_state}:\n")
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

    _print_rows(shown, rows, [words(policy[mode]) for mode in rows.modes])


def _print_rows(shown: Presentation, rows: Rows, texts: list[str]) -> None:
    joining = any(rows.situations) or not shown.tells_every_row
    keys = zip(
        rows.situations, texts, itertools.repeat(0) if joining else itertools.count(), strict=False
    )
    lines, last_situation = [], ""
    for (situation, text, _), run in itertools.groupby(
        zip(keys, rows.states, strict=True), key=lambda row: row[0]
    ):
        first, *others = (shown.state_in_table(state) for _, state in run)
        states = f"{first} to {others[-1]}" if others else first
        lines.append([situation if situation != last_situation else "", states, text])
        last_situation = situation
    one_mode = len(rows.modes) == 1 and not shown.tells_every_row
    skip = 0 if any(rows.situations) else 1 + one_mode
    told = lines[:_MOST_LINES] if joining else lines
    headings = ["situation", rows.heading, "action"][skip:]
    print_table(headings, [line[skip:] for line in told], align="l" * len(headings))
    if rows.caveat or len(told) < len(lines):
        cut = f"{len(lines) - len(told)} more rows are left out." * (len(told) < len(lines))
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
    texts = [f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans]
    more = f", ... ({len(numbers):,} in all)" * (len(texts) > _MOST_RUNS)
    return ", ".join(texts[:_MOST_RUNS]) + more
