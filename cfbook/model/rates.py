"""What each user receives under an allocation θ: the SINR (9), its rate and their gradient."""

from typing import NamedTuple

import numpy as np

from cfbook.model.arrays import Matrix, Vector
from cfbook.model.network import Network
from cfbook.model.short_packets import se_of_sinr, se_slope


class Reception(NamedTuple):
    """The parts of (9), kept so that the gradient need not compute them again."""

    amplitude: Vector  # √CP_k
    disturbance: Vector  # 1 + NI_k
    sinr: Vector
    ap_power: Vector  # ‖θ_m‖²
    crosstalk: list[Matrix]  # per pilot block: amplitude of user j's beams at user k


def receive(network: Network, theta: Matrix) -> Reception:
    """Return the terms of the full-pilot zero-forcing SINR, eq. (9).

    ``theta`` is M × K, or a stack of such matrices.
    """
    ap_power = np.vecdot(theta, theta)
    disturbance = np.vecmat(ap_power, network.leakage) + 1
    amplitude = np.empty_like(disturbance)
    crosstalk = []
    for users, signal, contaminates in network.blocks:
        arriving = signal.mT @ theta[..., users]
        amplitude[..., users] = arriving.diagonal(0, -2, -1)
        arriving *= contaminates
        disturbance[..., users] += np.vecdot(arriving, arriving)
        crosstalk.append(arriving)
    sinr = amplitude * amplitude / disturbance
    return Reception(amplitude, disturbance, sinr, ap_power, crosstalk)


def sinr(network: Network, theta: Matrix) -> Vector:
    """Return each user's SINR, eq. (9)."""
    return receive(network, theta).sinr


def spectral_efficiency(network: Network, theta: Matrix) -> Vector:
    """Return each user's rate in bit/s/Hz, eq. (10)."""
    return se_of_sinr(sinr(network, theta), network.parameters)


def reward_and_price(
    network: Network, reception: Reception, weights: Vector
) -> tuple[Vector, Vector]:
    """Return how Σ_k weights_k SE_k rises with each √CP_k, and twice how it falls with NI_k."""
    noise_amplitude = np.sqrt(reception.disturbance)
    root_sinr = reception.amplitude / noise_amplitude
    reward = weights * se_slope(root_sinr, network.parameters) / noise_amplitude
    return reward, reward * reception.amplitude / reception.disturbance


def contamination_slope(network: Network, reception: Reception, price: Vector) -> Matrix:
    """Return half the gradient of Σ_k price_k × (pilot contamination at user k)."""
    return _through_signal(network, _priced_crosstalk(network, reception, price))


def weighted_se_slopes(
    network: Network, reception: Reception, weights: Vector
) -> tuple[Matrix, Vector]:
    """Return the gradient of Σ_k weights_k SE_k, (68)–(71), in O(MK) for bounded pilot reuse.

    It is ``coherent - leakage[:, None] * theta``, in two parts so that a caller can add its own
    costs per AP first. No user's own gradient is ever formed: each user gets a reward per unit
    of amplitude and a price per unit of disturbance, and the sums become matrix products.
    """
    reward, price = reward_and_price(network, reception, weights)
    slopes = _priced_crosstalk(network, reception, -price)
    for block, slope in zip(network.blocks, slopes, strict=True):
        slope.flat[:: len(slope) + 1] = reward[block.users]
    return _through_signal(network, slopes), network.leakage @ price


def _priced_crosstalk(network: Network, reception: Reception, price: Vector) -> list[Matrix]:
    pairs = zip(network.blocks, reception.crosstalk, strict=True)
    return [price[..., block.users, None] * crosstalk for block, crosstalk in pairs]


def _through_signal(network: Network, slopes: list[Matrix]) -> Matrix:
    """Turn each block's slopes in the arriving amplitudes into slopes in θ."""
    if len(slopes) == 1:
        return network.signal @ slopes[0]
    # Writing the blocks side by side and reordering once is quicker than scattering each.
    side_by_side, start = np.empty(network.signal.shape), 0
    for block, slope in zip(network.blocks, slopes, strict=True):
        end = start + slope.shape[-1]
        np.matmul(block.signal, slope, out=side_by_side[..., start:end])
        start = end
    return side_by_side.take(network.place_in_blocks, axis=-1, mode="clip")  # no bounds check
