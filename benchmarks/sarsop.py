"""Running SARSOP (github.com/AdaCompNUS/sarsop), the peer of the solver's benchmarks."""

import re
import subprocess
from pathlib import Path

# Its own clock starts after it has read the file and made its first bounds.
SECONDS_TO_START = 120
# It prints six digits.
PRINTED_PRECISION = 1e-5
PROGRESS_LINE = re.compile(
    r"^ *[\d.e+-]+ +\d+ +\d+ +(\S+) +(\S+) +(\S+) +\d+ +\d+ *$", re.MULTILINE
)


def sarsop_bounds(
    pomdpsol: Path, file: Path, *, seconds: float, fast_reader: bool = False
) -> tuple[float, float, float]:
    """SARSOP's lower and upper bounds on the cost, and their distance, which has more digits."""
    command = [pomdpsol, "--timeout", f"{seconds:g}", "--precision", "1e-9"]
    command += ["--fast"] * fast_reader
    command += ["--output", file.with_suffix(".policy"), file]
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, timeout=seconds + SECONDS_TO_START, check=False
        )
    except subprocess.TimeoutExpired:
        raise ValueError(f"SARSOP did not stop on {file.name}") from None
    lines = PROGRESS_LINE.findall(result.stdout)
    if result.returncode or not lines:
        raise ValueError(f"SARSOP failed on {file.name}: {(result.stdout + result.stderr)[-400:]}")
    least_reward, most_reward, distance = map(float, lines[-1])
    return -most_reward, -least_reward, distance


def overlap(theirs: tuple[float, ...], lower: float, upper: float) -> bool:
    """Whether SARSOP's printed bounds can both hold together with these."""
    return max(theirs[0], lower) <= min(theirs[1], upper) * (1 + PRINTED_PRECISION)
