"""Matrices in JSON: a list of rows, on its own or under a key."""

import json
from collections.abc import Iterator
from typing import Any

from cfbook.files.variables import Variable, array_variable
from cfbook.model.arrays import InputError, real_array


def parse_json(text: str) -> Any:
    """Return the document, or say where it is broken."""
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}") from None


def json_variables(value: Any, name: str = "") -> Iterator[Variable]:
    """List the arrays; one inside an object is named like ``network.gains``."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from json_variables(item, f"{name}.{key}" if name else key)
    elif isinstance(value, list):
        try:
            array = real_array(name, value)
        except InputError:
            yield Variable(name, (), kind="not equal rows of numbers")
        else:
            yield array_variable(name, array.shape, float, lambda: array)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"the key {key!r} appears twice")
        document[key] = value
    return document
