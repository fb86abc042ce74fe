"""Plain Stable-Baselines3 with subprocesses: python examples/sb3_subprocesses.py"""

import argparse

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from solvers import score
from twocomp_env import load_model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()

    model = load_model("base")
    # The part before the colon makes each subprocess import the package, which registers the id.
    envs = make_vec_env(
        "twocomp_env:TwoComp-v0",
        n_envs=arguments.processes,
        seed=0,
        env_kwargs={"model": model},
        vec_env_cls=SubprocVecEnv,
    )
    # Only rewards are scaled, so the agent can be scored on observations as they come.
    envs = VecNormalize(envs, norm_obs=False, gamma=model.discount)
    try:
        # The discount is a part of the problem: the library's default of 0.99 is another problem.
        agent = PPO(
            "MlpPolicy",
            envs,
            gamma=model.discount,
            gae_lambda=0.7,
            n_steps=512,
            batch_size=256,
            learning_rate=lambda remaining: 3e-3 * remaining,
            ent_coef=0.01,
            seed=0,
        ).learn(arguments.steps)
    finally:
        envs.close()

    result = score(agent, model, observation="belief")
    print(f"cost {result.cost:.3f}, {result.gap_percent:.3f}% over the optimum")


if __name__ == "__main__":
    main()
