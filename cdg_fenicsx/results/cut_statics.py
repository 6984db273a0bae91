"""What crosses a cut that parts the plate, from the loads and reactions on one side of it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.section import Section
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.mesh.tracing import trace
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.results.line_forces import LineReaction
from cdg_fenicsx.results.response import Response


class Statics:
    """All is collective.

    Attributes:
        known: The totals that it gives: none, the "shear", or the "moment" too.
        meets_support: Whether a supported edge's reaction must be shared between the sides.
        follows_wall: Whether the cut runs along a support within the plate.
    """

    def __init__(self, discrete: Discretisation, section: Section) -> None:
        self.body, self.known = _free_body(discrete, section)
        carried = edges_under(discrete.mesh, (s for s in discrete.supports if s.carries))
        sides = section.side(_along(discrete.mesh, carried)[0])
        self.meets_support = anywhere(discrete.comm, np.ptp(sides, axis=1))
        places, normals = _along(discrete.mesh, carried & ~discrete.mesh.boundary)
        parallel = np.abs((normals[..., None] / section.directions).real).min(axis=2) < 1e-3
        on_it = parallel & (section.distance(places) <= section.slack)
        self.follows_wall = anywhere(discrete.comm, on_it.sum(axis=1) > 1)
        self._resultants: dict[Loads[Any], Array] = {}

    def totals(self, response: Response, edges: Iterable[LineReaction]) -> dict[str, float]:
        if (body := self.body) is None:
            return {}
        left = np.zeros(2)
        for support in response.discrete.supports:
            left += support.resultant(body, response.state)
        for line in edges:
            left += body.once * body.of_points(*line.point_forces())
        for factor, loads in response.loading.terms:
            if loads not in self._resultants:
                self._resultants[loads] = loads.resultant(body)
            left -= response.factor * factor * self._resultants[loads]
        force, moment = response.discrete.comm.allreduce(left).tolist()
        totals = {"moment": moment, "shear": -body.side * force}
        return {name: totals[name] for name in self.known}


def _free_body(
    discrete: Discretisation, section: Section
) -> tuple[FreeBody | None, tuple[str, ...]]:
    """Return a side of the cut on which all forces are known, and the totals that they give.

    The cut must part the plate. The moment also needs a straight cut, and a side that no support
    holds against turning.
    """
    mesh, comm = discrete.mesh, discrete.comm
    for end, onward in zip(
        section.corners[[0, -1]], section.directions[[0, -1]] * [-1, 1], strict=True
    ):
        beyond = Curve(end, onward, 0.0, 3 * section.slack, 3 * section.extent)
        if not section.closed and anywhere(comm, len(trace(mesh, beyond)[1].cells) > 0):
            return None, ()
    if len(section.corners) > 3 and not _is_simple(
        section.extended[: -1 if section.closed else None], section.closed
    ):
        return None, ()

    places, normals = _along(mesh, discrete.slope_resisted)
    held = section.side(places)[np.abs((normals / section.directions[0]).imag) > 1e-6]
    for side in (-1, 1) * section.straight:
        if not anywhere(comm, held * side >= 0):
            return FreeBody(discrete.space, section, side), ("moment", "shear")
    return FreeBody(discrete.space, section, -1), ("shear",)


def _along(mesh: PlateMesh, marked: Array) -> tuple[Array, Array]:
    """Return points along the marked half-edges and their normals, as x + iy."""
    places, normals = [], []
    for edge, cells in mesh.by_edge(marked):
        frame = geometry.edge_frame(mesh, edge, np.linspace(0, 1, 5), cells)
        places.append(np.tensordot([1, 1j], geometry.positions(mesh, frame.points, cells), 1))
        normals.append(np.tensordot([1, 1j], frame.normal, 1))
    return np.concatenate(places), np.concatenate(normals)


def _is_simple(corners: Array, closed: bool) -> bool:
    import shapely

    return bool((shapely.LinearRing if closed else shapely.LineString)(rows(corners).T).is_simple)
