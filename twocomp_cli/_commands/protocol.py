"""`twocomp protocol`, `twocomp prove` and `twocomp dataset`."""

from pathlib import Path
from typing import Annotated

import typer

from twocomp_cli._commands.options import Json, Overwrite, Seed
from twocomp_cli._commands.study import Jobs, Scheduler, listed
from twocomp_cli._reports.output import note, print_json, print_table, progress, say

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
    rungs: Rungs = None,
    tracks: Annotated[
        list[str] | None, typer.Option("--track", metavar="NAME", help="Only belief, or only raw.")
    ] = None,
    seeds: Annotated[
        list[int] | None, typer.Option("--seed", help="Only these of the protocol's seeds.")
    ] = None,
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

    Running the command again resumes it. The exit status is 1 if one of its runs failed.

    Example: twocomp protocol examples/entry.py --quick
    """
    from baselines.protocol import load_leaderboard, run_protocol, target_text, write_leaderboard
    from baselines.studies import percent

    if entry is None:
        if quick or rungs or tracks or seeds or jobs or scheduler:
            raise ValueError("without an entry, only --out, --overwrite and --json have a meaning")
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
                rungs=rungs and listed(rungs),
                tracks=tracks and listed(tracks),
                seeds=seeds,
                jobs=jobs,
                scheduler=scheduler,
                progress=update,
            )
    if as_json:
        print_json(board.to_dict())
    else:
        entered = {run.rung for run in board.own}
        print_table(
            ["rung", "track", "entry", "runs", "gap %", f"to {board.protocol.target_percent:g}%"],
            (
                [
                    r.rung,
                    r.track,
                    r.entry + " *" * (not r.shipped),
                    len(r.gaps),
                    percent(r.iqm),
                    target_text(r),
                ]
                for r in board.rows
                if r.rung in entered or not entered
            ),
            align="lllrrr",
        )
        say(
            "\nThe gap is the interquartile mean over seeds of the cost over the optimum, or over "
            "a fleet's lower bound. The last column is the steps that it took to get that close."
        )
        if entered:
            say("* was run here" + (", on the quick form's small budget." if quick else "."))
        if out:
            say(f"The full table and the figures are in {out}.")
    for run in board.failures:
        note(f"failed: {run.failure}")
    if board.failures:
        raise typer.Exit(1)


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

    The exit status is 1, and nothing is written, if any two do not overlap.

    Example: twocomp prove --rung base,offshore --time-limit 10
    """
    import dataclasses

    from baselines import protocol
    from twocomp_env._base import check_writable

    chosen = protocol.load_protocol().pick(rungs and listed(rungs))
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
    rung: Annotated[str, typer.Argument(metavar="RUNG", help="A rung of the protocol.")],
    policy: Annotated[
        str, typer.Option(metavar="NAME", help="optimum, or a baseline.")
    ] = "optimum",
    track: Annotated[str, typer.Option(metavar="NAME", help="belief or raw.")] = "belief",
    noise: Annotated[float, typer.Option(help="The chance of a random action.")] = 0.0,
    episodes: Annotated[
        int | None, typer.Option(help="How many.  [default: enough for a million steps]")
    ] = None,
    seed: Seed = 0,
    dataset_id: Annotated[
        str | None,
        typer.Option("--id", metavar="ID", help="[default: twocomp/RUNG/TRACK-POLICY-v0]"),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a policy's episodes on a rung as a Minari data set, with its reference scores.

    It goes to Minari's folder, which MINARI_DATASETS_PATH moves.

    Example: twocomp dataset offshore --track raw --noise 0.1
    """
    from baselines.protocol import write_dataset

    written = write_dataset(
        rung, policy, track=track, noise=noise, episodes=episodes, seed=seed, dataset_id=dataset_id
    )
    episodes, steps, stored = written.total_episodes, int(written.total_steps), written.storage
    if as_json:
        scores = {key: stored.metadata[key] for key in ("ref_min_score", "ref_max_score")}
        print_json({"id": written.id, "episodes": episodes, "steps": steps} | scores)
    else:
        say(f"{written.id} has {episodes:,} episodes and {steps:,} steps, in {stored.data_path}.")
