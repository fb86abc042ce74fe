"""The words and pictures in which a problem is shown. Only here does its kind choose them."""

from twocomp_env._model import Model, Problem
from twocomp_env._presentation.colours import ACTION_COLOURS, BLUE, GREEN, GREY, ORANGE, RED
from twocomp_env._presentation.general import Look, Presentation
from twocomp_env._presentation.machine import MachinePresentation
from twocomp_env._presentation.rows import Rows


def presentation_of(problem: Problem) -> Presentation:
    """A `Model` is told in terms of U1 and U2, and any other problem by its numbers."""
    return MachinePresentation(problem) if isinstance(problem, Model) else Presentation(problem)
