"""Everything that decides a training run, checked before any work starts."""

import dataclasses
import reprlib
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from twocomp_env._model import check_mode, suggestion

ALGORITHMS = ("ppo", "dqn", "a2c", "maskable-ppo", "recurrent-ppo")
_PPO = ("ppo", "maskable-ppo", "recurrent-ppo")
_ON_POLICY = (*_PPO, "a2c")
MAX_SEED = 2**32 - 1  # NumPy's global generator, which Stable-Baselines3 seeds, takes no more.
MAX_HOLD, MAX_SPAN = 2**12, 1e6


@dataclasses.dataclass(frozen=True)
class _Rule:
    kind: type
    low: float = 0
    high: float = 1
    algorithms: tuple[str, ...] = ALGORITHMS
    default: Any = None  # Only a setting that format 1 lacks has one: what such a run did.


_RULES = {
    "steps": _Rule(int, 1, 10**12),
    "n_envs": _Rule(int, 1, 2**16),
    "hold": _Rule(int, 1, MAX_HOLD, default=1),
    "frame_stack": _Rule(int, 1, 256),
    "averages": _Rule(int, 0, 32, default=0),
    "shortest_span": _Rule(float, 1, MAX_SPAN, default=2.0),
    "longest_span": _Rule(float, 1, MAX_SPAN, default=16.0),
    "show_action": _Rule(bool, default=False),
    "clear_stack": _Rule(bool),
    "normalize": _Rule(bool),
    "reward_scale": _Rule(float, 1e-6, 1e6),
    "width": _Rule(int, 1, 4096),
    "layers": _Rule(int, 1, 16),
    "relu": _Rule(bool),
    "learning_rate": _Rule(float, 1e-12),
    "max_grad_norm": _Rule(float, 1e-12, 1e12),
    "n_steps": _Rule(int, 2, 2**16, _ON_POLICY),
    "gae_lambda": _Rule(float, algorithms=_ON_POLICY),
    "ent_coef": _Rule(float, 0, 100, _ON_POLICY),
    "final_ent_coef": _Rule(float, 0, 100, _ON_POLICY),
    "ent_power": _Rule(float, 0.01, 100, _ON_POLICY),
    "vf_coef": _Rule(float, 0, 100, _ON_POLICY),
    "batch_size": _Rule(int, 2, 2**20, (*_PPO, "dqn")),
    "n_epochs": _Rule(int, 1, 1000, _PPO),
    "clip_range": _Rule(float, 1e-6, 100, _PPO),
    "lstm_hidden_size": _Rule(int, 1, 4096, ("recurrent-ppo",)),
    "buffer_size": _Rule(int, 1, 10**9, ("dqn",)),
    "learning_starts": _Rule(int, 0, 10**12, ("dqn",)),
    "train_freq": _Rule(int, 1, 2**16, ("dqn",)),
    "gradient_steps": _Rule(int, 1, 2**16, ("dqn",)),
    "target_update_interval": _Rule(int, 1, 10**12, ("dqn",)),
    "exploration_fraction": _Rule(float, 1e-6, 1, ("dqn",)),
    "exploration_final_eps": _Rule(float, algorithms=("dqn",)),
}


@dataclasses.dataclass(frozen=True)
class Settings:
    """A complete recipe. `recipe` makes one; `settings["steps"]` reads a value.

    The values below are ours, and the others are Stable-Baselines3's arguments of the same names.
    A2C uses Adam and normalised advantages. Buffers and networks may hold 2²⁹ numbers in all.

    - `steps` is the length of training over all `n_envs` environments, rounded up to a rollout.
    - `hold` is the periods between decisions in training. Fleets and `recurrent-ppo` have none.
    - `frame_stack` is how many of its latest observations the agent sees, at most 256.
    - `averages` is how many moving averages of its signals it sees. Their time constants run from
      `shortest_span` to `longest_span` periods.
    - `clear_stack` empties both when a raw signal says that U2 is new.
    - `show_action` adds its last action, which a `Momdp`'s signals need not tell.
    - `normalize` standardises observations, by statistics of randomly maintained systems.
    - `reward_scale` is the standard deviation of the rewards that the agent sees.
    - `width`, `layers`, `relu` (else tanh) and `lstm_hidden_size` shape the network.
    - `ent_coef` falls to `final_ent_coef` as the share of steps left, raised to `ent_power`.
    """

    algo: str
    observation: str
    seed: int
    values: Mapping[str, Any]

    def __post_init__(self) -> None:
        check_algorithm(self.algo)
        check_mode(self.observation)
        object.__setattr__(self, "seed", _checked("seed", self.seed, _Rule(int, 0, MAX_SEED)))
        values = check_values(self.algo, with_defaults(self.values))
        missing = [name for name in setting_names(self.algo) if name not in values]
        if missing:
            raise ValueError(f"the settings of {self.algo} lack {', '.join(missing)}")
        if self.algo == "recurrent-ppo" and values["hold"] > 1:
            raise ValueError("recurrent-ppo must see every period, so its hold can only be 1")
        object.__setattr__(self, "values", MappingProxyType(values))

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return Settings, tuple(self.to_dict().values())

    def to_dict(self) -> dict[str, Any]:
        """Plain data, from which `Settings(**data)` makes the same settings."""
        return {
            "algo": self.algo,
            "observation": self.observation,
            "seed": self.seed,
            "values": dict(self.values),
        }


def with_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, and those that may be left out."""
    defaults = {name: rule.default for name, rule in _RULES.items() if rule.default is not None}
    return defaults | dict(values)


def setting_names(algo: str) -> list[str]:
    """The settings that this algorithm has."""
    return [name for name, rule in _RULES.items() if algo in rule.algorithms]


def check_algorithm(algo: str) -> None:
    """Refuse a name that is not one of `ALGORITHMS`."""
    if algo not in ALGORITHMS:
        hint = suggestion(algo, ALGORITHMS) or f"; the algorithms are {', '.join(ALGORITHMS)}"
        raise ValueError(f"unknown algorithm {reprlib.repr(algo)}{hint}")


def check_values(algo: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values in their own types. Text, as a command line gives it, is converted."""
    known = setting_names(algo)
    for name in values:
        if name not in known:
            near = "" if name in _RULES else suggestion(name, known)
            hint = near or f"; its settings are {', '.join(known)}"
            raise ValueError(f"{algo} has no setting {reprlib.repr(name)}{hint}")
    return {name: _checked(name, values[name], _RULES[name]) for name in known if name in values}


def parse_changes(assignments: Iterable[str], **named: Any) -> dict[str, Any]:
    """Changes for `recipe`, from texts such as "n_envs=64" and from those `named` not None."""
    changes = {name: value for name, value in named.items() if value is not None}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        name = name.strip().replace("-", "_")
        if not equals:
            raise ValueError(f"a setting is {reprlib.repr(assignment)}, expected NAME=VALUE")
        if name in changes:
            raise ValueError(f"the setting {reprlib.repr(name)} is given twice")
        changes[name] = value.strip()
    return changes


def _checked(name: str, value: Any, rule: _Rule) -> Any:
    found = f"{name} is {reprlib.repr(value)}"
    if rule.kind is bool:
        if str(value).lower() not in ("true", "false"):
            raise ValueError(f"{found}, expected true or false")
        return str(value).lower() == "true"
    try:
        number = np.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not rule.low <= number <= rule.high or (rule.kind is int and not number.is_integer()):
        kind, style = ("a whole number", ",") if rule.kind is int else ("a number", "g")
        raise ValueError(f"{found}, expected {kind} from {rule.low:{style}} to {rule.high:{style}}")
    return rule.kind(number)
