"""Warnings about a result that is right for the plate as stated, yet may mislead."""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.discrete.supports.bed import Bed
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import is_zero, sample
from cdg_fenicsx.parallel import Array, join, largest, together, total
from cdg_fenicsx.results.reactions import reactions_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.span import least_span

THICK, THIN = 1 / 5, 1 / 5000  # of the least span
OPPOSED = 20
SLIGHT_PULL = 1e-3  # of all that a bed pushes and pulls


def cautions(responses: Sequence[Response], labels: Sequence[str]) -> list[str]:
    """Judge the steps or combinations of one run, which share their mesh. Collective."""
    discrete = responses[0].discrete
    whens = [f"in {label}, " * bool(label) for label in labels]
    heaviest = max(responses, key=lambda r: abs(r.factor) * r.loading.magnitude)
    found = _straight_segments(heaviest) + _overhangs(heaviest) + _opposed(heaviest)
    if (field := discrete.plate.material.thickness) is not None:
        with together(discrete.comm):
            centre, owned = np.full((1, 2), 1 / 3), slice(discrete.mesh.owned)
            thickness = sample(field, discrete.mesh, centre, owned, "thickness", "positive")[:, 0]
        span = least_span(discrete)
        found += _proportions(largest(discrete.comm, thickness), span)
        found += _large_deflection(responses, whens, thickness, span)
    if discrete.bed is not None and discrete.bed.stated.tension:
        found += _pull(responses, whens, discrete.bed)
    return found


def _overhangs(response: Response) -> list[str]:
    columns = response.discrete.supports.columns
    shares = [
        f"{s.name!r} by {100 * s.covered.missing:.0f} %"
        for s in columns
        if s.covered and s.covered.missing
    ]
    return [
        f"a footprint hangs over the plate's edge: {', '.join(shares)}. The reaction is spread "
        "over the part under the plate, whose centre is not the column's"
    ] * bool(shares)


def _opposed(response: Response) -> list[str]:
    """Warn of reactions that dwarf the load, or that round-off keeps from balancing it."""
    discrete = response.discrete
    forces = response.factor * response.loading.vector[: discrete.space.owned]
    load, size = total(discrete.comm, forces), total(discrete.comm, np.abs(forces))
    settled = not all(is_zero(support.settlement) for support in discrete.supports)
    reactions, found = reactions_of(discrete, response.state), []
    if (
        size
        and not settled
        and (large := [name for name, r in reactions.items() if abs(r) > OPPOSED * size])
    ):
        found.append(
            f"the reactions of {', '.join(map(repr, large))} are over {OPPOSED} times the load. "
            "Where supports meet at a singular corner, their opposed forces grow as the mesh is "
            "refined, and only their sum converges: give them one name"
        )
    if size and (miss := abs(sum(reactions.values()) - load) / size) > 1e-7:
        found.append(f"round-off leaves the reactions out of balance by {miss:.1e} of the load")
    return found


def _proportions(thickness: float, span: float) -> list[str]:
    ratio = thickness / span
    figures = f"the thickness {thickness:.3g} is {ratio:.3g} times the least span, {span:.3g}"
    if ratio > 1 or ratio < THIN:
        mix = "mm and the plan in m" if ratio > 1 else "m and the plan in mm"
        return [f"{figures}. Check the units: is the thickness in {mix}?"]
    if ratio > THICK * (1 + 1e-9):
        return [
            f"{figures}. Past a fifth, the shear deformation that Kirchhoff's theory leaves out "
            "matters, and the true deflection is greater"
        ]
    return []


def _large_deflection(
    responses: Sequence[Response], whens: list[str], thickness: Array, span: float
) -> list[str]:
    """Warn of a deflection past half the thickness there. Sinking as a whole does not count."""
    discrete = responses[0].discrete
    mesh, dofs = discrete.mesh, discrete.space.dofs[: discrete.mesh.owned]
    ranges = [[largest(mesh.comm, s * r.state.deflection) for s in (1, -1)] for r in responses]
    sizes = np.minimum(np.max(ranges, axis=1), np.sum(ranges, axis=1))
    step = int(np.argmax(sizes))
    values, size = np.abs(responses[step].state.deflection[dofs]), sizes[step]
    cells, at = _peak(mesh, values, reference.nodes(discrete.degree))
    there = largest(mesh.comm, thickness[cells])
    if size <= there / 2:
        return []
    relative = "" if size == max(ranges[step]) else " against the least deflected point"
    return [
        f"{whens[step]}the deflection reaches {size:.3g}{relative} at {at}, which is "
        f"{size / there:.3g} times the thickness {there:.3g}. Past half the thickness, the "
        "membrane forces that Kirchhoff's theory leaves out can change the result"
        + f". It even passes the least span, {span:.3g}: check the units of the material and loads"
        * bool(size > span)
    ]


def _pull(responses: Sequence[Response], whens: list[str], bed: Bed) -> list[str]:
    """Warn of a bed that holds the plate down, in the step in which it rises most."""
    mesh, owned = bed.mesh, slice(bed.mesh.owned)
    bedded = np.zeros(bed.space.local, bool)
    bedded[bed.space.dofs[owned][(bed.modulus > 0).any(axis=1)]] = True
    step = int(np.argmax([largest(mesh.comm, -r.state.deflection[bedded]) for r in responses]))
    pressure = bed.pressure(responses[step].state.deflection)
    weights, pulls = bed.weights, pressure < 0
    forces = pressure * weights
    pull, push = -total(mesh.comm, forces[pulls]), total(mesh.comm, forces[~pulls])
    if pull <= SLIGHT_PULL * (pull + push):
        return []
    share = total(mesh.comm, weights[pulls]) / total(mesh.comm, weights)
    return [
        f"{whens[step]}the foundation pulls on {100 * share:.3g} % of the plate, with a "
        f"force of {pull:.3g} against the {abs(push):.3g} that it pushes, and a tension of up to "
        f"{largest(mesh.comm, -pressure):.3g} near {_peak(mesh, -pressure, bed.points)[1]}. "
        "Ground cannot pull: for a plate that only lies on it, set tension = false"
    ]


def _peak(mesh: PlateMesh, values: Array, points: Array) -> tuple[Array, str]:
    """Return the owned cells with the greatest of values at reference points, and its place."""
    top = values >= (1 - 1e-9) * largest(mesh.comm, values)
    cells = np.flatnonzero(top.any(axis=1))
    places = geometry.positions(mesh, points, cells)[:, top[cells]].T
    places = join(mesh.comm, places[np.lexsort(places.T)[:1]])
    return cells, place(places[np.lexsort(places.T)[0]].round(12), 6)


def _straight_segments(response: Response) -> list[str]:
    """Warn of a support that lets the plate turn, on a curve made of straight segments."""
    mesh, supports = response.discrete.mesh, response.discrete.supports
    hinged = edges_under(
        mesh, (s for s in supports if (s.carries or s is supports.beams) and not s.holds_slope)
    )
    if (count := _slight_corners(mesh, hinged & mesh.boundary)) < 4:
        return []
    return [
        f"the supported edge looks like a curve made of straight segments ({count} slight "
        "corners). Such a polygon is about 20 % stiffer than the curved plate, however fine "
        "the mesh; if the edge is meant to be round, use a disc or a second-order mesh"
    ]


def _slight_corners(mesh: PlateMesh, marked: Array) -> int:
    """Count the vertices at which two marked straight edges turn by 0.02 to 40 degrees."""
    rows = []
    vertex_map = mesh.dolfinx.topology.index_map(0)
    for edge, cells in mesh.by_edge(marked):
        start, middle, end = geometry.positions(
            mesh, reference.along(edge, np.array([0, 0.5, 1])), cells
        ).T
        chord = (end - start) @ [1, 1j]
        straight = np.hypot(*(start + end - 2 * middle).T) < 1e-5 * np.abs(chord)
        straight &= np.abs(chord) > 1e-9 * np.hypot(*start.T)  # or round-off turns it
        for corner, sign in zip(reference.EDGES[edge], (1, -1), strict=True):
            vertices = vertex_map.local_to_global(mesh.entities(0)[cells[straight], corner])
            rows.append(np.column_stack([vertices, np.angle(sign * chord[straight])]))
    vertices, angles = join(mesh.comm, np.concatenate(rows)).T
    order = np.argsort(vertices)
    pairs = np.flatnonzero(np.diff(vertices[order]) == 0)
    turn = np.abs(np.degrees(np.abs(np.diff(angles[order])[pairs])) - 180)
    return int(((turn > 0.02) & (turn < 40)).sum())
