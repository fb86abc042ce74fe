"""What a script such as `train.py` needs in order to behave like the `twocomp` command."""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from twocomp_cli._reports import note, progress, report_comparison, report_fleet_comparison

__all__ = ["friendly_errors", "progress", "report_comparison", "report_fleet_comparison"]


@contextmanager
def friendly_errors() -> Iterator[None]:
    """Turn bad input into a message and exit status 2, and warnings into one line each."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A pipe may have a narrow encoding.
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            yield
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again while flushing.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(141) from None
    except (ValueError, OSError, ImportError) as error:
        note(f"error: {error}")
        raise SystemExit(2) from None
    except KeyboardInterrupt:
        note("interrupted")
        raise SystemExit(130) from None
