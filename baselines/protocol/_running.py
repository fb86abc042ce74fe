"""Running an entry over the protocol, or over what is left of it."""

import contextlib
import dataclasses
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from baselines.protocol._bounds import solve_afresh
from baselines.protocol._leaderboard import Leaderboard, load_leaderboard
from baselines.protocol._outcomes import (
    OUTCOMES_FILE,
    Outcome,
    claim_folder,
    stored_outcomes,
    write_outcomes,
)
from baselines.protocol._pages import write_leaderboard, write_table
from baselines.protocol._rungs import load_protocol
from baselines.protocol._trials import Trial, plan_trials
from baselines.protocol._work import perform
from baselines.studies._executing import check_workers, execute
from baselines.studies._results import RESULTS_FOLDER, RUNS_FOLDER
from twocomp_env._base import PathLike, require_extra


def run_protocol(
    entry: PathLike,
    out: PathLike,
    *,
    quick: bool = False,
    rungs: Sequence[str] | None = None,
    tracks: Sequence[str] | None = None,
    seeds: Sequence[int] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, float, str], None] | None = None,
) -> Leaderboard:
    """Do the entry's runs that `out` holds no score for, then write its tables and figures anew.

    A run that fails is recorded, does not stop the others, and is tried again next time.

    Args:
        entry: A Python file with a function `train(env, steps, seed)`, or "file.py:function".
            Or ours: "best", one of the algorithms, or "baselines".
        out: A new or empty folder, or one that this function wrote.
        quick: Use the quick form.
        rungs: Only these, by name. `tracks` and `seeds` narrow it down likewise.
        jobs: How many local processes to use; by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the runs.
        progress: Called with the runs done, the runs in all, and a few words.
    """
    protocol, jobs = load_protocol(quick=quick), check_workers(jobs, scheduler)
    trials = plan_trials(protocol, os.fspath(entry), rungs, tracks, seeds)
    if scheduler is None and trials[0].settings:
        require_extra("rl", "training our agents")
    if scheduler is None and trials[0].script:
        _try_loading(trials[0])
    folder = Path(out).expanduser()
    claim_folder(folder, protocol)
    failures = []

    def keep(trial: Trial, outcome: Outcome | str) -> None:
        if isinstance(outcome, str):
            outcome = dataclasses.replace(trial.blank, error=outcome)
            failures.append(outcome)
        write_outcomes(folder / RESULTS_FOLDER / f"{trial.key}.json", protocol, [outcome])

    execute(
        perform,
        _pending(trials, stored_outcomes(folder), folder),
        folder / RUNS_FOLDER,
        solver=lambda trial: solve_afresh(trial.rung, **trial.rung.solver),
        keep=keep,
        jobs=jobs,
        scheduler=scheduler,
        total=len(trials),
        progress=progress,
    )
    board = load_leaderboard(folder)
    write_outcomes(folder / OUTCOMES_FILE, protocol, board.own)
    write_table(board, folder)
    write_leaderboard(board, folder, overwrite=True)
    return dataclasses.replace(board, failures=tuple(failures))


def _try_loading(trial: Trial) -> None:
    """A fault in the file itself is named once, before anything is solved."""
    assert trial.script
    try:
        with contextlib.redirect_stdout(sys.stderr):
            trial.script.load()
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot load the entry: {type(error).__name__}: {error}") from error


def _pending(trials: Sequence[Trial], stored: Mapping[str, Outcome], folder: Path) -> list[Trial]:
    """The trials without a score. One that would be averaged with another's runs is refused."""
    finished = {key: outcome for key, outcome in stored.items() if outcome.error is None}
    digests = {(done.rung, done.track, done.entry): done.digest for done in finished.values()}
    scripts = {done.entry: done.digest for done in finished.values()}
    for trial in trials:
        run = trial.blank
        known = (
            scripts.get(run.entry)
            if trial.script
            else digests.get((run.rung, run.track, run.entry))
        )
        if known not in (None, run.digest) or finished.get(trial.key, run).entry != run.entry:
            raise ValueError(
                f"{folder} holds runs of a different version of {run.entry}; choose another folder"
            )
    return [trial for trial in trials if trial.key not in finished]
