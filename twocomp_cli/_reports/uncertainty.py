"""What `twocomp fit` says of the cost of uncertainty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solvers.advice import UncertaintyCost

_FIGURES = ("mean_percent", "high_percent", "error_percent", "gaps_percent")
_IF_RIGHT = "This takes the model's form as right, and counts only the doubt about its numbers."


def cost_fields(loss: UncertaintyCost | None) -> dict[str, Any]:
    """The keys of the JSON document. A figure that is withheld is null, beside the reason."""
    stated = loss is not None and not loss.withheld
    return {
        "cost_of_uncertainty": {key: getattr(loss, key) for key in _FIGURES} if stated else None,
        "cost_of_uncertainty_withheld": loss and loss.withheld,
    }


def cost_paragraph(loss: UncertaintyCost) -> str:
    """The figure in words, or why there is none."""
    if loss.withheld:
        return f"What the uncertainty costs cannot be told: {loss.withheld}."
    if loss.error_percent > max(loss.mean_percent, 0.5):
        return (
            "What the uncertainty costs could not be measured closely in the time allowed: "
            "nine times in ten, the fitted policy lies within "
            f"about {loss.high_percent + loss.error_percent:.1f}% of the optimum. {_IF_RIGHT}"
        )
    return (
        "What the uncertainty costs: nine times in ten, the fitted policy lies within "
        f"{loss.high_percent:.2g}% of the true optimum. Over {len(loss.gaps_percent)} models that "
        f"could have made this log it lies {loss.mean_percent:.2g}% above on average, each "
        f"measured to about {loss.error_percent:.1g} percentage points. {_IF_RIGHT}"
    )
