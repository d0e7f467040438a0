"""Baselines 2 to 6: each solves the problem that it stands for, and none gives up early."""

from functools import cache
from itertools import combinations, islice

import cvxpy as cp
import numpy as np
import pytest

import cfbook
from cfbook import InputError, Network, Parameters, Status
from cfbook.solvers import Run, cones
from cfbook.solvers.baselines import accelerated, misocp_association, misocp_min_power
from cfbook.solvers.baselines.accounting import without_sleep
from cfbook.solvers.baselines.mixed_integer import MixedIntegerProgram
from cfbook.solvers.baselines.power_control import served_start
from cfbook.solvers.repair import matched_links, repair

MIXED_INTEGER = ["misocp-association", "misocp-min-power"]
BASELINES = [*MIXED_INTEGER, "apg-full", "apg-sum-se", "top-aps"]


def small(aps=7, users=3, seed=0, **parameters):
    return Network.random(aps, users, seed, Parameters(**parameters), side_m=500.0)


def with_dead_paths():
    gains = small().gains.copy()
    gains[0] = gains[1, 0] = 0.0
    return Network(gains)


NETWORKS = {
    "plain": small,
    "shared pilots": lambda: small(pilot_length=2),
    "one AP and user": lambda: Network([[1e-9]]),
    "no target": lambda: small(min_se=0.0),
    "tight fronthaul": lambda: small(fronthaul_capacity=4.0),
    "one value each": lambda: small(
        min_se=[0.5, 1.0, 2.0],
        error_probability=[1e-3, 1e-5, 1e-9],
        fronthaul_capacity=np.linspace(8, 20, 7),
        chain_power_w=np.linspace(0.1, 0.5, 7),
    ),
    "dead paths": with_dead_paths,
}


@cache
def best_found(name):
    return cfbook.solve(NETWORKS[name]()).ee_mbit_per_joule


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("method", BASELINES)
def test_ends_feasible_and_does_not_beat_the_main_solver_by_much(method, name):
    solution = cfbook.solve(NETWORKS[name](), method)
    assert solution.feasible, solution.message
    assert solution.ee_mbit_per_joule <= 1.02 * best_found(name)


@pytest.mark.parametrize("method", BASELINES)
def test_impossible_targets_are_never_called_feasible(method):
    solution = cfbook.solve(Network(np.full((3, 2), 1e-16)), method)
    assert not solution.feasible
    assert solution.status in (Status.NO_FEASIBLE_POINT, Status.PROVED_INFEASIBLE)


@pytest.mark.parametrize("method", BASELINES)
def test_no_time_at_all_still_gives_a_feasible_point(method):
    solution = cfbook.solve(small(12, 4), method, time_limit=1e-6)
    assert solution.feasible
    assert solution.status is Status.LIMIT


@pytest.mark.parametrize("method", MIXED_INTEGER)
def test_mixed_integer_methods_refuse_a_hopeless_size_and_an_unknown_solver(method):
    with pytest.raises(InputError, match="at most 2,000 AP-user pairs"):
        cfbook.solve(Network.random(200, 60), method)
    with pytest.raises(InputError, match="unknown solver"):
        cfbook.solve(small(), method, solver="clarabel")


@pytest.mark.parametrize("method", MIXED_INTEGER)
def test_a_failing_solver_costs_only_the_proof(method, monkeypatch):
    def fail(*_):
        raise RuntimeError("numerical trouble")

    monkeypatch.setattr(MixedIntegerProgram, "_with_scip", fail)
    solution = cfbook.solve(small(), method, solver="scip")
    assert (solution.feasible, solution.status, solution.gap) == (True, Status.LIMIT, None)
    assert (solution.solver, solution.fallbacks) == (None, ("SCIP: numerical trouble",))


@pytest.mark.parametrize("method", MIXED_INTEGER)
def test_a_fallback_is_reported_with_its_cause(method, monkeypatch):
    def fail(*_):
        raise RuntimeError("licence expired")

    monkeypatch.setattr(cones, "mosek_obstacle", lambda: None)
    monkeypatch.setattr(MixedIntegerProgram, "_with_mosek", fail)
    solution = cfbook.solve(small(3, 2), method, solver="mosek")
    (cause,) = solution.fallbacks
    assert solution.solver == "SCIP" and cause.startswith("MOSEK: licence expired")


@pytest.mark.parametrize(
    ("attributes", "sign", "best"),
    [({"nonneg": True}, 1, 0), ({"nonpos": True}, -1, 0), ({"bounds": [-2, 3]}, -1, 3)],
)
def test_a_variables_own_bounds_are_kept(attributes, sign, best):
    x, y, b = cp.Variable(**attributes), cp.Variable(), cp.Variable(boolean=True)
    rules = [y == x, cp.SOC(4 + b, cp.hstack([y]))]
    program = MixedIntegerProgram(cp.Problem(cp.Minimize(sign * y), rules))
    answer = program.solve(None, Run(small(), "test"), "scip")
    for point in (answer.x, program.completed({b: np.array(True)})):
        assert point[program.columns(x)] == pytest.approx(best, abs=1e-5)


def least_power_with(network, aps):
    """Baseline 4 for one set of awake APs, written user by user from (9)."""
    theta = cp.Variable((len(aps), network.users), nonneg=True)
    signal, leakage = network.signal[aps], network.leakage[aps]
    constraints = [cp.norm(theta, axis=1) <= 1]
    for k in range(network.users):
        leaked = cp.vec(np.diag(np.sqrt(leakage[:, k])) @ theta, order="C")
        shared = [signal[:, k] @ theta[:, j] for j in np.flatnonzero(network.contaminates[k])]
        noise = cp.norm(cp.hstack([1, leaked, *shared]))
        constraints.append(np.sqrt(network.min_sinr[k]) * noise <= signal[:, k] @ theta[:, k])
    radiated = network.transmit_cost_w[aps] @ cp.sum(cp.square(theta), axis=1)
    least = cp.Problem(cp.Minimize(radiated), constraints).solve(solver=cp.CLARABEL)
    traffic = network.traffic_cost_w[aps].sum() * network.min_se.sum()
    return least + network.wake_cost_w[aps].sum() + traffic + network.fixed_power_w


@pytest.mark.parametrize("warm", [True, False])
def test_least_power_equals_the_best_of_every_set_of_aps(warm, monkeypatch):
    if not warm:
        monkeypatch.setattr(misocp_min_power, "few_aps", lambda network, usable, run: usable)
    network = small(5, 3, seed=1, pilot_length=2, min_se=2.0)
    sets = [list(aps) for size in range(1, 6) for aps in combinations(range(5), size)]
    solution = cfbook.solve(network, "misocp-min-power")
    least = min(least_power_with(network, aps) for aps in sets)
    assert solution.power_w.total == pytest.approx(least, rel=1e-3)
    assert solution.se == pytest.approx(network.min_se, abs=1e-6)
    assert (solution.status, solution.links[solution.awake].all()) == (Status.CONVERGED, True)
    assert solution.gap <= 2e-3


def test_least_power_says_when_no_fronthaul_can_carry_every_user():
    solution = cfbook.solve(small(fronthaul_capacity=2.5), "misocp-min-power")
    assert solution.status is Status.NO_FEASIBLE_POINT
    assert "links an awake AP to every user" in solution.message


def test_the_association_programs_climb_from_a_poor_start(monkeypatch):
    network = small()
    warm = cfbook.solve(network, "misocp-association")

    def one_link_each(model, *_, **__):
        return repair(model, np.full(model.gains.shape, 0.1), matched_links(model))

    monkeypatch.setattr(misocp_association, "solve", one_link_each)
    first, *_, last = cfbook.solve(network, "misocp-association").history
    assert last.ee_mbit_per_joule > 1.01 * first.ee_mbit_per_joule
    assert last.ee_mbit_per_joule == pytest.approx(warm.history[-1].ee_mbit_per_joule, rel=3e-3)


def test_the_network_without_sleep_charges_idle_aps_as_awake():
    network = NETWORKS["one value each"]()
    solution = cfbook.solve(network, "lcee")
    awake = cfbook.evaluate(network, solution.theta, idle_aps_awake=True)
    assert not solution.awake.all()
    assert cfbook.evaluate(without_sleep(network), solution.theta).power_w.total == pytest.approx(
        awake.power_w.total
    )


@pytest.fixture(params=MIXED_INTEGER)
def program_and_start(request):
    network = small(pilot_length=2)
    solution = cfbook.solve(network, "lcee")
    if request.param == "misocp-association":
        problem, _, binary = misocp_association.association_problem(network, solution)
        value = solution.links
    else:
        problem, _, binary = misocp_min_power.least_power_problem(network, np.ones(7, dtype=bool))
        value = solution.awake
    program = MixedIntegerProgram(problem)
    return program, program.completed({binary: value})


def test_scip_accepts_the_warm_start(program_and_start):
    program, start = program_and_start
    model, _ = program.scip_model(start)
    (offer,) = model.getSols()
    assert model.checkSol(offer, original=True)
    assert model.getSolObjVal(offer) == pytest.approx(program.c @ start)


def test_moseks_task_has_the_cones_and_the_warm_start(program_and_start):
    mosek = pytest.importorskip("mosek")
    program, start = program_and_start
    with program.mosek_task(start) as task:
        assert task.getnumintvar() == len(program.binaries) > 0
        assert task.getprimalobj(mosek.soltype.itg) == pytest.approx(program.c @ start)
        outside = {
            mosek.domaintype.rzero: lambda x: np.abs(x).max(initial=0),
            mosek.domaintype.rplus: lambda x: -x.min(),
            mosek.domaintype.quadratic_cone: lambda x: np.linalg.norm(x[1:]) - x[0],
        }
        assert task.getnumacc() == 2 + len(program.cones)
        for cone in range(task.getnumacc()):
            entries = np.array(task.evaluateacc(mosek.soltype.itg, cone))
            assert outside[task.getdomaintype(task.getaccdomain(cone))](entries) < 1e-6


def test_monotone_apg_never_falls_and_the_other_reaches_the_same_height():
    network = small(12, 4)
    objective, start = accelerated.Guarded(network, 0.1), served_start(network)
    monotone, free = (
        [point.value for point in islice(accelerated.iterates(objective, start, monotone=m), 200)]
        for m in (True, False)
    )
    assert (np.diff(monotone) >= 0).all()
    assert monotone[-1] > 2 * objective.at(start).value
    assert max(free) == pytest.approx(monotone[-1], rel=0.01)


def test_full_connection_comes_within_a_percent_of_its_ceiling():
    network = Network.random()
    solution = cfbook.solve(network, "apg-full")
    without_amplifiers = solution.power_w.total - solution.power_w.amplifiers
    assert solution.links.all()
    assert solution.se.sum() == pytest.approx(40.0)
    assert solution.ee_mbit_per_joule >= 0.99 * 20 * 40 / without_amplifiers


@pytest.mark.parametrize("seed", range(3))
def test_the_sum_rate_baseline_has_the_highest_sum_rate(seed):
    network = Network.random(seed=seed)
    without_sleeping = cfbook.solve(without_sleep(network), "lcee")
    assert cfbook.solve(network, "apg-sum-se").se.sum() > without_sleeping.se.sum()


def test_top_aps_keeps_as_many_as_asked_and_by_default_the_best_number():
    network = small()
    fixed = [cfbook.solve(network, "top-aps", keep=keep) for keep in range(1, 8)]
    assert all(solution.awake.sum() <= keep for keep, solution in enumerate(fixed, start=1))
    best = max(solution.ee_mbit_per_joule for solution in fixed if solution.feasible)
    assert cfbook.solve(network, "top-aps").ee_mbit_per_joule == pytest.approx(best)


@pytest.mark.parametrize("keep", [0, 8, 2.5, "3", True])
def test_top_aps_refuses_a_bad_number(keep):
    with pytest.raises(InputError, match="keep"):
        cfbook.solve(small(), "top-aps", keep=keep)
