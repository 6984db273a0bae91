"""Any number of meshes and solutions can be kept, although MPI has few communicators."""

import gc
import weakref
from contextlib import suppress

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import cdg_fenicsx as cdg
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.refinement import with_order
from cdg_fenicsx.mesh.store import RESERVE
from cdg_fenicsx.model.ufl_field import evaluate_ufl

from support.plates import COMM, dolfinx_mesh, jittered_square

pytestmark = pytest.mark.every_case

BEAM = cdg.Material(poisson=0, rigidity=1)
MOST_TRIED = 5000


@pytest.fixture
def few_communicators():
    """Leave room for about three solved meshes above the reserve."""
    gc.collect()
    taken = []
    with suppress(MPI.Exception):
        while len(taken) < MOST_TRIED:
            taken.append(MPI.COMM_SELF.Dup())
    limited = len(taken) < MOST_TRIED
    for _ in range(RESERVE + 24):
        taken.pop().Free()
    try:
        if not limited:
            pytest.skip("this MPI has plenty of communicators")
        yield
    finally:
        for comm in taken:
            comm.Free()


def strip(span=1.0):
    return cdg.rectangle((0, 0), (span, 1), 2)


def cantilever(mesh, pressure=8.0, **method):
    """The tip of a strip of span L deflects by pressure L⁴ / 8."""
    plate = cdg.Plate(mesh, BEAM, [cdg.Clamped("left")], [cdg.Pressure(pressure)])
    return cdg.solve(plate, cdg.Method(**method))


def test_solutions_on_their_own_meshes_can_all_be_kept(few_communicators):
    spans = np.linspace(1, 2, 20)  # these would take at least 120 communicators
    solutions = [cantilever(strip(span)) for span in spans]
    for span, solution in zip(spans, solutions, strict=True):
        assert solution.probe((span, 0.3)).deflection == pytest.approx(span**4)
    first = solutions[0].deflection
    x = first.function_space.tabulate_dof_coordinates()[:, 0]
    assert first.function_space.mesh is solutions[0].plate.mesh.dolfinx
    assert first.x.array == pytest.approx(x**2 * (6 - 4 * x + x**2) / 3, abs=1e-9)


def test_spaces_and_functions_on_one_mesh_share_their_communicators(few_communicators):
    mesh = strip()
    spaces = [Space(mesh, 2) for _ in range(RESERVE + 30)]
    functions = [space.function(space.vector(float(n))) for n, space in enumerate(spaces)]
    assert all((function.x.array == n).all() for n, function in enumerate(functions))


def test_too_many_of_a_users_own_objects_draw_an_error(few_communicators):
    kept = []
    with pytest.raises(cdg.PlateError, match="run out of communicators"):
        kept.extend(strip().dolfinx for _ in range(RESERVE))
    kept.clear()
    assert cantilever(strip()).probe((1, 0.3)).deflection == pytest.approx(1)


def users_mesh():
    return cdg.from_dolfinx(dolfinx_mesh(*jittered_square(4)))


def bent_mesh():
    mesh = with_order(cdg.rectangle((0, 0), (1, 1), 3), 3)
    x = mesh.dolfinx.geometry.x
    x[:, 1] += 0.2 * x[:, 0] ** 3
    return mesh


@pytest.mark.parametrize("build", [users_mesh, bent_mesh, lambda: cdg.refine(strip(), 2)])
def test_a_released_mesh_comes_back_with_the_same_nodes(build):
    mesh = build()
    space = Space(mesh, 4)
    points = geometry.positions(mesh, reference.nodes(4))
    released = weakref.ref(mesh.dolfinx)
    mesh.store.release()
    assert released() is None
    nodes = space.functions.tabulate_dof_coordinates()[space.dofs]
    assert nodes[..., :2] == pytest.approx(points.transpose(1, 2, 0))


def test_a_users_function_outlives_the_release():
    mesh = strip()
    pressure = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh.dolfinx, ("P", 1)))
    pressure.x.array[:] = 8
    mesh.store.release()
    assert cantilever(mesh, pressure).probe((1, 0.3)).deflection == pytest.approx(1)


def test_a_users_ufl_outlives_the_release():
    mesh = strip()
    x = ufl.SpatialCoordinate(mesh.dolfinx)
    mesh.store.release()
    assert mesh.dolfinx.ufl_domain() is ufl.domain.extract_unique_domain(x)


def test_a_users_tags_outlive_the_release():
    mesh = strip()
    edges = np.unique(mesh.entities(1))
    tags = dolfinx.mesh.meshtags(mesh.dolfinx, 1, edges, 500.0)
    mesh.store.release()
    assert cantilever(mesh, penalty=tags).probe((1, 0.3)).deflection == pytest.approx(1)
    assert not strip().store.is_marked_by(tags)


def test_one_rank_alone_can_evaluate_ufl_on_a_released_mesh():
    x = ufl.SpatialCoordinate(strip().dolfinx)
    mesh = strip(span=3.0)
    mesh.store.release()
    if COMM.rank == 0:
        values = evaluate_ufl(x[0], mesh, reference.VERTICES, np.arange(mesh.local), "x")
        assert values == pytest.approx(geometry.cell_nodes(mesh)[0])


def test_a_mesh_that_one_rank_alone_has_kept_is_built_again_on_all():
    mesh = strip()
    kept = [mesh.dolfinx]
    if COMM.rank > 0:
        kept.clear()
    mesh.store.release()
    assert cantilever(mesh).probe((1, 0.3)).deflection == pytest.approx(1)
