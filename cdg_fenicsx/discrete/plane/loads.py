"""The loads in the plane, integrated. Forces are x + iy, and all is collective.

Each component of a force is integrated as a load across the plate is, so that it may jump anywhere.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.areas import Pressures
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.discrete.loads.lines import LineLoads
from cdg_fenicsx.discrete.loads.loading import WARNING_LIMIT
from cdg_fenicsx.discrete.loads.temperature import sampling_error
from cdg_fenicsx.discrete.plane.supports import EdgeNodes
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.rigidity import Rigidity
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.geometry import ALL
from cdg_fenicsx.model.fields import is_zero, sample
from cdg_fenicsx.model.loads import LineLoad, Pressure
from cdg_fenicsx.model.plane_loads import (
    BodyForce,
    EdgeForce,
    PlaneLoad,
    Prestress,
    Temperature,
    restraint_fields,
)
from cdg_fenicsx.model.selection import select_all
from cdg_fenicsx.parallel import Array, anywhere, together, total


@dataclass(frozen=True)
class IntegratedLoad:
    """One load. What it does not have is 0.

    Attributes:
        error: What its quadrature may have missed.
        nodal: Its force on each local node.
        on_edges: The part of that on each owned half-edge, in the shape of `EdgeNodes`.
        prestress: At the nodes of each local cell, shape (3, cells, nodes).
        idle: The names of its fields that vary, yet vanish wherever they were sampled.
    """

    error: QuadratureError
    nodal: Array | float = 0.0
    on_edges: Array | float = 0.0
    prestress: Array | float = 0.0
    idle: list[str] = field(default_factory=list)


class _BodyForces(Pressures):
    what = "force in the plane"


def integrated(
    load: PlaneLoad, discrete: Discretisation, stiffness: Rigidity, edge_nodes: EdgeNodes
) -> IntegratedLoad:
    """Integrate a load on a plate with this membrane stiffness."""
    if isinstance(load, EdgeForce):
        return _edge_force(load, discrete, edge_nodes)
    if isinstance(load, BodyForce):
        along_x, along_y = (_BodyForces(discrete, [Pressure(part)]) for part in load.value)
        return _force(discrete, [along_x, along_y], along_x.vector + 1j * along_y.vector)
    return _restraint(load, discrete, stiffness)


def inner_forces(space: Space, forces: Array) -> Array:
    """Return ∫ N ∇φ for each local basis function φ, given N at the nodes of each cell."""
    owned, exactness = slice(space.mesh.owned), data_exactness(space.degree)
    points, _ = reference.cell_rule(exactness)
    table = reference.tabulate(space.degree, points)
    xx, yy, xy = forces[:, owned] @ table[0] * geometry.volume_weights(space.mesh, exactness, owned)
    pull = geometry.inverse(geometry.jacobian(space.mesh, points, owned))

    def work(by_x: Array, by_y: Array) -> Array:
        by_axis = [(by_x * pull[i, 0] + by_y * pull[i, 1]) @ table[1 + i].T for i in range(2)]
        return space.nodal_sum(np.sum(by_axis, axis=0))

    return work(xx, xy) + 1j * work(xy, yy)


def _edge_force(load: EdgeForce, discrete: Discretisation, nodes: EdgeNodes) -> IntegratedLoad:
    mesh = discrete.mesh
    if not is_zero(load.normal) and anywhere(mesh.comm, select_all(mesh, load) & ~mesh.boundary):
        raise InputError("`normal` needs boundary edges; on a line within the plate use `traction`")
    on_edges = np.zeros(nodes.dofs.shape, complex)
    parts: list[Loads[Any]] = []
    for size, direction in zip((load.normal, *load.traction), (nodes.normals, 1, 1j), strict=True):
        if not is_zero(size):
            line = LineLoad(load.on, where=load.where, interior=load.interior, force=size)
            part = LineLoads(discrete, [line])
            parts.append(part)
            by_edge = [part.forces[edge][:, nodes.in_cell[edge]] for edge in range(3)]
            on_edges += np.stack(by_edge, axis=1) * direction
    nodal = nodes.nodal_sum(on_edges.real) + 1j * nodes.nodal_sum(on_edges.imag)
    return _force(discrete, parts, nodal, on_edges)


def _force(
    discrete: Discretisation, parts: list[Loads[Any]], nodal: Array, on_edges: Array | float = 0.0
) -> IntegratedLoad:
    """Describe a force whose components were integrated as `parts`."""
    mesh = discrete.mesh
    missed = sum((part.missed for part in parts), np.zeros(mesh.owned))
    whole = max(total(mesh.comm, np.abs(nodal[: discrete.space.owned])), total(mesh.comm, missed))
    error = QuadratureError.of(mesh, "the load in the plane", missed, whole, WARNING_LIMIT)
    return IntegratedLoad(error, nodal, on_edges, idle=[n for part in parts for n in part.idle])


def _restraint(
    load: Prestress | Temperature, discrete: Discretisation, stiffness: Rigidity
) -> IntegratedLoad:
    """A rise T in temperature acts as the prestress -A α T I."""
    mesh, degree = discrete.mesh, discrete.degree
    points, _ = reference.cell_rule(data_exactness(degree))
    named = restraint_fields(load)
    with together(mesh.comm):
        values = np.array([sample(part, mesh, points, ALL, what) for what, part in named])
        if isinstance(load, Temperature):
            expansion = sample(discrete.plate.material.expansion, mesh, points, ALL, "expansion")
            values = -stiffness.of_swelling(expansion * values[0], points)
    what, fields = named[0][0], [part for _, part in named]
    is_idle = not (all(map(is_zero, fields)) or anywhere(mesh.comm, values))
    return IntegratedLoad(
        sampling_error(mesh, fields, degree, what),
        prestress=values @ reference.projection(degree, data_exactness(degree)),
        idle=[f"the {what}"] if is_idle else [],
    )
