"""What to replace today: for a whole log, or one inspection at a time."""

from solvers.advice._advice import Advice
from solvers.advice._advice import model_to_advise_by as model_to_advise_by
from solvers.advice._fleet import FleetAdvice, ImpossibleSignal, LastInspection, UnitAdvice, advise
from solvers.advice._online import Advisor, ImpossibleSignalError
from solvers.advice._uncertainty import UncertaintyCost, cost_of_uncertainty

__all__ = [
    "Advice",
    "Advisor",
    "FleetAdvice",
    "ImpossibleSignal",
    "ImpossibleSignalError",
    "LastInspection",
    "UncertaintyCost",
    "UnitAdvice",
    "advise",
    "cost_of_uncertainty",
]
