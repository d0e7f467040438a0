"""Energy-efficient resource allocation for cell-free massive MIMO with short packets."""

from cfbook.files.allocations import read_allocation
from cfbook.files.gains import read_gains
from cfbook.files.matrix import Reading
from cfbook.files.parameters import read_parameters
from cfbook.files.solutions import load_solution, save_solution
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
    "Reading",
    "Solution",
    "Status",
    "Step",
    "evaluate",
    "load_solution",
    "read_allocation",
    "read_gains",
    "read_parameters",
    "save_solution",
    "solve",
    "upper_bound",
]
