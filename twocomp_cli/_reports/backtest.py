"""What `twocomp backtest` prints, and the file that carries it to `twocomp advise`."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

from solvers.advice import Backtest, PolicyCost, prices_of
from twocomp_cli._reports.advice_columns import Column, print_columns
from twocomp_cli._reports.output import say
from twocomp_env import Model
from twocomp_env._base import check_format, read_document, write_text
from twocomp_env.estimation._logs import warn

FORMAT = 1
_TITLES = {
    "advice": "the advice",
    "age": "the best age",
    "threshold": "the best threshold",
    "run_to_failure": "running to failure",
}


def backtest_document(result: Backtest) -> dict[str, Any]:
    """The JSON document, which is also the file."""
    return {"format": FORMAT} | dataclasses.asdict(result)


def save_backtest(result: Backtest, path: Path, *, overwrite: bool) -> None:
    """Write the document."""
    write_text(path, json.dumps(backtest_document(result), indent=2) + "\n", overwrite=overwrite)


def load_backtest(path: Path, model: Model) -> Backtest:
    """Read the document back, and warn if it is not of this model's costs."""
    document = read_document(path.expanduser())
    check_format(document.pop("format", FORMAT), FORMAT, what=f"{path}: format")
    try:
        policies = tuple(PolicyCost(**each) for each in document.pop("policies"))
        result = Backtest(policies=policies, **document)
        backtest_columns(result), backtest_notes(result)
        tested = float(result.planned_cost), float(result.failure_cost)
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{path} is not what twocomp backtest --out writes") from None
    if not all(map(math.isclose, tested, prices_of(model.to_dict()))):
        warn(
            f"the back-test was run with other costs than the model's: {tested[0]:g} for a planned "
            f"replacement and {tested[1]:g} for a failure"
        )
    return result


def backtest_columns(result: Backtest) -> list[Column]:
    """A row for each policy, with the decimals that give the cheapest three digits."""
    policies = result.policies
    least = min(each.cost_per_period for each in policies if each.cost_per_period)
    decimals = max(2 - math.floor(math.log10(least)), 0)

    def text(*costs: float | None) -> str:
        return " to ".join("?" if cost is None else f"{cost:,.{decimals}f}" for cost in costs)

    return [
        Column("policy", "l", [_TITLES[each.name] for each in policies]),
        Column("cost per period", "r", [text(each.cost_per_period) for each in policies]),
        Column("95% interval", "r", [text(*each.interval or [None]) for each in policies]),
        Column("failures", "r", [f"{each.failures:,}" for each in policies]),
    ]


def backtest_notes(result: Backtest) -> list[str]:
    """How the figures were made, the rules themselves, and why any figure is missing."""
    notes = [
        f"Each of {result.lives:,} lives was replayed with policies made from other units, in "
        f"{result.folds} groups."
        + f" The log cut {result.censored:,} of them short."
        * bool(result.censored)
    ]
    for each in result.policies:
        if each.unknown:
            notes.append(f"The cost of {_TITLES[each.name]} is not known: {each.unknown}.")
        elif each.rule:
            notes.append(f"{_TITLES[each.name].capitalize()}, from all units: {each.rule}.")
    return notes


def print_backtest(result: Backtest) -> None:
    """The verdict first."""
    say(result.verdict + "\n")
    print_columns(backtest_columns(result))
    say("\n" + "\n".join(backtest_notes(result)))
