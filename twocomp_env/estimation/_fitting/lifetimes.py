"""How long U2 lasts under a model, beside how long it lasted in the log."""

import dataclasses

import numpy as np

from twocomp_env._base import Floats, Ints
from twocomp_env._model import IN_SERVICE, NOTHING, Model
from twocomp_env.estimation._fitting.inference import filtered
from twocomp_env.estimation._fitting.results import Fit, Matrices, Survival
from twocomp_env.estimation._fitting.steps import joint_move
from twocomp_env.estimation._logs import Lives, Log, counted, signal_names, some_units

LIFE_LEVELS = (0.1, 0.5, 0.9)
# A larger log is checked by some of its units, and no age by fewer lives than this.
_MOST_ROWS, _FEWEST_AT_RISK = 300_000, 5
# The curves must part by this much, even with this much leeway in age, and by this standard score.
_MISFIT, _LEEWAY, _BY_CHANCE = 0.1, 0.1, 3.5


def unpriced_model(log: Log, matrices: Matrices) -> Model:
    """A model of these matrices that serves for filtering the log."""
    return Model(
        *matrices,
        *(np.zeros(len(each)) for each in (matrices.u1_transition, matrices.signal)),
        setup_cost=0,
        u1_replacement_cost=0,
        u2_replacement_cost=0,
        discount=0.5,
        signal_labels=signal_names(log),
        failure_signal=log.conventions.failure_signal,
        entry=IN_SERVICE if log.in_service else None,
        entry_belief=matrices.entry_belief,
    )


def failed_within(model: Model, joints: Floats, periods: Ints) -> Floats:
    """For each belief `[j, i]`, the chance that U2 is broken after its own number of periods."""
    lengths, which = np.unique(periods, return_inverse=True)
    move = joint_move(model.u1_transition, model.u2_transition, NOTHING)
    chances = np.tile(np.eye(model.u2_states)[-1], (len(lengths), model.u1_states))
    for bit in range(int(lengths.max(initial=0)).bit_length()):
        longer = lengths >> bit & 1 == 1
        chances[longer] = chances[longer] @ move.T
        move = move @ move
    return np.einsum("rs,rs->r", joints.reshape(-1, len(move)), chances[which]).clip(0, 1)


def survival_of(fit: Fit) -> Survival | None:
    """Kaplan and Meier's curve, and the same product over the hazards that the model expects.

    The model is shown no readings, so that its curve is that of a new U2. Only where lives were
    cut short because of their readings does it see them, to expect the same bias.
    """
    log = fit.log
    if log.breakdown is None or log.breakdown in fit.unseen_signals:
        return None
    most = _MOST_ROWS * 2 / log.u1_states
    if len(log) > most:
        kept = np.random.default_rng(0).permutation(len(log.units)) * len(log)
        log = some_units(log, kept < most * len(log.units))
    lives, matrices = Lives(log), fit.matrices
    rows = np.flatnonzero(
        (np.arange(len(log)) < lives.last[lives.life]) & lives.from_new[lives.life]
    )
    if lives.running[rows + 1].all():
        return None
    if blind := not lives.cut_short_by_condition().any():
        signal = np.vstack(
            [fit.signal[:-1].mean(axis=0)] * (fit.hidden_states - 1) + [fit.signal[-1]]
        )
        matrices = dataclasses.replace(matrices, signal=signal)
    model = unpriced_model(log, matrices)
    expected = failed_within(model, filtered(model, log, rows).joint, log.gap[rows + 1])
    ages, age = np.unique(lives.age[rows + 1], return_inverse=True)
    ends = np.sort(lives.age[lives.last[lives.from_new]])
    at_risk = len(ends) - np.searchsorted(ends, ages)
    observed, fitted = (
        np.cumprod(1 - np.bincount(age, each) / at_risk)
        for each in (~lives.running[rows + 1], expected)
    )
    return Survival(ages, at_risk, observed, fitted, of_a_new_part=blind)


def misfit(survival: Survival) -> str | None:
    """Where the two curves part the most, in words, if that is neither chance nor a trifle."""
    ages, observed, fitted = survival.age, survival.kaplan_meier, survival.model
    steps = np.append(1, observed)
    earlier, later = (
        steps[np.searchsorted(ages, ages * share, side="right")]
        for share in (1 - _LEEWAY, 1 + _LEEWAY)
    )
    apart = np.abs(fitted - fitted.clip(later, earlier))
    # Peto's count of the lives behind each point; on the arcsine scale it alone sets the error.
    lives = survival.at_risk / np.maximum(steps[:-1], 1e-9)
    scores = 2 * np.sqrt(lives) * np.abs(np.arcsin(observed**0.5) - np.arcsin(fitted**0.5))
    apart *= (scores > _BY_CHANCE) & (lives >= _FEWEST_AT_RISK)
    if apart.max() <= _MISFIT:
        return None
    at = apart.argmax()
    return (
        f"the fitted lives are not the log's: the model has {1 - fitted[at]:.0%} failed by the age "
        f"of {counted(ages[at], 'period')}, where the log has {1 - observed[at]:.0%} "
        "(Kaplan-Meier). Its chances of failing and its advice are not to be trusted"
    )
