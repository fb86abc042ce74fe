"""What `--agent` can name: a run folder, a baseline, or an agent in the user's own Python file."""

from __future__ import annotations

import contextlib
import importlib.machinery
import importlib.util
import sys
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twocomp_cli._reports import note

if TYPE_CHECKING:
    from baselines._rules import Entrant
    from twocomp_env._model import Problem

AGENT_HELP = "A run folder, a baseline's name, or FILE.py[:NAME] that defines your own `agent`."
# The arguments of `score` that such a file may set beside its agent.
_OPTIONS = ("observation", "deterministic", "wrap", "normalize")


def read_agent(text: str, problem: Problem, source: str, *, in_fleet: bool = False) -> Entrant:
    """The agent that `text` names, for the problem that was read from `source`."""
    from baselines._rules import BASELINES, Entrant, check_serves
    from twocomp_env._model import suggestion

    file, _, name = (text, "", "agent") if text.lower().endswith(".py") else text.rpartition(":")
    if file.lower().endswith(".py") and not Path(text).is_dir():
        return _from_file(Path(file), name, in_fleet)
    if not in_fleet and not Path(text).exists():
        if text in BASELINES:
            check_serves(text, problem)
            return Entrant(text, BASELINES[text](problem), {})
        if hint := suggestion(text, list(BASELINES)):
            raise ValueError(f"--agent is {text!r}, which is no folder and no baseline{hint}")
    if Path(text).is_file():
        raise ValueError(
            f"--agent is the file {text}, expected a run folder. For a model of your own, name a "
            f'.py file that loads it, as in: agent = PPO.load("{Path(text).name}")'
        )
    return _from_folder(Path(text), problem, source, in_fleet)


def _from_folder(folder: Path, problem: Problem, source: str, in_fleet: bool) -> Entrant:
    from baselines._rules import Entrant
    from baselines.agents import load_agent
    from twocomp_env._model import fingerprint
    from twocomp_env._walking import check_fit

    agent: Any = load_agent(folder)
    own = getattr(agent, "fleet", None)
    if own and not in_fleet:
        raise ValueError(
            f"{folder} holds a fleet's agent; score it with "
            f"twocomp compare --machines {own.machines} --crews {own.crews}"
        )
    check_fit(agent, problem, agent.observation)
    if fingerprint(own.model if own else agent.model) != fingerprint(problem):
        note(f"warning: {folder} was trained on another model than {source}")
    return Entrant(agent.name, agent, {})


def _from_file(path: Path, name: str, in_fleet: bool) -> Entrant:
    from baselines._rules import Entrant

    found = _run(path)
    if name not in found:
        raise ValueError(f"{path} defines no {name!r}; name its agent with {path}:NAME")
    if isinstance(found[name], type):
        raise ValueError(f"{name} in {path} is a class, expected an agent such as {name}()")
    keys = (*_OPTIONS, "view" if in_fleet else "gauges")
    options = {key: found[key] for key in keys if key in found}
    return Entrant(path.stem if name == "agent" else name, found[name], options)


def _run(path: Path) -> dict[str, Any]:
    """The names that a file defines, run as a module that can import its neighbours."""
    if not path.is_file():
        raise ValueError(f"cannot read {path}: there is no such file")
    file = path.resolve()
    spec: Any = importlib.util.spec_from_loader(
        "_twocomp_agent", importlib.machinery.SourceFileLoader("_twocomp_agent", str(file))
    )
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(file.parent))
    try:
        with contextlib.redirect_stdout(sys.stderr):  # What it prints is no part of the result.
            spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f" at line {frame.lineno}" for frame in frames if frame.filename == str(file)]
        raise ValueError(
            f"{path} failed{''.join(lines[-1:])}: {type(error).__name__}: {error}"
        ) from error
    return vars(module)
