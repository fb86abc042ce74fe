"""Which models the theory is about."""

from twocomp_env import Model, ProblemLike, load_model
from twocomp_env._model import refuse_options


def papers_model(source: ProblemLike) -> Model:
    """The model, unless it is a `Momdp` or has an option that the paper does not."""
    model = load_model(source)
    refuse_options(model, "the paper's theory")
    return model
