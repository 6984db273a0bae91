"""The integrals of the moment and the shear force across polylines. Places are x + iy."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.locate import pull_back
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.section import Crossings, Section
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.mesh.tracing import trace
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.bending import divergence
from cdg_fenicsx.results.corners import breaks_of
from cdg_fenicsx.results.recovery import recovered_moments
from cdg_fenicsx.results.response import Response

_ALONG_EDGE = np.linspace(0, 1, 33)  # the polyline that stands for an edge which a cut may cross


class Pieces(NamedTuple):
    """Polylines, split where they pass from cell to cell.

    A hit is a piece within one of this rank's cells. A piece along an edge has a hit on each side.

    Attributes:
        ends: Of each piece, shape (pieces, 2).
        owners: The polyline that each piece belongs to.
        segments: The segment of it that each piece lies on.
        hit_cells: The cell of each hit.
        hit_shares: Its weight in the mean over the piece's hits.
        hit_pieces: Its piece.
    """

    ends: Array
    owners: Array
    segments: Array
    hit_cells: Array
    hit_shares: Array
    hit_pieces: Array


class SectionFields(NamedTuple):
    """The fields at the points of the pieces, with n across them and t along them.

    Attributes:
        moment: M_nn, M_tt and M_nt, in the shape (3, pieces, points).
        shear: Q_n and Q_t likewise. They include N ∇u, if there are forces in the plane.
    """

    moment: Array
    shear: Array


class SectionSet:
    """The way of some sections through the mesh, which all states share. It is collective.

    Each piece has the points of a Gauss-Lobatto rule, so values have the shape (pieces, points).
    """

    def __init__(self, discrete: Discretisation, sections: Sequence[Section]) -> None:
        self.discrete = discrete
        self.mesh = discrete.mesh
        self.sections = sections
        self.pieces = pieces_of(self.mesh, sections)
        steps = np.diff(self.pieces.ends)
        fractions, weights = reference.nodal_edge_rule(discrete.degree + 1)
        self.places = self.pieces.ends[:, :1] + steps * fractions
        self.weights = np.abs(steps) * weights
        on = zip(self.pieces.owners, self.pieces.segments, strict=True)
        self.normals = np.array([-1j * sections[owner].directions[number] for owner, number in on])

    def fields(self, response: Response) -> SectionFields:
        """Return those of a solved state."""
        cells = self.pieces.hit_cells
        moment = response.bending(cells).moment
        # At degree 2 the moments are constant in each cell, and have no divergence of their own.
        smooth = moment if self.discrete.degree > 2 else recovered_moments(response)[:, cells]
        shear = response.transverse_force(divergence(self.discrete, smooth, cells), cells)
        nodal = np.concatenate([moment, shear])
        sums = np.zeros((*self.weights.shape, len(nodal)))
        np.add.at(sums, self.pieces.hit_pieces, self._basis @ nodal.transpose(1, 2, 0))
        values = self.mesh.comm.allreduce(sums).transpose(2, 0, 1)
        n = self.normals[:, None]
        t = 1j * n
        moments = [
            geometry.tensor_component(values[:3], *axes) for axes in ((n, n), (t, t), (n, t))
        ]
        shears = [values[3] * axis.real + values[4] * axis.imag for axis in (n, t)]
        return SectionFields(np.array(moments), np.array(shears))

    def integral(self, per_length: Array) -> Array:
        """Integrate values at the points of the pieces along each section."""
        return self.by_section((per_length * self.weights).sum(axis=1))

    def by_section(self, by_piece: Array) -> Array:
        """Sum a number of each piece."""
        return np.bincount(self.pieces.owners, by_piece, len(self.sections))

    def totals(self, response: Response, fields: SectionFields) -> dict[str, Array]:
        """Return each section's "moment" and "shear", with edges and beams crossed."""
        moment, shear = self.integral(fields.moment[0]), self.integral(fields.shear[0])
        owners, cells, weights = self._twist_weights
        twist_forces = (response.bending(cells).moment * weights).sum(axis=(0, 2))
        shear += self.mesh.comm.allreduce(np.bincount(owners, twist_forces, len(shear)))
        if (beams := self.discrete.beams) is not None:
            forces = beams.forces(response.state, _ALONG_EDGE)
            for number, crossings in enumerate(self._beam_crossings):
                bending, torque, force = (
                    (values[crossings.rows] * crossings.weights).sum(axis=1)
                    for values in (forces.moment, forces.torque, forces.shear)
                )
                # The cut's normal in the beam's axes: along the beam, and to its left.
                normal = crossings.signs * crossings.normals / crossings.tangents
                moment[number] += bending @ normal.real + torque @ normal.imag
                shear[number] += force @ crossings.signs
        return {"moment": moment, "shear": shear}

    @cached_property
    def _basis(self) -> Array:
        """The cells' basis times the hits' shares, shape (hits, points, nodes)."""
        cells, per_piece = self.pieces.hit_cells, self.places.shape[1]
        targets = rows(self.places[self.pieces.hit_pieces].ravel()).T
        coordinates = pull_back(self.mesh, targets, np.repeat(cells, per_piece))[0]
        basis = reference.basis(self.discrete.degree, coordinates).T
        basis = basis.reshape(len(cells), per_piece, basis.shape[1])
        return basis * self.pieces.hit_shares[:, None, None]

    @cached_property
    def _beam_crossings(self) -> list[Crossings]:
        assert self.discrete.beams is not None
        places = self.discrete.beams.lines.points(_ALONG_EDGE) @ [1, 1j]
        return [section.crossings(places) for section in self.sections]

    @cached_property
    def _twist_weights(self) -> tuple[Array, Array, Array]:
        """Sections and cells, with the weights on the nodal moments that add to the total shear.

        Where the twisting moment ends or jumps, as at a free edge, it flows along that line as a
        concentrated shear force. The cut picks that up wherever it crosses such a line. Each
        crossing adds -sign n·M t, for the cell's outward normal n and the edge's tangent t. The two
        sides of an inner edge add up to the jump.
        """
        mesh = self.mesh
        unit_moments = np.eye(3)[..., None]
        owners, crossed, weights = [], [], []
        for edge, cells in mesh.by_edge(breaks_of(self.discrete)):
            frame = geometry.edge_frame(mesh, edge, _ALONG_EDGE, cells)
            x, y = geometry.positions(mesh, frame.points, cells)
            normals = frame.normal[0] + 1j * frame.normal[1]
            basis = reference.basis(self.discrete.degree, frame.points).T
            for number, section in enumerate(self.sections):
                crossings = section.crossings(x + 1j * y)
                outward = (normals[crossings.rows] * crossings.weights).sum(axis=1)
                along = 1j * outward * np.sign((crossings.tangents / outward).imag)
                factors = -crossings.signs * geometry.tensor_component(unit_moments, outward, along)
                owners.append(np.full(len(outward), number))
                crossed.append(cells[crossings.rows])
                weights.append(factors[..., None] * (crossings.weights @ basis))
        return np.concatenate(owners), np.concatenate(crossed), np.concatenate(weights, axis=1)


def pieces_of(mesh: PlateMesh, sections: Sequence[Section]) -> Pieces:
    """Split sections at the cells' edges, and drop what lies off the plate. Collective."""
    by_segment = []
    count = 0
    for owner, section in enumerate(sections):
        for segment, (start, end) in enumerate(pairwise(section.corners)):
            curve = Curve.between(start, end)
            breaks, hits = trace(mesh, curve)
            on_plate = mesh.comm.allreduce(np.bincount(hits.points, minlength=len(breaks) - 1)) > 0
            ends = curve.at(np.column_stack([breaks[:-1], breaks[1:]])[on_plate])
            hit_pieces = count + np.cumsum(on_plate)[hits.points] - 1
            numbers = np.full(len(ends), owner), np.full(len(ends), segment)
            by_segment.append(Pieces(ends, *numbers, hits.cells, hits.shares, hit_pieces))
            count += len(ends)
    if not count:
        raise InputError(
            f"the line from {place(rows(sections[0].corners[0]))} lies outside the plate"
        )
    return Pieces(*(np.concatenate(column) for column in zip(*by_segment, strict=True)))
