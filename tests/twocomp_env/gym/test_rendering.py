import copy
import pickle

import gymnasium
import matplotlib
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from matplotlib import pyplot
from matplotlib.backend_bases import CloseEvent, FigureManagerBase
from matplotlib.backends.backend_agg import FigureCanvasAgg

from tests.plain_rules import some_momdp
from tests.random_models import random_model
from twocomp_env import TwoCompEnv, TwoCompVectorEnv

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def no_screen():
    matplotlib.use("agg")


def test_gymnasiums_checker_passes_in_every_render_mode():
    check_env(gymnasium.make("TwoComp-v0", render_mode="rgb_array").unwrapped)


def test_text_shows_the_action_that_really_took_place():
    env = TwoCompEnv(render_mode="ansi")
    env.reset(options={"j": 5, "belief": [0.5, 0.5]})
    assert env.render() == "period 0: U1 5/5 failed, signal none, belief 0.50 0.50 (start)\n"
    env.step(2)
    assert env.render() == (
        "period 1: U1 0/5, signal none, belief 1.00 0.00 (last action: replace both; cost 34)\n"
    )


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_the_hidden_state_shows_only_on_request(mode):
    def frames(**arguments):
        env = TwoCompEnv(render_mode=mode, **arguments)
        for seed in (0, 2):
            env.reset(seed=seed, options={"belief": [0.5, 0.5]})
            yield env.render()

    assert np.array_equal(*frames())
    assert not np.array_equal(*frames(reveal_state=True))


@pytest.mark.parametrize(
    "model", ["base", "gearbox", random_model(0, 1, 1, 1), "offshore", some_momdp(0, 2, 12)]
)
def test_pictures_are_fresh_and_keep_their_size_as_the_episode_scrolls(model):
    env = TwoCompEnv(model, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    kept = first.copy()
    for t in range(60):
        env.step(t % 7 // 3)
    last = env.render()
    assert (last.shape, last.dtype) == ((384, 640, 3), np.uint8)
    assert np.array_equal(first, kept)
    assert not np.array_equal(first, last)
    env.reset(seed=0)
    assert np.array_equal(env.render(), first)


def test_a_copy_draws_the_same_picture():
    env = TwoCompEnv(render_mode="rgb_array")
    env.reset(seed=0)
    env.step(1)
    frame = env.render()
    assert np.array_equal(pickle.loads(pickle.dumps(copy.deepcopy(env))).render(), frame)


def test_without_a_screen_human_mode_prints(capsys):
    figures = pyplot.get_fignums()
    env = TwoCompEnv(render_mode="human")
    env.reset()
    env.step(3)
    assert env.render() is None
    assert [line[:8] for line in capsys.readouterr().out.splitlines()] == ["period 0", "period 1"]
    assert pyplot.get_fignums() == figures


def test_with_a_screen_human_mode_keeps_one_window(monkeypatch, capsys):
    pauses, figures = [], pyplot.get_fignums()
    pyplot.close(pyplot.figure())
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "tk")
    monkeypatch.setattr(FigureCanvasAgg, "start_event_loop", lambda _, wait: pauses.append(wait))
    monkeypatch.setattr(FigureManagerBase, "show", lambda _: None)
    env = TwoCompEnv(render_mode="human")
    env.reset()
    env.step(0)
    window = pyplot.gcf()
    assert window.axes[0].images[0].get_array().shape == (384, 640, 3)
    assert (pauses, capsys.readouterr().out) == ([0.25, 0.25], "")

    window.canvas.callbacks.process("close_event", CloseEvent("close_event", window.canvas))
    env.step(0)
    assert capsys.readouterr().out.startswith("period 2")
    env.close()
    assert pyplot.get_fignums() == figures


@pytest.mark.parametrize("kind", [TwoCompEnv, TwoCompVectorEnv])
def test_rendering_needs_a_mode_and_a_reset(kind):
    with pytest.warns(UserWarning, match="render_mode"):
        assert kind().render() is None
    with pytest.raises(ResetNeeded):
        kind(render_mode="ansi").render()


def test_text_tells_of_the_options_and_of_a_momdp():
    env = TwoCompEnv("offshore", render_mode="ansi")
    env.reset(seed=0, options={"access": 1, "spare": 6})
    assert "U1 0/3, access 1 closed, spare in stock, signal none" in env.render()
    env.reset(seed=0)
    env.step(14)
    assert "spare due in 5" in env.render()
    assert "(last action: inspect, order a spare; cost 3)" in env.render()
    problem = some_momdp(0, 1, 1, 1, 1).replace(action_names=["wait"], cost=[[[2]]])
    env = TwoCompEnv(problem, render_mode="ansi", reveal_state=True)
    env.reset()
    env.step(0)
    assert env.render() == (
        "period 1: mode 0, state 0/0, signal 0, belief 1.00 (last action: wait; cost 2)\n"
    )


def test_an_actions_name_cannot_steer_a_terminal():
    plain = some_momdp(0).to_dict()
    names = [f"\x1b[2J\n{action}" for action in range(some_momdp(0).actions)]
    env = TwoCompEnv(plain | {"action_names": names}, render_mode="ansi")
    env.step(env.reset()[1]["action_mask"].argmax())
    assert r"\x1b[2J\n" in env.render() and env.render()[:-1].isprintable()
