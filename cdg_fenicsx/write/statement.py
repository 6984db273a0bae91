"""A plate as its user stated it, in tables of plain text."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cdg_fenicsx.model.dimensions import FORCE, LENGTH, MASS
from cdg_fenicsx.model.fields import is_ufl
from cdg_fenicsx.model.loads import Load
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.write.numbers import number
from cdg_fenicsx.write.text_table import Table


def plate_table(plate: Plate) -> Table:
    rows = [_row(part) for part in (plate.material, *plate.supports)]
    if plate.bed is not None:
        rows.append(_row(plate.bed))
    if plate.large_deflection:
        rows.append(["large deflection", f"imperfection = {_text(plate.imperfection)}"])
    return Table(["part", _heading(plate.units)], [rows], "Material and supports", prose=True)


def load_table(loads: Sequence[Load], units: Units | None) -> Table:
    return Table(["load", _heading(units)], [list(map(_row, loads))], "Loads", prose=True)


def _heading(units: Units | None) -> str:
    if units is None:
        return "as stated"
    force, length, mass = (units.label(dimension) for dimension in (FORCE, LENGTH, MASS))
    return f"as stated, in {force} and {length}, with masses in {mass}"


def _row(part: Any) -> list[str]:  # noqa: ANN401
    """Name a dataclass in words, and list the fields that differ from their defaults."""
    given = [
        f"{key.name.replace('_', ' ')} = {text}"
        for key in dataclasses.fields(part)
        if (text := _text(getattr(part, key.name))) != _text(key.default)
    ]
    words = re.sub(r"(?<=.)([A-Z])", r" \1", type(part).__name__).lower()  # PointLoad: point load
    return [words, "; ".join(given)]


def _text(value: object) -> str:
    """Write a number, a list, a table or a function much as a case file would."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float | np.number):
        return number(float(value), 10)
    if isinstance(value, Mapping):
        return "{" + "; ".join(f"{key}: {_text(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list | tuple) and all(isinstance(entry, str) for entry in value):
        return ", ".join(value)
    if isinstance(value, list | tuple | np.ndarray):
        # Commas between thousands would read as more entries.
        return "(" + re.sub(r",(?=\d)", "", ", ".join(map(_text, value))) + ")"
    if callable(value) and not is_ufl(value):
        return f"the function {getattr(value, '__name__', type(value).__name__)}"
    return str(value)
