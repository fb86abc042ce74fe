import json
import resource
import subprocess

import minari
import numpy as np
import pytest

from baselines.protocol import _datasets, write_dataset
from solvers import solve
from tests.plain_rules import episodic_arrays
from twocomp_env import Momdp, TwoCompEnv


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(_datasets, "_REFERENCE_STEPS", 200_000)


class EveryThirdPeriod:
    observation = "raw"

    def predict(self, observations, state, episode_start, deterministic):
        period = 0 if state is None else state + 1
        return np.full(len(observations), 2 * (period % 3 == 2)), period


def seeded_episodes(dataset):
    stored = dataset.storage.get_episode_metadata(range(dataset.total_episodes))
    return zip((int(each["seed"]) for each in stored), dataset, strict=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rung", "policy", "track"),
    [("drivetrain", "optimum", "raw"), ("drivetrain", EveryThirdPeriod(), "belief")],
)
def test_minari_loads_and_replays_any_policys_episodes(rung, policy, track):
    dataset = minari.load_dataset(write_dataset(rung, policy, track=track, episodes=2).id)
    assert (dataset.total_episodes, dataset.total_steps) == (2, 400)
    env = dataset.recover_environment()
    for seed, episode in seeded_episodes(dataset):
        first, _ = env.reset(seed=seed)
        seen, rewards, _, truncations, infos = zip(*map(env.step, episode.actions), strict=True)
        assert np.array_equal(episode.observations, [first, *seen])
        assert np.array_equal(episode.rewards, rewards)
        assert np.array_equal(episode.truncations, truncations)
        assert np.array_equal(episode.infos["action_mask"][1:], [i["action_mask"] for i in infos])
        if not isinstance(policy, str):
            assert np.array_equal(episode.actions, 2 * (np.arange(200) % 3 == 2))


@pytest.mark.parametrize(
    ("problem", "reward"), [(Momdp(**episodic_arrays(0)), "realized"), ("fleet-100", "expected")]
)
def test_any_problem_is_replayed_with_the_chosen_reward(problem, reward):
    dataset = write_dataset(problem, reward=reward, noise=0.3, episodes=5)
    env = dataset.recover_environment()
    assert env.spec.kwargs["reward"] == reward
    for seed, episode in seeded_episodes(dataset):
        first, _ = env.reset(seed=seed)
        seen, rewards, ends, truncations, _ = zip(*map(env.step, episode.actions), strict=True)
        assert np.array_equal(episode.observations, [first, *seen])
        assert episode.rewards == pytest.approx(rewards)
        assert np.array_equal([episode.terminations, episode.truncations], [ends, truncations])
        assert ends[-1] == isinstance(problem, Momdp) and not any(ends[:-1])


def test_a_write_that_is_cut_short_leaves_nothing_in_the_way(tmp_path, monkeypatch):
    run = subprocess.run

    def on_a_full_disk(*arguments, **options):
        limit = resource.RLIMIT_FSIZE, (40_000, 40_000)
        return run(*arguments, **options, preexec_fn=lambda: resource.setrlimit(*limit))

    def interrupted(*arguments, **options):
        run(*arguments, **options)
        raise KeyboardInterrupt

    for writer, error in ((on_a_full_disk, OSError), (interrupted, KeyboardInterrupt)):
        with monkeypatch.context() as patch, pytest.raises(error):
            patch.setattr(subprocess, "run", writer)
            write_dataset("base", episodes=20)
        assert not any(tmp_path.iterdir())
    assert write_dataset("base", episodes=20).id in minari.list_local_datasets()


@pytest.mark.parametrize("noise", [0, 0.4])
def test_the_optimum_acts_on_beliefs_while_signals_are_stored(noise):
    dataset = write_dataset("base", track="raw", noise=noise, episodes=10)
    env, policy, departures, chances = TwoCompEnv("base"), solve("base").policy, [], []
    for seed, episode in seeded_episodes(dataset):
        beliefs = [env.reset(seed=seed)[0], *(env.step(action)[0] for action in episode.actions)]
        masks = episode.infos["action_mask"][:-1]
        assert masks[np.arange(200), episode.actions].all()
        departures.append(policy(np.array(beliefs[:-1])) != episode.actions)
        chances.append(noise * (1 - 1 / masks.sum(axis=1)))
    assert np.mean(departures) == pytest.approx(np.mean(chances), abs=0.1 * noise)


@pytest.mark.parametrize(("policy", "expected"), [("optimum", 1), ("run_to_failure", 0)])
def test_the_reference_scores_are_those_of_the_optimum_and_of_idling(twocomp, policy, expected):
    outcome = twocomp("dataset", "base", "--policy", policy, "--episodes", 40, "--json")
    dataset = minari.load_dataset(json.loads(outcome.out)["id"])
    returns = np.array([episode.rewards.sum() for episode in dataset])
    assert minari.get_normalized_score(dataset, returns).mean() == pytest.approx(expected, abs=0.05)
    again = twocomp("dataset", "base", "--policy", policy)
    assert again.status == 2 and "already" in again.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bsae"], "did you mean 'base'"),
        (["base", "--policy", "optimal"], "did you mean 'optimum'"),
        (["base", "--noise", "nan"], "noise is nan"),
        (["base", "--id", "../up"], "expected one like"),
        (["base-x256", "--episodes", "100000"], "episodes is"),
        (["fleet-10", "--track", "raw"], "track is 'raw'"),
    ],
)
def test_bad_input_is_named(twocomp, tmp_path, arguments, message):
    outcome = twocomp("dataset", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert not any(tmp_path.iterdir())
