"""Training on problems with rewards, ends and first signals."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from baselines import agents
from baselines.agents._curve import Watcher
from baselines.agents._features import Features
from baselines.agents._holding import HoldingEnv
from baselines.agents._training import learn
from baselines.agents._wrappers import CenteredRewards
from examples.t_maze import t_maze
from solvers import score, solve
from twocomp_env import Momdp, load_problem


def stay_or_quit(wage, parting):
    """Staying earns `wage` in each period, which is worth ten times that. Quitting ends it."""
    return Momdp(
        reward=[[[wage, 0], [parting, 0]]],
        transition=[[np.eye(2), [[0, 1], [0, 1]]]],
        signal=np.ones((1, 2, 2, 1)),
        start_belief=[1, 0],
        terminal=[False, True],
        discount=0.9,
    )


def trained_agent(problem, folder, steps, **options):
    settings = agents.recipe(problem, changes={"steps": steps}, **options)
    learn(agents.new_run(problem, settings, out=folder), Watcher(None, []))
    return agents.load_agent(folder)


def test_centring_takes_the_same_off_episodes_of_every_length():
    env = HoldingEnv(stay_or_quit(1, 3), Features(3), count=6, observation="belief", hold=1)
    centered = CenteredRewards(env, scale=1, discount=0.9)
    centered.reset()
    rewards = [centered.step(a)[1] for a in np.random.default_rng(0).integers(2, size=(500, 6))]
    assert np.mean(rewards) == pytest.approx(0, abs=0.05)

    centered.training, lengths = False, np.arange(6)
    shaped = sum(0.9**t * centered.step(lengths == t)[1] * (t <= lengths) for t in range(6))
    true = (10 * (1 - 0.9**lengths) + 3 * 0.9**lengths) / 3
    assert np.ptp(shaped - centered._factor * true) < 1e-5


@pytest.mark.parametrize("algo", ["dqn", "maskable-ppo"])
@pytest.mark.parametrize(("wage", "parting", "quits"), [(1, 3, False), (-1, -3, True)])
def test_an_agent_learns_whether_to_end_an_episode(tmp_path, algo, wage, parting, quits):
    agent = trained_agent(stay_or_quit(wage, parting), tmp_path, 3000, algo=algo)
    assert agent.predict([1, 0, 1])[0] == quits


def test_a_short_t_maze_is_learnt_from_its_first_signal(tmp_path):
    maze = t_maze(3, 0.9)
    agent = trained_agent(maze, tmp_path, 40_000, observation="raw")
    assert score(agent, maze, episodes=64).cost == pytest.approx(-(0.9**3))


def test_a_long_t_maze_trains_and_is_scored_against_its_closed_form(tmp_path):
    maze = t_maze(60, 0.99)
    found = score(trained_agent(maze, tmp_path, 2000, observation="raw"), maze, episodes=16)
    assert -(0.99**60) - 1e-6 <= found.cost <= 1e-6
    assert score(solve(maze).policy, maze, episodes=16).cost == pytest.approx(-(0.99**60))


def test_a_problem_that_only_actions_move_is_not_held_between_decisions():
    tiger = load_problem(Path(__file__).parents[3] / "examples" / "tiger.pomdp", discount=0.99)
    assert agents.recipe(tiger)["hold"] == 1


def test_where_the_optimum_may_be_zero_the_curve_gives_the_regret(tmp_path):
    bet = Momdp(
        reward=[[[0, 0], [1, -2]]],
        transition=np.full((1, 2, 2, 2), 0.5),
        signal=np.ones((1, 2, 2, 1)),
        start_belief=[0.5, 0.5],
        discount=0.5,
    )
    settings = agents.recipe(bet, changes={"steps": 300})
    run = agents.train(agents.new_run(bet, settings, out=tmp_path).folder)
    assert all(math.isnan(point.gap_percent) for point in run.curve)
    with (run.folder / "gap.csv").open() as file:
        regrets = [float(row["regret"]) for row in csv.DictReader(file)]
    assert regrets == pytest.approx([point.cost for point in run.curve], abs=1e-9)
