"""Watching the gap to the optimum while a Stable-Baselines3 algorithm learns."""

from stable_baselines3.common.callbacks import BaseCallback

from baselines.agents._curve import GapPoint, log_gap, point_of
from solvers import Solution, score, solve
from twocomp_env._base import whole_number
from twocomp_env._model import ProblemLike, check_mode, load_problem


class GapCallback(BaseCallback):
    """Scores the greedy policy at the start, every `every` steps, and at the end.

    It logs `gap/percent`, `gap/cost` and `gap/stderr`, and keeps each result in `history`.
    Where the optimum may be 0, `gap/regret` takes the place of the percentage.
    The training environment's wrappers are applied in scoring too, as `score` applies them.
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
        model: ProblemLike,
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
        self._problem = load_problem(model)  # Stable-Baselines3 uses `model` for the algorithm.
        self._observation = observation
        self._every = whole_number("every", every, least=1)
        self._episodes = whole_number("episodes", episodes, least=2)
        self._seed = seed
        self._solution = solution

    def _on_training_start(self) -> None:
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
        result = score(
            self.model,
            self._problem,
            observation=self._observation,
            seed=self._seed,
            episodes=self._episodes,
            solution=self._solution,
        )
        self.history.append(point_of(self.model.num_timesteps, result))
        log_gap(self.logger, self.history[-1])
