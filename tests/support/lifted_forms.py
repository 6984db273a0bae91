"""The paper's forms B₂⁽ʲ⁾, written with explicit liftings in dense NumPy.

This shares nothing with the package: it has its own bases, its own edge loop and the paper's full
symmetric jump.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np
from numpy.polynomial import legendre

SYMMETRIC = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]])
_S, _W = legendre.leggauss(7)
_S, _W = (_S + 1) / 2, _W / 2


class Triangle:
    """A cell, with the nodal basis of the nodes that lie in it."""

    def __init__(self, corners, nodes, degree, lifting_degree):
        self.corners, self.degree, self.lifting_degree = corners, degree, lifting_degree
        sides = corners[1:] - corners[0]
        self.pull = np.linalg.inv(sides)
        local = (nodes - corners[0]) @ self.pull
        self.dofs = np.flatnonzero((local > -1e-9).all(axis=1) & (local.sum(axis=1) < 1 + 1e-9))
        self.to_nodal = np.linalg.inv(self.modes(nodes[self.dofs], degree))
        a, b = (part.ravel() for part in np.meshgrid(_S, _S))
        self.points = corners[0] + np.column_stack([a, b * (1 - a)]) @ sides
        self.weights = np.outer(_W, _W).ravel() * (1 - a) * abs(np.linalg.det(sides))

    def modes(self, points, degree, dx=0, dy=0):
        """Tabulate products of Legendre polynomials in the cell's own coordinates."""
        x, y = 2 * ((points - self.corners[0]) @ self.pull).T - 1
        unit = np.eye(degree + 1)
        px = legendre.legval(x, legendre.legder(unit, dx, scl=2))
        py = legendre.legval(y, legendre.legder(unit, dy, scl=2))
        return np.array([px[i] * py[j] for i in range(degree + 1) for j in range(degree + 1 - i)]).T

    def _derivative(self, points, *axes):
        return self.modes(points, self.degree, axes.count(0), axes.count(1)) @ self.to_nodal

    def gradient(self, points):
        local = [self._derivative(points, a) for a in (0, 1)]
        return np.einsum("ia,aqn->qni", self.pull, local)

    def hessian(self):
        local = [[self._derivative(self.points, a, b) for a in (0, 1)] for b in (0, 1)]
        return np.einsum("ia,jb,abqn->qnij", self.pull, self.pull, local)

    def tensors(self, points):
        """Tabulate a basis of Σ_h."""
        scalars = self.modes(points, self.lifting_degree)
        return np.einsum("qm,sij->qmsij", scalars, SYMMETRIC).reshape(len(points), -1, 2, 2)

    def lift(self, points, weights, jump):
        """Solve ∫ r : τ = -∫_e jump : τ, and return r at the cell's quadrature points."""
        inside = self.tensors(self.points)
        mass = np.einsum("q,qaij,qbij->ab", self.weights, inside, inside)
        rhs = -np.einsum("q,qaij,qnij->an", weights, self.tensors(points), jump)
        return np.einsum("qaij,an->qnij", inside, np.linalg.solve(mass, rhs))


def lifted_matrix(method, points, triangles, nodes, degree, lifting_degree, eta, nu, clamped):
    """Return B₂(φ_j, φ_i). `eta` and `clamped` are functions of an edge's midpoint."""
    cells = [Triangle(points[t], nodes, degree, lifting_degree) for t in triangles]
    beside = defaultdict(list)
    for cell, vertices in zip(cells, triangles, strict=True):
        for edge in combinations(sorted(vertices), 2):
            beside[edge].append(cell)

    def product(cell, u, v):
        elastic = (1 - nu) * u + nu * np.einsum("qnii,jk->qnjk", u, np.eye(2))
        return np.einsum("q,qnij,qmij->mn", cell.weights, elastic, v, optimize=True)

    size = len(nodes)
    jumps, local_liftings, r0 = np.zeros((size, size)), np.zeros((size, size)), defaultdict(float)
    for edge, sides in beside.items():
        start, end = points[list(edge)]
        middle, length = (start + end) / 2, np.linalg.norm(end - start)
        if len(sides) == 1 and not clamped(middle):
            continue
        on_edge, weights = start + np.outer(_S, end - start), _W * length
        jump = np.zeros((len(_S), size, 2, 2))
        for cell in sides:
            normal = (end - start)[::-1] * [1, -1] / length
            normal *= np.sign(normal @ (middle - cell.corners.mean(axis=0)))
            outer = cell.gradient(on_edge)[..., None] * normal
            jump[:, cell.dofs] += (outer + outer.swapaxes(2, 3)) / 2
        jumps += eta(middle) / length * np.einsum("q,qnij,qmij->mn", weights, jump, jump)
        for cell in sides:
            r = cell.lift(on_edge, weights / len(sides), jump)
            r0[cell] += r
            local_liftings += eta(middle) * product(cell, r, r)

    matrix = local_liftings if method in ("wells-dung", "bassi-rebay") else jumps
    for cell in cells:
        r = r0[cell]
        h = np.zeros_like(r)
        h[:, cell.dofs] = cell.hessian()
        if method in ("wells-dung", "lcdg"):
            matrix += product(cell, h + r, h + r)
        else:
            matrix += product(cell, h, h + r) + (-1 if method == "nipg" else 1) * product(
                cell, r, h
            )
    return matrix
