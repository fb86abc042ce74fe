"""The JAX step beside gymnax's CartPole, each in one `scan` over 1,024 environments.

    python benchmarks/jax_environment.py

gymnax is no dependency of ours, since it pins an older Gymnasium: install it, flax and seaborn
with --no-deps. The exit status is 1 if an id without gauges is slower than CartPole.
"""

import sys
import time

import gymnax
import jax
import jax.numpy as jnp

from twocomp_env.jax import make

ENVIRONMENTS, STEPS, ROUNDS = 1024, 500, 7
IDS = "TwoComp", "TwoCompRaw", "TwoCompOffshoreRaw", "TwoCompGauges4Raw", "TwoCompGauges16Raw"


def runner(env, params):
    """Random actions, with every observation and reward used so that none is optimised away."""
    step = jax.vmap(env.step, in_axes=(0, 0, 0, None))

    def period(carry, inputs):
        (state, _, total), (key, actions) = carry, inputs
        keys = jax.random.split(key, ENVIRONMENTS)
        observations, state, rewards, *_ = step(keys, state, actions, params)
        return (state, observations, total + rewards + observations[:, actions[0]]), None

    @jax.jit
    def run(key, actions):
        keys = jax.random.split(key, ENVIRONMENTS)
        observations, state = jax.vmap(env.reset, in_axes=(0, None))(keys, params)
        start = state, observations, jnp.zeros(ENVIRONMENTS)
        return jax.lax.scan(period, start, (jax.random.split(key, STEPS), actions))[0]

    key = jax.random.key(0)
    actions = jax.random.randint(key, (STEPS, ENVIRONMENTS), 0, env.action_space(params).n)
    return lambda: jax.block_until_ready(run(key, actions))


def main():
    runs = {"CartPole": runner(*gymnax.make("CartPole-v1"))}
    runs |= {name: runner(*make(f"{name}-v0")) for name in IDS}
    seconds = dict.fromkeys(runs, float("inf"))
    for _ in range(ROUNDS):
        for name, run in runs.items():
            started = time.perf_counter()
            run()
            seconds[name] = min(seconds[name], time.perf_counter() - started)
    ratios = {name: seconds["CartPole"] / taken for name, taken in seconds.items()}
    for name, ratio in ratios.items():
        print(f"{name:20} {ENVIRONMENTS * STEPS / seconds[name]:12,.0f} steps/s {ratio:6.2f}")
    return any(ratio < 1 for name, ratio in ratios.items() if "Gauges" not in name)


if __name__ == "__main__":
    sys.exit(main())
