"""Train an agent, save it, print it beside the optimum and the baselines, and say why it loses."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

from baselines import agents
from solvers import solve
from solvers.fleet import solve_fleet
from twocomp_cli.terminal import (
    friendly_errors,
    progress,
    report_comparison,
    report_fleet_comparison,
)
from twocomp_env import load_problem
from twocomp_env.fleet import default_machine

SOLVER_SECONDS = 30.0  # At most, and once for each model: solutions are cached.
EXAMPLES = """examples:
  python train.py
  python train.py --model gearbox --algo dqn --seed 1 --out my-run
  python train.py --model shaft --observation raw --frame-stack 16 --set n_envs=128
  python train.py --machines 100 --crews 10
  python train.py --resume my-run"""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--model", help="a built-in name, or a .toml, .json or .pomdp file (default: base)")
    add("--discount", type=float, help="use this discount in place of the model's own")
    add("--machines", type=int, help="train on a fleet; by default of base, with downtime at 20")
    add("--crews", type=int, help="the fleet's crews (default: one for ten machines)")
    add("--algo", choices=agents.ALGORITHMS, help="default: the best one for the problem")
    add("--observation", choices=("belief", "raw", "state"), help="default: belief")
    add("--seed", type=int, help="default: 0")
    add("--steps", help="steps of training, in place of the recipe's")
    add("--frame-stack", metavar="N", help="show the agent its last N observations")
    add("--set", action="append", metavar="NAME=VALUE", help="change any setting of the recipe")
    add("--out", metavar="DIR", help="the run folder (default: a new one under runs/)")
    add("--overwrite", action="store_true", default=None, help="replace the run in --out")
    add("--resume", metavar="DIR", help="finish an interrupted run, with its own settings")
    add("--json", action="store_true", help="print one JSON document")
    arguments = parser.parse_args()
    given = {name for name, value in vars(arguments).items() if value is not None}
    if "resume" in given and given != {"resume", "json"}:
        parser.error("--resume takes its settings from the run folder; only --json can go with it")
    return arguments


def start_run(arguments: argparse.Namespace) -> agents.Run:
    model = "base" if arguments.model is None else arguments.model
    name = Path(model).stem
    if arguments.machines is not None:
        name += f"-fleet-{arguments.machines}"
        model = default_machine() if arguments.model is None else model
    machine = load_problem(model, discount=arguments.discount)
    problem = agents.load_problem_or_fleet(machine, arguments.machines, arguments.crews)
    settings = agents.recipe(
        problem,
        algo=arguments.algo,
        observation=arguments.observation or "belief",
        seed=arguments.seed or 0,
        changes=agents.parse_changes(
            arguments.set or [], steps=arguments.steps, frame_stack=arguments.frame_stack
        ),
    )
    return agents.new_run(
        problem, settings, out=arguments.out, overwrite=bool(arguments.overwrite), model_name=name
    )


def main() -> None:
    arguments = parse_arguments()
    run = start_run(arguments) if arguments.resume is None else agents.load_run(arguments.resume)
    print(f"run folder: {run.folder} (--resume continues it if it is interrupted)", file=sys.stderr)
    solver: Any = solve_fleet if run.fleet else solve
    report: Any = report_fleet_comparison if run.fleet else partial(report_comparison, explain=True)
    with progress("solving") as update:
        solution = solver(
            run.subject,
            time_limit=SOLVER_SECONDS,
            progress=lambda seconds, *_: update(seconds, SOLVER_SECONDS),
            keep_on_interrupt=False,
        )
    with progress(f"training {run.name}") as update:
        agents.train(run.folder, solution=solution, progress=update)
    agent = agents.load_agent(run.folder)
    report(run.subject, {agent.name: agent}, as_json=arguments.json, time_limit=SOLVER_SECONDS)


if __name__ == "__main__":
    with friendly_errors():
        main()
