"""Parameters from a TOML file."""

import re
import tomllib
from dataclasses import fields
from difflib import get_close_matches
from typing import Any

from cfbook.files.source import FilePath, about, opened, read_text
from cfbook.model.arrays import InputError
from cfbook.model.parameters import Parameters

_MOST_BYTES = 10_000_000


def read_parameters(path: FilePath, **overrides: Any) -> Parameters:
    """Read a TOML file whose keys are those of :class:`Parameters`; the rest keep their defaults.

    The keys stand at the top of the file or in one table, ``[parameters]``. ``overrides`` take
    the place of the file's values.
    """
    with about(path), opened(path) as stream:
        values = _parse(read_text(stream, most=_MOST_BYTES))
        if values.keys() == {"parameters"} and isinstance(values["parameters"], dict):
            values = values["parameters"]
        for key, value in (values | overrides).items():
            _check_entry(key, value)
        if not overrides:
            return Parameters(**values)
    return Parameters(**values | overrides)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\xa0", " "))  # as pasted from a web page
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:60]
        raise InputError(
            f"this is not valid TOML: {error}, in {line!r}. "
            "Write lines like min_se = 1.5 or min_se = [1.0, 2.0]"
        ) from None


def _check_entry(key: str, value: Any) -> None:
    meanings = {entry.name: entry.metadata["meaning"] for entry in fields(Parameters)}
    if isinstance(value, dict):
        raise InputError(
            f"{key!r} is a table; put every key at the top of the file, or all under [parameters]"
        )
    if key not in meanings:
        raise InputError(f"unknown parameter {key!r}; {_suggestion(key, meanings)}")
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, str | bool):
            raise InputError(f"{key} must be a number, without quotes or a unit, not {item!r}")


def _suggestion(key: str, meanings: dict[str, str]) -> str:
    if key == "pilots":
        return "give each user's pilot with --pilots, or their number as 'pilot_length'"
    symbols = {"n": "antennas", "t": "blocklength", "b": "bandwidth_hz", "tau_u": "pilot_length"}
    symbols |= {"epsilon": "error_probability", "alpha": "amplifier_efficiency"}
    symbols |= {"se_th": "min_se", "qos": "min_se", "c_max": "fronthaul_capacity"}
    names = symbols | {name: name for name in meanings}
    if close := get_close_matches(key.lower(), names, n=1):
        return f"did you mean {names[close[0]]!r} ({meanings[names[close[0]]]})?"
    return f"the parameters are {', '.join(meanings)}"
