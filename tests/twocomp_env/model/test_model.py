import codecs
import copy
import dataclasses
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.random_models import models
from twocomp_env import Model, load_model, model_names
from twocomp_env._base import documents as _documents

SAMPLES = Path(__file__).parents[2] / "samples"
DRIVETRAIN = load_model("drivetrain")


def changed(key, position, value):
    document = DRIVETRAIN.to_dict()
    holder, (*path, last) = document, (key, *position)
    for step in path:
        holder = holder[step]
    holder[last] = value
    return document


def test_the_built_in_models_are_distinct():
    assert len(model_names()) == 78
    assert len({load_model(name) for name in model_names()}) == 77
    assert load_model("base") == load_model("grid-111111") == load_model()


def test_format_1_opens():
    assert load_model(SAMPLES / "model-1.json") == DRIVETRAIN
    labelled = DRIVETRAIN.replace(u1_labels=["good", "worn", "failed"])
    assert load_model(SAMPLES / "model-1.toml") == labelled


@given(models(), st.sampled_from(["m.toml", "m.JSON"]), st.text(min_size=1).filter(str.strip))
def test_a_saved_model_loads_to_the_last_bit(tmp_path_factory, model, name, label):
    model = model.replace(
        signal_labels=[f"{label}\N{NO-BREAK SPACE}{z}" for z in range(model.signals)]
    )
    path = tmp_path_factory.mktemp("models") / name
    model.save(path)
    assert load_model(path) == load_model(model.to_dict()) == model


def test_saving_overwrites_only_when_asked(tmp_path):
    path = tmp_path / "model.toml"
    DRIVETRAIN.save(path)
    with pytest.raises(FileExistsError):
        load_model("base").save(path)
    assert load_model(path) == DRIVETRAIN
    load_model("base").save(path, overwrite=True)
    assert load_model(path) == load_model("base")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("sample", ["model-1.toml", "model-1.json"])
@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" ", "\N{NO-BREAK SPACE}").encode("cp1252"),
    ],
)
def test_files_load_as_people_save_them(tmp_path, sample, encode):
    (tmp_path / sample).write_bytes(encode((SAMPLES / sample).read_text()))
    assert load_model(tmp_path / sample) == load_model(SAMPLES / sample)


@pytest.mark.parametrize(
    ("key", "position", "value", "message"),
    [
        ("u2_transition", (1, 0, 1), 0.2, r"u2_transition\[1\]\[0\] sums to 0.9, expected 1"),
        ("signal", (0,), [0.8, 0.19], r"signal\[0\] sums to 0.99"),
        ("signal", (1, 0), math.nan, r"signal\[1\]\[0\] is nan"),
        ("signal", (1, 0), "0.2", r"signal\[1\]\[0\] is '0.2', expected a number"),
        ("signal", (1,), [1.0], r"signal\[1\] has 1 entries, expected 2"),
        ("signal", (), [], "signal has 0 entries"),
        ("u1_transition", (0,), [0.9, 0.2, -0.1], r"u1_transition\[0\]\[2\] is -0.1"),
        ("u2_transition", (), [[0.8, 0.2], [0, 1]], "u2_transition has 2 entries, expected 3"),
        ("u1_operating_cost", (2,), -1, r"u1_operating_cost\[2\] is -1"),
        ("u2_operating_cost", (), 5, "u2_operating_cost is 5, expected a list of 2"),
        ("setup_cost", (), math.inf, "setup_cost is inf"),
        ("setup_cost", (), 10**400, "setup_cost holds a number too large"),
        ("setup_cost", (), True, "setup_cost is True"),
        ("setup_cost", (), None, "setup_cost is None"),
        ("discount", (), 1, "discount is 1, expected"),
        ("discount", (), 0, "discount is 0, expected"),
        ("format", (), 4, "later release"),
        ("u1_labels", (), ["a", "b", "a"], r"u1_labels\[2\] repeats"),
        ("set_up_cost", (), 1, "unknown key 'set_up_cost'; did you mean 'setup_cost'"),
    ],
)
def test_a_bad_value_is_named_with_its_position(key, position, value, message):
    with pytest.raises(ValueError, match=message):
        load_model(changed(key, position, value))


@pytest.mark.parametrize(
    "row", [[0.333] * 3, [0.33] * 3, [0.667, 0.167, 0.167], np.float32([0.1, 0.2, 0.7])]
)
def test_rounded_rows_are_rescaled(row):
    rescaled = load_model(changed("u1_transition", (0,), row)).u1_transition[0]
    assert rescaled.sum() == pytest.approx(1, abs=1e-15)
    assert rescaled / rescaled[0] == pytest.approx(np.divide(row, row[0]))


def test_operating_costs_need_not_rise():
    assert DRIVETRAIN.replace(u2_operating_cost=[9, 1]).u2_operating_cost.tolist() == [9, 1]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.json", "", "empty"),
        ("m.json", "[1]", "holds a list"),
        ("m.json", '{"discount": 1, "discount": 2}', "given twice"),
        ("m.json", "[" * 100_000, "too deeply"),
        ("m.toml", "discount = 0,9", "line 1"),
        ("m.toml", "discount = 0.9", "missing keys: u1_transition"),
        ("m.yaml", "", "neither a built-in model nor"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=message) as refusal:
        load_model(tmp_path / name)
    assert name in str(refusal.value)


def test_a_wrong_source_is_named():
    for source, message in (
        ("gearbx", "did you mean 'gearbox'"),
        ("no.toml", "cannot read"),
        (3, "a name"),
    ):
        with pytest.raises(ValueError, match=message):
            load_model(source)


def test_sizes_past_the_limits_are_refused_before_they_are_read(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="1 to 1000 U1 states"):
        DRIVETRAIN.replace(u1_transition=np.broadcast_to(0.0, (10**6, 10**6)))
    with pytest.raises(ValueError, match="the limit is 20,000,000"):
        DRIVETRAIN.replace(u2_transition=np.ones((3, 100, 100)), signal=np.ones((100, 1000)))
    monkeypatch.setattr(_documents, "MAX_DOCUMENT_BYTES", 100)
    (tmp_path / "m.json").write_text(json.dumps(DRIVETRAIN.to_dict()))
    with pytest.raises(ValueError, match="larger than the limit"):
        load_model(tmp_path / "m.json")


def test_a_model_cannot_be_changed():
    signal = np.eye(2)
    model = Model(**DRIVETRAIN.to_dict() | {"signal": signal})
    signal[0] = 0.5
    for version in (model, copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert version.signal[0, 0] == 1
        with pytest.raises(ValueError, match="WRITEABLE"):
            version.signal.setflags(write=True)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.discount = 0.5
