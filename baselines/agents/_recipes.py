"""Choosing settings: the tuned recipes of `recipes.toml`, then the user's changes."""

import functools
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any

from baselines.agents._inputs import features_for
from baselines.agents._problems import (
    ProblemOrFleet,
    ProblemOrFleetLike,
    load_problem_or_fleet,
    machine_of,
)
from baselines.agents._settings import (
    MAX_HOLD,
    MAX_SPAN,
    Settings,
    check_algorithm,
    check_values,
    with_defaults,
)
from baselines.agents._time_scales import time_scales
from twocomp_env._model import Model, check_mode, fingerprint, load_problem
from twocomp_env.fleet import Fleet

MAX_STORED_NUMBERS = 2**29
_FEWEST_ROLLOUTS = 40
_FEWEST_DQN_UPDATES = 400
_FEWEST_ENVS = 4
_SLOW_WEAR_PERIODS = 30
_DECISIONS_PER_CHANGE = 10
# From this discount on, the recipes for a long horizon apply.
_LONG_DISCOUNT = 0.98


def recipe(
    model: ProblemOrFleetLike = "base",
    *,
    algo: str | None = None,
    observation: str = "belief",
    seed: int = 0,
    changes: Mapping[str, Any] | None = None,
) -> Settings:
    """The tuned settings for this problem, with any `changes`, such as `{"steps": 100_000}`.

    `model` is whatever `load_problem` takes, or a `Fleet`. Without `algo`, it gets the algorithm
    that did best on problems like it.
    """
    problem = load_problem_or_fleet(model)
    momdp = machine_of(problem).to_momdp()
    check_mode(observation)
    facts = {
        "family": _family(problem),
        "form": "model" if isinstance(machine_of(problem), Model) else "momdp",
        "ends": "yes" if momdp.terminal.any() else "no",
        "observation": observation,
        "hidden": "two" if momdp.hidden_states <= 2 else "more",
        "horizon": "long" if momdp.discount >= _LONG_DISCOUNT else "short",
    }
    if algo is None:
        algo = _merged("choice", problem, facts)["algo"]
    check_algorithm(algo)
    changes = check_values(algo, changes or {})
    tuned = with_defaults(_merged("recipe", problem, facts | {"algo": algo}))
    if facts["family"] in ("slow", "rich"):
        tuned = _stretched(tuned, problem, algo) | _merged("rung", problem, facts | {"algo": algo})
    settings = Settings(algo, observation, seed, _fitted(tuned, changes) | changes)
    check_settings(problem, settings)
    return settings


def _family(problem: ProblemOrFleet) -> str:
    if isinstance(problem, Fleet):
        return "fleet"
    rules = problem._rules
    if rules is None or rules.inspection or rules.access or rules.spare:
        return "rich"
    return "slow" if time_scales(problem).wear >= _SLOW_WEAR_PERIODS else "plain"


def _stretched(tuned: dict[str, Any], problem: ProblemOrFleet, algo: str) -> dict[str, Any]:
    """A recipe that counts in decisions, and in shares of the wear time, turned into periods."""
    scales = time_scales(machine_of(problem))
    hold = 1 if algo == "recurrent-ppo" else round(scales.quickest / _DECISIONS_PER_CHANGE)
    hold = min(max(hold, 1), MAX_HOLD)
    wear = min(max(scales.wear, _SLOW_WEAR_PERIODS), MAX_SPAN / 10)
    spans = {name: round(tuned[name] * wear, 1) for name in ("shortest_span", "longest_span")}
    momdp = machine_of(problem).to_momdp()
    if momdp.first_signal is not None:
        # It may matter for as long as anything does, and is never shown again.
        horizon = min(round(1 / (1 - momdp.discount), 1), MAX_SPAN)
        spans["longest_span"] = max(spans["longest_span"], horizon)
    return tuned | spans | {"hold": hold, "steps": tuned["steps"] * hold}


@functools.cache
def _tables() -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / "recipes.toml").read_text("utf-8"))


def _merged(kind: str, problem: ProblemOrFleet, facts: dict[str, str]) -> dict[str, Any]:
    """The values of every table whose conditions hold; a later table wins."""
    merged: dict[str, Any] = {}
    digest = None if isinstance(problem, Fleet) else fingerprint(problem)
    for table in _tables()[kind]:
        values = dict(table)
        conditions = dict(values.pop("when", {}))
        names = conditions.pop("model", None)
        if all(facts[fact] in allowed for fact, allowed in conditions.items()) and (
            names is None or any(digest == fingerprint(load_problem(name)) for name in names)
        ):
            merged |= values
    return merged


def _fitted(tuned: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The recipe, with what depends on a changed value kept in proportion to it."""
    fitted, wanted = dict(tuned), tuned | changes
    decisions = wanted["steps"] // wanted["hold"]
    # A short run on the full number of environments would hardly ever update.
    periods = _FEWEST_ROLLOUTS * wanted["n_steps"] if "n_steps" in tuned else _FEWEST_DQN_UPDATES
    affordable = max(decisions // periods, _FEWEST_ENVS)
    n_envs = fitted["n_envs"] = changes.get("n_envs", min(tuned["n_envs"], affordable))
    if "n_epochs" in tuned:
        batches = tuned["n_envs"] * tuned["n_steps"] // tuned["batch_size"]
        size = n_envs * wanted["n_steps"] // batches
        fitted["batch_size"] = min(max(size, 2), tuned["batch_size"])
    if "buffer_size" in tuned:
        shortening = min(1.0, decisions * tuned["hold"] / tuned["steps"])
        fitted["learning_starts"] = int(tuned["learning_starts"] * shortening)
        fitted["buffer_size"] = max(min(tuned["buffer_size"], decisions), n_envs)
        updates_per_target = tuned["target_update_interval"] // tuned["n_envs"]
        fitted["target_update_interval"] = updates_per_target * n_envs
    return fitted


def check_settings(problem: ProblemOrFleet, settings: Settings) -> None:
    """Refuse settings that do not suit the problem, or would not fit an ordinary machine."""
    if isinstance(problem, Fleet) and (settings.algo, settings["hold"]) != ("dqn", 1):
        raise ValueError(
            f"a fleet is trained by dqn with a hold of 1, not by {settings.algo} "
            f"with a hold of {settings['hold']}"
        )
    inputs = features_for(machine_of(problem), settings, None).size
    if settings.algo == "dqn":
        rows, advice = 2 * max(settings["buffer_size"], settings["n_envs"]), "buffer_size"
    else:
        rows, advice = settings["n_envs"] * settings["n_steps"], "n_envs, n_steps"
    stored = rows * (inputs + 4 * settings.values.get("lstm_hidden_size", 0))
    # Two networks, each with its gradients, Adam's two moments and a batch's activations.
    units, batch = settings["width"] * settings["layers"], settings.values.get("batch_size", rows)
    stored += 2 * (4 * (inputs + units) * settings["width"] + batch * units)
    if stored > MAX_STORED_NUMBERS:
        raise ValueError(
            f"these settings would keep {stored:,} numbers in memory, and the limit is "
            f"{MAX_STORED_NUMBERS:,}: lower {advice}, frame_stack or the network's size"
        )
