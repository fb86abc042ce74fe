import numpy as np
import pytest

from baselines import agents
from baselines.agents._fleet.agent import Bids
from baselines.fleet import each_for_itself
from solvers.fleet import score_fleet
from tests.whole_fleets import INSPECTION, SPARE, brittle
from twocomp_env.fleet import Fleet, FleetSimulator

pytestmark = pytest.mark.usefixtures("coarse_curves")


def trained(fleet, folder, observation="belief", **changes):
    settings = agents.recipe(fleet, observation=observation, changes=changes)
    agents.train(agents.new_run(fleet, settings, out=folder).folder)
    return agents.load_agent(folder)


def test_a_machine_pays_what_the_others_lose():
    gains = np.random.default_rng(0).normal(size=(20, 6)).round(1)
    for crews in (1, 2, 5, 6, 9):
        prices = Bids(gains, gains, gains).prices(crews)
        for machine in range(6):
            others = -np.sort(-np.delete(gains, machine, axis=1).clip(0))
            lost = others[:, :crews].sum(axis=1) - others[:, : crews - 1].sum(axis=1)
            assert prices[:, machine] == pytest.approx(lost)


def test_the_network_learns_what_the_crews_are_worth(tmp_path):
    # Alone, a machine would replace U1 at the first wear, and so take the crews that others need.
    model = brittle(u2_states=1).replace(
        u1_transition=[[0.5, 0.5, 0], [0, 0.9, 0.1], [0, 0, 1]],
        u2_transition=np.ones((3, 1, 1)),
        u1_operating_cost=[1, 5, 5],
        setup_cost=0,
        u1_replacement_cost=1,
    )
    fleet = Fleet(model, 100, 15)
    agent = trained(
        fleet, tmp_path, steps=200_000, n_envs=300, batch_size=256, target_update_interval=1200
    )
    ours, selfish = (
        score_fleet(each, fleet, episodes=50) for each in (agent, each_for_itself(fleet))
    )
    assert ours.gap_percent < 1 < 10 < selfish.gap_percent


def test_a_raw_agent_keeps_to_the_masks_and_the_crews_and_starts_afresh(tmp_path):
    fleet = Fleet(brittle(inspection=INSPECTION, spare=SPARE), 100, 15)
    agent = trained(
        fleet, tmp_path, "raw", steps=3000, n_envs=50, learning_starts=500, batch_size=32
    )
    assert agents.load_run(tmp_path).fleet == agent.fleet == fleet
    fleets, state = FleetSimulator(fleet, 2, seed=0), None
    new = fleets.observe("raw")
    for _ in range(10):
        actions, state = agent.predict(fleets.observe("raw"), state)
        assert (fleets.serve(actions) == actions).all()
        fleets.step(actions)
    restarted = agent.predict(new, state, episode_start=np.ones(2, bool))[1]
    assert np.array_equal(restarted[0], agent.predict(new)[1][0])
