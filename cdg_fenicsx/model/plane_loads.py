"""The loads that act in the plate's plane, as the user states them. Tension is positive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.edges import Edges
from cdg_fenicsx.model.fields import Field, check, times

_TENSOR, _VECTOR = ("xx", "yy", "xy"), ("x", "y")


@dataclass(frozen=True)
class Prestress:
    """The forces per length (xx, yy, xy) that the plate would have if no point of it could move."""

    value: Sequence[Field]

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", _components(self.value, _TENSOR, "prestress"))


@dataclass(frozen=True)
class Temperature:
    """The rise of the mean temperature through the thickness."""

    value: Field

    def __post_init__(self) -> None:
        check(self.value, "temperature")


@dataclass(frozen=True)
class BodyForce:
    """A force per area in the plane, along x and y."""

    value: Sequence[Field]

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", _components(self.value, _VECTOR, "in_plane"))


@dataclass(frozen=True, kw_only=True)
class EdgeForce(Edges):
    """A force per length in the plane: `normal` is outwards, and `traction` is along x and y.

    It keeps its direction as the plate bends.
    """

    normal: Field = 0.0
    traction: Sequence[Field] = (0.0, 0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check(self.normal, "normal")
        object.__setattr__(self, "traction", _components(self.traction, _VECTOR, "traction"))


PlaneLoad = Prestress | Temperature | BodyForce | EdgeForce


def scaled_in_plane(load: PlaneLoad, factor: float) -> PlaneLoad:
    """Return a multiple of a load."""
    if isinstance(load, EdgeForce):
        traction = [times(factor, part) for part in load.traction]
        return replace(load, normal=times(factor, load.normal), traction=traction)
    if isinstance(load, Temperature):
        return Temperature(times(factor, load.value))
    return replace(load, value=[times(factor, part) for part in load.value])


def restraint_fields(load: object) -> list[tuple[str, Field]]:
    """List by name the fields of a prestress or a temperature. Other loads have none."""
    if isinstance(load, Prestress):
        return [("prestress", part) for part in load.value]
    return [("temperature", load.value)] if isinstance(load, Temperature) else []


def _components(value: object, names: Sequence[str], what: str) -> tuple[Field, ...]:
    """Return one field for each of the names, from a list of them or a table of lists by region."""
    if isinstance(value, Mapping):
        lists = {region: _components(entry, names, what) for region, entry in value.items()}
        return tuple({r: parts[i] for r, parts in lists.items()} for i in range(len(names)))
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != len(names):
        raise InputError(f"{what} needs a list [{', '.join(names)}], not {value!r:.60}")
    for name, part in zip(names, value, strict=True):
        check(part, f"{what} {name}")
    return tuple(value)
