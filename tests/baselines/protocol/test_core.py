"""Version 2: rungs that share a problem, the headline, and entries in JAX."""

import dataclasses
import itertools
import json
import shutil
import types

import numpy as np
import pytest

from baselines._runs import Bounds, Outcome, work, write_outcomes
from baselines.protocol import (
    BudgetError,
    TrainingEnv,
    _leaderboard,
    best_bounds,
    load_leaderboard,
    load_protocol,
    tables,
    verdict,
)
from baselines.protocol.__main__ import ship
from baselines.protocol._running import plan_tasks
from baselines.studies import plan_study
from solvers import solve

PROTOCOL, HEADING = load_protocol(), {"protocol": 2, "quick": False}

IN_JAX = """
import os
import jax

def train(env, steps, seed):
    assert os.environ["PJRT_NPROC"] == os.environ["OMP_NUM_THREADS"]
    jax_env, params = env.jax()
    seen, _ = jax_env.reset(jax.random.key(seed), params)
    assert seen.shape == env.observation_space.shape

    def agent(shown):
        assert shown.shape[1:] == seen.shape
        return (0 * shown[:, 0]).astype(int)

    env.declare(jax.numpy.int32(seen.size))
    return agent
"""


def runs_with(entry, shares, rungs=PROTOCOL.core, **others):
    """A run on each rung for each seed's signal share."""
    bounds = best_bounds()
    for rung, (seed, share) in itertools.product(rungs, enumerate(shares)):
        cost = share * bounds[rung].upper + (1 - share) * bounds[rung].blind[1]
        yield Outcome(rung, "raw", entry, seed, cost, 0.0, 10, 1.0, **{"in_plan": True} | others)


def folder_of(folder, *groups):
    (folder / "results").mkdir(parents=True)
    (folder / "study.json").write_text(json.dumps(HEADING | {"format": 3}))
    write_outcomes(folder / "results" / "all.json", HEADING, itertools.chain(*groups))
    return folder


def test_the_core_is_raw_and_has_one_budget():
    rungs = PROTOCOL.pick(PROTOCOL.core)
    assert all("raw" in rung.tracks and rung.steps == 10_000_000 for rung in rungs)
    assert best_bounds().keys() == PROTOCOL.rungs.keys()


def test_a_rung_with_gauges_has_its_models_bounds_and_baselines():
    rung, base = PROTOCOL.pick(["base-gauges16", "base"])
    assert (rung.tracks, rung.problem, rung.solver) == (["raw"], base.problem, base.solver)
    assert rung.make("raw").observation_space.shape == (16 * 3 + 16 + 6,)
    assert best_bounds()[rung.name].blind == best_bounds()["base"].blind
    tasks = plan_tasks(PROTOCOL, "baselines", [rung.name, "base"])
    assert [task.key for task in tasks] == [f"base.{name}" for name in base.baselines]
    with pytest.raises(ValueError, match="ppo reads no gauges"):
        plan_tasks(PROTOCOL, "ppo", [rung.name])


def test_a_baseline_that_is_handed_the_signal_is_no_rival(tmp_path):
    rungs = ["base-gauges4"], ["base-gauges16"]
    # Both are worse than the rules that read the belief; the second is worse than idling too.
    runs = runs_with("a.py", [0.5], rungs[0]), runs_with("a.py", [-9], rungs[1])
    board = load_leaderboard(folder_of(tmp_path, *runs))
    own = dataclasses.replace(
        board, rows=tuple(r for r in board.rows if r.steps is None or not r.shipped)
    )
    handed, *rivals = [line["entry"] for line in tables(own)[0] if line["rung"] == "base-gauges4"]
    assert handed.endswith("‡") and rivals[0] == "a.py *" and len(rivals) == 2
    assert verdict(own, {"base-gauges4", "base-gauges16"}).endswith("raw track of base-gauges16.")


def test_only_an_agent_with_three_seeds_on_the_whole_core_has_a_headline(tmp_path):
    first, *rest = PROTOCOL.core
    folder_of(
        tmp_path,
        runs_with("whole.py", [0.1, 0.2, 0.9], [first], declared=True),
        runs_with("whole.py", [0.0, 0.7, 0.7, 0.7, 0.7], rest),
        runs_with("short.py", [1.0] * 5, rest),
        runs_with("short.py", [1.0] * 2, [first]),
        runs_with("tuned.py", [1.0] * 5, in_plan=False),
    )
    board = load_leaderboard(tmp_path)
    (own,) = [each for each in board.to_dict()["headlines"] if not each["shipped"]]
    assert (own["entry"], own["seeds"], own["declared"]) == ("whole.py", 3, True)
    assert own["signal_share"] == pytest.approx((0.4 + 0.7 * len(rest)) / (1 + len(rest)))
    assert 0.4 < own["interval"][0] < own["signal_share"] < own["interval"][1] < 0.75


def test_shipped_runs_never_complete_the_headline_of_a_namesake(twocomp, tmp_path, monkeypatch):
    shutil.copy(_leaderboard.DATA / "results.json", tmp_path)
    monkeypatch.setattr(_leaderboard, "DATA", tmp_path)
    before = len(load_leaderboard().rows)
    for name, shares in (("first", [0.1] * 5), ("second", [0.25] * 3)):
        folder = folder_of(tmp_path / name, runs_with("a.py", shares, declared=True))
        ship(folder, tmp_path / "results.json")
    assert len(load_leaderboard().rows) == before + len(PROTOCOL.core)
    board = load_leaderboard(folder_of(tmp_path / "own", runs_with("a.py", [1] * 3, ["offshore"])))
    found = [(h.shipped, h.signal_share) for h in board.headlines if h.entry == "a.py"]
    assert found == [(True, pytest.approx(0.25))]

    printed = twocomp("protocol", "--core", "--out", tmp_path / "docs").out
    assert "0.250 to 0.250" in printed and "§ declared" in printed and "fleet-10" not in printed
    page = (tmp_path / "docs" / "leaderboard.md").read_text("utf-8")
    assert "| a.py § | 3 | 0.250 |" in page and "images/gauges.png" in page
    assert (tmp_path / "docs" / "images" / "gauges.png").exists()


def test_declared_steps_share_the_budget_with_counted_ones():
    rung = dataclasses.replace(PROTOCOL.rungs["base"], steps=100)
    env = TrainingEnv(rung, "raw", 0, 0.0, print)
    env.declare(np.int64(99))
    env.step(0)
    with pytest.raises(BudgetError):
        env.declare(1)
    for wrong in (-1, 0.5, np.ones(2, int)):
        with pytest.raises(ValueError, match="the number of steps"):
            env.declare(wrong)
    with pytest.raises(ValueError, match="the protocol fixes observation"):
        env.jax(observation="belief")
    assert env.steps == 100


def test_an_entry_in_jax_that_never_declares_is_charged_its_budget(tmp_path, monkeypatch):
    pytest.importorskip("jax")

    def train(env, steps, seed):
        env.jax(reward="realized")
        env.report(solution.policy)
        return solution.policy

    (tmp_path / "entry.py").write_text("")
    (task,), solution = plan_study(["base"], [tmp_path / "entry.py"], seeds=[0]), solve("base")
    score = types.SimpleNamespace(cost=1.0, stderr=0.0, cost_interval=None, lower=1.0, upper=1.0)
    monkeypatch.setattr(work.agents, "score_on", lambda *_, **__: score)
    monkeypatch.setattr(work, "Reads", lambda script: None)
    monkeypatch.setattr(type(task._call.script), "load", lambda script: train)
    run = work.perform(task, solution, Bounds(1.0, 1.0), tmp_path)
    assert (run.steps, run.declared, run.curve, run.reward) == (10**6, True, (), "realized")


def test_a_study_trains_in_jax_and_scores_with_gauges(twocomp, tmp_path):
    pytest.importorskip("jax")
    (tmp_path / "entry.py").write_text(IN_JAX)
    arguments = ["study", "--seeds", 1, "--gauges", 4, "--out", tmp_path / "out", "--agent"]
    outcome = twocomp(*arguments, tmp_path / "entry.py")
    assert outcome.status == 0, outcome.err
    assert "base-gauges4" in outcome.out and "entry.py §" in outcome.out
    (run,) = json.loads((tmp_path / "out" / "results.json").read_text())["outcomes"]
    assert (run["steps"], run["declared"], run["track"]) == (4 * 3 + 4 + 6, True, "raw")
    assert "only an entry reads gauges" in twocomp(*arguments, "ppo").err
