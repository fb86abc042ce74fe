"""The figures, drawn without a screen."""

from typing import TYPE_CHECKING

from twocomp_cli._doors import on_first_use

if TYPE_CHECKING:
    from twocomp_cli._figures.canvas import (
        LINE_COLOURS,
        as_text,
        figure_path,
        new_figure,
        short_name,
    )
    from twocomp_cli._figures.departures import departures_figure
    from twocomp_cli._figures.fleet import crews_figure
    from twocomp_cli._figures.paper import LIKELIHOOD_FIGURE, POLICY_FIGURES, paper_figure
    from twocomp_cli._figures.policy import drawable_rows, policy_figure
    from twocomp_cli._figures.survival import survival_figure
    from twocomp_cli._figures.sweep import sweep_figure
else:
    __getattr__ = on_first_use(__name__)
