"""Loads along edges of the mesh, and along polylines anywhere."""

from itertools import pairwise

import numpy as np

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.on_mesh import on_edges, on_segments
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.locate import locate, pull_back
from cdg_fenicsx.mesh.simplices import Simplices, basis_sums, cross, rows
from cdg_fenicsx.mesh.tracing import barycentric, trace
from cdg_fenicsx.model.fields import Field, branches, evaluate, is_number, sample
from cdg_fenicsx.model.loads import LineLoad
from cdg_fenicsx.model.selection import select_all
from cdg_fenicsx.parallel import Array, anywhere, together

SAMPLES = 2000  # along a segment, to share its load between the sides of a cut
ON_EDGE = 1e-9  # a piece of a polyline with a smaller barycentric coordinate runs along an edge
INSIDE = 3  # the index in `LineLoads.forces` after those of the three edges
_FORCE = "the line load's force"
_MOMENT = "the line load's moment"


class LineLoads(Loads[LineLoad]):
    """Forces and moments per length.

    Attributes:
        forces: The work of the forces on each cell's three edges, and then inside it, kept apart
            for the error indicator. The shape is (4, cells, nodes).
        moments: Each moment, with the half-edges on which it does work.
    """

    def integrate(self) -> None:
        self.forces = np.zeros((INSIDE + 1, *self.work.shape))
        self.moments: list[tuple[Field, Array]] = []
        for load in self.stated:
            before = self.forces.sum(axis=0)
            if load.along is None:
                marked = select_all(self.mesh, load)
                self._add_force_on_edges(load.force, marked)
                self._add_moment_on_edges(load.moment, marked)
            for start, end in _segments(load):
                self._add_force_along(load.force, Curve.between(start, end))
            self.note_if_idle(load.force, self.forces.sum(axis=0) - before, _FORCE)
        self.work += self.forces.sum(axis=0)

    def add_to_residual(self, residuals: Residuals, factor: float) -> None:
        for edge in range(3):
            self.spread_on_edges(residuals, factor * self.forces[edge], edge)
        residuals.spread(slice(self.mesh.owned), factor * self.forces[INSIDE])
        fractions = residuals.rule.fractions
        for field, marked in self.moments:
            for edge, cells, values in self._sample(field, marked, fractions, _MOMENT):
                residuals.moment[cells, edge] += factor * values

    def resultant(self, body: FreeBody) -> Array:
        resultant = np.zeros(2)
        for load in self.stated:
            if load.along is None:
                resultant += self._resultant_on_edges(body, load)
            for start, end in _segments(load):
                resultant += self._resultant_along(body, load.force, start, end)
        return resultant

    def _resultant_along(self, body: FreeBody, force: Field, start: complex, end: complex) -> Array:
        mesh = self.mesh
        step = (end - start) / SAMPLES
        places = start + step * (np.arange(SAMPLES) + 0.5)
        hits = locate(mesh, rows(places).T, None)
        resultant = np.zeros(2)
        with together(mesh.comm):
            for leaf, covered in branches(force, mesh, hits.cells):
                at = places[hits.points[covered]]
                forces = evaluate(leaf, rows(at), _FORCE) * abs(step) * hits.shares[covered]
                resultant += body.of_points(at, forces, step)
        return resultant

    def _resultant_on_edges(self, body: FreeBody, load: LineLoad) -> Array:
        mesh = self.mesh
        fractions, weights = body.edge_rule
        marked = select_all(mesh, load)
        forces = self._sample(load.force, marked, fractions, _FORCE)
        moments = self._sample(load.moment, marked, fractions, _MOMENT)
        resultant = np.zeros(2)
        for (edge, cells, force), (_, _, moment) in zip(forces, moments, strict=True):
            frame = geometry.edge_frame(mesh, edge, fractions, cells)
            x, y = geometry.positions(mesh, frame.points, cells)
            normal = frame.normal[0] + 1j * frame.normal[1]
            lengths = frame.stretch * weights
            share = np.where(mesh.boundary[cells, edge, None], 1.0, 0.5)
            can_turn = ~self.discrete.slope_held[cells, edge, None]
            resultant += body.of_points(
                x + 1j * y,
                force * share * lengths,
                steps=1j * normal * lengths,
                couples=-moment * lengths * normal * can_turn,
            )
        return resultant

    def _sample(
        self, field: Field, marked: Array, fractions: Array, what: str
    ) -> list[tuple[int, Array, Array]]:
        """List each edge number with the cells in which it is marked, and the field along it."""
        samples = []
        with together(self.mesh.comm):
            for edge, cells in self.mesh.by_edge(marked):
                points = reference.along(edge, fractions)
                samples.append((edge, cells, sample(field, self.mesh, points, cells, what)))
        return samples

    def _check_finite(self, field: Field, marked: Array, what: str) -> None:
        """Refuse a field that is not finite on the edges, which the adaptive rule would let by."""
        fractions, _ = reference.edge_rule(data_exactness(self.degree))
        self._sample(field, marked, fractions, what)

    def _add_force_on_edges(self, force: Field, marked: Array) -> None:
        """Add ∫ force v. Each half of an interior edge takes half."""
        self._check_finite(force, marked, _FORCE)
        for cells, edges, rule in on_edges(self.mesh, force, marked, self.degree, _FORCE):
            work = basis_sums(self.degree, len(cells), rule.hosts, rule.points, rule.amounts)
            share = np.where(self.mesh.boundary[cells, edges], 1.0, 0.5)
            np.add.at(self.forces, (edges, cells), work * share[:, None])
            np.add.at(self.missed, cells, rule.error * share)

    def _add_moment_on_edges(self, moment: Field, marked: Array) -> None:
        """Add -∫ moment ∂v/∂n."""
        if is_number(moment) and moment == 0:
            return
        mesh, degree = self.mesh, self.degree
        if anywhere(mesh.comm, marked & ~mesh.boundary):
            raise InputError("a line load's moment needs boundary edges, but some are interior")
        self._check_finite(moment, marked, _MOMENT)
        marked = marked & ~self.discrete.slope_held  # there it goes straight into the support
        self.moments.append((moment, marked))
        # The basis's derivatives by ξ and η, as polynomials given by their nodal values.
        derivatives = reference.tabulate(degree, reference.nodes(degree))[1:]
        for cells, edges, rule in on_edges(mesh, moment, marked, degree, _MOMENT):
            hosts = Simplices.of_cells(mesh, cells)[rule.hosts]
            outward = _outward_rates(hosts, edges[rule.hosts], rule.points)
            for derivative, rate in zip(derivatives, outward, strict=True):
                sums = basis_sums(degree, len(cells), rule.hosts, rule.points, rule.amounts * rate)
                np.add.at(self.work, cells, -sums @ derivative.T)
            np.add.at(self.missed, cells, rule.error / self.discrete.lengths[cells, edges])

    def _add_force_along(self, force: Field, curve: Curve) -> None:
        """Add ∫ force v along a segment, in pieces that each lie in one cell or on one edge."""
        mesh = self.mesh
        lengths, hits = trace(mesh, curve)
        stops = curve.at(lengths)
        on_plate = mesh.comm.allreduce(np.bincount(hits.points, minlength=len(stops) - 1)) > 0
        if not on_plate.all():
            piece = np.argmin(on_plate)
            raise InputError(
                f"the line load hangs over the plate's edge from {place(rows(stops[piece]), 7)} "
                f"to {place(rows(stops[piece + 1]), 7)}"
            )
        coordinates = barycentric(hits)
        slots = np.where(coordinates.min(axis=1) < ON_EDGE, np.argmin(coordinates, axis=1), INSIDE)
        with together(mesh.comm):
            parts = list(branches(force, mesh, hits.cells))
        for leaf, covered in parts:
            cells = hits.cells[covered]
            pieces = hits.points[covered]
            work, error = self._work_of_pieces(leaf, cells, stops[pieces], stops[pieces + 1])
            np.add.at(self.forces, (slots[covered], cells), work * hits.shares[covered, None])
            np.add.at(self.missed, cells, error * hits.shares[covered])

    def _work_of_pieces(
        self, force: Field, cells: Array, starts: Array, ends: Array
    ) -> tuple[Array, Array]:
        """Return the work of each straight piece on its cell's basis, and its quadrature error."""
        mesh = self.mesh
        with together(mesh.comm):
            middles = rows((starts + ends) / 2)
            if (bad := ~np.isfinite(evaluate(force, middles, _FORCE))).any():
                raise InputError(f"{_FORCE} is not finite at {place(middles[:, bad][:, 0])}")
        segments = Simplices.of_segments(starts, ends)
        rule = on_segments(mesh, force, segments, self.degree, _FORCE)
        places = rows(segments[rule.hosts].place(rule.points).ravel()).T
        in_cells = pull_back(mesh, places, np.repeat(cells[rule.hosts], rule.points.shape[1]))[0]
        points = (in_cells @ [1, 1j]).reshape(rule.points.shape)
        return basis_sums(self.degree, len(cells), rule.hosts, points, rule.amounts), rule.error


def _segments(load: LineLoad) -> list[tuple[complex, complex]]:
    """List the starts and ends of the segments of a load's polyline, if it has one."""
    points = [complex(*at) for at in load.along or ()]
    return [(start, end) for start, end in pairwise(points) if start != end]


def _outward_rates(hosts: Simplices, edges: Array, points: Array) -> Array:
    """Return ∂ξ/∂n and ∂η/∂n at rows of points on one edge of each host; (2, rows, points)."""
    by_xi = hosts.place(points, by=(1, 0))
    by_eta = hosts.place(points, by=(0, 1))
    gradients = np.stack([-1j * by_eta, 1j * by_xi]) / cross(by_xi, by_eta)  # ∇ξ and ∇η
    normal = np.einsum("ri,irp->rp", reference.NORMALS[edges], gradients)
    return (gradients * (normal / np.abs(normal)).conj()).real
