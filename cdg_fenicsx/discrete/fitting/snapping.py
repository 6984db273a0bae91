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


def snapped(plate: Plate) -> tuple[Plate, list[str]]:
    """Return the plate with its points in place, and a note on those that moved."""
    entries = [*plate.supports, *plate.loads]
    if not any(isinstance(e, Column | PointLoad) or getattr(e, "along", None) for e in entries):
        return plate, []
    mesh, snap = plate.mesh, geometry.snap_distance(plate.mesh)
    marked = mesh.boundary | (mesh.edge_labels > 0)
    for support in plate.supports:
        if isinstance(support, EdgeSupport) and support.interior:
            marked |= select_all(mesh, support)
    edges = Simplices.of_cells(mesh, *np.nonzero(marked[: mesh.owned]))
    start, end, middle = join(mesh.comm, edges.place(edges.nodes)).T
    along, vertices = end - start, np.concatenate([start, end])
    straight = np.abs(start + end - 2 * middle) < 1e-6 * np.abs(along)
    reach = np.tile(np.minimum(snap, 0.05 * np.abs(along)), 2)
    moves = []

    def nearest(given: Point, what: str) -> Point:
        x, y = mesh.names.moved.get((float(given[0]), float(given[1])), given)
        point = complex(x, y)
        feet = (start + along * ((point - start) / along).real.clip(0, 1))[straight]
        for targets in (
            vertices[np.abs(vertices - point) <= reach],
            feet[np.abs(feet - point) <= snap],
        ):
            if len(targets):
                target = targets[np.argmin(np.abs(targets - point))]
                if abs(target - point) > 1e-9 * snap + 4e-16 * abs(point):
                    x, y = float(target.real), float(target.imag)
                    moves.append(f"{what} from {place(given)} to {place((x, y))}")
                break
        return x, y

    def placed[T](entry: T) -> T:
        if isinstance(entry, Column | PointLoad):
            what = "a column" if isinstance(entry, Column) else "a point load"
            return replace(entry, at=nearest(entry.at, what))
        if isinstance(entry, LineLoad) and entry.along is not None:
            return replace(entry, along=[nearest(at, "a line load") for at in entry.along])
        return entry

    plate = replace(
        plate, supports=[*map(placed, plate.supports)], loads=[*map(placed, plate.loads)]
    )
    columns = np.array([complex(*s.at) for s in plate.supports if isinstance(s, Column)])
    for number, column in enumerate(columns):
        if (np.abs(columns[:number] - column) <= snap).any():
            raise InputError(
                f"two columns stand at {place(rows(column))}, to within snap = {snap:.3g}"
            )
    listed = "; ".join(moves[:10]) + f"; and {len(moves) - 10} more" * (len(moves) > 10)
    return plate, [f"moved onto an edge within snap = {snap:.3g}: {listed}"] * bool(moves)
