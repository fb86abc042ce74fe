"""`twocomp protocol`, `twocomp prove` and `twocomp dataset`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twocomp_cli._commands.fleet_size import Crews, Machines
from twocomp_cli._commands.options import Discount, Json, Overwrite, Seed
from twocomp_cli._commands.study import (
    LEGEND,
    Jobs,
    Reward,
    Scheduler,
    finish,
    listed,
    listed_numbers,
    print_ranking,
)
from twocomp_cli._reports import note, print_json, print_table, progress, say

Rungs = Annotated[
    list[str] | None, typer.Option("--rung", metavar="NAME", help="Only these.  [default: all]")
]


def protocol(
    entry: Annotated[
        str | None,
        typer.Argument(
            metavar="[ENTRY]",
            help="A .py file with train(env, steps, seed), or FILE.py:FUNCTION. Or ours: best, "
            "an algorithm such as dqn, or baselines. Without it, the leaderboard is printed.",
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Three rungs, one short run.")] = False,
    core: Annotated[
        bool, typer.Option("--core", help="Only the raw rungs that make the headline.")
    ] = False,
    rungs: Rungs = None,
    tracks: Annotated[
        list[str] | None, typer.Option("--track", metavar="NAME", help="Only belief, or only raw.")
    ] = None,
    seeds: Annotated[
        list[str] | None,
        typer.Option(
            "--seed", metavar="N", help="Only these. Any but the protocol's are not ranked."
        ),
    ] = None,
    reward: Reward = "expected",
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder for the runs, the leaderboard and its figures. Finished runs are "
            "kept.  [default: runs/protocol, or runs/protocol-quick]",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Run an entry over the benchmark's protocol, and rank it beside ours.

    Repeat --rung, --track and --seed, or separate their values with commas. Running the command
    again resumes it. The exit status is 1 if one of its runs failed.

    Example: twocomp protocol examples/entry.py --quick
    """
    from baselines.protocol import load_leaderboard, run_protocol, write_leaderboard

    if entry is None:
        if quick or rungs or tracks or seeds or jobs or scheduler or reward != "expected":
            raise ValueError("without an entry, only --core, --out, --overwrite and --json apply")
        board = load_leaderboard()
        if out is not None:
            write_leaderboard(board, out, overwrite=overwrite)
    else:
        if overwrite:
            raise ValueError("finished runs are never overwritten; choose another --out")
        out = out or Path("runs", "protocol-quick" if quick else "protocol")
        with progress("protocol") as update:
            board = run_protocol(
                entry,
                out,
                quick=quick,
                core=core,
                rungs=rungs and listed(rungs),
                tracks=tracks and listed(tracks),
                seeds=listed_numbers("--seed", seeds) if seeds else None,
                reward=reward,
                jobs=jobs,
                scheduler=scheduler,
                progress=update,
            )
    if as_json:
        print_json(board.to_dict())
    else:
        _print_leaderboard(board, core=core)
        if out:
            say(f"The full tables and the figures are in {out}.")
    if entry is not None:
        warned = [run.failure for run in board.own if run.warning]
        finish(board.kept, warned, [run.failure for run in board.failures], as_json=as_json)


def _print_leaderboard(board: Any, *, core: bool) -> None:
    """The rungs that were run here, or all; then the headline."""
    from baselines._runs import footnotes
    from baselines.protocol import headline_table, tables, verdict

    protocol, (ranked, outside), headlines = board.protocol, tables(board), headline_table(board)
    shown = set(protocol.core) if core else {run.rung for run in board.own} or set(board.bounds)
    ranked = [r for r in ranked if r["rung"] in shown and (r["track"] == "raw" or not core)]
    columns = ["rung", "track", "entry"], f"steps to {protocol.target_percent:g}%"
    print_ranking(ranked, *columns)
    if outside:
        say(f"\nOutside the plan{', on the quick form' * protocol.quick}, and not ranked:\n")
        print_ranking(outside, *columns)
    if headlines:
        say(f"\nThe headline, over the core's {len(protocol.core)} rungs:\n")
        print_table(list(headlines[0]), (list(line.values()) for line in headlines), align="lrrr")
    say(
        f"\n{LEGEND} The last column is the steps that it took to get that close. Each track "
        f"shows its best baseline. {verdict(board, shown)}"
    )
    for line in footnotes(ranked, outside, headlines) + ["* was run here."] * bool(board.own):
        say(line)
    if core and board.own and all(headline.shipped for headline in board.headlines):
        say("A headline takes a signal share from three of the plan's seeds on every core rung.")


def prove(
    rungs: Rungs = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for each rung's solver.")] = 60.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the better of the shipped and the fresh bounds."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Prove the bounds of the protocol's rungs again, and hold them against the shipped ones.

    Each fresh bound but a fleet's is what the independent checker finds in a certificate.
    The exit status is 1, and nothing is written, if any two do not overlap.

    Example: twocomp prove --rung base,offshore --time-limit 10
    """
    import dataclasses

    from baselines import protocol
    from twocomp_env._base import check_writable

    plan = protocol.load_protocol()
    chosen = plan.pick([rung._home for rung in plan.pick(rungs and listed(rungs))])
    if out:
        check_writable(out, overwrite=overwrite)
    shipped = protocol.best_bounds()
    fresh: dict[str, protocol.Bounds] = {}
    with progress("proving") as update:
        for rung in chosen:
            update(len(fresh), len(chosen), rung.name)
            fresh[rung.name] = protocol.prove(rung, time_limit=time_limit)
    before = {name: shipped.get(name, bounds) for name, bounds in fresh.items()}
    apart = [name for name in fresh if not fresh[name].overlaps(before[name])]
    pairs = {name: {"shipped": before[name], "fresh": fresh[name]} for name in fresh}
    if as_json:
        print_json(
            {
                name: {kind: dataclasses.asdict(bounds) for kind, bounds in pair.items()}
                | {"overlap": name not in apart}
                for name, pair in pairs.items()
            }
        )
    else:
        print_table(
            ["rung", "bounds", "lower", "upper"],
            (
                [
                    name,
                    kind,
                    repr(bounds.lower),
                    "-" if bounds.upper is None else repr(bounds.upper),
                ]
                for name, pair in pairs.items()
                for kind, bounds in pair.items()
            ),
            align="llrr",
        )
    if apart:
        note(f"failed: the fresh bounds miss the shipped ones on {', '.join(apart)}")
        raise typer.Exit(1)
    if out:
        best = {name: bounds.tightened(before[name]) for name, bounds in fresh.items()}
        protocol.save_bounds(shipped | best, out, overwrite=overwrite)


def dataset(
    rung: Annotated[
        str, typer.Argument(metavar="MODEL", help="A rung, a built-in name or a file.")
    ],
    policy: Annotated[
        str, typer.Option(metavar="NAME", help="optimum, or a baseline.")
    ] = "optimum",
    track: Annotated[str, typer.Option(metavar="NAME", help="belief or raw.")] = "belief",
    reward: Reward = "expected",
    noise: Annotated[float, typer.Option(help="The chance of a random action.")] = 0.0,
    episodes: Annotated[
        int | None, typer.Option(help="How many.  [default: enough for a million steps]")
    ] = None,
    seed: Seed = 0,
    dataset_id: Annotated[
        str | None,
        typer.Option("--id", metavar="ID", help="[default: twocomp/MODEL/TRACK-POLICY-v0]"),
    ] = None,
    discount: Discount = None,
    machines: Machines = None,
    crews: Crews = None,
    as_json: Json = False,
) -> None:
    """Write a policy's episodes as a Minari data set, with its reference scores.

    It goes to Minari's folder, which MINARI_DATASETS_PATH moves.

    Example: twocomp dataset offshore --track raw --noise 0.1
    """
    from baselines.agents import load_problem_or_fleet, name_of
    from baselines.protocol import write_dataset
    from twocomp_env import load_problem

    source: Any = rung
    name = name_of(rung)
    if discount is not None or machines or crews:
        source = load_problem_or_fleet(load_problem(rung, discount=discount), machines, crews)
        name += f"-{machines}-{source.crews}" if machines else ""
        name += f"-discount{discount}".replace(".", "p") if discount else ""
    written = write_dataset(
        source,
        policy,
        track=track,
        reward=reward,
        noise=noise,
        episodes=episodes,
        seed=seed,
        dataset_id=dataset_id,
        name=name,
    )
    episodes, steps, stored = written.total_episodes, int(written.total_steps), written.storage
    if as_json:
        scores = {key: stored.metadata[key] for key in ("ref_min_score", "ref_max_score")}
        print_json({"id": written.id, "episodes": episodes, "steps": steps} | scores)
    else:
        say(f"{written.id} has {episodes:,} episodes and {steps:,} steps, in {stored.data_path}.")
