import dataclasses
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from baselines import agents
from baselines.agents._checkpoints import restore_algorithm
from solvers import score
from solvers.fleet import score_fleet
from twocomp_env.sb3 import make_sb3_env

SAMPLE = Path(__file__).parents[2] / "samples" / "run-1"


@pytest.fixture
def folder(trained, tmp_path):
    return shutil.copytree(trained("ppo").folder, tmp_path / "run")


@pytest.mark.parametrize("algo", agents.ALGORITHMS)
def test_a_loaded_agent_acts_as_it_did_in_its_training_environment(trained, algo):
    run = trained(algo)
    agent, algorithm = agents.load_agent(run.folder), restore_algorithm(run, seed=7)
    bare = make_sb3_env("base", algorithm.n_envs, observation=agent.observation, seed=7)
    shown, observations = algorithm.env.reset(), bare.reset()
    memory = state = starts = None
    taken = set()
    for _ in range(230):  # Past the time limit, where stacks and memories must empty.
        masks = {}
        if algo == "maskable-ppo":
            masks["action_masks"] = np.stack(bare.env_method("action_masks"))
        expected, memory = algorithm.predict(shown, memory, starts, deterministic=True, **masks)
        actions, state = agent.predict(observations, state, starts)
        np.testing.assert_array_equal(actions, expected)
        shown, _, starts, _ = algorithm.env.step(expected)
        observations = bare.step(actions)[0]
        taken |= set(actions)
    assert len(taken) > 1


@pytest.mark.parametrize("algo", ["ppo", "recurrent-ppo"])
def test_scoring_carries_the_state(trained, algo):
    agent = agents.load_agent(trained(algo).folder)

    class Forgetful:
        """Loses the stack, or for a recurrent agent the network's memory alone."""

        def predict(self, observation, state, episode_start, deterministic):
            state = (state[0], None, -1) if state and algo == "recurrent-ppo" else None
            return agent.predict(observation, state, episode_start, deterministic)

    cost = score(agent, "base", episodes=128).cost
    assert cost == trained(algo).curve[-1].cost
    assert cost != score(Forgetful(), "base", observation="raw", episodes=128).cost


def test_normalization_comes_from_the_run_folder(trained, folder):
    document = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(document | {"normalization": None}))
    assert (
        score(agents.load_agent(folder), "base", episodes=128).cost > trained("ppo").curve[-1].cost
    )


def test_masks_bind_whether_given_or_read_from_the_observation(trained):
    agent = agents.load_agent(trained("maskable-ppo").folder)
    with torch.no_grad():
        agent.policy.action_net.bias += torch.tensor([300.0, 0.0, 200.0, 100.0])
    new, failed = np.eye(8)[[0, 2]].sum(axis=0), np.eye(8)[[0, 7]].sum(axis=0)
    assert agent.predict(np.stack([new, failed]))[0].tolist() == [0, 3]
    assert agent.predict(new, action_masks=np.array([0, 1, 0, 0]))[0] == 1


def test_another_models_observations_are_refused(trained):
    with pytest.raises(ValueError, match="trained on raw observations of 9 numbers"):
        agents.load_agent(trained("ppo").folder).predict(np.zeros((3, 21)))


def test_stable_baselines3_opens_the_agent_file(trained):
    folder = trained("ppo").folder
    theirs, ours = PPO.load(folder / "agent.zip").policy, agents.load_agent(folder).policy
    assert all(map(torch.equal, theirs.parameters(), ours.parameters()))


def test_loading_leaves_the_random_generators_alone(trained):
    folder, before = trained("ppo").folder, torch.get_rng_state()
    agents.load_agent(folder)
    assert torch.equal(torch.get_rng_state(), before)


def replace_member(path, name, content):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for member, data in (members | {name: content}).items():
            archive.writestr(member, data)


def test_only_weights_are_read(folder, tmp_path):
    replace_member(folder / "agent.zip", "data", "this would not parse")
    assert agents.load_agent(folder).name == "ppo-raw"
    torch.save({"weight": Path("an object")}, tmp_path / "other.pth")
    replace_member(folder / "agent.zip", "policy.pth", (tmp_path / "other.pth").read_bytes())
    with pytest.raises(ValueError, match="something other than weights"):
        agents.load_agent(folder)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda run: run.update(format=3), "format is 3.*later release"),
        (lambda run: run.pop("settings"), "run.json is damaged: it lacks 'settings'"),
        (lambda run: run["settings"]["values"].update(width=5), "agent.zip is damaged"),
        (lambda run: run["settings"]["values"].pop("relu"), "lack relu"),
        (lambda run: run["normalization"].update(mean=[0.5]), "run.json is damaged"),
        (lambda run: run["normalization"].update(deviation=[0] * 9), "run.json is damaged"),
    ],
)
def test_a_changed_run_file_is_named(folder, edit, message):
    document = json.loads((folder / "run.json").read_text())
    edit(document)
    (folder / "run.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=message):
        agents.load_agent(folder)


def test_missing_and_cut_files_are_named(folder):
    archive = folder / "agent.zip"
    archive.write_bytes(archive.read_bytes()[:1000])
    with pytest.raises(ValueError, match=r"agent\.zip is damaged"):
        agents.load_agent(folder)
    archive.unlink()
    with pytest.raises(FileNotFoundError, match="nothing has been trained yet"):
        agents.load_agent(folder)
    with pytest.raises(FileNotFoundError, match=r"has no run\.json"):
        agents.load_agent(folder.parent)


def test_a_run_of_format_1_still_scores_what_it_scored():
    run = agents.load_run(SAMPLE)
    _, cost, stderr, _ = dataclasses.astuple(run.curve[-1])
    result = score(agents.load_agent(SAMPLE), run.model, episodes=512)
    assert result.cost == pytest.approx(cost, abs=4 * stderr)
    assert result.gap_percent < 2


def test_a_fleets_run_of_format_2_still_scores_what_it_scored():
    folder = SAMPLE.with_name("run-2")
    run = agents.load_run(folder)
    _, cost, stderr, _ = dataclasses.astuple(run.curve[-1])
    result = score_fleet(agents.load_agent(folder), run.fleet, episodes=32)
    assert (run.fleet.machines, run.fleet.crews, run.settings["averages"]) == (100, 10, 1)
    assert result.cost == pytest.approx(cost, abs=4 * stderr)


def test_an_agent_acts_on_one_thread_and_leaves_the_setting_alone(monkeypatch):
    agent, threads, seen = agents.load_agent(SAMPLE), torch.get_num_threads(), []
    monkeypatch.setattr(agent, "_greedy", lambda _: seen.append(torch.get_num_threads()) or [0])
    torch.set_num_threads(2)
    agent.predict(np.zeros(agent._width))
    seen.append(torch.get_num_threads())
    torch.set_num_threads(threads)
    assert seen == [1, 2]
