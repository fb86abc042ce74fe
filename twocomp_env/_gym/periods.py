"""One period of an episode, as the text and the picture show it."""

from typing import NamedTuple

from twocomp_env._model import Model, Problem, rules_of

PERIODS_SHOWN = 50
NO_SIGNAL = -1


class Period(NamedTuple):
    """The start of a period, with the action and the cost of the one before."""

    number: int
    mode: int
    hidden: int
    signal: int
    belief: list[float]
    action: int | None
    cost: float

    def cause(self, problem: Problem) -> str:
        """What led here, in words."""
        if self.action is None:
            return "start"
        return f"last action: {problem.action_names[self.action]}; cost {self.cost:.4g}"

    def text(self, problem: Problem, *, show_state: bool) -> str:
        """A line that tells all of it."""
        if isinstance(problem, Model):
            seen, hidden = _mode_in_words(problem, self.mode), "U2"
        else:
            seen, hidden = [f"mode {self.mode}"], "state"
        parts = [
            *seen,
            *([f"{hidden} {self.hidden}/{len(self.belief) - 1}"] if show_state else []),
            f"signal {'none' if self.signal == NO_SIGNAL else self.signal}",
            f"belief {' '.join(f'{chance:.2f}' for chance in self.belief)}",
        ]
        return f"period {self.number}: {', '.join(parts)} ({self.cause(problem)})\n"


def _mode_in_words(model: Model, mode: int) -> list[str]:
    j, access, spare = (states[mode] for states in rules_of(model).states)
    failed = model.u1_states - 1
    words = [f"U1 {j}/{failed}{' failed' if j == failed else ''}"]
    if model.access:
        words.append(f"access {access} {'open' if model.access.open[access] else 'closed'}")
    if model.spare:
        due = model.spare.lead_time - spare
        words.append(
            "no spare" if not spare else f"spare due in {due}" if due else "spare in stock"
        )
    return words
