"""A folder's runs beside the shipped ones, measured from the shipped bounds."""

import dataclasses
import statistics
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from baselines import _runs
from baselines._runs import Bounds, Outcome, Row
from baselines.agents import digest_of
from baselines.protocol._bounds import best_bounds
from baselines.protocol._rungs import DATA, Protocol, load_protocol
from twocomp_env._base import PathLike

FEWEST_SEEDS = 3  # On each rung of the core, for a headline.
_READ_NO_SIGNAL = ("blind", "fixed_age", "run_to_failure", "random")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Headline:
    """An agent's mean signal share over the core. The other attributes are as for a `Row`.

    Attributes:
        interval: Its 95% bootstrap interval, with the seeds of each rung resampled apart.
        seeds: The fewest on any rung.
    """

    entry: str
    signal_share: float
    interval: tuple[float, float] | None
    seeds: int
    shipped: bool
    informed: bool
    declared: bool


@dataclasses.dataclass(frozen=True, kw_only=True)
class Leaderboard:
    """A folder's rows beside ours, best first within a rung and a track.

    Attributes:
        rows: Those that are not `in_plan` come after all the others.
        headlines: Best first, of the agents with three of the plan's seeds on every core rung.
        own: Every run in the folder, failed ones included.
        failures: The runs that failed in this call of `run_protocol`.
        kept: How many of its runs that call found finished.
    """

    protocol: Protocol
    bounds: Mapping[str, Bounds]
    rows: tuple[Row, ...]
    own: tuple[Outcome, ...]
    failures: tuple[Outcome, ...] = ()
    kept: int = 0
    headlines: tuple[Headline, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `twocomp protocol --json` prints."""
        runs = [_runs.facts_of(run, self.protocol.target_percent) for run in self.own]
        heading: dict[str, Any] = {"protocol": self.protocol.version, "quick": self.protocol.quick}
        heading |= {"core": self.protocol.core, "headlines": self.headlines}
        rest = {"bounds": self.bounds, "leaderboard": self.rows, "runs": runs, "kept": self.kept}
        return _runs.strict_json(heading | rest)


def load_leaderboard(folder: PathLike | None = None) -> Leaderboard:
    """Our results, and those that a folder of `run_protocol` holds so far."""
    protocol, own = load_protocol(), []
    if folder is not None:
        folder = Path(folder).expanduser()
        quick = _runs.read_heading(folder, protocol.version)["quick"]
        protocol, own = load_protocol(quick=bool(quick)), _runs.stored_outcomes(folder)
    bounds = {name: known for name, known in best_bounds().items() if name in protocol.rungs}
    for run in own:
        rung = protocol.rungs.get(run.rung)
        if rung is None or run.model_digest not in ("", digest_of(rung.problem)):
            raise ValueError(f"{folder} is damaged: its {run.rung!r} is no rung of the protocol")
    ours, own = (
        [dataclasses.replace(run, bounds=bounds[run.rung]) for run in runs if run.rung in bounds]
        for runs in (_runs.read_outcomes(DATA / "results.json"), own)
    )
    shipped = _runs.summarize(ours, protocol.target_percent, shipped=True)
    here = _runs.summarize(own, protocol.target_percent)
    # A folder's runs of one of our agents take the place of the shipped ones. A file that is named
    # like one of ours may be anything.
    rows = {
        (row.rung, row.track, row.entry, row.in_plan, ".py" in row.entry and row.shipped): row
        for row in _with_shared_baselines([*shipped, *here], protocol)
    }
    place = list(protocol.rungs).index
    ranked = sorted(rows.values(), key=lambda r: (not r.in_plan, place(r.rung), r.track, r.regret))
    headlines = [each for found in (shipped, here) for each in _headlines(found, protocol.core)]
    return Leaderboard(
        protocol=protocol,
        bounds=bounds,
        rows=tuple(ranked),
        own=tuple(own),
        headlines=tuple(sorted(headlines, key=lambda each: -each.signal_share)),
    )


def _with_shared_baselines(rows: Sequence[Row], protocol: Protocol) -> Iterator[Row]:
    """The rows, with each baseline's on every rung that has its problem."""
    for row in rows:
        if row.steps is not None:
            yield row
            continue
        for rung in (rung for rung in protocol.rungs.values() if rung._home == row.rung):
            handed = bool(rung.gauges) and row.entry not in _READ_NO_SIGNAL
            yield dataclasses.replace(row, rung=rung.name, handed=handed)


def _headlines(rows: Sequence[Row], core: Sequence[str]) -> Iterator[Headline]:
    counted = [row for row in rows if row.in_plan and row.track == "raw" and row.rung in core]
    for entry in dict.fromkeys(row.entry for row in counted):
        own = [r for r in counted if r.entry == entry and len(r.signal_shares) >= FEWEST_SEEDS]
        if len(own) == len(core):
            own.sort(key=lambda row: row.rung)
            yield Headline(
                entry=entry,
                signal_share=statistics.fmean(row.signal_share or 0.0 for row in own),
                interval=_runs.bootstrap_interval(*(np.array(row.signal_shares) for row in own)),
                seeds=min(len(row.gaps) for row in own),
                shipped=own[0].shipped,
                informed=any(row.informed for row in own),
                declared=any(row.declared for row in own),
            )
