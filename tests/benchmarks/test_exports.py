import os
import sys

import pytest

from benchmarks import exports

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in solver is a shell script")


def check(tmp_path, monkeypatch, last_line):
    """The benchmark's exit status, with a stand-in for SARSOP that insists on a timeout."""
    solver = tmp_path / "pomdpsol"
    solver.write_text(f'#!/bin/sh\ntest "$1" = --timeout && echo "{last_line}"\n')
    solver.chmod(0o700)
    monkeypatch.setattr(sys, "argv", ["exports.py", str(solver), "base"])
    try:
        exports.main()
    except SystemExit as stop:
        return stop.code
    return 0


@pytest.mark.parametrize(
    ("last_line", "status"),
    [
        (" 0.11  126  4001  -137.099  -135.575  1.524  36  144  ", 0),
        (" 0.11  126  4001  -137.09  -135.575  1.515  36  144  ", 1),
        (" 0.11  126  4001  -140  -137.11  2.89  36  144  ", 1),
        ("ERROR: cannot read the file", 2),
    ],
)
def test_the_check_passes_only_if_the_bounds_overlap(tmp_path, monkeypatch, last_line, status):
    assert check(tmp_path, monkeypatch, last_line) == status
