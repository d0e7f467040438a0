"""From a relaxed allocation to a feasible point of P1: round the links, then mend them."""

import numpy as np

from cfbook.model.arrays import Mask, Matrix
from cfbook.model.evaluation import TOLERANCE, Evaluation, evaluate
from cfbook.model.network import Network
from cfbook.solvers.prices import Market
from cfbook.solvers.solution import NEGLIGIBLE_POWER

MOST_PRICE_STEPS = 300
MOST_REPAIRS = 40


def round_and_repair(network: Network, theta: Matrix) -> Evaluation:
    """Keep the links with θ² > 1e-3 and each user's strongest, then make the result feasible.

    If that fails, start again from one link per user. The result may still be infeasible.
    """
    links = theta**2 > NEGLIGIBLE_POWER
    # A user beside an AP is served well by far less power than the threshold.
    strongest = (network.signal * (theta + 1e-9)).argmax(axis=0)
    links[strongest, np.arange(network.users)] = True
    rounded = repair(network, theta, links)
    if rounded.feasible:
        return rounded
    matched = matched_links(network)
    return better(rounded, repair(network, matched * 0.3, matched))


def better(first: Evaluation, second: Evaluation) -> Evaluation:
    """Return the more efficient if both are feasible, or else the one nearer to feasible."""
    if first.feasible and second.feasible:
        return first if first.ee_mbit_per_joule >= second.ee_mbit_per_joule else second
    return first if first.violation <= second.violation else second


def tune_power(network: Network, theta: Matrix, links: Mask) -> tuple[Evaluation, Market]:
    """Return the most efficient powers found for exactly these links, and their prices."""
    awake = np.flatnonzero(links.any(axis=1))
    market = Market.open(network.restricted_to(awake), theta[awake], links[awake])
    best_theta, best = market.theta, (-np.inf, 0.0)
    efficiency, violations = 0.0, []
    for count in range(MOST_PRICE_STEPS):
        # Prices near a limit can settle slowly from outside it; aiming inside ends that.
        market.step(margin=0.0 if count < 40 else 1e-4 if count < 120 else 3e-3)
        se = market.se
        load = market.links @ se
        violation = max(
            (network.min_se - se).max(), (load - market.network.fronthaul_capacity).max()
        )
        violations.append(violation)
        previous, efficiency = efficiency, se.sum() / market.power_w(load)
        feasible = violation <= TOLERANCE / 2
        if (score := (0.0 if feasible else -violation, efficiency)) > best:
            best_theta, best = market.theta, score
        if feasible and abs(efficiency - previous) <= 1e-7 * efficiency:
            break
        if count >= 24 and min(violations[-12:]) > max(0.9 * min(violations[:-12]), 1e-2):
            break
    whole = np.zeros(links.shape)
    whole[awake] = best_theta
    return evaluate(network, whole), market.widened(network, awake)


def repair(network: Network, theta: Matrix, links: Mask) -> Evaluation:
    """Tune the powers; add links for starved users and take them off full fronthauls; repeat."""
    links = _fit_fronthaul(network, theta, links)
    best, market = latest, _ = tune_power(network, theta, links)
    for _ in range(MOST_REPAIRS):
        changed = _relieved(market) if latest.feasible else _reinforced(market, latest)
        if (changed == market.links).all():
            break
        latest, market = tune_power(network, np.where(market.links, latest.theta, 0.05), changed)
        if best.feasible and better(best, latest) is best:
            break
        best = better(best, latest)
    return best


def matched_links(network: Network) -> Mask:
    """Give each user one AP, for the strongest signals that the fronthaul limits allow."""
    from scipy.optimize import linear_sum_assignment

    seats = np.minimum(network.fronthaul_capacity // max(network.min_se.mean(), 1e-9), 4)
    seats = np.maximum(seats, -(-network.users // network.aps))
    owner = np.repeat(np.arange(network.aps), seats.astype(int))
    seat, user = linear_sum_assignment(1 / (network.signal[owner] + 1e-9))
    links = np.zeros(network.gains.shape, dtype=bool)
    links[owner[seat], user] = True
    return links


def has_room(network: Network, links: Mask) -> Mask:
    """Return where an AP's fronthaul could take one more link, with all rates at their targets."""
    spare = network.fronthaul_capacity - np.matvec(links, network.min_se)
    return ~links & (spare[..., None] >= network.min_se - TOLERANCE / 4) & (network.signal > 0)


def _fit_fronthaul(network: Network, theta: Matrix, links: Mask) -> Mask:
    """Remove the least needed links until every AP could carry its users' targets."""
    links = links & (network.signal > 0)
    amplitude = network.signal * (theta + 1e-9)
    limit = network.fronthaul_capacity + TOLERANCE / 4
    for ap in np.flatnonzero(links @ network.min_se > limit):
        share = amplitude[ap] / np.maximum((amplitude * links).sum(axis=0), 1e-300)
        for user in np.argsort(share):
            if links[ap] @ network.min_se > limit[ap]:
                links[ap, user] = False
    for user in np.flatnonzero(~links.any(axis=0)):
        offers = network.signal[:, user] * has_room(network, links)[:, user]
        # With no room anywhere, overload the best AP, so that the message can name it.
        links[(offers if offers.any() else network.signal[:, user]).argmax(), user] = True
    return links


def _relieved(market: Market) -> Mask:
    """Take from each full fronthaul the link that least earns its place."""
    links = market.links.copy()
    if market.fronthaul_price.any():
        profit = np.where(links, market.link_profit(market.reach()), 0.0)
        for ap in np.flatnonzero(market.fronthaul_price):
            user = profit[ap].argmin()
            if profit[ap, user] < 0 and links[:, user].sum() > 1:
                links[ap, user] = False
    return links


def _reinforced(market: Market, verdict: Evaluation) -> Mask:
    """Give the users who cost most to serve one more link each, waking an AP if need be."""
    network, links = market.network, market.links.copy()
    if verdict.slack["qos"].min() >= -TOLERANCE:
        return _relieved(market)
    reach = market.reach() + 1e-9 * network.signal**2 / (market.power_price()[:, None])
    spending = market.disturbance_price * market.reception.disturbance
    for user in np.argsort(-spending):
        offers = reach[:, user] * has_room(network, links)[:, user]
        if offers.any() and (
            spending[user] >= 0.3 * spending.max() or (links == market.links).all()
        ):
            links[offers.argmax(), user] = True
    return links
