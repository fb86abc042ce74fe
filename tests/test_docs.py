"""The README and the docs: their examples run, and their links lead somewhere."""

import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path
from unittest import mock

import gymnasium
import pytest

from twocomp_env import load_model

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e-\d+)?")


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
@pytest.mark.usefixtures("brief_scores", "coarse_curves")
def test_a_pages_python_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    with mock.patch.dict(gymnasium.registry):
        runpy.run_path(str(tmp_path / "page.py"), run_name="__main__")


def assert_shows(shown, printed, *, figures):
    """Each part of `shown`, between lines of dots, was printed; with `figures`, its numbers too."""
    printed = " ".join(re.sub("[─>]", "", printed).split())
    for part in re.sub("[─>]", "", shown).split("...\n"):
        part = " ".join(part.split())
        found = re.finditer(f"({NUMBER.pattern})".join(map(re.escape, NUMBER.split(part))), printed)
        candidates = [[float(number) for number in match.groups()] for match in found]
        assert candidates, f"{part}\nis not in\n{printed}"
        numbers = [float(number) for number in NUMBER.findall(part)]
        assert not figures or pytest.approx(numbers, rel=0.01, abs=0.02) in candidates


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_prints_what_it_shows(page, twocomp, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    # The advice comes from solves that the clock cuts short, so its figures differ between runs.
    figures, names = page.name != "log.md", {}
    steps = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    assert len(steps) > 3
    for language, text in steps:
        if language == "console":
            command, _, shown = text.removeprefix("$ twocomp ").partition("\n")
            outcome = twocomp(*shlex.split(command))
            assert (outcome.status, "warning" in outcome.err) == (0, False), outcome.err
            assert max(map(len, outcome.out.splitlines())) <= 80
            assert_shows(shown, outcome.out, figures=figures)
        elif language == "python" and (file := re.match(r"# (\w+\.py)\n", text)):
            Path(file[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "text":
            assert_shows(text, capsys.readouterr().out, figures=figures)


@pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor and target.parent.name != "reference":  # `make docs` checks those that it makes.
            assert anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:] + TUTORIALS]
    assert [path for path in paths if f"({path})" not in readme] == []


def test_the_sample_model_loads_with_and_without_its_options():
    plain, options = blocks(ROOT / "docs" / "model.md", "toml")
    assert len(load_model(tomllib.loads(plain)).action_names) == 4
    assert len(load_model(tomllib.loads(plain + options)).action_names) == 16


def test_the_reference_has_every_public_module():
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "reference").glob("*.md"))
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for package in ("twocomp_env", "solvers", "baselines")
        for path in (ROOT / package).rglob("*.py")
    }
    public = {module for module in modules if "._" not in module} | {"twocomp_cli.terminal"}
    assert set(re.findall(r"^::: (.*)", text, re.MULTILINE)) == public


def test_the_files_that_the_architecture_names_exist():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`((?:twocomp_env|twocomp_cli|solvers|baselines)/[\w/.]+)`", text)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
