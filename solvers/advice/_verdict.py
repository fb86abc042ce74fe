"""Which policy a back-test speaks for."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np

from solvers.advice._rivals import Rule
from twocomp_env._base import Floats
from twocomp_env.estimation._logs import Log, counted, quoted, readings, signal_names

# The advice wins if it costs less in this share of the paired draws; or in the second share, if it
# saves enough to be worth more trouble than a simple rule.
_SURE, _LIKELY, _WORTH_IT = 0.95, 2 / 3, 0.05
# A threshold is printed with enough digits to cut the readings' range into this many steps.
_STEPS = 300
_WORDS = {
    "age": "replacing by age",
    "threshold": "a threshold on the reading",
    "run_to_failure": "running to failure",
}


@dataclasses.dataclass(frozen=True)
class PolicyCost:
    """What one policy cost on the held-out units.

    Attributes:
        name: "advice", "age", "threshold" or "run_to_failure".
        cost_per_period: In the long run and undiscounted; None where the log cannot tell.
        interval: Its 95% interval, or None.
        failures: How many of the log's failures came before the policy's replacement.
        rule: For the age and the threshold, the rule to use from now on: tuned on all units.
        unknown: Why there is no cost, or None.
    """

    name: str
    cost_per_period: float | None
    interval: tuple[float, float] | None
    failures: int
    rule: str | None = None
    unknown: str | None = None


def verdict_of(policies: Sequence[PolicyCost], draws: Mapping[str, Floats]) -> tuple[str, str]:
    """The policy to use, and why. A tie goes to the simple rule."""
    costs = {each.name: each.cost_per_period for each in policies if each.cost_per_period}
    advice = costs.pop("advice")
    if not costs:
        return "advice", "The log shows the cost of no simple rule to set beside the advice."
    # Of rules that cost the same, the last is the simplest.
    rival = min(reversed(costs), key=costs.__getitem__)
    words, saving = _WORDS[rival], 1 - advice / costs[rival]
    wins = np.mean(draws["advice"][1] < draws[rival][0])
    if saving > 0 and (wins >= _SURE or (wins >= _LIKELY and saving >= _WORTH_IT)):
        doubt = ", though so few lives leave room for chance" * bool(wins < _SURE)
        return "advice", (
            f"The advice costs {_percent(saving)} less than the best simple rule, {words}{doubt}: "
            "use the advice."
        )
    if saving > 0:
        return rival, (
            f"The advice saves {_percent(saving)}, which could be chance, so {words} is as good: "
            "use that."
        )
    if saving:
        more = _percent(advice / costs[rival] - 1)
        return rival, f"The advice costs {more} more than {words}: use that."
    return rival, f"The advice saves nothing, so {words} is as good: use that."


def rule_in_words(rule: Rule, log: Log) -> str:
    """A rule as a planner would write it down."""
    if math.isinf(rule.level):
        return "replace only after a failure"
    if rule.weight is None:
        return f"replace at the age of {counted(int(rule.level), 'period')}"
    side, numbered = "or more" if rule.sign > 0 else "or less", log._measurement is None
    if rule.weight == 1 and numbered:
        return f"replace at a reading of {quoted(signal_names(log)[int(rule.level)])} {side}"
    # The level is rounded so as to replace no later.
    values = readings(log)
    step = 10.0 ** math.floor(math.log10((np.nanmax(values) - np.nanmin(values)) / _STEPS or 1))
    level = f"{rule.sign * step * math.floor(rule.sign * rule.level / step + 1e-6):.12g}"
    if rule.weight == 1:
        return f"replace at a reading of {level} {side}"
    return (
        f"replace at a smoothed reading of {level} {side}, where each new reading moves "
        f"it {rule.weight:.0%} of the way" + " and the signals count from 0" * numbered
    )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.0095 else "under 1%"
