"""The experiments behind Figures 3 to 9: their definitions, their runner and their results."""

from cfbook.experiments.figures import FIGURES, trials
from cfbook.experiments.records import Record, Trial, solve_trial
from cfbook.experiments.results import Estimate, Results, estimate, load
from cfbook.experiments.runner import run

__all__ = [
    "FIGURES",
    "Estimate",
    "Record",
    "Results",
    "Trial",
    "estimate",
    "load",
    "run",
    "solve_trial",
    "trials",
]
