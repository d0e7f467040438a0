"""The finite-blocklength rate (10) as a function of the SINR."""

import numpy as np
from numpy.typing import ArrayLike

from cfbook.model.arrays import Vector
from cfbook.model.parameters import Parameters

LN2 = float(np.log(2))


def se_of_sinr(sinr: ArrayLike, parameters: Parameters) -> Vector:
    """Return the spectral efficiency in bit/s/Hz, eq. (10). It is negative at low SINR."""
    sinr = np.asarray(sinr)
    root_dispersion = np.sqrt(sinr * (sinr + 2)) / (sinr + 1)
    return (np.log1p(sinr) - parameters.backoff * root_dispersion) * (parameters.data_share / LN2)


def se_slope(root_sinr: Vector, parameters: Parameters) -> Vector:
    """Return the slope of (10) in r = √SINR, which unlike (68) is finite at zero."""
    one_plus = 1 + root_sinr * root_sinr
    dispersion_part = parameters.backoff / (one_plus * np.sqrt(one_plus + 1))
    return (root_sinr - dispersion_part) * ((2 * parameters.data_share / LN2) / one_plus)


def turning_sinr(parameters: Parameters) -> Vector:
    """Return S*, the SINR below which the rate falls and above which it rises."""
    return np.sqrt((1 + np.sqrt(1 + 4 * parameters.backoff**2)) / 2) - 1


def sinr_for_se(se: ArrayLike, parameters: Parameters) -> Vector:
    """Return the SINR above S* at which (10) equals ``se`` (zero or more), by bisection."""
    se = np.asarray(se)
    # The cap keeps the square in (10) finite; no network comes near it.
    nats = np.minimum(se * LN2 / parameters.data_share, 300.0)
    low, high = np.maximum(nats, np.log1p(turning_sinr(parameters))), nats + parameters.backoff
    for _ in range(56):
        middle = (low + high) / 2
        enough = se_of_sinr(np.expm1(middle), parameters) >= se
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.expm1(high)
