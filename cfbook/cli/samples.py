"""``cfbook solve --all-samples``: every network in a file, solved into one table."""

import argparse
import csv
import io
from collections.abc import Callable
from typing import Any

from cfbook.cli.console import Exit, lasting_interrupt, printable, tell
from cfbook.cli.network_options import gain_options, network_from_reading
from cfbook.cli.outputs import write_file
from cfbook.files.gains import interpret_gains
from cfbook.files.matrix import open_samples
from cfbook.files.request import Request
from cfbook.files.solutions import to_json
from cfbook.files.source import about
from cfbook.model.arrays import InputError
from cfbook.model.network import Network
from cfbook.solvers.solution import Solution

FORMAT, VERSION = "cfbook-samples", 1
_FIGURES: dict[str, Callable[[Solution], Any]] = {
    "status": lambda solution: solution.status,
    "feasible": lambda solution: solution.feasible,
    "ee_mbit_per_joule": lambda solution: solution.ee_mbit_per_joule,
    "upper_bound_mbit_per_joule": lambda solution: solution.upper_bound_mbit_per_joule,
    "sum_se": lambda solution: solution.se.sum(),
    "power_w": lambda solution: solution.power_w.total,
    "aps": lambda solution: solution.network.aps,
    "users": lambda solution: solution.network.users,
    "awake_aps": lambda solution: solution.awake.sum(),
    "seconds": lambda solution: solution.seconds,
    "message": lambda solution: solution.message,
}
COLUMNS = ("sample", *_FIGURES)


def solve_all(arguments: argparse.Namespace, solve: Callable[[Network], Solution]) -> Exit:
    """Solve each sample. Whatever stops the run, the rows so far are written."""
    request = Request(path=arguments.gains, **gain_options(arguments))
    rows: list[dict[str, Any]] = []
    errors: list[Exception] = []
    try:
        with about(request.path), open_samples(request) as samples:
            for sample in range(samples.size):
                row = dict.fromkeys(COLUMNS) | {"sample": sample, "feasible": False}
                with lasting_interrupt():
                    try:
                        reading = interpret_gains(samples.load(sample), request)
                        network, reading = network_from_reading(reading, arguments)
                        if len(errors) == sample:
                            tell(str(reading))
                        solution = solve(network)
                        row |= {name: figure(solution) for name, figure in _FIGURES.items()}
                        outcome = f"{solution.status}, {solution.ee_mbit_per_joule:.3f} Mbit/J"
                    except Exception as error:
                        errors.append(error)
                        status = "bad input" if isinstance(error, InputError) else "failed"
                        # Our own word comes first, so that no spreadsheet sees a formula.
                        outcome = printable(f"{status}: {error}")
                        row |= {"status": status, "message": outcome}
                    rows.append(row)
                    tell(f"[{sample + 1}/{samples.size}] sample {sample}: {outcome}")
            if len(errors) == samples.size:
                raise errors[0]
    finally:
        if len(rows) > len(errors):
            _write(rows, arguments)
    return Exit.FEASIBLE if all(row["feasible"] for row in rows) else Exit.INFEASIBLE


def _write(rows: list[dict[str, Any]], arguments: argparse.Namespace) -> None:
    writer = csv.DictWriter(table := io.StringIO(), COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    document = to_json({"format": FORMAT, "version": VERSION, "samples": rows})
    try:
        if name := arguments.output:
            text = document if name.lower().endswith(".json") else table.getvalue()
            write_file(name, text.encode())
    finally:
        print(document if arguments.json else table.getvalue(), end="")
