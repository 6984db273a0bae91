"""A warning about curved supports and beams whose forces per length have no limit.

Where the curvature of a simply supported edge jumps, the shear force grows as 1/r, and at a slight
kink as 1/r². An arc that meets a straight edge does that, and so does every vertex of a curve that
is only known as a chain of arcs or parabolas.
"""

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh.arcs import curvatures
from cdg_fenicsx.mesh.lines import Lines
from cdg_fenicsx.parallel import Array, anywhere, total

# Beside a kink of ε, or a jump of Δκ in curvature, the reaction swings by a share of about
# KINK_SWING ε (L/h)² or Δκ L²/h, for edges of length h on a plate of area π L².
KINK_SWING = 100
NOTICEABLE = 0.01  # such a share
CORNER = np.radians(3)  # a greater turn is a corner, which `singular.py` deals with
ROUND_OFF = 1e-13  # of coordinates, relative to them, with room for many refinements
MESHER_NOISE = 1e-6  # an angle by which gmsh's edges may miss their arc
CURVED = 0.01  # an edge's curvature times L, from which it counts as curved


def rough_curves(discrete: Discretisation) -> list[str]:
    """Warn of the vertices at which a curved support or beam is not smooth. Collective."""
    mesh = discrete.mesh.as_given
    if mesh.order == 1:
        return []
    marked = _sensitive_edges(discrete)
    if not anywhere(mesh.comm, marked):
        return []
    lines = Lines(mesh, marked)
    starts, middles, ends = (lines.points(np.array([0, 0.5, 1])) @ [1, 1j]).T
    chords = ends - starts
    curvature = curvatures(starts, middles, ends)
    half_angles = np.arcsin(np.clip(curvature * np.abs(chords) / 2, -1, 1))

    after = np.flatnonzero(lines.before >= 0)
    before = lines.before[after]
    turns = np.angle(chords[after] / chords[before])
    kinks = np.abs(turns - half_angles[after] - half_angles[before])
    jumps = np.abs(curvature[after] - curvature[before])
    lengths = np.minimum(lines.lengths[after], lines.lengths[before])
    noise = ROUND_OFF * np.abs(starts).max() / lengths  # as an angle
    kinks = np.where(kinks > noise + MESHER_NOISE, kinks, 0)
    jumps = np.where(jumps * lengths > noise + MESHER_NOISE, jumps, 0)

    reach = np.sqrt(total(mesh.comm, discrete.areas[: mesh.owned]) / np.pi)
    fineness = reach / lengths
    swings = KINK_SWING * kinks * fineness**2 + jumps * reach * fineness
    is_curved = np.maximum(abs(curvature[after]), abs(curvature[before])) * reach > CURVED
    is_rough = is_curved & (kinks < CORNER) & (swings > NOTICEABLE)
    if not is_rough.any():
        return []
    worst = is_rough & (swings > swings[is_rough].max() / 2)
    at = starts[after[worst]][0].round(12)
    return [
        f"a curved support or beam kinks slightly, or changes its curvature abruptly, at "
        f"{is_rough.sum()} place(s), such as {place((at.real, at.imag), 6)}. Ellipses and splines "
        "do so wherever their pieces meet. Reactions per length and shear forces have no limit "
        "there, and swing in the cells nearby: use their means over a longer stretch"
    ]


def _sensitive_edges(discrete: Discretisation) -> Array:
    """Mark the half-edges under beams, and under stiff supports that let the plate turn.

    Along a clamp or a spring the forces stay nearly smooth. Collective.
    """
    stiff = [
        support
        for support in discrete.supports
        if support.holds_deflection
        or support is discrete.beams
        or (support.carries and support not in discrete.springs)
    ]
    return edges_under(discrete.mesh, stiff) & ~(discrete.deflection_held & discrete.slope_held)
