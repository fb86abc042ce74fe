"""Running agents as people have them: functions, networks, Stable-Baselines3's models, wrappers."""

from solvers._scoring.adapting.actor import Actor
from solvers._scoring.adapting.memory import Act
from solvers._scoring.adapting.training_env import View, view_of, width_hint
from solvers._scoring.adapting.wrappers import Wrap, Wrapped

__all__ = ["Act", "Actor", "View", "Wrap", "Wrapped", "view_of", "width_hint"]
