"""A cheap stand-in for the contact compliance of a plate that has a hierarchy of meshes."""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.analysis.factors import plain_factors
from cdg_fenicsx.analysis.hierarchy import coarser_meshes
from cdg_fenicsx.discrete.contact_rows import point_values
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import load_vector
from cdg_fenicsx.discrete.stiffness import Stiffness
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.refinement import refine_cells
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.dense_step import Reduced, reduce

LAYERS = 6  # of quadratic cells around the contact that the model keeps on each level
LEAST_LAYERS = 2  # at a high degree, where fewer cells resolve as much
BASE_UNKNOWNS = 2000  # the model's mesh is refined from one with no more than these


def coarse_compliance(fine: Discretisation, datum: Array, *, hybrid: bool) -> Reduced:
    """Approximate the problem's reduction to the contact points, with `hybrid` factors or not.

    The model's mesh is the plate's own beside the points, and coarsens away from them. It has
    O(points) cells, and is right to about a percent at every wavelength.
    """
    points = fine.contacts.points
    plate = replace(fine.plate, mesh=_model_mesh(fine))
    model = Discretisation(plate, fine.method, fine.degree)
    solver = plain_factors(Stiffness(model), "hybrid" if hybrid else "matrix", datum)
    rows_of = {member.support: member.rows for member in fine.contacts.members}
    footprints = {
        int(rows_of[column][0]): on_model.covered
        for column, on_model in zip(
            fine.supports.column_rows, model.supports.column_rows, strict=True
        )
        if on_model.covered
    }
    no_nodes = np.full(len(points), -1)
    rows = point_values(model.space, points, no_nodes, footprints)
    return reduce(solver, rows, model.space.vector(load_vector(model)))


def _model_mesh(fine: Discretisation) -> PlateMesh:
    """Refine a coarse ancestor as often as the plate's mesh was, but only around the contact."""
    quadratic_unknowns = BASE_UNKNOWNS * (2 / fine.degree) ** 2
    ancestors = coarser_meshes(fine.mesh, quadratic_unknowns)
    layers = max(LAYERS * 2 // fine.degree, LEAST_LAYERS)
    mesh = ancestors[-1]
    for _ in ancestors:
        marked = np.zeros(mesh.local, bool)
        marked[locate(mesh, fine.contacts.points, "a contact node").cells] = True
        marked = mesh.share(marked)
        for _ in range(layers):
            on_half_edges = np.repeat(marked[:, None], 3, axis=1)
            marked |= mesh.across(on_half_edges).any(axis=1)
        mesh, _ = refine_cells(mesh, marked)
    return mesh
