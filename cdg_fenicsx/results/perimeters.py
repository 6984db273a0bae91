"""The line at a given distance round a column, as a closed cut. Places are x + iy."""

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.model.supports import Column
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.cuts import CutPath

CHORDS = 6  # for each rounded corner


class PerimeterPath(CutPath):
    """It runs anticlockwise. Chords stand for its arcs: they enclose as much, and count as long."""

    def __init__(self, discrete: Discretisation, column: Column, check: bool) -> None:
        assert column.perimeter is not None
        shape, quarter = column.footprint, _quarter_circle()
        a, b = shape.half_widths if shape and column.size is not None else (0.0, 0.0)
        centres = np.array([a + 1j * b, -a + 1j * b, -a - 1j * b, a - 1j * b])
        radius = column.perimeter + (column.radius or 0.0)
        arcs = centres[:, None] + radius * np.outer([1, 1j, -1, -1j], quarter)
        is_chord = np.tile(np.arange(CHORDS + 1) < CHORDS, (4, 1))  # the segment after each point
        if column.size is None:  # no straight sides lie between the arcs
            arcs, is_chord = arcs[:, :-1], is_chord[:, :-1]
        points = complex(*column.at) + (shape.axis if shape else 1) * arcs.ravel()
        super().__init__(discrete, rows(np.append(points, points[0])).T.tolist(), check)

        arc_per_chord = np.pi / 2 / np.abs(np.diff(quarter)).sum()
        factors = np.where(is_chord.ravel()[self.pieces.segments], arc_per_chord, 1.0)
        self.length = float(factors @ self.weights.sum(axis=1))


def _quarter_circle() -> Array:
    """Return points from 1 to i. The inner ones lie at the radius ρ that gives the area π/4."""
    turn = np.pi / 2 / CHORDS
    # The triangles have the area (2 ρ + (CHORDS - 2) ρ²) sin(turn)/2.
    rho = np.roots([CHORDS - 2, 2, -np.pi / 2 / np.sin(turn)]).max()
    return np.array([1, *(rho * np.exp(1j * turn * np.arange(1, CHORDS))), 1j])
