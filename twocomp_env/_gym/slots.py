"""What each slot of an observation is called."""

from twocomp_env._model import Model, ProblemLike, load_problem
from twocomp_env._model import observation_blocks as _blocks


def observation_blocks(model: ProblemLike, observation: str = "belief") -> dict[str, slice]:
    """Where each block of an observation lies, in order: `row[blocks["j"]].argmax()` is `j`.

    The first is "belief", "signal" or "state". Then come a model's "j", "access" and "spare", as
    far as it has them, or a `Momdp`'s "mode".
    """
    return _blocks(load_problem(model), observation)


def observation_names(model: ProblemLike, observation: str = "belief") -> tuple[str, ...]:
    """A name for each slot, such as "belief_1", "no_signal" or "j_0"."""
    problem = load_problem(model)
    names = [
        f"{name}_{place}"
        for name, block in _blocks(problem, observation).items()
        for place in range(block.stop - block.start)
    ]
    start = problem.to_momdp().start_signal
    if observation == "raw" and (isinstance(problem, Model) or start == problem.signals):
        names[start] = "no_signal"
    return tuple(names)
