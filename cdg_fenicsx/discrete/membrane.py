"""The solved state of a plate in its plane, as bending and the results see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.rigidity import Rigidity
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.parallel import Array, anywhere, largest

NO_COMPRESSION = 1e-7  # of the greatest membrane force: a compression below it is round-off


@dataclass(frozen=True)
class PlaneEdges:
    """What acts on the half-edges in the plane.

    Attributes:
        holds_normal: Marks those that cannot move across themselves.
        holds_tangent: Marks those that cannot move along themselves.
        traction: The applied force per length at the nodes of each owned one, as normal + i
            tangential. The shape is (cells, 3, nodes of an edge).
        pressure: The compression across those on the boundary, from loads and reactions. Likewise.
    """

    holds_normal: Array
    holds_tangent: Array
    traction: Array
    pressure: Array


@dataclass(frozen=True, eq=False)
class Deflected:
    """The large deflection that has stretched a plate.

    Attributes:
        flat: The state in the plane that the plate would have without it.
        deflection: At the local nodes.
        initial_slope: That of the imperfection, at the nodes of each local cell.
    """

    flat: "Membrane"
    deflection: Array
    initial_slope: Array


@dataclass(frozen=True, eq=False)
class Membrane:
    """It holds plain arrays alone. The first use of each property is collective.

    Attributes:
        space: That of the deflection, and of each component of the displacement.
        stiffness: A, from the strains to the forces.
        forces: N as [xx, yy, xy] at the nodes of each local cell, shape (3, cells, nodes).
        prestress: What N would be if no point could move. Likewise.
        displacement: At the local nodes, shape (2, nodes).
        outer_forces: Those of the loads and the supports together. Likewise.
        edges: What acts on them.
        reactions: The force along x and y that each support takes.
        force_scale: The sum of the magnitudes of the loads' and the prestress's nodal forces.
        quadrature_errors: What may have been missed of the loads.
        notes: How the input was understood.
        warnings: What the user should know of it.
        deflected: Given at large deflection.
    """

    space: Space
    stiffness: Rigidity
    forces: Array
    prestress: Array
    displacement: Array
    outer_forces: Array
    edges: PlaneEdges
    reactions: dict[str, tuple[float, float]]
    force_scale: float
    quadrature_errors: list[QuadratureError]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    deflected: Deflected | None = None

    @cached_property
    def peak(self) -> float:
        """The greatest magnitude of any component of N."""
        return max(largest(self.space.comm, np.abs(self.forces)), 0.0)

    @property
    def compression(self) -> Array:
        """Minus the lesser principal value of N, or 0, at the nodes of each local cell."""
        xx, yy, xy = self.forces
        return np.maximum(np.hypot((xx - yy) / 2, xy) - (xx + yy) / 2, 0)

    @cached_property
    def has_compression(self) -> bool:
        """Whether there is any, so that the plate might buckle."""
        return anywhere(self.space.comm, self.compression > NO_COMPRESSION * self.peak)

    def transverse(self, slope: Array, cells: Cells) -> Array:
        """Return N ∇(u + u₀), the part of N that acts across the plane, at the nodes of cells."""
        if self.deflected is not None:
            slope = slope + self.deflected.initial_slope[:, cells]
        xx, yy, xy = self.forces[:, cells]
        return np.stack([xx * slope[0] + xy * slope[1], xy * slope[0] + yy * slope[1]])
