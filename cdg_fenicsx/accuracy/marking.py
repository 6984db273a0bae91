"""From the indicators to the next mesh, in as many levels as the target needs.

A level halves a cell's size, which divides the squared error there by 4^(k-1). A ring halves the
cells at a singular vertex alone, which divides theirs by 4^α. Refining until every cell's error is
below one threshold spreads the error evenly. So this file predicts, for each of many thresholds,
the error that would be left and the cells that it would cost, and takes the best one.
"""

from dataclasses import dataclass, replace

import numpy as np

from cdg_fenicsx.accuracy.finest import finest_at_vertices, too_small_to_refine
from cdg_fenicsx.accuracy.vertices import SingularVertices
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.mesh.grading import Descent, grade
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.refinement import refine_cells
from cdg_fenicsx.parallel import Array, anywhere, largest, total

AIM = 0.8  # of the tolerance, at which each step aims
SINGULAR_BELOW = 0.7  # a vertex is singular if α is below this share of the smooth rate k - 1
STUCK_SHARE = 0.75  # of the squared error, at vertices that cannot be refined, which ends a run
AT_FINEST = "the cells that hold the error are as small as they can be made"

# The most that one step may add: levels of a cell; and rings at a vertex, at one whose α is not yet
# known, and at one of a plate in contact, where α may change as the cells get smaller.
CELL_LEVELS, RINGS, BLIND_RINGS, CONTACT_RINGS = 2, 60, 5, 8

# The thresholds fall from the worst cell's error by a factor of e^(1/4) each. The first lies an odd
# part of a step above that error, so that round-off splits no cells of equal errors.
THRESHOLD_COUNT, THRESHOLD_STEP, THRESHOLD_SHIFT = 400, 0.25, 0.63

CLOSURE_COST = 1.3  # new cells, with those that keep the mesh conforming, for each that is asked
RING_COST = 2  # new cells in a ring, for each cell at its vertex
RING_SLACK = 0.3  # of a ring, by which the cells at a vertex may stay larger than was marked


@dataclass(frozen=True)
class Marks:
    """Levels for each owned cell, rings for each vertex, and the squared error to be left."""

    levels: Array
    rings: Array
    expected_square: float


def mark(
    discrete: Discretisation,
    squares: Array,
    heights: Array,
    vertices: SingularVertices,
    target_square: float,
    new_cells: float,
) -> Marks:
    """Choose the refinement that should reach a squared error, within about so many new cells.

    `squares` has the squared indicator of each owned cell, and `heights` the deflection at each
    local cell's nodes, as a share of the greatest. Collective.

    Raises:
        SolveError: If most of the error is at vertices whose cells cannot get smaller.
    """
    mesh, comm = discrete.mesh, discrete.comm
    smooth_rate = discrete.degree - 1.0
    is_measured = ~np.isnan(vertices.exponents)
    exponents = np.where(is_measured, vertices.exponents, 1.0)
    is_singular = (vertices.sizes > 0) & (exponents < SINGULAR_BELOW * smooth_rate)
    vertex_squares = vertices.squares * is_singular
    possible_rings = _possible_rings(discrete, vertices, heights)
    stuck_square = vertex_squares[possible_rings < 1].sum()
    if stuck_square > max(target_square / AIM**2, STUCK_SHARE * total(comm, squares)):
        raise SolveError(AT_FINEST)

    # The cells at a singular vertex count only with what the outermost ring will keep.
    around = vertices.cell_corners(mesh)
    cell_squares = squares.copy()
    cell_squares[around.cells[is_singular[around.points]]] *= 4.0**-smooth_rate
    cell_squares[too_small_to_refine(discrete, heights)] = 0.0

    # A cell's class is the number of the first threshold that is below its error.
    worst = max(largest(comm, squares), vertices.squares.max(initial=0)) or 1.0
    numbers = np.arange(THRESHOLD_COUNT)
    thresholds = worst * np.exp((THRESHOLD_SHIFT - numbers) * THRESHOLD_STEP)
    classes = np.minimum(np.searchsorted(-thresholds, -cell_squares), THRESHOLD_COUNT - 1)
    class_squares = comm.allreduce(np.bincount(classes, cell_squares, THRESHOLD_COUNT))
    class_counts = comm.allreduce(np.bincount(classes, minlength=THRESHOLD_COUNT))

    # For each threshold, as a row: the levels of each class, and the rings of each vertex.
    # A level divides the error of each of a cell's four children by 4^k.
    log_excess = np.maximum(numbers[:, None] - numbers + 0.5, 0) * THRESHOLD_STEP
    levels = np.ceil(log_excess / np.log(4.0**discrete.degree))
    with np.errstate(divide="ignore"):
        log_excess = np.log(vertices.squares / thresholds[:, None]).clip(0)
    rings = np.ceil(log_excess / np.log(4.0**exponents)) * is_singular

    def squares_left(levels: Array, rings: Array) -> Array:
        of_cells = 4.0 ** (-smooth_rate * levels) @ class_squares
        return of_cells + 4.0 ** (-exponents * rings) @ vertex_squares

    # Where a vertex must stop short, the other cells need not yet be much better than it.
    most_rings = np.where(is_measured, possible_rings, np.minimum(possible_rings, BLIND_RINGS))
    left_at_vertices = float(4.0 ** (-exponents * most_rings) @ vertex_squares)
    suffices = squares_left(levels, rings) <= max(target_square, left_at_vertices / 4)
    suffices[-1] = True

    levels, rings = np.minimum(levels, CELL_LEVELS), np.minimum(rings, most_rings)
    cells_at_vertex = comm.allreduce(np.bincount(around.points, minlength=len(vertices.points)))
    costs = CLOSURE_COST * (4**levels - 1) @ class_counts + RING_COST * rings @ cells_at_vertex
    first_sufficient = int(np.argmax(suffices))
    last_affordable = int(np.searchsorted(costs, new_cells)) - 1
    first_that_refines = int(np.argmax(costs > 0))
    chosen = max(min(first_sufficient, last_affordable), first_that_refines)
    return Marks(
        levels=levels[chosen, classes].astype(int),
        rings=rings[chosen].astype(int),
        expected_square=float(squares_left(levels, rings)[chosen]),
    )


def refine_marked(
    mesh: PlateMesh, vertices: SingularVertices, marks: Marks
) -> tuple[PlateMesh, list[Descent]]:
    """Refine the cells, and then grade towards the vertices as far as is still needed.

    Returns the new mesh, and the steps that lead to it. Collective.
    """
    descents = []
    levels = marks.levels
    while anywhere(mesh.comm, levels > 0):
        mesh, lineage = refine_cells(mesh, levels > 0)
        descents.append(Descent.of(mesh, lineage))
        levels = descents[-1].inherit(levels) - 1

    with np.errstate(all="ignore"):
        halvings = np.nan_to_num(np.log2(vertices.sizes / vertices.sizes_on(mesh)))
    rings = np.ceil(marks.rings - halvings - RING_SLACK).astype(int) * (marks.rings > 0)
    while (rings > 0).any():
        around = vertices.cell_corners(mesh)
        # Of two vertices that share a cell, the later waits for the next round.
        wants_rings = rings[around.points] > 0
        first_in_cell = np.full(mesh.owned, len(rings))
        np.minimum.at(first_in_cell, around.cells[wants_rings], around.points[wants_rings])
        is_later = first_in_cell[around.cells] < around.points
        waits = mesh.comm.allreduce(np.bincount(around.points, is_later, len(rings))) > 0
        rings_now = np.where(waits, 0, rings)

        rings_by_corner = np.zeros((mesh.owned, 3), int)
        rings_by_corner[around.cells, around.corners] = rings_now[around.points].clip(0)
        mesh, descent = grade(mesh, rings_by_corner)
        descents.append(descent)
        rings = rings - rings_now
    return replace(mesh, parent=None), descents


def _possible_rings(discrete: Discretisation, vertices: SingularVertices, heights: Array) -> Array:
    """Return how many rings this step may add at each vertex, as round-off allows."""
    finest = finest_at_vertices(discrete, vertices, heights)
    with np.errstate(divide="ignore"):
        halvings = np.floor(np.log2(vertices.sizes / finest))
    return halvings.clip(0, CONTACT_RINGS if discrete.has_contact else RINGS)
