"""Putting points and curves into a triangulation. Near vertices move; other edges are split."""

from itertools import pairwise

import numpy as np

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.cutting.triangulation import Seam, Triangulation, edge_of
from cdg_fenicsx.mesh.simplices import cross

NEAR = 0.36  # a vertex moves rather than leave a shorter share of an edge


def insert(mesh: Triangulation, point: complex, slack: float) -> None:
    """Make a point a vertex that stays. One outside the plate is left out."""
    points = np.array(mesh.points)
    nearest = int(np.argmin(np.abs(points - point)))
    if abs(points[nearest] - point) <= 1e-6 * slack:
        mesh.pinned.add(nearest)
        return
    for a, b in sorted(mesh.seams):
        local = (point - points[a]) / (points[b] - points[a])
        if not (0 < local.real < 1 and abs(local.imag) < 0.5):
            continue
        fraction = local.real
        for _ in range(8):
            fraction += ((point - mesh.along(a, b, fraction)) / (points[b] - points[a])).real
        if abs(point - mesh.along(a, b, fraction)) <= slack:
            mesh.pinned.add(_on_edge(mesh, a, b, fraction, slack))
            return
    cells = np.array(mesh.cells)
    offsets = points[cells] - point
    shares = cross(np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1))
    shares /= shares.sum(axis=1, keepdims=True)
    number = int(np.argmax(shares.min(axis=1)))
    _, middle, near = cells[number, np.argsort(shares[number], kind="stable")].tolist()
    least, second, most = np.sort(shares[number])
    if least < -1e-9:
        new = nearest if abs(points[nearest] - point) <= slack else None
    elif most > 0.5 and mesh.move(near, point):
        new = near
    elif abs(points[nearest] - point) <= slack:
        new = nearest
    elif least < 1e-9:
        new = mesh.split(near, middle, second)
    else:
        new = mesh.split_cell(number, point)
    mesh.pinned |= set() if new is None else {new}
    mesh.improve()


def _on_edge(mesh: Triangulation, a: int, b: int, fraction: float, slack: float) -> int:
    if fraction > 0.5:
        a, b, fraction = b, a, 1 - fraction
    slid = fraction < NEAR and mesh.slide(a, b, fraction)
    if slid or fraction * abs(mesh.points[b] - mesh.points[a]) <= slack:
        return a
    return mesh.split(a, b, fraction)


def follow(mesh: Triangulation, curve: Curve, label: int, noise: float) -> None:
    """Make a curve, whose ends are vertices, a chain of seams. New ones get `label`."""
    points = np.array(mesh.points)
    offsets = curve.offset(points)
    sides = np.sign(offsets) * (np.abs(offsets) > noise)
    edges = np.sort(np.array(mesh.cells)[:, reference.EDGES].reshape(-1, 2), axis=1)
    edges = np.unique(edges[sides[edges].prod(axis=1) < 0], axis=0)
    crossed = []
    for a, b in edges.tolist():
        fraction = _crossing(mesh, curve, a, b)
        if curve.spans(np.array(mesh.along(a, b, fraction))):
            crossed.append((fraction, a, b) if fraction < 0.5 else (1 - fraction, b, a))
    crossed.sort(key=lambda entry: (round(entry[0], 9), entry[1:]))
    for fraction, a, b in crossed:
        if sides[a] and sides[b] and fraction < NEAR and mesh.slide(a, b, fraction):
            sides[a] = 0
    stuck = np.abs(offsets) <= curve.slack
    new = [
        mesh.split(a, b, fraction)
        for fraction, a, b in crossed
        if sides[a] and sides[b] and not (stuck[a] or stuck[b])
    ]

    chain = np.array([*np.flatnonzero((sides == 0) | stuck), *new], int)
    chain = chain[curve.spans(np.array(mesh.points)[chain], curve.slack + noise)]
    lengths = curve.length(np.array(mesh.points)[chain])
    stops = sorted(zip(lengths.tolist(), chain.tolist(), strict=True))
    if curve.closed and stops:
        stops.append((stops[0][0] + 2 * np.pi * curve.radius, stops[0][1]))
    for (first, a), (second, b) in pairwise(stops):
        if a != b and mesh.beside(a, b) and edge_of(a, b) not in mesh.seams:
            mesh.seams[edge_of(a, b)] = Seam(label)
            if curve.radius:
                mesh.bend(a, b, curve.at(first + (second - first) * np.array(mesh.inner)).tolist())
                mesh.touch(mesh.beside(a, b))


def _crossing(mesh: Triangulation, curve: Curve, a: int, b: int) -> float:
    """Return the fraction at which an edge passes from one side of the curve to the other."""
    path = np.array(mesh.path(a, b))
    if len(path) == 2:
        return float(curve.crossing(path[0], path[1]))
    low, high = 0.0, 1.0
    for _ in range(50):
        middle = (low + high) / 2
        same = curve.offset(np.array([path[0], mesh.along(a, b, middle)])).prod() > 0
        low, high = (middle, high) if same else (low, middle)
    return low
