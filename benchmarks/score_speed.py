"""The time and the standard error of scores at discounts near 1, beside a plain simulation.

    python benchmarks/score_speed.py [--run FOLDER] [--episodes 128] [--compare]

"Plain" is the time that the same policy takes in the batched environment, scaled to the same number
of episodes, each run until the discount has fallen to 1e-4.
"""

import argparse
import math
import time
from pathlib import Path

import gymnasium

import baselines
from solvers import score, solve

SLOW = Path(__file__).parent / "models" / "slow-4-2000.json"
PLAIN_PERIODS = 500


def plain_seconds(agent, model, episodes):
    envs = gymnasium.make_vec("TwoComp-v0", episodes, model=model, observation=agent.observation)
    (seen, _), state, began = envs.reset(seed=0), None, time.process_time()
    for _ in range(PLAIN_PERIODS):
        actions, state = agent.predict(seen, state)
        seen = envs.step(actions)[0]
    return (time.process_time() - began) * math.log(1e-4, model.discount) / PLAIN_PERIODS


def report(name, agent, solution, episodes=None):
    model, began = solution.model, time.process_time()
    found = score(agent, model, solution=solution, episodes=episodes)
    seconds, plain = time.process_time() - began, plain_seconds(agent, model, found.episodes)
    gap, stderr = found.gap_percent, 100 * found.stderr / found.upper
    print(
        f"| {name} | {found.episodes} | {gap:.4f} | {stderr:.4f} | {seconds:.1f} | {plain:.1f} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--run", help="a run folder of train.py, to score instead")
    parser.add_argument("--episodes", type=int, help="by default, as many as score chooses")
    parser.add_argument("--compare", action="store_true", help="time compare at 0.9999 instead")
    arguments = parser.parse_args()
    print("| agent | episodes | gap, % | standard error, % | CPU s | plain |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    if arguments.run:
        from baselines.agents import load_agent

        agent = load_agent(arguments.run)
        return report(agent.name, agent, solve(agent.model), arguments.episodes)
    solution = solve(SLOW)
    if not arguments.compare:
        return report("the solver's policy", solution.policy, solution, arguments.episodes)
    began = time.process_time()
    for name, found in baselines.compare(solution.model, solution=solution).scores.items():
        stderr = 100 * found.stderr / found.upper
        print(f"| {name} | {found.episodes} | {found.gap_percent:.4f} | {stderr:.4f} | | |")
    print(f"| in all | | | | {time.process_time() - began:.1f} | |")
    return None


if __name__ == "__main__":
    main()
