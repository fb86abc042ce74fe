"""Seeded random models that obey none of the paper's assumptions."""

import numpy as np
from hypothesis import strategies as st

from twocomp_env import Model


def random_model(seed, u1_states=3, u2_states=2, signals=2, *, wear=False, **changes):
    """With `wear`, parts never improve and costs rise, so that replacing pays."""
    rng = np.random.default_rng(seed)

    def transition(*shape):
        matrix = rng.dirichlet(np.full(shape[-1], 0.7), size=shape[:-1])
        if wear:
            matrix = np.triu(matrix) + 2 * np.eye(shape[-1])
        return matrix / matrix.sum(axis=-1, keepdims=True)

    order = np.sort if wear else np.asarray
    return Model(
        u1_transition=transition(u1_states, u1_states),
        u2_transition=transition(u1_states, u2_states, u2_states),
        signal=rng.dirichlet(np.ones(signals), size=u2_states),
        u1_operating_cost=order(rng.uniform(0, 5, u1_states)),
        u2_operating_cost=order(rng.uniform(0, 20, u2_states)),
        setup_cost=rng.uniform(0, 3),
        u1_replacement_cost=rng.uniform(0, 8),
        u2_replacement_cost=rng.uniform(0, 8),
        discount=rng.uniform(0.6, 0.95),
    ).replace(**changes)


def models(u1_states=(1, 4), u2_states=(1, 4), signals=(1, 3)):
    """A Hypothesis strategy; each argument is a range of sizes."""
    return st.builds(
        random_model,
        st.integers(0, 10**6),
        st.integers(*u1_states),
        st.integers(*u2_states),
        st.integers(*signals),
        wear=st.booleans(),
    )
