"""Choosing settings: the tuned recipes of `recipes.toml`, then the user's changes."""

import functools
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any

from baselines.agents._inputs import features_for
from baselines.agents._settings import (
    MAX_HOLD,
    MAX_SPAN,
    Settings,
    check_algorithm,
    check_values,
    with_defaults,
)
from baselines.agents._subjects import Subject, SubjectLike, load_subject, machine_of
from baselines.agents._time_scales import time_scales
from twocomp_env._model import Model, check_mode, fingerprint, load_problem
from twocomp_env.fleet import Fleet

MAX_STORED_NUMBERS = 2**29
_FEWEST_ROLLOUTS = 40
_FEWEST_DQN_UPDATES = 400
_FEWEST_ENVS = 4
_SLOW_WEAR_PERIODS = 30
_DECISIONS_PER_CHANGE = 10


def recipe(
    model: SubjectLike = "base",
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
    subject = load_subject(model)
    momdp = machine_of(subject).to_momdp()
    check_mode(observation)
    facts = {
        "family": _family(subject),
        "form": "model" if isinstance(machine_of(subject), Model) else "momdp",
        "observation": observation,
        "hidden": "two" if momdp.hidden_states <= 2 else "more",
        "horizon": "long" if momdp.discount >= 0.98 else "short",
    }
    if algo is None:
        algo = _merged("choice", subject, facts)["algo"]
    check_algorithm(algo)
    changes = check_values(algo, changes or {})
    tuned = with_defaults(_merged("recipe", subject, facts | {"algo": algo}))
    if facts["family"] in ("slow", "rich"):
        tuned = _stretched(tuned, subject, algo) | _merged("rung", subject, facts | {"algo": algo})
    settings = Settings(algo, observation, seed, _fitted(tuned, changes) | changes)
    check_settings(subject, settings)
    return settings


def _family(subject: Subject) -> str:
    if isinstance(subject, Fleet):
        return "fleet"
    if not isinstance(subject, Model) or subject.inspection or subject.access or subject.spare:
        return "rich"
    return "slow" if time_scales(subject).wear >= _SLOW_WEAR_PERIODS else "plain"


def _stretched(tuned: dict[str, Any], subject: Subject, algo: str) -> dict[str, Any]:
    """A recipe that counts in decisions, and in shares of the wear time, turned into periods."""
    scales = time_scales(machine_of(subject))
    hold = 1 if algo == "recurrent-ppo" else round(scales.quickest / _DECISIONS_PER_CHANGE)
    hold = min(max(hold, 1), MAX_HOLD)
    wear = min(max(scales.wear, _SLOW_WEAR_PERIODS), MAX_SPAN / 10)
    spans = {name: round(tuned[name] * wear, 1) for name in ("shortest_span", "longest_span")}
    return tuned | spans | {"hold": hold, "steps": tuned["steps"] * hold}


@functools.cache
def _tables() -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / "recipes.toml").read_text("utf-8"))


def _merged(kind: str, subject: Subject, facts: dict[str, str]) -> dict[str, Any]:
    """The values of every table whose conditions hold; a later table wins."""
    merged: dict[str, Any] = {}
    digest = None if isinstance(subject, Fleet) else fingerprint(subject)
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


def check_settings(subject: Subject, settings: Settings) -> None:
    """Refuse settings that do not suit the subject, or would not fit an ordinary machine."""
    if isinstance(subject, Fleet) and (settings.algo, settings["hold"]) != ("dqn", 1):
        raise ValueError(
            f"a fleet is trained by dqn with a hold of 1, not by {settings.algo} "
            f"with a hold of {settings['hold']}"
        )
    inputs = features_for(machine_of(subject), settings, None).size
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
