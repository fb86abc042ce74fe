"""The paper's experiments, run again."""

from baselines._paper import published
from baselines._paper.estimation import FRESH_LOGS, ITERATIONS, PERIODS, STARTS, UNITS, Estimation
from baselines._paper.experiments import Reproduction, reproduce_paper
from baselines._paper.table3 import STANDARD_ERRORS, summarise
from baselines._paper.values import ACCURACIES, DRAWN_ACCURACIES, SWEEPS
