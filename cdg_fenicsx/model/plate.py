"""The plate: its mesh, material, supports and loads."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import Field, check
from cdg_fenicsx.model.loads import Load
from cdg_fenicsx.model.supports import Support
from cdg_fenicsx.values import as_number


@dataclass(frozen=True, kw_only=True)
class Material:
    """Poisson's ratio, with either the rigidity D or Young's modulus and the thickness.

    A thickness beside the rigidity serves only to compute stresses.
    """

    poisson: float
    rigidity: Field | None = None
    young: Field | None = None
    thickness: Field | None = None

    def __post_init__(self) -> None:
        if not -1 < as_number(self.poisson, "poisson") <= 0.5:
            raise InputError(f"poisson (Poisson's ratio) must lie in (-1, 0.5], not {self.poisson}")
        if (self.rigidity is None) == (self.young is None) or (
            self.young is not None and self.thickness is None
        ):
            raise InputError("the material needs either rigidity, or young and thickness")
        for name, value in self.fields().items():
            check(value, name, "positive")

    def fields(self) -> dict[str, Field]:
        """Return the fields that are given."""
        given = {name: getattr(self, name) for name in ("rigidity", "young", "thickness")}
        return {name: value for name, value in given.items() if value is not None}


@dataclass(frozen=True)
class Plate:
    """A Kirchhoff plate. `foundation` is a Winkler bed's stiffness: pressure per deflection."""

    mesh: PlateMesh
    material: Material
    supports: Sequence[Support] = ()
    loads: Sequence[Load] = ()
    _: KW_ONLY
    foundation: Field | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, PlateMesh):
            raise InputError("mesh must be a PlateMesh; pass a DOLFINx mesh through from_dolfinx")
        if not isinstance(self.material, Material):
            raise InputError(f"material must be a Material, not {self.material!r}")
        for name, kinds in (("supports", Support), ("loads", Load)):
            entries = getattr(self, name)
            if not isinstance(entries, Sequence) or not all(isinstance(e, kinds) for e in entries):
                raise InputError(f"{name} must be a list of {name}, not {entries!r}")
            object.__setattr__(self, name, tuple(entries))
        if self.foundation is not None:
            check(self.foundation, "foundation stiffness", "not negative")

    def area_fields(self) -> list[tuple[str, Field]]:
        """List by name the fields whose jumps the mesh must follow."""
        fields = {**self.material.fields(), "foundation stiffness": self.foundation}
        return [(name, field) for name, field in fields.items() if field is not None]
