"""The plate: its mesh, material, supports and loads together."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import Field, check, is_zero
from cdg_fenicsx.model.loads import Load, PointLoad, SelfWeight, TemperatureDifference
from cdg_fenicsx.model.material import Material, Softening
from cdg_fenicsx.model.plane_loads import PlaneLoad, Temperature, restraint_fields
from cdg_fenicsx.model.supports import Column, Foundation, Friction, Obstacle, Resting, Support
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.values import Point
from cdg_fenicsx.viewing import Viewable


@dataclass(frozen=True, repr=False)
class Plate(Viewable):
    """A Kirchhoff plate. `foundation` is a `Foundation`, or the stiffness of a bonded one.

    `units` are those of all its numbers, and label its results.
    With `large_deflection` it follows von Kármán's equations. Its `imperfection` is then the shape
    that it has without stress, from which the deflection is measured.
    `softening` is not for users. A run sets it for regions that move as rigid bodies.
    """

    mesh: PlateMesh
    material: Material
    supports: Sequence[Support] = ()
    loads: Sequence[Load] = ()
    _: KW_ONLY
    foundation: Foundation | Field | None = None
    units: Units | None = None
    large_deflection: bool = False
    imperfection: Field = 0.0
    softening: Softening | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, PlateMesh):
            raise InputError("mesh must be a PlateMesh; pass a DOLFINx mesh through from_dolfinx")
        if not isinstance(self.material, Material):
            raise InputError(f"material must be a Material, not {self.material!r}")
        if not isinstance(self.units, Units | None):
            raise InputError(f"units must be Units(length=..., force=...), not {self.units!r}")
        for name, kinds in (("supports", Support), ("loads", Load)):
            entries = getattr(self, name)
            if not isinstance(entries, Sequence) or not all(isinstance(e, kinds) for e in entries):
                raise InputError(f"{name} must be a list of {name}, not {entries!r}")
            object.__setattr__(self, name, tuple(entries))
        _ = self.bed  # building it checks the stiffness
        for load in self.loads:
            if isinstance(load, SelfWeight):
                self._require("thickness", "self_weight")
            if isinstance(load, TemperatureDifference):
                self._require("thickness", "temperature_difference")
                self._require("expansion", "temperature_difference")
            if isinstance(load, Temperature):
                self._require("expansion", "temperature")
        check(self.imperfection, "imperfection")
        if not isinstance(self.large_deflection, bool | np.bool_):
            raise InputError(f"large_deflection is true or false, not {self.large_deflection!r}")
        if not (self.large_deflection or is_zero(self.imperfection)):
            raise InputError("an imperfection needs large_deflection")
        if self.has_membrane and self.material.young is None and self.material.membrane is None:
            what = "loads in the plane need" if self.has_plane_loads else "large_deflection needs"
            raise InputError(f"{what} the material's young and thickness, or its membrane")

    def _require(self, key: str, load: str) -> None:
        """Refuse a load for which the material lacks this key."""
        if getattr(self.material, key) is None:
            raise InputError(f"{load} needs the material's {key}")

    def __repr__(self) -> str:
        parts = f"{len(self.supports)} support(s), {len(self.loads)} load(s)"
        bed = "" if self.foundation is None else ", on a foundation"
        return f"Plate({self.mesh.cell_count} cells, {parts}{bed})"

    @property
    def bed(self) -> Foundation | None:
        """`foundation` as a `Foundation`, however it was given."""
        given = self.foundation
        return given if given is None or isinstance(given, Foundation) else Foundation(given)

    @property
    def has_plane_loads(self) -> bool:
        """Whether any of its loads acts in its plane."""
        return any(isinstance(load, PlaneLoad) for load in self.loads)

    @property
    def has_membrane(self) -> bool:
        """Whether it has forces in its plane, from its loads or from its deflection."""
        return self.has_plane_loads or self.large_deflection

    @property
    def may_have_contact(self) -> bool:
        """Whether any support is stated to slip or to let go. That is known without a solve."""
        bed = self.bed
        return (bed is not None and not bed.tension) or any(
            isinstance(support, Friction | Resting | Obstacle)
            or (isinstance(support, Column) and support.resting)
            for support in self.supports
        )

    def area_fields(self) -> list[tuple[str, Field]]:
        """List by name the fields whose jumps the mesh must follow."""
        fields = list(self.material.fields().items())
        if (bed := self.bed) is not None:
            fields += [("foundation stiffness", bed.stiffness), ("foundation gap", bed.gap)]
        fields += [("obstacle's gap", s.gap) for s in self.supports if isinstance(s, Obstacle)]
        if self.large_deflection:
            fields.append(("imperfection", self.imperfection))
        for load in self.loads:
            if isinstance(load, TemperatureDifference):
                fields.append(("temperature", load.value))
            fields += restraint_fields(load)
            if isinstance(load, TemperatureDifference | Temperature):
                fields.append(("expansion", self.material.expansion))
        return fields


def point_places(entries: Iterable[object]) -> list[Point]:
    """List the places of the columns and loads that act at a single point."""
    return [
        entry.at
        for entry in entries
        if isinstance(entry, PointLoad) or (isinstance(entry, Column) and not entry.footprint)
    ]
