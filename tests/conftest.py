import gc
import os
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

# The workers have a core each, so threads of torch or BLAS would only wait for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# In tests this small, JAX would spend most of its time on optimising.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
# With torch, JAX and numba loaded, frequent collections would take a twentieth of the time.
gc.set_threshold(100_000, 20, 100)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """One worker begins with the environment, or both would compile the solver at the same time."""
    items.sort(key=lambda item: not item.nodeid.startswith("tests/twocomp_env/"))


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests' solutions out of the user's cache; parallel workers share one folder."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TWOCOMP_CACHE", str(folder / "cache"))
        yield


@pytest.fixture(autouse=True)
def few_compilations(monkeypatch):
    """Compile the step for the sizes of base alone, since each other shape takes seconds.

    `test_simulator.py` does without this, and shows that it changes no result.
    """
    from twocomp_env._simulation import step

    sizes_of = step.constant_sizes

    def usual_or_none(momdp, count):
        return sizes if (sizes := sizes_of(momdp, count)) == (2, 4, 8, 4) else step.Sizes()

    monkeypatch.setattr(step, "constant_sizes", usual_or_none)


@pytest.fixture
def brief_scores(monkeypatch):
    """For tests that use scores and do not test them: a lower cap, and a short search for dice."""
    monkeypatch.setattr("solvers._scoring.sampling._MOST_STEPS", 5e5)
    monkeypatch.setattr("solvers._scoring.sampling._MOST_STEPS_IN_FLEETS", 1e6)
    monkeypatch.setattr("twocomp_env._walking.dice._REPEATS", (20, 30))


@pytest.fixture
def coarse_curves(monkeypatch):
    """Score a run only at its start and end. In a brief run the scores take most of the time."""
    monkeypatch.setattr("baselines.agents._training._MOST_SCORES", 1)


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def twocomp(capsys):
    """Run the command in this process: `twocomp("solve", "base").out`."""
    from twocomp_cli.__main__ import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
