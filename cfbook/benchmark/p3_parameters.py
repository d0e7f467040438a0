"""Is P3 faster built once with cvxpy parameters, or built afresh at every step?

Each way solves the same cone programs, those of one run of ``sca``, with Clarabel. Keep to
40 × 12: at 80 × 20, cvxpy needs gigabytes to compile the parametrised form.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cfbook.model.network import Network
from cfbook.model.power import total_power
from cfbook.model.short_packets import LN2, se_of_sinr
from cfbook.solvers import Run, cones, p3, sca, surrogates
from cfbook.solvers.surrogates import squares_at_most


def coefficients(network: Network, at: p3.Iterate, penalty: float) -> dict[str, Any]:
    """Return every number in P3 that depends on the iterate, multiplied out as cvxpy needs."""
    parameters = network.parameters
    below = surrogates.expand(network, at.theta, at.ap_power)
    above = surrogates.expand(network, at.theta)
    g, c = below.sinr, above.sinr
    u, rate = (np.maximum(se_of_sinr(sinr, parameters), p3.LEAST_RATE) for sinr in (g, c))
    rates = np.broadcast_to(rate, at.a.shape)
    p = total_power(network, at.ap_power, at.b, at.a @ rate)
    eta = parameters.bandwidth_mhz * u.sum() / p
    level, slope = surrogates.rate_coefficients(g, parameters)
    weight = parameters.backoff * np.sqrt(c * (c + 2)) / (2 * (1 + c))
    crosstalk = np.asarray(surrogates.crosstalk(network, at.theta).value)
    return {
        "eta": eta,
        "p": p,
        "per_rate": 1 / u.sum(),
        "push": penalty * (2 * at.a - 1) / eta,
        "a": at.a,
        "rates": rates,
        "load": at.a @ rate,
        "root": np.sqrt(rates),
        "per_root": 1 / np.sqrt(rates),
        "step": np.sqrt(rates) * (at.a + 1),
        "g_amplitude": 2 / below.amplitude,
        "g_noise": 1 / below.disturbance,
        "g_crosstalk": np.broadcast_to(below.disturbance[:, None] ** -0.5, crosstalk.shape),
        "g_share": g / (1 + g),
        "height": level + slope,
        "root_slope": np.sqrt(slope),
        "c_share": c / (1 + c),
        "c_share_2": c / (2 + c),
        "weight": weight,
        "offset": np.log1p(c) - 1 - 5 * weight,
        "c_amplitude": 1 / above.amplitude,
        "c_noise": 1 / above.disturbance,
        "c_crosstalk": 2 * crosstalk / above.disturbance[:, None],
        "c_offset": (1 - np.vecdot(crosstalk, crosstalk)) / above.disturbance,
        "theta": at.theta,
        "power": np.vecdot(at.theta, at.theta),
    }


def parametrised_p3(network: Network) -> Callable[[p3.Iterate, float], float]:
    """Build the perspective form of P3 once; return a function that solves it and gives η."""
    first = coefficients(network, sca.printed_start(network), 0.0)
    t = {name: cp.Parameter(np.shape(value)) for name, value in first.items()}
    aps, users, times = network.aps, network.users, cp.multiply
    theta, a, v = (cp.Variable((aps, users)) for _ in range(3))
    b, z, power, tangent, overload = (cp.Variable(aps) for _ in range(5))
    u, rate, g, c, bracket, shortfall = (cp.Variable(users) for _ in range(6))
    eta, p = cp.Variable(), cp.Variable()
    rates = np.ones((aps, 1)) @ cp.reshape(rate, (1, users), order="C")
    amplitude = surrogates.amplitude(network, theta)
    crosstalk = surrogates.crosstalk(network, theta)
    growth = 1 + times(t["c_share"], c - 1)
    drawn = network.transmit_cost_w @ power + network.wake_cost_w @ b + network.traffic_cost_w @ z
    constraints = [
        *(theta >= 0, v <= a, b <= 1, b <= cp.sum(a, axis=1), power <= b, z >= 0),
        *(g >= 0, shortfall >= 0, overload >= 0, u >= network.min_se),
        a <= cp.reshape(b, (aps, 1), order="C") @ np.ones((1, users)),
        power == cp.sum(v, axis=1),
        squares_at_most(theta, a, v),
        t["p"] * p >= drawn + network.fixed_power_w,
        z <= network.fronthaul_capacity + overload,
        squares_at_most((eta + p - 2) / np.sqrt(2), t["per_rate"] * cp.sum(u) - eta - p + 1),
        squares_at_most(
            (times(t["root"], a) + times(t["per_root"], rates) - t["step"]) / np.sqrt(2),
            z - cp.sum(times(t["rates"], a), axis=1) - t["a"] @ rate + t["load"],
        ),
        squares_at_most(
            times(t["g_crosstalk"], crosstalk),
            times(t["g_amplitude"], amplitude)
            - times(t["g_noise"], 1 + network.leakage.T @ power)
            + (shortfall - g),
        ),
        squares_at_most(t["root_slope"], 1 + times(t["g_share"], g - 1), t["height"] - u),
        bracket >= cp.inv_pos(c) + cp.inv_pos(1 + times(t["c_share_2"], c - 1)) + cp.square(growth),
        rate * (LN2 / network.parameters.data_share)
        >= t["offset"] + growth + times(t["weight"], bracket),
        tangent == 2 * cp.sum(times(t["theta"], theta), axis=1) - t["power"],
        squares_at_most(
            times(t["c_amplitude"], amplitude),
            c,
            t["c_offset"]
            + times(t["c_noise"], network.leakage.T @ tangent)
            + cp.sum(times(t["c_crosstalk"], crosstalk), axis=1),
        ),
    ]
    slack_cost = p3.SHORTFALL_PRICE * cp.sum(shortfall) + p3.OVERLOAD_PRICE * cp.sum(overload)
    problem = cp.Problem(cp.Maximize(eta + cp.sum(times(t["push"], a)) - slack_cost), constraints)
    if not problem.is_dpp():
        raise RuntimeError("cvxpy would compile this problem again at every step")

    def solve(at: p3.Iterate, penalty: float) -> float:
        for name, value in coefficients(network, at, penalty).items():
            t[name].value = np.array(value)
        result = cones.solve_program(problem, "clarabel", options=sca.CONE_OPTIONS)
        if not result.solved:
            raise RuntimeError(f"the parametrised P3 was left unsolved: {result}")
        return np.asarray((t["eta"] * eta).value).item()

    return solve


def compare(
    network: Network, programs_per_penalty: tuple[int, ...] = (10, 4, 4, 4)
) -> dict[str, float]:
    """Return the CPU seconds of each way, over a run of the length that ``sca`` usually takes."""
    seconds: dict[str, float] = defaultdict(float)
    run, every_ap = Run(network, "sca"), replace(sca.IMPROVED, asleep_below=0.0)

    def timed(way: str, work: Callable, *arguments: object) -> Any:
        start = time.process_time()
        result = work(*arguments)
        seconds[way] += time.process_time() - start
        return result

    solve = timed("built once", parametrised_p3, network)
    progress = sca.Progress(sca.printed_start(network))
    for share in np.repeat(sca.IMPROVED.penalties, programs_per_penalty):
        step = (progress.iterate, share * progress.efficiency)
        once = timed("built once", solve, *step)
        afresh = timed("rebuilt", sca.solve_p3, network, *step, run, every_ap, "clarabel")
        if not np.isclose(once, afresh.efficiency, rtol=1e-2):
            raise RuntimeError(f"the two forms disagree: {once} against {afresh.efficiency}")
        way = "rebuilt without the sleeping APs"
        progress = timed(way, sca.solve_p3, network, *step, run, sca.IMPROVED, "clarabel")
    return seconds
