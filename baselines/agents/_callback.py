"""Watching the gap to the optimum while a Stable-Baselines3 algorithm learns."""

import math
import warnings

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecFrameStack, VecNormalize

from baselines.agents._agent import Stage, TrainedAgent
from baselines.agents._curve import GapPoint
from baselines.agents._features import Features
from baselines.agents._wrappers import FeatureEnv
from solvers import Solution, score, solve
from twocomp_env import ModelLike, load_model
from twocomp_env._base import whole_number
from twocomp_env._model import check_mode, observation_size


class GapCallback(BaseCallback):
    """Scores the greedy policy at the start, every `every` steps, and at the end.

    It logs `gap/percent`, `gap/cost` and `gap/stderr`, and keeps each result in `history`.
    The training environment's `VecFrameStack` and `VecNormalize` are applied in scoring too.
    It only watches: training goes exactly as it would without it.

    Args:
        model: The model that the training environment runs.
        observation: That environment's observation mode.
        every: Steps between scores, summed over the environments.
        episodes: Episodes for each score.
        seed: The seed of every score, so that successive points share their luck.
        solution: The model's solution, if it is at hand.
    """

    def __init__(
        self,
        model: ModelLike,
        *,
        observation: str,
        every: int = 100_000,
        episodes: int = 256,
        seed: int = 0,
        solution: Solution | None = None,
    ) -> None:
        super().__init__()
        check_mode(observation)
        self.history: list[GapPoint] = []
        self._problem = load_model(model)  # Stable-Baselines3 uses `model` for the algorithm.
        self._observation = observation
        self._every = whole_number("every", every, least=1)
        self._episodes = whole_number("episodes", episodes, least=2)
        self._seed = seed
        self._solution = solution

    def _on_training_start(self) -> None:
        gamma = getattr(self.model, "gamma", self._problem.discount)
        if not math.isclose(gamma, self._problem.discount):
            warnings.warn(
                f"the algorithm has gamma={gamma}, but the gap is measured at the model's "
                f"discount of {self._problem.discount}",
                stacklevel=2,
            )
        self._applied = self._stages(self.training_env)
        if self._solution is None and self._observation != "state":
            self._solution = solve(self._problem, keep_on_interrupt=False)
        if self.history and self.history[-1].steps > self.model.num_timesteps:
            self.history = []  # A new `learn` has reset the count of steps.

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        period = self.model.num_timesteps // self._every
        if not self.history or period > self.history[-1].steps // self._every:
            self._score()

    def _on_training_end(self) -> None:
        if not self.history or self.model.num_timesteps > self.history[-1].steps:
            self._score()

    def _score(self) -> None:
        agent = TrainedAgent(
            self.model.policy,
            self._applied,
            model=self._problem,
            observation=self._observation,
            name=type(self.model).__name__,
        )
        result = score(
            agent, self._problem, seed=self._seed, episodes=self._episodes, solution=self._solution
        )
        steps = self.model.num_timesteps
        self.history.append(GapPoint(steps, result.cost, result.stderr, result.gap_percent))
        self.logger.record("gap/percent", result.gap_percent)
        self.logger.record("gap/cost", result.cost)
        self.logger.record("gap/stderr", result.stderr)
        self.logger.dump(steps)

    def _stages(self, env: VecEnv) -> list[Stage]:
        """What the wrappers do to an observation, innermost first."""
        if not isinstance(env, VecEnvWrapper):
            expected = (observation_size(self._problem, self._observation),)
            if env.observation_space.shape != expected:
                raise ValueError(
                    f"the training environment's observations have shape "
                    f"{env.observation_space.shape}, but this model's {self._observation} "
                    f"observations have shape {expected}"
                )
            return []
        stages = self._stages(env.venv)
        if isinstance(env, FeatureEnv):
            stages.append(env.features)
        elif isinstance(env, VecFrameStack):
            stages.append(Features(env.stacked_obs.n_stack))
        elif isinstance(env, VecNormalize):
            normalize = env.normalize_obs
            stages.append(lambda _, shown, __: normalize(shown))  # type: ignore[arg-type,return-value]
        elif env.observation_space != env.venv.observation_space:
            raise ValueError(
                f"{type(env).__name__} changes the observations, and GapCallback can repeat only "
                "what VecFrameStack and VecNormalize do"
            )
        return stages
