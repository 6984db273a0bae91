"""The moment and the shear force across a polyline. Places and directions are x + iy."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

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
from cdg_fenicsx.results.bending import divergence
from cdg_fenicsx.results.corners import breaks_of
from cdg_fenicsx.results.cut_statics import Statics
from cdg_fenicsx.results.diagram import CUT_VALUES, Diagram
from cdg_fenicsx.results.line_forces import LineReaction
from cdg_fenicsx.results.recovery import recovered_moments
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.singular import POINT_COLUMN, POINT_LOAD, Singularity
from cdg_fenicsx.values import Point

type Polylines = Mapping[str, Sequence[Point]]

_ALONG_EDGE = np.linspace(0, 1, 33)  # the polyline that stands for an edge which the cut may cross
_GAP = 1e-7  # of the plate's extent: pieces that lie farther apart have an opening between them
_DOUBTFUL_SHEAR = 0.02  # of ∫ |Q| along the cut: an uncertainty above this draws a warning
_SHEAR_FLOOR = 1e-3  # of |M| / extent: added to |Q|, so that pure bending draws no warning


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


class Pieces(NamedTuple):
    """A cut, split where it passes from cell to cell.

    A hit is a piece within one of this rank's cells. A piece along an edge has a hit on each side.

    Attributes:
        ends: Of each piece, shape (pieces, 2).
        segments: The segment of the polyline that each piece lies on.
        hit_cells: The cell of each hit.
        hit_shares: Its weight in the mean over the piece's hits.
        hit_pieces: Its piece.
    """

    ends: Array
    segments: Array
    hit_cells: Array
    hit_shares: Array
    hit_pieces: Array


class CutPath:
    """A cut's way through the mesh, which all load steps and combinations share. Collective.

    Each piece has the points of a Gauss-Lobatto rule, so values have the shape (pieces, points).
    """

    def __init__(self, discrete: Discretisation, points: Sequence[Point]) -> None:
        self.discrete = discrete
        self.mesh = discrete.mesh
        self.section = Section(self.mesh, points)
        self.pieces = pieces_of(self.mesh, self.section)

        ends, segments = self.pieces.ends, self.pieces.segments
        corners = self.section.corners
        fractions, weights = reference.nodal_edge_rule(discrete.degree + 1)
        self.places = ends[:, :1] + np.diff(ends) * fractions
        self.weights = np.abs(np.diff(ends)) * weights
        self.normals = -1j * self.section.directions[segments]

        segment_starts = np.append(0, np.cumsum(np.abs(np.diff(corners))))
        within_segment = np.abs(self.places - corners[segments, None])
        self.distance = segment_starts[segments, None] + within_segment
        gaps = np.append(0, self.distance[1:, 0] - self.distance[:-1, -1])
        self.runs = np.cumsum(gaps > _GAP * self.section.extent)  # numbers the unbroken stretches

        self.basis = self._basis_at_hits()
        self.statics = Statics(discrete, self.section)
        self._twist_weights = self._weights_of_twist_forces()

    def evaluate(
        self, response: Response, singular: list[Singularity], reactions: Iterable[LineReaction]
    ) -> Cut:
        """Return what crosses the cut in a solved state."""
        moment, shear = self._fields(response)
        normal = self.normals[:, None]
        per_length = {
            "moment": geometry.tensor_component(moment, normal, normal),
            "shear": shear[0] * normal.real + shear[1] * normal.imag,
            "twist": geometry.tensor_component(moment, normal, 1j * normal),
        }
        # Totals from equilibrium are more accurate, and replace the integrals where they are known.
        totals = self._integrals(response, per_length) | self.statics.totals(response, reactions)
        diagram = Diagram(
            rows(self.places.ravel()).T,
            self.distance.ravel(),
            np.repeat(self.runs, self.places.shape[1]),
            {name: values.ravel() for name, values in per_length.items()},
            CUT_VALUES,
            self.discrete.plate.units,
        )
        shear_scale = np.hypot(*shear) + _SHEAR_FLOOR * np.abs(moment).max() / self.section.extent
        return Cut(
            moment=totals["moment"],
            shear=totals["shear"],
            length=float(self.weights.sum()),
            from_statics=self.statics.known,
            diagram=diagram,
            warning=self._warning(singular, per_length["shear"], shear_scale),
        )

    def _basis_at_hits(self) -> Array:
        """Return the cells' basis times the hits' shares, shape (hits, points, nodes)."""
        cells, per_piece = self.pieces.hit_cells, self.places.shape[1]
        targets = rows(self.places[self.pieces.hit_pieces].ravel()).T
        coordinates = pull_back(self.mesh, targets, np.repeat(cells, per_piece))[0]
        basis = reference.basis(self.discrete.degree, coordinates).T
        basis = basis.reshape(len(cells), per_piece, basis.shape[1])
        return basis * self.pieces.hit_shares[:, None, None]

    def _fields(self, response: Response) -> tuple[Array, Array]:
        """Return the moment [xx, yy, xy] and the shear force [x, y] at the points."""
        cells = self.pieces.hit_cells
        moment = response.bending(cells).moment
        # At degree 2 the moments are constant in each cell, and have no divergence of their own.
        smooth = moment if self.discrete.degree > 2 else recovered_moments(response)[:, cells]
        nodal = np.concatenate([moment, divergence(self.discrete, smooth, cells)])
        sums = np.zeros((*self.weights.shape, len(nodal)))
        np.add.at(sums, self.pieces.hit_pieces, self.basis @ nodal.transpose(1, 2, 0))
        values = self.mesh.comm.allreduce(sums).transpose(2, 0, 1)
        return values[:3], values[3:]

    def _integrals(self, response: Response, per_length: dict[str, Array]) -> dict[str, float]:
        """Integrate the moment and the shear, and add the forces of edges and beams crossed."""
        moment = float((per_length["moment"] * self.weights).sum())
        shear = float((per_length["shear"] * self.weights).sum())
        for cells, weights in self._twist_weights:
            twist_force = float((response.bending(cells).moment * weights).sum())
            shear += self.mesh.comm.allreduce(twist_force)
        if (beams := self.discrete.beams) is not None:
            crossings = self.section.crossings(beams.lines.points(_ALONG_EDGE) @ [1, 1j])
            forces = beams.forces(response.state, _ALONG_EDGE)
            bending, torque, force = (
                (values[crossings.rows] * crossings.weights).sum(axis=1)
                for values in (forces.moment, forces.torque, forces.shear)
            )
            # The cut's normal in the beam's axes: along the beam, and to its left.
            normal = crossings.signs * crossings.normals / crossings.tangents
            moment += float(bending @ normal.real + torque @ normal.imag)
            shear += float(force @ crossings.signs)
        return {"moment": moment, "shear": shear}

    def _weights_of_twist_forces(self) -> list[tuple[Array, Array]]:
        """List cells, and the weights on their nodal moments that add to the total shear.

        Where the twisting moment ends or jumps, as at a free edge, it flows along that line as a
        concentrated shear force. The cut picks that up wherever it crosses such a line. Each
        crossing adds -sign n·M t, for the cell's outward normal n and the edge's tangent t. The two
        sides of an inner edge add up to the jump.
        """
        mesh = self.mesh
        unit_moments = np.eye(3)[..., None]
        weights = []
        for edge, cells in mesh.by_edge(breaks_of(self.discrete)):
            frame = geometry.edge_frame(mesh, edge, _ALONG_EDGE, cells)
            x, y = geometry.positions(mesh, frame.points, cells)
            crossings = self.section.crossings(x + 1j * y)
            normals = frame.normal[0] + 1j * frame.normal[1]
            outward = (normals[crossings.rows] * crossings.weights).sum(axis=1)
            along = 1j * outward * np.sign((crossings.tangents / outward).imag)
            factors = -crossings.signs * geometry.tensor_component(unit_moments, outward, along)
            basis = crossings.weights @ reference.basis(self.discrete.degree, frame.points).T
            weights.append((cells[crossings.rows], factors[..., None] * basis))
        return weights

    @property
    def _has_shear_from_loads(self) -> bool:
        """Whether statics gives its shear without splitting the reaction of any support."""
        return "shear" in self.statics.known and not self.statics.meets_support

    def has_unbounded_shear(self, singular: list[Singularity]) -> bool:
        """Tell whether it runs through a singular corner, whose force grows with refinement."""
        if self._has_shear_from_loads:
            return False
        corners = [
            point.at
            for point in singular
            if point.affects("moment") and point.cause not in (POINT_LOAD, POINT_COLUMN)
        ]
        return bool((self.section.distance(np.array(corners, complex)) <= self.section.slack).any())

    def _warning(self, singular: list[Singularity], shear: Array, scale: Array) -> str | None:
        """Say why the total shear may not be trusted. `scale` is the size of the shear force."""
        forces = [point.at for point in singular if point.cause in (POINT_LOAD, POINT_COLUMN)]
        meets_force = self.section.distance(np.array(forces, complex)) <= self.section.slack
        if self.statics.follows_wall or meets_force.any():
            return "a wall or a point force lies on it, so its shear is the mean of both sides"
        from_statics = "shear" in self.statics.known
        if self._has_shear_from_loads:
            return None
        if self.discrete.degree == 2 and not from_statics:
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
        if from_statics:
            return None
        uncertainty = self._shear_uncertainty(shear)
        if uncertainty > _DOUBTFUL_SHEAR * (scale * self.weights).sum():
            return f"the mesh leaves its shear in doubt by about {uncertainty:.2g}; refine it"
        return None

    def _shear_uncertainty(self, shear: Array) -> float:
        """Estimate the error of the integral of the shear from its jumps between pieces.

        As a rule of thumb, each jump acts over 1/k of the mean length of its two pieces.
        """
        lengths = self.weights.sum(axis=1)
        is_straight_on = (np.diff(self.runs) == 0) & (np.diff(self.normals) == 0)
        jumps = np.abs(shear[1:, 0] - shear[:-1, -1]) * (lengths[1:] + lengths[:-1])
        return jumps[is_straight_on].sum() / (2 * self.discrete.degree)


def cut_paths(discrete: Discretisation, cuts: Polylines) -> dict[str, CutPath]:
    """Lay named polylines through the mesh. Collective."""
    paths = {}
    for name, points in cuts.items():
        try:
            paths[name] = CutPath(discrete, points)
        except InputError as error:
            raise InputError(f"the cut {name!r}: {error}") from None
    return paths


def pieces_of(mesh: PlateMesh, section: Section) -> Pieces:
    """Split a cut at the cells' edges, and drop what lies off the plate. Collective."""
    by_segment = []
    count = 0
    for segment, (start, end) in enumerate(pairwise(section.corners)):
        curve = Curve.between(start, end)
        breaks, hits = trace(mesh, curve)
        on_plate = mesh.comm.allreduce(np.bincount(hits.points, minlength=len(breaks) - 1)) > 0
        ends = curve.at(np.column_stack([breaks[:-1], breaks[1:]])[on_plate])
        hit_pieces = count + np.cumsum(on_plate)[hits.points] - 1
        segments = np.full(len(ends), segment)
        by_segment.append(Pieces(ends, segments, hits.cells, hits.shares, hit_pieces))
        count += len(ends)
    if not count:
        raise InputError(f"the cut from {place(rows(section.corners[0]))} lies outside the plate")
    return Pieces(*(np.concatenate(column) for column in zip(*by_segment, strict=True)))
