import importlib
import re
import subprocess
import sys
from pathlib import Path

import gymnasium
from PIL import Image

from examples import animate, torch_loop
from solvers import score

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


def test_the_pytorch_loop_learns(monkeypatch, capsys, brief_scores):
    run(torch_loop, monkeypatch, "--updates", 500)
    assert gap(capsys.readouterr().out) < 5 < untrained_gap()


def test_another_package_registers_its_own_model(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    env = gymnasium.make("pump_env:Pump-v0")
    envs = gymnasium.make_vec("pump_env:PumpRaw-v0", num_envs=3)
    assert env.unwrapped.model == envs.model == importlib.import_module("pump_env").MODEL
    assert env.spec.max_episode_steps == 510
    assert envs.reset()[0].tolist() == [[0, 0, 0, 1, 1, 0, 0]] * 3


def test_the_animation_has_a_frame_for_each_inspection(tmp_path, monkeypatch):
    run(animate, monkeypatch, tmp_path / "episode.gif", "--periods", 3)
    with Image.open(tmp_path / "episode.gif") as animation:
        assert (animation.n_frames, animation.size) == (4, (640, 384))
