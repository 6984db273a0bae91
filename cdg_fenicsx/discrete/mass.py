"""The mass matrix of the plate, of what lies on it, and of its beams."""

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.integration.on_mesh import ROUGHLY, on_cells
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.fields import Field, sample
from cdg_fenicsx.parallel import Array, together, total


def mass_matrix(discrete: Discretisation, added: Field) -> tuple[PETSc.Mat, Array, QuadratureError]:
    """Assemble ∫ (density × thickness + added) u v.

    Also return the mass per area at the points of the data's rule, and what that may have missed.
    """
    mesh, material, k = discrete.mesh, discrete.plate.material, discrete.degree
    owned, (points, _) = slice(mesh.owned), reference.cell_rule(exactness := data_exactness(k))
    weights = geometry.volume_weights(mesh, exactness, owned)
    layers = [("added_mass", added, np.ones(weights.shape))]
    with together(mesh.comm):
        if material.density is not None:
            thickness = sample(material.thickness, mesh, points, owned, "thickness", "positive")
            layers.append(("density", material.density, thickness))
        values = [
            sample(field, mesh, points, owned, name, "not negative") for name, field, _ in layers
        ]
    masses, missed = np.zeros(weights.shape), np.zeros(mesh.owned)
    for (name, field, factor), own in zip(layers, values, strict=True):
        masses += own * factor * weights
        for cells, rule in on_cells(mesh, field, k, name, ROUGHLY):
            error = rule.sums(rule.values) - (own * weights)[cells].sum(axis=1)
            missed[cells] += np.abs(error) * factor[cells].max(axis=1)
    table = reference.basis(k, points)
    blocks = masses @ (table[:, None] * table).reshape(-1, len(points)).T
    fractions, along = reference.edge_rule(exactness)
    with together(mesh.comm):
        for member in discrete.beams.members if discrete.beams else ():
            for edge, cells in mesh.by_edge(member.edges):
                frame = geometry.edge_frame(mesh, edge, fractions, cells)
                own = sample(
                    member.mass, mesh, frame.points, cells, "the beam's mass", "not negative"
                )
                own = own * frame.stretch * along / (2 - mesh.boundary[cells, edge, None])
                trace = reference.basis(k, frame.points)
                blocks[cells] += own @ (trace[:, None] * trace).reshape(-1, len(along)).T
    whole = total(mesh.comm, blocks) + total(mesh.comm, missed)
    return (
        discrete.space.cell_sum(blocks),
        masses / weights,
        QuadratureError.of(mesh, "the mass", missed, whole, 1e-3),
    )
