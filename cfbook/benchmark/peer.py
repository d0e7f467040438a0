"""The peer: IPOPT on P4 through CasADi, with exact Hessians and ``lcee``'s schedule and repair."""

import casadi as ca
import numpy as np

from cfbook.model.evaluation import Evaluation
from cfbook.model.network import Network
from cfbook.model.short_packets import LN2
from cfbook.solvers.apg import project
from cfbook.solvers.lcee import IMPROVED
from cfbook.solvers.objective import smooth_step
from cfbook.solvers.repair import round_and_repair
from cfbook.solvers.starts import proportional_start

# IPOPT's defaults push each stage's start far from the last answer, and are several times slower.
WARM_START = {"mu_init": 1e-3, "bound_push": 1e-3, "bound_frac": 1e-3}
QUIET = {"print_level": 0, "sb": "yes", "tol": 1e-4}
DERIVATIVES = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}


class Ipopt:
    """P4 for every network with the size, pilots and parameters of ``like``.

    Building the derivatives is the set-up. The gains stay symbolic, so it is paid once.
    """

    def __init__(self, like: Network) -> None:
        theta, signal, leakage = (ca.SX.sym(name, like.aps, like.users) for name in "tsl")
        deltas = ca.SX.sym("deltas", 2)
        ap_power = ca.sum2(theta**2)
        arriving = signal.T @ theta
        contamination = ca.sum2(arriving**2 * ca.sparsify(ca.DM(like.contaminates.astype(float))))
        # In the root of the SINR, the derivatives stay finite when a user gets no signal.
        root = ca.diag(arriving) / ca.sqrt(1 + contamination + leakage.T @ ap_power)
        backoff = ca.DM(np.broadcast_to(like.parameters.backoff, like.users).copy())
        nats = ca.log(1 + root**2) - backoff * root * ca.sqrt(root**2 + 2) / (1 + root**2)
        se = nats * like.parameters.data_share / LN2
        load = smooth_step(theta**2, deltas[0]) @ se
        power = like.fixed_power_w + ca.dot(like.transmit_cost_w, ap_power)
        power += ca.dot(like.wake_cost_w, smooth_step(ap_power, deltas[1]))
        power += ca.dot(like.traffic_cost_w, load)
        problem = {
            "x": ca.vec(theta),
            "p": ca.vertcat(ca.vec(signal), ca.vec(leakage), deltas),
            "f": -like.parameters.bandwidth_mhz * ca.sum1(se) / power,
            "g": ca.vertcat(like.min_se - se, load - like.fronthaul_capacity, ap_power - 1),
        }
        warm = ca.nlpsol(
            "warm", "ipopt", problem, {"print_time": False, "ipopt": QUIET | WARM_START}
        )
        built = {option: warm.get_function(name) for option, name in DERIVATIVES.items()}
        cold = ca.nlpsol("cold", "ipopt", problem, {"print_time": False, "ipopt": QUIET, **built})
        self._solvers = warm, cold

    def solve(self, network: Network) -> Evaluation:
        """Solve P4 for each (δ₁, δ₂) in turn, each from the last answer; then round and repair."""
        gains = np.concatenate([network.signal.ravel("F"), network.leakage.ravel("F")])
        theta = proportional_start(network).ravel("F")
        for deltas in IMPROVED.deltas:
            for solver in self._solvers:  # IPOPT's defaults get a turn if the warm start fails
                answer = solver(x0=theta, p=np.append(gains, deltas), lbx=0, ubx=1, ubg=0)
                if solver.stats()["success"]:
                    theta = answer["x"]
                    break
        relaxed = np.array(theta).reshape(network.gains.shape, order="F")
        return round_and_repair(network, project(relaxed))
