"""Recurrent PPO in JAX, as three entries for the protocol. It needs the `jax` extra.

    twocomp protocol examples/recurrent_ppo.py:gru --core --out mine

`no_memory`, `gru` and `linear` differ only in the middle of the network. They use one set of
settings on every rung, and know nothing of a problem but its sizes and its discount.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax


class Settings(NamedTuple):
    memory: str  # "none", "gru" or "linear"
    width: int = 64
    environments: int = 32
    rollout: int = 64
    epochs: int = 2
    minibatches: int = 2
    learning_rate: float = 1e-2
    # 1 - λ is so many times 1 - discount, so that advantages look further ahead on slow problems.
    gae_haste: float = 4.0
    clip: float = 0.2
    entropy: float = 0.01
    # An episode in training lasts so many times 1 / (1 - discount), in whole rollouts.
    horizons: float = 3.0
    # The memory's units start with time scales from 2 periods to this many.
    longest_memory: int = 2000


class Step(NamedTuple):
    """One period of all environments. A rollout stacks these along a first axis."""

    inputs: jax.Array  # The observation, and the last action as one-hot.
    first: jax.Array  # Whether the episode has just begun.
    allowed: jax.Array
    action: jax.Array
    log_chance: jax.Array
    value: jax.Array
    reward: jax.Array
    terminated: jax.Array
    truncated: jax.Array


class Running(NamedTuple):
    """Where the environments stand between two periods."""

    state: object
    inputs: jax.Array
    first: jax.Array
    memory: jax.Array


class Learner(NamedTuple):
    weights: dict
    optimiser: optax.OptState
    # The critic's output is in units of the returns' running spread, about their running mean.
    mean: jax.Array
    spread: jax.Array


# The network: an encoder, a memory, and heads for the policy and the value.


def new_weights(key, inputs, actions, settings):
    width = settings.width
    shapes = {"encoder": (inputs, width), "head": (width, width), "output": (width, actions + 1)}
    shapes |= {
        "none": {"middle": (width, width)},
        "gru": {"from_input": (width, 3 * width), "from_memory": (width, 3 * width)},
        "linear": {"lower": (width, 2 * width), "upper": (width, 2 * width)},
    }[settings.memory]
    weights = {}
    for (name, shape), own in zip(shapes.items(), jax.random.split(key, len(shapes)), strict=True):
        gain = {"output": 0.01, "encoder": max(1, (inputs / width) ** 0.5)}.get(name, 1.0)
        weights[name] = jax.nn.initializers.orthogonal(gain)(own, shape), jnp.zeros(shape[1])
    return weights


def new_memory(count, settings):
    return jnp.zeros((count, {"none": 0, "gru": 1, "linear": 2}[settings.memory], settings.width))


def dense(layer, x):
    """On a CPU the gradient of a product of plain matrices is much quicker, hence the reshaping."""
    return (x.reshape(-1, x.shape[-1]) @ layer[0] + layer[1]).reshape(*x.shape[:-1], -1)


def forgetting(logits, settings):
    """The share of each unit that is overwritten."""
    log_time_scales = jnp.linspace(0, jnp.log(settings.longest_memory), settings.width)
    return jax.nn.sigmoid(logits - log_time_scales)


def gru_memory(weights, memory, x, first, settings):
    """Each memory takes `[period, environment]` inputs, and returns its last state and outputs."""

    def period(h, given):
        (reset, update, new), first = jnp.split(given[0], 3, axis=-1), given[1]
        h = jnp.where(first[:, None], 0.0, h)
        own_reset, own_update, own_new = jnp.split(dense(weights["from_memory"], h), 3, axis=-1)
        new = jnp.tanh(new + jax.nn.sigmoid(reset + own_reset) * own_new)
        h += forgetting(update + own_update, settings) * (new - h)
        return h, h

    last, outputs = jax.lax.scan(period, memory[:, 0], (dense(weights["from_input"], x), first))
    return last[:, None], x + outputs


def linear_memory(weights, memory, x, first, settings):
    """Two gated linear recurrences: each gate reads its layer's input, and not its state."""

    def period(h, given):
        h = given[0] * h + given[1]
        return h, h

    lasts = []
    for layer, name in enumerate(("lower", "upper")):
        update, new = jnp.split(dense(weights[name], x), 2, axis=-1)
        update = forgetting(update, settings)
        kept = jnp.where(first[..., None], 0.0, 1 - update)
        last, outputs = jax.lax.scan(period, memory[:, layer], (kept, update * jnp.tanh(new)))
        x, lasts = x + outputs, [*lasts, last]
    return jnp.stack(lasts, axis=1), x


def without_memory(weights, memory, x, first, settings):
    return memory, x + jnp.tanh(dense(weights["middle"], x))


def network(weights, memory, inputs, first, allowed, settings):
    """The memory after these periods, and `[period, environment]` log-chances and values."""
    remember = {"none": without_memory, "gru": gru_memory, "linear": linear_memory}[settings.memory]
    memory, x = remember(weights, memory, dense(weights["encoder"], inputs), first, settings)
    output = dense(weights["output"], jax.nn.relu(dense(weights["head"], x)))
    return memory, jax.nn.log_softmax(jnp.where(allowed, output[..., :-1], -1e9)), output[..., -1]


def one_period(weights, memory, inputs, first, allowed, settings):
    memory, log_chances, value = network(
        weights, memory, inputs[None], first[None], allowed[None], settings
    )
    return memory, log_chances[0], value[0]


def inputs_of(observation, last_action, first, actions):
    return jnp.concatenate([observation, jax.nn.one_hot(last_action, actions) * ~first[:, None]], 1)


# Learning.


def collect(env, params, learner, running, key, settings):
    """A rollout, and the values of where it ends."""

    def ask(running):
        allowed = jax.vmap(env.action_mask, (0, None))(running.state, params)
        memory, log_chances, value = one_period(
            learner.weights, running.memory, running.inputs, running.first, allowed, settings
        )
        return memory, allowed, log_chances, learner.mean + learner.spread * value

    def period(running, random):
        keys, noise = random
        memory, allowed, log_chances, value = ask(running)
        action = (log_chances + noise).argmax(axis=-1)
        observation, state, reward, done, info = jax.vmap(env.step, (0, 0, 0, None))(
            keys, running.state, action, params
        )
        outcome = reward, info["terminated"], info["truncated"]
        chosen = action, of_action(log_chances, action), value
        step = Step(running.inputs, running.first, allowed, *chosen, *outcome)
        inputs = inputs_of(observation, action, done, env.num_actions)
        return Running(state, inputs, done, memory), step

    shape, (for_steps, for_actions) = (
        (settings.rollout, settings.environments),
        jax.random.split(key),
    )
    noise = jax.random.gumbel(for_actions, (*shape, env.num_actions))
    running, steps = jax.lax.scan(period, running, (jax.random.split(for_steps, shape), noise))
    return running, steps, ask(running)[-1]


def of_action(log_chances, action):
    return (log_chances * jax.nn.one_hot(action, log_chances.shape[-1])).sum(axis=-1)


def advantages_of(steps, last_value, discount, settings):
    """Generalised advantage estimates. A time limit is no end: its period just teaches nothing."""
    gae_lambda = jnp.maximum(1 - settings.gae_haste * (1 - discount), 0.0)

    def period(later, step):
        value, advantage = later
        ahead = discount * (value + gae_lambda * advantage)
        advantage = step.reward + jnp.where(step.terminated, 0.0, ahead) - step.value
        advantage = jnp.where(step.truncated & ~step.terminated, 0.0, advantage)
        return (step.value, advantage), advantage

    brief = steps._replace(inputs=None, allowed=None)
    return jax.lax.scan(period, (last_value, jnp.zeros_like(last_value)), brief, reverse=True)[1]


def loss(weights, memory, steps, advantages, targets, entropy_weight, settings):
    _, log_chances, values = network(
        weights, memory, steps.inputs, steps.first, steps.allowed, settings
    )
    ratio = jnp.exp(of_action(log_chances, steps.action) - steps.log_chance)
    clipped = jnp.clip(ratio, 1 - settings.clip, 1 + settings.clip)
    gain = jnp.minimum(ratio * advantages, clipped * advantages)
    entropy = -(jnp.exp(log_chances) * log_chances).sum(axis=-1)
    return (0.5 * (values - targets) ** 2 - gain - entropy_weight * entropy).mean()


OPTIMISER = optax.chain(optax.clip_by_global_norm(0.5), optax.scale_by_adam(eps=1e-5))


@functools.partial(jax.jit, static_argnames=("env", "settings"))
def update(env, params, learner, running, key, left, settings):
    """Collect a rollout and learn from it. `left` is the share of the budget that remains."""
    key, for_rollout, for_order = jax.random.split(key, 3)
    memory = running.memory
    running, steps, last_value = collect(env, params, learner, running, for_rollout, settings)
    advantages = advantages_of(steps, last_value, params.discount, settings)
    returns = steps.value + advantages
    mean = learner.mean + 0.1 * (returns.mean() - learner.mean)
    spread = learner.spread + 0.1 * (returns.std() + 1e-8 - learner.spread)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

    def learn(learner, chosen):
        batch = jax.tree.map(lambda x: x[:, chosen], (steps, advantages, (returns - mean) / spread))
        slope = jax.grad(loss)(
            learner.weights, memory[chosen], *batch, settings.entropy * left, settings
        )
        change, optimiser = OPTIMISER.update(slope, learner.optimiser)
        rate = settings.learning_rate * left
        weights = jax.tree.map(lambda old, by: old - rate * by, learner.weights, change)
        return Learner(weights, optimiser, mean, spread), None

    # A minibatch is some environments' whole rollouts, so that the gradient passes through time.
    every = jnp.tile(jnp.arange(settings.environments), (settings.epochs, 1))
    order = jax.random.permutation(for_order, every, axis=1, independent=True)
    minibatches = order.reshape(settings.epochs * settings.minibatches, -1)
    return jax.lax.scan(learn, learner, minibatches)[0], running, key


@functools.partial(jax.jit, static_argnames="settings")
def act(weights, settings, observations, action_masks, state=None):
    """The greedy agent, for `score`. Its state is None at the start of a batch of episodes."""
    count, actions = action_masks.shape
    first = jnp.full(count, state is None)
    memory, last_action = state or (new_memory(count, settings), jnp.zeros(count, int))
    inputs = inputs_of(observations, last_action, first, actions)
    memory, log_chances, _ = one_period(weights, memory, inputs, first, action_masks, settings)
    return log_chances.argmax(axis=-1), (memory, log_chances.argmax(axis=-1))


def train(protocol_env, steps, seed, settings):
    env, params = protocol_env.jax()
    rollouts = round(settings.horizons / (1 - params.discount) / settings.rollout)
    params = params.replace(max_steps_in_episode=max(rollouts, 1) * settings.rollout)
    key, for_weights, for_start = jax.random.split(jax.random.key(seed), 3)

    count, first = settings.environments, jnp.ones(settings.environments, bool)
    observation, state = jax.vmap(env.reset, (0, None))(jax.random.split(for_start, count), params)
    inputs = inputs_of(observation, jnp.zeros(count, int), first, env.num_actions)
    running = Running(state, inputs, first, new_memory(count, settings))
    weights = new_weights(for_weights, inputs.shape[1], env.num_actions, settings)
    learner = Learner(weights, OPTIMISER.init(weights), jnp.zeros(()), jnp.ones(()))

    updates = max(steps // (count * settings.rollout), 1)
    for done in range(updates):
        left = 1 - done / updates
        learner, running, key = update(env, params, learner, running, key, left, settings)
        protocol_env.declare(count * settings.rollout)
        agent = functools.partial(act, learner.weights, settings)
        protocol_env.report(agent)
    return agent


no_memory = functools.partial(train, settings=Settings("none"))
gru = functools.partial(train, settings=Settings("gru"))
linear = functools.partial(train, settings=Settings("linear"))
