"""The exports are read back by strict parsers that share nothing with the writer."""

import itertools
import json
import re
from xml.dom import minidom

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from examples.t_maze import t_maze
from solvers import solve
from solvers.export import export_model, to_pomdp, to_pomdpx
from tests.plain_rules import OPTION_MODELS, PlainMachine, momdp_arrays, some_momdp, with_options
from tests.random_models import models, random_model
from twocomp_env import Momdp, load_model, load_problem, model_names
from twocomp_env._simulation.simulator import Simulator


def number(text):
    assert re.fullmatch(r"-?\d+\.\d+", text), text
    assert text != "-0.0"
    return float(text)


def read_pomdp(text):
    """Discount, start[s], T[a, s, s'], O[a, s', o] and R[a, s]."""
    assert text.isascii()
    lines = [line.split(": ", 1) for line in text.splitlines() if not line.startswith("#")]
    head = dict(lines[:6])
    assert list(head) == ["discount", "values", "states", "actions", "observations", "start"]
    assert head["values"] == "reward"
    states, actions = int(head["states"]), int(head["actions"])
    shapes = {"T": (states, states), "O": (states, int(head["observations"])), "R": (states,)}
    tables = {key: np.zeros((actions, *shape)) for key, shape in shapes.items()}
    for key, rest in lines[6:]:
        position, value = rest.rsplit(" ", 1)
        position = position.removesuffix(" : * : *") if key == "R" else position
        tables[key][tuple(map(int, position.split(" : ")))] = number(value)
    start = np.array([number(word) for word in head["start"].split()])
    return number(head["discount"]), start, *tables.values()


def read_pomdpx(text):
    """The same, with the variables flattened and the seen state joined to the observation."""
    assert text.startswith("<?xml")
    document = minidom.parseString(text)

    def words(element, tag):
        return element.getElementsByTagName(tag)[0].firstChild.data.split()

    assert words(document, "Description")
    names, observed = {}, []
    for enumeration in document.getElementsByTagName("ValueEnum"):
        variable = enumeration.parentNode
        for attribute in ("vname", "vnamePrev", "vnameCurr"):
            names[variable.getAttribute(attribute)] = enumeration.firstChild.data.split()
        if variable.getAttribute("fullyObs") == "true":
            observed.append(variable.getAttribute("vnameCurr"))
    (x,) = (name.removesuffix("_1") for name in observed)
    y = "u2" if "u2_0" in names else "hidden"

    tables, axes = {}, {}
    letters = dict(
        zip(["action", f"{x}_0", f"{y}_0", f"{x}_1", f"{y}_1", "signal"], "ajiklz", strict=True)
    )
    for tag, content in (("CondProb", "ProbTable"), ("Func", "ValueTable")):
        for function in document.getElementsByTagName(tag):
            (own,) = words(function, "Var")
            scope = [name for name in [*words(function, "Parent"), own] if name in letters]
            table = np.zeros([len(names[name]) for name in scope])
            for entry in function.getElementsByTagName("Entry"):
                position = tuple(
                    slice(None) if word == "-" else names[name].index(word)
                    for name, word in zip(scope, words(entry, "Instance"), strict=True)
                )
                values = [number(word) for word in words(entry, content)]
                table[position] = np.reshape(values, table[position].shape)
            tables[own], axes[own] = table, "".join(letters[name] for name in scope)

    def joined(first, second, order):
        return np.einsum(f"{axes[first]},{axes[second]}->{order}", tables[first], tables[second])

    tables["seen"], axes["seen"] = np.eye(len(names[f"{x}_1"])), "km"
    start = joined(f"{x}_0", f"{y}_0", "ji").ravel()
    assert axes["reward"] == "aji"
    actions = len(names["action"])
    return (
        number(*words(document, "Discount")),
        start,
        joined(f"{x}_1", f"{y}_1", "ajikl").reshape(actions, start.size, -1),
        joined("seen", "signal", "aklmz").reshape(actions, start.size, -1),
        tables["reward"].reshape(actions, -1),
    )


def assert_is_the_model(model):
    size, slots = model.u2_states, model.signals + 1
    states = model.u1_states * size
    moves, readings = np.zeros((4, states, states)), np.zeros((4, states, model.u1_states * slots))
    rewards = np.zeros((4, states))
    for a, j, i in itertools.product(range(4), range(model.u1_states), range(size)):
        new_u1, new_u2 = a in (1, 3) or j == model.u1_states - 1, a in (2, 3)
        u1 = np.eye(model.u1_states)[0] if new_u1 else model.u1_transition[j]
        u2 = np.eye(size)[0] if new_u2 else model.u2_transition[j, i]
        signal = np.eye(slots)[-1] if new_u2 else [*model.signal[i], 0]
        moves[a, j * size + i] = np.kron(u1, u2)
        readings[a, j * size + i, j * slots : (j + 1) * slots] = signal
        rewards[a, j * size + i] = -(
            model.u1_operating_cost[j]
            + model.u2_operating_cost[i]
            + model.setup_cost * (new_u1 or new_u2)
            + model.u1_replacement_cost * new_u1
            + model.u2_replacement_cost * new_u2
        )
    expected = (model.discount, np.eye(states)[0], moves, readings, rewards)
    for found in (read_pomdp(to_pomdp(model)), read_pomdpx(to_pomdpx(model))):
        for table, wanted in zip(found, expected, strict=True):
            np.testing.assert_allclose(table, wanted, rtol=1e-15)
        for table in found[1:4]:
            np.testing.assert_allclose(table.sum(axis=-1), 1, rtol=1e-14)


@given(models())
def test_both_formats_hold_a_random_model(model):
    assert_is_the_model(model)


@pytest.mark.parametrize("name", [*model_names()[:8], "grid-222222"])
def test_both_formats_hold_a_built_in_model(name):
    assert_is_the_model(load_model(name))


def chances_and_rewards(read, actions, signals):
    """For each period of a blind plan, the chance of each signal and the expected reward."""
    _, belief, moves, readings, rewards = read
    for table in (belief, moves, readings):
        np.testing.assert_allclose(table.sum(axis=-1), 1, rtol=1e-13)
    for action, signal in zip(actions, signals, strict=True):
        by_signal = readings[action].reshape(len(belief), -1, signal[1]).sum(axis=1)
        reward, belief = belief @ rewards[action], belief @ moves[action] * by_signal[:, signal[0]]
        yield reward, belief.sum()


def assert_holds_the_arrays(problem, arrays, history):
    """Both files give a history of actions and signals the chance and the costs that it has."""
    weights = np.outer(np.eye(len(arrays["cost"]))[0], arrays["start_belief"])
    expected = []
    for action, signal in history:
        taken = np.arange(len(weights)), arrays["acts_as"][:, action]
        reward = -(weights * arrays["cost"][taken]).sum()
        factors = (arrays[key][taken] for key in ("mode_transition", "transition"))
        weights = np.einsum(
            "mi,mn,mik,mk->nk", weights, *factors, arrays["signal"][taken][..., signal]
        )
        expected.append((reward, weights.sum()))
    actions, signals = zip(*((a, (z, arrays["signal"].shape[-1])) for a, z in history), strict=True)
    for read in (read_pomdp(to_pomdp(problem)), read_pomdpx(to_pomdpx(problem))):
        np.testing.assert_allclose(list(chances_and_rewards(read, actions, signals)), expected)


@given(st.tuples(*(st.integers(1, most) for most in (999, 4, 3, 3, 3))))
def test_both_formats_hold_a_momdp_whose_sensors_depend_on_the_mode(sizes):
    arrays = momdp_arrays(*sizes)
    systems, history = Simulator(Momdp(**arrays), 1, seed=0), []
    for action in np.random.default_rng(0).integers(sizes[2], size=8):
        systems.step([action])
        history.append((action, systems.signal[0]))
    assert_holds_the_arrays(Momdp(**arrays), arrays, history)


def best_in_file(weights, periods, discount, moves, readings, rewards):
    """The most that any plan earns in so many periods, by trying them all."""
    if not periods or not weights.any():
        return 0.0
    return max(
        weights @ reward
        + discount
        * sum(
            best_in_file(after, periods - 1, discount, moves, readings, rewards)
            for after in weights @ move * reading.T
        )
        for move, reading, reward in zip(moves, readings, rewards, strict=True)
    )


def best_in_arrays(weights, periods, mode, given):
    """The same from a `Momdp`'s arguments, where reaching a terminal state ends it all."""
    weights = weights * ~given["terminal"]
    if not periods:
        return 0.0
    return max(
        weights @ given["reward"][mode, action]
        + given["discount"]
        * sum(
            chance * best_in_arrays(after, periods - 1, next_mode, given)
            for next_mode, chance in enumerate(given["mode_transition"][mode, action])
            for after in weights
            @ given["transition"][mode, action]
            * given["signal"][mode, action].T
        )
        for action in given["acts_as"][mode]
    )


@given(st.integers(0, 999), st.integers(1, 2), st.integers(1, 2), st.booleans())
def test_signs_ends_and_a_first_signal_keep_their_value(seed, modes, signals, shows_first):
    rng, given = np.random.default_rng(seed), momdp_arrays(seed, modes, 2, 3, signals)
    given["reward"] = rng.normal(size=given.pop("cost").shape)
    given |= {"terminal": np.arange(3) == 2, "start_belief": np.array([0.4, 0.6, 0])}
    first = rng.dirichlet([0.3] * signals, 3) if shows_first else np.ones((3, 1))
    problem = Momdp(**given, first_signal=first if shows_first else None)
    expected = sum(best_in_arrays(start, 3, 0, given) for start in given["start_belief"] * first.T)
    for _, start, *tables in (read_pomdp(to_pomdp(problem)), read_pomdpx(to_pomdpx(problem))):
        found = best_in_file(start, 3 + shows_first, problem.discount, *tables)
        assert found == pytest.approx(expected, abs=1e-12)


def test_a_large_sparse_problem_is_written_as_its_entries():
    maze = t_maze(400).replace(first_signal=None)
    for write, read in ((to_pomdp, read_pomdp), (to_pomdpx, read_pomdpx)):
        text = write(maze)
        assert len(text) < maze.transition.size
        _, _, moves, _, rewards = read(text)
        assert (moves == maze.transition[0]).all()
        assert (rewards == maze.reward[0]).all()


def test_a_lone_observation_gets_a_second_that_never_occurs():
    readings = read_pomdp(to_pomdp(some_momdp(0, 1, 2, 2, 1)))[3]
    assert readings.tolist() == [[[1, 0]] * 2] * 2


@pytest.mark.parametrize("problem", ["base", t_maze(5), some_momdp(1, 2, 2, 2, 2)], ids=str)
def test_an_export_reads_back_to_the_same_optimum(problem, tmp_path):
    export_model(problem, tmp_path / "again.pomdp")
    own, again = (solve(each, tolerance=1e-4) for each in (problem, tmp_path / "again.pomdp"))
    assert own.converged
    assert again.converged
    assert max(own.lower, again.lower) <= min(own.upper, again.upper)


def test_a_problem_of_one_mode_reads_back_to_the_last_bit(tmp_path):
    problem = some_momdp(3, 1, 1, 5, 3)
    export_model(problem, tmp_path / "again.pomdp")
    assert load_problem(tmp_path / "again.pomdp") == problem


@pytest.mark.parametrize("name", OPTION_MODELS)
def test_both_formats_hold_each_option(name):
    model = with_options(name)
    machine, history = PlainMachine(model, 0), []
    for action in np.random.default_rng(0).integers(machine.actions, size=40):
        machine.step(action)
        history.append((action, machine.z))
    keys = ("cost", "transition", "signal", "mode_transition", "acts_as", "start_belief")
    assert_holds_the_arrays(model, {key: getattr(model.to_momdp(), key) for key in keys}, history)


@pytest.mark.parametrize(
    ("names", "written"),
    [
        (["Do nothing", "fix <it>\ndiscount: 0"], "nothing fix_it_discount_0"),
        (["a b", "a-b"], "action_0 action_1"),
        (["wait", "réparer"], "action_0 action_1"),
        (["1", "修理"], "action_0 action_1"),
    ],
)
def test_a_users_action_names_cannot_break_a_file(names, written):
    problem = some_momdp(0, 1, 2).replace(action_names=names)
    assert f"<ValueEnum>{written}</ValueEnum>" in to_pomdpx(problem)
    assert read_pomdp(to_pomdp(problem))[0] == 0.9


def test_extreme_numbers_are_written_plainly():
    free = {"u1_operating_cost": [0, 0, 1e100], "u2_operating_cost": [0, 1e-30], "setup_cost": 0}
    assert_is_the_model(random_model(0, signal=[[1, 1e-200], [1e-7, 1 - 1e-7]], **free))


@pytest.mark.parametrize(("write", "read"), [(to_pomdp, read_pomdp), (to_pomdpx, read_pomdpx)])
def test_a_policy_has_the_same_value_in_the_file_as_in_the_environment(write, read):
    model = random_model(2, 3, 3, 2, wear=True, discount=0.8)
    by_j_and_signal = np.array([[0, 2, 0], [1, 3, 0], [0, 2, 0]])
    discount, start, moves, readings, rewards = read(write(model))
    # A Markov chain over pairs of a state and the action that is about to be taken in it.
    chain = np.einsum("ast,ato,ob->asbt", moves, readings, np.eye(4)[by_j_and_signal.ravel()])
    values = np.linalg.solve(np.eye(36) - discount * chain.reshape(36, 36), rewards.ravel())
    exact = -values.reshape(4, 9)[by_j_and_signal[0, -1]] @ start

    systems = Simulator(model, 20_000, seed=0)
    costs = sum(
        discount**t * systems.step(by_j_and_signal[systems.mode, systems.signal]) for t in range(60)
    )
    assert costs.mean() == pytest.approx(exact, abs=4 * costs.std() / len(costs) ** 0.5)


@pytest.mark.parametrize("name", ["large.pomdp", "large.pomdpx"])
def test_a_model_that_would_make_a_huge_file_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr("solvers.export._shared._MAX_NUMBERS", 1000)
    with pytest.raises(ValueError, match="limit is 1,000"):
        export_model("turbine", tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "write"), [("m.pomdp", to_pomdp), ("new/M.POMDPX", to_pomdpx)])
def test_the_command_writes_the_format_that_the_name_asks_for(twocomp, tmp_path, name, write):
    out = tmp_path / name
    assert twocomp("export", "shaft", "--out", out).status == 0
    refused = twocomp("export", "base", "--out", out)
    assert (refused.status, "exists already" in refused.err) == (2, True)
    assert out.read_bytes() == write("shaft").encode()
    report = json.loads(twocomp("export", "base", "--out", out, "--overwrite", "--json").out)
    assert report == {"path": str(out), "format": out.suffix[1:].lower()}
    assert out.read_bytes() == write("base").encode()


@pytest.mark.parametrize(
    ("model", "name", "message"),
    [("base", "m.xml", ".pomdp or .pomdpx"), ("bse", "m.pomdp", "base")],
)
def test_the_command_refuses_bad_input(twocomp, tmp_path, model, name, message):
    outcome = twocomp("export", model, "--out", tmp_path / name)
    assert (outcome.status, message in outcome.err) == (2, True)
    assert not list(tmp_path.iterdir())
