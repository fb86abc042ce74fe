"""A process's peak memory, for the benchmarks that report it."""

import math
import sys


def peak_megabytes() -> float:
    """Not a number on Windows, which has no `resource` module."""
    if sys.platform == "win32":
        return math.nan
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
