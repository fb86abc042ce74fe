"""What each slot of an observation is called."""

from twocomp_env._model import ProblemLike, load_problem
from twocomp_env._model import observation_blocks as _blocks


def observation_blocks(
    model: ProblemLike, observation: str = "belief", *, gauges: int | None = None
) -> dict[str, slice]:
    """Where each block of an observation lies, in order: `row[blocks["j"]].argmax()` is `j`.

    The first is "belief", "signal" or "state"; with gauges, "gauges" and "name". Then come a
    model's "j", "access" and "spare", as far as it has them, or a `Momdp`'s "mode".
    """
    return _blocks(load_problem(model), observation, gauges)


def observation_names(
    model: ProblemLike, observation: str = "belief", *, gauges: int | None = None
) -> tuple[str, ...]:
    """A name for each slot, such as "belief_1", "no_signal" or "j_0"."""
    problem = load_problem(model)
    names = [
        f"{name}_{place}"
        for name, block in _blocks(problem, observation).items()
        for place in range(block.stop - block.start)
    ]
    momdp = problem.to_momdp()
    start = momdp.start_signal
    if observation == "raw" and start in (problem._no_signal, momdp.signals):
        names[start] = "no_signal"
    if gauges is not None:
        slots = _blocks(problem, observation, gauges)["gauges"].stop // gauges
        shown = [f"gauge_{gauge}_{name}" for gauge in range(gauges) for name in names[:slots]]
        names[:slots] = shown + [f"name_{gauge}" for gauge in range(gauges)]
    return tuple(names)
