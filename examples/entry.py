"""An entry for the protocol: twocomp protocol examples/entry.py --quick

It is tabular Q-learning on rounded observations, with no memory. Put your own method in `train`.
"""

import numpy as np

ROWS = 2**16
LEVELS = 10


def train(env, steps, seed):
    """Learn from at most `steps` steps of `env`, and return an agent that `score` takes."""
    random = np.random.default_rng(seed)
    machines = int(np.prod(env.observation_space.shape[:-1]))  # More than 1 in a fleet.
    count = max(64 // machines, 1)
    # Nothing terminates, so without a time limit there are no ends of episodes to handle.
    envs = env.batch(count, max_episode_steps=-1)
    observations, info = envs.reset()
    weights = random.integers(ROWS, size=observations.shape[-1])
    values = np.zeros((ROWS, info["action_mask"].shape[-1]))
    visits = np.zeros_like(values)

    def rows_of(observations):
        return np.rint(LEVELS * observations).astype(int) @ weights % ROWS

    def agent(observations, action_masks):
        return np.where(action_masks, values[rows_of(observations)], -np.inf).argmax(axis=-1)

    usual_reward = 0.0
    while env.steps + count * machines <= steps:
        rows, masks = rows_of(observations), info["action_mask"]
        any_allowed = (masks + random.random(masks.shape)).argmax(axis=-1)
        exploring = random.random(rows.shape) < 0.1 * (1 - env.steps / steps)
        actions = np.where(exploring, any_allowed, agent(observations, masks))
        observations, rewards, _, _, info = envs.step(actions)

        # Rewards less their mean give the same best policy, and values that stay near zero.
        rewards = info.get("machine_rewards", rewards)
        usual_reward += 0.01 * (rewards.mean() - usual_reward)
        ahead = np.where(info["action_mask"], values[rows_of(observations)], -np.inf).max(axis=-1)
        errors = rewards - usual_reward + env.discount * ahead - values[rows, actions]
        np.add.at(visits, (rows, actions), 1)
        np.add.at(
            values, (rows, actions), errors / (count * machines / 8 + visits[rows, actions] ** 0.5)
        )
        env.report(agent)
    return agent
