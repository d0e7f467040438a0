"""Choosing and calling cone solvers. No test needs, or uses, a MOSEK licence."""

import socket
import subprocess
import warnings
from contextlib import suppress
from itertools import product

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import cfbook
from cfbook import experiments
from cfbook.solvers import Run, cones
from cfbook.solvers.baselines.mixed_integer import GAP, MixedIntegerProgram
from cfbook.solvers.cones import Outcome, choose_solvers, solve_program
from cfbook.solvers.p3 import build_p3
from cfbook.solvers.sca import printed_start

CRIPPLED = {"CLARABEL": {"max_iter": 1}, "SCS": {"max_iters": 1}}
SMALL = cfbook.Network.random(5, 3, pilots=[0, 0, 1], side_m=400)
LINEAR_LICENCE = """
import contextlib
class Error(Exception): ...
class feature: pts, pton = "PTS", "PTON"
class Env(contextlib.nullcontext):
    def __enter__(self): return self
    def checkoutlicense(self, name):
        if name != "PTS": raise Error("no feature\\n" + name)
"""


@pytest.fixture(autouse=True)
def no_licence(monkeypatch, tmp_path):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "absent.lic"))
    probe = cones.mosek_obstacle
    probe.cache_clear()
    yield
    probe.cache_clear()


@pytest.fixture
def mosek():
    return pytest.importorskip("mosek")


@pytest.fixture
def probe_passes(monkeypatch):
    monkeypatch.setattr(cones, "mosek_obstacle", lambda: None)


@pytest.fixture
def stand_in(mosek, probe_passes, monkeypatch):
    """Replace MOSEK's optimiser, which needs a licence, by Clarabel on the task's own data.

    Returns the thread count and time limit of each task.
    """
    tasks = []

    def optimize(task):
        threads = task.getintparam(mosek.iparam.num_threads)
        tasks.append((threads, task.getdouparam(mosek.dparam.optimizer_max_time)))
        rows, size = task.getnumcon(), task.getnumvar()
        i, j, values = task.getatrip()
        kinds, right, _ = task.getconboundslice(0, rows)
        assert set(kinds) == {mosek.boundkey.fx}
        assert task.getobjsense() == mosek.objsense.maximize
        kinds = task.getvarboundslice(0, size)[0]
        members = [n for n, kind in enumerate(kinds) if kind == mosek.boundkey.lo]
        shapes = [clarabel.ZeroConeT(rows), clarabel.NonnegativeConeT(len(members))]
        for cone in range(task.getnumcone()):
            kind, _, count, inside = task.getcone(cone)
            assert kind == mosek.conetype.quad
            shapes.append(clarabel.SecondOrderConeT(count))
            members += list(inside)
        equations = sparse.csr_array((values, (i, j)), shape=(rows, size))
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        answer = clarabel.DefaultSolver(
            sparse.csc_array((size, size)),
            -np.array(task.getc()),
            sparse.vstack([equations, -sparse.eye_array(size, format="csr")[members]]).tocsc(),
            np.r_[right, np.zeros(len(members))],
            shapes,
            settings,
        ).solve()
        assert "Solved" in str(answer.status)
        task.putxx(mosek.soltype.itr, answer.x)
        task.puty(mosek.soltype.itr, answer.z[:rows])
        task.getsolsta = lambda _: mosek.solsta.optimal
        task.getprimalobj = lambda _: -answer.obj_val
        return mosek.rescode.ok

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    return tasks


@pytest.fixture
def integer_stand_in(mosek, probe_passes, monkeypatch):
    """Replace MOSEK's branch and bound by trying every binary choice on the task's own data.

    Returns the thread count, time limit and gap of each task.
    """
    tasks = []
    inside = {
        mosek.domaintype.rzero: lambda rows: rows == 0,
        mosek.domaintype.rplus: lambda rows: rows >= 0,
        mosek.domaintype.quadratic_cone: lambda rows: cp.norm(rows[1:]) <= rows[0],
    }

    def optimize(task):
        limits = mosek.dparam.optimizer_max_time, mosek.dparam.mio_tol_rel_gap
        tasks.append((task.getintparam(mosek.iparam.num_threads), *map(task.getdouparam, limits)))
        x, count = cp.Variable(task.getnumvar()), task.getnumafe()
        i, j, values = task.getafeftrip()
        rows = sparse.csr_array((values, (i, j)), (count, x.size)) @ x + task.getafegslice(0, count)
        rules = [
            inside[task.getdomaintype(task.getaccdomain(cone))](rows[places])
            for cone in range(task.getnumacc())
            if (places := list(task.getaccafeidxlist(cone)))
        ]
        whole = [n for n in range(x.size) if task.getvartype(n) == mosek.variabletype.type_int]
        choice = cp.Parameter(len(whole))
        problem = cp.Problem(cp.Minimize(np.array(task.getc()) @ x), [*rules, x[whole] == choice])
        found = []
        for choice.value in map(np.array, product([0, 1], repeat=len(whole))):
            found.append((problem.solve(cp.CLARABEL), x.value))
        least, best = min(found, key=lambda pair: pair[0])
        status = mosek.solsta.unknown if best is None else mosek.solsta.integer_optimal
        if best is not None:
            task.putxx(mosek.soltype.itg, best)
        task.getsolsta = {mosek.soltype.itg: status}.get
        task.getintinf = {mosek.iinfitem.mio_obj_bound_defined: best is not None}.get
        task.getdouinf = {mosek.dinfitem.mio_obj_bound: least}.get

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    return tasks


def ball(*, least=-np.inf, most_nonzero=None):
    x = cp.Variable(3)
    constraints = [cp.norm(x) <= 1, x >= max(least, -2)]
    if most_nonzero:
        on = cp.Variable(3, boolean=True)
        constraints += [x <= on, cp.sum(on) <= most_nonzero]
    return cp.Problem(cp.Maximize(cp.sum(x)), constraints)


def test_without_a_licence_the_open_solvers_are_chosen_after_one_probe(mosek, monkeypatch):
    probes, run = [], subprocess.run
    monkeypatch.setattr(subprocess, "run", lambda *a, **k: probes.append(a) or run(*a, **k))
    assert choose_solvers()[0] == "CLARABEL"
    assert choose_solvers(integer=True) == ["SCIP"]
    with pytest.raises(cfbook.InputError, match=r"MOSEK cannot be used: .*licence.*CLARABEL"):
        cfbook.solve(cfbook.Network.random(4, 2), "sca", solver="mosek")
    assert len(probes) == 1


def test_a_licensed_mosek_comes_first(probe_passes):
    assert choose_solvers()[:2] == ["MOSEK", "CLARABEL"]
    assert choose_solvers(integer=True) == ["MOSEK", "SCIP"]


def test_sca_runs_through_mosek_with_one_thread_and_the_time_left(stand_in):
    solution = cfbook.solve(SMALL, "sca", time_limit=500)
    assert (solution.solver, solution.fallbacks) == ("MOSEK", ())
    assert len(stand_in) == len(solution.history) - 1
    assert all(threads == 1 and 0 < seconds < 500 for threads, seconds in stand_in)
    peer = cfbook.solve(SMALL, "sca", solver="clarabel")
    for ours, theirs in zip(solution.history, peer.history, strict=True):
        assert ours.ee_mbit_per_joule == pytest.approx(theirs.ee_mbit_per_joule, rel=1e-3)


def test_an_integer_program_runs_through_mosek_with_its_limits(integer_stand_in):
    program, run = MixedIntegerProgram(ball(most_nonzero=2)), Run(SMALL, "test", time_limit=500)
    answer = program.solve(None, run)
    ((threads, seconds, gap),) = integer_stand_in
    assert (threads, gap) == (1, GAP)
    assert 0 < seconds < 500
    assert program.c @ answer.x == pytest.approx(-np.sqrt(2)) == answer.bound
    assert sorted(answer.x[program.binaries].round()) == [0, 1, 1]


def test_an_integer_program_that_mosek_leaves_unsolved_has_no_point_or_bound(integer_stand_in):
    program = MixedIntegerProgram(ball(least=0.1, most_nonzero=2))
    run = Run(SMALL, "test")
    assert program.solve(None, run) == (None, -np.inf)
    assert len(integer_stand_in) == 1


def test_an_experiment_uses_mosek_only_when_asked_and_records_it(stand_in, tmp_path):
    plan = {7: [experiments.Trial(method="sca", aps=4, users=2, options='{"most_programs": 2}')]}
    for solver, solved in (("CLARABEL", 1), ("CLARABEL", 0), ("MOSEK", 1)):
        assert not stand_in
        assert experiments.run(plan, tmp_path, progress=False, solver=solver) == solved
        assert [record.solver for record in experiments.load(7, tmp_path)] == [solver]


def test_a_method_says_which_solver_did_the_work_and_why(mosek, probe_passes):
    solution = cfbook.solve(SMALL, "sca", solver="MOSEK", most_programs=3)
    (fallback,) = solution.fallbacks
    assert solution.solver == "CLARABEL"
    assert fallback.startswith("MOSEK: ")
    assert "licen" in fallback.lower()
    assert fallback.endswith("(3 times)")


def test_a_licence_without_cone_programs_is_refused_with_the_reason(mosek, monkeypatch, tmp_path):
    (tmp_path / "mosek.py").write_text(LINEAR_LICENCE)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(cfbook.InputError, match=r"check failed \(no feature PTON\)"):
        choose_solvers("MOSEK")


def test_mosek_may_be_absent(monkeypatch):
    monkeypatch.setattr(cones, "find_spec", lambda name: None)
    assert "MOSEK" not in choose_solvers()
    with pytest.raises(cfbook.InputError, match="not installed"):
        choose_solvers("MOSEK")


def test_a_silent_licence_server_does_not_hang_the_probe(mosek, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setenv("MOSEKLM_LICENSE_FILE", f"{server.getsockname()[1]}@127.0.0.1")
        monkeypatch.setattr(cones, "PROBE_SECONDS", 2.0)
        assert "no answer within 2 s" in cones.mosek_obstacle()
    assert choose_solvers()[0] == "CLARABEL"


def test_naming_another_solver_skips_the_probe():
    assert choose_solvers("scs") == ["SCS", "CLARABEL"]
    assert cones.mosek_obstacle.cache_info().misses == 0


@pytest.mark.parametrize(
    ("name", "integer"), [("nonesuch", False), (3, False), ("SCIP", False), ("SCS", True)]
)
def test_an_unsuitable_solver_is_refused(name, integer):
    with pytest.raises(cfbook.InputError, match="choose from MOSEK"):
        choose_solvers(name, integer=integer)


def test_a_licence_lost_after_the_probe_falls_back(mosek, probe_passes):
    problem = ball()
    result = solve_program(problem)
    assert (result.outcome, result.solver) == (Outcome.SOLVED, "CLARABEL")
    assert "MOSEK" in result.failures[0]
    assert "licen" in result.failures[0].lower()
    assert problem.value == pytest.approx(np.sqrt(3))


def test_mosek_accepts_p3_as_a_task_file(mosek, tmp_path):
    network = cfbook.Network.random(5, 3, pilots=[0, 0, 1])
    problem = build_p3(network, printed_start(network), 2.0).problem
    path = tmp_path / "p3.task"
    with suppress(mosek.Error):  # the file is written before the licence is asked for
        problem.solve(solver="MOSEK", save_file=str(path))
    with mosek.Task() as task:
        task.readdata(str(path))
        # cvxpy hands over the dual, which has a constraint for each of our variables.
        assert task.getnumcon() >= sum(variable.size for variable in problem.variables())
        assert task.getnumcone() + task.getnumacc() >= network.gains.size


@pytest.mark.parametrize("name", ["clarabel", "scs"])
def test_each_open_solver_finds_the_optimum(name):
    problem = ball()
    assert solve_program(problem, name) == cones.Result(Outcome.SOLVED, name.upper())
    assert problem.value == pytest.approx(np.sqrt(3), rel=1e-4)


def test_an_integer_problem_goes_to_scip():
    problem = ball(most_nonzero=2)
    assert solve_program(problem).solver == "SCIP"
    assert problem.value == pytest.approx(np.sqrt(2), rel=1e-4)


def test_infeasibility_is_its_own_outcome():
    assert solve_program(ball(least=0.9), "clarabel").outcome is Outcome.INFEASIBLE


def test_clarabel_is_asked_for_less_when_it_stalls():
    result = solve_program(ball(), "clarabel", options={"CLARABEL": cones.clarabel_tolerances(0.0)})
    assert (result.outcome, result.solver, len(result.failures)) == (Outcome.SOLVED, "CLARABEL", 1)


def test_a_failure_passes_the_problem_on_without_a_warning():
    problem = ball()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solve_program(problem, "scs", options={"SCS": CRIPPLED["SCS"]})
    assert (result.outcome, result.solver, caught) == (Outcome.SOLVED, "CLARABEL", [])
    assert problem.value == pytest.approx(np.sqrt(3))


def test_failure_of_every_solver_is_not_infeasibility():
    result = solve_program(ball(), "clarabel", options=CRIPPLED)
    assert result.outcome is Outcome.FAILED
    assert {failure.split(":")[0] for failure in result.failures} == set(CRIPPLED)


def test_running_out_of_time_is_not_infeasibility():
    assert solve_program(ball(), "clarabel", 0.0).outcome is Outcome.FAILED


def test_a_point_that_is_not_finite_is_doubted():
    problem = ball()
    solve_program(problem, "clarabel")
    assert cones._doubt(problem) is None
    problem.variables()[0].save_value(np.array([0.0, np.nan, 0.0]))
    assert "not finite" in cones._doubt(problem)
