"""Meshes and plates that several tests use."""

from pathlib import Path

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from scipy.spatial import Delaunay

import cdg_fenicsx as cdg

COMM = MPI.COMM_WORLD
ROOT = Path(__file__).parents[2]
METHODS = ["ip", "nipg", "wells-dung", "bassi-rebay", "lcdg"]
UNIT = cdg.Material(poisson=0.3, rigidity=1)
PAPER_LOAD = "24*(1-x^2)^2 + 24*(1-y^2)^2 + 32*(3*x^2-1)*(3*y^2-1)"
# The paper's plate with g = 1 as h → 0, from NGSolve's HHJ method of degrees 7 to 9.
PAPER_LIMIT = {(0, -1): 48.023654098, (1, -1): 47.248602693, (0, 0): 17.939823751}


def square(cells, comm=COMM):
    return cdg.rectangle((-1, -1), (1, 1), cells, comm=comm)


def unit_square(cells, comm=COMM):
    return cdg.rectangle((0, 0), (1, 1), cells, comm=comm)


def paper_plate(mesh, bound=1.0):
    supports = [cdg.Clamped("top"), cdg.Friction("bottom", bound=bound)]
    mesh = square(mesh) if isinstance(mesh, int) else mesh
    return cdg.Plate(mesh, UNIT, supports, [cdg.Pressure(PAPER_LOAD)])


def beam(supports=(), loads=None, *, length=1.0, rigidity=1.0, cells=4, foundation=None):
    """A strip of width 1/2 along x. With ν = 0 it bends as a beam."""
    mesh = cdg.rectangle((0, 0), (length, 0.5), [cells, 2])
    material = cdg.Material(poisson=0, rigidity=rigidity)
    loads = [cdg.Pressure(1)] if loads is None else loads
    return cdg.Plate(mesh, material, supports, loads, foundation=foundation)


def jittered_square(cells, seed=0):
    """Return the points and triangles of an unstructured mesh of (-1, 1)²."""
    line = np.linspace(-1, 1, cells + 1)
    points = np.stack(np.meshgrid(line, line), axis=2).reshape(-1, 2)
    shift = np.random.default_rng(seed).uniform(-0.5, 0.5, points.shape) / cells
    points = points + shift * (np.abs(points) < 1)
    return points, Delaunay(points).simplices


def dolfinx_mesh(points, triangles, comm=COMM):
    """Build a mesh as a user of DOLFINx would, which leaves it without ghost cells."""
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(points.shape[1],)))
    rows = slice(None if comm.rank == 0 else 0)
    return dolfinx.mesh.create_mesh(comm, triangles[rows].astype(np.int64), domain, points[rows])


def with_sides(mesh, back=lambda x: x):
    """Name the sides of a mesh that `back` maps onto (-1, 1)²."""
    facets = [
        dolfinx.mesh.locate_entities_boundary(
            mesh, 1, lambda x, axis=axis, end=end: np.isclose(back(x[:2])[axis], end)
        )
        for axis in (0, 1)
        for end in (-1, 1)
    ]
    values = np.repeat(np.arange(1, 5, dtype=np.int32), [len(side) for side in facets])
    order = np.argsort(np.concatenate(facets))
    tags = dolfinx.mesh.meshtags(mesh, 1, np.concatenate(facets)[order], values[order])
    return cdg.from_dolfinx(mesh, tags, sides={"left": 1, "right": 2, "bottom": 3, "top": 4})


def unstructured(cells, seed=0, comm=COMM):
    return with_sides(dolfinx_mesh(*jittered_square(cells, seed), comm))


def l_shape():
    points, triangles = jittered_square(4)
    points = np.round(points * 2) / 2
    kept = triangles[(points[triangles].mean(axis=1) < 0).any(axis=1)]
    return cdg.Plate(
        cdg.from_dolfinx(dolfinx_mesh(points, kept)), UNIT, [cdg.Clamped("all")], [cdg.Pressure(1)]
    )


def rhombus():
    """Return Morley's simply supported 30° rhombus, and its centre."""
    c, s = np.cos(np.pi / 6), 0.5
    mesh = cdg.polygon([(0, 0), (1, 0), (1 + c, s), (c, s)], 0.25)
    plate = cdg.Plate(mesh, UNIT, [cdg.SimplySupported("all")], [cdg.Pressure(1)])
    return plate, ((1 + c) / 2, s / 2)


def slip_onset(solution):
    """Return the x > 0 from which the paper's friction edge slips along the load."""
    (edge,) = solution.contact.traces
    return edge.points[edge.deflection <= 0, 0].max()


def deflections(solution, points):
    return np.array([probe.deflection for probe in solution.probes(list(points))])


def nodal_values(solution):
    """Return the deflection at all nodes, in the order of the matrix's rows."""
    owned = solution.deflection.function_space.dofmap.index_map.size_local
    return np.concatenate(solution.plate.mesh.comm.allgather(solution.deflection.x.array[:owned]))


def assert_close(found, expected, tolerance):
    """Compare relative to the largest expected value."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def assert_balanced(solution, load=None):
    """The reactions must sum to the load, which theory gives where it is passed in."""
    load = solution.total_load if load is None else load
    size = max(abs(load), *map(abs, solution.reactions.values()))
    assert abs(sum(solution.reactions.values()) - load) <= 1e-9 * size


PLY = {"young": (25, 1), "shear": 0.5, "poisson": 0.25, "thickness": 1, "density": 1}


def ply(**more):
    return cdg.Material(**PLY, **more)
