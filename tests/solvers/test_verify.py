"""Certificates: every path of the solver writes one that holds, and no forgery proves too much."""

import json
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solvers.verify
from solvers import solve
from solvers._pbvi import outline
from solvers._pbvi.two_states import evidence
from solvers.verify import verify
from tests.general_oracles import exact_seen_optimum, grid_optimum
from tests.plain_rules import episodic_arrays, momdp_arrays, some_momdp
from tests.random_models import models
from twocomp_env import Momdp, load_model, load_problem

ROOT = Path(__file__).parents[2]
PROBLEM = ("format", "discount", "cost", "allowed", "effect", "transition_", "sensors", "move_")
PROBLEM += ("start_belief", "first_signal")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("certificates") / "proof.npz"


def certify(problem, path, **options):
    """Solve, and see that the checker's bounds are as tight as the solver's."""
    options = {"tolerance": 1e-3, "time_limit": 5.0} | options
    solution = solve(problem, cache=False, certificate=path, overwrite=True, **options)
    lower, upper = verify(path)
    room = 1e-9 * max(abs(solution.lower), abs(solution.upper), 1)
    assert solution.lower - room <= lower <= upper <= solution.upper + room
    return lower, upper


def arrays_of(path):
    with np.load(path) as file:
        return dict(file)


def proved_by(arrays, path):
    """The bounds, which are infinite if the file is refused."""
    np.savez(path, **arrays)
    try:
        return verify(path)
    except ValueError:
        return -np.inf, np.inf


@settings(max_examples=20)
@given(model=models())
def test_random_models_are_verified(model, path):
    certify(model, path)


@given(seed=st.integers(0, 10**6), hidden=st.integers(2, 5), signals=st.integers(1, 3))
def test_random_problems_with_rewards_ends_and_first_signals_are_verified(
    seed, hidden, signals, path
):
    certify(Momdp(**episodic_arrays(seed, hidden=hidden, signals=signals)), path)


@pytest.mark.parametrize("hidden", [2, 3])
def test_the_verified_bounds_agree_with_value_iteration_on_a_grid(hidden, path):
    arrays = momdp_arrays(5, hidden=hidden)
    lower, upper = certify(Momdp(**arrays), path, tolerance=1e-4)
    on_grid = grid_optimum(arrays, 400 if hidden == 2 else 24)
    assert on_grid <= upper and lower <= on_grid * 1.002


@pytest.mark.parametrize("problem", ["offshore", ROOT / "benchmarks/models/slow-4-600.json"])
def test_options_and_slow_wear_are_verified(problem, path):
    certify(problem, path, time_limit=0.5)


def test_a_fine_clock_stops_where_its_certificate_is_full(path, monkeypatch):
    monkeypatch.setattr(evidence, "_MOST_BYTES", 2**22)
    lower, upper = certify("base-x16", path, tolerance=1e-9)
    assert lower < 136.178118 < upper < lower * 1.001
    assert path.stat().st_size < 2**24


def test_signals_that_tell_the_same_are_verified(path):
    arrays = momdp_arrays(3)
    signal = arrays["signal"]
    arrays["signal"] = np.concatenate([signal * 0.3, signal[..., :1] * 0, signal * 0.7], axis=-1)
    certify(Momdp(**arrays), path)


def test_a_problem_too_large_to_search_is_verified(path, monkeypatch):
    monkeypatch.setattr(outline, "can_search", lambda *_: False)
    with pytest.warns(UserWarning, match="too large"):
        certify(some_momdp(4), path)


def test_an_optimum_of_zero_is_verified(path):
    free = load_model("gearbox")
    costs = {key: 0 * np.asarray(value) for key, value in free.to_dict().items() if "cost" in key}
    lower, upper = certify(free.replace(**costs), path)
    assert lower <= 0 <= upper


@pytest.mark.parametrize("reports", [0, 3])
def test_an_interrupted_solve_is_verified(reports, path):
    left = iter(range(reports))

    def interrupt(*_):
        if next(left, None) is None:
            raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="interrupted"):
        certify("gearbox", path, progress=interrupt)


@pytest.fixture(scope="module", params=["two states", "more", "rewards"])
def genuine(request, tmp_path_factory):
    """A certificate's arrays, the bounds that they prove, and much tighter ones."""
    problem = {
        "two states": load_model("base"),
        "more": load_model("gearbox"),
        "rewards": load_problem(ROOT / "examples/tiger.pomdp"),
    }[request.param]
    path = tmp_path_factory.mktemp("genuine") / "proof.npz"
    bounds = certify(problem, path, tolerance=2e-3)
    tight = solve(problem, tolerance=1e-5, time_limit=1.0, cache=False)
    return arrays_of(path), bounds, (tight.lower, tight.upper)


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6))
def test_no_forgery_proves_a_false_bound(genuine, seed, path):
    arrays, _, (lower, upper) = genuine
    arrays, rng = dict(arrays), np.random.default_rng(seed)
    names = [name for name in arrays if not name.startswith(PROBLEM) and arrays[name].size]
    for name in rng.choice(names, rng.integers(1, 3)):
        array = arrays[name]
        if array.dtype.kind == "f":
            size = 10 ** rng.uniform(-4, 1)
            changed = array * (1 + size * rng.choice([-1, 1])) + size * rng.integers(-1, 2)
        else:
            changed = rng.permuted(array, axis=0) if seed % 2 else array + rng.integers(-1, 2)
        arrays[name] = np.where(rng.random(array.shape) < rng.choice([0.02, 1]), changed, array)
    forged = proved_by(arrays, path)
    assert forged[0] <= upper and forged[1] >= lower


def test_a_changed_value_mixture_or_link_proves_less(genuine, path):
    arrays, (lower, upper), _ = genuine
    mixtures = [name for name in arrays if name.startswith(("mode_weights", "signal_weights"))]
    raised = arrays["values"].copy()
    raised[-1] += 1
    for changes in (
        {"values": raised},
        {name: arrays[name][..., ::-1] for name in mixtures},
        {"taken": np.full(arrays["taken"].shape, len(arrays["branches"]))},
    ):
        assert proved_by(arrays | changes, path)[0] < lower - 1e-3
    lowered = arrays["vectors"].copy()
    lowered[-1] -= 1
    for changes in ({"vectors": lowered}, {"links": np.roll(arrays["links"], 1, axis=1)}):
        assert proved_by(arrays | changes, path)[1] > upper + 1e-3


def test_shifting_every_value_gains_nothing(genuine, path):
    arrays, (lower, upper), _ = genuine
    shifted = {"values": arrays["values"] + 5, "vectors": arrays["vectors"] - 5}
    forged = proved_by(arrays | shifted | {"floor": arrays["floor"] + 5}, path)
    assert forged[0] < upper and forged[1] == pytest.approx(upper, rel=1e-9)
    assert forged[0] >= lower - 1e-9


def test_heavier_mixtures_gain_nothing(genuine, path):
    arrays, (lower, _), _ = genuine
    heavier = {name: 3 * array for name, array in arrays.items() if "_weights_" in name}
    assert proved_by(arrays | heavier, path)[0] == pytest.approx(lower, rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_margins_cover_rounding_in_exact_fractions(seed, path):
    """Evidence that is exact to the last bit leaves only the checker's own margins."""
    rng = np.random.default_rng(seed)
    transition = rng.multinomial(64, np.full(3, 1 / 3), (1, 1, 3)) / 64
    problem = Momdp(
        cost=rng.normal(size=(1, 1, 3)) + seed % 3 * 5,
        transition=transition,
        signal=np.eye(3)[None, None],
        start_belief=[1, 0, 0],
        discount=0.9,
    )
    certify(problem, path)
    exact = np.linalg.solve(np.eye(3) - 0.9 * transition[0, 0], problem.cost[0, 0])
    arrays = arrays_of(path)
    arrays["vectors"][:] = exact
    arrays["floor"][:] = exact if seed % 2 else 0
    arrays = {name: array for name, array in arrays.items() if not name[-1].isdigit()}
    corners, none = np.arange(3)[:, None], np.zeros((0, 1), int)
    arrays |= {"points": np.eye(3), "nodes": corners * [1, 0], "values": exact[:, None]}
    arrays |= {"branches": corners * [1, 0, 0, 0], "taken": corners}
    arrays |= {"afterstate_moves": none[:, 0], "afterstate_nodes": none}
    for rule, targets in ("mode", np.argwhere(np.ones((3, 3, 1)))), ("start", corners[:1]):
        empty = np.zeros((len(targets), 1, 0), int)  # All of each belief is left to the corners.
        arrays |= {f"{rule}_targets_0": targets, f"{rule}_sources_0": empty}
        arrays[f"{rule}_weights_0"] = 1.0 * empty
    lower, upper = proved_by(arrays, path)
    assert Fraction(lower) <= exact_seen_optimum(problem) <= Fraction(upper)
    assert upper - lower < 1e-9


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("format", lambda _: np.array(2), "later release"),
        ("discount", lambda _: np.array(1.0), "discount"),
        ("values", lambda values: values * np.nan, "values from"),
        ("vectors", lambda vectors: vectors[:, :1], "vectors in the shape"),
        ("links", lambda links: links - 1, "links from 0"),
        ("link_shares", lambda shares: shares / 2, "sum to 1"),
        ("start_weights_0", lambda weights: -weights, "start_weights_0 from 0"),
        ("start_sources_0", lambda sources: sources + 40, "one kind"),
        ("taken", lambda taken: taken[:, ::-1], "effect"),
        ("taken", lambda taken: np.vstack([taken[1::-1], taken[2:]]), "own branches"),
        ("vector_actions", lambda pairs: pairs * [1, 0], "allowed actions"),
        ("policy_moves", lambda moves: moves * 0, "the action's move"),
        ("next_vectors", lambda vectors: vectors * 0, "next modes"),
        ("points", lambda points: points.astype(object), "allow_pickle"),
    ],
)
def test_a_refusal_gives_its_reason(name, change, reason, path):
    arrays = arrays_of(ROOT / "tests/samples/certificate-1.npz")
    np.savez(path, **arrays | {name: change(arrays[name])})
    with pytest.raises(ValueError, match=reason):
        verify(path)


def test_damaged_bytes_are_refused_or_change_nothing(path):
    certify("drivetrain", path)
    whole, bounds, rng = path.read_bytes(), verify(path), np.random.default_rng(0)
    for place in rng.integers(len(whole), size=40):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        try:
            lower, upper = verify(path)
        except ValueError:
            continue
        assert lower <= bounds.lower and upper >= bounds.upper
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ValueError, match="not a valid certificate"):
        verify(path)


def test_the_checker_runs_alone_on_the_sample_of_format_1(tmp_path):
    shutil.copy(solvers.verify.__file__, tmp_path)
    alone = (
        "import runpy, sys; sys.argv[:1] = []\n"
        "sys.modules.update(dict.fromkeys(['solvers', 'twocomp_env', 'scipy', 'numba']))\n"
        "runpy.run_path('verify.py', run_name='__main__')"
    )
    command = [sys.executable, "-c", alone, "verify.py", ROOT / "tests/samples/certificate-1.npz"]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert 137.098 < found["lower"] < 137.099008 < found["upper"] < 137.1


def test_a_certificate_is_solved_afresh_and_replaces_no_file_unasked(tmp_path):
    solve("drivetrain")
    rough = solve("drivetrain", tolerance=1e-2, certificate=tmp_path / "proof.npz")
    assert verify(tmp_path / "proof.npz").lower == pytest.approx(rough.lower, rel=1e-9)
    assert solve("drivetrain", tolerance=1e-2).relative_gap < 1e-9 < rough.relative_gap
    with pytest.raises(FileExistsError):
        solve("drivetrain", certificate=tmp_path / "proof.npz")


def test_the_commands_write_and_check_a_certificate(twocomp, tmp_path):
    proof, tiger = tmp_path / "proof.npz", ROOT / "examples/tiger.pomdp"
    assert twocomp("solve", tiger, "--certificate", proof).status == 0
    assert "reward lies between 19.371" in twocomp("verify", proof, "--model", tiger).out
    assert "Give --model" in twocomp("verify", proof).out
    assert json.loads(twocomp("verify", proof, "--json").out) == verify(proof)._asdict()
    for other in (["base"], [tiger, "--discount", 0.9]):
        outcome = twocomp("verify", proof, "--model", *other)
        assert (outcome.status, outcome.out) == (1, "") and "another problem" in outcome.err
    assert twocomp("verify", tiger).status == 1
    assert twocomp("verify", tmp_path / "missing.npz").status == 2
    grid = twocomp("solve", "base", "--method", "grid", "--certificate", tmp_path / "grid.npz")
    assert grid.status == 2 and "cannot go with" in grid.err
