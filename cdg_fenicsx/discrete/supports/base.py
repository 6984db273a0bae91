"""What the rest of the package asks of a support."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from cdg_fenicsx.discrete.doubt import Doubt
from cdg_fenicsx.discrete.imbalance import Imbalance
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.parallel import Array, largest, total
from cdg_fenicsx.solvers.problem import Constraints

RIGID, RESTING, FRICTION = range(3)  # the laws of contact


@dataclass(frozen=True)
class ContactNodes:
    """The places at which a support acts by a law of contact. All ranks hold all of them.

    Attributes:
        law: `RIGID`, `RESTING` or `FRICTION`.
        nodes: The global index of each, or a negative number of its own for a place anywhere.
        points: Their positions.
        lengths: The length of edge that each stands for; 0 for a column.
        data: w_j g(x_j) for friction, and else the gap.
        links: Pairs of positions in these arrays that are neighbours along an edge.
    """

    law: int
    nodes: Array
    points: Array
    lengths: Array
    data: Array
    links: Array


def check_gaps(points: Array, gaps: Array) -> None:
    """Refuse negative gaps at points where the deflection is held."""
    if (gaps < 0).any():
        raise InputError(
            f"conflicting conditions at {place(points[np.argmin(gaps)])}: a negative gap lifts "
            "a point that another support holds at zero"
        )


@dataclass(frozen=True)
class Springs:
    """A linear stiffness: `matrix`, or with `squared` its transpose times itself.

    `dead` is the force on each local node while the plate is flat, if the springs have settled.
    """

    matrix: PETSc.Mat
    squared: bool = False
    dead: Array | None = None

    def assembled(self) -> PETSc.Mat:
        return self.matrix.transposeMatMult(self.matrix) if self.squared else self.matrix

    def add_product(self, u: PETSc.Vec, product: PETSc.Vec) -> None:
        if self.squared:
            self.matrix.multTransposeAdd(self.matrix @ u, product, product)
        else:
            self.matrix.multAdd(u, product, product)


@dataclass(frozen=True)
class Equilibrium:
    """A solved state, from which each support finds its force.

    Attributes:
        function: The deflection.
        held: The force at each owned node that is held, shared equally among its holders.
        contact: The force on each support that has contact nodes.
        forces: On each row of the edges and columns.
        lines: The state of each of those rows.
        area: The forces and states of this rank's rows, for each support that has `area_rows`.
    """

    function: fem.Function
    held: Array
    contact: "Mapping[Support, float]"
    forces: Array
    lines: Array
    area: "Mapping[Support, tuple[Array, Array]]"

    @property
    def deflection(self) -> Array:
        """Its value at each local node."""
        return self.function.x.array


class Support:
    """A support on one space. A kind overrides what it does; by default it does nothing.

    All methods are collective.

    Attributes:
        name: Its key among the reactions. Several supports may share one.
        edges: The half-edges that it lies under.
        carries: Whether it can take a force.
        holds_deflection: Whether u vanishes on `edges`.
        holds_slope: Whether `edges` join the paper's E⁰ from one side.
    """

    carries = True
    holds_deflection = False
    holds_slope = False

    def __init__(self, space: Space, name: str, edges: Array | None = None) -> None:
        self.space, self.mesh, self.name = space, space.mesh, name
        self.edges = np.broadcast_to(False, (self.mesh.local, 3)) if edges is None else edges

    def springs(self) -> Springs | None:
        """Return what it adds to the operator."""
        return None

    def area_rows(self, held: Array, given: Array) -> Constraints | None:
        """Return its rows of E, if they are so many that each rank must keep to its own.

        `given` is u at the nodes that are `held`.
        """
        return None

    def touching(self, state: Equilibrium) -> Array | None:
        """If it acts over an area, return values at the owned cells' nodes, positive in contact."""
        return None

    def guess(self, deflection: Array) -> Array:
        """Guess the state of its soft `area_rows`, from u at the nodes of each owned cell."""
        raise NotImplementedError

    def stops_motion(self, cells: Array) -> bool:
        """Tell whether its stiffness resists every rigid motion of the marked part."""
        return False

    def contact_nodes(self, held: Array) -> ContactNodes | None:
        """Return its rows of E. `held` marks the local nodes at which u vanishes anyway."""
        return None

    def resist(self, imbalance: Imbalance, state: Equilibrium) -> None:
        """Take what it carries from the residuals of the error indicator."""

    def doubts(self, state: Equilibrium) -> list[Doubt]:
        """List what its points of quadrature may have missed of its fields."""
        return []

    def reaction(self, state: Equilibrium) -> float | None:
        """Return the force that it takes, or None if it is not listed among the reactions."""
        return state.contact.get(self)


def penetration_doubt(support: Support, depths: Array, state: Equilibrium) -> Doubt:
    """Describe how deep each owned cell sinks into peaks of a support that lie between nodes."""
    comm = support.mesh.comm
    deepest = max(largest(comm, depths), 0)
    error = deepest / (max(largest(comm, np.abs(state.deflection)), deepest) or 1.0)
    return Doubt(
        f"the gap of {support.name!r}", error, error**2 * depths / (total(comm, depths) or 1)
    )
