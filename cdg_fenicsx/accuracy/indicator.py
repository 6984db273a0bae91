"""The residual error indicator: by how much a solution fails each equation of the plate.

Every term is a squared residual, weighted by powers of h/k and D to the units of energy.
"""

import numpy as np
from numpy.polynomial import legendre

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.geometry import ALL
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.response import Response, divergence

# Empirical weights of three kinds of residual. They only steer, as the estimate calibrates the sum.
PRESSURE_WEIGHT, LINE_FORCE_WEIGHT, POINT_FORCE_WEIGHT = 4, 2, 1 / 16


def indicator_squares(response: Response) -> Array:
    """Return the squared indicator of each owned cell. Collective."""
    discrete = response.discrete
    residuals = _bending_residuals(response)
    Loading.mixed([(response.factor, response.loading)]).add_to_residual(residuals)
    for support in discrete.supports:
        support.subtract_from_residual(residuals, response.state)
    residuals.yielding = discrete.space.least(residuals.yielding)

    mesh, rule, rigidity = discrete.mesh, residuals.rule, discrete.rigidity
    edge_size = discrete.lengths / discrete.degree**2
    cell_size = edge_size.max(axis=1)
    # The two cells of an edge share its residual, unless the plate may kink or is clamped there.
    moment_share = np.where(discrete.two_sided, 0.5, 1.0)
    force_share = np.where(mesh.boundary, 1.0, 0.5)

    weights = geometry.volume_weights(mesh, data_exactness(discrete.degree))
    pressure = (residuals.pressure**2 * weights).sum(axis=1)
    in_cells = residuals.energy + PRESSURE_WEIGHT * pressure * cell_size**4 / rigidity.peak

    kink = (residuals.slope + rule.opposite(residuals.slope, discrete.two_sided)) * discrete.edges[
        ..., None
    ]
    on_edges = (
        moment_share * rule.squares(kink) * rigidity.across / edge_size
        + moment_share * rule.squares(residuals.moment) * edge_size / rigidity.across
        + force_share
        * LINE_FORCE_WEIGHT
        * rule.squares(residuals.force)
        * edge_size**3
        / rigidity.across
        + force_share * (residuals.defect * rule.weights).sum(axis=2)
    )

    corner_forces = (residuals.corner_force * residuals.yielding)[discrete.space.dofs[:, :3]]
    point_forces = (corner_forces**2).sum(axis=1) + _point_force_squares(discrete, residuals)
    at_points = POINT_FORCE_WEIGHT * point_forces * cell_size**2 / rigidity.peak
    return (in_cells + on_edges.sum(axis=1) + at_points)[: mesh.owned]


def _bending_residuals(response: Response) -> Residuals:
    """Return div div M, -[V_n] with Kirchhoff's shear, -[M_nn], and the corners' jumps of M_nt.

    With forces in the plane, the shear force has N ∇u in it.
    """
    discrete = response.discrete
    mesh, space, degree = discrete.mesh, discrete.space, discrete.degree
    rule = discrete.edge_rule(degree)
    points, _ = reference.cell_rule(data_exactness(degree))
    deflection, slope, moment = response.bending(ALL)
    shear = response.transverse_force(divergence(discrete, moment, ALL), ALL)
    by_x, by_y = geometry.gradient(mesh, shear, degree)

    on_edges = rule.trace(moment)
    normal = rule.normal[0] + 1j * rule.normal[1]
    normal_moment = geometry.tensor_component(on_edges, normal, normal)
    # The twisting moment M_nt, for the tangent from an edge's first vertex to its second. In an
    # anticlockwise cell that tangent lies to the left of the normal, but on edge 1 to its right.
    orientation = np.sign(geometry.determinant(geometry.jacobian(mesh, reference.VERTICES[:1])))
    tangent = 1j * normal * (orientation * [1, -1, 1])[..., None]
    twist = geometry.tensor_component(on_edges, normal, tangent)

    # Kirchhoff's shear is V_n = Q·n + ∂M_nt/∂s. Legendre's series gives that derivative.
    along = 2 * rule.fractions - 1
    to_series = np.linalg.inv(legendre.legvander(along, len(along) - 1))
    twist_change = twist @ legendre.legval(along, legendre.legder(to_series, scl=2))
    kirchhoff = rule.outward(shear) + twist_change / rule.stretch
    twist_at_ends = twist[: mesh.owned] @ legendre.legval(np.array([-1.0, 1.0]), to_series)
    vertices = space.dofs[: mesh.owned, reference.EDGES]
    corner_forces = space.accumulate(
        np.bincount(vertices.ravel(), (twist_at_ends * [1, -1]).ravel(), space.local)
    )
    return Residuals(
        rule=rule,
        points=points,
        deflection=deflection,
        slope=rule.outward(slope),
        edge_stiffness=discrete.rigidity.across * (degree / discrete.lengths) ** 3,
        pressure=(by_x[0] + by_y[1]) @ reference.basis(degree, points),
        force=-kirchhoff - rule.opposite(kirchhoff, ~mesh.boundary),
        moment=rule.opposite(normal_moment, discrete.two_sided) - normal_moment,
        defect=np.zeros(normal.shape),
        energy=np.zeros(mesh.local),
        corner_force=corner_forces * space.on_edges(mesh.boundary),
        yielding=np.ones(space.local),
    )


def _point_force_squares(discrete: Discretisation, residuals: Residuals) -> Array:
    """Sum P² over the point forces in each cell, without the part that held nodes take."""
    table = np.array(residuals.point_forces, float).reshape(-1, 3)
    hits = locate(discrete.mesh, table[:, :2], "the point load")
    free = (~discrete.held * residuals.yielding)[discrete.space.dofs[hits.cells]]
    acting = (reference.basis(discrete.degree, hits.coordinates).T * free).sum(axis=1)
    squares = (table[hits.points, 2] * acting) ** 2 * hits.shares
    return np.bincount(hits.cells, squares, discrete.mesh.local)
