"""The residual error indicator: by how much a solution fails each equation of the plate.

Every term is a squared residual, weighted by powers of h/k and D to the units of energy.
"""

import numpy as np
from numpy.polynomial import legendre

from cdg_fenicsx.discrete.contact_rows import Contacts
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

    def __init__(self, response: Response, contacts: Contacts, forces: Array) -> None:
        self.level = level = response.level
        self.contacts, self.forces = contacts, forces
        self.deflection, self.slope, self.moment = response.bending(ALL)
        self.shear = divergence(level, self.moment, ALL)
        self.rule = rule = EdgeRule(level.mesh, level.degree)
        self.rigidity = level.rigidity.peak
        self.edge_size = level.lengths / level.degree
        self.cell_size = self.edge_size.max(axis=1)
        self.share = np.where(level.two_sided, 0.5, 1.0)
        self.line_force, self.line_moment = np.zeros((2, *rule.weights.shape))
        for edge, cells, force, moment in line_loads(level, rule.fractions):
            self.line_force[cells, edge] += (
                force / np.where(level.mesh.boundary, 1, 0.5)[cells, edge, None]
            )
            self.line_moment[cells, edge] += moment

        (xx, yy, xy), (nx, ny) = rule.trace(self.moment), rule.normal
        self.normal_moment = xx * nx**2 + yy * ny**2 + 2 * xy * nx * ny
        # The twisting moment, for the tangent from an edge's first vertex to its second.
        turning = np.sign(
            geometry.determinant(geometry.jacobian(level.mesh, reference.VERTICES[:1]))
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
        return np.sum(terms, axis=0)[: self.level.mesh.owned]

    def equilibrium(self) -> Array:
        """h⁴ ‖f + div div M - k u‖² in the cells."""
        level, exactness = self.level, data_exactness(self.level.degree)
        points, _ = reference.cell_rule(exactness)
        table = reference.basis(level.degree, points)
        by_x, by_y = geometry.gradient(level.mesh, self.shear, level.degree)
        with together(level.comm):
            residual = pressure_at(level.plate, points, ALL) + (by_x[0] + by_y[1]) @ table
        if level.bed is not None:
            residual -= level.bed * (self.deflection @ table)
        squares = (residual**2 * geometry.volume_weights(level.mesh, exactness)).sum(axis=1)
        return squares * (self.cell_size / level.degree) ** 4 * 4 / self.rigidity

    def kinks(self) -> Array:
        """‖[∂u/∂n]‖²/h on the edges of E⁰."""
        outward = self.rule.outward(self.slope)
        jump = outward + self.rule.opposite(outward, self.level.two_sided)
        weight = self.level.degree / self.edge_size * self.share * self.level.edges
        return (self.rule.squares(jump) * weight).sum(axis=1) * self.rigidity

    def moments(self) -> Array:
        """h ‖[M_nn] - m‖² on the edges that are free to turn."""
        other = self.rule.opposite(self.normal_moment, self.level.two_sided)
        weight = self.edge_size / self.level.degree * self.share * ~self.level.slope_held
        return (self.rule.squares(self.normal_moment - other - self.line_moment) * weight).sum(
            axis=1
        ) / self.rigidity

    def shears(self) -> Array:
        """h³ ‖q - [V_n] - t‖² on the edges that are free to move, and the contact law's defect.

        V_n is Kirchhoff's shear, and t the nearest traction that the contact law allows.
        """
        level, rule = self.level, self.rule
        change = legendre.legval(2 * rule.fractions - 1, legendre.legder(self.to_legendre, scl=2))
        shear = rule.outward(self.shear) + self.twist @ change / rule.stretch
        interior = ~level.mesh.boundary
        excess = self.line_force - shear - rule.opposite(shear, interior)
        defect = np.zeros(level.lengths.shape)
        values = rule.trace(self.deflection)
        with together(level.comm):
            for entry in level.conditions.of_kind(Friction, Resting):
                for edge, cells in level.mesh.by_edge(entry.edges):
                    traction, energy = self._contact(
                        entry.support, edge, cells, values[cells, edge], excess[cells, edge]
                    )
                    excess[cells, edge] -= traction
                    defect[cells, edge] = (energy * rule.weights[cells, edge]).sum(axis=1)
        loose = ~level.conditions.edges(Clamped, SimplySupported)
        squares = (
            rule.squares(excess) * (self.edge_size / level.degree) ** 3 * 2 / self.rigidity[:, None]
        )
        return ((squares + defect) * loose * np.where(interior, 0.5, 1.0)).sum(axis=1)

    def _contact(
        self, support: object, edge: int, cells: Array, values: Array, demand: Array
    ) -> tuple[Array, Array]:
        """Return the traction t, and j(u) - t u or its like for a resting edge, per length."""
        level, points = self.level, self.rule.points[edge]
        on_edge = reference.edge_nodes(level.degree, edge)
        nodal = self.deflection[cells][:, on_edge]
        if isinstance(support, Friction):
            bound = sample(support.bound, level.mesh, points, cells, "bound", "not negative")
            slips = (nodal > 0).all(axis=1, keepdims=True) | (nodal < 0).all(axis=1, keepdims=True)
            traction = np.where(
                slips, bound * np.sign(nodal[:, :1]), np.clip(demand, -bound, bound)
            )
            return traction, bound * np.abs(values) - traction * values
        assert isinstance(support, Resting)
        places = np.vstack([points, reference.nodes(level.degree)[on_edge]])
        gap, nodal_gap = np.split(
            sample(support.gap, level.mesh, places, cells, "gap"), [len(points)], axis=1
        )
        traction = np.maximum(demand, 0) * (nodal >= nodal_gap).any(axis=1, keepdims=True)
        stiffness = self.rigidity[cells, None] / self.edge_size[cells, edge, None] ** 3
        return traction, traction * np.abs(gap - values) + stiffness * np.maximum(
            values - gap, 0
        ) ** 2

    def corners(self) -> Array:
        """h² R² at the boundary's vertices that nothing holds, where R sums the jumps of M_nt."""
        level, space = self.level, self.level.space
        owned, vertices = slice(level.mesh.owned), space.dofs[:, :3]
        ends = (
            self.twist[owned] @ legendre.legval(np.array([-1.0, 1.0]), self.to_legendre) * [1, -1]
        )
        force = space.accumulate(
            np.bincount(vertices[owned][:, reference.EDGES].ravel(), ends.ravel(), space.local)
        )
        loose = space.on_edges(level.mesh.boundary) & ~level.held
        loose &= ~space.on_edges(level.conditions.edges(Resting))
        return (
            ((force * loose)[vertices] ** 2).sum(axis=1)
            * (self.cell_size / level.degree) ** 2
            / 16
            / self.rigidity
        )

    def points(self) -> Array:
        """h² P² in the cells that hold a point load or a column."""
        level, columns = self.level, self.contacts.nodes < 0
        places, forces = point_loads(level.plate)
        hits = locate(
            level.mesh, np.vstack([places, self.contacts.points[columns]]), "the point load"
        )
        forces = np.concatenate([forces, self.forces[columns]])[hits.points]
        free = (
            reference.basis(level.degree, hits.coordinates).T
            * ~level.held[level.space.dofs[hits.cells]]
        ).sum(axis=1)
        squares = np.bincount(hits.cells, (forces * free) ** 2 * hits.shares, level.mesh.local)
        return squares * (self.cell_size / level.degree) ** 2 / 16 / self.rigidity
