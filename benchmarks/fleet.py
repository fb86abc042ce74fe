"""The time and memory of a fleet's bound, policy and scoring: python benchmarks/fleet.py

The fleet is `base` with a downtime cost of 20, and a crew for ten machines. The peer of the policy
and of scoring is the simulator's own step. With --gaps FILE it instead scores every baseline, and
any trained runs, and draws their gaps against the fleet's size.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from itertools import cycle
from typing import Any

from baselines.fleet import compare_fleet
from solvers.fleet import FleetScore, score_fleet, solve_fleet
from twocomp_cli._figures.canvas import LINE_COLOURS, MARKERS, new_figure
from twocomp_cli._reports.output import print_json, print_table, progress
from twocomp_env import load_model
from twocomp_env._base import save_figure
from twocomp_env.fleet import Fleet, FleetSimulator

MODEL = load_model("base").replace(downtime_cost=20)
TIMED_SIZES, DRAWN_SIZES = (10, 100, 1000, 10_000), (10, 30, 100, 300, 1000)
PATIENT = 600.0
PERIODS = 200


def fleet_of(machines: int) -> Fleet:
    return Fleet(MODEL, machines, max(machines // 10, 1))


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def peak_megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(machines: int) -> dict[str, float]:
    fleet = fleet_of(machines)

    def bound() -> Any:
        return solve_fleet(fleet, time_limit=PATIENT, cache=False)

    def score(episodes: int | None = None) -> FleetScore:
        return score_fleet(policy, fleet, solution=solution, episodes=episodes)

    solution, bound_seconds = timed(bound)
    policy, fleets = solution.policy, FleetSimulator(fleet, 1, seed=0)
    deciding = stepping = 0.0
    state = None
    for _ in range(PERIODS):
        start = time.perf_counter()
        actions, state = policy.predict(fleets.observe("belief"), state)
        decided = time.perf_counter()
        fleets.step(actions)
        deciding, stepping = deciding + decided - start, stepping + time.perf_counter() - decided
    result, score_seconds = timed(score)
    return {
        "machines": machines,
        "bound each": solution.lower / machines,
        "bound s": bound_seconds,
        "bound MB": peak_megabytes(bound),
        "decide us": 1e6 * deciding / PERIODS,
        "x step": deciding / stepping,
        "score s": score_seconds,
        "score MB": peak_megabytes(lambda: score(result.episodes)),
        "gap %": result.gap_percent,
        "stderr %": 100 * result.stderr / solution.lower,
    }


def gaps(sizes: list[int], runs: list[str]) -> dict[str, dict[int, FleetScore]]:
    """Each policy's score at each size. A run is scored on the fleet that it was trained on."""
    trained = {}
    if runs:
        from baselines.agents import load_agent

        trained = {agent.fleet: {"trained network": agent} for agent in map(load_agent, runs)}
    found: dict[str, dict[int, FleetScore]] = {}
    with progress("scoring") as update:
        for done, fleet in enumerate(map(fleet_of, sizes)):
            update(done, len(sizes))
            solution = solve_fleet(fleet, time_limit=PATIENT)
            comparison = compare_fleet(fleet, trained.get(fleet), solution=solution)
            for name, result in comparison.scores.items():
                found.setdefault(name, {})[fleet.machines] = result
    return found


def draw(found: dict[str, dict[int, FleetScore]], sizes: list[int], path: str) -> None:
    figure, (axes,) = new_figure("Sharing one crew among ten machines", panels=1, size=(7.5, 4.4))
    for (name, scores), colour, marker in zip(found.items(), cycle(LINE_COLOURS), cycle(MARKERS)):
        style = {"color": colour, "marker": marker, "label": name.replace("_", " ")}
        axes.plot(list(scores), [each.gap_percent for each in scores.values()], **style)
        ends = zip(*(each.gap_interval for each in scores.values()), strict=True)
        axes.fill_between(list(scores), *ends, color=colour, alpha=0.2, lw=0)
    axes.set(
        xscale="log", xlabel="Machines", ylabel="Cost over the proved bound, with 95% intervals"
    )
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.4)
    axes.set_ylim(0, 2 * axes.get_ylim()[1])
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    save_figure(figure, path, overwrite=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", type=int, nargs="+", help="the sizes of the fleets")
    parser.add_argument("--gaps", metavar="FILE", help="draw the gaps here, over any older file")
    parser.add_argument("--runs", nargs="+", default=[], metavar="DIR", help="trained on a fleet")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    if arguments.gaps:
        sizes = arguments.machines or list(DRAWN_SIZES)
        found = gaps(sizes, arguments.runs)
        draw(found, sizes, arguments.gaps)
        rows: list[dict[str, Any]] = [
            {"policy": name}
            | {size: scores[size].gap_percent if size in scores else None for size in sizes}
            for name, scores in found.items()
        ]
    else:
        warm = fleet_of(100)  # Loads the kernels.
        score_fleet(solve_fleet(warm).policy, warm, episodes=2)
        rows = [measure(machines) for machines in arguments.machines or TIMED_SIZES]
    if arguments.json:
        print_json(rows)
        return
    cells = [
        [f"{x:.4g}" if isinstance(x, float) else x or "-" for x in row.values()] for row in rows
    ]
    print_table(list(map(str, rows[0])), cells, align="r" * len(rows[0]))


if __name__ == "__main__":
    main()
