"""What `twocomp fit` says of a part's lives: the chain that it chose, and the survival."""

import dataclasses
from typing import Any

import numpy as np

from twocomp_cli._reports.advice_columns import chance_text
from twocomp_cli._reports.output import print_table, say
from twocomp_env.estimation import Fit, Uncertainty
from twocomp_env.estimation._logs import signal_names

# The table shows the ages by which these shares of the log's fall in survival have come.
_SHARES = (0.02, 0.25, 0.5, 0.75, 0.98)


def life_fields(fit: Fit) -> dict[str, Any]:
    """The keys of the JSON document."""
    return {
        "survival": fit._survival and dataclasses.asdict(fit._survival),
        "trials": fit._choice and [*map(dataclasses.asdict, fit._choice.trials)],
    }


def print_chain(fit: Fit, uncertainty: Uncertainty | None) -> None:
    """A row for each working state, since the matrices are too long to read."""
    names, wear, rows = signal_names(fit.log), fit.u2_transition[0], []
    for state in range(fit.hidden_states - 1):
        usual = names[np.searchsorted(fit.signal[state].cumsum(), 0.5)]
        ends = (uncertainty.lower, uncertainty.upper) if uncertainty else ()
        interval = [" to ".join(_hazard(end.u2_transition[0, state, -1]) for end in ends)]
        stay = f"{1 / (1 - wear[state, state]):.1f}"
        rows.append([state, usual, stay, _hazard(wear[state, -1]), *interval[: len(ends)]])
    headers = ["state", "usual signal", "periods there", "breaks next", "95% interval"]
    say("\nThe chain of wear, from new")
    print_table(headers[: len(rows[0])], rows, align="llrrr"[: len(rows[0])])


def print_lives(fit: Fit) -> None:
    """What was chosen, and the two curves at a few ages."""
    if (choice := fit._choice) and len(choice.trials) > 1:
        sizes = {each.states for each in choice.trials}
        chosen = [f"{choice.best.states} states"] * (len(sizes) > 1)
        chosen += [f"{fit.log.signals - 1} bins"] * bool(choice.best.bins)
        say(
            f"\nOf {len(choice.trials)} choices, {' and '.join(chosen)} best foretold the failures "
            "of held-out units."
        )
    if survival := fit._survival:
        failed = 1 - survival.kaplan_meier
        shown = np.unique(np.searchsorted(failed, failed[-1] * np.array(_SHARES)))
        rows = [
            [survival.age[at], f"{failed[at]:.0%}", f"{1 - survival.model[at]:.0%}"] for at in shown
        ]
        say("\nThe share that has failed, by age in periods")
        print_table(["age", "in the log (Kaplan-Meier)", "in the model"], rows, align="rrr")
        if not survival.of_a_new_part:
            say("Lives were cut short because of their readings, so both shares are too low.")


def _hazard(chance: float) -> str:
    return chance_text(chance) if chance >= 1e-4 else "<0.01%"
