"""The matrices of single cells in the hybridised form, which `hybrid.py` states.

With k the degree, a cell's unknowns are its nodes, and then k Legendre modes of the slope λ on each
of its three edges. λ is the slope to the left of the edge, as that runs towards its higher vertex.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.parallel import Array

# A cell is stable by itself from 3 times the lifting's weight, as `penalty.py` shows.
STABLE_FACTOR = 3.05
LEAST_WEIGHT = 0.01  # for the highest mode, which no moment meets
CURVED_SAFETY = 1.2  # on curved cells, for which that bound is not proven
EXTRA_EXACTNESS = 2  # of the quadrature, if cells are curved or C varies within them
EDGE_SENSE = np.array([1, -1, 1])  # the reference triangle's edge 1 runs against the other two


def mode_penalties(discrete: Discretisation, lifted: bool) -> Array:
    """Return τ of shape (cells, 3, modes): the method's own, or what makes a cell stable.

    `lifted` adds what stands for the global lifting.
    """
    mesh, k, rigidity = discrete.mesh, discrete.degree, discrete.rigidity
    eta = discrete.penalty.values
    sides = np.where(discrete.two_sided, 2.0, 1.0)
    lifting_scale = rigidity.across * discrete.lengths / discrete.areas[:, None]  # D |e|/|K|

    def sum_of_sides(values: Array) -> Array:
        return (values + mesh.across(values) * discrete.two_sided)[..., None]

    def lifting_weights(degree: int) -> Array:
        """Return the weight of mode j in a lifting of degree l: ((l+1)(l+2) - j(j+1))/2."""
        j = np.arange(k)
        return ((degree + 1) * (degree + 2) - j * (j + 1)) / 2

    weights = lifting_weights(discrete.variant.lifting_degree)
    if discrete.scheme.penalises == "jumps":
        penalties = sum_of_sides(eta * rigidity.across / discrete.lengths) * np.ones(k)
    else:
        penalties = sum_of_sides(eta * lifting_scale / sides) * weights
    if lifted:
        penalties += sum_of_sides(lifting_scale / sides) * weights

    variation = (rigidity.peak / rigidity.least)[:, None]
    stable_weights = STABLE_FACTOR * lifting_weights(k - 2) + LEAST_WEIGHT
    stable = (lifting_scale * variation)[..., None] * stable_weights
    if mesh.order > 1:
        stable *= CURVED_SAFETY
    return np.maximum(penalties, stable) * discrete.edges[..., None]


@dataclass(frozen=True)
class _Tables:
    """Quadrature on the reference triangle.

    Attributes:
        points: Those inside, and then those of each edge in turn.
        weights: For the points inside.
        modes: The orthonormal Legendre modes times the weights on an edge, as (modes, points).
        basis: The first and second derivatives of the basis, as (points, 5, nodes).
    """

    points: Array
    weights: Array
    modes: Array
    basis: Array

    @property
    def inside(self) -> slice:
        return slice(len(self.weights))

    def on_edge(self, edge: int) -> slice:
        start = len(self.weights) + edge * self.modes.shape[1]
        return slice(start, start + self.modes.shape[1])


@cache
def _tables(degree: int, extra_exactness: int) -> _Tables:
    inside, weights = reference.cell_rule(2 * degree - 4 + extra_exactness)
    fractions, edge_weights = reference.edge_rule(2 * degree - 2 + extra_exactness)
    points = np.vstack([inside, *(reference.along(edge, fractions) for edge in range(3))])
    modes = legendre.legvander(2 * fractions - 1, degree - 1) * np.sqrt(2 * np.arange(degree) + 1)
    basis = reference.derivatives(degree, points)
    return _Tables(points, weights, (modes * edge_weights[:, None]).T, basis)


@dataclass(frozen=True)
class _PointData:
    """Geometry and material by cell and point. What is constant in cells has a single point.

    Attributes:
        determinant: Of the Jacobian.
        inverse: The Jacobian's inverse.
        chain: The matrix from the basis's five reference derivatives to its curvatures.
        moduli: The matrix C.
    """

    determinant: Array
    inverse: Array
    chain: Array
    moduli: Array

    def at(self, points: slice) -> "_PointData":
        arrays = (self.determinant, self.inverse, self.chain, self.moduli)
        return _PointData(*(a if a.shape[1] == 1 else a[:, points] for a in arrays))


def cell_matrices(
    discrete: Discretisation, cells: Array, penalties: Array, directions: Array
) -> Array:
    """Return the cells' matrices, of shape (cells, unknowns, unknowns).

    `penalties` is their τ, and `directions` is 1 for their edges that run towards the higher vertex
    and else -1. Each matrix is a single product Lᵀ R, whose factors have these rows:

        L                    R
        √C Hv                √C Hu                      three for each point inside
        ∂v/∂n - μ            τ (∂u/∂n - λ) - M(u)       one for each mode of each edge
        -M(v)                ∂u/∂n - λ                  likewise
    """
    mesh, k = discrete.mesh, discrete.degree
    is_polynomial = mesh.order == 1 and discrete.rigidity.is_cellwise
    tables = _tables(k, 0 if is_polynomial else EXTRA_EXACTNESS)
    data = _PointData(
        geometry.determinant(geometry.jacobian(mesh, tables.points, cells)),
        *geometry.chain_rule(mesh, tables.points, cells),
        discrete.rigidity.moduli(tables.points, cells),
    )
    strains = _strains(data.at(tables.inside), tables)
    count, strain_rows, nodes = strains.shape
    left, right = np.zeros((2, count, strain_rows + 6 * k, nodes + 3 * k))
    left[:, :strain_rows, :nodes] = strains
    right[:, :strain_rows, :nodes] = strains

    modes = np.arange(k)
    outward = directions * np.sign(data.determinant[:, :1]) * EDGE_SENSE  # 1 if λ points outwards
    for edge in range(3):
        slopes, moments = _edge_modes(data, tables, edge, discrete.edges[cells, edge])
        start = strain_rows + 2 * k * edge
        kink_rows = slice(start, start + k)
        moment_rows = slice(start + k, start + 2 * k)
        left[:, kink_rows, :nodes] = slopes
        left[:, moment_rows, :nodes] = -moments
        # Odd modes change their sign with the edge's direction.
        signs = outward[:, edge, None] * directions[:, edge, None] ** modes
        left[:, start + modes, nodes + k * edge + modes] = -signs

        weight = penalties[:, edge] * discrete.lengths[cells, edge, None]
        right[:, kink_rows] = weight[..., None] * left[:, kink_rows] + left[:, moment_rows]
        right[:, moment_rows] = left[:, kink_rows]
    return left.mT @ right


def _strains(inside: _PointData, tables: _Tables) -> Array:
    """Return √(C × weight) times the basis's curvatures, of shape (cells, 3 × points, nodes)."""
    root = np.linalg.cholesky(inside.moduli).mT @ inside.chain
    root = root * np.sqrt(np.abs(inside.determinant))[..., None, None]
    strains = root @ (tables.basis[tables.inside] * np.sqrt(tables.weights)[:, None, None])
    count, points, _, nodes = strains.shape
    return strains.reshape(count, 3 * points, nodes)


def _edge_modes(data: _PointData, tables: _Tables, edge: int, joined: Array) -> tuple[Array, Array]:
    """Return the modes of the basis's outward slope, and of its M times the edge's length.

    Both have the shape (cells, modes, nodes). M counts only where the edge is `joined`, in E⁰.
    """
    data = data.at(tables.on_edge(edge))
    basis = tables.basis[tables.on_edge(edge)]
    normal = reference.NORMALS[edge] @ data.inverse
    length_per_area = np.linalg.norm(normal, axis=2, keepdims=True)
    normal = normal / length_per_area
    x, y = normal.transpose(2, 0, 1)

    # The factors on the basis's reference derivatives, at each point.
    slope = (data.inverse @ normal[..., None])[..., 0]
    across = np.stack([x * x, y * y, 2 * x * y], axis=2)[:, :, None]
    moment = (across @ data.moduli @ data.chain)[:, :, 0]
    moment = moment * length_per_area * (np.abs(data.determinant) * joined[:, None])[..., None]
    return _project(tables.modes, slope, basis), _project(tables.modes, moment, basis)


def _project(modes: Array, factors: Array, basis: Array) -> Array:
    """Return the Legendre modes along an edge of Σ factor × derivative, for each basis function.

    `factors` has the shape (cells, points or 1, derivatives), and the result (cells, modes, nodes).
    """
    derivatives = basis[:, : factors.shape[2]]
    table = modes.T[:, None, :, None] * derivatives[:, :, None]  # points, derivatives, modes, nodes
    if factors.shape[1] == 1:
        table = table.sum(axis=0, keepdims=True)
    terms = table.shape[0] * table.shape[1]
    return (factors.reshape(-1, terms) @ table.reshape(terms, -1)).reshape(-1, *table.shape[2:])
