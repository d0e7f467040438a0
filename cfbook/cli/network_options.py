"""The flags that describe a network, which ``solve`` and ``check`` share."""

import argparse
import re
from dataclasses import fields, replace
from typing import Any

from cfbook.files.delimited import DECIMALS, SEPARATORS
from cfbook.files.gains import ROW_MEANINGS, read_gains
from cfbook.files.matrix import Reading
from cfbook.files.parameters import read_parameters
from cfbook.files.units import UNITS, ZERO_MEANINGS
from cfbook.model.arrays import InputError
from cfbook.model.network import Network
from cfbook.model.parameters import Parameters
from cfbook.model.pilots import PILOT_RULES

FILE_OPTIONS = ("variable", "rows", "cells", "separator", "decimal", "encoding")
GAIN_OPTIONS = (*FILE_OPTIONS, "unit", "over_noise", "zero")


def add_file_options(group: Any, prefix: str = "--") -> None:
    """Add the flags that say where in a file a matrix is, and how it is written."""
    add = group.add_argument
    add(f"{prefix}variable", metavar="NAME", help="the variable or sheet that holds the matrix")
    add(f"{prefix}rows", choices=ROW_MEANINGS, help="what each row of the matrix is")
    add(f"{prefix}cells", metavar="RANGE", help="where in a table the matrix lies, as in B2:M41")
    add(
        f"{prefix}separator",
        metavar="CHAR",
        help=f"what separates cells: one character, or {', '.join(SEPARATORS)}",
    )
    add(f"{prefix}decimal", choices=DECIMALS, help="the decimal mark")
    add(f"{prefix}encoding", metavar="NAME", help="the text encoding, such as cp1252")


def add_network_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags for reading gains, for the pilots and for every parameter."""
    group = parser.add_argument_group("reading the gains", "Needed only if the file leaves doubt.")
    add = group.add_argument
    add("--unit", type=str.lower, choices=UNITS, help="linear gain, gain in dB or path loss in dB")
    add(
        "--over-noise",
        action="store_true",
        default=None,
        help="the gains are already divided by the noise power in W",
    )
    add("--zero", choices=ZERO_MEANINGS, help="what 0 means among gains in dB over the noise")
    add_file_options(group)

    add = parser.add_argument_group(
        "parameters", "The defaults are those of Section VI. Write a list as 1,1.5,2."
    ).add_argument
    add("--parameters", metavar="TOML", help="read parameters from a file; flags override it")
    add(
        "--pilots",
        type=_pilots,
        metavar="RULE|LIST",
        help=f"{', '.join(PILOT_RULES)}, or each user's pilot counting from 0 (default: cyclic)",
    )
    for entry in fields(Parameters):
        meaning, rule, per = (entry.metadata[key] for key in ("meaning", "rule", "per"))
        each = f"; one value, or one per {per}" if per else ""
        add(
            flag(entry.name),
            type=_numbers if per else _number,
            metavar="N" if rule == "whole" else "X[,X...]" if per else "X",
            help=f"{meaning}{each} (default: {entry.default:g})".replace("%", "%%"),
        )


def flag(name: str) -> str:
    """Return the flag for a Python name."""
    return "--" + name.replace("_", "-")


def given(arguments: argparse.Namespace, names: Any, prefix: str = "") -> dict[str, Any]:
    """Return those of the named options that were on the command line."""
    values = {name: getattr(arguments, prefix + name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def chosen_parameters(arguments: argparse.Namespace, base: Parameters | None = None) -> Parameters:
    """Return the TOML file's parameters, or else ``base``, with the flags applied."""
    flags = given(arguments, (entry.name for entry in fields(Parameters)))
    if arguments.parameters is not None:
        return read_parameters(arguments.parameters, **flags)
    return replace(base or Parameters(), **flags)


def network_from_file(arguments: argparse.Namespace) -> tuple[Network, Reading]:
    """Return the network whose gains are in ``arguments.gains``, and what was read."""
    options = given(arguments, GAIN_OPTIONS)
    noise = chosen_parameters(arguments) if arguments.over_noise else None
    reading = read_gains(arguments.gains, parameters=noise, **options)
    saved = reading.saved_network
    if saved is None:
        return Network(reading.matrix, chosen_parameters(arguments), arguments.pilots), reading
    if options:
        raise InputError(f"{flag(next(iter(options)))} does not apply to a saved solution")
    parameters = chosen_parameters(arguments, saved.parameters)
    pilots: Any = arguments.pilots
    if pilots is None and parameters.pilot_length == saved.parameters.pilot_length:
        pilots = saved.pilots
    note = "started from the saved solution's own parameters and pilots"
    reading = replace(reading, notes=(*reading.notes, note))
    return Network(saved.gains, parameters, pilots, layout=saved.layout), reading


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number like 1.5 or 1e-7") from None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _list(text: str) -> list[float]:
    return [_number(item) for item in re.split(r"\s*,\s*|\s+", text.strip("[] "))]


def _numbers(text: str) -> float | list[float]:
    values = _list(text)
    return values if len(values) > 1 else values[0]


def _pilots(text: str) -> str | list[float]:
    if text in PILOT_RULES:
        return text
    try:
        return _list(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(
            f"give {', '.join(PILOT_RULES)} or a list such as 0,1,0, not {text!r}"
        ) from None
