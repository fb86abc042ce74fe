"""The .pomdp reader, against dense arrays that are filled in as the text is written."""

import codecs
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twocomp_env import ModelError, load_model, load_problem

TIGER = Path(__file__).parents[3] / "examples" / "tiger.pomdp"
HEAD = "discount: 0.9\nvalues: reward\nstates: a b c\nactions: go stay\nobservations: 2\n"
BODY = "T: * identity\nO: * uniform\n"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("pomdp") / "problem.POMDP"

    def load_text(text, **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_problem(path, **options)

    return load_text


class RandomFile:
    """Each statement is written as words, and carried out at once by NumPy's own broadcasting."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.sizes = dict(zip("asz", rng.integers(1, 5, 3).tolist(), strict=True))
        # Names may be shared between the three kinds, and may look like keywords.
        pool = ["x", "R", "far-left", "s_1", "T", "e5"]
        self.names = {
            kind: rng.permutation(pool)[:size].tolist() if rng.random() < 0.6 else None
            for kind, size in self.sizes.items()
        }
        self.values = rng.choice(["reward", "cost"])
        preamble = [["discount", ":", "0.75"], ["values", ":", self.values]] + [
            [keyword, ":", *(self.names[kind] or [self.sizes[kind]])]
            for kind, keyword in zip("asz", ("actions", "states", "observations"), strict=True)
        ]
        self.words = [word for place in rng.permutation(5) for word in preamble[place]]
        self.start = self.write_start(self.sizes["s"])
        self.axes = {"T": "ass", "O": "asz", "R": "assz"}
        self.tables = {
            letter: np.zeros([self.sizes[kind] for kind in axes])
            for letter, axes in self.axes.items()
        }
        for letter in rng.choice(list("TORR"), rng.integers(25)):
            self.write_entry(letter)
        self.mend_rows("T")
        self.mend_rows("O")

    def name(self, kind, index):
        return self.names[kind][index] if self.names[kind] and self.rng.random() < 0.7 else index

    def chances(self, shape):
        size = shape[-1]
        return self.rng.multinomial(8, self.rng.dirichlet([0.5] * size), shape[:-1]) / 8

    def write_numbers(self, numbers):
        styles = ["{}", "{:g}", "{:+.4f}", "{:.4e}"]
        self.words += [self.rng.choice(styles).format(each) for each in np.ravel(numbers)]

    def write_start(self, size):
        form = self.rng.choice(["none", "uniform", "numbers", "one", "include", "exclude"])
        some = self.rng.permutation(size)[: self.rng.integers(1, max(size, 2))].tolist()
        weights = np.ones(size)
        if form == "uniform":
            self.words += ["start", ":", "uniform"]
        elif form == "numbers":
            self.words += ["start", ":"]
            self.write_numbers(weights := self.chances((size,)))
        elif form == "one":
            self.words += ["start", ":", self.name("s", some[0])]
            weights = np.eye(size)[some[0]]
        elif form != "none" and size > 1:
            self.words += ["start", form, ":", *(self.name("s", state) for state in some)]
            weights = np.isin(range(size), some) == (form == "include")
        return weights / weights.sum()

    def write_entry(self, letter):
        rng, axes, place = self.rng, self.axes[letter], []
        self.words.append(letter)
        for kind in axes[: len(axes) - rng.integers(3)]:
            index = None if rng.random() < 0.4 else int(rng.integers(self.sizes[kind]))
            self.words += [":", "*" if index is None else self.name(kind, index)]
            place.append(slice(None) if index is None else index)
        shape = self.tables[letter].shape[len(place) :]
        shorthands = {"uniform": 1 / shape[-1]} if shape and letter != "R" else {}
        if shape and letter == "T":
            shorthands |= {"identity": np.eye(shape[0])} if shape[1:] else {"reset": self.start}
        if shorthands and rng.random() < 0.5:
            self.words.append(word := rng.choice(list(shorthands)))
            numbers = shorthands[word]
        else:
            numbers = rng.integers(-3, 4, shape) * 1.5
            if letter != "R":
                numbers = self.chances(shape) if shape else rng.choice([0, 0.125, 0.25])
            self.write_numbers(numbers)
        self.tables[letter][tuple(place)] = numbers

    def mend_rows(self, letter):
        """Single entries make each row sum to 1, and leave most of it as it was."""
        for (action, state), _ in np.ndenumerate(self.tables[letter][..., 0]):
            row = self.tables[letter][action, state]
            for column in self.rng.permutation(len(row)):
                if abs(row.sum() - 1) > 1e-12:
                    row[column] = min(max(row[column] + 1 - row.sum(), 0), 1)
                    self.words += [letter, ":", action, ":", state, ":", column, row[column]]

    def text(self):
        gaps = [" ", " ", "\t", "\n", "\r\n", " # T: 0 : 0 : 0 1.0\n"]
        pieces = [str(self.words[0])]
        for before, word in zip(self.words, self.words[1:], strict=False):
            tight = ":" in (before, word) and self.rng.random() < 0.5
            pieces += ["" if tight else self.rng.choice(gaps), str(word)]
        return "".join(pieces)


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_a_random_file_means_what_its_statements_do_in_turn(load, seed):
    file = RandomFile(seed)
    problem = load(file.text())
    values = np.einsum("ast,atz,astz->as", *file.tables.values())
    assert (problem.discount, problem.in_rewards) == (0.75, file.values == "reward")
    np.testing.assert_allclose(problem.start_belief, file.start)
    np.testing.assert_allclose(problem.transition[0], file.tables["T"], atol=1e-12)
    np.testing.assert_allclose(problem.signal[0], file.tables["O"], atol=1e-12)
    np.testing.assert_allclose(problem.cost[0], values * (-1) ** problem.in_rewards, atol=1e-12)
    assert file.names["a"] in (None, list(problem.action_names))


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_a_damaged_file_is_read_or_refused_with_a_line(load, seed):
    file = RandomFile(seed)
    strays = [":", "*", "-", "9", "-1", "0.3", "1e999", "nan", "start", "reset", "T", "²", "\0"]
    place = file.rng.integers(len(file.words))
    stop = file.rng.choice([place, place + 1, len(file.words)])
    file.words[place:stop] = file.rng.choice(strays, int(place == 0) + file.rng.integers(2))
    try:
        assert load(file.text()).hidden_states >= 1
    except ModelError as error:
        assert "line" in str(error) or "no discount" in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "the file is empty"),
        (HEAD.replace("0.9", "1.0") + BODY, r"line 1: discount is 1, .*--discount.*discount="),
        (HEAD.replace("discount: 0.9", "") + BODY, "no discount .*--discount"),
        (HEAD.replace("0.9", "0,9"), "line 1: found '0,9', expected a number"),
        (HEAD.replace("reward", "utility"), "line 2: found 'utility', expected reward or cost"),
        (HEAD.replace("a b c", "a b\na"), "line 4: two states are named 'a'"),
        (HEAD.replace("a b c", "a 2"), "line 3: found '2', expected a name"),
        (HEAD.replace("a b c", "0"), "line 3: found '0', expected a count of states from 1"),
        (HEAD.replace("a b c", "9" * 30), "line 3: .* the limit of 10,000"),
        (HEAD.replace("observations: 2", "") + BODY, "line 6: .*expected 'observations:'"),
        (HEAD + "states: 3", "line 6: states was given already, on line 3"),
        ("start: uniform\n" + HEAD, "line 1: start must come after states"),
        (HEAD + "start: 0.5 0.5\n" + BODY, "line 7: found 'T', expected .* 3 probabilities"),
        (HEAD + "start: 0.5 0.5 0 0\n", "line 6: found '0', expected no more than 3"),
        (HEAD + "start: 0.5 0.3 0\n", "line 6: start sums to 0.8"),
        (HEAD + "start: 3\n", "line 6: found '3', expected one of the states"),
        (HEAD + "start exclude: a b 2\n", "line 6: start excludes every state"),
        (HEAD + BODY + "start: a", "line 8: found 'start', expected T, O or R"),
        (HEAD + BODY + "T: og identity", "line 8: found 'og', expected one of the actions"),
        (HEAD + BODY + "T: sty identity", "line 8: .*did you mean 'stay'"),
        (HEAD + BODY + "O: go : a : 2 1", "line 8: found '2', .*observations.* 0 to 1"),
        (HEAD + BODY + "T: go : a\n1 0\nR: *", "line 10: .* 3 numbers of the T of line 8"),
        (HEAD + BODY + "T: go\n1 0 0\n", "line 9: found the end of the file, .* 3 × 3"),
        (HEAD + BODY + "T: go : a\n1 0 0\n0", "line 10: .*line 8 has all its numbers"),
        (HEAD + BODY + "T: go : a\n1.5 -0.5 0", "line 9: found 1.5, expected a probability"),
        (HEAD + BODY + "R: go : a : * : * nan", "line 8: found 'nan', expected a number"),
        (HEAD + BODY + "R: go : a : * : * 1e999", "line 8: found '1e999', expected a number betw"),
        (HEAD + BODY + "R: go 1 2 3", "line 8: found '1', expected ':' and a state"),
        (HEAD + BODY + "R: go : a uniform", "line 8: found 'uniform'"),
        (HEAD + BODY + "O: go : a reset", "line 8: reset is for T"),
        (HEAD + BODY + "O: go identity", "line 8: identity needs as many observations"),
        (HEAD + BODY + "T: stay : b : c 0.5\nT: go uniform", "line 8: the row T: stay : b .* 1.5"),
        (HEAD + BODY + "O: go\n1 0\n0 0\n1 0", "line 10: the row O: go : b sums to 0,"),
        (HEAD + BODY + "T: go : c 0.3 0.3 0.3", "line 8: the row T: go : c sums to 0.9,"),
        (HEAD + "T: go identity", "no line gives the row T: stay : a"),
    ],
)
def test_a_fault_is_named_with_its_line(load, text, message):
    with pytest.raises(ModelError, match=f"problem.POMDP: {message}"):
        load(text)


def test_rounded_rows_are_rescaled_before_rewards_are_averaged(load):
    problem = load(HEAD + BODY + "T: go : * 0.33 0.33 0.33\nR: go : * : c : * 3")
    np.testing.assert_allclose(problem.transition[0, 0], 1 / 3, rtol=1e-15)
    np.testing.assert_allclose(problem.reward[0], [[1, 1, 1], [0, 0, 0]], rtol=1e-15)


def test_rewards_are_averaged_alike_in_batches(load, monkeypatch):
    texts = [RandomFile(seed).text() for seed in range(20)]
    at_once = [load(text).cost for text in texts]
    monkeypatch.setattr("twocomp_env._model.pomdp_file.problem._TERMS_AT_ONCE", 5)
    for text, cost in zip(texts, at_once, strict=True):
        np.testing.assert_allclose(load(text).cost, cost, atol=1e-12)


def test_forms_beyond_the_grammar_that_can_mean_only_one_thing(load):
    head = HEAD.replace("observations: 2", "start: a c\nobservations: 3")
    problem = load(head + "T:* reset T: 01 : b identity O:* identity R:*:*:*:*- .5")
    assert problem.transition[0, 1].tolist() == [[0.5, 0, 0.5], [0, 1, 0], [0.5, 0, 0.5]]
    assert (problem.signal == np.eye(3)).all()
    assert (problem.reward == -0.5).all()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: f"# café…\n{text}".encode("cp1252"),
        lambda text: text.replace(" ", "\xa0"),
    ],
)
def test_a_file_may_be_saved_in_any_usual_way(load, save):
    assert load(save(TIGER.read_text())) == load_problem(TIGER)


def test_another_discount_may_be_given_for_any_source(load, tmp_path):
    assert load(HEAD.replace("0.9", "1") + BODY, discount=0.5).discount == 0.5
    assert load(HEAD.replace("discount: 0.9", "") + BODY, discount=0.5).discount == 0.5
    base, tiger = load_model("base"), load_problem(TIGER)
    base.save(tmp_path / "base.toml")
    for source in ("base", base, base.to_dict() | {"discount": 1}, tmp_path / "base.toml"):
        assert load_problem(source, discount=0.5) == base.replace(discount=0.5)
    assert load_problem(tiger, discount=0.5) == load_problem(TIGER, discount=0.5) != tiger
    with pytest.raises(ModelError, match=r"^discount is 1, expected"):
        load_problem(TIGER, discount=1)


def large(states, body):
    return f"discount: 0.9 values: cost states: {states} actions: 5 observations: 400\n{body}"


def test_memory_follows_the_entries_that_are_not_zero(load):
    body = """T: * : * : * 0  T: * identity  T: 4 : * reset  O: * : * : 7 1
              R: * : * : * : * 2  R: * : * : 9 : * 3  R: 1 : * : * : 7 5"""
    load(HEAD + BODY)  # Imports are not counted.
    tracemalloc.start()
    problem = load(large(5000, f"start: 9 {body}"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6  # Dense, O would take 80 MB, T 1 GB and R 400 GB.
    assert problem.cost[0, :, 8:10].tolist() == [[2, 3], [5, 5], [2, 3], [2, 3], [3, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (large(10_000, "T: * uniform"), "T is too large: .* 500,000,000, and the limit"),
        (large(600, "T: * uniform O: * uniform R: * : * : * " + "1 " * 400), "R is too large"),
        (large(10_000, "T: * identity\n" * 2001), "line 2001: T has more than the limit"),
    ],
    ids=["T", "R", "entries"],
)
def test_wildcards_that_stand_for_too_much_are_refused(load, text, message):
    with pytest.raises(ModelError, match=message):
        load(text)


def test_a_file_that_is_too_long_is_refused_unread(load, monkeypatch):
    monkeypatch.setattr("twocomp_env._model.pomdp_file.problem.MAX_BYTES", 2**20)
    with pytest.raises(ModelError, match="limit of 1 MiB"):
        load("?" * (2**20 + 1))
