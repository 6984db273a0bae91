"""The plate: its mesh, material, supports and loads."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import Field, check
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.values import Point, as_number, as_point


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
        for name in ("rigidity", "young", "thickness"):
            if (value := getattr(self, name)) is not None:
                check(value, name, "positive")


@dataclass(frozen=True)
class Edges:
    """A choice of edges, which supports and line loads share.

    Attributes:
        on: A side's name or number, several of them, or "all" for the whole boundary.
        where: A condition on position that must hold along the whole edge. Beside `on` it
            narrows those sides; alone it chooses among the boundary edges.
        interior: Makes `where` alone choose among the interior edges instead.
    """

    on: str | int | Sequence[str | int] | None = None
    _: KW_ONLY
    where: str | Callable[[Array], ArrayLike] | None = None
    interior: bool = False

    def __post_init__(self) -> None:
        if not self.sides and self.where is None:
            raise InputError("edges must be chosen with on or where")
        if self.where is not None:
            check(self.where, "where")

    @property
    def sides(self) -> list[str | int]:
        if self.on is None:
            return []
        return (
            list(self.on)
            if isinstance(self.on, Sequence) and not isinstance(self.on, str)
            else [self.on]
        )


@dataclass(frozen=True, kw_only=True)
class EdgeSupport(Edges):
    """A condition on edges. `name` is its key among the reactions, by default each side's own."""

    name: str | None = None


@dataclass(frozen=True)
class Clamped(EdgeSupport):
    """No deflection and no slope: the paper's Γ1."""


@dataclass(frozen=True)
class SimplySupported(EdgeSupport):
    """No deflection, but free rotation. On an interior line this is a wall."""


@dataclass(frozen=True)
class Guided(EdgeSupport):
    """No slope across the edge, but free deflection: a line of symmetry."""


@dataclass(frozen=True)
class Free(EdgeSupport):
    """No support: the paper's Γ2, and what every edge is unless told otherwise."""


@dataclass(frozen=True, kw_only=True)
class Friction(EdgeSupport):
    """Sticks until the force per length reaches `bound`, then slips: the paper's Γ3 and g."""

    bound: Field

    def __post_init__(self) -> None:
        super().__post_init__()
        check(self.bound, "bound", "not negative")


@dataclass(frozen=True, kw_only=True)
class Resting(EdgeSupport):
    """Only pushes, so that the deflection is at most `gap` and the plate may lift off."""

    gap: Field = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check(self.gap, "gap")


@dataclass(frozen=True)
class Column:
    """A support at a point. If `resting`, it only pushes, once the deflection reaches `gap`."""

    at: Point
    _: KW_ONLY
    resting: bool = False
    gap: float = 0.0
    name: str | None = None

    def __post_init__(self) -> None:
        as_point(self.at, "a column")
        if as_number(self.gap, "gap") and not self.resting:
            raise InputError("only a resting column can have a gap")


@dataclass(frozen=True)
class Pressure:
    """Force per area."""

    value: Field

    def __post_init__(self) -> None:
        check(self.value, "pressure")


@dataclass(frozen=True)
class PointLoad:
    """A force at any point of the plate."""

    at: Point
    force: float

    def __post_init__(self) -> None:
        as_point(self.at, "a point load")
        as_number(self.force, "force")


@dataclass(frozen=True, kw_only=True)
class LineLoad(Edges):
    """Force per length, and on boundary edges a bending moment per length, sagging positive."""

    force: Field = 0.0
    moment: Field = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check(self.force, "force")
        check(self.moment, "moment")


type Support = EdgeSupport | Column
type Load = Pressure | PointLoad | LineLoad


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
        for name, kinds in (
            ("supports", (EdgeSupport, Column)),
            ("loads", (Pressure, PointLoad, LineLoad)),
        ):
            entries = getattr(self, name)
            if not isinstance(entries, Sequence) or not all(isinstance(e, kinds) for e in entries):
                raise InputError(f"{name} must be a list of {name}, not {entries!r}")
            object.__setattr__(self, name, tuple(entries))
        if self.foundation is not None:
            check(self.foundation, "foundation stiffness", "not negative")
