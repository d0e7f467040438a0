"""``cfbook check --packet-error`` and ``cfbook solve --reliable``."""

import argparse
from pathlib import Path

from cfbook.cli.console import Exit, tell
from cfbook.cli.outputs import write_file, write_plot
from cfbook.cli.summary import verdict_summary
from cfbook.files.allocations import allocation_bytes
from cfbook.files.solutions import evaluation_document, to_json
from cfbook.model.arrays import Vector
from cfbook.model.evaluation import Evaluation
from cfbook.model.fading import draw_blocks
from cfbook.model.network import Network
from cfbook.model.packet_errors import Decoder, PacketError
from cfbook.solvers.reliable import solve_reliably

FORMAT, VERSION = "cfbook-reliable-solution", 1


def nominal_errors(network: Network, evaluation: Evaluation) -> PacketError:
    """Return the errors at the rates of (10), without a warning: the table marks the same."""
    tell("drawing coherence blocks")
    return Decoder(network, draw_blocks(network, evaluation.theta)).error(evaluation.se.clip(0))


def error_table(network: Network, se: Vector, error: PacketError) -> str:
    """List each user's rate and the share of its packets that are lost."""
    lines = [
        "Packet errors, one packet to a coherence block",
        "  user  bit/s/Hz    target      lost",
    ]
    for user, (lost, spread, resolved) in enumerate(zip(*error, strict=True)):
        note = f"± {spread:.1e}" if resolved else "(too few bad blocks to tell)"
        outcome = f"{lost:9.1e} {note}" if se[user] > 0 else "  sends nothing"
        lines.append(f"  {user:4} {se[user]:9.3f} {network.error_probability[user]:9.1e} {outcome}")
    return "\n".join(lines)


def run_reliable(arguments: argparse.Namespace, network: Network) -> Exit:
    """Solve at reliable rates, save and report."""
    solution = solve_reliably(network, progress=tell)
    figures = {**evaluation_document(solution), "packet_error": solution.error._asdict()}
    document = to_json({"format": FORMAT, "version": VERSION, **figures})
    parts = verdict_summary(network, solution), error_table(network, solution.se, solution.error)
    try:
        if name := arguments.output:
            suffix, text = Path(name).suffix.lower(), document.encode()
            data = text if suffix == ".json" else allocation_bytes(solution.theta, suffix)
            write_file(name, data)
        if arguments.plot:
            write_plot(arguments.plot, network, solution)
    finally:
        print(document.rstrip() if arguments.json else "\n\n".join(parts))
    return Exit.FEASIBLE if solution.feasible else Exit.INFEASIBLE
