"""The version that each stored format carries."""

import reprlib
from typing import Any


def check_format(
    version: Any, newest: int, *, what: str = "format", error: type[ValueError] = ValueError
) -> int:
    """The version, if this release reads it: any from 1 to `newest`."""
    known = "1" if newest == 1 else f"1 to {newest}"
    if isinstance(version, bool) or not isinstance(version, int | float):
        raise error(f"{what} is {reprlib.repr(version)}, expected the number {known}")
    if version not in range(1, newest + 1):
        raise error(
            f"{what} is {version}, expected {known}; "
            "a later format needs a later release of twocomp"
        )
    return int(version)
