"""What to replace today: for a whole log, or one inspection at a time. And whether that pays."""

from solvers.advice._advice import Advice, model_to_advise_by
from solvers.advice._backtest import Backtest, backtest, prices_of
from solvers.advice._failure import RemainingLife, u2_can_fail
from solvers.advice._fleet import FleetAdvice, ImpossibleSignal, LastInspection, UnitAdvice, advise
from solvers.advice._online import Advisor, ImpossibleSignalError
from solvers.advice._outlook import Outlook, outlook
from solvers.advice._uncertainty import UncertaintyCost, cost_of_uncertainty
from solvers.advice._verdict import PolicyCost

__all__ = [
    "Advice",
    "Advisor",
    "Backtest",
    "FleetAdvice",
    "ImpossibleSignal",
    "ImpossibleSignalError",
    "LastInspection",
    "PolicyCost",
    "RemainingLife",
    "UncertaintyCost",
    "UnitAdvice",
    "advise",
    "backtest",
    "cost_of_uncertainty",
]
