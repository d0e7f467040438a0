"""The files that ``--output`` and ``--plot`` write."""

import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from cfbook.atomic import write_atomically
from cfbook.files.allocations import ALLOCATION_SUFFIXES, allocation_bytes
from cfbook.files.solutions import save_solution
from cfbook.files.source import about
from cfbook.model.arrays import InputError
from cfbook.model.evaluation import Evaluation
from cfbook.model.network import Network
from cfbook.solvers.solution import Solution

OUTPUT_SUFFIXES = (".json", *ALLOCATION_SUFFIXES)
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_destination(name: str, suffixes: Sequence[str], inputs: Iterable[str | None]) -> None:
    """Refuse now a path that could not, or should not, be written after solving."""
    with about(name):
        path = Path(os.path.realpath(name))
        if path.is_dir():
            raise InputError("this is a folder; give a file name")
        if Path(name).suffix.lower() not in suffixes:
            raise InputError(f"the name must end in one of {', '.join(suffixes)}")
        if not path.parent.is_dir():
            raise InputError(f"there is no folder {path.parent}")
        sources = [Path(source) for source in inputs if source and Path(source).exists()]
        if path.exists() and any(map(path.samefile, sources)):
            raise InputError("this is also an input, which would be lost; choose another name")
        if not all(os.access(part, os.W_OK) for part in (path, path.parent) if part.exists()):
            raise InputError("there is no permission to write here")


def write_file(name: str, data: bytes) -> None:
    """Write a file whole, or raise an InputError that names it."""
    with about(name):
        write_atomically(name, data)


def write_output(name: str, solution: Solution) -> None:
    """Write the whole solution as JSON, or θ alone in another form."""
    suffix = Path(name).suffix.lower()
    if suffix == ".json":
        save_solution(solution, name)
    else:
        write_file(name, allocation_bytes(solution.theta, suffix))


def write_plot(name: str, network: Network, evaluation: Evaluation) -> None:
    """Draw who serves whom, on a map if positions are known, beside each user's rate."""
    from matplotlib.ticker import MaxNLocator

    from cfbook import plots

    figure, (links, rates) = plots.subplots(1, 2, size=(11, 4.2), width_ratios=(3, 2))
    if network.layout:
        plots.draw_network(links, network, evaluation.theta)
    else:
        plots.draw_allocation(links, evaluation.theta)
    users = range(network.users)
    rates.bar(users, evaluation.se, color=plots.COLOURS["sky"], label="rate")
    edges = [user - 0.5 for user in range(network.users + 1)]
    rates.stairs(network.min_se, edges, baseline=None, color="black", label="QoS target")
    rates.set(xlim=(edges[0], edges[-1]), xlabel="user", ylabel="rate (bit/s/Hz)")
    rates.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    rates.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    figure.suptitle(
        f"{evaluation.ee_mbit_per_joule:.2f} Mbit/J, {evaluation.awake.sum()} of {network.aps} "
        f"APs awake{'' if evaluation.feasible else ', infeasible'}"
    )
    image = io.BytesIO()
    figure.savefig(image, format=Path(name).suffix.lower()[1:], dpi=160)
    write_file(name, image.getvalue())
