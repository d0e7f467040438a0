"""One method on one random layout, and the record of how it went."""

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from cfbook.experiments.provenance import Provenance, describe
from cfbook.model.arrays import Matrix, Vector
from cfbook.model.evaluation import Evaluation, evaluate
from cfbook.model.network import Network
from cfbook.model.parameters import Parameters
from cfbook.solvers import load_method, solve
from cfbook.solvers.solution import Status, Step


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Everything that decides a run. Figures that hold equal trials share the run.

    Attributes:
        method: a name in ``cfbook.METHODS``.
        aps: M.
        users: K.
        seed: the layout, as in ``Network.random``.
        error_probability: ε; the other parameters are those of Section VI.
        deltas: one (δ₁, δ₂) to use in place of the method's own.
        time_limit: seconds, for the methods that might not end without one.
    """

    method: str
    aps: int = 40
    users: int = 12
    seed: int = 0
    error_probability: float = 1e-7
    deltas: tuple[float, float] | None = None
    time_limit: float | None = None

    def network(self) -> Network:
        """Draw the trial's network."""
        parameters = Parameters(error_probability=self.error_probability)
        return Network.random(self.aps, self.users, self.seed, parameters)


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """A finished trial. The fields are those of :class:`cfbook.Solution`, plus the CPU time."""

    trial: Trial
    theta: Matrix
    ee_mbit_per_joule: float
    feasible: bool
    status: Status
    history: tuple[Step, ...]
    seconds: float
    cpu_seconds: float
    upper_bound_mbit_per_joule: float | None
    gap: float | None
    provenance: Provenance

    @property
    def progress(self) -> Vector:
        """The efficiency in the method's own model after each iteration, rounding left out."""
        values = [step.ee_mbit_per_joule for step in self.history if step.stage != "rounding"]
        return np.array(values or [0.0])

    @property
    def settled_after(self) -> int:
        """The first iteration from which the progress stays within 1% of its last value."""
        away = ~np.isclose(self.progress, self.progress[-1], rtol=0.01)
        return int(np.flatnonzero(away).max(initial=-1)) + 2

    @cached_property
    def network(self) -> Network:
        """The network that was solved."""
        return self.trial.network()

    @cached_property
    def evaluation(self) -> Evaluation:
        """The stored allocation, judged afresh."""
        return evaluate(self.network, self.theta)

    @cached_property
    def evaluation_awake(self) -> Evaluation:
        """The same with idle APs charged as awake, as in a system with no sleep mode."""
        return evaluate(self.network, self.theta, idle_aps_awake=True)


def solve_trial(trial: Trial, command: str = "") -> Record:
    """Run one trial with one BLAS thread. Imports are not timed."""
    network = trial.network()
    options = {"deltas": [trial.deltas]} if trial.deltas else {}
    load_method(trial.method)
    with threadpool_limits(1):
        start = time.process_time()
        solution = solve(
            network, trial.method, time_limit=trial.time_limit, callback=None, **options
        )
        cpu_seconds = time.process_time() - start
    return Record(
        trial=trial,
        theta=solution.theta,
        ee_mbit_per_joule=solution.ee_mbit_per_joule,
        feasible=solution.feasible,
        status=solution.status,
        history=solution.history,
        seconds=solution.seconds,
        cpu_seconds=cpu_seconds,
        upper_bound_mbit_per_joule=solution.upper_bound_mbit_per_joule,
        gap=solution.gap,
        provenance=describe(command),
    )
