"""Edges on known circles, and the polynomials that stand for their arcs. Places are x + iy.

A polynomial of degree p through points of an arc of angle θ is off by θ^(p+1), and kinks at its
ends. A support or a beam feels each kink as a corner. So from degree 3 on, an arc is the polynomial
that touches the circle p times at both ends. It has no kinks, and is off by only θ^(2p).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Self

import basix
import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import order_of
from cdg_fenicsx.mesh.plate_mesh import CentreAndRadius, PlateMesh
from cdg_fenicsx.mesh.simplices import cross
from cdg_fenicsx.parallel import Array, join

_SNAPS_OFF = 2  # snapping may leave a vertex this many snap distances off its circle,
_NOISE = 1e-6  # and the mesher this share of the radius
_ANGLE_STEPS = 30  # of the iteration for an arc's angle; enough for a third of a turn


@dataclass(frozen=True)
class Arcs:
    """Half-edges that stand for arcs. Each array has an entry for each.

    An arc has its circle's radius, but runs through the ends of its edge even where snapping or
    round-off has left them beside the circle.

    Attributes:
        cells: The row of its cell.
        edges: Its number in that cell.
        middles: The middle of its chord.
        half_chords: The vector from there to the edge's second vertex.
        half_angles: Half the angle through which it turns; positive if it turns left.
    """

    cells: Array
    edges: Array
    middles: Array
    half_chords: Array
    half_angles: Array

    @classmethod
    def of(cls, corners: Array, edge_labels: Array, circles: Mapping[int, CentreAndRadius]) -> Self:
        """Find them among cells, whose corners and edge labels have the shape (cells, 3)."""
        cells, edges = np.nonzero(np.isin(edge_labels, list(circles)))
        starts, ends = corners[cells[:, None], reference.EDGES[edges]].T
        centres, radii = look_up(circles, edge_labels[cells, edges])
        angles = half_angles(starts, ends, centres, radii)
        return cls(cells, edges, (starts + ends) / 2, (ends - starts) / 2, angles)

    def bend(self, nodes: Array, variant: basix.LagrangeVariant) -> None:
        """Move the geometry nodes of the cells, shape (cells, nodes), to follow these arcs."""
        order = order_of(nodes.shape[1])
        for edge in range(3):
            chosen = self.edges == edge
            cells = self.cells[chosen]
            shapes = _unit_arcs(self.half_angles[chosen], order, _inner_stations(order, variant))
            targets = self.middles[chosen, None] + self.half_chords[chosen, None] * shapes
            shifts = targets - nodes[cells][:, reference.edge_nodes(order, edge)[1:-1]]
            nodes[cells] += shifts @ _blending(order, variant, edge)


def true_circles(mesh: PlateMesh) -> dict[int, CentreAndRadius]:
    """Return `names.circles`, but for those off which a user has moved the mesh. Collective."""
    circles = mesh.names.circles
    if not circles:
        return {}
    cells, edges = np.nonzero(np.isin(mesh.edge_labels, list(circles)))
    labels = mesh.edge_labels[cells, edges]
    centres, radii = look_up(circles, labels)
    ends = np.take_along_axis(corners_of(mesh, cells), reference.EDGES[edges], axis=1)
    distances = np.abs(np.abs(ends - centres[:, None]) - radii[:, None]).max(axis=1, initial=0)
    is_off = distances > _SNAPS_OFF * geometry.snap_distance(mesh) + _NOISE * radii
    left = join(mesh.comm, np.unique(labels[is_off]))
    return {label: circle for label, circle in circles.items() if label not in left}


def corners_of(mesh: PlateMesh, cells: Array) -> Array:
    """Return the places of the cells' vertices, shape (cells, 3)."""
    x, y = geometry.cell_nodes(mesh, cells)[..., :3]
    return x + 1j * y


def half_angles(starts: Array, ends: Array, centres: Array, radii: Array) -> Array:
    """Return half the angle of the short arc over each chord; positive if it turns left."""
    chords = ends - starts
    turns = np.sign(((centres - starts) / chords).imag)
    return turns * np.arcsin(np.minimum(np.abs(chords) / (2 * radii), 1))


def curvatures(starts: Array, inner: Array, ends: Array) -> Array:
    """Return the curvature of the circle through three places; positive if it turns left."""
    first, second = inner - starts, ends - inner
    return 2 * cross(first, second) / np.abs(first * second * (ends - starts))


def step_onto_arcs(places: Array, middles: Array, half_chords: Array, angles: Array) -> Array:
    """Return the step along the radius from each place to its arc, given as in `Arcs`."""
    # Where the chord runs from -1 to 1, the centre is i cot α and the radius 1 / |sin α|.
    # Scaled by sin α, which keeps the digits of flat arcs, the ray from the centre is `ray`.
    local = (places - middles) / half_chords
    sine, cosine = np.sin(angles), np.cos(angles)
    ray = local * sine - 1j * cosine
    excess = (np.abs(local) ** 2 - 1) * sine - 2 * local.imag * cosine  # (|ray|² - 1) / sin α
    return -half_chords * excess * ray / (np.abs(ray) * (np.abs(ray) + 1))


def look_up(circles: Mapping[int, CentreAndRadius], labels: Array) -> tuple[Array, Array]:
    """Return the centre and the radius for each label."""
    x, y, radii = np.array([circles[label] for label in labels.tolist()]).reshape(-1, 3).T
    return x + 1j * y, radii


def _unit_arcs(angles: Array, order: int, stations: Array) -> Array:
    """Evaluate the polynomials for arcs from -1 to 1, shape (arcs, stations).

    `angles` are the arcs' half angles α, and `stations` values of the parameter t in (-1, 1).
    On the unit circle the polynomial z of degree p has

        |z(t)|² = 1 + (s² (t² - 1))^p.

    Its roots are those of the right side that lie above the real axis, and s is such that z turns
    through 2 α between t = -1 and t = 1.
    """
    if order == 2:  # a parabola through the arc's middle is nearer than one that touches its ends
        return -1j * np.tan(angles[:, None] / 2) * (1 - stations**2)
    directions = np.exp(1j * np.pi * (2 * np.arange(order) + 1) / order)  # the p-th roots of -1

    def inverse_roots(scales: Array) -> Array:
        """Return 1 / t for the roots t² = 1 + direction / s², shape (arcs, p)."""
        return -1j * scales / np.sqrt(-(scales**2) - directions)

    sizes = np.abs(angles)[:, None]
    scales = sizes / order
    for _ in range(_ANGLE_STEPS):
        inverses = inverse_roots(scales)
        scales *= 2 * sizes / np.angle((1 - inverses) / (1 + inverses)).sum(axis=1, keepdims=True)
    # z is a multiple of Π (1 - t / root). Move its ends, which are conjugate, to -1 and 1.
    z = np.prod(1 - inverse_roots(scales)[..., None] * np.append(stations, 1), axis=1)
    left_turns = (z[:, :-1] - z[:, -1:].real) / (1j * z[:, -1:].imag)
    return np.where(angles[:, None] > 0, left_turns, left_turns.conj())


def _inner_stations(order: int, variant: basix.LagrangeVariant) -> Array:
    """Return where the nodes inside an edge lie, if it runs from -1 to 1."""
    edge = 2  # the one along ξ
    return 2 * reference.nodes(order, variant)[reference.edge_nodes(order, edge)[1:-1], 0] - 1


@cache
def _blending(order: int, variant: basix.LagrangeVariant, edge: int) -> Array:
    """Return the matrix from shifts of an edge's inner nodes to shifts of all nodes of the cell.

    With a and b the barycentric coordinates of the edge's ends, a shift (1 - t²) q(t) along the
    edge becomes 4 a b q(b - a) in the cell. That leaves the other edges in place, and raises the
    degree of no term. So the map's m-th derivatives stay O(h^m), as the full accuracy needs.
    """
    stations = _inner_stations(order, variant)
    a, b = reference.basis(1, reference.nodes(order, variant))[reference.EDGES[edge]]
    along_edge = (1 - stations**2)[:, None] * np.vander(stations)
    in_cell = (4 * a * b)[:, None] * np.vander(b - a, len(stations))
    return np.linalg.solve(along_edge.T, in_cell.T)
