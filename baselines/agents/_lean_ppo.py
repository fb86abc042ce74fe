"""sb3-contrib's `MaskablePPO` with its two inner loops written for wide batches of tiny networks.

The mathematics, the policy and the file are its own. Its loops spend most of their time on Python
for each environment and on building distributions, and these take about a quarter as long.
"""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO

from twocomp_env._base import Floats, Ints

_FORBIDDEN = -1e8


class LeanMaskablePPO(MaskablePPO):
    """For a `HoldingEnv`, which gives the masks of its whole batch at once."""

    def collect_rollouts(
        self,
        env: Any,
        callback: Any,
        rollout_buffer: Any,
        n_rollout_steps: int,
        use_masking: bool = True,
    ) -> bool:
        buffer = rollout_buffer
        buffer.reset()
        callback.on_rollout_start()
        shown, starts = self._last_obs, self._last_episode_starts
        for step in range(n_rollout_steps):
            masks = env.env_method("action_masks")
            with torch.inference_mode():
                logs = self._log_chances(torch.as_tensor(shown), torch.from_numpy(masks)).numpy()
            actions = _sample(logs)
            buffer.observations[step], buffer.action_masks[step] = shown, masks
            buffer.actions[step, :, 0], buffer.episode_starts[step] = actions, starts
            buffer.log_probs[step] = logs[np.arange(len(actions)), actions]
            shown, buffer.rewards[step], starts, infos = env.step(actions)
            if cut := [i for i in np.flatnonzero(starts) if infos[i]["TimeLimit.truncated"]]:
                last = np.stack([infos[i]["terminal_observation"] for i in cut])
                buffer.rewards[step, cut] += self.gamma * self._values_of(last).numpy()
            self.num_timesteps += env.num_envs
            if not callback.on_step():
                return False
        self._last_obs, self._last_episode_starts = shown, starts
        for step, observations in enumerate(buffer.observations):
            buffer.values[step] = self._values_of(observations).numpy()
        buffer.full = True
        buffer.compute_returns_and_advantage(self._values_of(shown), starts)
        callback.on_rollout_end()
        return True

    def train(self) -> None:
        buffer, optimizer = self.rollout_buffer, self.policy.optimizer
        self._update_learning_rate(optimizer)
        clip = self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        parameters = list(self.policy.parameters())
        columns = [
            torch.from_numpy(array).flatten(0, 1)
            for array in (
                buffer.observations,
                buffer.action_masks > 0,
                buffer.actions.astype(np.int64),
                buffer.log_probs,
                buffer.advantages,
                buffer.returns,
            )
        ]
        for _ in range(self.n_epochs):
            for rows in torch.randperm(len(columns[0])).split(self.batch_size):
                shown, masks, actions, old_logs, advantages, returns = (
                    column.index_select(0, rows) for column in columns
                )
                if len(rows) > 1:
                    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
                logs = self._log_chances(shown, masks)
                ratios = (logs.gather(1, actions)[:, 0] - old_logs).exp()
                clipped = ratios.clamp(1 - clip, 1 + clip)
                gain = torch.minimum(advantages * ratios, advantages * clipped).mean()
                entropy = -(logs.softmax(dim=1) * logs).sum() / len(rows)
                error = torch.nn.functional.mse_loss(self._values(shown), returns)
                optimizer.zero_grad()
                (self.vf_coef * error - gain - self.ent_coef * entropy).backward()
                torch.nn.utils.clip_grad_norm_(parameters, self.max_grad_norm, foreach=True)
                optimizer.step()
        self._n_updates += self.n_epochs
        losses = {"entropy_loss": -entropy, "policy_gradient_loss": -gain, "value_loss": error}
        for name, loss in losses.items():
            self.logger.record(f"train/{name}", loss.item())

    def _log_chances(self, shown: torch.Tensor, masks: torch.Tensor) -> torch.Tensor:
        logits = self.policy.action_net(self.policy.mlp_extractor.policy_net(shown))
        return logits.where(masks, _FORBIDDEN).log_softmax(dim=1)

    def _values(self, shown: torch.Tensor) -> torch.Tensor:
        return self.policy.value_net(self.policy.mlp_extractor.value_net(shown))[:, 0]

    def _values_of(self, shown: Any) -> torch.Tensor:
        with torch.no_grad():
            return self._values(torch.from_numpy(shown))


def _sample(log_chances: Floats) -> Ints:
    """Gumbel's trick, with torch's generator, which Stable-Baselines3 seeds."""
    noise = np.log(-np.log(torch.rand(log_chances.shape).clamp_(min=1e-20).numpy()))
    return (log_chances - noise).argmax(axis=1)
