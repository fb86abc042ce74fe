"""Choosing settings: the tuned recipes of `recipes.toml`, then the user's changes."""

import functools
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any

from baselines.agents._settings import Settings, check_algorithm, check_values
from twocomp_env import Model, ModelLike, load_model
from twocomp_env._model import check_mode, fingerprint, observation_size

MAX_STORED_NUMBERS = 2**29
_FEWEST_ROLLOUTS = 40
_FEWEST_DQN_UPDATES = 400
_FEWEST_ENVS = 4


def recipe(
    model: ModelLike = "base",
    *,
    algo: str | None = None,
    observation: str = "belief",
    seed: int = 0,
    changes: Mapping[str, Any] | None = None,
) -> Settings:
    """The tuned settings for this problem, with any `changes`, such as `{"steps": 100_000}`.

    Without `algo`, a model of the ladder gets the algorithm that did best on it, and any other
    model gets PPO.
    """
    model = load_model(model)
    check_mode(observation)
    facts = {
        "observation": observation,
        "hidden": "two" if model.u2_states <= 2 else "more",
        "horizon": "long" if model.discount >= 0.98 else "short",
    }
    if algo is None:
        algo = _merged("choice", model, facts)["algo"]
    check_algorithm(algo)
    changes = check_values(algo, changes or {})
    tuned = _merged("recipe", model, facts | {"algo": algo})
    settings = Settings(algo, observation, seed, _fitted(tuned, changes) | changes)
    check_memory(model, settings)
    return settings


@functools.cache
def _tables() -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / "recipes.toml").read_text("utf-8"))


def _merged(kind: str, model: Model, facts: dict[str, str]) -> dict[str, Any]:
    """The values of every table whose conditions hold; a later table wins."""
    merged: dict[str, Any] = {}
    for table in _tables()[kind]:
        values = dict(table)
        conditions = dict(values.pop("when", {}))
        names = conditions.pop("model", None)
        if all(facts[fact] in allowed for fact, allowed in conditions.items()) and (
            names is None or fingerprint(model) in (fingerprint(load_model(n)) for n in names)
        ):
            merged |= values
    return merged


def _fitted(tuned: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The recipe, with what depends on a changed value kept in proportion to it."""
    fitted, wanted = dict(tuned), tuned | changes
    # A short run on the full number of environments would hardly ever update.
    periods = _FEWEST_ROLLOUTS * wanted["n_steps"] if "n_steps" in tuned else _FEWEST_DQN_UPDATES
    affordable = max(wanted["steps"] // periods, _FEWEST_ENVS)
    n_envs = fitted["n_envs"] = changes.get("n_envs", min(tuned["n_envs"], affordable))
    if "n_epochs" in tuned:
        batches = tuned["n_envs"] * tuned["n_steps"] // tuned["batch_size"]
        size = n_envs * wanted["n_steps"] // batches
        fitted["batch_size"] = min(max(size, 2), tuned["batch_size"])
    if "buffer_size" in tuned:
        shortening = min(1.0, wanted["steps"] / tuned["steps"])
        fitted["learning_starts"] = int(tuned["learning_starts"] * shortening)
        fitted["buffer_size"] = max(min(tuned["buffer_size"], wanted["steps"]), n_envs)
        updates_per_target = tuned["target_update_interval"] // tuned["n_envs"]
        fitted["target_update_interval"] = updates_per_target * n_envs
    return fitted


def check_memory(model: Model, settings: Settings) -> None:
    """Refuse settings whose buffers would not fit an ordinary machine."""
    inputs = settings["frame_stack"] * observation_size(model, settings.observation)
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
