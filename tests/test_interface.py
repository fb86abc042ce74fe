"""Whatever a release made public is still there, and takes the calls that it took then.

To record a release: python tests/test_interface.py > tests/samples/interface-N.json
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import gymnasium
import pytest
import typer

from twocomp_cli.__main__ import _application
from twocomp_env import model_names

MODULES = [
    *(f"baselines{name}" for name in ("", ".agents", ".fleet", ".protocol", ".studies", ".sweep")),
    *(f"solvers{name}" for name in ("", ".advice", ".export", ".fleet", ".grid", ".theory")),
    *(f"twocomp_env{name}" for name in ("", ".estimation", ".fleet", ".sb3")),
    "twocomp_cli.terminal",
]
SAMPLES = sorted((Path(__file__).parent / "samples").glob("interface-*.json"))
PACKAGES = ("baselines", "solvers", "twocomp")


def parameters(value):
    """As a signature writes them, with `=` for a default. What is not called has none."""
    if not callable(value) or not (inspect.isroutine(value) or inspect.isclass(value)):
        return ""
    try:
        found = inspect.signature(value).parameters.values()
    except ValueError:
        return ""
    words = []
    for each in found:
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if each.kind == each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        if not each.name.startswith("_"):
            words.append(stars + each.name + "=" * (each.default is not each.empty))
    return " ".join(words)


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(PACKAGES)]
    names = {name for base in ours for name in vars(base)}
    if issubclass(kind, gymnasium.Wrapper):
        names |= {"reset", "step"}  # Whether it has its own or inherits them.
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def interface():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = parameters(value)
            for member in members(value) if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                found[f"{module.__name__}.{name}.{member}"] = parameters(method)
    for name, command in typer.main.get_command(_application()).commands.items():
        flags = [flag for each in command.params for flag in each.opts + each.secondary_opts]
        found |= {f"twocomp {name} {flag}": "" for flag in flags if flag.startswith("-")}
    found |= {name: "" for name in gymnasium.registry if name.startswith("TwoComp")}
    return found | {f"model {name}": "" for name in model_names()}


def takes_the_same_calls(old, new):
    def by_place(words):
        return [word.rstrip("=") for word in words.partition("*")[0].split()]

    before, now = set(old.split()) - {"*"}, set(new.split()) - {"*"}
    kept = all(word in now or f"{word}=" in now for word in before)
    added_are_optional = all(word.endswith("=") or word[0] == "*" for word in now - before)
    return kept and added_are_optional and by_place(new)[: len(by_place(old))] == by_place(old)


@pytest.mark.parametrize(
    ("new", "same"),
    [
        ("a b= c= * d= e=", True),
        ("a= b= d=", True),
        ("b= a * d=", False),
        ("a * b= d=", False),
        ("a b * d=", False),
        ("a b=", False),
        ("a b= * d= e", False),
    ],
)
def test_a_changed_signature_is_judged_by_the_calls_it_takes(new, same):
    assert takes_the_same_calls("a b= * d=", new) == same


def test_all_that_was_public_is_still_there():
    now = interface()
    assert SAMPLES
    for sample in SAMPLES:
        broken = {
            name: (old, now.get(name))
            for name, old in json.loads(sample.read_text()).items()
            if name not in now or not takes_the_same_calls(old, now[name])
        }
        assert not broken


if __name__ == "__main__":
    print(json.dumps(interface(), indent=0))
