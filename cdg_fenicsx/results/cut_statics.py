"""What crosses a cut that parts the plate, from the loads and reactions on one side of it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.section import Section
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.mesh.tracing import trace
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.results.line_forces import LineReaction
from cdg_fenicsx.results.response import Response

_ALONG_EDGE = np.linspace(0, 1, 5)  # where an edge is tested against the cut
_PARALLEL = 1e-3  # the sine of the angle below which a wall runs along the cut
_PERPENDICULAR = 1e-6  # the cosine below which an edge's moment has no part about the cut


class Statics:
    """The equilibrium of one side of a cut. Making it, and `totals`, are collective.

    Attributes:
        body: That side, or None if the cut does not part the plate.
        known: The totals that it gives: none, the "shear", or the "moment" too.
        meets_support: Whether a supported edge's reaction must be shared between the sides.
        follows_wall: Whether the cut runs along a support within the plate.
    """

    def __init__(self, discrete: Discretisation, section: Section, coarse: bool) -> None:
        mesh = discrete.mesh
        self.body, self.known = _free_body(discrete, section, coarse)
        supported = edges_under(mesh, (s for s in discrete.supports if s.carries))
        places, _ = _points_and_normals(mesh, supported)
        self.meets_support = anywhere(mesh.comm, np.ptp(section.side(places), axis=1))
        self.follows_wall = _runs_along(mesh, section, supported & ~mesh.boundary)
        # All steps and combinations scale the same loads, so each is integrated once.
        self._load_resultants: dict[Loads[Any], Array] = {}

    def totals(self, response: Response, reactions: Iterable[LineReaction]) -> dict[str, float]:
        """Return the `known` totals, which balance the reactions and loads on the body."""
        body = self.body
        if body is None:
            return {}
        resultant = np.zeros(2)  # this rank's part of the force, and of the moment about the cut
        for support in response.discrete.supports:
            resultant += support.resultant(body, response.state)
        for line in reactions:
            resultant += body.once * body.of_points(*line.point_forces())
        for factor, loads in response.loading.terms:
            if loads not in self._load_resultants:
                self._load_resultants[loads] = loads.resultant(body)
            resultant -= response.factor * factor * self._load_resultants[loads]
        if response.discrete.is_stressed and "moment" in self.known:
            resultant[1] += _moment_of_membrane(response, body)
        force, moment = response.discrete.comm.allreduce(resultant).tolist()
        totals = {"moment": moment, "shear": -body.side * force}
        return {name: totals[name] for name in self.known}


def _moment_of_membrane(response: Response, body: FreeBody) -> float:
    """Return this rank's part of the moment that the forces in the plane have on the bent body.

    It is ∫ N ∇u · n over the body, where n leads away from the cut. Collective.
    """
    mesh, degree = body.mesh, body.space.degree
    owned, exactness = slice(mesh.owned), data_exactness(degree)
    x, y = response.transverse_force(np.zeros(()), owned)
    away = x * body.inwards.real + y * body.inwards.imag
    basis = reference.basis(degree, reference.cell_rule(exactness)[0])
    work = (away @ basis * geometry.volume_weights(mesh, exactness, owned)) @ basis.T
    return body.of_pressure(work, lambda at, cells: away[cells] @ reference.basis(degree, at))[0]


def _free_body(
    discrete: Discretisation, section: Section, coarse: bool
) -> tuple[FreeBody | None, tuple[str, ...]]:
    """Return a side of the cut on which all forces are known, and the totals that they give.

    The cut must part the plate. The moment also needs a straight cut, and a side that no support
    holds against turning.
    """
    mesh = discrete.mesh
    if _stops_short(mesh, section) or _crosses_itself(section):
        return None, ()
    if section.straight:
        places, normals = _points_and_normals(mesh, discrete.slope_resisted)
        resists_turning = np.abs((normals / section.directions[0]).imag) > _PERPENDICULAR
        sides_held = section.side(places)[resists_turning]
        for side in (-1, 1):
            if not anywhere(mesh.comm, sides_held * side >= 0):
                return FreeBody(discrete.space, section, side, coarse), ("moment", "shear")
    return FreeBody(discrete.space, section, -1, coarse), ("shear",)


def _stops_short(mesh: PlateMesh, section: Section) -> bool:
    """Tell whether more of the plate lies straight ahead of either end of an open cut."""
    if section.closed:
        return False
    backwards = section.corners[0], -section.directions[0]
    forwards = section.corners[-1], section.directions[-1]
    for end, onward in (backwards, forwards):
        # From just clear of the end to well past the far side of the plate.
        beyond = Curve(end, onward, 0.0, 3 * section.slack, 3 * section.extent)
        _, hits = trace(mesh, beyond)
        if anywhere(mesh.comm, len(hits.cells) > 0):
            return True
    return False


def _crosses_itself(section: Section) -> bool:
    """Tell whether the cut does, with its ends extended. Two segments never can."""
    if len(section.corners) <= 3:
        return False
    import shapely

    if section.closed:
        return not shapely.LinearRing(rows(section.extended[:-1]).T).is_simple
    return not shapely.LineString(rows(section.extended).T).is_simple


def _runs_along(mesh: PlateMesh, section: Section, marked: Array) -> bool:
    """Tell whether a stretch of any marked half-edge lies on the cut."""
    places, normals = _points_and_normals(mesh, marked)
    parallel = np.abs((normals[..., None] / section.directions).real).min(axis=2) < _PARALLEL
    on_cut = parallel & (section.distance(places) <= section.slack)
    return anywhere(mesh.comm, on_cut.sum(axis=1) > 1)


def _points_and_normals(mesh: PlateMesh, marked: Array) -> tuple[Array, Array]:
    """Return both along the marked half-edges, as x + iy in the shape (edges, points)."""
    places, normals = [], []
    for edge, cells in mesh.by_edge(marked):
        frame = geometry.edge_frame(mesh, edge, _ALONG_EDGE, cells)
        x, y = geometry.positions(mesh, frame.points, cells)
        places.append(x + 1j * y)
        normals.append(frame.normal[0] + 1j * frame.normal[1])
    return np.concatenate(places), np.concatenate(normals)
