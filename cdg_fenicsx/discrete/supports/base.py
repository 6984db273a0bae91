"""What the rest of the package asks of a support.

A support adds springs to the plate's operator, or rows to the constraint matrix E. Each row takes
one value of the deflection u, and has a force that obeys a law of contact.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.footprint import Covered
from cdg_fenicsx.discrete.integration.penetration import Penetration
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.model.fields import Field, Sign, sample
from cdg_fenicsx.parallel import Array, largest, total
from cdg_fenicsx.solvers.problem import Constraints

# The laws of contact: a force of either sign, one that only pushes, and one within ± a bound.
LAWS = range(3)
RIGID, RESTING, FRICTION = LAWS

# To tell a jump at a node from a slope, data is also sampled this far inside, and twice as far.
PROBE_DEPTH = 2e-6
JUMP_RATIO = 10  # of the change over the first such step to that over the second


@dataclass(frozen=True)
class ContactNodes:
    """The places at which a support acts by a law of contact. All ranks hold all of them.

    Attributes:
        law: `RIGID`, `RESTING` or `FRICTION`.
        nodes: The global index of each. A place that is no node has a unique negative number.
        points: Their positions.
        lengths: The length of edge that each stands for; 0 for a column.
        data: The law's one number at each: the greatest force for `FRICTION`, and else the gap.
        links: Pairs of positions in these arrays that are neighbours along an edge.
        softness: By how much each gives way under a unit force; infinite where it takes none.
        covered: For a single row that takes the mean over a footprint, its cells.
    """

    law: int
    nodes: Array
    points: Array
    lengths: Array
    data: Array
    links: Array
    softness: Array | float = 0.0
    covered: Covered | None = None


def check_gaps(points: Array, gaps: Array) -> None:
    """Refuse gaps, counted from where the deflection is held, that are negative."""
    if (gaps < 0).any():
        raise InputError(
            f"conflicting conditions at {place(points[np.argmin(gaps)])}: a negative gap lifts "
            "a point that another support holds in place"
        )


def one_sided_values(values_at_depth: Callable[[float], Array]) -> Array:
    """Sample data at nodes, and where it jumps there, take the value from inside the cell or edge.

    The argument samples at the nodes, after moving them inwards by a share of the cell or edge.
    """
    at_node = values_at_depth(0.0)
    inside = values_at_depth(PROBE_DEPTH)
    deeper = values_at_depth(2 * PROBE_DEPTH)
    jumps = np.abs(at_node - inside) > JUMP_RATIO * np.abs(inside - deeper)
    return np.where(jumps, inside, at_node)


def at_edge_nodes(degree: int, edge: int, values: Callable[[Array], Array]) -> Array:
    """Sample a function of reference points at an edge's nodes, from this edge's side."""
    fractions, _ = reference.nodal_edge_rule(degree)
    return one_sided_values(
        lambda depth: values(reference.along(edge, fractions.clip(depth, 1 - depth)))
    )


@dataclass(frozen=True)
class Springs:
    """A linear stiffness that a support adds to the plate's operator.

    Attributes:
        matrix: The stiffness matrix K. With `squared` it is instead a matrix B of strains, each
            scaled by the root of its stiffness, so that K = Bᵀ B.
        squared: See `matrix`. Strains are slopes and curvatures, so such springs take no net force.
        preload: The force on each local node while the plate is flat, if the springs have settled.
        bedded_cells: Marks the owned cells in which the springs resist every rigid motion.
        turning_edges: Marks the half-edges across which they resist the slope.
    """

    matrix: PETSc.Mat
    squared: bool = False
    preload: Array | None = None
    bedded_cells: Array | None = None
    turning_edges: Array | None = None

    def assembled(self) -> PETSc.Mat:
        """Return K."""
        return self.matrix.transposeMatMult(self.matrix) if self.squared else self.matrix

    def add_product(self, u: PETSc.Vec, product: PETSc.Vec) -> None:
        """Add K u to `product`."""
        if self.squared:
            self.matrix.multTransposeAdd(self.matrix @ u, product, product)
        else:
            self.matrix.multAdd(u, product, product)

    def net_force(self, u: PETSc.Vec) -> float:
        """Return the sum of the forces that the springs take from the plate. Collective."""
        if self.squared:
            return 0.0
        force = float((self.matrix @ u).sum())
        if self.preload is not None:
            force -= total(u.comm.tompi4py(), self.preload[: u.local_size])
        return force


@dataclass(frozen=True)
class Equilibrium:
    """A solved state, from which each support finds its force. It holds plain arrays alone.

    Attributes:
        deflection: Its value at each local node.
        held_forces: The force at each owned node that is held, shared equally among its holders.
        by_support: The total force on each support that has contact nodes.
        nodal: For each of those, the global indices of its nodes, and its force at each.
        row_forces: On each row of the constraint matrix that belongs to an edge or a column.
        row_states: Whether each of those rows holds, or is at its lower or upper bound.
        area: The forces and states of this rank's rows, for each support that has `area_rows`.
    """

    deflection: Array
    held_forces: Array
    by_support: "Mapping[Support, float]"
    nodal: "Mapping[Support, tuple[Array, Array]]"
    row_forces: Array
    row_states: Array
    area: "Mapping[Support, tuple[Array, Array]]"

    def edge_forces(self, support: "Support") -> Array:
        """Return the force that a support takes at each owned node of its edges. Collective."""
        space = support.space
        if support.holds_deflection:
            return self.held_forces * support.nodes_on_edges[: space.owned]
        forces = np.zeros(space.owned)
        if support in self.nodal:
            nodes, values = self.nodal[support]
            local = nodes - space.map.local_range[0]
            owned = (local >= 0) & (local < space.owned)
            forces[local[owned]] = values[owned]
        return forces


class Support:
    """A support on one space. A kind overrides what it does; by default it does nothing.

    It acts on the plate through its attributes, `springs`, `contact_nodes` and `area_rows`. Its
    reaction follows from those. `touching`, `subtract_from_residual`, `quadrature_errors` and
    `resultant` describe a solved state. All are collective.

    Attributes:
        name: Its key among the reactions. Several supports may share one.
        edges: The half-edges that it lies under.
        carries: Whether it can take a force.
        holds_deflection: Whether u is given on `edges`.
        holds_slope: Whether the slope across `edges` is held. They then join the paper's E⁰, the
            set of edges on which jumps of the slope are penalised.
        frees_slope: Whether `edges` leave E⁰, so that the plate may kink there.
        settlement: The deflection at which it holds.
    """

    carries = True
    holds_deflection = False
    holds_slope = False
    frees_slope = False
    settlement: Field = 0.0

    def __init__(self, space: Space, name: str, edges: Array | None = None) -> None:
        self.space = space
        self.mesh = space.mesh
        self.name = name
        self.edges = np.broadcast_to(False, (self.mesh.local, 3)) if edges is None else edges

    @cached_property
    def nodes_on_edges(self) -> Array:
        """Which local nodes lie on its edges."""
        return self.space.on_edges(self.edges)

    def on_nodes(
        self, field: Field, edge: int, cells: Array, what: str, sign: Sign = "any"
    ) -> Array:
        """Sample a field at the nodes of one edge of owned cells. This does not communicate."""
        return at_edge_nodes(
            self.space.degree, edge, lambda at: sample(field, self.mesh, at, cells, what, sign)
        )

    def springs(self) -> Springs | None:
        """Return what it adds to the operator."""
        return None

    def contact_nodes(self, held: Array, given: Array) -> ContactNodes | None:
        """Return its rows of E. `held` marks the local nodes at which u is `given` anyway."""
        return None

    def area_rows(self, held: Array, given: Array) -> Constraints | None:
        """Return its rows of E, if they are so many that each rank must keep to its own."""
        return None

    def touching(self, state: Equilibrium) -> Array | None:
        """If it acts over an area, return values at the owned cells' nodes, positive in contact."""
        return None

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        """Take what it carries from the residuals of the error indicator."""

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        """List what its points of quadrature may have missed of its fields."""
        return []

    def resultant(self, body: FreeBody, state: Equilibrium) -> Array:
        """Return this rank's part of the force and moment that it takes from a free body.

        The `edge_forces` of the state are counted apart.
        """
        return np.zeros(2)


def penetration_error(support: Support, passed: Penetration, state: Equilibrium) -> QuadratureError:
    """Describe how the plate sinks into peaks of a support that lie between nodes. Collective.

    The error is the greatest depth, relative to the greatest deflection.
    """
    comm, depths = support.mesh.comm, passed.depths
    deepest = max(largest(comm, depths), 0)
    scale = max(largest(comm, np.abs(state.deflection)), deepest)
    error = deepest / (scale or 1.0)
    squares = error**2 * depths / (total(comm, depths) or 1)
    what = f"the gap of {support.name!r}"
    return QuadratureError(what, error, squares, is_of_gap=True, peaks=passed.places)
