"""The map from the reference triangle to many cells at once, and derivatives through it.

Arrays end in the axes (cells, points); vector and tensor components come before those.
"""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.plate_mesh import SNAP, Cells, PlateMesh
from cdg_fenicsx.parallel import Array, join

ALL = slice(None)
_LENGTH_EXACTNESS = 7  # of the rule for the length of a curved edge, which no rule gives exactly


def cell_nodes(mesh: PlateMesh, cells: Cells = ALL) -> Array:
    """Return the geometry nodes, shape (2, cells, nodes). The first three are the vertices."""
    x, indices = mesh.store.coordinates, mesh.node_indices[cells]
    return np.stack([x[:, 0][indices], x[:, 1][indices]])


def shape_table(mesh: PlateMesh, points: Array) -> Array:
    """Tabulate the geometry's basis and its two derivatives, shape (3, nodes, points)."""
    if mesh.order < 3:  # all variants have the same nodes, so share the deflection's tables
        return reference.tabulate(mesh.order, points)
    return reference.tabulate(mesh.order, points, mesh.store.variant)


def positions(mesh: PlateMesh, points: Array, cells: Cells = ALL) -> Array:
    """Map reference points into each cell. The result has shape (2, cells, points)."""
    return cell_nodes(mesh, cells) @ shape_table(mesh, points)[0]


def jacobian(mesh: PlateMesh, points: Array, cells: Cells = ALL) -> Array:
    """Return dx_i/dX_j, shape (2, 2, cells, points). On straight cells the last has length 1."""
    nodes = cell_nodes(mesh, cells)
    table = shape_table(mesh, points if mesh.order > 1 else reference.VERTICES[:1])
    return (nodes - nodes[..., :1])[:, None] @ table[1:]


def determinant(matrix: Array) -> Array:
    """Return the determinants of matrices of shape (2, 2, ...)."""
    return matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]


def inverse(matrix: Array) -> Array:
    """Return the inverses of matrices of shape (2, 2, ...)."""
    (a, b), (c, d) = matrix
    return np.array([[d, -b], [-c, a]]) / determinant(matrix)


def volume_weights(mesh: PlateMesh, exactness: int, cells: Cells = ALL) -> Array:
    """Return the weights of `reference.cell_rule` on each cell, shape (cells, points)."""
    points, weights = reference.cell_rule(exactness)
    return np.abs(determinant(jacobian(mesh, points, cells))) * weights


def gradient(mesh: PlateMesh, values: Array, degree: int, cells: Cells = ALL) -> Array:
    """Differentiate fields given by nodal values. The new axis comes first.

    The result is exact on straight cells, and the gradient's interpolant on curved ones.
    """
    nodes = reference.nodes(degree)
    table = reference.tabulate(degree, nodes)
    change = values - values[..., :1]  # a constant would only add round-off
    by_xi, by_eta = change @ table[1], change @ table[2]
    pull = inverse(jacobian(mesh, nodes, cells))
    return np.stack([by_xi * pull[0, axis] + by_eta * pull[1, axis] for axis in range(2)])


def chain_rule(mesh: PlateMesh, points: Array, cells: Cells = ALL) -> tuple[Array, Array]:
    """Return dX_i/dx_j, and the matrices from `reference.derivatives` to (xx, yy, 2 xy).

    Their shapes are (cells, points, 2, 2) and (cells, points, 3, 5). On straight cells the axis
    of points has length 1. With K = dX/dx, and H for the Hessian by the reference coordinates X,

        ∇∇u = Kᵀ (H u - Σ_i ∂u/∂x_i H x_i) K.
    """
    pull = inverse(jacobian(mesh, points, cells))
    (a, b), (c, d) = pull
    from_hessian = np.array(
        [
            [a * a, 2 * a * c, c * c],
            [b * b, 2 * b * d, d * d],
            [2 * a * b, 2 * (a * d + b * c), 2 * c * d],
        ]
    ).transpose(2, 3, 0, 1)
    pull = pull.transpose(2, 3, 0, 1)
    if mesh.order == 1:
        from_slope = np.zeros((*from_hessian.shape[:3], 2))
    else:
        places = positions(mesh, reference.nodes(mesh.order), cells)
        table = reference.derivatives(mesh.order, points)[:, 2:]
        map_hessian = np.tensordot(places - places[..., :1], table, axes=(2, 2))
        from_slope = -from_hessian @ map_hessian.transpose(1, 2, 3, 0) @ pull.swapaxes(2, 3)
    return pull, np.concatenate([from_slope, from_hessian], axis=3)


def curvature(
    mesh: PlateMesh, values: Array, degree: int, cells: Cells = ALL
) -> tuple[Array, Array]:
    """Return the gradient and the Hessian [xx, yy, xy] of a field given by nodal values."""
    slope = gradient(mesh, values, degree, cells)
    (xx, xy), (yx, yy) = gradient(mesh, slope, degree, cells)
    return slope, np.stack([xx, yy, (xy + yx) / 2])


@dataclass(frozen=True)
class EdgeFrame:
    """Points on the same edge of many cells.

    Attributes:
        points: In the reference triangle, shape (points, 2).
        normal: The outward unit normal, shape (2, cells, points).
        stretch: The length for each unit of the fraction along the edge, shape (cells, points).
    """

    points: Array
    normal: Array
    stretch: Array


def edge_frame(mesh: PlateMesh, edge: int, fractions: Array, cells: Cells = ALL) -> EdgeFrame:
    """Describe the points at the given fractions of each cell's edge number `edge`."""
    points = reference.along(edge, fractions)
    matrix = jacobian(mesh, points, cells)
    normal = np.tensordot(reference.NORMALS[edge], inverse(matrix), axes=1)
    size = np.hypot(*normal)
    shape = (size.shape[0], len(fractions))
    stretch = size * np.abs(determinant(matrix))  # Nanson's formula
    return EdgeFrame(
        points, np.broadcast_to(normal / size, (2, *shape)), np.broadcast_to(stretch, shape)
    )


def sizes(mesh: PlateMesh) -> tuple[Array, Array]:
    """Return the area of each cell, and the length of each half-edge."""
    if mesh.order == 1:
        x, y = cell_nodes(mesh)
        start, end = reference.EDGES.T
        dx, dy = x[:, end] - x[:, start], y[:, end] - y[:, start]
        return np.abs(dx[:, 1] * dy[:, 2] - dx[:, 2] * dy[:, 1]) / 2, np.sqrt(dx * dx + dy * dy)
    fractions, weights = reference.edge_rule(_LENGTH_EXACTNESS)
    lengths = [edge_frame(mesh, edge, fractions).stretch @ weights for edge in range(3)]
    return volume_weights(mesh, 2 * mesh.order).sum(axis=1), np.stack(lengths, axis=1)


def bounding_box(mesh: PlateMesh) -> tuple[Array, Array]:
    """Return the lower left and the upper right corner of the whole mesh. Collective."""
    x, y = mesh.store.coordinates.T[:2]
    local_box = np.array([[x.min(), y.min()], [x.max(), y.max()]]) if len(x) else np.empty((0, 2))
    corners = join(mesh.comm, local_box)
    return corners.min(axis=0), corners.max(axis=0)


def snap_distance(mesh: PlateMesh) -> float:
    """Return the distance within which places coincide. Collective."""
    if mesh.names.snap is not None:
        return mesh.names.snap
    low, high = bounding_box(mesh)
    return SNAP * float(np.hypot(*(high - low)))


def tensor_component(tensor: Array, first: Array, second: Array) -> Array:
    """Return first·M second, for M as [xx, yy, xy] and directions as x + iy."""
    xx, yy, xy = tensor
    return (
        xx * first.real * second.real + yy * first.imag * second.imag + xy * (first * second).imag
    )
