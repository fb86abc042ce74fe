"""A control for the rungs with gauges: our GRU, shown the gauge's name in every period.

    twocomp study --agent benchmarks/named_gauge.py --gauges 8,16 --steps 10000000 --out named

It has all the decoys to cope with, and no name to remember. It is no fair entry, since it decodes
the observation by hand.
"""

import functools
import sys
import types
from pathlib import Path

import jax

sys.path.append(str(Path(__file__).parents[1] / "examples"))

import recurrent_ppo


class Named:
    """A JAX environment whose observations always name the gauge."""

    def __init__(self, env, slots):
        self._env, self._slots = env, slots
        self.num_actions, self.action_mask = env.num_actions, env.action_mask

    def reset(self, *arguments):
        return self._named(*self._env.reset(*arguments))

    def step(self, *arguments):
        return self._named(*self._env.step(*arguments))

    def _named(self, observation, state, *rest):
        name = jax.nn.one_hot(state.gauge, self._slots.stop - self._slots.start)
        return observation.at[self._slots].set(name), state, *rest


def reminded(agent, slots, observations, action_masks, state=None):
    name, own = state or (observations[:, slots].copy(), None)
    shown = observations.copy()
    shown[:, slots] = name
    actions, own = agent(shown, action_masks, own)
    return actions, (name, own)


def train(env, steps, seed):
    slots, (plain, params) = env.unwrapped.observation_blocks["name"], env.jax()
    named = types.SimpleNamespace(
        jax=lambda: (Named(plain, slots), params), declare=env.declare, report=lambda _: None
    )
    return functools.partial(reminded, recurrent_ppo.gru(named, steps, seed), slots)
