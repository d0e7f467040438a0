"""LCEE-max, the repair that it ends with, and what every method promises of its result."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import cfbook
from cfbook import InputError, Network, Parameters, Status
from cfbook.experiments.studies import PRINTED, study
from cfbook.solvers.lcee import IMPROVED, dinkelbach_loop
from cfbook.solvers.objective import Objective
from cfbook.solvers.repair import matched_links, round_and_repair
from cfbook.solvers.solution import Run
from cfbook.solvers.tuning import trimmed, tune_power


@pytest.mark.parametrize(
    "parameters", [Parameters(), Parameters(min_se=4), Parameters(fronthaul_capacity=15)]
)
def test_lcee_is_feasible_and_puts_most_aps_to_sleep(parameters):
    for seed in range(3):
        solution = cfbook.solve(Network.random(seed=seed, parameters=parameters), "lcee")
        assert solution.status is Status.CONVERGED
        assert solution.awake.sum() < 20
        judged = cfbook.evaluate(solution.network, solution.theta)
        assert judged.feasible
        assert judged.ee_mbit_per_joule == solution.ee_mbit_per_joule


def test_lcee_settles_where_a_tight_fronthaul_makes_the_efficiency_wander():
    parameters = Parameters(fronthaul_capacity=8)
    networks = [Network.random(seed=seed, parameters=parameters) for seed in range(3)]
    stopping, going_on = (
        [cfbook.solve(network, "lcee", settings=changes) for network in networks]
        for changes in (None, {"stop_at_fall": False})
    )
    assert {solution.status for solution in stopping} == {Status.CONVERGED}
    few, many = (sum(len(s.history) for s in runs) for runs in (stopping, going_on))
    assert many > 1.5 * few
    ours, patient = (sum(s.ee_mbit_per_joule for s in runs) for runs in (stopping, going_on))
    assert ours > 0.99 * patient


def test_a_fall_from_an_infeasible_start_does_not_end_a_stage():
    network = Network.random(20, 6, parameters=Parameters(fronthaul_capacity=8))
    start = cfbook.solve(network.with_parameters(Parameters()), "lcee").theta
    objective, run = Objective(network), Run(network, "lcee")
    dinkelbach_loop(objective, start, run, IMPROVED)
    assert run.history[0].ee_mbit_per_joule < 0.99 * objective.at(start).efficiency
    assert len(run.history) > 1


def test_shrinking_the_smooth_step_beats_the_papers_fixed_one():
    network = Network.random(20, 6, seed=1)
    ours, papers = (cfbook.solve(network, method) for method in ("lcee", "lcee-paper"))
    assert papers.feasible
    assert ours.ee_mbit_per_joule > 1.05 * papers.ee_mbit_per_joule


def test_undoing_every_change_gives_the_papers_method():
    network = Network.random(8, 3, seed=1)
    undone = cfbook.solve(network, "lcee", **study("lcee-ablation").variants[PRINTED].options)
    np.testing.assert_array_equal(undone.theta, cfbook.solve(network, "lcee-paper").theta)


def test_a_relative_tolerance_stops_sooner():
    network = Network.random(20, 6, seed=1)
    relative = cfbook.solve(network, "lcee-paper", relative_tolerance=True)
    assert relative.feasible
    assert len(relative.history) < len(cfbook.solve(network, "lcee-paper").history)


def test_a_network_with_pilot_blocks_is_solved():
    network = Network.random(130, 40, side_m=1800, pilots="least-contaminated")
    assert len(network.blocks) > 1
    assert cfbook.solve(network, "lcee").feasible


@pytest.mark.parametrize("method", ["lcee", "lcee-paper", "search"])
def test_an_unreachable_target_is_reported_with_its_user(method):
    network = Network([[1e-10, 1e-17], [1e-11, 1e-17]])
    solution = cfbook.solve(network, method)
    assert not solution.feasible
    assert solution.status in (Status.NO_FEASIBLE_POINT, Status.PROVED_INFEASIBLE)
    assert "below the QoS target" in solution.message
    assert solution.slack["qos"][1] < 0


def test_a_user_without_a_target_may_go_unserved():
    network = Network([[1e-10, 1e-17]], Parameters(min_se=[1, 0]))
    solution = cfbook.solve(network, "lcee")
    assert solution.feasible
    assert solution.links.tolist() == [[True, False]]


def test_a_fronthaul_that_fits_the_targets_exactly_is_used_exactly():
    parameters = Parameters(min_se=2, fronthaul_capacity=2)
    solution = cfbook.solve(Network.random(6, 4, parameters=parameters, side_m=300), "lcee")
    assert solution.feasible
    np.testing.assert_allclose(solution.se, 2, atol=1e-6)


def test_the_judge_overrules_a_status():
    network = Network.random(4, 2)
    solution = Run(network, "test").finish(np.zeros((4, 2)), Status.CONVERGED)
    assert solution.status is Status.NO_FEASIBLE_POINT
    assert "users 0, 1" in solution.message


def test_a_solution_names_its_solver_and_every_fallback():
    network = Network.random(4, 2)
    assert cfbook.solve(network, "lcee").solver is None
    run = Run(network, "test")
    run.record_solver("SCS", ["MOSEK: no licence", "CLARABEL: stalled"])
    for solver in ("CLARABEL", "CLARABEL", None):
        run.record_solver(solver, ["MOSEK: no licence"])
    solution = run.finish(np.zeros((4, 2)))
    assert solution.solver == "CLARABEL"
    assert solution.fallbacks == ("MOSEK: no licence (4 times)", "CLARABEL: stalled")


def test_a_negative_rate_is_no_traffic():
    judged = cfbook.evaluate(Network([[1e-9, 1e-10]]), [[0.5, 1e-3]])
    assert judged.se[1] < 0
    assert judged.fronthaul_load[0] == judged.se[0]
    assert judged.power_w.traffic == pytest.approx(0.6 * 0.02 * judged.se[0])


def test_a_time_limit_is_reported():
    solution = cfbook.solve(Network.random(), "lcee", time_limit=1e-9)
    assert solution.status is Status.LIMIT
    assert [step.stage for step in solution.history] == ["rounding"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "lcee-max"}, "unknown method"),
        ({"method": "lcee", "width": 3}, "does not take width"),
        ({"method": "lcee", "deltas": [(0, 1)]}, "positive"),
        ({"method": "lcee", "deltas": []}, "pairs"),
        ({"method": "lcee", "settings": {"speed": 1}}, "settings must map"),
        ({"method": "lcee", "settings": {"most_iterations": 0}}, "most_iterations"),
        ({"method": "lcee", "settings": {"tolerance": "small"}}, "tolerance"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"patience": 0}, "patience"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        cfbook.solve(Network.random(4, 2), **options)


@pytest.mark.parametrize(
    "limits", [{}, {"min_se": 3.2}, {"fronthaul_capacity": 8}, {"transmit_power_w": 0.02}]
)
def test_prices_reach_the_optimum_that_a_general_solver_finds(limits):
    parameters = Parameters(pilot_length=3, **limits)
    network = Network.random(10, 4, seed=2, parameters=parameters, side_m=600)
    start = cfbook.solve(network, "lcee")
    tuned, _ = tune_power(network, 0.3 * start.links, start.links)

    def judged(values):
        theta = np.zeros(start.links.shape)
        theta[start.links] = values
        return cfbook.evaluate(network, theta)

    def slacks(values):
        return np.concatenate(list(judged(values).slack.values()))

    reference = minimize(
        lambda values: -judged(values).ee_mbit_per_joule,
        start.theta[start.links],
        bounds=[(1e-9, 1)] * start.links.sum(),
        constraints={"type": "ineq", "fun": slacks},
        method="SLSQP",
    )
    assert tuned.feasible
    assert judged(reference.x).violation < 1e-4
    assert tuned.ee_mbit_per_joule == pytest.approx(-reference.fun, rel=1e-3)


def test_trimming_fits_an_overloaded_fronthaul_exactly():
    network = Network([[1e-9, 1e-10]], Parameters(fronthaul_capacity=5))
    theta = np.array([[0.6, 0.6]])
    assert not cfbook.evaluate(network, theta).feasible
    result = cfbook.evaluate(network, trimmed(network, theta))
    assert result.feasible
    assert result.fronthaul_load[0] == pytest.approx(5)


def test_matching_moves_the_user_that_loses_least():
    network = Network([[1e-9, 1e-9], [1e-13, 1e-10]], Parameters(fronthaul_capacity=1.5))
    assert matched_links(network).tolist() == [[True, False], [False, True]]


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([0.0, 1e-3, 0.25]))
def test_repair_makes_any_start_feasible_on_an_easy_network(seed, level):
    network = Network.random(12, 4, seed, Parameters(fronthaul_capacity=6), side_m=400)
    assert round_and_repair(network, np.full((12, 4), level)).feasible
