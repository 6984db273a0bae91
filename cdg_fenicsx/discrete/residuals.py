"""By how much a deflection fails the equations of equilibrium."""

from dataclasses import dataclass, field

import numpy as np

from cdg_fenicsx.discrete.edge_values import EdgeRule
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.parallel import Array


@dataclass
class Residuals:
    """The forces that a computed deflection leaves unbalanced, for the error indicator.

    They start as those of bending alone. Each load adds to them, and then each support takes away.
    Both halves of an edge hold the whole edge's value. Only the owned cells' rows count.

    Attributes:
        rule: The points along the half-edges.
        points: The reference points within the cells.
        deflection: At the nodes of each cell.
        slope: Outwards, at the points of `rule`.
        edge_stiffness: D/h³ on each half-edge, which turns a squared gap into an energy.
        pressure: Force per area, at `points`.
        force: Force per length, at the points of `rule`.
        moment: Moment per length, likewise.
        defect: Energy per length by which a contact law fails, likewise.
        energy: By which a contact law fails in each cell.
        corner_force: At each local node.
        yielding: At each local node, the share of a point force that no beam or spring takes.
        point_forces: Forces that no smooth deflection balances, each as (x, y, force).
    """

    rule: EdgeRule
    points: Array
    deflection: Array
    slope: Array
    edge_stiffness: Array
    pressure: Array
    force: Array
    moment: Array
    defect: Array
    energy: Array
    corner_force: Array
    yielding: Array
    point_forces: list[tuple[float, float, float]] = field(default_factory=list)

    def spread(self, cells: Cells, work: Array) -> None:
        """Add the pressure that does this `work`, of shape (cells, nodes), on the cells' basis."""
        mesh, degree = self.rule.mesh, self.rule.degree
        exactness = data_exactness(degree)
        points, weights = reference.cell_rule(exactness)
        basis = reference.basis(degree, points)
        mass = (basis * weights) @ basis.T
        point_forces = work @ np.linalg.solve(mass, basis * weights)
        self.pressure[cells] += point_forces / geometry.volume_weights(mesh, exactness, cells)

    def shield(self, nodes: Array, shares: Array) -> None:
        """Lower `yielding` at `nodes`, of shape (half-edges, nodes), to each half-edge's share."""
        np.minimum.at(self.yielding, nodes, shares[:, None])
