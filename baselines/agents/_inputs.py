"""From settings to features: which ones, and the statistics that normalise them."""

import math
from collections.abc import Iterator

import numpy as np

from baselines.agents._features import Features, Normalization
from baselines.agents._settings import Settings
from baselines.agents._time_scales import idle_action, time_scales
from solvers._solution import problem_of
from twocomp_env._base import Floats
from twocomp_env._model import Problem, first_block_size, observation_size
from twocomp_env._simulation import Simulator

_PROBE_STEPS = 25_600
_FEWEST_SYSTEMS, _FEWEST_PERIODS, _MOST_PERIODS = 32, 100, 20_000
# A slot that the probe hardly saw must not be blown up when it does appear.
_SMALLEST_DEVIATION, _SMALLEST_OF_AN_AVERAGE = 0.1, 0.01
# The probe lasts this many wear times, so that it sees worn states too.
_WEAR_TIMES = 4
# How often the least and the most tended of its systems get a random action.
_FEWEST_ACTIONS, _MOST_ACTIONS = 2, 40


def features_for(
    problem: Problem, settings: Settings, normalization: Normalization | None
) -> Features:
    """The features that these settings ask for."""
    clears = settings["clear_stack"] and settings.observation == "raw"
    spans = settings["shortest_span"], settings["longest_span"], settings["averages"]
    return Features(
        observation_size(problem, settings.observation),
        settings["frame_stack"],
        spans=np.geomspace(*spans).tolist(),
        signals=first_block_size(problem, settings.observation),
        actions=problem.to_momdp().actions if settings["show_action"] else 0,
        clearing=renewal_signals(problem) if clears else (),
        normalization=normalization,
    )


def renewal_signals(problem: Problem) -> list[int]:
    """The signals that come only from a step which forgets the hidden state.

    After one, nothing older says anything about that state. A `Model` has one by its rules,
    whatever its matrices are.
    """
    if problem._no_signal is not None:
        return [problem._no_signal]
    momdp = problem.to_momdp()
    tables, arrays = momdp.tables, problem_of(momdp)
    remembers = ~arrays.effect_resets[arrays.effect_of]
    possible = np.diff(tables.likelihood_rows.starts).reshape(-1, momdp.signals) > 0
    otherwise = possible[np.unique(tables.sensor_of[remembers])].any(axis=0)
    return np.flatnonzero(possible.any(axis=0) & ~otherwise).tolist()


def probe_steps(problem: Problem, settings: Settings) -> int:
    """How many steps of the environment `measure_normalization` learns from."""
    return math.prod(_probe_size(problem)) if settings["normalize"] else 0


def _probe_size(problem: Problem) -> tuple[int, int]:
    periods = int(np.clip(_WEAR_TIMES * time_scales(problem).wear, _FEWEST_PERIODS, _MOST_PERIODS))
    return max(_PROBE_STEPS // periods, _FEWEST_SYSTEMS), periods


def measure_normalization(problem: Problem, settings: Settings) -> Normalization | None:
    """Statistics of systems maintained at random, some often and some seldom.

    They are measured once and then fixed, so that a network's inputs never shift under it.
    """
    if not settings["normalize"]:
        return None
    features = features_for(problem, settings, None)
    seen = np.concatenate([observations for observations, _ in _probe(problem, settings, features)])
    mean = seen.mean(axis=0, dtype=float).tolist()
    deviation = np.maximum(seen.std(axis=0, dtype=float), _SMALLEST_DEVIATION).tolist()
    if count := features.averages:
        # The averages are those of normalised slots, so the same histories are lived again.
        so_far = Normalization(mean + [0.0] * count, deviation + [1.0] * count)
        again = _probe(problem, settings, features_for(problem, settings, so_far))
        seen = np.concatenate([memory[:, -count:].copy() for _, memory in again])
        mean += seen.mean(axis=0, dtype=float).tolist()
        deviation += np.maximum(seen.std(axis=0, dtype=float), _SMALLEST_OF_AN_AVERAGE).tolist()
    return Normalization(mean, deviation)


def _probe(
    problem: Problem, settings: Settings, features: Features
) -> Iterator[tuple[Floats, Floats]]:
    """The observations and the memory, at evenly spaced periods."""
    count, periods = _probe_size(problem)
    random = np.random.default_rng(settings.seed)
    systems = Simulator(problem, count, seed=int(random.integers(2**32)))
    chances = np.geomspace(_FEWEST_ACTIONS, _MOST_ACTIONS, count) / periods
    any_actions = random.integers(problem.to_momdp().actions, size=(periods, count))
    plan = np.where(random.random((periods, count)) < chances, any_actions, idle_action(problem))
    memory, everyone, taken = features.empty(count), np.ones(count, bool), np.full(count, -1)
    for period, actions in enumerate(plan):
        observations = systems.observe(settings.observation)
        features.remember(memory, observations, taken, everyone)
        if period % (periods // _FEWEST_PERIODS) == 0:
            yield observations, memory
        systems.step(taken := actions)
        if (ended := systems.ended).any():
            systems.restart(ended)
            memory[ended], taken = 0, np.where(ended, -1, taken)
