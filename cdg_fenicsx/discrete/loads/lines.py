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
_FORCE, _MOMENT = "the line load's force", "the line load's moment"


class LineLoads(Loads[LineLoad]):
    """`forces` has the work of the forces on each cell's three edges, and then inside it."""

    def integrate(self) -> None:
        self.forces = np.zeros((4, *self.work.shape))
        self.moments: list[tuple[Field, Array]] = []
        for load in self.stated:
            before = self.forces.sum(axis=0)
            if load.along is None:
                self._on_edges(load)
            for start, end in pairwise(complex(*at) for at in load.along or ()):
                if start != end:
                    self._along(load.force, Curve.between(start, end))
            self.watch(load.force, self.forces.sum(axis=0) - before, _FORCE)
        self.work += self.forces.sum(axis=0)

    def add_to_residual(self, residuals: Residuals, factor: float) -> None:
        for edge in range(3):
            self.spread_on_edges(residuals, factor * self.forces[edge], edge)
        residuals.spread(slice(self.mesh.owned), factor * self.forces[3])
        for field, marked in self.moments:
            for edge, cells, values in self._sampled(
                field, marked, residuals.rule.fractions, _MOMENT
            ):
                residuals.moment[cells, edge] += factor * values

    def resultant(self, body: FreeBody) -> Array:
        mesh, found = self.mesh, np.zeros(2)
        fractions, weights = body.edge_rule
        for load in self.stated:
            for start, end in pairwise(complex(*at) for at in load.along or ()):
                places = start + (end - start) * (np.arange(SAMPLES) + 0.5) / SAMPLES
                hits, forces = locate(mesh, rows(places).T, None), abs(end - start) / SAMPLES
                with together(mesh.comm):
                    for leaf, own in branches(load.force, mesh, hits.cells):
                        at = places[hits.points[own]]
                        amounts = evaluate(leaf, rows(at), _FORCE) * forces * hits.shares[own]
                        found += body.of_points(at, amounts, (end - start) / SAMPLES)
            if load.along is not None:
                continue
            marked = select_all(mesh, load)
            turning = marked & ~self.discrete.slope_held
            for (edge, cells, force), (_, _, moment) in zip(
                self._sampled(load.force, marked, fractions, _FORCE),
                self._sampled(load.moment, marked, fractions, _MOMENT),
                strict=True,
            ):
                frame = geometry.edge_frame(mesh, edge, fractions, cells)
                x, y = geometry.positions(mesh, frame.points, cells)
                normal, lengths = frame.normal[0] + 1j * frame.normal[1], frame.stretch * weights
                shared = np.where(mesh.boundary[cells, edge, None], 1.0, 0.5) * lengths
                couples = -moment * lengths * normal * turning[cells, edge, None]
                found += body.of_points(x + 1j * y, force * shared, 1j * normal * lengths, couples)
        return found

    def _sampled(
        self, field: Field, marked: Array, fractions: Array, what: str
    ) -> list[tuple[int, Array, Array]]:
        with together(self.mesh.comm):
            return [
                (
                    edge,
                    cells,
                    sample(field, self.mesh, reference.along(edge, fractions), cells, what),
                )
                for edge, cells in self.mesh.by_edge(marked)
            ]

    def _on_edges(self, load: LineLoad) -> None:
        mesh, marked = self.mesh, select_all(self.mesh, load)
        fractions, _ = reference.edge_rule(data_exactness(self.degree))
        self._sampled(load.force, marked, fractions, _FORCE)  # refuses what is not finite
        for cells, edges, rule in on_edges(mesh, load.force, marked, self.degree, _FORCE):
            work = basis_sums(self.degree, len(cells), rule.hosts, rule.points, rule.amounts)
            share = np.where(mesh.boundary[cells, edges], 1.0, 0.5)
            np.add.at(self.forces, (edges, cells), work * share[:, None])
            np.add.at(self.missed, cells, rule.doubt * share)
        if is_number(load.moment) and load.moment == 0:
            return
        if anywhere(mesh.comm, marked & ~mesh.boundary):
            raise InputError("a line load's moment needs boundary edges, but some are interior")
        self._sampled(load.moment, marked, fractions, _MOMENT)
        marked &= ~self.discrete.slope_held  # there the moment goes straight into the support
        self.moments.append((load.moment, marked))
        for cells, edges, rule in on_edges(mesh, load.moment, marked, self.degree, _MOMENT):
            hosts = Simplices.of_cells(mesh, cells)[rule.hosts]
            first, second = hosts.place(rule.points, (1, 0)), hosts.place(rule.points, (0, 1))
            duals = np.stack([-1j * second, 1j * first]) / cross(first, second)  # ∇ξ and ∇η
            normal = np.einsum("ri,irp->rp", reference.NORMALS[edges[rule.hosts]], duals)
            outward = (duals * (normal / np.abs(normal)).conj()).real
            slopes = reference.tabulate(self.degree, reference.nodes(self.degree))[1:]
            for slope, factor in zip(slopes, outward, strict=True):
                sums = basis_sums(
                    self.degree, len(cells), rule.hosts, rule.points, rule.amounts * factor
                )
                np.add.at(self.work, cells, -sums @ slope.T)
            np.add.at(self.missed, cells, rule.doubt / self.discrete.lengths[cells, edges])

    def _along(self, force: Field, curve: Curve) -> None:
        mesh = self.mesh
        lengths, hits = trace(mesh, curve)
        held = mesh.comm.allreduce(np.bincount(hits.points, minlength=len(lengths) - 1)) > 0
        stops = curve.at(lengths)
        if not held.all():
            first, last = (place(rows(stops[np.argmin(held) + i]), 7) for i in (0, 1))
            raise InputError(f"the line load hangs over the plate's edge from {first} to {last}")
        weights = barycentric(hits)
        edges = np.where(weights.min(axis=1) < 1e-9, np.argmin(weights, axis=1), 3)
        with together(mesh.comm):
            parts = list(branches(force, mesh, hits.cells))
        for leaf, own in parts:
            cells, pieces = hits.cells[own], hits.points[own]
            segments = Simplices.of_segments(stops[pieces], stops[pieces + 1])
            with together(mesh.comm):
                middles = rows((stops[pieces] + stops[pieces + 1]) / 2)
                if (bad := ~np.isfinite(evaluate(leaf, middles, _FORCE))).any():
                    raise InputError(f"{_FORCE} is not finite at {place(middles[:, bad][:, 0])}")
            rule = on_segments(mesh, leaf, segments, self.degree, _FORCE)
            places = rows(segments[rule.hosts].place(rule.points).ravel()).T
            inside = pull_back(mesh, places, np.repeat(cells[rule.hosts], rule.points.shape[1]))[0]
            points = (inside @ [1, 1j]).reshape(rule.points.shape)
            work = basis_sums(self.degree, len(cells), rule.hosts, points, rule.amounts)
            np.add.at(self.forces, (edges[own], cells), work * hits.shares[own, None])
            np.add.at(self.missed, cells, rule.doubt * hits.shares[own])
