"""Limits, interruption and the cache."""

import math
import multiprocessing
import time
import types
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pytest

from solvers import solve
from solvers._pbvi import cache as _cache
from solvers._pbvi import clock
from solvers._pbvi import outline as _solve
from solvers._pbvi.dense import graph
from solvers._pbvi.sparse import improvement, informed
from tests.random_models import random_model
from twocomp_env import load_model


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TWOCOMP_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def runs(monkeypatch):
    """A list that grows whenever the solver really runs."""
    calls, run = [], _solve._run
    monkeypatch.setattr(_solve, "_run", lambda *given: calls.append(given) or run(*given))
    return calls


@pytest.mark.parametrize(("name", "optimum"), [("base", 137.0990078), ("gearbox", 228.879)])
def test_bounds_hold_with_no_time_at_all(name, optimum):
    solution = solve(name, tolerance=0, time_limit=0, cache=False)
    assert not solution.converged
    assert 0 < solution.lower <= optimum + 1e-7
    assert optimum - 1e-7 <= solution.upper < math.inf


def test_a_tolerance_below_rounding_ends_unconverged():
    solution = solve("drivetrain", tolerance=0, time_limit=math.inf, cache=False)
    assert not solution.converged
    assert solution.relative_gap < 1e-11


def test_progress_shows_bounds_that_only_close():
    seen = []
    solution = solve("gearbox", tolerance=3e-3, cache=False, progress=lambda *now: seen.append(now))
    seconds, lowers, uppers = map(list, zip(*seen, strict=True))
    assert len(seen) > 5
    assert (seconds, lowers, uppers) == (sorted(seconds), sorted(lowers), sorted(uppers)[::-1])
    assert (lowers[-1], uppers[-1]) == (solution.lower, solution.upper)


def test_the_search_ends_at_its_memory_limit(monkeypatch):
    for module in graph, improvement, informed:
        monkeypatch.setattr(module, "MAX_BYTES", 1_000_000)
    solution = solve("gearbox", time_limit=math.inf, cache=False)
    assert not solution.converged
    assert solution.lower < 228.879 < solution.upper < 1.05 * solution.lower


@pytest.mark.parametrize("name", ["base-x4", "gearbox"])
@pytest.mark.parametrize("tick", [0.0156, 1e9])
def test_a_clock_that_ticks_slowly_does_no_harm(monkeypatch, name, tick):
    coarse = types.SimpleNamespace(perf_counter=lambda: time.perf_counter() // tick * tick)
    monkeypatch.setattr(clock, "time", coarse)
    assert solve(name, tolerance=3e-3, time_limit=600, cache=False).converged


def test_compiling_uses_up_none_of_the_time_limit(monkeypatch):
    """Here the clock moves only while numba compiles, and then by an hour at each reading."""
    readings = iter(range(0, 10**9, 3600))
    now = 0

    def read():
        nonlocal now
        if clock._START_UP._holders:
            now = next(readings) + 3600
        return now

    def compile_once(*_):
        if not now:
            numba.njit(lambda: 0)()

    monkeypatch.setattr(clock, "time", types.SimpleNamespace(perf_counter=read))
    solution = solve("gearbox", tolerance=3e-3, time_limit=1, cache=False, progress=compile_once)
    assert now >= 3600
    assert solution.converged


def test_a_model_too_large_to_search_gets_its_plain_bounds_and_a_warning():
    model = random_model(0, 2, 100, 2, wear=True)
    rng = np.random.default_rng(0)
    model = model.replace(
        u1_transition=rng.dirichlet(np.ones(300), 300),
        u2_transition=rng.dirichlet(np.ones(100), (300, 100)),
        u1_operating_cost=np.arange(300.0),
    )
    with pytest.warns(UserWarning, match="too large to search"):
        solution = solve(model, time_limit=1, cache=False)
    assert 0 < solution.lower < solution.upper < math.inf


def interrupt_when_close(_, lower, upper):
    if upper - lower < 0.02 * upper:
        raise KeyboardInterrupt


def test_ctrl_c_gives_the_bounds_so_far(cache):
    with pytest.warns(UserWarning, match="interrupted"):
        solution = solve("gearbox", progress=interrupt_when_close)
    assert solution.interrupted
    assert not solution.converged
    assert 224 < solution.lower < 228.879 < solution.upper < 234
    with pytest.raises(KeyboardInterrupt):
        solve("gearbox", progress=interrupt_when_close, keep_on_interrupt=False)


@pytest.mark.parametrize("option", ["tolerance", "time_limit"])
@pytest.mark.parametrize("value", [-1, math.nan, "1", True])
def test_bad_options_are_named(option, value):
    with pytest.raises(ValueError, match=option):
        solve("base", **{option: value})


def test_the_cache_goes_by_content(cache, runs):
    first = solve("base")
    relabelled = load_model("grid-111111").replace(signal_labels=["quiet", "loud"])
    second = solve(relabelled.to_dict())
    assert len(runs) == 1
    assert (second.lower, second.upper, second.model) == (first.lower, first.upper, relabelled)
    assert solve(relabelled.replace(setup_cost=2.0000001)).upper > first.upper
    assert len(runs) == 2


def test_a_loose_entry_does_not_answer_a_stricter_question(cache, runs):
    assert solve("gearbox", tolerance=0.05).relative_gap > 0.005
    tight = solve("gearbox", tolerance=0.005)
    assert tight.converged
    assert solve("gearbox", tolerance=0.05).upper == tight.upper
    assert not solve("gearbox", tolerance=1e-9, time_limit=0).converged
    assert len(runs) == 2


def test_a_fresh_solve_that_does_worse_leaves_the_tighter_entry(cache, runs):
    tight = solve("gearbox", tolerance=0.005)
    again = solve("gearbox", tolerance=1e-9, time_limit=1e-9)
    assert len(runs) == 2 and not again.converged
    assert (again.lower, again.upper) == (tight.lower, tight.upper)
    assert _cache.recall(tight.model).upper == tight.upper


def test_a_time_limit_is_not_spent_twice(cache, runs):
    for seconds in (0.05, 0.05, 0.01):
        assert not solve("turbine", time_limit=seconds).converged
    assert len(runs) == 1
    solve("turbine", time_limit=0.06)
    assert len(runs) == 2


def test_a_damaged_cache_costs_only_time(cache):
    upper = solve("drivetrain").upper
    (file,) = cache.rglob("*.npz")
    whole = file.read_bytes()
    flipped = [
        whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(0, len(whole), 37)
    ]
    for damaged in (b"", b"rubbish", whole[: len(whole) // 2], *flipped):
        file.write_bytes(damaged)
        assert solve("drivetrain").upper == upper
    solve("base").save(file, overwrite=True)
    assert solve("drivetrain").upper == upper


def test_an_unwritable_cache_costs_only_time(cache):
    cache.write_text("a file where the folder should be")
    assert solve("base").converged


def test_the_cache_keeps_to_its_size(cache, monkeypatch):
    monkeypatch.setattr(_cache, "_LARGE_FILE", 0)
    monkeypatch.setattr(_cache, "MAX_BYTES", 6000)
    for setup_cost in range(6):
        solve(load_model("drivetrain").replace(setup_cost=setup_cost))
    assert 0 < sum(file.stat().st_size for file in cache.rglob("*.npz")) <= 6000


def test_processes_share_the_cache(cache):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        solutions = list(pool.map(solve, ["base", "drivetrain"] * 6))
    assert len({solution.upper for solution in solutions}) == 2
    assert len([file for file in cache.rglob("*") if file.is_file()]) == 2
