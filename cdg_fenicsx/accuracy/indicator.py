"""The residual error indicator: by how much a solution fails each equation of the plate.

Every term is a squared residual, weighted by powers of h/k and D to the units of energy.
"""

import numpy as np
from numpy.polynomial import legendre

from cdg_fenicsx.discrete.contact_rows import ContactRows
from cdg_fenicsx.discrete.edge_values import EdgeRule
from cdg_fenicsx.discrete.loads import line_loads, point_loads, pressure_at
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.geometry import ALL
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.model.fields import sample
from cdg_fenicsx.model.plate import Clamped, Friction, Resting, SimplySupported
from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.results.response import Response, divergence


class Residuals:
    """The residuals of one solution. Each method returns a number for every local cell."""

    def __init__(self, response: Response, contacts: ContactRows, forces: Array) -> None:
        self.discrete = discrete = response.discrete
        self.contacts, self.forces = contacts, forces
        self.deflection, self.slope, self.moment = response.bending(ALL)
        self.shear = divergence(discrete, self.moment, ALL)
        self.rule = rule = EdgeRule(discrete.mesh, discrete.degree)
        self.rigidity = discrete.rigidity.peak
        self.edge_size = discrete.lengths / discrete.degree
        self.cell_size = self.edge_size.max(axis=1)
        self.share = np.where(discrete.two_sided, 0.5, 1.0)
        self.line_force, self.line_moment = np.zeros((2, *rule.weights.shape))
        for edge, cells, force, moment in line_loads(discrete, rule.fractions):
            self.line_force[cells, edge] += (
                force / np.where(discrete.mesh.boundary, 1, 0.5)[cells, edge, None]
            )
            self.line_moment[cells, edge] += moment

        (xx, yy, xy), (nx, ny) = rule.trace(self.moment), rule.normal
        self.normal_moment = xx * nx**2 + yy * ny**2 + 2 * xy * nx * ny
        # The twisting moment, for the tangent from an edge's first vertex to its second.
        turning = np.sign(
            geometry.determinant(geometry.jacobian(discrete.mesh, reference.VERTICES[:1]))
        )
        self.twist = (turning * [1, -1, 1])[..., None] * (
            (yy - xx) * nx * ny + xy * (nx**2 - ny**2)
        )
        self.to_legendre = np.linalg.inv(
            legendre.legvander(2 * rule.fractions - 1, len(rule.fractions) - 1)
        )

    def total(self) -> Array:
        """Return the squared indicator of each owned cell."""
        terms = (
            self.equilibrium(),
            self.kinks(),
            self.moments(),
            self.shears(),
            self.corners(),
            self.points(),
        )
        return np.sum(terms, axis=0)[: self.discrete.mesh.owned]

    def equilibrium(self) -> Array:
        """h⁴ ‖f + div div M - k u‖² in the cells."""
        discrete, exactness = self.discrete, data_exactness(self.discrete.degree)
        points, _ = reference.cell_rule(exactness)
        table = reference.basis(discrete.degree, points)
        by_x, by_y = geometry.gradient(discrete.mesh, self.shear, discrete.degree)
        with together(discrete.comm):
            residual = pressure_at(discrete.plate, points, ALL) + (by_x[0] + by_y[1]) @ table
        if discrete.bed is not None:
            residual -= discrete.bed * (self.deflection @ table)
        squares = (residual**2 * geometry.volume_weights(discrete.mesh, exactness)).sum(axis=1)
        return squares * (self.cell_size / discrete.degree) ** 4 * 4 / self.rigidity

    def kinks(self) -> Array:
        """‖[∂u/∂n]‖²/h on the edges of E⁰."""
        outward = self.rule.outward(self.slope)
        jump = outward + self.rule.opposite(outward, self.discrete.two_sided)
        weight = self.discrete.degree / self.edge_size * self.share * self.discrete.edges
        return (self.rule.squares(jump) * weight).sum(axis=1) * self.rigidity

    def moments(self) -> Array:
        """h ‖[M_nn] - m‖² on the edges that are free to turn."""
        other = self.rule.opposite(self.normal_moment, self.discrete.two_sided)
        weight = self.edge_size / self.discrete.degree * self.share * ~self.discrete.slope_held
        return (self.rule.squares(self.normal_moment - other - self.line_moment) * weight).sum(
            axis=1
        ) / self.rigidity

    def shears(self) -> Array:
        """h³ ‖q - [V_n] - t‖² on the edges that are free to move, and the contact law's defect.

        V_n is Kirchhoff's shear, and t the nearest traction that the contact law allows.
        """
        discrete, rule = self.discrete, self.rule
        change = legendre.legval(2 * rule.fractions - 1, legendre.legder(self.to_legendre, scl=2))
        shear = rule.outward(self.shear) + self.twist @ change / rule.stretch
        interior = ~discrete.mesh.boundary
        excess = self.line_force - shear - rule.opposite(shear, interior)
        defect = np.zeros(discrete.lengths.shape)
        values = rule.trace(self.deflection)
        with together(discrete.comm):
            for entry in discrete.conditions.of_kind(Friction, Resting):
                for edge, cells in discrete.mesh.by_edge(entry.edges):
                    traction, energy = self._contact(
                        entry.support, edge, cells, values[cells, edge], excess[cells, edge]
                    )
                    excess[cells, edge] -= traction
                    defect[cells, edge] = (energy * rule.weights[cells, edge]).sum(axis=1)
        loose = ~discrete.conditions.edges(Clamped, SimplySupported)
        squares = (
            rule.squares(excess)
            * (self.edge_size / discrete.degree) ** 3
            * 2
            / self.rigidity[:, None]
        )
        return ((squares + defect) * loose * np.where(interior, 0.5, 1.0)).sum(axis=1)

    def _contact(
        self, support: object, edge: int, cells: Array, values: Array, demand: Array
    ) -> tuple[Array, Array]:
        """Return the traction t, and j(u) - t u or its like for a resting edge, per length."""
        discrete, points = self.discrete, self.rule.points[edge]
        on_edge = reference.edge_nodes(discrete.degree, edge)
        nodal = self.deflection[cells][:, on_edge]
        if isinstance(support, Friction):
            bound = sample(support.bound, discrete.mesh, points, cells, "bound", "not negative")
            slips = (nodal > 0).all(axis=1, keepdims=True) | (nodal < 0).all(axis=1, keepdims=True)
            traction = np.where(
                slips, bound * np.sign(nodal[:, :1]), np.clip(demand, -bound, bound)
            )
            return traction, bound * np.abs(values) - traction * values
        assert isinstance(support, Resting)
        places = np.vstack([points, reference.nodes(discrete.degree)[on_edge]])
        gap, nodal_gap = np.split(
            sample(support.gap, discrete.mesh, places, cells, "gap"), [len(points)], axis=1
        )
        traction = np.maximum(demand, 0) * (nodal >= nodal_gap).any(axis=1, keepdims=True)
        stiffness = self.rigidity[cells, None] / self.edge_size[cells, edge, None] ** 3
        return traction, traction * np.abs(gap - values) + stiffness * np.maximum(
            values - gap, 0
        ) ** 2

    def corners(self) -> Array:
        """h² R² at the boundary's vertices that nothing holds, where R sums the jumps of M_nt."""
        discrete, space = self.discrete, self.discrete.space
        owned, vertices = slice(discrete.mesh.owned), space.dofs[:, :3]
        ends = (
            self.twist[owned] @ legendre.legval(np.array([-1.0, 1.0]), self.to_legendre) * [1, -1]
        )
        force = space.accumulate(
            np.bincount(vertices[owned][:, reference.EDGES].ravel(), ends.ravel(), space.local)
        )
        loose = space.on_edges(discrete.mesh.boundary) & ~discrete.held
        loose &= ~space.on_edges(discrete.conditions.edges(Resting))
        return (
            ((force * loose)[vertices] ** 2).sum(axis=1)
            * (self.cell_size / discrete.degree) ** 2
            / 16
            / self.rigidity
        )

    def points(self) -> Array:
        """h² P² in the cells that hold a point load or a column."""
        discrete, columns = self.discrete, self.contacts.nodes < 0
        places, forces = point_loads(discrete.plate)
        hits = locate(
            discrete.mesh, np.vstack([places, self.contacts.points[columns]]), "the point load"
        )
        forces = np.concatenate([forces, self.forces[columns]])[hits.points]
        free = (
            reference.basis(discrete.degree, hits.coordinates).T
            * ~discrete.held[discrete.space.dofs[hits.cells]]
        ).sum(axis=1)
        squares = np.bincount(hits.cells, (forces * free) ** 2 * hits.shares, discrete.mesh.local)
        return squares * (self.cell_size / discrete.degree) ** 2 / 16 / self.rigidity
