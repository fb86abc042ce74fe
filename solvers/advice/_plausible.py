"""Models that could have made a log, and the signs that a log says too little to tell.

A resample cannot show what the log never showed, and its fit stays on the same peak. So each one
only starts a walk, whose step draws every row from a Dirichlet distribution around the counts
expected under the last draw. With whole counts the walk would miss the doubt about the hidden
states. With half of them its spread is the posterior's where the log says little, and at most √2
times that where it says much.
"""

from collections.abc import Iterator

import numpy as np

from twocomp_env._base import Floats
from twocomp_env.estimation import Matrices, Uncertainty
from twocomp_env.estimation._fitting import expected_counts

_STEPS = 60
# A walk over a long log is cut to this many rows in all; its resamples are good as they are.
_MOST_ROWS = 6_000_000


def reason_to_withhold(uncertainty: Uncertainty) -> str | None:
    """Why no set of models can stand for the truth behind this log, if that is so."""
    fit = uncertainty.fit
    if fit is None:
        return None
    if fit._is_chain and not fit.doubts:
        return (
            "a chosen chain only approximates wear, so no bound that takes its form as right would "
            "hold. twocomp backtest measures the advice on held-out units"
        )
    if fit.bic[1] < fit.bic[fit.hidden_states] and not fit._is_chain:
        return "the log is too thin, or its signal too weak, to show U2's wear at all"
    if fit.doubts:
        return "the fit warns that this model may not describe the log"
    widths = uncertainty.upper.u2_transition - uncertainty.lower.u2_transition
    if widths.any() and (widths[widths > 0] == 1).all():
        return "the log is too thin, with too few lives of U2, to bound U2's wear"
    return None


def plausible_models(uncertainty: Uncertainty, count: int, seed: int) -> Iterator[Matrices]:
    """One for each of the first resamples. Without the fit, the resamples themselves."""
    fit, starts = uncertainty.fit, uncertainty.resamples[:count]
    if fit is None:
        yield from starts
        return
    rng, counts_under = np.random.default_rng(seed), expected_counts(fit)
    possible = [ends > 0 for ends in uncertainty.upper]
    # U1 is not supposed to improve by itself in a way that the log never showed.
    possible[0] &= np.triu(possible[0]) | (fit.u1_transition > 0)
    priors = [each / each.sum(axis=-1, keepdims=True) for each in possible]
    for draw in starts:
        for _ in range(min(_STEPS, _MOST_ROWS // len(fit.log))):
            pairs = zip(counts_under(draw), priors, strict=True)
            u1, u2, signal = (_dirichlet((n + prior) / 2, prior > 0, rng) for n, prior in pairs)
            draw = Matrices(u1, u2, signal, draw.entry_belief)
        yield draw


def _dirichlet(weights: Floats, possible: Floats, rng: np.random.Generator) -> Floats:
    # The floor keeps the log possible, which its next counts need.
    draws = (rng.gamma(weights) + 1e-12) * possible
    return draws / draws.sum(axis=-1, keepdims=True)
