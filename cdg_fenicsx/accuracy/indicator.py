"""The residual error indicator: by how much a solution fails each equation of the plate.

Every term is a squared residual, weighted by powers of h/k and D to the units of energy.
"""

import numpy as np
from numpy.polynomial import legendre

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.geometry import ALL
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.response import Response, divergence


def indicators(response: Response) -> Array:
    """Return the squared indicator of each owned cell."""
    discrete = response.discrete
    mesh, k, rigidity = discrete.mesh, discrete.degree, discrete.rigidity.peak
    deflection, slope, moment = response.bending(ALL)
    left = _bending_imbalance(discrete, deflection, slope, moment)
    response.loading.add_to_residual(left)
    for support in discrete.supports:
        support.subtract_from_residual(left, response.state)

    left.yielding = discrete.space.least(left.yielding)
    rule, edge_size = left.rule, discrete.lengths / k**2
    cell_size, across = edge_size.max(axis=1), discrete.rigidity.across
    share = np.where(discrete.two_sided, 0.5, 1.0)
    half = np.where(mesh.boundary, 1.0, 0.5)
    kink = (left.slope + rule.opposite(left.slope, discrete.two_sided)) * discrete.edges[..., None]
    area = geometry.volume_weights(mesh, data_exactness(k))
    points = ((left.corner_force * left.yielding)[discrete.space.dofs[:, :3]] ** 2).sum(axis=1)
    points += _point_squares(discrete, left)
    terms = (
        4 * cell_size**4 * (left.pressure**2 * area).sum(axis=1) / rigidity,
        (rule.squares(kink) / edge_size * share * across).sum(axis=1),
        (rule.squares(left.moment) * edge_size * share / across).sum(axis=1),
        (2 * rule.squares(left.force) * edge_size**3 * half / across).sum(axis=1),
        ((left.defect * rule.weights).sum(axis=2) * half).sum(axis=1),
        left.energy,
        points * cell_size**2 / 16 / rigidity,
    )
    return np.sum(terms, axis=0)[: mesh.owned]


def _bending_imbalance(
    discrete: Discretisation, deflection: Array, slope: Array, moment: Array
) -> Residuals:
    """Return div div M, -[V_n] with Kirchhoff's shear, -[M_nn], and the corners' jumps of M_nt."""
    mesh, space, k = discrete.mesh, discrete.space, discrete.degree
    rule, shear = discrete.edge_rule(k), divergence(discrete, moment, ALL)
    points, _ = reference.cell_rule(data_exactness(k))
    by_x, by_y = geometry.gradient(mesh, shear, k)

    (xx, yy, xy), (nx, ny) = rule.trace(moment), rule.normal
    normal = xx * nx**2 + yy * ny**2 + 2 * xy * nx * ny
    # The twisting moment, for the tangent from an edge's first vertex to its second.
    turning = np.sign(geometry.determinant(geometry.jacobian(mesh, reference.VERTICES[:1])))
    twist = (turning * [1, -1, 1])[..., None] * ((yy - xx) * nx * ny + xy * (nx**2 - ny**2))
    along = 2 * rule.fractions - 1
    to_legendre = np.linalg.inv(legendre.legvander(along, len(along) - 1))
    change = twist @ legendre.legval(along, legendre.legder(to_legendre, scl=2))
    kirchhoff = rule.outward(shear) + change / rule.stretch
    ends = twist[: mesh.owned] @ legendre.legval(np.array([-1.0, 1.0]), to_legendre) * [1, -1]
    vertices = space.dofs[: mesh.owned, reference.EDGES]
    corners = space.accumulate(np.bincount(vertices.ravel(), ends.ravel(), space.local))
    return Residuals(
        rule=rule,
        points=points,
        deflection=deflection,
        slope=rule.outward(slope),
        edge_stiffness=discrete.rigidity.across * (k / discrete.lengths) ** 3,
        pressure=(by_x[0] + by_y[1]) @ reference.basis(k, points),
        force=-kirchhoff - rule.opposite(kirchhoff, ~mesh.boundary),
        moment=rule.opposite(normal, discrete.two_sided) - normal,
        defect=np.zeros(normal.shape),
        energy=np.zeros(mesh.local),
        corner_force=corners * space.on_edges(mesh.boundary),
        yielding=np.ones(space.local),
    )


def _point_squares(discrete: Discretisation, residuals: Residuals) -> Array:
    """Sum P² over the point forces in each cell, without the part that held nodes take."""
    table = np.array(residuals.point_forces, float).reshape(-1, 3)
    hits = locate(discrete.mesh, table[:, :2], "the point load")
    free = (~discrete.held * residuals.yielding)[discrete.space.dofs[hits.cells]]
    acting = (reference.basis(discrete.degree, hits.coordinates).T * free).sum(axis=1)
    squares = (table[hits.points, 2] * acting) ** 2 * hits.shares
    return np.bincount(hits.cells, squares, discrete.mesh.local)
