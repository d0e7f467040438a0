"""Networks whose efficiency is a baseline's own objective, so that shared parts can serve it."""

from dataclasses import replace

from cfbook.model.network import Network


def without_sleep(network: Network) -> Network:
    """Return the network in which every AP's circuits draw their power whatever it does."""
    always_w = (network.ap_fixed_w + network.wake_cost_w.sum()) / network.aps
    return network.with_parameters(
        replace(network.parameters, chain_power_w=0.0, ap_fixed_power_w=always_w)
    )


def with_free_power(network: Network) -> Network:
    """Return the network whose fixed power dwarfs the rest: efficiency is then sum rate."""
    most_w = network.transmit_cost_w.max()
    return network.with_parameters(
        replace(
            network.parameters,
            chain_power_w=0.0,
            traffic_power_w_per_gbps=0.0,
            ap_fixed_power_w=1e6 * most_w,
        )
    )


def without_fronthaul_limit(network: Network) -> Network:
    """Return the network whose fronthaul can carry any load, at the same cost in power."""
    return network.with_parameters(replace(network.parameters, fronthaul_capacity=1e9))
