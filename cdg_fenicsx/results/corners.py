"""The vertices at which the outline, a support, a line load or a jump in rigidity turns or ends.

A ray is one end of a half-edge on such a line, seen from the vertex there. It is a NumPy record:

    vertex, towards    the global nodes at this end of the edge and at the other
    next_node          the global node beside the vertex, along the edge
    at                 the vertex, as x + iy
    direction          the angle of the chord
    bend               the angle from the chord to the tangent, on a curved edge
    begins             whether the cell lies anticlockwise of it, so that a sector begins here
    c00 to c22         the cell's bending moduli at the vertex
    moment             the applied line moment, as a share of the greatest
    boundary, holds_deflection, holds_slope, loaded, hinged    what holds on the edge
    beam, twists       whether a beam prescribes the deflection on it, and the slope across it
    springy            whether a rotational spring acts on it
    joint_changes      whether beams meet, end or change their stiffness at the vertex
    mesh_vertex        the vertex's global index in the mesh
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.rigidity import Rigidity
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.mesh.lines import FACET
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import sample
from cdg_fenicsx.model.loads import LineLoad
from cdg_fenicsx.model.selection import select_all
from cdg_fenicsx.parallel import Array, join, largest, together, total
from cdg_fenicsx.results.wedge import Ray, Sector

JUMP = 1.05  # the least ratio of rigidities that counts as a jump
MODULI = {f"c{i}{j}": (i, j) for i in range(3) for j in range(3)}
_FLAGS = ("boundary", "holds_deflection", "holds_slope", "loaded", "hinged", "beam", "twists")

# A line of jumps has about √cells edges. Many more show a rigidity that varies from cell to cell.
_MOST_JUMP_LINES = 50
_SAME_MOMENT = 1e-3  # of the greatest applied moment: a smaller step along an edge is no jump
_NEAR_ENDS = np.array([1e-6, 1 - 1e-6])  # of an edge; data may jump at the vertices themselves

# Angles, in radians.
_LEAST_ANGLE = np.radians(1)  # a cusp is taken as a wedge of this angle
_CURVED = 1e-4  # edges that bend by more are curved
_KINKED = 1e-3  # straight edges that turn by more do not lie in line
_STRAIGHT_SLACK = np.radians(0.2)  # by which rounded coordinates may miss a right angle
_CURVED_SLACK = np.radians(3)  # the same for the tangents of meshed curves,
_SLACK_PER_BEND = 1 / 5  # which are the less exact, the more an edge bends


@dataclass(frozen=True)
class Corner:
    """The sectors of plate around a vertex, anticlockwise.

    Attributes:
        angles: Of each sector.
        rays: The records of the rays on which each begins and ends, shape (sectors, 2).
    """

    angles: Array
    rays: Array


_corners: WeakKeyDictionary[Discretisation, list[Corner]] = WeakKeyDictionary()


def corners_of(discrete: Discretisation) -> list[Corner]:
    """List the corners on all ranks. All states of one plate share them. Collective."""
    discrete = discrete.unstressed
    if discrete not in _corners:
        _corners[discrete] = _corners_in_bending(discrete)
    return _corners[discrete]


def sectors_of(
    corner: Corner, ray_of: Callable[[Array], Ray], *, anisotropic: bool
) -> tuple[Sector, ...]:
    """State a corner for Williams's analysis, rounded so that equal corners share one analysis."""
    moduli = np.array([corner.rays[name].mean(axis=1) for name in MODULI]).T  # (sectors, 9)
    moduli /= moduli[:, 0].max()
    start = corner.rays["direction"][0, 0] + corner.rays["bend"][0, 0]
    middles = start + np.cumsum(corner.angles) - corner.angles / 2
    sectors = []
    for i, (first, last) in enumerate(corner.rays):
        rigidity = float(f"{moduli[i, 0]:.3g}")
        sector = Sector(float(corner.angles[i]), rigidity, ray_of(first), ray_of(last))
        if anisotropic:
            relative = (moduli[i] / moduli[i, 0]).round(9)
            middle = round(float(middles[i]), 6)
            sector = sector._replace(middle=middle, moduli=tuple(relative.tolist()))
        sectors.append(sector)
    return tuple(sectors)


def breaks_of(discrete: Discretisation) -> Array:
    """Mark the half-edges at which the true moments may end or jump. Collective."""
    _, twists = _beam_edges(discrete)
    return ~discrete.two_sided | rigidity_jumps(discrete.mesh, discrete.rigidity) | twists


def _beam_edges(discrete: Discretisation) -> tuple[Array, Array]:
    """Mark the half-edges under any beam, and those under one with torsion. Collective."""
    if discrete.beams is None:
        return edges_under(discrete.mesh, []), edges_under(discrete.mesh, [])
    return discrete.beams.edges, discrete.beams.twisted_edges


def _changing_joints(discrete: Discretisation) -> list[int]:
    """List the vertices at which a beam does not simply go on with the same stiffness."""
    vertices = []
    for vertex, joint in discrete.beams.joints.by_vertex.items() if discrete.beams else ():
        stiffness = np.array([ray.stiffness for ray in joint.rays if ray.weights[0] > 0])
        if len(stiffness) != 2 or (stiffness.max(axis=0) > JUMP * stiffness.min(axis=0)).any():
            vertices.append(vertex)
    return vertices


def _group_into_corners(rays: Array) -> list[Corner]:
    """Pair the rays into sectors, and keep the vertices at which anything changes."""
    rays = rays[np.lexsort((rays["direction"], rays["vertex"]))]
    first, last = rays[rays["begins"]], rays[~rays["begins"]]
    _, starts, vertex_of, counts = np.unique(
        first["vertex"], return_index=True, return_inverse=True, return_counts=True
    )
    # Both are sorted by angle around each vertex. If one of its sectors spans the angle ±π, the
    # ray that ends it comes first, and the ending rays of that vertex must be rotated by one.
    wraps = (last["direction"] <= first["direction"])[starts]
    position = np.arange(len(last)) - starts[vertex_of]
    last = last[starts[vertex_of] + (position + wraps[vertex_of]) % counts[vertex_of]]

    angles = _sector_angles(first, last)
    is_smooth = (angles == np.pi) & (np.abs(first["moment"] - last["moment"]) < _SAME_MOMENT)
    is_smooth &= ~first["joint_changes"]
    for flag in _FLAGS:
        is_smooth &= first[flag] == last[flag]
    pairs = np.stack([first, last], axis=1)
    groups = [slice(starts[i], starts[i] + counts[i]) for i in np.unique(vertex_of[~is_smooth])]
    return [Corner(angles[group], pairs[group]) for group in groups]


def _sector_angles(first: Array, last: Array) -> Array:
    """Return the sectors' angles, less what rounded coordinates and meshed curves add to them."""
    between_chords = 2 * np.pi - (first["direction"] - last["direction"]) % (2 * np.pi)
    angles = np.maximum(between_chords + last["bend"] - first["bend"], _LEAST_ANGLE)
    bend = np.abs(first["bend"]) + np.abs(last["bend"])
    is_curved = bend > _CURVED

    slack = np.where(is_curved, _CURVED_SLACK, _STRAIGHT_SLACK) + bend * _SLACK_PER_BEND
    right_angles = np.maximum(np.round(angles / (np.pi / 2)), 1) * (np.pi / 2)
    is_square = np.abs(angles - right_angles) < slack

    # A slight kink next to another is taken for a curve that is made of straight segments.
    turn = np.abs(angles - np.pi)
    is_slight = (turn > _KINKED) & (turn < FACET) & ~is_curved & ~first["beam"]
    kinks = first["vertex"][is_slight]
    is_faceted = is_slight & (np.isin(first["towards"], kinks) | np.isin(last["towards"], kinks))
    # Rounding lets equal corners share one cached analysis.
    return np.select([is_faceted, is_square], [np.pi, right_angles], angles.round(6))


def _corners_in_bending(discrete: Discretisation) -> list[Corner]:
    mesh = discrete.mesh
    under_load, moments = _line_loads(discrete)
    on_support = edges_under(mesh, (s for s in discrete.supports if s.carries))
    on_beam, twists = _beam_edges(discrete)
    has_line_force = under_load | on_support | on_beam
    held = discrete.deflection_held | on_beam  # close to a point, a beam is as stiff as a wall
    flags = {
        "boundary": mesh.boundary,
        "holds_deflection": held,
        "holds_slope": discrete.slope_held | twists,
        "loaded": has_line_force & ~held,
        "hinged": discrete.hinged,
        "beam": on_beam & ~discrete.deflection_held,
        "twists": twists & ~discrete.slope_held,
        "springy": discrete.slope_resisted & ~discrete.slope_held,
    }
    marked = breaks_of(discrete) | has_line_force
    moduli = discrete.rigidity.moduli(reference.VERTICES, slice(None))
    return corners_on(discrete.space, marked, flags, moduli, moments, _changing_joints(discrete))


def corners_on(
    space: Space,
    marked: Array,
    flags: Mapping[str, Array],
    moduli: Array,
    moments: Array,
    changing_joints: Sequence[int] = (),
) -> list[Corner]:
    """List on all ranks the corners of the lines that the marked half-edges make. Collective.

    Args:
        space: Numbers the nodes.
        marked: The half-edges on which anything happens.
        flags: What holds on the half-edges. Those that are left out hold nowhere.
        moduli: At the vertices of each cell.
        moments: At both ends of each owned half-edge.
        changing_joints: The vertices at which beams meet, end or change.
    """
    mesh = space.mesh
    mesh_vertices = global_numbers(mesh, 0)[mesh.entities(0)]
    flags = dict.fromkeys(_FLAGS, np.zeros(marked.shape, bool)) | dict(flags)
    moduli = np.broadcast_to(moduli, (mesh.local, 3, 3, 3))
    records = []
    for edge, cells in mesh.by_edge(marked):
        x, y = geometry.cell_nodes(mesh, cells)[..., :3]
        vertices = x + 1j * y
        opposite = vertices[:, edge]
        edge_nodes = space.numbers[space.dofs[cells][:, reference.edge_nodes(space.degree, edge)]]
        for end in range(2):
            here, there = reference.EDGES[edge][end], reference.EDGES[edge][1 - end]
            nodes = edge_nodes if end == 0 else edge_nodes[:, ::-1]
            at = vertices[:, here]
            chord = vertices[:, there] - at
            dx, dy = geometry.jacobian(mesh, reference.VERTICES[[here]], cells)[..., 0]
            tangent = (reference.VERTICES[there] - reference.VERTICES[here]) @ (dx + 1j * dy)
            columns = {
                "vertex": nodes[:, 0],
                "mesh_vertex": mesh_vertices[cells, here],
                "joint_changes": np.isin(mesh_vertices[cells, here], changing_joints),
                "towards": nodes[:, -1],
                "next_node": nodes[:, 1],
                "at": at,
                "direction": np.angle(chord),
                "bend": np.angle(tangent / chord),
                "begins": ((opposite - at) / chord).imag > 0,
                **{name: moduli[cells, here, i, j] for name, (i, j) in MODULI.items()},
                "moment": moments[cells, edge, end],
                **{name: flag[cells, edge] for name, flag in flags.items()},
            }
            records.append(np.rec.fromarrays(list(columns.values()), names=list(columns)))
    return _group_into_corners(join(mesh.comm, np.concatenate(records)))


def _line_loads(discrete: Discretisation) -> tuple[Array, Array]:
    """Mark the loaded half-edges, and give the moment at their ends as a share of the greatest."""
    mesh = discrete.mesh
    loaded = np.zeros((mesh.local, 3), bool)
    moments = np.zeros((mesh.owned, 3, 2))
    for load in discrete.plate.loads:
        if isinstance(load, LineLoad) and load.along is None:
            marked = select_all(mesh, load)
            loaded |= marked
            with together(mesh.comm):
                for edge, cells in mesh.by_edge(marked & ~discrete.slope_held):
                    points = reference.along(edge, _NEAR_ENDS)
                    moments[cells, edge] += sample(load.moment, mesh, points, cells, "the moment")
    greatest = largest(mesh.comm, np.abs(moments[loaded[: mesh.owned]]))
    return loaded, moments / (greatest or 1.0)


def rigidity_jumps(mesh: PlateMesh, rigidity: Rigidity) -> Array:
    """Mark the half-edges across which the rigidity jumps, unless it does so all over."""
    moduli = rigidity.moduli(reference.MIDPOINTS, slice(None))
    if rigidity.is_isotropic:
        moduli = moduli[..., :1, :1]
    jumps = np.zeros((mesh.local, 3), bool)
    trace = np.broadcast_to(np.einsum("...ii", moduli), jumps.shape)
    least_jump = (JUMP - 1) * np.minimum(trace, mesh.across(trace))
    for i, j in zip(*np.triu_indices(moduli.shape[-1]), strict=True):
        modulus = np.broadcast_to(moduli[..., i, j], jumps.shape)
        jumps |= np.abs(modulus - mesh.across(modulus)) > least_jump
    return unless_all_over(mesh, jumps)


def unless_all_over(mesh: PlateMesh, jumps: Array) -> Array:
    """Clear the marks on half-edges if they are too many to lie along lines. Collective."""
    return jumps & (total(mesh.comm, jumps[: mesh.owned]) < _MOST_JUMP_LINES * mesh.cell_count**0.5)
