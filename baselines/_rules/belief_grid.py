"""An irregular grid of a few thousand beliefs that are typical of threshold rules."""

import numpy as np
from scipy.spatial import KDTree

from twocomp_env import Model
from twocomp_env._base import Floats, Ints
from twocomp_env._model import REPLACE_U1, REPLACE_U2, rules_of
from twocomp_env._simulation import Simulator

# A larger grid follows the belief more closely, and a sweep's time grows with its edges.
_FEWEST_BELIEFS, _MOST_BELIEFS, _MOST_EDGES = 250, 2000, 1_500_000
# The simulation that finds the beliefs, and how many of them each point is the mean of.
_EPISODES, _HORIZONS, _FEWEST_PERIODS, _MOST_PERIODS = 400, 3, 60, 1000
_LONGEST_INSPECTION_PERIOD = 200
_BELIEFS_A_POINT = 20
# A point may be this share further than the nearest, which makes the look-up quicker.
_SLACK = 0.1
# Beliefs that agree to this many decimals share a point, which leaves more points for others.
_DECIMALS = 7


class BeliefGrid:
    """Typical beliefs, and which of them is nearest to any other. Belief 0 is a new U2's."""

    def __init__(self, beliefs: Floats) -> None:
        self.beliefs = beliefs
        self._tree = KDTree(_coordinates(beliefs))

    def nearest(self, beliefs: Floats) -> Ints:
        """The position of the nearest typical belief, for each row."""
        return self._tree.query(_coordinates(beliefs), eps=_SLACK)[1]


def sample_grid(model: Model, thresholds: Floats) -> BeliefGrid:
    """The beliefs met under rules with these thresholds for U2, and any for U1."""
    rng = np.random.default_rng(0)
    sample = rng.permutation(_beliefs_met(model, thresholds, rng))[
        : _BELIEFS_A_POINT * _MOST_BELIEFS
    ]
    corners = np.eye(model.u2_states)
    sample = np.vstack([corners, sample])
    keys = (_coordinates(sample) @ rng.uniform(1, 2, max(model.u2_states - 1, 1))).round(_DECIMALS)
    count = min(
        max(_MOST_BELIEFS * model.u1_states // model.to_momdp().modes, _FEWEST_BELIEFS),
        _MOST_EDGES // (model.u1_states * rules_of(model).no_signal),
    )
    chosen = sample[np.sort(np.unique(keys, return_index=True)[1])[: len(corners) + count]]
    # Each becomes the mean of those that it stands for, so that the chain does not drift.
    nearest = BeliefGrid(chosen).nearest(sample)
    totals = 1e-9 * chosen
    np.add.at(totals, nearest, sample)
    totals[: len(corners)] = corners
    return BeliefGrid(totals / totals.sum(axis=1, keepdims=True))


def _beliefs_met(model: Model, thresholds: Floats, rng: np.random.Generator) -> Floats:
    rules, systems = rules_of(model), Simulator(model, _EPISODES, seed=0)
    u2_limit = rng.choice(thresholds, _EPISODES)
    u1_limit = rng.integers(0, model.u1_states, _EPISODES)
    inspection_period = np.geomspace(1, _LONGEST_INSPECTION_PERIOD, _EPISODES).astype(int)
    met = []
    periods = int(np.clip(_HORIZONS / (1 - model.discount), _FEWEST_PERIODS, _MOST_PERIODS))
    for period in range(1, 1 + periods):
        systems.step(
            REPLACE_U1 * (rules.states[0][systems.mode] >= u1_limit)
            | REPLACE_U2 * (systems.belief[:, -1] > u2_limit)
            | rules.inspect * (period % inspection_period == 0)
            | rules.order
        )
        met.append(systems.belief[systems.belief[:, 0] < 1])
    return np.concatenate(met)


def _coordinates(beliefs: Floats) -> Floats:
    # Tail sums put neighbouring states near each other; roots spread out the small chances.
    tails = np.cumsum(beliefs[:, :0:-1], axis=1) if beliefs.shape[1] > 1 else beliefs
    return np.sqrt(tails)
