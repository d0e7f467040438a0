"""Who serves whom and who sleeps: on a map when positions are known, else as a grid."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from cfbook.model.arrays import InputError, Matrix
from cfbook.model.network import Network
from cfbook.plots.style import COLOURS


def draw_network(
    axes: Axes, network: Network, theta: Matrix, *, least_power: float = 0.0, legend: bool = True
) -> None:
    """Draw APs, users and every link with θ² above ``least_power``; wider means more power.

    A link that leaves by one edge of the wrapped-around square comes back by the opposite one.
    """
    layout = network.layout
    if layout is None:
        raise InputError("this network has no positions: use draw_allocation instead")
    aps, users = layout.ap_positions_m, layout.user_positions_m
    links = theta**2 > least_power
    ap, user = np.nonzero(links)
    offsets = layout.offsets_m()[ap, user]
    from_aps = np.stack([aps[ap], aps[ap] + offsets], axis=1)
    to_users = np.stack([users[user] - offsets, users[user]], axis=1)
    wraps = ~np.isclose(from_aps, to_users).all(axis=(1, 2))
    widths = 0.4 + 2.6 * theta[ap, user]
    axes.add_collection(
        LineCollection(
            [*from_aps, *to_users[wraps]],
            linewidths=[*widths, *widths[wraps]],
            colors=COLOURS["sky"],
        )
    )
    awake = links.any(axis=1)
    size = 46 * min(1.0, (60 / network.aps) ** 0.5)
    for points, marker, face, edge, name in (
        (aps[~awake], "^", "white", COLOURS["grey"], "AP asleep"),
        (aps[awake], "^", COLOURS["blue"], COLOURS["blue"], "AP awake"),
        (users, "o", COLOURS["red"], "white", "user"),
    ):
        x, y = points.T
        axes.scatter(x, y, size, face, marker=marker, edgecolors=edge, label=name, zorder=3)
    extent = (0, layout.side_m)
    axes.set(xlim=extent, ylim=extent, aspect="equal", xlabel="east (m)", ylabel="north (m)")
    axes.spines[:].set_visible(True)
    axes.grid(False)
    if legend:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.1)


def draw_allocation(axes: Axes, theta: Matrix, *, colourbar: bool = True) -> None:
    """Draw θ² as a grid of users against APs. A blank column is a sleeping AP."""
    shares = np.ma.masked_equal(theta.T**2, 0.0)
    image = axes.imshow(shares, cmap="viridis_r", vmin=0, vmax=1, aspect="auto", origin="lower")
    image.set_interpolation("none")
    axes.set(xlabel="AP", ylabel="user")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.spines[:].set_visible(True)
    axes.grid(False)
    if colourbar:
        axes.figure.colorbar(image, ax=axes, label="share of the AP's power budget")
