"""The reference triangle: Basix's numbering, Lagrange bases and quadrature rules."""

from functools import cache, lru_cache

import basix
import numpy as np

from cdg_fenicsx.parallel import Array

TRIANGLE = basix.CellType.triangle
VERTICES = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
EDGES = np.array([[1, 2], [0, 2], [0, 1]])  # edge i lies opposite vertex i
NORMALS = np.array([[1.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])  # outward, and as long as their edges
MIDPOINTS = VERTICES[EDGES].mean(axis=1)
GAUSS_LOBATTO = basix.LagrangeVariant.gll_warped
EQUISPACED = basix.LagrangeVariant.equispaced

_MOST_CACHED_POINTS = 2000  # larger tables are seldom asked for twice, and would fill the memory
# Table entries within round-off of a multiple of 1/16 are set to it. Exact zeros, halves and
# ones keep shared nodes identical from one cell to the next.
_DYADIC_STEPS = 16
_ROUND_OFF = 4e-15


@cache
def lagrange(
    degree: int, variant: basix.LagrangeVariant = GAUSS_LOBATTO
) -> basix.finite_element.FiniteElement:
    """Return the Lagrange element. By default its edge nodes are Gauss-Lobatto points."""
    return basix.create_element(basix.ElementFamily.P, TRIANGLE, degree, variant)


def nodes(degree: int, variant: basix.LagrangeVariant = GAUSS_LOBATTO) -> Array:
    """Return the element's nodes, shape (nodes, 2)."""
    return np.asarray(lagrange(degree, variant).points)


def tabulate(degree: int, points: Array, variant: basix.LagrangeVariant = GAUSS_LOBATTO) -> Array:
    """Return the basis and its two first derivatives, shape (3, nodes, points), to be read only."""
    raw_points = np.asarray(points, float).tobytes()  # an array cannot be the key of a cache
    if len(points) < _MOST_CACHED_POINTS:
        return _cached_table(degree, raw_points, variant)
    return _table(degree, raw_points, variant)


def _table(degree: int, raw_points: bytes, variant: basix.LagrangeVariant) -> Array:
    element = lagrange(degree, variant)
    points = np.frombuffer(raw_points).reshape(-1, 2).copy()
    if not len(points):
        return np.zeros((3, element.dim, 0))
    table = np.array(element.tabulate(1, points))[..., 0].transpose(0, 2, 1)
    dyadic = np.round(table * _DYADIC_STEPS) / _DYADIC_STEPS
    table = np.ascontiguousarray(np.where(np.abs(table - dyadic) < _ROUND_OFF, dyadic, table))
    table.flags.writeable = False
    return table


_cached_table = lru_cache(maxsize=256)(_table)


def derivatives(degree: int, points: Array) -> Array:
    """Return the basis's derivatives by ξ, η, ξξ, ξη and ηη, shape (points, 5, nodes)."""
    table = np.asarray(lagrange(degree).tabulate(2, np.ascontiguousarray(points)))
    return np.ascontiguousarray(table[1:, ..., 0].transpose(1, 0, 2))


@cache
def lattice(degree: int) -> Array:
    """Return the small triangles between the nodes, as node numbers of shape (degree², 3)."""
    steps = np.rint(nodes(degree, EQUISPACED) * degree).astype(int).tolist()
    node = {(i, j): number for number, (i, j) in enumerate(steps)}
    up = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in node if i + j < degree]
    down = [[(i + 1, j + 1), (i, j + 1), (i + 1, j)] for i, j in node if i + j < degree - 1]
    return np.array([[node[corner] for corner in corners] for corners in up + down])


def lattice_basis(degree: int, points: Array) -> Array:
    """Like `basis`, for the functions that are linear on the small triangles."""
    # With points as rows (1, ξ, η), this solves for their weights in every small triangle.
    corners = np.insert(nodes(degree), 0, 1.0, axis=1)[lattice(degree)]
    weights = np.insert(points, 0, 1.0, axis=1) @ np.linalg.inv(corners)
    holders = np.argmax(weights.min(axis=2), axis=0)  # the triangle with no weight below 0
    columns = np.arange(len(points))
    table = np.zeros((lagrange(degree).dim, len(points)))
    table[lattice(degree)[holders], columns[:, None]] = weights[holders, columns]
    return table


def lattice_edges(degree: int) -> Array:
    """Return each edge of the small triangles once, as node numbers of shape (edges, 2)."""
    return np.unique(np.sort(lattice(degree)[:, EDGES].reshape(-1, 2)), axis=0)


def basis(degree: int, points: Array) -> Array:
    """Return the values of the basis, shape (nodes, points)."""
    return tabulate(degree, points)[0]


def edge_nodes(degree: int, edge: int) -> Array:
    """Return the nodes on an edge, in order from its first vertex to its second."""
    inner = lagrange(degree).entity_dofs[1][edge]
    return np.array([EDGES[edge, 0], *inner, EDGES[edge, 1]])


def first_inner_node[Edges: (int, Array)](degree: int, edge: Edges) -> Edges:
    """Return the number of the first of the degree - 1 nodes inside an edge. The rest follow it."""
    return 3 + (degree - 1) * edge


def cubic_centre(vertices: Array, inner_nodes: Array) -> Array:
    """Return the centre node of cubic cells that makes their map exact for quadratic shapes.

    Axis 1 runs over the three vertices, and over the six nodes inside the edges.
    """
    return inner_nodes.sum(axis=1) / 4 - vertices.sum(axis=1) / 6


def along(edge: int, fractions: Array) -> Array:
    """Return the points at the given fractions of an edge."""
    start, end = VERTICES[EDGES[edge]]
    return start + np.outer(fractions, end - start)


def inside(points: Array, depth: float = 1e-7) -> Array:
    """Move points just off the cell's boundary, where data may jump."""
    return points + depth * (1 / 3 - points)


@cache
def cell_rule(exactness: int) -> tuple[Array, Array]:
    """Return the points and weights of a rule on the triangle."""
    points, weights = basix.make_quadrature(TRIANGLE, exactness)
    return np.asarray(points), np.asarray(weights)


@cache
def edge_rule(exactness: int) -> tuple[Array, Array]:
    """Return the Gauss rule on [0, 1], with its points in ascending order."""
    points, weights = basix.make_quadrature(basix.CellType.interval, exactness)
    order = np.argsort(np.ravel(points))
    return np.ravel(points)[order], np.asarray(weights)[order]


@cache
def nodal_edge_rule(degree: int) -> tuple[Array, Array]:
    """Return the rule on [0, 1] at the element's edge nodes: Simpson's for degree 2."""
    points, weights = edge_rule(degree)
    on_edge = edge_nodes(degree, 2)
    return nodes(degree)[on_edge, 0], basis(degree, along(2, points))[on_edge] @ weights


@cache
def projection(degree: int, exactness: int) -> Array:
    """Return the L² projection from values at `cell_rule(exactness)` to nodal values."""
    points, weights = cell_rule(exactness)
    table = basis(degree, points)
    return np.linalg.solve((table * weights) @ table.T, table * weights).T
