"""What each beam carries: its diagrams, and their ranges."""

from collections import defaultdict

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.diagram import BEAM_VALUES, Diagram
from cdg_fenicsx.results.extremes import Extreme, distance_beside
from cdg_fenicsx.results.line_ranges import RangedDiagram, range_along
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.singular import Singularity
from cdg_fenicsx.results.wedge import BEAM_SHEAR

POINTS_PER_DEGREE = 4  # along each edge, which finds a peak between two of them to 0.1 % or better
_ON_BEAM = 1e-6  # of a cell's size: a singular point this close to a beam lies on it
_KINKS_LISTED = 3


def beam_forces(response: Response, singular: list[Singularity]) -> dict[str, RangedDiagram]:
    """Return each beam's diagrams with their ranges. Collective.

    A beam's shear force is the integral of the plate's beside it, and may have no limit at a
    singular point. Its moment and its torque always have one.
    """
    diagrams = {}
    for name, diagram in beam_diagrams(response, fractions_along(response.discrete.degree)).items():
        ranges = {
            key: beam_range(response.discrete, singular, diagram, key, values, values)
            for key, values in diagram.values.items()
        }
        diagrams[name] = RangedDiagram(**vars(diagram), ranges=ranges)
    return diagrams


def beam_range(
    discrete: Discretisation,
    singular: list[Singularity],
    diagram: Diagram,
    key: str,
    least: Array,
    greatest: Array,
) -> Extreme:
    """Return the range of a beam's value that lies between two curves along it. Collective."""
    places = diagram.points @ [1, 1j]
    on_beam = [
        point
        for point in singular
        if key == "shear"
        and point.severity >= BEAM_SHEAR
        and np.abs(places - point.at).min() <= _ON_BEAM * point.cell_size
    ]
    distance = distance_beside(discrete) if on_beam else 0.0
    return range_along(diagram.points, least, greatest, on_beam, distance)


def fractions_along(degree: int) -> Array:
    """Return the fractions of each edge at which the diagrams have their points."""
    return np.linspace(0, 1, POINTS_PER_DEGREE * degree + 1)


def beam_diagrams(response: Response, fractions: Array) -> dict[str, Diagram]:
    """Return each beam's `moment`, `shear`, `deflection` and `torque` at fractions of its edges.

    Collective.
    """
    discrete = response.discrete
    beams = discrete.beams
    if beams is None:
        return {}
    lines = beams.lines
    forces = beams.forces(response.state, fractions)
    nodal = response.state.deflection[discrete.space.dofs]

    def on_half_edges(edge: int, cells: Array) -> Array:
        return nodal[cells] @ reference.basis(discrete.degree, reference.along(edge, fractions))

    deflection = lines.mean(fractions, on_half_edges)
    points = lines.points(fractions)
    distance = lines.distance(fractions)

    # Beams that lie on the same edge share its forces by their stiffness.
    shares_by_name: defaultdict[str, Array] = defaultdict(lambda: np.zeros((2, len(lines))))
    for member, shares in zip(beams.members, beams.shares, strict=True):
        shares_by_name[member.name] += shares

    diagrams = {}
    for name, (of_bending, of_torsion) in shares_by_name.items():
        edges = np.flatnonzero(of_bending)
        is_break = (np.diff(edges) > 1) | (np.diff(lines.runs[edges]) > 0)
        pieces = np.cumsum(np.append(0, is_break))
        length_of_others = np.cumsum(np.where(of_bending == 0, lines.lengths, 0))
        values = {
            "moment": forces.moment * of_bending[:, None],
            "shear": forces.shear * of_bending[:, None],
            "deflection": deflection,
            "torque": forces.torque * of_torsion[:, None],
        }
        diagrams[name] = Diagram(
            points[edges].reshape(-1, 2),
            (distance - length_of_others[:, None])[edges].ravel(),
            np.repeat(pieces, len(fractions)),
            {quantity: array[edges].ravel() for quantity, array in values.items()},
            BEAM_VALUES,
            discrete.plate.units,
        )
    return diagrams


def hinged_kinks(discrete: Discretisation) -> list[str]:
    """Warn of the kinks at which beams that look continuous form a hinge."""
    joints = discrete.beams.joints.by_vertex.values() if discrete.beams else ()
    kinks = sorted((joint.at.real, joint.at.imag) for joint in joints if joint.is_hinged_kink)
    if not kinks:
        return []
    listed = ", ".join(place(at, 7) for at in kinks[:_KINKS_LISTED])
    if len(kinks) > _KINKS_LISTED:
        listed += f" and {len(kinks) - _KINKS_LISTED} more places"
    return [
        f"beams without torsion meet at a kink at {listed}, and so form a hinge: no bending "
        "moment passes from one to the other. If they are joined rigidly, give them their torsion"
    ]
