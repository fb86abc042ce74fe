import os
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

# The workers have a core each, so threads of torch or BLAS would only wait for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests' solutions out of the user's cache; parallel workers share one folder."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TWOCOMP_CACHE", str(folder / "cache"))
        yield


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
