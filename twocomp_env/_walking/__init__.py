"""The one way to run an agent. `Actor` adapts it, and `Walker` plays its episodes.

Agents are taken as people have them: functions, networks, Stable-Baselines3's models, wrappers.
"""

from twocomp_env._walking.actor import Actor
from twocomp_env._walking.fleets import fleet_walker
from twocomp_env._walking.states import each_leaf
from twocomp_env._walking.training_env import check_fit, view_of
from twocomp_env._walking.walker import Step, Walker, walker_for
from twocomp_env._walking.warning import warn
from twocomp_env._walking.wrappers import Wrap
