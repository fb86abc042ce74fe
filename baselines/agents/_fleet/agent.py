"""One Q-network for all machines, which bid for the crews with what a visit would save them."""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium.spaces import flatdim
from numpy.typing import ArrayLike
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork

from baselines.agents._features import Features
from baselines.agents._threads import one_thread
from solvers.fleet import as_fleets, highest
from twocomp_env._base import Bools, Floats, Ints
from twocomp_env._model import modes_shown
from twocomp_env.fleet import Fleet, with_fleet_mean


class _Network(QNetwork):
    """An input ends with a charge for each action, which the layers do not see."""

    charged = False

    def forward(self, obs: Any) -> torch.Tensor:
        values = self.q_net(obs[:, : self.features_dim])
        return values - obs[:, self.features_dim :] if self.charged else values


class BiddingPolicy(DQNPolicy):
    """Only the target network pays the charges, so a value has later visits' prices in it."""

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.q_net_target.charged = True  # type: ignore[assignment]

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        arguments["features_dim"] -= flatdim(self.action_space)
        return _Network(**arguments)


class Bids(NamedTuple):
    """`[fleet, machine]`: the best action without a crew and with one, and what the crew saves."""

    waiting: Ints
    visiting: Ints
    gains: Floats

    @staticmethod
    def of(values: Floats, allowed: Bools, needs_crew: Bools) -> "Bids":
        """From a value for each action of each machine."""
        waits, visits = (
            np.where(allowed & (needs_crew == crew), values, -np.inf) for crew in (False, True)
        )
        best = waits.argmax(axis=-1), visits.argmax(axis=-1)
        wait, visit = (np.take_along_axis(values, each[..., None], -1)[..., 0] for each in best)
        return Bids(*best, visit - wait)

    def actions(self, crews: int) -> Ints:
        """The highest bids win."""
        return np.where(highest(self.gains, crews), self.visiting, self.waiting)

    def prices(self, crews: int) -> Floats:
        """What each machine's visit takes from the others: the bid of the one that it displaces."""
        if crews >= self.gains.shape[-1]:
            return np.zeros_like(self.gains)
        ranked = -np.partition(-np.maximum(self.gains, 0), (crews - 1, crews), axis=-1)
        last_in, first_out = ranked[:, crews - 1, None], ranked[:, crews, None]
        return np.where(self.gains >= last_in, first_out, last_in)


def action_values(policy: Any, inputs: Floats) -> Floats:
    """The network's values for inputs `[fleet, machine, feature]`."""
    with one_thread(), torch.no_grad():
        return policy.q_net.q_net(torch.from_numpy(inputs)).numpy()


class FleetAgent:
    """A trained agent for a fleet, which `load_agent` makes and `score_fleet` takes.

    Attributes:
        policy: The Stable-Baselines3 policy. It sees a machine's features and the fleet's mean.
        fleet: The fleet it was trained on.
        observation: Its observation mode.
        name: What a table calls it.
    """

    _dice_in_view = True  # It draws only from the global generators.

    def __init__(
        self, policy: Any, features: Features, *, fleet: Fleet, observation: str, name: str
    ) -> None:
        self.policy, self.fleet, self.observation, self.name = policy, fleet, observation, name
        self._features = features

    def predict(
        self,
        observation: ArrayLike,
        state: tuple[Floats, Ints] | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Ints, tuple[Floats, Ints]]:
        """The actions of one fleet or a batch, within the crews, and the next call's state."""
        fleet = self.fleet
        batch = as_fleets(fleet, self.observation, observation)
        starting = np.asarray(False if episode_start is None else episode_start, dtype=bool)
        starts = np.broadcast_to(starting, len(batch)).repeat(fleet.machines)
        memory, before = state or (None, np.full(starts.size, -1))
        rows = batch.reshape(starts.size, -1)
        shown, memory = self._features(memory, rows, np.where(starts, -1, before), starts)
        values = action_values(self.policy, with_fleet_mean(shown.reshape(*batch.shape[:2], -1)))
        allowed = fleet.momdp.allowed[modes_shown(fleet.model, batch)]
        actions = Bids.of(values, allowed, fleet.needs_crew).actions(fleet.crews)
        return actions.reshape(np.shape(observation)[:-1]), (memory, actions.flatten())

    def __repr__(self) -> str:
        return f"<FleetAgent {self.name!r}, {self.fleet.machines:,} machines>"
