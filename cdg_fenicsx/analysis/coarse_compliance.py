"""A cheap stand-in for the contact compliance of a plate that has a hierarchy of meshes."""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.analysis.hierarchy import coarser_meshes
from cdg_fenicsx.discrete.contact_rows import point_values
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.factorable import factorable
from cdg_fenicsx.discrete.loads.loading import load_vector
from cdg_fenicsx.discrete.stiffness import Stiffness
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.refinement import refine_cells
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.direct import Direct
from cdg_fenicsx.solvers.pdfp_newton import Reduced, reduce

LAYERS = 6  # of quadratic cells around the contact that its model keeps on each level


def coarse_compliance(fine: Discretisation, datum: Array, hybrid: bool) -> Reduced:
    """Approximate the problem's reduction to the contact points.

    The model's mesh is the plate's own beside the points, and coarsens away from them. It has
    O(points) cells, and is right to about a percent at every wavelength.
    """
    points = fine.contacts.points
    meshes = coarser_meshes(fine.mesh, 8000 / fine.degree**2)
    mesh = meshes[-1]
    for _ in meshes:
        marked = np.zeros(mesh.local, bool)
        marked[locate(mesh, points, "a contact node").cells] = True
        marked = mesh.share(marked)
        for _ in range(max(LAYERS * 2 // fine.degree, 2)):
            marked |= mesh.across(np.repeat(marked[:, None], 3, axis=1)).any(axis=1)
        mesh, _ = refine_cells(mesh, marked)
    discrete = Discretisation(replace(fine.plate, mesh=mesh), fine.method, fine.degree)
    solver = Direct(factorable(Stiffness(discrete), "hybrid" if hybrid else "matrix", datum))
    twins = dict(zip(fine.supports.columns, discrete.supports.columns, strict=True))
    first_rows = {member.support: member.rows[:1] for member in fine.contacts.members}
    footprints = {
        int(first_rows[column][0]): twin.covered for column, twin in twins.items() if twin.covered
    }
    rows = point_values(discrete.space, points, np.full(len(points), -1), footprints)
    return reduce(solver, rows, discrete.space.vector(load_vector(discrete)))
