"""An agent's mistakes in words."""

import math
from collections import Counter
from typing import Any

import numpy as np

from solvers import Diagnosis
from solvers._scoring import renewals
from twocomp_cli._numbers import percent_text
from twocomp_cli._reports.output import say
from twocomp_env._model import Problem
from twocomp_env._presentation import presentation_of

_MOST_TOLD = 5
# A part under this share of the regret is counted with the rest.
_LEAST_TOLD = 0.005


def mistakes(found: Diagnosis, problem: Problem) -> list[tuple[str, float]]:
    """Each kind of mistake in words, with what it loses. The dearest comes first."""
    losses: Any = Counter()
    shown = presentation_of(problem)
    for taken, best in np.argwhere(found.by_action > 0).tolist():
        losses[shown.mistake(taken, best)] += float(found.by_action[taken, best])
    return losses.most_common()


def loss_by_place(found: Diagnosis, problem: Problem) -> list[tuple[str, float]]:
    """The same for the places where it loses, which are the rows of a policy's picture."""
    rows = presentation_of(problem).rows()
    losses = np.bincount(rows.of_mode, found.by_mode)
    return [(rows.words(row), losses[row]) for row in np.argsort(-losses) if losses[row] > 0]


def shortened(parts: list[tuple[str, float]]) -> list[tuple[str, float]]:
    """The largest of such parts, and then the rest as one."""
    whole = sum(lost for _, lost in parts)
    told = [part for part in parts[:_MOST_TOLD] if part[1] >= _LEAST_TOLD * whole] or parts[:1]
    rest = [lost for _, lost in parts[len(told) :]]
    return [*told, (f"{len(rest)} others", sum(rest))] if len(rest) > 1 else parts


def age_words(problem: Problem) -> str:
    """What an age is counted from."""
    if not renewals(problem.to_momdp()).any():
        return "the start"
    return presentation_of(problem).renewal


def amount_text(amount: float, whole: float) -> str:
    """A part of the regret, with the decimals that give the whole three digits."""
    if not 1e-4 < abs(whole) < 1e9:
        return f"{amount:.3g}"
    return f"{amount:z.{max(2 - math.floor(math.log10(abs(whole))), 0)}f}"


def mistake_documents(found: Diagnosis, problem: Problem) -> list[dict[str, Any]]:
    """`mistakes`, for JSON."""
    return [{"words": words, "regret": lost} for words, lost in mistakes(found, problem)]


def diagnosis_document(found: Diagnosis, problem: Problem) -> dict[str, Any]:
    """What `twocomp diagnose --json` prints."""
    names = ("regret", "stderr", "unexplained", "by_action", "by_mode", "by_age")
    return {
        "mistakes": mistake_documents(found, problem),
        **{name: getattr(found, name) for name in names},
        "action_names": problem.action_names,
        "scored_regret": found.score.regret,
        "scored_stderr": found.score.stderr,
        "lower": found.score.lower,
        "upper": found.score.upper,
    }


def largest_mistake(found: Diagnosis, problem: Problem, name: str) -> str:
    """One line on the dearest kind of mistake."""
    if not found.regret:
        return f"{name} took a best action in every simulated period."
    words, lost = mistakes(found, problem)[0]
    return f"Largest mistake: {name} {words}: {_part_text(lost, found)}."


def print_diagnosis(found: Diagnosis, problem: Problem, name: str) -> None:
    """The scored regret, the largest mistakes, where they are made, and how well they add up."""
    score, kinds = found.score, mistakes(found, problem)
    gap = f", a gap of {percent_text(score.gap_percent)}" * math.isfinite(score.gap_percent)
    say(f"{name} loses {amount_text(score.regret, score.regret)} against the optimum{gap}.")
    if not kinds:
        say("It took a best action in every simulated period.")
        return
    say("Its largest mistakes:\n")
    for words, lost in shortened(kinds):
        say(f"  {words}: {_part_text(lost, found)}")
    first, last = np.searchsorted(found.by_age.cumsum(), found.regret * np.array([0.25, 0.75]))
    ages = f"{first} to {last}" if first < last else first
    say(f"\nThe middle half of that is lost at age {ages}, in periods since {age_words(problem)}.")
    if len(presentation_of(problem).rows().modes) > 1:
        place, lost = loss_by_place(found, problem)[0]
        say(f"The dearest place is {place}: {_part_text(lost, found)}.")
    say(
        f"The mistakes add up to {abs(found.unexplained):.2g} "
        f"{'less' if found.unexplained > 0 else 'more'} than the scored loss, with a standard "
        f"error of {math.hypot(found.stderr, score.stderr):.2g}."
    )
    if found.regret < score.upper - score.lower:
        say(
            f"The bounds on the optimum are {score.upper - score.lower:.2g} apart, which is more "
            "than these mistakes. They are measured against the best policy that was found."
        )


def _part_text(lost: float, found: Diagnosis) -> str:
    return f"{amount_text(lost, found.regret)} of {amount_text(found.regret, found.regret)}"
