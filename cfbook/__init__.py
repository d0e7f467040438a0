"""Energy-efficient resource allocation for cell-free massive MIMO with short packets."""

from cfbook.model.arrays import InputError
from cfbook.model.evaluation import Evaluation, evaluate
from cfbook.model.layout import Layout, Propagation
from cfbook.model.network import Network
from cfbook.model.parameters import Parameters
from cfbook.solvers import METHODS, solve
from cfbook.solvers.bounds import upper_bound
from cfbook.solvers.solution import Solution, Status, Step

__all__ = [
    "METHODS",
    "Evaluation",
    "InputError",
    "Layout",
    "Network",
    "Parameters",
    "Propagation",
    "Solution",
    "Status",
    "Step",
    "evaluate",
    "solve",
    "upper_bound",
]
