"""The hybridised form, whose factors are a close and cheap stand-in for those of any method.

With an unknown λ for the normal slope on each edge, it is the sum over the cells of

    ∫ C Hu : Hv - ∫_∂K M(u) (∂v/∂n - μ) + M(v) (∂u/∂n - λ) - τ (∂u/∂n - λ) (∂v/∂n - μ)

where M = n·(C H) n. Eliminating λ gives `ip` with the penalty τ/2, less a small square. But cells
meet only through their edges, so the factors are less than half as large. It only preconditions:
the method's own form still gives every residual.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.direct import PORD, Factorable

ERROR = 0.15  # about what one step of CG leaves


def hybridised(
    discrete: Discretisation, fixed: Array, lifted: bool, *, condense: bool
) -> Factorable:
    """Assemble it. `lifted` is for a method with the global lifting.

    With `condense`, the nodes inside cells are eliminated, and nothing may be added to their rows.
    """
    mesh, space, k = discrete.mesh, discrete.space, discrete.degree
    kept = 3 * k if condense else space.dofs.shape[1]
    nodes, slopes, count = _numbers(discrete, fixed, kept)
    unknowns = np.hstack([nodes[space.dofs[: mesh.owned, :kept]], slopes]).astype(PETSc.IntType)
    width, inside = unknowns.shape[1], space.dofs[: mesh.owned, kept:]
    size = mesh.comm.allreduce(count)

    matrix = PETSc.Mat().create(mesh.comm)
    matrix.setSizes(((count, size), (count, size)))
    matrix.setType("sbaij")
    room = _room(matrix.comm, unknowns, count)
    matrix.setPreallocationNNZ(
        (np.minimum(room, count), np.minimum(room, size - count)) if count else (0, 0)
    )
    matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)

    weights, flips = _penalties(discrete, lifted), _flips(discrete)
    shifts, inverses = (np.empty((*inside.shape, n)) for n in (width, inside.shape[1]))
    outer, inner = (
        np.r_[:kept, space.dofs.shape[1] + np.arange(3 * k)],
        slice(kept, space.dofs.shape[1]),
    )
    for chunk in mesh.chunks(size=512) if mesh.owned else ():
        cells, copies = _distinct(discrete, chunk, weights, flips)
        whole = _cell_matrices(discrete, cells, weights[cells], flips[cells])
        coupling, inverse = whole[:, inner][..., outer], np.linalg.inv(whole[:, inner, inner])
        shift = -inverse @ coupling
        condensed = whole[:, outer][..., outer] + coupling.transpose(0, 2, 1) @ shift
        shifts[chunk], inverses[chunk] = shift[copies], inverse[copies]
        entries = condensed.reshape(len(cells), -1)[copies]
        matrix.setValuesRCV(unknowns[chunk], unknowns[chunk], entries, True)
    matrix.assemble()

    rows = np.flatnonzero(nodes[: space.owned] >= 0)[:, None]
    extension = space.by_rows(
        (count, size), [(rows, nodes[rows], np.ones(rows.shape)), (inside, unknowns, shifts)]
    )
    within = (
        space.by_rows(space.layout, [(inside, space.numbers[inside], inverses)])
        if condense
        else None
    )
    return Factorable(matrix, fixed, True, extension, within, error=ERROR, ordering=PORD)


def _room(comm: PETSc.Comm, unknowns: Array, count: int) -> Array:
    """Bound the entries of each owned row in the upper triangle."""
    rows = np.sort(unknowns, axis=1)
    later = np.broadcast_to(np.arange(rows.shape[1], 0, -1.0), rows.shape)
    room = PETSc.Vec().createMPI((count, None), comm=comm)
    room.setValues(rows[rows >= 0], later[rows >= 0], PETSc.InsertMode.ADD_VALUES)
    room.assemble()
    return room.array_r.astype(PETSc.IntType)


def _flips(discrete: Discretisation) -> Array:
    """Return 1 for the half-edges that run towards the higher vertex, and -1 for the others."""
    mesh = discrete.mesh
    ends = global_numbers(mesh, 0)[mesh.entities(0)][:, reference.EDGES]
    return np.sign(ends[..., 1] - ends[..., 0])


def _distinct(
    discrete: Discretisation, chunk: slice, weights: Array, flips: Array
) -> tuple[Array, Array]:
    """Pick one of each set of equal cells, of which refinement makes many, and map all to those."""
    cells, rigidity = np.arange(chunk.start, chunk.stop), discrete.rigidity
    if discrete.mesh.order > 1 or not rigidity.is_cellwise:
        return cells, cells - chunk.start
    sides = geometry.jacobian(discrete.mesh, reference.VERTICES, chunk).reshape(4, -1).T
    size = np.abs(sides).max(axis=1, keepdims=True)
    moduli = rigidity.moduli(reference.VERTICES, chunk).reshape(-1, 9) / rigidity.peak[chunk, None]
    scales = np.log(np.column_stack([size, rigidity.peak[chunk], weights[chunk, :, 0] + 1e-300]))
    keys = np.column_stack([sides / size, moduli, scales, flips[chunk]]).round(11) + 0.0
    keys = np.ascontiguousarray(keys)
    _, first, copies = np.unique(keys.view(f"V{keys[0].nbytes}")[:, 0], True, True)
    return cells[first], copies


def _numbers(discrete: Discretisation, fixed: Array, kept: int) -> tuple[Array, Array, int]:
    """Number the free nodes that are kept, and the slopes on the owned cells' edges; else -1."""
    mesh, space, k = discrete.mesh, discrete.space, discrete.degree
    free = np.zeros(space.local, bool)
    free[space.dofs[:, :kept]] = True
    free[fixed] = free[space.owned :] = False
    cells = global_numbers(mesh, 2)
    mine = discrete.two_sided & (cells[:, None] < cells[mesh.twins // 3])
    mine[mesh.owned :] = False
    count = int(free.sum() + k * mine.sum())
    first = mesh.comm.exscan(count) or 0
    nodes = space.accumulate(free * (first + np.cumsum(free))).astype(np.int64) - 1
    starts = np.zeros(mine.shape, np.int64)
    starts[mine] = 1 + first + free.sum() + k * np.arange(mine.sum())
    starts = mesh.share(starts)
    starts = np.maximum(starts, mesh.across(starts))[: mesh.owned, :, None]
    return nodes, np.where(starts > 0, starts - 1 + np.arange(k), -1).reshape(-1, 3 * k), count


def _penalties(discrete: Discretisation, lifted: bool) -> Array:
    """Return τ by half-edge and Legendre mode: the method's, or what makes a cell stable."""
    mesh, k, rigidity = discrete.mesh, discrete.degree, discrete.rigidity
    peak, sides = rigidity.across, np.where(discrete.two_sided, 2.0, 1.0)
    lifting = peak * discrete.lengths / discrete.areas[:, None]

    def both(values: Array) -> Array:
        """Return twice the mean of two sides, or the value of one."""
        return (values + mesh.across(values) * discrete.two_sided)[..., None]

    def modes(degree: int) -> Array:
        return ((degree + 1) * (degree + 2) - np.arange(k) * np.arange(1, k + 1)) / 2

    own = modes(discrete.variant.lifting_degree)
    if discrete.scheme.penalises == "jumps":
        weights = both(discrete.penalty.values * peak / discrete.lengths) + np.zeros(k)
    else:
        weights = both(discrete.penalty.values * lifting / sides) * own
    weights += lifted * both(lifting / sides) * own
    stable = (lifting * (rigidity.peak / rigidity.least)[:, None])[..., None] * (
        3.05 * modes(k - 2) + 0.01
    )
    return np.maximum(weights, stable * (1.2 if mesh.order > 1 else 1)) * discrete.edges[..., None]


@cache
def _tables(degree: int, extra: int) -> tuple[Array, Array, Array, Array]:
    """Return points in the cell and on its edges, their weights, and the basis's derivatives."""
    inside, weights = reference.cell_rule(2 * degree - 4 + extra)
    fractions, along = reference.edge_rule(2 * degree - 2 + extra)
    points = np.vstack([inside, *(reference.along(edge, fractions) for edge in range(3))])
    modes = legendre.legvander(2 * fractions - 1, degree - 1) * np.sqrt(2 * np.arange(degree) + 1)
    return points, weights, (modes * along[:, None]).T, reference.derivatives(degree, points)


def _cell_matrices(
    discrete: Discretisation, cells: Array, penalties: Array, forward: Array
) -> Array:
    """Return each cell's matrix, for its nodes and then the modes of λ on its three edges."""
    mesh, k = discrete.mesh, discrete.degree
    simple = mesh.order == 1 and discrete.rigidity.is_cellwise
    points, weights, modes, basis = _tables(k, 0 if simple else 2)
    count, inside, nodes = len(penalties), len(weights), basis.shape[2]

    jacobian = geometry.jacobian(mesh, points, cells)
    pull, chain = geometry.chain_rule(mesh, points, cells)
    moduli = discrete.rigidity.moduli(points, cells)
    area = np.abs(geometry.determinant(jacobian))

    def on(values: Array, part: slice) -> Array:
        return values if values.shape[1] == 1 else values[:, part]

    within = slice(inside)
    root = np.linalg.cholesky(on(moduli, within)).swapaxes(2, 3) @ on(chain, within)
    strains = (root * np.sqrt(on(area, within))[..., None, None]) @ (
        basis[within] * np.sqrt(weights)[:, None, None]
    )
    left, right = np.zeros((2, count, 3 * inside + 6 * k, nodes + 3 * k))
    left[:, : 3 * inside, :nodes] = right[:, : 3 * inside, :nodes] = strains.reshape(
        count, 3 * inside, nodes
    )

    # λ is the slope to the left of an edge that runs towards the higher vertex.
    outward = forward * np.sign(geometry.determinant(jacobian)[:, :1]) * [1, -1, 1]
    for edge in range(3):
        part = slice(inside + edge * modes.shape[1], inside + (edge + 1) * modes.shape[1])
        normal = reference.NORMALS[edge] @ on(pull, part)
        size = np.linalg.norm(normal, axis=2, keepdims=True)
        x, y = (normal := normal / size).transpose(2, 0, 1)
        slope = (on(pull, part) @ normal[..., None])[..., 0]
        moment = (
            np.stack([x * x, y * y, 2 * x * y], axis=2)[:, :, None]
            @ on(moduli, part)
            @ on(chain, part)
        )[:, :, 0]
        moment = moment * size * (on(area, part) * discrete.edges[cells, edge, None])[..., None]
        kinks, moments = (_projected(modes, f, basis[part, : f.shape[2]]) for f in (slope, moment))
        one, other = (
            slice(start, start + k) for start in 3 * inside + 2 * k * edge + np.array([0, k])
        )
        left[:, one, :nodes], left[:, other, :nodes] = kinks, -moments
        signs = outward[:, edge, None] * forward[:, edge, None] ** np.arange(k)
        left[:, np.r_[one], nodes + k * edge + np.arange(k)] = -signs
        weight = penalties[:, edge] * discrete.lengths[cells, edge, None]
        right[:, one], right[:, other] = (
            weight[..., None] * left[:, one] + left[:, other],
            left[:, one],
        )
    return left.transpose(0, 2, 1) @ right


def _projected(modes: Array, factors: Array, basis: Array) -> Array:
    """Return the Legendre modes along an edge of Σ factor × derivative, for each basis function."""
    table = modes.T[:, None, :, None] * basis[:, :, None]
    table = table.sum(axis=0, keepdims=True) if factors.shape[1] == 1 else table
    terms = table.shape[0] * table.shape[1]
    return (factors.reshape(-1, terms) @ table.reshape(terms, -1)).reshape(-1, *table.shape[2:])
