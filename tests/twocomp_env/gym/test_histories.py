"""What a -v0 id has promised. The digests were taken from the first release."""

import hashlib
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from twocomp_env import load_model

SAMPLE = Path(__file__).parents[2] / "samples" / "environments-1.pickle"
HISTORIES = {
    "": "48562621ba13db55",
    "Drivetrain": "3663b750dd5c0a34",
    "Shaft": "1060b367a6dd8b9e",
    "Gearbox": "0ca8b353f5868b9d",
    "Turbine": "20ffab5330ba2e9a",
}
PICKLED = ("5dfd987b409a1657", "5e295def87e3be20", [2, 1, 0])


def digest(env, periods, count=None):
    """Of every bit that the environment returns, under a fixed pattern of actions."""
    found, actions = hashlib.sha256(), getattr(env, "single_action_space", env.action_space).n
    for t in range(periods):
        turn = t * t + 3 * np.arange(count or 1) + t // 5
        taken = turn // 7 % actions * (turn % 7 == 1)
        observation, reward, _, truncated, info = env.step(taken if count else taken[0])
        for part in (observation, reward, truncated, info["action_mask"]):
            found.update(np.asarray(part, dtype="<f8").tobytes())
        found.update("".join(env.render() if env.render_mode else "").encode())
    return found.hexdigest()


def history(name):
    found = ""
    for kind in ("belief", "raw", "state"):
        for reward in ("expected", "realized"):
            arguments = {"id": f"TwoComp{name}-v0", "observation": kind, "reward": reward}
            env = gymnasium.make(**arguments)
            size = env.unwrapped.model.u2_states
            env.reset(seed=1, options={"j": 1, "belief": np.full(size, 1 / size)})
            envs = gymnasium.make_vec(**arguments, num_envs=100, max_episode_steps=40)
            envs.reset(seed=2)
            found += digest(env, 60) + digest(envs, 60, 100)
    return hashlib.sha256(found.encode()).hexdigest()[:16]


def pickled_history():
    stored = pickle.loads(SAMPLE.read_bytes())
    assert stored["model"] == load_model("shaft")
    last = stored["envs"].unwrapped._simulator.observe("raw").argmax(axis=1).tolist()
    return digest(stored["env"], 30)[:16], digest(stored["envs"], 30, 3)[:16], last


@pytest.mark.parametrize("name", HISTORIES)
def test_a_seed_keeps_its_history_to_the_last_bit(name):
    assert history(name) == HISTORIES[name]


def test_what_the_first_release_pickled_goes_on_with_the_same_history():
    assert pickled_history() == PICKLED
