"""Moving columns and loads onto the corners, edges and lines that they nearly lie on."""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.simplices import Simplices, rows
from cdg_fenicsx.model.loads import LineLoad, PointLoad
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.selection import select_all
from cdg_fenicsx.model.supports import Column, EdgeSupport
from cdg_fenicsx.parallel import join
from cdg_fenicsx.values import Point

STRAIGHT = 1e-6  # twice the bulge of an edge over its length, below which it is straight
VERTEX_REACH = 0.05  # a vertex attracts points from at most this share of its edge's length
# A move within these shares of the snap distance, and of the coordinates, is only round-off.
ROUND_OFF_BY_SNAP = 1e-9
ROUND_OFF_BY_COORDINATE = 4e-16
MOST_LISTED = 10  # moves in the note


def snap_points(plate: Plate) -> tuple[Plate, list[str]]:
    """Return the plate with its points in place, and a note if any moved. Collective."""
    entries = [*plate.supports, *plate.loads]
    if not any(isinstance(e, Column | PointLoad) or getattr(e, "along", None) for e in entries):
        return plate, []
    snapper = _Snapper(plate)
    supports = [snapper.move(support) for support in plate.supports]
    loads = [snapper.move(load) for load in plate.loads]
    _check_apart([s for s in supports if isinstance(s, Column)], snapper.snap)
    return replace(plate, supports=supports, loads=loads), snapper.notes()


class _Snapper:
    """Moves points onto the boundary, named lines and interior supports, and records the moves."""

    def __init__(self, plate: Plate) -> None:
        mesh = plate.mesh
        self.snap = geometry.snap_distance(mesh)
        self._moved_by_meshing = mesh.names.moved
        self._moves: list[str] = []

        marked = mesh.boundary | (mesh.edge_labels > 0)
        for support in plate.supports:
            if isinstance(support, EdgeSupport) and support.interior:
                marked |= select_all(mesh, support)
        edges = Simplices.of_cells(mesh, *np.nonzero(marked[: mesh.owned]))
        start, end, middle = join(mesh.comm, edges.place(edges.nodes)).T
        lengths = np.abs(end - start)
        self._vertices = np.concatenate([start, end])
        self._reach = np.tile(np.minimum(self.snap, VERTEX_REACH * lengths), 2)
        straight = np.abs(start + end - 2 * middle) < STRAIGHT * lengths
        self._starts = start[straight]
        self._chords = (end - start)[straight]

    def move[T](self, entry: T) -> T:
        """Return a support or load with its points snapped."""
        if isinstance(entry, Column | PointLoad):
            what = "a column" if isinstance(entry, Column) else "a point load"
            return replace(entry, at=self._move_point(entry.at, what))
        if isinstance(entry, LineLoad) and entry.along is not None:
            return replace(entry, along=[self._move_point(at, "a line load") for at in entry.along])
        return entry

    def _move_point(self, given: Point, what: str) -> Point:
        x, y = self._moved_by_meshing.get((float(given[0]), float(given[1])), given)
        point = complex(x, y)
        target = self._target(point)
        round_off = ROUND_OFF_BY_SNAP * self.snap + ROUND_OFF_BY_COORDINATE * abs(point)
        if abs(target - point) <= round_off:
            return x, y
        self._moves.append(f"{what} from {place(given)} to {place((target.real, target.imag))}")
        return target.real, target.imag

    def _target(self, point: complex) -> complex:
        """Return the nearest vertex in reach, or else such a point of an edge, or the point."""
        targets = self._vertices[np.abs(self._vertices - point) <= self._reach]
        if not len(targets):
            fractions = ((point - self._starts) / self._chords).real.clip(0, 1)
            feet = self._starts + self._chords * fractions
            targets = feet[np.abs(feet - point) <= self.snap]
        return complex(targets[np.argmin(np.abs(targets - point))]) if len(targets) else point

    def notes(self) -> list[str]:
        """Return one note on all moves so far, or none."""
        if not self._moves:
            return []
        listed = "; ".join(self._moves[:MOST_LISTED])
        if len(self._moves) > MOST_LISTED:
            listed += f"; and {len(self._moves) - MOST_LISTED} more"
        return [f"moved onto an edge within snap = {self.snap:.3g}: {listed}"]


def _check_apart(columns: list[Column], snap: float) -> None:
    """Refuse two columns within the snap distance of each other."""
    places = np.array([complex(*column.at) for column in columns])
    for number, at in enumerate(places):
        if (np.abs(places[:number] - at) <= snap).any():
            raise InputError(f"two columns stand at {place(rows(at))}, to within snap = {snap:.3g}")
