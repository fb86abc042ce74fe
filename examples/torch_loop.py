"""Actor-critic in plain PyTorch on the batched environment: python examples/torch_loop.py"""

import argparse
from collections.abc import Callable

import gymnasium
import numpy as np
import torch
from torch import nn

from solvers import score


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, outputs))


def train(model: str, *, updates: int) -> Callable[[np.ndarray], np.ndarray]:
    """A policy, as a function from a batch of observations to a batch of actions."""
    torch.manual_seed(0)
    # Nothing terminates, so without a time limit there are no ends of episodes to handle.
    envs = gymnasium.make_vec(
        "twocomp_env:TwoComp-v0", num_envs=1024, model=model, max_episode_steps=-1
    )
    discount = envs.unwrapped.model.discount
    (width,) = envs.single_observation_space.shape
    actor, critic = network(width, 4), network(width, 1)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=0.01)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, total_iters=updates)

    observations, info = envs.reset(seed=0)
    centre = scale = None
    for _ in range(updates):
        now = torch.from_numpy(observations)
        forbidden = torch.from_numpy(info["action_mask"] == 0)
        choice = torch.distributions.Categorical(logits=actor(now).masked_fill(forbidden, -1e9))
        actions = choice.sample()
        observations, rewards, _, _, info = envs.step(actions.numpy())

        # A fixed shift and scale of the rewards keeps the best policy, and suits the networks.
        if centre is None:
            centre, scale = rewards.mean(), rewards.std()
        scaled = torch.from_numpy((rewards - centre) / scale).float()
        with torch.no_grad():
            target = scaled + discount * critic(torch.from_numpy(observations))[:, 0]
        error = target - critic(now)[:, 0]
        loss = error**2 - choice.log_prob(actions) * error.detach() - 0.01 * choice.entropy()
        optimizer.zero_grad()
        loss.mean().backward()
        optimizer.step()
        schedule.step()

    @torch.no_grad()
    def policy(batch: np.ndarray) -> np.ndarray:
        logits = actor(torch.from_numpy(batch))
        # The last entry of an observation is 1 when U1 has failed: mask as in training.
        logits[torch.from_numpy(batch[:, -1] == 1), ::2] = -torch.inf
        return logits.argmax(dim=1).numpy()

    return policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="base")
    parser.add_argument("--updates", type=int, default=1500)
    arguments = parser.parse_args()
    policy = train(arguments.model, updates=arguments.updates)
    result = score(policy, arguments.model, observation="belief")
    print(f"cost {result.cost:.3f}, {result.gap_percent:.3f}% over the optimum")


if __name__ == "__main__":
    main()
