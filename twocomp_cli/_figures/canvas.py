"""What every figure shares: its look, its colours and its file name."""

import itertools
import os
import re
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from twocomp_env._base import check_writable

SUFFIXES = (".png", ".svg", ".pdf")
# From Okabe and Ito's palette.
LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>"


def new_figure(title: str, *, panels: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """A titled row of panels. The title is shown as it is, never as a formula."""
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08))
    figure.suptitle(title, fontweight="bold", parse_math=False)
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def as_text(label: str, most: int) -> str:
    """A user's label, cut short, that Matplotlib will not read as a formula."""
    return "".join(char if char.isprintable() else " " for char in label[:most]).replace("$", r"\$")


def short_name(source: str) -> str:
    """A model's or a folder's name, fit for a title."""
    name = "".join(char if char.isprintable() else "?" for char in Path(source).name or source)
    return name if len(name) <= 40 else f"{name[:37]}..."


def figure_path(out: Path | None, model: str, topic: str, *, overwrite: bool) -> Path:
    """`out`, checked before the work starts, or else a free name in the current folder."""
    if out is None:
        stem = re.sub(r"[^\w-]+", "_", Path(model).stem)[:100] + f"-{topic}"
        numbered = (f"{stem}-{number}" for number in itertools.count(2))
        paths = (Path(f"{name}.png") for name in itertools.chain([stem], numbered))
        out = next(path for path in paths if overwrite or not os.path.lexists(path))
    if out.suffix.lower() not in SUFFIXES:
        raise ValueError(f"cannot draw to {out}: expected a name ending in {', '.join(SUFFIXES)}")
    check_writable(out, overwrite=overwrite)
    return out
