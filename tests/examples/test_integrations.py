import importlib
import re
import subprocess
import sys
from pathlib import Path

import gymnasium
import minari
import numpy as np
import pytest
from PIL import Image

from examples import animate, minari_dataset, torch_loop
from solvers import score, solve

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(example, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["example", *map(str, arguments)])
    example.main()


def gap(output):
    return float(re.fullmatch(r"cost [\d.]+, ([\d.]+)% over the optimum\n", output)[1])


def untrained_gap():
    policy = torch_loop.train("base", updates=0)
    return score(policy, "base", observation="belief", episodes=256).gap_percent


def test_the_stable_baselines_script_trains_in_subprocesses(tmp_path):
    command = [sys.executable, EXAMPLES / "sb3_subprocesses.py", "--steps=3000", "--processes=1"]
    assert gap(subprocess.check_output(command, cwd=tmp_path, text=True)) < 50


def test_the_pytorch_loop_learns(monkeypatch, capsys):
    run(torch_loop, monkeypatch, "--updates", 500)
    assert gap(capsys.readouterr().out) < 5 < untrained_gap()


def test_another_package_registers_its_own_model(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    env = gymnasium.make("pump_env:Pump-v0")
    envs = gymnasium.make_vec("pump_env:PumpRaw-v0", num_envs=3)
    assert env.unwrapped.model == envs.model == importlib.import_module("pump_env").MODEL
    assert env.spec.max_episode_steps == 510
    assert envs.reset()[0].tolist() == [[0, 0, 0, 1, 1, 0, 0]] * 3


class EveryThirdPeriod:
    """An agent with memory, which also reads the masks."""

    observation = "raw"

    def predict(self, observation, state, episode_start, deterministic, action_masks):
        age = np.where(episode_start, 0, -1 if state is None else state)
        return 2 * (age % 3 == 2) + ~action_masks[:, 0], age + 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["optimal", "function", "memory"])
def test_minari_loads_and_replays_any_policys_episodes(kind, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    solution = solve("drivetrain")
    agent = {
        "optimal": solution.policy,
        "function": lambda batch: 3 * (batch[:, 1] > 0.5),
        "memory": EveryThirdPeriod(),
    }[kind]
    minari_dataset.write_dataset("test/mine-v0", agent, solution.model, episodes=3)

    dataset = minari.load_dataset("test/mine-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (3, 600)
    env = dataset.recover_environment()
    for episode, stored in zip(
        dataset, dataset.storage.get_episode_metadata(range(3)), strict=True
    ):
        first, _ = env.reset(seed=int(stored["seed"]))
        seen, rewards, _, truncations, infos = zip(*map(env.step, episode.actions), strict=True)
        assert np.array_equal(episode.observations, [first, *seen])
        assert np.array_equal(episode.rewards, rewards)
        assert np.array_equal(episode.truncations, truncations)
        assert np.array_equal(episode.infos["action_mask"][1:], [i["action_mask"] for i in infos])
        if kind == "memory":
            failed = episode.observations[:-1, -1]
            assert np.array_equal(episode.actions, 2 * (np.arange(200) % 3 == 2) + failed)
        else:
            assert np.array_equal(episode.actions, agent(episode.observations[:-1]))


def test_the_minari_script_overwrites_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    run(minari_dataset, monkeypatch, "--episodes", 2)
    assert capsys.readouterr().out == "2 episodes, 400 steps in twocomp/optimal-v0\n"
    with pytest.raises(SystemExit):
        run(minari_dataset, monkeypatch, "--episodes", 1)
    assert minari.load_dataset("twocomp/optimal-v0").total_episodes == 2


def test_the_animation_has_a_frame_for_each_inspection(tmp_path, monkeypatch):
    run(animate, monkeypatch, tmp_path / "episode.gif", "--periods", 3)
    with Image.open(tmp_path / "episode.gif") as animation:
        assert (animation.n_frames, animation.size) == (4, (640, 384))
