"""The walker's steps, against the environments' own."""

import gymnasium
import numpy as np
import pytest
import torch

from twocomp_env._walking import fleet_walker, walker_for
from twocomp_env.fleet import Fleet, default_machine

MODEL = default_machine()


def rule(seen):
    return 2 * (seen[..., 1] > 0.5)


@pytest.mark.parametrize("wrap", [None, lambda env: env])
@pytest.mark.parametrize("size", [{}, {"machines": 3, "crews": 1}])
def test_a_list_of_seeds_gives_the_environments_histories(size, wrap):
    options = {"observation": "raw", "wrap": wrap}
    if size:
        walker = fleet_walker(rule, Fleet(MODEL, **size), view="fleet", **options)
    else:
        walker = walker_for(rule, MODEL, **options)
    steps = list(walker.walk(2, 30, [7, 5], details=True, alter=lambda asked, _: asked | 1))
    env, believing = (
        gymnasium.make(
            "TwoCompFleet-v0" if size else "TwoComp-v0", model=MODEL, observation=kind, **size
        )
        for kind in ("raw", "belief")
    )
    seen, known = env.reset(seed=5)[0], believing.reset(seed=5)[0]
    for step in steps:
        second = slice(walker.machines, None)
        assert (step.observation[1] == seen).all() and (step.asked[second] == rule(seen) | 1).all()
        np.testing.assert_allclose(step.belief[second], np.atleast_2d(known)[:, :2], atol=1e-6)
        known = believing.step(rule(seen) | 1)[0]
        seen, reward, *_ = env.step(rule(seen) | 1)
        assert step.cost[second].sum() == pytest.approx(-reward, rel=1e-14)


class Counting:
    """Its state is laid out as an LSTM's is, and has a part that all episodes share."""

    observation = "raw"

    def predict(self, seen, state=None):
        alarms = torch.tensor(seen[:, 1])[None, :, None].repeat(3, 1, 2)
        state = state or {"alarms": (0, None), "clock": -1}
        return rule(seen), {
            "alarms": (state["alarms"][0] + alarms, None),
            "clock": state["clock"] + 1,
        }


class Twice(gymnasium.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


@pytest.mark.parametrize(("wrap", "every"), [(None, 1), (Twice, 2)])
def test_the_agents_state_comes_with_the_episodes_first(wrap, every):
    alarms = np.zeros(3)
    for step in walker_for(Counting(), MODEL, wrap=wrap).walk(3, 20, details=True):
        alarms += (step.signal == 1) * (step.period % every == 0)
        assert step.state["alarms"][0].shape == (3, 3, 2)
        assert (step.state["alarms"][0] == alarms[:, None, None]).all()
        assert step.state["clock"].tolist() == [step.period // every] * 3
    assert np.ptp(alarms) > 0
