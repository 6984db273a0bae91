"""The mass matrix of the plate, of what lies on it, and of its beams."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.integration.on_mesh import missed_integrals, product_integrals
from cdg_fenicsx.discrete.loads.loading import by_kind
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.fields import Field, sample
from cdg_fenicsx.model.loads import Load
from cdg_fenicsx.parallel import Array, anywhere, largest, together, total

WARNING_LIMIT = 1e-3  # the share of the mass that the quadrature may miss without a warning
_ROUND_OFF = 1e-9  # of the greatest mass in a cell


def mass_matrix(
    discrete: Discretisation, added: Field, more: Sequence[Load] = ()
) -> tuple[PETSc.Mat, Array, QuadratureError]:
    """Assemble ∫ (density × thickness + added) u v, with the beams' and `more` masses. Collective.

    Also return the mass per area, of shape (owned cells, points of the rule for data), and what
    that rule may have missed.
    """
    mesh = discrete.mesh
    exactness = data_exactness(discrete.degree)
    points, _ = reference.cell_rule(exactness)
    weights = geometry.volume_weights(mesh, exactness, slice(mesh.owned))
    masses, missed = _point_masses(discrete, added, points, weights)
    blocks = product_integrals(masses, reference.basis(discrete.degree, points))
    _add_beams(discrete, blocks)
    missed += _add_loads(discrete, more, blocks)
    whole = total(mesh.comm, blocks) + total(mesh.comm, missed)
    error = QuadratureError.of(mesh, "the mass", missed, whole, WARNING_LIMIT)
    return discrete.space.cell_sum(blocks), masses / weights, error


def _point_masses(
    discrete: Discretisation, added: Field, points: Array, weights: Array
) -> tuple[Array, Array]:
    """Return the mass at each quadrature point, and the mass that each owned cell may miss."""
    mesh, material = discrete.mesh, discrete.plate.material
    owned = slice(mesh.owned)
    # Each field has a name, and a factor that turns it into a mass per area.
    layers = [("added_mass", added, np.ones(weights.shape))]
    if material.density is not None:
        with together(mesh.comm):
            thickness = sample(material.thickness, mesh, points, owned, "thickness", "positive")
        layers.append(("density", material.density, thickness))

    masses = np.zeros(weights.shape)
    missed = np.zeros(mesh.owned)
    for name, field, factor in layers:
        with together(mesh.comm):
            values = sample(field, mesh, points, owned, name, "not negative")
        masses += values * factor * weights
        error = missed_integrals(mesh, field, values * weights, discrete.degree, name)
        missed += np.abs(error) * factor.max(axis=1)
    return masses, missed


def _add_loads(discrete: Discretisation, loads: Sequence[Load], blocks: Array) -> Array:
    """Add loads as masses to the blocks, and return what each owned cell may miss of them.

    u v has twice the degree. So their work on that degree's basis gives exact weights at its nodes.
    """
    missed = np.zeros(discrete.mesh.owned)
    if not loads:
        return missed
    kinds = by_kind(discrete, loads, 2 * discrete.degree)
    weights = np.sum([kind.work for kind in kinds], axis=0)
    by_cell = weights.sum(axis=1)
    if anywhere(discrete.comm, by_cell < -_ROUND_OFF * largest(discrete.comm, np.abs(by_cell))):
        raise InputError("a load that counts as mass must not be negative anywhere")
    basis = reference.basis(discrete.degree, reference.nodes(2 * discrete.degree))
    blocks += product_integrals(weights, basis)
    return missed + np.sum([kind.missed for kind in kinds], axis=0)


def _add_beams(discrete: Discretisation, blocks: Array) -> None:
    """Add ∫ mass u v along the beams to the owned cells' blocks, of shape (cells, nodes²)."""
    if discrete.beams is None:
        return
    density = discrete.plate.material.density
    fractions, weights = reference.edge_rule(data_exactness(discrete.degree))
    mesh = discrete.mesh
    with together(mesh.comm):
        for beam in discrete.beams.members:
            for edge, cells in mesh.by_edge(beam.edges):
                frame = geometry.edge_frame(mesh, edge, fractions, cells)
                at = (mesh, frame.points, cells)
                per_length = sample(beam.stated.mass, *at, "the beam's mass", "not negative")
                if density is not None:
                    area = sample(beam.stated.area, *at, "the beam's area", "not negative")
                    per_length = per_length + area * sample(density, *at, "density")
                share = np.where(mesh.boundary[cells, edge, None], 1.0, 0.5)  # of each half-edge
                masses = per_length * frame.stretch * weights * share
                basis = reference.basis(discrete.degree, frame.points)
                blocks[cells] += product_integrals(masses, basis)
