"""The moment and the shear force across a polyline."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.locate import pull_back
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.section import Section
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.mesh.tracing import trace
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.corners import breaks_of
from cdg_fenicsx.results.cut_statics import Statics
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.line_forces import LineReaction
from cdg_fenicsx.results.recovery import recovered_moments
from cdg_fenicsx.results.response import Response, divergence
from cdg_fenicsx.results.singular import Singularity
from cdg_fenicsx.values import Point

_FINE = np.linspace(0, 1, 33)


@dataclass(frozen=True)
class Cut:
    """What crosses a cut in all, with the beams that it crosses.

    Attributes:
        moment: The normal moment, sagging positive.
        shear: The force, positive where the moment grows towards the cut's right.
        length: Of the part that lies on the plate.
        from_statics: Which of the two totals follow from the loads and reactions on one side. The
            others are integrals of the fields.
        diagram: The plate's `moment`, `shear` and `twist` per length.
        warning: Why a total may not be trusted, if so.
    """

    moment: float
    shear: float
    length: float
    from_statics: tuple[str, ...]
    diagram: Diagram
    warning: str | None


class CutPath:
    """A cut's way through the mesh, which all load steps and combinations share. Collective."""

    def __init__(self, discrete: Discretisation, points: Sequence[Point]) -> None:
        self.discrete, self.mesh = discrete, discrete.mesh
        self.section = section = Section(self.mesh, points)
        fractions, weights = reference.nodal_edge_rule(discrete.degree + 1)
        ends, segments, cells, shares, pieces = pieces_of(self.mesh, section)
        places = ends[:, :1] + np.diff(ends) * fractions
        starts = np.append(0, np.cumsum(np.abs(np.diff(section.corners))))[segments, None]
        distance = starts + np.abs(places - section.corners[segments, None])
        gaps = np.append(0, distance[1:, 0] - distance[:-1, -1]) > 1e-7 * section.extent
        self.blank = (
            rows(places.ravel()).T,
            distance.ravel(),
            np.repeat(np.cumsum(gaps), len(weights)),
        )
        self.weights, self.normals = (
            np.abs(np.diff(ends)) * weights,
            -1j * section.directions[segments],
        )
        self.cells, self.pieces = cells, pieces
        inside = pull_back(
            self.mesh, rows(places[pieces].ravel()).T, np.repeat(cells, len(weights))
        )[0]
        table = reference.basis(discrete.degree, inside).T
        self.table = table.reshape(len(cells), len(weights), table.shape[1]) * shares[:, None, None]
        self.statics = Statics(discrete, section)
        self._twisting = self._twisting_weights()

    def of(
        self, response: Response, singular: list[Singularity], edges: Iterable[LineReaction]
    ) -> Cut:
        """Evaluate a solved state."""
        discrete, comm = self.discrete, self.mesh.comm
        moment = response.bending(self.cells)[2]
        smooth = moment if discrete.degree > 2 else recovered_moments(response)[:, self.cells]
        found = np.zeros((*self.weights.shape, 5))
        nodal = np.concatenate([moment, divergence(discrete, smooth, self.cells)])
        np.add.at(found, self.pieces, self.table @ nodal.transpose(1, 2, 0))
        found, normal = comm.allreduce(found).transpose(2, 0, 1), self.normals[:, None]
        values = {
            "moment": geometry.between(found[:3], normal, normal),
            "shear": found[3] * normal.real + found[4] * normal.imag,
            "twist": geometry.between(found[:3], normal, 1j * normal),
        }
        totals = {name: float((values[name] * self.weights).sum()) for name in ("moment", "shear")}
        for cells, weights in self._twisting:
            totals["shear"] += comm.allreduce(float((response.bending(cells)[2] * weights).sum()))
        if (beams := discrete.beams) is not None:
            met = self.section.crossings(beams.lines.points(_FINE) @ [1, 1j])
            bending, force = (
                (v[met.rows] * met.weights).sum(axis=1) for v in beams.forces(response.state, _FINE)
            )
            totals["moment"] += float(
                bending @ np.abs(met.signs * (met.tangents / met.normals).real)
            )
            totals["shear"] += float(force @ met.signs)
        size = np.hypot(*found[3:]) + 1e-3 * np.abs(found[:3]).max() / self.section.extent
        totals |= self.statics.totals(response, edges)
        diagram = Diagram(*self.blank, {name: own.ravel() for name, own in values.items()})
        length, warning = float(self.weights.sum()), self._warning(singular, values["shear"], size)
        return Cut(totals["moment"], totals["shear"], length, self.statics.known, diagram, warning)

    def _twisting_weights(self) -> list[tuple[Array, Array]]:
        """Where the twisting moment ends or jumps, it flows along that line as a shear force."""
        mesh, found = self.mesh, []
        for edge, cells in mesh.by_edge(breaks_of(self.discrete)):
            frame = geometry.edge_frame(mesh, edge, _FINE, cells)
            x, y = geometry.positions(mesh, frame.points, cells)
            met = self.section.crossings(x + 1j * y)
            outward = ((frame.normal[0] + 1j * frame.normal[1])[met.rows] * met.weights).sum(axis=1)
            along = 1j * outward * np.sign((met.tangents / outward).imag)
            factors = -met.signs * geometry.between(np.eye(3)[..., None], outward, along)
            table = met.weights @ reference.basis(self.discrete.degree, frame.points).T
            found.append((cells[met.rows], factors[..., None] * table))
        return found

    def _warning(self, singular: list[Singularity], shear: Array, size: Array) -> str | None:
        forces = (point for point in singular if point.cause in ("point load", "point column"))
        on_it = self.section.distance(np.array([point.at for point in forces], complex))
        if self.statics.follows_wall or (on_it <= self.section.slack).any():
            return "a wall or a point force lies on it, so its shear is the mean of both sides"
        if "shear" in self.statics.known and not self.statics.meets_support:
            return None
        if self.discrete.degree == 2 and "shear" not in self.statics.known:
            return (
                "at degree 2 its shear comes from smoothed moments, and is rough; raise the degree"
            )
        for point in (point for point in singular if point.affects("moment")):
            if self.section.distance(np.array([point.at]))[0] < point.cell_size:
                at = place((point.at.real, point.at.imag), 7)
                return (
                    f"it passes within a cell of the {point.cause} at {at}, "
                    "so its shear depends on the mesh"
                )
        if "shear" in self.statics.known:
            return None
        lengths, runs = self.weights.sum(axis=1), self.blank[2][:: shear.shape[1]]
        smooth = (np.diff(runs) == 0) & (np.diff(self.normals) == 0)
        jumps = np.abs(shear[1:, 0] - shear[:-1, -1]) * (lengths[1:] + lengths[:-1]) * smooth
        doubt = jumps.sum() / (2 * self.discrete.degree)
        if doubt > 0.02 * (size * self.weights).sum():
            return f"the mesh leaves its shear in doubt by about {doubt:.2g}; refine it"
        return None


def pieces_of(mesh: PlateMesh, section: Section) -> tuple[Array, ...]:
    """Return each piece's ends and segment; and each hit's cell, share and piece."""
    parts, count = [], 0
    for number, (start, end) in enumerate(pairwise(section.corners)):
        lengths, hits = trace(mesh, curve := Curve.between(start, end))
        held = mesh.comm.allreduce(np.bincount(hits.points, minlength=len(lengths) - 1)) > 0
        ends = curve.at(np.column_stack([lengths[:-1], lengths[1:]])[held])
        pieces = count + np.cumsum(held)[hits.points] - 1
        parts.append((ends, np.full(len(ends), number), hits.cells, hits.shares, pieces))
        count += len(ends)
    if not count:
        raise InputError(f"the cut from {place(rows(section.corners[0]))} lies outside the plate")
    return tuple(map(np.concatenate, zip(*parts, strict=True)))
